"""Holm's correction for the number of tests. SciPy has corrections only for the false discovery rate."""

import numpy as np

from acquisition.streams import Floats


def holm(p_values: Floats) -> Floats:
    """The adjusted p-values, in the order given. A NaN is no test, and does not count."""
    tests = int(np.isfinite(p_values).sum())
    ascending = np.argsort(p_values)[:tests]  # NaN sorts last
    scaled = p_values[ascending] * np.arange(tests, 0, -1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[ascending] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted
