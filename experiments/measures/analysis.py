"""From the sessions' tables to all that a report says: pooled tables, contrasts, and the warnings beside them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pandas as pd

from acquisition.errors import InputError, some
from experiments.measures.alert_effect import AlertEffect, alert_effects
from experiments.measures.column_descriptions import describe_columns
from experiments.measures.comparing.cautions import about_pooling
from experiments.measures.comparing.contrasts import Comparison, compare, level_means
from experiments.measures.comparing.levels import (
    observe,
    ordered_levels,
    subject_values,
)
from experiments.measures.comparing.scales import about_scales
from experiments.measures.measure import Row
from experiments.measures.pooled_tables import pooled_tables
from experiments.measures.tables import ALERT_KIND, Tables
from experiments.study.study import Study
from experiments.study.tables import CONDITION, GROUP


@dataclass(frozen=True, eq=False)
class Analysis:
    """`tables` are by the name of their CSV file.

    `warnings` bear on the results, and `remarks` on the recordings. `withheld` says where a measure's input could not
    bear it, and is by the measure's key in `withheld_by_measure`. `descriptions` says what the tables' columns are.
    """

    tables: dict[str, pd.DataFrame]
    effects: list[AlertEffect]
    comparison: Comparison | None
    warnings: list[str]
    remarks: list[str]
    withheld_by_measure: dict[str, list[str]]
    descriptions: pd.DataFrame

    @property
    def withheld(self) -> list[str]:
        return list(chain.from_iterable(self.withheld_by_measure.values()))


def analyse(
    study: Study, tables: Tables, by: str | None = None, reference: str | None = None, *, all_pairs: bool = False
) -> Analysis:
    """Pool the tables of a study's sessions, and with `by` compare the levels of that column."""
    _check_channels_exist(tables)
    comparison = None if by is None else compare(study, tables, by, reference, all_pairs=all_pairs)
    effects = alert_effects(tables.alert_cases)
    frames = pooled_tables(study, tables, effects)
    if comparison:
        frames["contrasts"] = comparison.contrasts
        means = level_means(comparison.values, comparison.levels, of_changes=bool(comparison.change_from))
        levels = pd.DataFrame(means).assign(by=comparison.column)
        warnings = list(comparison.warnings)
    else:
        levels = _means_by_first_factor(study, tables)
        warnings = [*about_scales(tables), *about_pooling(tables)]
    if len(levels):
        frames["levels"] = levels.assign(synthetic=tables.synthetic)
    return Analysis(
        tables=frames,
        effects=effects,
        comparison=comparison,
        warnings=[*warnings, *study.warnings],
        remarks=_remarks(tables),
        withheld_by_measure=_withheld(tables),
        descriptions=describe_columns(frames, tables.factor_names),
    )


def _check_channels_exist(tables: Tables) -> None:
    """Where only some sessions lack the chosen channels, the check of band power warns of each."""
    channels = tables.options.channels
    if not channels or any(row["spectrum_channels"] for row in tables.rows["sessions"]):
        return
    recorded = dict.fromkeys(row["channel"] for row in tables.rows["channels"])
    remedy = f"Choose from: {', '.join(recorded)}." if recorded else "No EEG was recorded, so leave it out."
    raise InputError(f"--channels: no session has a spectrum at {' and '.join(channels)}. {remedy}")


def _means_by_first_factor(study: Study, tables: Tables) -> pd.DataFrame:
    """Without a comparison, the means by level of the first of the usual factors that has two levels."""
    for column in (CONDITION, GROUP, ALERT_KIND):
        observations = observe(tables, column)
        levels = ordered_levels(study, tables, column, observations)
        means = level_means(subject_values(observations), levels) if len(levels) > 1 else []
        if means:
            return pd.DataFrame(means).assign(by=column)
    return pd.DataFrame()


def _remarks(tables: Tables) -> list[str]:
    remarks = []
    sessions = tables.rows["sessions"]
    synthetic = sum(row["synthetic"] for row in sessions)
    if 0 < synthetic < len(sessions):
        remarks.append(f"{synthetic} of the {len(sessions)} sessions are synthetic, and are pooled with the real ones.")
    if tables.options.keep_artifacts:
        remarks.append("Clipped, large and humming EEG was kept in the spectra (--keep-artifacts).")
    return remarks + _each_once([row for row in tables.rows["remarks"] if not row["caution"]], tables)


def _withheld(tables: Tables) -> dict[str, list[str]]:
    by_measure: dict[str, list[Row]] = {}
    for row in tables.rows["remarks"]:
        if row["caution"]:
            by_measure.setdefault(row["measure"], []).append(row)
    return {measure: _each_once(rows, tables) for measure, rows in by_measure.items()}


def _each_once(remarks: Sequence[Row], tables: Tables) -> list[str]:
    """Each remark's text once, after the names of the sessions that it is about."""
    count = len(tables.session_names)
    if count == 1:
        return [remark["text"] for remark in remarks]
    stems = {row["session"]: Path(row["file"]).stem for row in tables.rows["sessions"]}
    sessions_by_text: dict[str, list[str]] = {}
    for remark in remarks:
        # A file beside each recording, and named after it, makes one remark and not one a session.
        named_after_it = rf"(?<!\S){re.escape(stems[remark['session']])}(?=[_-]\w+\.\w)"
        sessions_by_text.setdefault(re.sub(named_after_it, "*", remark["text"]), []).append(remark["session"])
    lines = []
    for text, names in sessions_by_text.items():
        whose = f"All {count} sessions" if len(names) == count else some(names, 3)
        lines.append(f"{whose}: {text}")
    return lines
