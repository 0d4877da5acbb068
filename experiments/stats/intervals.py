"""Means that pass over what is missing, and their intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from acquisition.streams import Floats

ALPHA = 0.05
_LIMITS: dict[str, tuple[float, float]] = {"_percent": (0, 100), "sleepiness": (1, 9), "autocorrelation": (-1, 1)}
_LIMITS |= dict.fromkeys(("_m", "_s", "_ms", "_ms2", "_uv", "_per_min", "_per_h"), (0, np.inf))
"""What a measure can be, by the end of its name."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays of one shape. The standard error is NaN where the data cannot give one."""

    value: Floats
    standard_error: Floats
    degrees_of_freedom: Floats

    def interval(self, alpha: float = ALPHA) -> tuple[Floats, Floats]:
        """Student's, with coverage 1 − `alpha`."""
        half = stats.t.isf(alpha / 2, self.degrees_of_freedom) * self.standard_error
        return self.value - half, self.value + half

    def possible_interval(self, measure: str) -> tuple[Floats, Floats]:
        """Of a measure's mean, without what that cannot be, such as a rate below 0. The coverage is the same."""
        lowest, highest = next((own for end, own in _LIMITS.items() if measure.endswith(end)), (-np.inf, np.inf))
        low, high = self.interval()
        # A mean outside them shows that the name misleads.
        within = (lowest <= self.value) & (self.value <= highest)
        return np.where(within, np.maximum(low, lowest), low), np.where(within, np.minimum(high, highest), high)

    @property
    def p_value(self) -> Floats:
        """Student's, two-sided, against 0; 1 where nothing can be tested."""
        t = np.abs(self.value) / np.where(self.standard_error > 0, self.standard_error, np.nan)
        p_value: Floats = np.nan_to_num(2 * stats.t.sf(t, self.degrees_of_freedom), nan=1.0)
        return p_value


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN unless `below` is positive."""
    return above / np.where(below > 0, below, np.nan)


def mean_of_known(values: Floats, axis: int = 0) -> Floats:
    """NaN, and no warning, where nothing is known."""
    return ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis, dtype=float))


def estimate_mean(values: Floats) -> Estimate:
    """Over the first axis, whose entries must be independent: one a subject."""
    count, mean = (~np.isnan(values)).sum(0, dtype=float), mean_of_known(values)
    return Estimate(mean, np.sqrt(ratio(np.nansum((values - mean) ** 2, 0), count * (count - 1))), count - 1)
