"""Means that pass over what is missing, and their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from acquisition.streams import Floats

ALPHA = 0.05
_RANGES: dict[str, tuple[float, float]] = {
    "_percent": (0, 100),
    "sleepiness": (1, 9),
    "autocorrelation": (-1, 1),
    **dict.fromkeys(("_m", "_s", "_ms", "_ms2", "_uv", "_per_min", "_per_h"), (0, np.inf)),
}
"""What a measure can be, by the end of its name."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Many estimates at once, as arrays of one shape. The standard error is NaN where the data cannot give one."""

    value: Floats
    standard_error: Floats
    degrees_of_freedom: Floats

    def interval(self, alpha: float = ALPHA) -> tuple[Floats, Floats]:
        """Student's interval, with coverage 1 − `alpha`."""
        half_width = stats.t.isf(alpha / 2, self.degrees_of_freedom) * self.standard_error
        return self.value - half_width, self.value + half_width

    def possible_interval(self, measure: str) -> tuple[Floats, Floats]:
        """The interval of a measure's mean, without what that cannot be, such as a rate below 0.

        The coverage is the same. A mean outside the range shows that the name misleads, and keeps its whole interval.
        """
        lowest, highest = _range_of(measure)
        low, high = self.interval()
        in_range = (lowest <= self.value) & (self.value <= highest)
        return np.where(in_range, np.maximum(low, lowest), low), np.where(in_range, np.minimum(high, highest), high)

    @property
    def p_value(self) -> Floats:
        """Student's, two-sided, against 0. It is 1 where nothing can be tested."""
        t = ratio(np.abs(self.value), self.standard_error)
        return np.asarray(np.nan_to_num(2 * stats.t.sf(t, self.degrees_of_freedom), nan=1.0))


def ratio(above: Floats, below: Floats) -> Floats:
    """`above` over `below`, and NaN unless `below` is positive."""
    return above / np.where(below > 0, below, np.nan)


def mean_of_known(values: Floats, axis: int = 0) -> Floats:
    """As `np.nanmean`, but with no warning where nothing is known."""
    return ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis, dtype=float))


def estimate_mean(values: Floats) -> Estimate:
    """The mean over the first axis, whose entries must be independent: one a subject. NaN is passed over."""
    count = (~np.isnan(values)).sum(0, dtype=float)
    mean = mean_of_known(values)
    squares = np.nansum((values - mean) ** 2, 0)
    return Estimate(mean, np.sqrt(ratio(squares, count * (count - 1))), count - 1)


def _range_of(measure: str) -> tuple[float, float]:
    for ending, limits in _RANGES.items():
        if measure.endswith(ending):
            return limits
    return -np.inf, np.inf
