"""A detector's folds as one row. Subjects are the independent units, so each counts once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from acquisition.streams import Floats
from experiments.evaluation.folds import Fold, scored
from experiments.evaluation.scoring.chance import against_chance
from experiments.evaluation.scoring.metrics import TESTED
from experiments.stats.intervals import estimate_mean

_WITH_INTERVAL = {
    "r": (-1, 1),
    "r_detrended": (-1, 1),
    "rmse": (0, math.inf),
    "roc_area": (0, 1),
    "sensitivity": (0, 1),
    "specificity": (0, 1),
    "selectivity": (0, 1),
    "accuracy": (0, 1),
    "caught_share": (0, 1),
    "unknown_share": (0, 1),
    "false_alerts_per_hour": (0, math.inf),
    "warning_s": (0, math.inf),
}
"""The figures whose mean gets a 95% interval, with the least and the most that each can be."""
_AVERAGED = ("accuracy_chance", "caught_share_chance", "drowsy_share", "flagged_share", "horizon_s")
_POOLED = ("r", "roc_area")
"""The figures that are also given for each person's sessions taken together, as `pooled_r` and so on."""
_COUNTED = (
    "labelled_hours",
    "alerts",
    "episodes",
    "episodes_caught",
    "false_alerts",
    "departures",
    "departures_warned",
)


def summarise(
    folds: Sequence[Fold], people: Sequence[Fold] = (), *, whole_sessions: bool = False
) -> list[dict[str, Any]]:
    """A row a detector, the highest r first.

    `people` are each subject's sessions scored together. With `whole_sessions`, their figures replace the folds'.
    """
    people_by_detector = by_detector(people)
    rows = []
    for label, detector_folds in by_detector(folds).items():
        rows.append(_summary_row(label, detector_folds, people_by_detector.get(label, []), whole_sessions))
    return sorted(rows, key=lambda row: -row["r"] if math.isfinite(row["r"]) else math.inf)


def by_detector(folds: Iterable[Fold]) -> dict[str, list[Fold]]:
    groups = defaultdict(list)
    for fold in folds:
        groups[fold.row["detector"]].append(fold)
    return dict(groups)


def subject_means(pairs: Iterable[tuple[str, Any]]) -> Floats:
    """The mean of each subject's values, which may be arrays. NaN is left out."""
    groups = defaultdict(list)
    for subject, value in pairs:
        if np.isfinite(value).all():
            groups[subject].append(value)
    return np.array([np.mean(values, axis=0) for values in groups.values()], float)


def mean_roc_curve(folds: Sequence[Fold], false_shares: Floats) -> Floats:
    """The sensitivity at each share of false alarms."""
    from sklearn.metrics import roc_curve

    curves = []
    for fold in folds:
        assert fold.series
        known = np.isfinite(fold.series.score + fold.series.drowsy)
        false, true, _ = roc_curve(fold.series.drowsy[known], fold.series.score[known])
        curves.append((fold.row["subject"], np.interp(false_shares, false, true)))
    mean: Floats = subject_means(curves).mean(axis=0)
    return mean


def _summary_row(label: str, folds: Sequence[Fold], people: Sequence[Fold], whole_sessions: bool) -> dict[str, Any]:
    scored_folds = scored(folds)
    row: dict[str, Any] = {
        "detector": label,
        "synthetic": any(fold.row["synthetic"] for fold in folds),
        "subjects": len({fold.row["subject"] for fold in scored_folds}),
        "folds": len(scored_folds),
        "folds_skipped": len(folds) - len(scored_folds),
    }
    figures_of_people = people[0].row if whole_sessions and people else {}
    for name in (*_WITH_INTERVAL, *_AVERAGED):
        row |= _mean(name, people if name in figures_of_people else scored_folds)
    return row | _totals(scored_folds) | _pooled_means(people)


def _totals(folds: Sequence[Fold]) -> dict[str, float]:
    totals = {}
    for name in _COUNTED:
        counts = [fold.row[name] for fold in folds if math.isfinite(fold.row[name])]
        totals[name] = sum(counts) if counts else math.nan
    return totals


def _pooled_means(people: Sequence[Fold]) -> dict[str, float]:
    if not people:
        return {}
    means: dict[str, float] = {}
    for name in _POOLED:
        means |= _mean(name, people)
    return {f"pooled_{name}": value for name, value in means.items()}


def _mean(name: str, folds: Sequence[Fold]) -> dict[str, float]:
    """A figure over subjects, with its interval and chance level if it has them."""
    means = subject_means((fold.row["subject"], fold.row[name]) for fold in folds)
    row = {name: float(means.mean()) if len(means) else math.nan}
    if name in _WITH_INTERVAL:
        row[f"{name}_low"], row[f"{name}_high"] = np.clip(interval(means), *_WITH_INTERVAL[name]).tolist()
    if name in TESTED:
        row[f"{name}_chance"], row[TESTED[name]] = _chance(row[name], folds, name)
    return row


def interval(means: Floats) -> tuple[float, float]:
    """Student's 95% interval."""
    if len(means) < 2:
        return math.nan, math.nan
    low, high = estimate_mean(means).interval()
    return float(low), float(high)


def _chance(observed: float, folds: Sequence[Fold], name: str) -> tuple[float, float]:
    """The same mean, taken over folds that are each shifted at random.

    Folds are not independent. Any two stretches of data meet twice, each once as the training side, and a chance
    likeness between them pays both times. That doubles the variance of the mean, so the surrogates' is doubled too.
    """
    folds = [fold for fold in folds if name in fold.surrogates]
    if not folds:
        return math.nan, math.nan
    if len(folds) == 1:
        return folds[0].row[f"{name}_chance"], folds[0].row[TESTED[name]]
    means = subject_means((fold.row["subject"], fold.surrogates[name]) for fold in folds).mean(axis=0)
    if any(fold.learnt for fold in folds):
        means = means.mean() + math.sqrt(2) * (means - means.mean())
    return against_chance(np.concatenate([[observed], means]))[1:]
