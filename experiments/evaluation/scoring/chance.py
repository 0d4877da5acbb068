"""What a score would be by chance. Smoothed series have few independent points, so textbook tests mislead.

The surrogates are circular shifts of the target, which keep its autocorrelation. Every shift counts, the smallest
too: leaving those out would make the unshifted score look rarer than it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

LEVEL = 0.05
"""A chance level is the score that this share of the surrogates exceed."""
ROUNDING = 1e-9
"""Numbers that differ by less than this are equal but for rounding."""


@dataclass(frozen=True)
class Correlation:
    """`chance` is the r that 5% of surrogates exceed."""

    r: float
    chance: float
    p_value: float


def correlation_with_chance(scores: Floats, target: Floats) -> Correlation:
    return Correlation(*against_chance(shifted_correlations(scores, target)))


def against_chance(series: Floats) -> tuple[float, float, float]:
    """From the true score and then its surrogates: that score, its chance level and its one-sided p-value."""
    if not len(series):
        return math.nan, math.nan, math.nan
    score = float(series[0])
    chance_level = float(np.quantile(series[1:], 1 - LEVEL))
    p_value = float(np.mean(series >= score - ROUNDING))
    return score, chance_level, p_value


def shifted_correlations(
    scores: Floats, target: Floats, *, detrended: bool = False, breaks: Sequence[int] = ()
) -> Floats:
    """Pearson's r at each shift from 0, over the points where both are known. Empty if either is constant.

    `detrended` first takes a straight line out of both, so that time on task alone earns nothing. It starts
    anew at `breaks`, as time on task does in a resumed drive.
    """
    known = np.isfinite(scores) & np.isfinite(target)
    if known.sum() < 3:
        return np.empty(0)
    points = np.flatnonzero(known)
    normalised = []
    for series in (scores[known], target[known]):
        residuals = _without_lines(points, series, breaks) if detrended else _without_trend(points, series, degree=0)
        if residuals.std() <= ROUNDING * np.abs(series).max():
            return np.empty(0)
        normalised.append(residuals / np.linalg.norm(residuals))
    return np.clip(_shifted_products(*normalised), -1, 1)


def shifted_roc_areas(scores: Floats, drowsy: Floats) -> Floats:
    """The area under the ROC curve at each shift from 0, by the rank sum. Empty with one class only."""
    from scipy.stats import rankdata

    known = np.isfinite(scores) & np.isfinite(drowsy)
    positives = int(drowsy[known].sum())
    pairs = positives * (int(known.sum()) - positives)
    if not pairs:
        return np.empty(0)
    rank_sums = _shifted_products(rankdata(scores[known]), drowsy[known])
    return np.clip((rank_sums - positives * (positives + 1) / 2) / pairs, 0, 1)


def _without_lines(points: NDArray[np.intp], series: Floats, breaks: Sequence[int]) -> Floats:
    """Take a straight line out of each stretch between the breaks."""
    cuts = np.searchsorted(points, breaks)
    stretches = zip(np.split(points, cuts), np.split(series, cuts), strict=True)
    return np.concatenate([_without_trend(x, y, degree=1) for x, y in stretches])


def _without_trend(points: NDArray[np.intp], series: Floats, degree: int) -> Floats:
    """Take out the mean for a degree of 0, or a straight line for 1."""
    if len(points) <= degree + 1:
        return np.zeros(len(points))
    x = points.astype(float)
    residuals: Floats = series - np.polynomial.Polynomial.fit(x, series, degree)(x)
    return residuals


def _shifted_products(first: Floats, second: Floats) -> Floats:
    """Return the dot product at every circular shift of `second`, all at once through the FFT."""
    return np.fft.irfft(np.fft.rfft(first) * np.fft.rfft(second).conj(), len(first))
