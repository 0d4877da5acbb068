"""How well scores agree with labels, point by point."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from acquisition.streams import Floats
from experiments.evaluation.scoring.chance import against_chance, shifted_correlations, shifted_roc_areas
from experiments.evaluation.scoring.held_out import HeldOutScores
from experiments.training.targets import classes

SURROGATES = 999
"""With the true value they make 1,000, so that p-values go down to 0.001."""
TESTED = {"r": "p_value", "r_detrended": "r_detrended_p_value", "roc_area": "roc_area_p_value"}
"""The figures that have surrogates, with the name of each one's p-value. Its chance level is NAME_chance."""


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def confusion(flagged: Floats, drowsy: Floats) -> dict[str, float]:
    """Both are 1, 0 or NaN. Selectivity is the share of what was flagged that was drowsy."""
    hits = int(np.sum((flagged == 1) & (drowsy == 1)))
    misses = int(np.sum((flagged == 0) & (drowsy == 1)))
    false_alarms = int(np.sum((flagged == 1) & (drowsy == 0)))
    correct_rejections = int(np.sum((flagged == 0) & (drowsy == 0)))
    return {
        "sensitivity": ratio(hits, hits + misses),
        "specificity": ratio(correct_rejections, correct_rejections + false_alarms),
        "selectivity": ratio(hits, hits + false_alarms),
        "accuracy": ratio(hits + correct_rejections, hits + misses + false_alarms + correct_rejections),
    }


def accuracy_by_chance(flagged: Floats, drowsy: Floats) -> float:
    """Return the accuracy of flagging just as often, but at random."""
    flagged_share = float(flagged.mean())
    drowsy_share = float(drowsy.mean())
    return flagged_share * drowsy_share + (1 - flagged_share) * (1 - drowsy_share)


def with_chance_levels(true_and_surrogates: Mapping[str, Floats]) -> dict[str, float]:
    """From each figure's true value and then its surrogates, return the figure, its chance level and its p-value."""
    figures = {}
    for name, values in true_and_surrogates.items():
        figures[name], figures[f"{name}_chance"], figures[TESTED[name]] = against_chance(values)
    return figures


def agreement(
    series: HeldOutScores, threshold: float, seed: int, breaks: Sequence[int] = ()
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Return the figures, and for those in TESTED a draw of surrogates, from which a summary builds its own."""
    shifted = {
        "r": shifted_correlations(series.score, series.actual),
        "r_detrended": shifted_correlations(series.score, series.actual, detrended=True, breaks=breaks),
        "roc_area": shifted_roc_areas(series.score, series.drowsy),
    }
    random = np.random.default_rng(seed)
    surrogates = {name: random.choice(values, SURROGATES) for name, values in shifted.items() if len(values)}
    return with_chance_levels(shifted) | at_threshold(series, threshold), surrogates


def at_threshold(series: HeldOutScores, threshold: float) -> dict[str, float]:
    """Return the figures that need no surrogates."""
    labelled = np.isfinite(series.actual)
    known = labelled & np.isfinite(series.score)
    flagged = classes(series.score, threshold)[known]
    drowsy = series.drowsy[known]
    return {
        "rmse": float(np.sqrt(np.mean((series.estimate - series.actual)[known] ** 2))),
        **confusion(flagged, drowsy),
        "drowsy_share": float(drowsy.mean()),
        "flagged_share": float(flagged.mean()),
        "accuracy_chance": accuracy_by_chance(flagged, drowsy),
        "unknown_share": 1 - float(known.sum() / labelled.sum()),
    }
