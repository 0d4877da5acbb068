"""SciPy's t-tests, with effect sizes, and with no test where the data allow none. Each value is one subject's."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from acquisition.streams import Floats
from experiments.stats.intervals import ALPHA

_ROUNDING = 1e-10
"""Values that differ by less than this share of their size differ only by rounding, and do not vary."""


@dataclass(frozen=True)
class Difference:
    """Level minus reference, with its 95% interval. NaN where there are too few subjects, or they do not vary."""

    subjects: int
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan
    t: float = math.nan
    degrees_of_freedom: float = math.nan
    effect_size: float = math.nan


def paired(level: Floats, reference: Floats) -> Difference:
    """Student's paired test, two-sided."""
    return one_sample(level - reference, size=float(np.abs(np.append(level, reference)).max(initial=0)))


def one_sample(differences: Floats, size: float = 1.0) -> Difference:
    """Student's test of the mean against 0, two-sided. `size` is that of the values which were subtracted.

    The effect size is Cohen's d_z: the mean of the differences over their standard deviation.
    """
    if not len(differences):
        return Difference(0)
    untested = Difference(len(differences), float(differences.mean()))
    if np.ptp(differences) <= _ROUNDING * size:
        return untested
    effect_size = untested.difference / float(differences.std(ddof=1))
    return _with_test(untested, stats.ttest_1samp(differences, 0), effect_size)


def welch(level: Floats, reference: Floats) -> Difference:
    """Welch's test, two-sided. The effect size is Hedges' g: the difference over the pooled SD, less its bias."""
    subjects = len(level) + len(reference)
    if not len(level) or not len(reference):
        return Difference(subjects)
    untested = Difference(subjects, float(level.mean() - reference.mean()))
    size = np.abs(np.append(level, reference)).max()
    if min(len(level), len(reference)) < 2 or max(np.ptp(level), np.ptp(reference)) <= _ROUNDING * size:
        return untested
    freedom = subjects - 2
    pooled_sd = math.sqrt((len(level) * level.var() + len(reference) * reference.var()) / freedom)
    bias_correction = float(special.poch((freedom - 1) / 2, 0.5)) / math.sqrt(freedom / 2)
    with warnings.catch_warnings():
        # SciPy warns of a group whose values are all the same. The other group's spread is enough for a test.
        warnings.filterwarnings("ignore", "Precision loss occurred", RuntimeWarning)
        result = stats.ttest_ind(level, reference, equal_var=False)
    return _with_test(untested, result, bias_correction * untested.difference / pooled_sd)


def _with_test(untested: Difference, result: Any, effect_size: float) -> Difference:
    low, high = result.confidence_interval(1 - ALPHA)
    return replace(
        untested,
        low=float(low),
        high=float(high),
        p_value=float(result.pvalue),
        t=float(result.statistic),
        degrees_of_freedom=float(result.df),
        effect_size=effect_size,
    )
