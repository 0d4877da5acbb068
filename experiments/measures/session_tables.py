"""Apply every measure to one session: to all of it, and to each of its blocks, minutes and conditions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from acquisition.channels.kinds import eeg_channels
from acquisition.runs import end_of
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, EEG, Event
from experiments.events import markers
from experiments.events.periods import Period, Span, detail
from experiments.measures.alert_effect import AlertCase
from experiments.measures.compared_blocks import compared_rows, condition_rows
from experiments.measures.comparing.levels import period_of
from experiments.measures.definitions.alert_responses import responses_of
from experiments.measures.derived.conditions import BlockConditions, alert_rules_in_blocks
from experiments.measures.derived.driving import stretches_of
from experiments.measures.derived.spectrogram import spectrogram_of
from experiments.measures.derived.timeline import clipped, counted_spans, is_within, periods_of, trials_of
from experiments.measures.measure import InputProblem, Measure, Row, Scope
from experiments.measures.modelling.epochs import epoch_rows
from experiments.measures.modelling.joining import joined_frames
from experiments.measures.options import DEFAULT_OPTIONS, MeasureOptions
from experiments.measures.registry import MEASURES
from experiments.measures.tables import ALERT_KIND, PROTOCOL, Tables
from experiments.protocol.alerts import Alerts
from experiments.study.tables import CONDITION

_JUST_BEFORE_S = 1e-6


def measure_session(
    session: Session,
    factors: Mapping[str, str] | None = None,
    *,
    subject: str | None = None,
    options: MeasureOptions = DEFAULT_OPTIONS,
) -> Tables:
    """The session's tables, under the name of its file.

    `factors` are what its study knows of it, such as its condition. `subject` corrects the recording's own.
    """
    factors = {**_recorded_factors(session.metadata), **(factors or {})}
    by_block = BlockConditions.find(session.events)
    if len(by_block.order) < 2 and CONDITION in factors:
        by_block = BlockConditions()  # so that a correction in sessions.tsv holds
    recorded_minutes = _recorded_minutes(session)
    rows = _measured_rows(session, recorded_minutes, options)
    rows["epochs"] = epoch_rows(session, recorded_minutes, options)
    rows["conditions"] = condition_rows(session, by_block, options)
    rows["compared"], compared_spans = compared_rows(session, by_block, options)

    keys = {"subject": subject or session.subject, "session": session.path.stem}
    labelled = {}
    for table, unlabelled in rows.items():
        with_conditions = _with_conditions(table, unlabelled, by_block, factors.get(CONDITION, ""))
        labelled[table] = [{**keys, **row, "synthetic": session.synthetic} for row in with_conditions]
    frames = joined_frames(session, labelled, by_block, period_of(factors), options)
    joined = {table: [frame] for table, frame in frames.items()}
    del labelled["epochs"]
    cases = _alert_cases(session, keys["subject"], by_block, compared_spans, options)
    return Tables(labelled, {keys["session"]: factors}, [keys | _setup_row(session)], cases, options, joined)


def _alert_cases(
    session: Session, subject: str, by_block: BlockConditions, compared_spans: Sequence[Span], options: MeasureOptions
) -> list[AlertCase]:
    cases = []
    for response in responses_of(session, options.keep_artifacts, options.channels):
        onset_s = response.trigger.onset_s
        is_compared = options.blocks.is_whole_session or is_within(onset_s, compared_spans)
        cases.append(AlertCase(subject, session.path.stem, response, by_block.at(onset_s), is_compared))
    return cases


def _measured_rows(session: Session, recorded_minutes: set[int], options: MeasureOptions) -> dict[str, list[Row]]:
    """The rows of the tables of the whole session, by the table's name."""
    whole: Row = {
        "file": str(session.path),
        "protocol": session.metadata.get(PROTOCOL, {}).get("name") or None,
        "runs": len(session.runs),
        "duration_min": end_of(session) / 60,
    }
    blocks = [(period, _block_row(period)) for period in periods_of(session)]
    busy_minutes = _busy_minutes(session, options)
    minutes: dict[int, Row] = {minute: {} for minute in sorted(busy_minutes | recorded_minutes)}
    overall: Row = {}
    remarks = [_remark_row("", InputProblem(text, absent=True)) for text in session.warnings]
    further_tables: dict[str, list[Row]] = {}
    for name, measure in MEASURES.items():
        targets, parts = _rows_and_parts(session, measure, whole, blocks, minutes)
        outcome = measure.apply(session, Scope(parts, None, options.keep_artifacts, options.channels))
        for row, values in zip(targets, outcome.by_part, strict=bool(outcome.by_part)):
            row.update(values)
        overall |= outcome.overall
        further_tables |= outcome.tables
        remarks += [_remark_row(name, problem) for problem in outcome.problems]
    return {
        "sessions": [whole | overall],
        "blocks": [row for _, row in blocks],
        "minutes": _minute_rows(minutes, busy_minutes),
        "remarks": list({row["text"]: row for row in remarks}.values()),  # runs may each say the same
        **further_tables,
    }


def _rows_and_parts(
    session: Session, measure: Measure, whole: Row, blocks: Sequence[tuple[Period, Row]], minutes: Mapping[int, Row]
) -> tuple[list[Row], list[list[Span]]]:
    """The rows that a measure fills, and the spans of each."""
    counted = counted_spans(session, measure.applies)
    rows = [whole]
    parts = [counted]
    for period, row in blocks:
        if measure.applies(period):
            rows.append(row)
            parts.append([period.span])
    for minute, row in minutes.items():
        rows.append(row)
        parts.append(clipped(counted, (60 * minute, 60 * minute + 60)))
    return rows, parts


def _block_row(period: Period) -> Row:
    return {
        "block": period.number,
        "name": period.name,
        "kind": period.kind,
        "onset_s": period.start_s,
        "duration_min": (period.stop_s - period.start_s) / 60,
    }


def _remark_row(measure: str, problem: InputProblem) -> Row:
    """`caution` is true where a measure's input is there, but cannot bear it or bears it badly."""
    return {"text": problem.reason, "measure": measure or None, "caution": not problem.absent}


def _minute_rows(minutes: Mapping[int, Row], busy_minutes: set[int]) -> list[Row]:
    rows = []
    for minute, row in minutes.items():
        if minute in busy_minutes or any(pd.notna(value) for value in row.values()):
            rows.append({"minute": minute, **row})
    return rows


def _recorded_minutes(session: Session) -> set[int]:
    """The minutes that hold an event or a sample. There may be years between: a table may count time from 1970."""
    minutes = _minutes_of([event.onset_s for event in session.events])
    for stream in session.streams:
        minutes |= _minutes_of(stream.times)
    return minutes


def _busy_minutes(session: Session, options: MeasureOptions) -> set[int]:
    """The minutes with EEG, a trial or driving. These have a row even if no measure covers them."""
    minutes = _minutes_of(spectrogram_of(session, options.keep_artifacts, options.channels).times)
    minutes |= _minutes_of([trial.onset_s for trial in trials_of(session)])
    for stretch in stretches_of(session):
        minutes |= _minutes_of(stretch.times)
    return minutes


def _minutes_of(times_s: ArrayLike) -> set[int]:
    return {int(minute) for minute in np.unique(np.asarray(times_s) // 60) if minute >= 0}


def _with_conditions(table: str, rows: Sequence[Row], by_block: BlockConditions, of_the_session: str) -> list[Row]:
    # In triggers.csv, `condition` is whether the alert was real or withheld.
    column = f"study_{CONDITION}" if table == "triggers" else CONDITION
    return [{column: _condition_of(row, by_block, of_the_session) or None, **row} for row in rows]


def _condition_of(row: Row, by_block: BlockConditions, of_the_session: str) -> str:
    """That of the block in which a row begins, or in which a minute has its middle; else the session's."""
    if by_block.order and "onset_s" in row:
        # An answer or a rating ends its block, and so has the time at which the next begins.
        return by_block.at(row["onset_s"] - _JUST_BEFORE_S if "value" in row else row["onset_s"])
    if by_block.order and "time_s" in row:
        return by_block.at(row["time_s"])
    if by_block.order and "minute" in row:
        return by_block.at(60 * row["minute"] + 30)
    return of_the_session


def _recorded_factors(metadata: Mapping[str, Any]) -> dict[str, str]:
    """The protocol's name and its kind of alert. A session whose blocks differ in their alerts has no kind."""
    protocol = metadata.get(PROTOCOL, {})
    factors = {}
    if protocol.get("name"):
        factors[PROTOCOL] = str(protocol["name"])
    descriptions = {_kind_of_alert(rules) for rules in alert_rules_in_blocks(metadata)}
    if len(descriptions) == 1 and "" not in descriptions:
        factors[ALERT_KIND] = descriptions.pop()
    return factors


def _kind_of_alert(stored_rules: Mapping[str, Any]) -> str:
    """Such as "tone and visual", "seat" or "sham tone". It is empty if the recording does not say."""
    if "kinds" not in stored_rules:
        return ""
    try:
        rules = Alerts.model_validate(stored_rules)
    except ValidationError:
        return ""
    name = " and ".join(sorted(rules.kind_name.split("+")))
    return f"sham {name}" if rules.is_sham else name


def _setup_row(session: Session) -> Row:
    """How the session was recorded. `rates_hz` are by the type of stream, and `blocks` are kinds with their tasks."""
    signals: dict[str, Stream] = {}
    for run in session.runs:
        signals |= run.signals
    design = session.metadata.get("design")
    return {
        "rates_hz": {kind: stream.info.rate_hz for kind, stream in signals.items()},
        "eeg_channels": len(eeg_channels(signals[EEG].info)) if EEG in signals else 0,
        "blocks": _kinds_and_tasks(session.events),
        "pvt_lapse_limits_s": _lapse_limits_s(session.events),
        "detectors": [stream.info.name for stream in session.streams if stream.info.type == DECISIONS and len(stream)],
        "design": design if isinstance(design, Mapping) else {},
    }


def _kinds_and_tasks(events: Sequence[Event]) -> list[tuple[str, str]]:
    starts = [event.details for event in events if event.name == markers.BLOCK_START]
    return [(str(details.get("kind", "")), str(details.get("task", ""))) for details in starts]


def _lapse_limits_s(events: Sequence[Event]) -> set[float]:
    """The reaction times from which the vigilance tests counted a lapse, where their stimuli say so."""
    limits_s = set()
    for event in events:
        if event.name == markers.PVT_STIMULUS and not event.details.get("practice") and detail(event, "lapse_s") > 0:
            limits_s.add(detail(event, "lapse_s"))
    return limits_s
