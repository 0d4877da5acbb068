"""Causal filters and smoothers that carry their state from one call to the next."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.streams import Floats

_HAMMING_WIDTH = 3.3
"""A Hamming window of n taps gives a transition band of this many times the rate over n."""


class SosFilter:
    """An IIR filter over (samples, channels), from second-order sections."""

    def __init__(self, sections: Floats, channels: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2, channels))

    def __call__(self, signal: Floats) -> Floats:
        from scipy.signal import sosfilt

        filtered, self._state = sosfilt(self._sections, signal, axis=0, zi=self._state)
        return np.asarray(filtered)


class LowPass:
    """A Hamming-windowed sinc over (samples, channels).

    The default detector uses it, and so starts without scipy.signal, which takes a second to import.
    """

    def __init__(self, cutoff_hz: float, transition_hz: float, rate_hz: float, channels: int) -> None:
        half = round(_HAMMING_WIDTH * rate_hz / transition_hz / 2)
        taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
        self._taps = taps / taps.sum()
        self._history: Floats = np.zeros((channels, 2 * half))

    def __call__(self, signal: Floats) -> Floats:
        series = np.concatenate([self._history, signal.T], axis=1)
        self._history = series[:, len(signal) :].copy()
        return np.stack([np.convolve(channel, self._taps, "valid") for channel in series], axis=1)


class TrailingStatistic:
    """A statistic of each column over the last `length` rows, NaN rows aside.

    It is NaN until `length` rows have passed, where the newest row is NaN, and where over half of them are.
    `statistic` reduces the last axis of (rows, columns, length), and is never given all NaN.
    """

    def __init__(self, length: int, statistic: Callable[..., Floats] = np.nanmean) -> None:
        self._length = length
        self._statistic = statistic
        self._history: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        series = rows if self._history is None else np.concatenate([self._history, rows])
        self._history = series[max(0, len(series) - self._length + 1) :]
        result = np.full(rows.shape, np.nan)
        if len(series) >= self._length:
            spans = np.array(sliding_window_view(series, self._length, axis=0), order="C")
            missing = np.isnan(spans)
            bad = missing[..., -1] | (2 * missing.sum(axis=-1) > self._length)
            spans[bad] = 0
            result[len(rows) - len(spans) :] = np.where(bad, np.nan, self._statistic(spans, axis=-1))
        return result


class LaggedRows:
    """Each row beside the `count - 1` before it, newest first. Before the start they are NaN."""

    def __init__(self, count: int, columns: int) -> None:
        self._history: Floats = np.full((count - 1, columns), np.nan)

    def __call__(self, rows: Floats) -> Floats:
        held = len(self._history)
        series = np.concatenate([self._history, rows])
        self._history = series[len(rows) :].copy()
        return np.hstack([series[held - back : len(series) - back] for back in range(held + 1)])


class Chain:
    """Stages, one after the other."""

    def __init__(self, *stages: Callable[[Floats], Floats]) -> None:
        self._stages = stages

    @property
    def warnings(self) -> list[str]:
        """The warnings of those stages that have any."""
        warnings: list[str] = []
        for stage in self._stages:
            warnings += getattr(stage, "warnings", ())
        return warnings

    def __call__(self, rows: Floats) -> Floats:
        for stage in self._stages:
            rows = stage(rows)
        return rows
