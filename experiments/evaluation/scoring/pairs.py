"""Detectors against each other: a paired t-test over subjects, on the folds that both were scored on."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from acquisition.streams import Floats
from experiments.evaluation.folds import Fold
from experiments.evaluation.scoring.summary import by_detector, interval, subject_means
from experiments.stats.holm import holm

COMPARED = ("r", "roc_area")


def compare_pairs(folds: Sequence[Fold], ranking: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each figure and pair, with the higher in `ranking` as the detector and the lower as the reference.

    Holm's correction is for all pairs, since it was the data that said which detector would lead.
    """
    own = by_detector(fold for fold in folds if fold.series)
    pairs = list(combinations([label for label in ranking if label in own], 2))
    rows = []
    for measure in COMPARED:
        found = [row for one, other in pairs if (row := _pair(measure, own[one], own[other]))["subjects"]]
        adjusted = holm(np.array([row["p_value"] for row in found], float))
        rows += [row | {"p_adjusted": p} for row, p in zip(found, adjusted.tolist(), strict=True)]
    return rows


def _pair(measure: str, folds: Sequence[Fold], references: Sequence[Fold]) -> dict[str, Any]:
    others = {_place(fold): fold.row[measure] for fold in references}
    differences = subject_means(
        (fold.row["subject"], fold.row[measure] - others.get(_place(fold), math.nan)) for fold in folds
    )
    low, high = interval(differences)
    return {
        "measure": measure,
        "detector": folds[0].row["detector"],
        "reference": references[0].row["detector"],
        "synthetic": any(fold.row["synthetic"] for fold in (*folds, *references)),
        "subjects": len(differences),
        "difference": float(differences.mean()) if len(differences) else math.nan,
        "low": low,
        "high": high,
        "p_value": _p_value(differences),
    }


def _place(fold: Fold) -> tuple[object, ...]:
    return fold.row["subject"], fold.row.get("test"), fold.row.get("start_s")


def _p_value(differences: Floats) -> float:
    """Two-sided. Where every subject has the very same difference, as at a ceiling, there is no spread to test by."""
    from scipy.stats import ttest_1samp

    if len(differences) < 2:
        return math.nan
    if np.ptp(differences) < 1e-9:
        return 1.0 if abs(differences[0]) < 1e-9 else math.nan
    return float(ttest_1samp(differences, 0).pvalue)
