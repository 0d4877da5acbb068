"""The tables of several sessions together, and their means over subjects."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from experiments.events.lane_trials import PERCENTILES, trial_statistics
from experiments.measures.alert_effect import AlertEffect
from experiments.measures.gather import MeasuredSessions
from experiments.measures.measure import Row
from experiments.measures.recorded_facts import PROTOCOL
from experiments.measures.registry import all_columns, averaged_columns
from experiments.measures.session_tables import MeasuredSession
from experiments.stats.intervals import estimate_mean
from experiments.study.study import StudySession
from experiments.study.tables import CONDITION, PERIOD


def pooled_tables(study: MeasuredSessions, effects: Sequence[AlertEffect]) -> dict[str, pd.DataFrame]:
    """Every table that has rows. In its `synthetic` column, a pooled row is true if any session is."""
    rows: dict[str, list[Row]] = {}
    for name, session in study.sessions.items():
        own = session.rows | {"remarks": [{"text": text} for text in session.remarks]}
        for table, found in own.items():
            rows.setdefault(table, []).extend(_labelled(table, row, name, session) for row in found)
    frames = {table: pd.DataFrame(found) for table, found in rows.items() if found}
    for table in {"sessions", "conditions"} & set(frames):
        frames[table] = _with_study_columns(frames[table], study)
    if len(long := _long(frames, study)):
        frames["measures"] = long
    if left_out := excluded_table(study.study.excluded + study.unread):
        frames["excluded"] = pd.DataFrame(left_out).assign(synthetic=study.synthetic)
    pooled = {
        "reaction_times": _reaction_times(study),
        "oddities": _oddities(study),
        "alert_effect": [asdict(effect) | {"found": effect.found} for effect in effects],
    }
    if len(study.sessions) > 1:
        frames["subjects"] = _subjects(frames["sessions"])
        pooled["study"] = _over_subjects(frames["subjects"])
    return frames | {
        table: pd.DataFrame(found).assign(synthetic=study.synthetic) for table, found in pooled.items() if found
    }


def excluded_table(sessions: Sequence[StudySession]) -> list[Row]:
    return [
        {"subject": s.subject, "session": s.name, CONDITION: s.value(CONDITION) or None}
        | {"file": s.files[0].name, "reason": s.exclude}
        for s in sessions
    ]


def _labelled(table: str, row: Row, name: str, session: MeasuredSession) -> Row:
    # A trigger's `condition` has always been whether its alert was real or withheld.
    column = f"study_{CONDITION}" if table == "triggers" else CONDITION
    key = {"subject": session.subject, "session": name, column: session.condition_of(row) or None}
    return key | row | {"synthetic": session.synthetic}


def _study_columns(study: MeasuredSessions) -> dict[str, str]:
    """The name in our tables of each column of the study's. One that we use too gets a prefix."""
    names = dict.fromkeys(name for session in study.sessions.values() for name in session.columns)
    ours = {*all_columns(names), "session", "file", "runs", "duration_min", "measure", "value", "synthetic"}
    # `synthetic` in sessions.tsv only repeats what the recording says.
    return {n: f"study_{n}" if n in ours else n for n in names if n not in (CONDITION, PROTOCOL, "synthetic")}


def _with_study_columns(frame: pd.DataFrame, study: MeasuredSessions) -> pd.DataFrame:
    added = {
        ours: [study.sessions[name].columns.get(theirs) for name in frame["session"]]
        for theirs, ours in _study_columns(study).items()
        if ours not in frame
    }
    return pd.concat([frame.iloc[:, :3], pd.DataFrame(added, frame.index), frame.iloc[:, 3:]], axis="columns")


def _long(frames: Mapping[str, pd.DataFrame], study: MeasuredSessions) -> pd.DataFrame:
    """A row for each session, condition and measure that is compared."""
    wide = frames["sessions"]
    if (by_block := frames.get("conditions")) is not None:
        wide = pd.concat([wide[~wide["session"].isin(by_block["session"])], by_block], ignore_index=True)
    keys = [name for name in ("subject", "session", CONDITION, PERIOD, *_study_columns(study).values()) if name in wide]
    keys = list(dict.fromkeys(keys))
    measures = [name for name in averaged_columns(wide.columns) if name in wide]
    long = wide.melt([*keys, "synthetic"], measures, "measure", "value").dropna(subset="value")
    return long[[*keys, "measure", "value", "synthetic"]].reset_index(drop=True)


def _subjects(sessions: pd.DataFrame) -> pd.DataFrame:
    groups = sessions.groupby("subject")
    subjects = groups[averaged_columns(sessions.columns)].mean().assign(synthetic=groups["synthetic"].any())
    subjects.insert(0, "sessions", groups.size())
    return subjects.reset_index()


def _over_subjects(subjects: pd.DataFrame) -> list[Row]:
    rows = []
    for name in averaged_columns(subjects.columns):
        if len(values := subjects[name].dropna().to_numpy(float)):
            mean = estimate_mean(values)
            low, high = map(float, mean.possible_interval(name))
            rows.append({"measure": name, "subjects": len(values), "mean": float(mean.value), "low": low, "high": high})
    return rows


def _reaction_times(study: MeasuredSessions) -> list[Row]:
    sessions = [session.trials for session in study.sessions.values() if session.trials]
    if not sessions:
        return []
    found, trials = trial_statistics(sessions), [trial for own in sessions for trial in own]
    corrected = sum(not np.isnan(trial.correction_s) for trial in trials)
    return [
        {"measure": name, "trials": count} | {f"p{share}_s": by_percentile[share] for share in PERCENTILES}
        for name, count, by_percentile in (
            ("reaction time", found.trials - found.unanswered, found.reaction_s),
            ("correction time", corrected, found.correction_s),
        )
    ]


def _oddities(study: MeasuredSessions) -> list[Row]:
    times: Counter[str] = Counter()
    for session in study.sessions.values():
        times.update(session.oddities)
    return [
        {"oddity": text, "times": count, "sessions": sum(text in s.oddities for s in study.sessions.values())}
        for text, count in times.items()
    ]
