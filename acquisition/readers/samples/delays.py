"""Telling lost time from stamps that are merely late."""

import numpy as np

from acquisition.streams import Floats


def lasting_jumps(delays_s: Floats, smallest_s: float) -> Floats:
    """At each row, how far the delay of a clock rises for good, or 0. Stamps that are merely late catch up again."""
    least_from_here_s = np.fmin.accumulate(delays_s[::-1])[::-1]
    jumps_s = np.nan_to_num(np.diff(least_from_here_s, prepend=least_from_here_s[:1]))
    return np.where(jumps_s > smallest_s, jumps_s, 0.0)
