"""Medians, for where numpy's would take most of the time."""

from functools import cache

import numpy as np

from acquisition.streams import Floats


def median(values: Floats, axis: int) -> Floats:
    """As `np.nanmedian`, whose masked arrays would cost a live decision more than its spectrum does."""
    ordered = np.sort(values, axis=axis)  # NaN goes last
    count = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    middle = np.take_along_axis(ordered, (count - 1) // 2, axis) + np.take_along_axis(ordered, count // 2, axis)
    return np.squeeze(middle / 2, axis)


def median_of_rows(values: Floats) -> Floats:
    """As `np.median(values, axis=0)` for a small, even number of long rows. It overwrites `values`.

    A sorting network compares whole rows, and sorts two halves side by side. Paired in opposite order, the smaller of
    each pair then make up the lower half of all the values.
    """
    rows = list(values.reshape(len(values) // 2, 2, *values.shape[1:]))
    spare = np.empty_like(rows[0])
    for low, high in _comparisons(len(rows)):
        np.minimum(rows[low], rows[high], out=spare)
        np.maximum(rows[low], rows[high], out=rows[high])
        rows[low], spare = spare, rows[low]
    below = np.full_like(spare[0], -np.inf)  # becomes the largest of the lower half
    above = np.full_like(spare[0], np.inf)  # becomes the smallest of the upper half
    for (one, _), (_, other) in zip(rows, reversed(rows), strict=True):
        np.maximum(below, np.minimum(one, other, out=spare[0]), out=below)
        np.minimum(above, np.maximum(one, other, out=spare[0]), out=above)
    middle: Floats = (below + above) / 2
    return middle


@cache
def _comparisons(count: int) -> list[tuple[int, int]]:
    """Batcher's merge exchange: ordering each of these pairs in turn sorts any `count` values."""
    powers = [2**bit for bit in reversed(range((count - 1).bit_length()))]
    pairs = []
    for index, power in enumerate(powers):
        pairs += [(low, low + power) for low in range(count - power) if not low & power]
        for larger in powers[:index]:
            distance = larger - power
            pairs += [(low, low + distance) for low in range(count - distance) if low & power]
    return pairs
