"""Adaptive cancellation of what other electrodes, such as ECG and EOG, see of the EEG's noise."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats

BLOCK_S = 1.0
"""The filter is fitted anew after each block of this length."""
_LAGS_S = (0.0, 0.004, 0.008, 0.016)
"""The delays of the filter's taps. Noise reaches the electrodes at once, so a few short ones do."""
_RIDGE = 1e-4
"""A share of each tap's power. It keeps the fit stable, since neighbouring taps are nearly the same signal."""
_TINY = 1e-12
_QUIET_UV2 = 25.0
"""Added to a block's power, so that a flat block does not outweigh all others. It is that of quiet EEG."""


class NoiseCanceller:
    """Subtracts from the first `channels` columns what a short FIR filter predicts from the `references` columns.

    After each second, the filter becomes the least-squares one for the last `memory_s`. Other columns pass through,
    so that cancellers can be chained.
    """

    def __init__(self, channels: int, references: Sequence[int], rate_hz: float, memory_s: float) -> None:
        self._channels = channels
        self._references = list(references)
        self._lags = sorted({round(lag_s * rate_hz) for lag_s in _LAGS_S})
        self._taps = len(self._lags) * len(references)
        self._past: Floats = np.zeros((self._lags[-1], len(references)))
        self._weights: Floats = np.zeros((self._taps, channels))
        self._block = np.empty((round(BLOCK_S * rate_hz), self._taps + channels))
        self._filled = 0
        self._moments: deque[Floats] = deque(maxlen=round(memory_s / BLOCK_S))

    def __call__(self, signal: Floats) -> Floats:
        rows = np.hstack([*self._delayed_references(signal), signal[:, : self._channels]])
        cleaned = signal.copy()
        start = 0
        while start < len(rows):
            stop = min(len(rows), start + len(self._block) - self._filled)
            cleaned[start:stop, : self._channels] -= rows[start:stop, : self._taps] @ self._weights
            self._add_to_block(rows[start:stop])
            start = stop
        return cleaned

    def _delayed_references(self, signal: Floats) -> list[Floats]:
        """The reference columns at each lag."""
        series = np.concatenate([self._past, signal[:, self._references]])
        self._past = series[len(signal) :].copy()
        return [series[self._lags[-1] - lag :][: len(signal)] for lag in self._lags]

    def _add_to_block(self, rows: Floats) -> None:
        self._block[self._filled : self._filled + len(rows)] = rows
        self._filled += len(rows)
        if self._filled == len(self._block):
            self._refit()
            self._filled = 0

    def _refit(self) -> None:
        taps = self._taps
        # Loud seconds weigh less, or one knock on an electrode would set the filter for all of its memory.
        loudness = np.mean(self._block[:, taps:] ** 2) + _QUIET_UV2
        self._moments.append(self._block[:, :taps].T @ self._block / loudness)
        moments = np.sum(self._moments, axis=0)
        ridge = _RIDGE * np.diag(moments[:, :taps]) + _TINY
        self._weights = np.linalg.solve(moments[:, :taps] + np.diag(ridge), moments[:, taps:])
