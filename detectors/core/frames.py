"""The one place where samples that come unevenly, as a camera's frames do, are put on an even grid."""

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Chunk, Floats

IRREGULAR_HZ = 100.0
"""The grid's rate for a stream that declares none. It places each sample to within 10 ms."""
IRREGULAR_HOLD_S = 10.0
"""How long a sample of such a stream lasts. Sparse ones, such as heartbeats, send only when something happens."""
_LATE_FRAMES = 2.5
"""A frame may stand in for so many, which bridges one dropped frame and some jitter."""
_LATE_FRAME_S = 0.1
"""At any rate a frame may stand in for this long, since computers stall for tens of milliseconds."""


def longest_frame_s(rate_hz: float) -> float:
    """How long a frame lasts at most, at this frame rate. A longer wait for the next one is a hole."""
    return max(_LATE_FRAMES / rate_hz, _LATE_FRAME_S)


class FrameGrid:
    """Gives each tick of an even grid the latest sample before it. A tick whose latest sample is too old is left out.

    It is causal, and gives the same however the samples are split into chunks. Ticks lie half a step after the first
    sample, so that an even stream passes sample for sample. `rate_hz` is 0 for a stream that declares no rate.
    """

    def __init__(self, rate_hz: float, irregular_hold_s: float = IRREGULAR_HOLD_S) -> None:
        self.rate_hz = rate_hz or IRREGULAR_HZ
        self._hold_s = longest_frame_s(rate_hz) if rate_hz else irregular_hold_s
        self._last_sample: Chunk | None = None
        self._first_tick_s = 0.0
        self._next_tick = 0

    def push(self, chunk: Chunk) -> Chunk:
        """The ticks that this chunk settles."""
        if self._last_sample is not None:
            samples = Chunk.join([self._last_sample, chunk])
        elif len(chunk):
            samples = chunk
            self._first_tick_s = float(chunk.times[0]) + 0.5 / self.rate_hz
        else:
            return chunk
        times = np.maximum.accumulate(samples.times)
        known_until_s = max(float(times[-1]), chunk.until_s)
        ticks, sample_of_tick = self._assign_ticks(times, known_until_s)
        self._last_sample = Chunk(times[-1:], samples.values[-1:])
        self._next_tick = max(self._next_tick, int(self._ticks_before(np.array(known_until_s))))
        return Chunk(
            self._first_tick_s + ticks / self.rate_hz,
            samples.values[sample_of_tick],
            self._first_tick_s + self._next_tick / self.rate_hz,
        )

    def _assign_ticks(self, times: Floats, known_until_s: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The numbers of the new ticks that have a sample, and the index of that sample for each."""
        lasts_until_s = np.minimum(np.append(times[1:], known_until_s), times + self._hold_s)
        first_ticks = np.maximum(self._ticks_before(times), self._next_tick)
        counts = np.maximum(self._ticks_before(lasts_until_s) - first_ticks, 0)
        sample_of_tick = np.repeat(np.arange(len(times)), counts)
        first_positions = np.cumsum(counts) - counts
        position_in_sample = np.arange(len(sample_of_tick)) - first_positions[sample_of_tick]
        return first_ticks[sample_of_tick] + position_in_sample, sample_of_tick

    def _ticks_before(self, times: Floats) -> NDArray[np.int64]:
        return np.ceil((times - self._first_tick_s) * self.rate_hz).astype(np.int64)
