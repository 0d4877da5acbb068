"""Every level of a column against the reference, on every measure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from experiments.measures.comparing import cautions
from experiments.measures.comparing.alert_measures import ALERT_MEASURES
from experiments.measures.comparing.levels import (
    choose_reference,
    find_column,
    observe,
    ordered_levels,
    subject_values,
)
from experiments.measures.comparing.pairing import Pairing
from experiments.measures.gather import MeasuredSessions
from experiments.measures.measure import Row
from experiments.stats.holm import holm
from experiments.stats.intervals import ALPHA, estimate_mean, mean_of_known
from experiments.stats.t_tests import paired, welch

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


def compare(study: MeasuredSessions, by: str, reference: str | None = None) -> Comparison:
    column = find_column(study, by)
    observations = observe(study, column)
    levels = ordered_levels(study, column, observations)
    reference = choose_reference(column, levels, reference)
    others = [level for level in levels if level != reference]
    pairings = [Pairing.of(observations, level, reference) for level in others]
    values = subject_values(observations)
    contrasts = contrast_table(values, pairings).assign(synthetic=study.synthetic)
    warnings = [
        *(text for pairing in pairings for text in cautions.about_order(column, pairing, observations)),
        *(text for pairing in pairings for text in cautions.about_subjects(pairing, contrasts)),
        *cautions.about_missing_levels(column, observations),
        *cautions.about_pooling(study, column),
    ]
    return Comparison(column, (reference, *others), tuple(pairings), values, contrasts, tuple(warnings))


def contrast_table(values: pd.DataFrame, pairings: Sequence[Pairing]) -> pd.DataFrame:
    """Holm's correction runs over every row that has a test."""
    samples = [
        [
            values.reindex([(level, subject) for subject in subjects]).to_numpy(float).T
            for level, subjects in zip((pairing.level, pairing.reference), pairing.used, strict=True)
        ]
        for pairing in pairings
    ]
    rows = []
    for number, measure in enumerate(values.columns):
        for pairing, (at_level, at_reference) in zip(pairings, samples, strict=True):
            level, reference = at_level[number], at_reference[number]
            known = [np.isfinite(level - reference)] * 2 if pairing.paired else map(np.isfinite, (level, reference))
            level, reference = (own[kept] for own, kept in zip((level, reference), known, strict=True))
            rows.append(
                {"measure": measure, "level": pairing.level, "reference": pairing.reference}
                | asdict((paired if pairing.paired else welch)(level, reference))
                | {"test": "paired" if pairing.paired else "welch", "effect_size_kind": "dz" if pairing.paired else "g"}
                | {"level_subjects": len(level), "reference_subjects": len(reference)}
                | {"level_mean": float(mean_of_known(level)), "reference_mean": float(mean_of_known(reference))}
            )
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    adjusted = holm(table["p_value"].to_numpy(float))
    return table.assign(p_adjusted=adjusted, found=adjusted <= ALPHA)


def level_means(values: pd.DataFrame, levels: Sequence[str]) -> list[Row]:
    """Over all the subjects at each level, whether or not they have a pair."""
    rows = []
    for measure in values.columns:
        signed = measure in ALERT_MEASURES and ALERT_MEASURES[measure].controlled
        for level in levels:
            if len(own := values[measure].loc[level].dropna().to_numpy(float)):
                mean = estimate_mean(own)
                low, high = map(float, mean.interval() if signed else mean.possible_interval(measure))
                sd = float(mean.standard_error * np.sqrt(len(own)))
                row = {"measure": measure, "level": level, "subjects": len(own), "mean": float(mean.value), "sd": sd}
                rows.append(row | {"low": low, "high": high})
    return rows


def described(study: MeasuredSessions, column: str) -> list[Row]:
    """The means by level, with no test. Empty unless there are two levels."""
    observations = observe(study, column)
    levels = ordered_levels(study, column, observations)
    return level_means(subject_values(observations), levels) if len(levels) > 1 else []
