"""Linear discriminant analysis of two classes, and stepwise selection of features by Wilks' lambda."""

from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Mask

_TOLERANCE = 1e-4
"""A feature must keep this share of its variance once the chosen ones are regressed out."""
_RIDGE = 1e-9
"""It keeps the covariance of standardised features invertible where two of them are the same."""
_TINY = 1e-12
_DECIMALS = 6
"""Partial Fs are compared to this many decimals, so that of two equal features the first enters on every machine."""


def fit_discriminant(features: Floats, drowsy: Mask) -> tuple[Floats, float]:
    """The weights and bias of the log odds of drowsy, for equal priors and a shared covariance."""
    awake_mean = features[~drowsy].mean(axis=0)
    drowsy_mean = features[drowsy].mean(axis=0)
    covariance = _within_class_scatter(features, drowsy) / (len(drowsy) - 2)
    weights = np.linalg.solve(covariance + _RIDGE * np.eye(len(covariance)), drowsy_mean - awake_mean)
    return weights, float(-weights @ (awake_mean + drowsy_mean) / 2)


def stepwise_wilks(features: Floats, drowsy: Mask, *, most: int, f_enter: float, f_remove: float) -> list[int]:
    """At most `most` columns, in order of entry.

    Forward, the column that lowers Wilks' lambda most enters if its partial F reaches `f_enter`; the first always does.
    Backward, after each entry, the columns whose partial F has sunk below `f_remove` leave.
    """
    wilks = _WilksLambda(features, drowsy)
    most = min(most, features.shape[1], len(drowsy) - 3)  # the last keeps a degree of freedom
    chosen: list[int] = []
    visited: set[frozenset[int]] = set()
    while len(chosen) < most and frozenset(chosen) not in visited:
        visited.add(frozenset(chosen))
        best, partial_f = wilks.best_to_enter(chosen)
        if partial_f == -np.inf or (chosen and partial_f < f_enter):
            break
        chosen = wilks.without_the_weak([*chosen, best], f_remove)
    return chosen


class _WilksLambda:
    """Wilks' lambda is det(within) / det(total) of the chosen columns' scatter. Lower separates the classes better."""

    def __init__(self, features: Floats, drowsy: Mask) -> None:
        centred = features - features.mean(axis=0)
        self._total = centred.T @ centred
        self._within = _within_class_scatter(features, drowsy)
        self._rows = len(drowsy)

    def best_to_enter(self, chosen: Sequence[int]) -> tuple[int, float]:
        """The column with the highest partial F among those not chosen, and that F."""
        candidates = [column for column in range(len(self._total)) if column not in chosen]
        partial_fs = [self._partial_f(column, chosen) for column in candidates]
        best = int(np.argmax(np.round(partial_fs, _DECIMALS)))
        return candidates[best], partial_fs[best]

    def without_the_weak(self, chosen: list[int], f_remove: float) -> list[int]:
        """Take out the weakest column for as long as its partial F is below `f_remove`. One always stays."""
        while len(chosen) > 1:
            partial_fs = [self._partial_f(column, chosen[:at] + chosen[at + 1 :]) for at, column in enumerate(chosen)]
            weakest = int(np.argmin(partial_fs))
            if partial_fs[weakest] >= f_remove:
                break
            chosen = chosen[:weakest] + chosen[weakest + 1 :]
        return chosen

    def _partial_f(self, column: int, others: Sequence[int]) -> float:
        """The F of adding a column to the others. It is minus infinity for one that the others already hold."""
        total = _unexplained(self._total, column, others)
        if total <= _TOLERANCE * self._total[column, column] + _TINY:
            return -np.inf
        partial_lambda = max(_unexplained(self._within, column, others) / total, _TINY)
        return (self._rows - 2 - len(others)) * (1 / partial_lambda - 1)


def _within_class_scatter(features: Floats, drowsy: Mask) -> Floats:
    class_means = np.where(drowsy[:, None], features[drowsy].mean(axis=0), features[~drowsy].mean(axis=0))
    centred = features - class_means
    scatter: Floats = centred.T @ centred
    return scatter


def _unexplained(scatter: Floats, column: int, others: Sequence[int]) -> float:
    """What is left of a column's sum of squares once the others are regressed out."""
    if not others:
        return float(scatter[column, column])
    shared = scatter[list(others), column]
    return float(scatter[column, column] - shared @ np.linalg.lstsq(scatter[np.ix_(others, others)], shared)[0])
