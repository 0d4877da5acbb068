"""Every measure of one session, as the rows that are kept once its signals are let go."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from experiments.events.lane_trials import Trial
from experiments.events.periods import Span
from experiments.measures.definitions.alert_responses import AlertResponse, follow, trigger_row
from experiments.measures.definitions.reactions import trial_oddities
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Row
from experiments.measures.recorded_facts import RecordedFacts
from experiments.measures.registry import MEASURES
from experiments.measures.signals.alert_triggers import is_manual
from experiments.measures.signals.block_conditions import BlockConditions
from experiments.study.tables import CONDITION, PERIOD


@dataclass(frozen=True, eq=False)
class MeasuredSession:
    """`rows` are by the name of their table. `trials` leave out practice. `columns` are the study's, as text."""

    path: Path
    subject: str
    synthetic: bool
    rows: dict[str, list[Row]]
    trials: tuple[Trial, ...]
    responses: tuple[AlertResponse, ...]
    oddities: dict[str, int]
    remarks: tuple[str, ...]
    columns: Mapping[str, str]
    by_block: BlockConditions
    facts: RecordedFacts

    def condition_of(self, row: Row) -> str:
        """That of the block in which a row begins, or in which a minute has its middle; else the session's."""
        if self.by_block.order and ("onset_s" in row or "minute" in row):
            # An answer ends its block, and so has the time at which the next begins.
            answer_s = 1e-6 * ("value" in row)
            return self.by_block.at(row["onset_s"] - answer_s if "onset_s" in row else 60 * row["minute"] + 30)
        return self.columns.get(CONDITION, "")


def measure_session(
    session: JoinedSession, remarks: Sequence[str] = (), columns: Mapping[str, str] | None = None
) -> MeasuredSession:
    first, trials = session.runs[0], tuple(session.trials_in(session.counted()))
    responses = tuple(follow(trigger, session.stretches, session.trials, session.eeg) for trigger in session.triggers)
    manual_s = [event.onset_s for event in session.events if is_manual(event)]
    facts, by_block = RecordedFacts.of(session), BlockConditions.find(session.events)
    columns = {**facts.columns, **(columns or {})}
    if len(by_block.order) < 2 and CONDITION in columns:
        by_block = BlockConditions()  # so that a correction in sessions.tsv holds
    rows = _tables(session) | {
        "triggers": [trigger_row(response, manual_s) for response in responses],
        "conditions": [
            {CONDITION: name, PERIOD: place} | _totals(session.during(name))
            for place, name in enumerate(by_block.order, 1)
        ],
    }
    return MeasuredSession(
        first.path,
        first.subject,
        session.synthetic,
        rows,
        trials,
        responses,
        trial_oddities(session.events, trials),
        (*session.remarks, *remarks),
        columns,
        by_block,
        facts,
    )


def _totals(session: JoinedSession) -> Row:
    """Of the measures that can be compared."""
    row: Row = {"duration_min": sum(period.stop_s - period.start_s for period in session.periods) / 60}
    for measure in MEASURES.values():
        if measure.prefix or any(column.averaged for column in measure.columns.values()):
            measured = measure.compute(session, [session.counted(measure.applies)])
            row |= {
                name: value for found in (*measured.by_part, *measured.overall) for name, value in vars(found).items()
            }
    return row


def _tables(session: JoinedSession) -> dict[str, list[Row]]:
    totals: Row = {
        "file": str(session.runs[0].path),
        "protocol": session.runs[0].metadata.get("protocol", {}).get("name") or None,
        "runs": len(session.runs),
        "duration_min": session.end_s / 60,
    }
    blocks: list[Row] = [
        {"block": p.number, "name": p.name, "kind": p.kind, "onset_s": p.start_s}
        | {"duration_min": (p.stop_s - p.start_s) / 60}
        for p in session.periods
    ]
    recorded = _minutes([[event.onset_s for event in session.events], *(stream.times for stream in session.streams)])
    busy = _minutes([session.eeg.times, [t.onset_s for t in session.trials], *(s.times for s in session.stretches)])
    minutes: dict[int, Row] = {minute: {} for minute in sorted(recorded | busy)}
    overall: Row = {}
    tables: dict[str, list[Row]] = {}
    for measure in MEASURES.values():
        counted = session.counted(measure.applies)
        parts = [(totals, counted)]
        parts += [(row, [p.span]) for row, p in zip(blocks, session.periods, strict=True) if measure.applies(p)]
        parts += [(row, _overlap(counted, (60 * minute, 60 * minute + 60))) for minute, row in minutes.items()]
        measured = measure.compute(session, [spans for _, spans in parts])
        for (row, _), found in zip(parts, measured.by_part, strict=bool(measured.by_part)):
            row.update(vars(found))
        overall |= {name: value for found in measured.overall for name, value in vars(found).items()}
        tables |= measured.tables
    kept = [{"minute": m} | row for m, row in minutes.items() if m in busy or any(map(pd.notna, row.values()))]
    return {"sessions": [totals | overall], "blocks": blocks, "minutes": kept} | tables


def _overlap(spans: Sequence[Span], window: Span) -> list[Span]:
    clipped = [(max(start_s, window[0]), min(stop_s, window[1])) for start_s, stop_s in spans]
    return [(start_s, stop_s) for start_s, stop_s in clipped if start_s < stop_s]


def _minutes(times: Iterable[ArrayLike]) -> set[int]:
    """Only those that hold something: a table of events may count its time from 1970."""
    return {int(minute) for own in times for minute in np.unique(np.asarray(own) // 60) if minute >= 0}
