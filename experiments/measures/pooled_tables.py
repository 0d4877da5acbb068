"""The report's CSV tables: the sessions' rows with the study's own columns, and the means over subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from experiments.events.lane_trials import PERCENTILES
from experiments.measures.alert_effect import AlertEffect
from experiments.measures.comparing.scales import unpooled_columns
from experiments.measures.measure import Row
from experiments.measures.registry import all_columns, averaged_columns
from experiments.measures.tables import PROTOCOL, Tables
from experiments.stats.intervals import estimate_mean
from experiments.study.study import Study
from experiments.study.tables import CONDITION, PERIOD

_KEY_COLUMNS = 3
"""Every table of sessions begins with the subject, the session and the condition."""
_OTHER_COLUMNS = ("session", "file", "runs", "duration_min", "measure", "value", "synthetic")
_NOT_REPEATED = (CONDITION, PROTOCOL, "synthetic")
"""The tables have these already. `synthetic` in sessions.tsv only repeats what the recording says."""


def pooled_tables(study: Study, tables: Tables, effects: Sequence[AlertEffect]) -> dict[str, pd.DataFrame]:
    """Every table that has rows. In its `synthetic` column, a pooled row is true if any session is."""
    frames = {name: tables.frame(name) for name, rows in tables.rows.items() if rows and name not in tables.joined}
    for name in {"sessions", "conditions", "compared"} & frames.keys():
        frames[name] = _with_factors(frames[name], tables)
    for name, by_session in tables.joined.items():
        frames[name] = _for_a_mixed_model(by_session, tables)
    frames["measures"] = _long_form(frames, tables)
    pooled = {
        "excluded": _excluded_rows(study),
        "reaction_times": _reaction_time_rows(frames.get("trials", pd.DataFrame())),
        "oddities": _oddity_rows(tables.rows.get("oddities", [])),
        "alert_effect": [asdict(effect) | {"found": effect.found} for effect in effects],
    }
    if len(tables.session_names) > 1:
        unpooled = dict.fromkeys(unpooled_columns(tables), np.nan)
        frames["subjects"] = _subject_means(frames["sessions"].assign(**unpooled))
        pooled["study"] = _means_over_subjects(frames["subjects"])
    for name, rows in pooled.items():
        frames[name] = pd.DataFrame(rows).assign(synthetic=tables.synthetic)
    return {name: frame for name, frame in frames.items() if len(frame)}


def _excluded_rows(study: Study) -> list[Row]:
    return [
        {
            "subject": entry.subject,
            "session": entry.name,
            CONDITION: entry.value(CONDITION) or None,
            "file": entry.files[0].name,
            "reason": entry.exclude,
        }
        for entry in study.excluded
    ]


def _factor_columns(tables: Tables) -> dict[str, str]:
    """The column in our tables of each factor. One whose name we use too gets a prefix."""
    taken = {*all_columns(tables.factor_names), *_OTHER_COLUMNS}
    columns = {}
    for name in tables.factor_names:
        if name not in _NOT_REPEATED:
            columns[name] = f"study_{name}" if name in taken else name
    return columns


def _with_factors(frame: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    added = {}
    for factor, name in _factor_columns(tables).items():
        if name not in frame:
            added[name] = [tables.factors[session].get(factor) for session in frame["session"]]
    pieces = [frame.iloc[:, :_KEY_COLUMNS], pd.DataFrame(added, frame.index), frame.iloc[:, _KEY_COLUMNS:]]
    return pd.concat(pieces, axis="columns")


def _for_a_mixed_model(by_session: Sequence[pd.DataFrame], tables: Tables) -> pd.DataFrame:
    """All sessions' rows, with the study's own columns at the end. One whose name the table has gets a prefix."""
    frame = pd.concat(by_session, ignore_index=True)
    added = {}
    for factor, name in _factor_columns(tables).items():
        if factor != PERIOD:
            levels = {session: factors.get(factor) for session, factors in tables.factors.items()}
            added[f"study_{name}" if name in frame else name] = frame["session"].map(levels)
    return pd.concat([frame, pd.DataFrame(added, frame.index)], axis="columns")


def _long_form(frames: Mapping[str, pd.DataFrame], tables: Tables) -> pd.DataFrame:
    """A row for each session, condition and measure that is compared."""
    wide = frames["sessions"]
    if "conditions" in frames:
        with_one_condition = wide[~wide["session"].isin(frames["conditions"]["session"])]
        wide = pd.concat([with_one_condition, frames["conditions"]], ignore_index=True)
    possible_keys = dict.fromkeys(["subject", "session", CONDITION, PERIOD, *_factor_columns(tables).values()])
    keys = [name for name in possible_keys if name in wide]
    measures = [name for name in averaged_columns(wide.columns) if name in wide]
    long = wide.melt([*keys, "synthetic"], measures, "measure", "value").dropna(subset="value")
    return long[[*keys, "measure", "value", "synthetic"]].reset_index(drop=True)


def _subject_means(sessions: pd.DataFrame) -> pd.DataFrame:
    groups = sessions.groupby("subject")
    subjects = groups[averaged_columns(sessions.columns)].mean().assign(synthetic=groups["synthetic"].any())
    subjects.insert(0, "sessions", groups.size())
    return subjects.reset_index()


def _means_over_subjects(subjects: pd.DataFrame) -> list[Row]:
    rows = []
    for name in averaged_columns(subjects.columns):
        values = subjects[name].dropna().to_numpy(float)
        if len(values):
            mean = estimate_mean(values)
            low, high = map(float, mean.possible_interval(name))
            rows.append({"measure": name, "subjects": len(values), "mean": float(mean.value), "low": low, "high": high})
    return rows


def _reaction_time_rows(trials: pd.DataFrame) -> list[Row]:
    """The percentiles over the trials of all sessions."""
    if trials.empty:
        return []
    rows = []
    for name, column in (("reaction time", "reaction_s"), ("correction time", "correction_s")):
        times_s = trials[column].dropna().to_numpy(float)
        row: Row = {"measure": name, "trials": len(times_s)}
        for share in PERCENTILES:
            row[f"p{share}_s"] = float(np.percentile(times_s, share)) if len(times_s) else np.nan
        rows.append(row)
    return rows


def _oddity_rows(by_session: Sequence[Row]) -> list[Row]:
    totals: dict[str, Row] = {}
    for row in by_session:
        total = totals.setdefault(row["oddity"], {"oddity": row["oddity"], "times": 0, "sessions": 0})
        total["times"] += row["times"]
        total["sessions"] += 1
    return list(totals.values())
