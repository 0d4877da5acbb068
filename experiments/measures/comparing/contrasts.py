"""Every level of a column against the reference, on every measure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from acquisition.streams import Floats
from experiments.measures.comparing import cautions
from experiments.measures.comparing.alert_measures import ALERT_MEASURES
from experiments.measures.comparing.levels import (
    Pairing,
    choose_reference,
    find_column,
    observe,
    ordered_levels,
    subject_values,
)
from experiments.measures.comparing.scales import about_scales
from experiments.measures.measure import Row
from experiments.measures.tables import Tables
from experiments.stats.holm import holm
from experiments.stats.intervals import ALPHA, estimate_mean, mean_of_known
from experiments.stats.t_tests import paired, welch
from experiments.study.study import Study

_COLUMNS = (
    *("measure", "level", "reference", "subjects", "difference", "low", "high", "p_value", "p_adjusted", "found"),
    *("test", "t", "degrees_of_freedom", "effect_size", "effect_size_kind"),
    *("level_subjects", "reference_subjects", "level_mean", "reference_mean"),
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`levels` begin with the reference. `values` has a row for each level and subject, and a column a measure."""

    column: str
    levels: tuple[str, ...]
    pairings: tuple[Pairing, ...]
    values: pd.DataFrame
    contrasts: pd.DataFrame
    warnings: tuple[str, ...]

    @property
    def tests(self) -> int:
        return int(self.contrasts["p_value"].notna().sum())


def compare(study: Study, tables: Tables, by: str, reference: str | None = None) -> Comparison:
    """Compare the levels of the column `by`. The study gives their order, and so the reference if none is named."""
    column = find_column(tables, by)
    observations = observe(tables, column)
    levels = ordered_levels(study, tables, column, observations)
    reference = choose_reference(column, levels, reference)
    others = [level for level in levels if level != reference]
    pairings = [Pairing.of(observations, level, reference) for level in others]
    values = subject_values(observations)
    contrasts = contrast_table(values, pairings).assign(synthetic=tables.synthetic)

    warnings = about_scales(tables)
    for pairing in pairings:
        warnings += cautions.about_order(column, pairing, observations)
    for pairing in pairings:
        warnings += cautions.about_subjects(pairing, contrasts)
    warnings += cautions.about_missing_levels(column, observations)
    warnings += cautions.about_pooling(tables, column)
    return Comparison(column, (reference, *others), tuple(pairings), values, contrasts, tuple(warnings))


def contrast_table(values: pd.DataFrame, pairings: Sequence[Pairing]) -> pd.DataFrame:
    """A row for each measure and level. Holm's correction runs over every row that has a test."""
    at_levels = [_values_at(values, pairing.level, pairing.level_subjects) for pairing in pairings]
    at_references = [_values_at(values, pairing.reference, pairing.reference_subjects) for pairing in pairings]
    rows = []
    for number, measure in enumerate(values.columns):
        for pairing, at_level, at_reference in zip(pairings, at_levels, at_references, strict=True):
            rows.append({"measure": measure} | _contrast(pairing, at_level[:, number], at_reference[:, number]))
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    adjusted = holm(table["p_value"].to_numpy(float))
    return table.assign(p_adjusted=adjusted, found=adjusted <= ALPHA)


def level_means(values: pd.DataFrame, levels: Sequence[str]) -> list[Row]:
    """Each measure's mean over all the subjects at each level, whether or not they have a pair."""
    rows = []
    for measure in values.columns:
        for level in levels:
            at_level = values[measure].loc[level].dropna().to_numpy(float)
            if len(at_level):
                rows.append({"measure": measure, "level": level} | _mean_row(measure, at_level))
    return rows


def _values_at(values: pd.DataFrame, level: str, subjects: Sequence[str]) -> Floats:
    """(subjects, measures)."""
    return values.reindex([(level, subject) for subject in subjects]).to_numpy(float)


def _contrast(pairing: Pairing, at_level: Floats, at_reference: Floats) -> Row:
    if pairing.paired:
        both_known = np.isfinite(at_level - at_reference)
        at_level, at_reference = at_level[both_known], at_reference[both_known]
        test = {"test": "paired", "effect_size_kind": "dz", **asdict(paired(at_level, at_reference))}
    else:
        at_level, at_reference = at_level[np.isfinite(at_level)], at_reference[np.isfinite(at_reference)]
        test = {"test": "welch", "effect_size_kind": "g", **asdict(welch(at_level, at_reference))}
    return test | {
        "level": pairing.level,
        "reference": pairing.reference,
        "level_subjects": len(at_level),
        "reference_subjects": len(at_reference),
        "level_mean": float(mean_of_known(at_level)),
        "reference_mean": float(mean_of_known(at_reference)),
    }


def _mean_row(measure: str, values: Floats) -> Row:
    mean = estimate_mean(values)
    is_a_difference = measure in ALERT_MEASURES and ALERT_MEASURES[measure].controlled
    low, high = mean.interval() if is_a_difference else mean.possible_interval(measure)
    return {
        "subjects": len(values),
        "mean": float(mean.value),
        "sd": float(mean.standard_error * np.sqrt(len(values))),
        "low": float(low),
        "high": float(high),
    }
