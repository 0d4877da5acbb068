"""A session's baseline, and trailing means. Both are causal, and pass over missing values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.signal.median import median

_OUTLIER_MADS = 4.5
"""Outliers are pulled in to this many median absolute deviations: three standard deviations, for normal values."""


class Baseline:
    """The mean and deviation of each column's first `length` known values, with outliers pulled in.

    Until a column has that many, its baseline is of those so far, so nothing waits and nothing looks ahead.
    """

    def __init__(self, length: int, columns: int) -> None:
        self._values = np.full((columns, length), np.nan)
        self._counts = np.zeros(columns, int)
        self._mean = np.full(columns, np.nan)
        self._deviation = np.full(columns, np.nan)

    def __call__(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation in force at each row, both shaped like `rows`."""
        means = np.empty(rows.shape)
        deviations = np.empty(rows.shape)
        known = np.isfinite(rows)
        joins_baseline = known & (known.cumsum(axis=0) + self._counts <= self._values.shape[1])
        done = 0
        for row in np.flatnonzero(joins_baseline.any(axis=1)).tolist():
            means[done:row] = self._mean
            deviations[done:row] = self._deviation
            done = row
            self._add(np.flatnonzero(joins_baseline[row]), rows[row, joins_baseline[row]])
        means[done:] = self._mean
        deviations[done:] = self._deviation
        return means, deviations

    def _add(self, columns: NDArray[np.int64], values: Floats) -> None:
        """Add one value to the baseline of each of these columns."""
        self._values[columns, self._counts[columns]] = values
        self._counts[columns] += 1
        so_far = self._values[columns, : self._counts[columns].max()]
        middle = median(so_far, axis=1)[:, None]
        reach = _OUTLIER_MADS * median(np.abs(so_far - middle), axis=1)[:, None]
        clipped = so_far.clip(middle - reach, middle + reach)
        mean = known_mean(clipped, axis=1)
        self._mean[columns] = mean
        self._deviation[columns] = np.sqrt(known_mean((clipped - mean[:, None]) ** 2, axis=1))


class TrailingMeans:
    """(rows, columns) to (rows, spans, columns): the mean of the known values among the last `length` rows.

    At the start a span holds the rows so far. Running sums make a long span cost no more than a short one.
    """

    def __init__(self, lengths: Sequence[int], columns: int) -> None:
        self._lengths = lengths
        self._history: Floats = np.full((max(lengths), columns), np.nan)

    def __call__(self, rows: Floats) -> Floats:
        held = len(self._history)
        series = np.concatenate([self._history, rows])
        self._history = series[-held:].copy()
        known = np.isfinite(series)
        sums = self._trailing_sums(np.where(known, series, 0))
        counts = self._trailing_sums(known.astype(float))
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)

    def _trailing_sums(self, series: Floats) -> Floats:
        """(rows after the history, spans, columns): the sum over each span that ends at that row."""
        held = len(self._history)
        running = series.cumsum(axis=0)
        return np.stack([running[held:] - running[held - length : -length] for length in self._lengths], axis=1)


def known_mean(values: Floats, axis: int) -> Floats:
    """As `np.nanmean`, but silent where nothing is known."""
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.where(count > 0, np.where(known, values, 0).sum(axis=axis) / np.maximum(count, 1), np.nan)
