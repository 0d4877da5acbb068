"""Holm's correction for the number of tests."""

import numpy as np

from acquisition.streams import Floats


def holm(p_values: Floats) -> Floats:
    """A NaN is no test, and does not count."""
    order = np.argsort(p_values)[: int(np.isfinite(p_values).sum())]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted
