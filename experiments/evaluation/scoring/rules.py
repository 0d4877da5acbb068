"""Each paper's own way of scoring, for comparison with what it published. Any rule applies to any detector."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError, suggest
from acquisition.readers.selection import true_runs
from acquisition.streams import Floats
from experiments.evaluation.folds import Fold, scored, series_of
from experiments.evaluation.scoring.chance import shifted_roc_areas
from experiments.evaluation.scoring.held_out import HeldOutScores
from experiments.evaluation.scoring.metrics import accuracy_by_chance, confusion
from experiments.evaluation.scoring.summary import by_detector
from experiments.training.targets import STEP_S, classes

GARCES = "garces"
"""The one rule that fits anew, in `leaking_split.py`. The others score the folds that the scheme has made."""
TITLES = {
    "lin": "Lin's rule: r on the test session, mean and standard deviation over folds",
    "picot": "Picot's rule: 20 s epochs, flagged if any second is, allowing for a 20 s delay",
    GARCES: "Garcés Correa's rule: a random balanced 70/30 split. It LEAKS: each subject is on both sides",
    "dreams": "The DREAMS paper's rule: the first wake period and the first stage 1 (drowsy) period after it",
    "gyro": "The gyroscope paper's rule: one-minute epochs, and each feature's own ROC area",
}
SWEPT = "alpha-shift"
LAMBDAS = tuple(np.arange(1.5, 5.01, 0.5).tolist())
"""Picot and others sweep the threshold λ of their own detector, `SWEPT`, over these values."""
_PICOT_EPOCH_S = 20.0
_PICOT_DELAY_S = 20.0
_MINUTE_S = 60.0

type Row = dict[str, Any]


class Epochs(NamedTuple):
    """For each epoch, whether the detector flagged it and whether it was drowsy: 1, 0, or NaN for unknown."""

    flagged: Floats
    drowsy: Floats


def choose_rules(names: Sequence[str]) -> list[str]:
    valid = [*TITLES, "all"]
    for name in names:
        if name not in valid:
            raise InputError(f"Unknown rule {name!r}. {suggest(name, valid)}")
    if "all" in names:
        return list(TITLES)
    return [name for name in TITLES if name in names]


def apply_rule(rule: str, folds: Sequence[Fold]) -> list[Row]:
    """Return rows for each detector, from its scored folds. As in the papers, epochs are pooled over subjects."""
    rows = []
    for label, detector_folds in by_detector(scored(folds)).items():
        heading = row_heading(rule, label, synthetic=any(fold.row["synthetic"] for fold in detector_folds))
        rows += [heading | figures for figures in _SCORERS[rule](detector_folds)]
    return rows


def row_heading(rule: str, label: str, synthetic: bool) -> Row:
    return {"rule": rule, "title": TITLES[rule], "leaks": rule == GARCES, "detector": label, "synthetic": synthetic}


def epoch_figures(flagged: Floats, drowsy: Floats) -> Row:
    """Return sensitivity, specificity and accuracy, with the accuracy of flagging as often at random."""
    known = np.isfinite(flagged) & np.isfinite(drowsy)
    chance = accuracy_by_chance(flagged[known], drowsy[known]) if known.any() else math.nan
    return confusion(flagged, drowsy) | {"accuracy_chance": chance, "epochs": int(known.sum())}


def picot_epochs(series: HeldOutScores, threshold: float) -> Epochs:
    """An epoch is flagged if any score is over the threshold in the epoch that comes the detector's delay later."""
    length = round(_PICOT_EPOCH_S / STEP_S)
    delay = round(_PICOT_DELAY_S / STEP_S)
    first = _first_whole_epoch(series, _PICOT_EPOCH_S)
    peaks = np.fmax.reduce(_cut_into_epochs(series.peak[first + delay :], length), axis=1)
    drowsy = _majority(_cut_into_epochs(series.drowsy[first:], length))
    return Epochs(classes(peaks, threshold), drowsy[: len(peaks)])


def first_periods(series: HeldOutScores, threshold: float) -> Epochs:
    """Keep the first awake period, and the first drowsy period after it."""
    kept = np.zeros(len(series.times), bool)
    awake_periods = true_runs(series.drowsy == 0)
    if awake_periods:
        awake_start, awake_stop = awake_periods[0]
        kept[awake_start:awake_stop] = True
        for drowsy_start, drowsy_stop in true_runs(series.drowsy == 1):
            if drowsy_start >= awake_stop:
                kept[drowsy_start:drowsy_stop] = True
                break
    return Epochs(classes(series.score, threshold)[kept], series.drowsy[kept])


def minute_epochs(series: HeldOutScores, threshold: float) -> Epochs:
    """Take the decision at the end of each minute, and the class of most of that minute."""
    last_points, drowsy = _minutes(series)
    return Epochs(classes(series.score[last_points], threshold), drowsy)


def _lin(folds: Sequence[Fold]) -> list[Row]:
    values = np.array([fold.row["r"] for fold in folds if math.isfinite(fold.row["r"])])
    mean = values.mean() if len(values) else math.nan
    sd = values.std(ddof=1) if len(values) > 1 else math.nan
    return [{"r": float(mean), "r_sd": float(sd), "folds": len(values)}]


def _picot(folds: Sequence[Fold]) -> list[Row]:
    if folds[0].row["detector"].partition("#")[0] == SWEPT:
        rows = [{"lambda": threshold} | _pooled(folds, picot_epochs, threshold) for threshold in LAMBDAS]
    else:
        rows = [{"lambda": math.nan} | _pooled(folds, picot_epochs)]
    return [row | {"false_alarm_share": 1 - row["specificity"]} for row in rows]


def _dreams(folds: Sequence[Fold]) -> list[Row]:
    return [_pooled(folds, first_periods)]


def _gyro(folds: Sequence[Fold]) -> list[Row]:
    names = folds[0].feature_names
    features = []
    drowsy = []
    for series in series_of(fold for fold in folds if fold.feature_names == names):
        last_points, minute_classes = _minutes(series)
        features.append(series.features[np.searchsorted(series.feature_times, series.times[last_points])])
        drowsy.append(minute_classes)
    rows: list[Row] = [{"feature": ""} | _pooled(folds, minute_epochs)]
    for name, feature in zip(names, np.concatenate(features).T, strict=True):
        areas = shifted_roc_areas(feature.astype(float), np.concatenate(drowsy))
        rows.append({"feature": name, "roc_area": float(areas[0]) if len(areas) else math.nan})
    return rows


_SCORERS: dict[str, Callable[[Sequence[Fold]], list[Row]]] = {
    "lin": _lin,
    "picot": _picot,
    "dreams": _dreams,
    "gyro": _gyro,
}


def _pooled(
    folds: Sequence[Fold], epochs_of: Callable[[HeldOutScores, float], Epochs], threshold: float | None = None
) -> Row:
    """Return the figures over all folds' epochs, at `threshold` or else at each fold's own."""
    flagged = []
    drowsy = []
    for fold, series in zip(folds, series_of(folds), strict=True):
        epochs = epochs_of(series, fold.row["threshold"] if threshold is None else threshold)
        flagged.append(epochs.flagged)
        drowsy.append(epochs.drowsy)
    return epoch_figures(np.concatenate(flagged), np.concatenate(drowsy))


def _minutes(series: HeldOutScores) -> tuple[NDArray[np.int_], Floats]:
    """Return the last point of each whole minute, and that minute's class."""
    length = round(_MINUTE_S / STEP_S)
    first = _first_whole_epoch(series, _MINUTE_S)
    drowsy = _majority(_cut_into_epochs(series.drowsy[first:], length))
    return first + length * np.arange(1, len(drowsy) + 1) - 1, drowsy


def _first_whole_epoch(series: HeldOutScores, epoch_s: float) -> int:
    """Return the point at which it begins. Epochs are counted from the session's start, as an expert's are."""
    start_s = float(series.times[0]) - STEP_S
    return round(-start_s % epoch_s / STEP_S)


def _cut_into_epochs(values: Floats, length: int) -> Floats:
    """Return (epochs, length), without what is left over at the end."""
    return values[: len(values) // length * length].reshape(-1, length)


def _majority(epochs: Floats) -> Floats:
    """Return the class of half an epoch or more. A tie is drowsy, and it is NaN if neither class has that much."""
    half = epochs.shape[1] / 2
    drowsy = (epochs == 1).sum(axis=1) >= half
    awake = (epochs == 0).sum(axis=1) >= half
    majority: Floats = np.where(drowsy | awake, drowsy, np.nan)
    return majority
