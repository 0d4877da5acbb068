"""Linear discriminant analysis of two classes, and stepwise selection of features by Wilks' lambda."""

from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Mask

_TOLERANCE = 1e-4
"""A feature must keep this share of its variance once the chosen ones are regressed out."""


def fit_discriminant(features: Floats, drowsy: Mask) -> tuple[Floats, float]:
    """Weights and bias of the log odds of drowsy, for equal priors and a shared covariance."""
    awake_mean, drowsy_mean = features[~drowsy].mean(axis=0), features[drowsy].mean(axis=0)
    covariance = _scatters(features, drowsy)[0] / (len(drowsy) - 2)
    weights = np.linalg.solve(covariance + 1e-9 * np.eye(len(covariance)), drowsy_mean - awake_mean)
    return weights, float(-weights @ (awake_mean + drowsy_mean) / 2)


def stepwise_wilks(features: Floats, drowsy: Mask, *, most: int, f_enter: float, f_remove: float) -> list[int]:
    """Columns in order of entry. Wilks' lambda is det(within) / det(total) of the chosen columns' scatter.

    Forward, the column that lowers it most enters if its partial F reaches `f_enter`; the first always does.
    Backward, after each entry, the columns whose partial F has sunk below `f_remove` leave.
    """
    within, total = _scatters(features, drowsy)

    def partial_f(column: int, others: Sequence[int]) -> float:
        left = _unexplained(total, column, others)
        if left <= _TOLERANCE * total[column, column] + 1e-12:
            return -np.inf
        ratio = max(_unexplained(within, column, others) / left, 1e-12)  # lambda with the column, over lambda without
        return (len(drowsy) - 2 - len(others)) * (1 / ratio - 1)

    chosen: list[int] = []
    visited: set[frozenset[int]] = set()
    while len(chosen) < min(most, len(total), len(drowsy) - 3) and frozenset(chosen) not in visited:
        visited.add(frozenset(chosen))
        entering = {column: partial_f(column, chosen) for column in range(len(total)) if column not in chosen}
        best = max(entering, key=lambda column: round(entering[column], 6))
        if entering[best] == -np.inf or (chosen and entering[best] < f_enter):
            break
        chosen.append(best)
        while len(chosen) > 1:
            staying = {column: partial_f(column, [c for c in chosen if c != column]) for column in chosen}
            worst = min(staying, key=staying.__getitem__)
            if staying[worst] >= f_remove:
                break
            chosen.remove(worst)
    return chosen


def _scatters(features: Floats, drowsy: Mask) -> tuple[Floats, Floats]:
    within = features - np.where(drowsy[:, None], features[drowsy].mean(axis=0), features[~drowsy].mean(axis=0))
    total = features - features.mean(axis=0)
    return within.T @ within, total.T @ total


def _unexplained(scatter: Floats, column: int, others: Sequence[int]) -> float:
    if not others:
        return float(scatter[column, column])
    shared = scatter[list(others), column]
    return float(scatter[column, column] - shared @ np.linalg.lstsq(scatter[np.ix_(others, others)], shared)[0])
