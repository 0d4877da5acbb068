"""Detectors against each other: a paired t-test over subjects, on the folds that both were scored on."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from acquisition.streams import Floats
from experiments.evaluation.folds import Fold, scored
from experiments.evaluation.scoring.chance import ROUNDING
from experiments.evaluation.scoring.summary import by_detector, interval, subject_means
from experiments.stats.holm import holm

COMPARED = ("r", "roc_area")


def compare_pairs(folds: Sequence[Fold], ranking: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each figure and pair, with the higher in `ranking` as the detector and the lower as the reference.

    Holm's correction is for all pairs, since it was the data that said which detector would lead.
    """
    folds_by_detector = by_detector(scored(folds))
    ranked = [folds_by_detector[label] for label in ranking if label in folds_by_detector]
    rows = []
    for measure in COMPARED:
        rows += _compare_on(measure, ranked)
    return rows


def _compare_on(measure: str, ranked: Sequence[Sequence[Fold]]) -> list[dict[str, Any]]:
    rows = []
    for folds, reference_folds in combinations(ranked, 2):
        row = _compare_pair(measure, folds, reference_folds)
        if row["subjects"]:
            rows.append(row)
    adjusted = holm(np.array([row["p_value"] for row in rows], float))
    return [row | {"p_adjusted": p_value} for row, p_value in zip(rows, adjusted.tolist(), strict=True)]


def _compare_pair(measure: str, folds: Sequence[Fold], reference_folds: Sequence[Fold]) -> dict[str, Any]:
    reference_values = {fold.test_data: fold.row[measure] for fold in reference_folds}
    differences = subject_means(
        (fold.row["subject"], fold.row[measure] - reference_values.get(fold.test_data, math.nan)) for fold in folds
    )
    low, high = interval(differences)
    return {
        "measure": measure,
        "detector": folds[0].row["detector"],
        "reference": reference_folds[0].row["detector"],
        "synthetic": any(fold.row["synthetic"] for fold in (*folds, *reference_folds)),
        "subjects": len(differences),
        "difference": float(differences.mean()) if len(differences) else math.nan,
        "low": low,
        "high": high,
        "p_value": _p_value(differences),
    }


def _p_value(differences: Floats) -> float:
    """Two-sided. Where every subject has the very same difference, as at a ceiling, there is no spread to test by."""
    from scipy.stats import ttest_1samp

    if len(differences) < 2:
        return math.nan
    if np.ptp(differences) < ROUNDING:
        return 1.0 if abs(differences[0]) < ROUNDING else math.nan
    return float(ttest_1samp(differences, 0).pvalue)
