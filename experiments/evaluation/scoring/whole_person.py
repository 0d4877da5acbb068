"""A held-out person's sessions, scored together: does the score tell their drowsier sessions from the others?

A score may differ between two days for any reason, so shifting the labels in time is no test of that. A surrogate
hands the sessions' labels to the person's sessions in a new order, and shifts them too.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.streams import Floats
from experiments.cache import key_of
from experiments.evaluation.folds import Fold, scored, series_of
from experiments.evaluation.scoring.chance import ROUNDING
from experiments.evaluation.scoring.held_out import FEATURE_EVERY_S, HeldOutScores
from experiments.evaluation.scoring.metrics import SURROGATES, at_threshold, with_chance_levels


def has_whole_session_labels(folds: Sequence[Fold]) -> bool:
    """Whether most sessions have one label throughout, so that nothing can be correlated within them."""
    sessions = series_of(folds)
    constant = [series for series in sessions if np.nanmin(series.actual) == np.nanmax(series.actual)]
    return len(constant) > len(sessions) / 2


def by_person(folds: Sequence[Fold]) -> list[Fold]:
    """Return one fold for each detector and subject. A subject's folds must share a model, as in leave-subject-out."""
    groups: dict[tuple[str, str], list[Fold]] = {}
    for fold in scored(folds):
        groups.setdefault((fold.row["detector"], fold.row["subject"]), []).append(fold)
    return [_scored_together(group) for group in groups.values()]


def _scored_together(folds: Sequence[Fold]) -> Fold:
    first_row = folds[0].row
    sessions = series_of(folds)
    true_and_surrogates = _figures_with_surrogates(sessions, seed=int(key_of(first_row["subject"])[:16], 16))
    whole = HeldOutScores.joined(sessions)
    row = {
        "detector": first_row["detector"],
        "subject": first_row["subject"],
        "sessions": len(folds),
        "synthetic": any(fold.row["synthetic"] for fold in folds),
        **with_chance_levels(true_and_surrogates),
        **at_threshold(whole, first_row["threshold"]),
    }
    surrogates = {name: values[1:] for name, values in true_and_surrogates.items() if len(values)}
    return replace(folds[0], row=row, series=whole, surrogates=surrogates)


def _figures_with_surrogates(sessions: Sequence[HeldOutScores], seed: int) -> dict[str, Floats]:
    """Return r and the ROC area, each as its true value and then its surrogates. A point every 10 s is used."""
    from scipy.stats import rankdata

    scores = []
    actual = []
    drowsy = []
    for series in sessions:
        used = np.isfinite(series.score) & np.isfinite(series.actual) & (series.times % FEATURE_EVERY_S == 0)
        if used.any():
            scores.append(series.score[used])
            actual.append(series.actual[used])
            drowsy.append(series.drowsy[used])
    if not scores:
        return {"r": np.empty(0), "roc_area": np.empty(0)}
    score = np.concatenate(scores)
    random = np.random.default_rng(seed)
    return {
        "r": _correlations(score, _true_and_surrogate_labels(actual, random)),
        "roc_area": _roc_areas(rankdata(score), _true_and_surrogate_labels(drowsy, random)),
    }


def _true_and_surrogate_labels(labels_by_session: Sequence[Floats], random: np.random.Generator) -> Floats:
    """Return (1 + surrogates, points of all sessions): the true labels in the first row, and a surrogate in each other.

    In a surrogate, each session gets the labels of a donor session, from a random point on and round again if needed.
    """
    lengths = np.array([len(labels) for labels in labels_by_session])
    longest = int(lengths.max())
    # Each session's labels, repeated for long enough to fill any session from any point, are laid end to end.
    repeated = np.concatenate([np.resize(labels, len(labels) + longest) for labels in labels_by_session])
    first_of_session = np.cumsum(lengths + longest) - (lengths + longest)

    donors = random.permuted(np.tile(np.arange(len(lengths)), (SURROGATES, 1)), axis=1)
    starts = first_of_session[donors] + random.integers(lengths[donors])
    surrogates_by_session = []
    for session, length in enumerate(lengths.tolist()):
        surrogates_by_session.append(sliding_window_view(repeated, length)[starts[:, session]])
    return np.vstack([np.concatenate(labels_by_session), np.hstack(surrogates_by_session)])


def _correlations(score: Floats, labels: Floats) -> Floats:
    """Return Pearson's r with each row of `labels`. It is empty if the score or the true labels are constant."""
    if _is_constant(score) or _is_constant(labels[0]):
        return np.empty(0)
    score = score - score.mean()
    labels = labels - labels.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(score) * np.linalg.norm(labels, axis=1)
    r: Floats = np.divide(labels @ score, norms, out=np.zeros(len(labels)), where=norms > 0)
    return r.clip(-1, 1)


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= ROUNDING * np.abs(values).max())


def _roc_areas(ranks: Floats, drowsy: Floats) -> Floats:
    """Return the ROC area for each row of `drowsy`, by the rank sum. It is empty if the true labels hold one class."""
    positives = drowsy.sum(axis=1)
    pairs = positives * (drowsy.shape[1] - positives)
    if not pairs[0]:
        return np.empty(0)
    pairs_in_order = drowsy @ ranks - positives * (positives + 1) / 2
    areas: Floats = np.divide(pairs_in_order, pairs, out=np.full(len(pairs), 0.5), where=pairs > 0)
    return areas.clip(0, 1)
