"""What is usual for this driver today, and averages of how far the signal has moved from it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.signal.median import median

_OUTLIER_MADS = 4.5
"""Three standard deviations, for normal values."""


class Baseline:
    """The mean and deviation of each column's first `length` known values, with outliers pulled in.

    Until a column has that many, its baseline is of those so far, so nothing waits and nothing looks ahead.
    """

    def __init__(self, length: int, columns: int) -> None:
        self._first = np.full((columns, length), np.nan)
        self._counts = np.zeros(columns, int)
        self._mean, self._deviation = np.full((2, columns), np.nan)

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation in force at each row, both shaped like `rows`."""
        means, deviations = np.empty((2, *rows.shape))
        known = np.isfinite(rows)
        wanted = known & (known.cumsum(axis=0) + self._counts <= self._first.shape[1])
        done = 0
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            means[done:row], deviations[done:row], done = self._mean, self._deviation, row
            self._add(np.flatnonzero(wanted[row]), rows[row, wanted[row]])
        means[done:], deviations[done:] = self._mean, self._deviation
        return means, deviations

    def _add(self, columns: NDArray[np.int64], values: Floats) -> None:
        self._first[columns, self._counts[columns]] = values
        self._counts[columns] += 1
        first = self._first[columns, : self._counts[columns].max()]
        middle = median(first, axis=1)[:, None]
        reach = _OUTLIER_MADS * median(np.abs(first - middle), axis=1)[:, None]
        tamed = first.clip(middle - reach, middle + reach)
        self._mean[columns] = mean = known_mean(tamed, axis=1)
        self._deviation[columns] = np.sqrt(known_mean((tamed - mean[:, None]) ** 2, axis=1))


class TrailingMeans:
    """(rows, columns) to (rows, spans, columns): the mean of the known values among the last `length` rows.

    At the start a span holds the rows so far. Running sums make a long span cost no more than a short one.
    """

    def __init__(self, lengths: Sequence[int], columns: int) -> None:
        self._lengths = lengths
        self._history: Floats = np.full((max(lengths), columns), np.nan)

    def __call__(self, rows: Floats) -> Floats:
        series, held = np.concatenate([self._history, rows]), len(self._history)
        self._history = series[-held:].copy()
        known = np.isfinite(series)
        running = np.stack([np.where(known, series, 0), known]).cumsum(axis=1)
        sums, counts = np.stack([running[:, held:] - running[:, held - n : -n] for n in self._lengths], axis=2)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def known_mean(values: Floats, axis: int) -> Floats:
    """As `np.nanmean`, but silent where nothing is known."""
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.where(count > 0, np.where(known, values, 0).sum(axis=axis) / np.maximum(count, 1), np.nan)
