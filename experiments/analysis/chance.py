"""What a correlation would be by chance. Smoothed series have few independent points, so textbook tests mislead."""

from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from detectors.signal.correlation import correlate

_SHIFTS = 499


@dataclass(frozen=True)
class Correlation:
    """`chance` is the r that 5% of surrogates exceed."""

    r: float
    chance: float
    p_value: float


def correlation_with_chance(scores: Floats, target: Floats) -> Correlation:
    """The surrogates are circular shifts of the target, which keep its autocorrelation."""
    known = np.isfinite(scores) & np.isfinite(target)
    scores, target = scores[known], target[known]
    shifts = np.unique(np.linspace(0, len(target), _SHIFTS + 1, endpoint=False).astype(int))
    r, *surrogates = correlate(np.stack([np.roll(target, shift) for shift in shifts], axis=1), scores)
    return Correlation(r, float(np.quantile(surrogates, 0.95)), (1 + np.sum(surrogates >= r)) / len(shifts))
