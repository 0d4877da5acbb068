"""Signals are made in fixed blocks, so their values cannot depend on when they are asked for."""

import math
from collections.abc import Callable

import numpy as np
from scipy import signal

from acquisition.streams import Chunk, Floats

BLOCK_S = 0.5


def samples_before(time_s: float, rate_hz: float) -> int:
    """Return how many samples k / `rate_hz` lie before `time_s`, allowing for rounding in the product."""
    return math.ceil(time_s * rate_hz - 1e-6)


class Outbox:
    """Holds the samples of one stream until their time has come."""

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self._rate_hz = rate_hz
        self._blocks: list[Floats] = [np.empty((0, channel_count), np.float32)]
        self._taken = 0

    def put(self, values: Floats) -> None:
        self._blocks.append(values.astype(np.float32))

    def take(self, until_s: float) -> Chunk:
        """Return the samples before `until_s` that have not been taken yet."""
        first = self._taken
        self._taken = samples_before(until_s, self._rate_hz)
        held = np.concatenate(self._blocks)
        self._blocks = [held[self._taken - first :].copy()]
        times = np.arange(first, self._taken) / self._rate_hz
        return Chunk(times, held[: len(times)], self._taken / self._rate_hz)


class Overlay:
    """Sums brief waveforms, such as blinks, which may outlast the block that they start in."""

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self._rate_hz = rate_hz
        self._ahead: Floats = np.zeros((0, channel_count))

    def add(self, delay_s: float, duration_s: float, shape: Callable[[Floats], Floats]) -> None:
        """Add a waveform. `shape` maps its progress (samples, 1), from 0 to 1, to values (samples, channels)."""
        first = round(delay_s * self._rate_hz)
        count = round(duration_s * self._rate_hz)
        self._extend_to(first + count)
        self._ahead[first : first + count] += shape(np.arange(count)[:, None] / count)

    def take(self, count: int) -> Floats:
        self._extend_to(count)
        block, self._ahead = self._ahead[:count], self._ahead[count:]
        return block

    def _extend_to(self, count: int) -> None:
        if count > len(self._ahead):
            missing = np.zeros((count - len(self._ahead), self._ahead.shape[1]))
            self._ahead = np.concatenate([self._ahead, missing])


class ColouredNoise:
    """Independent sources of unit variance, each white noise through the filter `sections`."""

    def __init__(self, random: np.random.Generator, sections: Floats, source_count: int) -> None:
        self._random = random
        self._sections = sections.copy()
        response = signal.sosfreqz(sections, worN=8192)[1]
        self._sections[0, :3] /= np.sqrt(np.mean(np.abs(response) ** 2))
        self._memory = np.zeros((len(sections), source_count, 2))

    def take(self, count: int) -> Floats:
        """Return the next samples, (count, sources)."""
        noise: Floats = self._random.standard_normal((self._memory.shape[1], count))
        # On blocks this short, sosfilt spends longer checking its arguments than filtering.
        for section, memory in zip(self._sections, self._memory, strict=True):
            noise, memory[:] = signal.lfilter(section[:3], section[3:], noise, zi=memory)
        return noise.T


class Glide:
    """Joins values that are set once a block with straight lines, since steps would click."""

    def __init__(self) -> None:
        self._last: Floats | None = None

    def to(self, values: Floats, count: int) -> Floats:
        """Return `count` samples, (count, values), on the line from the last values to these."""
        last = values if self._last is None else self._last
        self._last = values
        line: Floats = last + (np.arange(1, count + 1) / count)[:, None] * (values - last)
        return line
