"""One stream's chosen channels as an unbroken series: a missing sample is a NaN in its place, or a stand-in."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.quality import Fault, find_faults
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from detectors.core.concealment import MOST_CONCEALED, Concealer
from detectors.core.detector import Stage
from detectors.core.montage import Montage

_GAP_STEPS = 1.5
"""A step between samples that is longer than this many is nearer to two than to one, so a sample is missing."""
_LONGEST_GAP_S = 3600.0
"""No more of a gap than this is filled, so that one wild time stamp cannot keep a detector busy."""
_BLOCK_VALUES = 500_000
"""A long chunk is taken in pieces of a few megabytes."""


class ChannelBuffer:
    """Holds the samples from number `start` on, at `times`.

    It holds them twice: as they were recorded, for their quality to be judged, and re-referenced and filtered, for the
    detector. Both are kept as (channels, samples), so that a window is one piece of memory.
    """

    def __init__(
        self,
        info: StreamInfo,
        channels: tuple[str, ...],
        reference: tuple[str, ...],
        prefilter: Stage | None,
        noise: tuple[str, ...] = (),
    ) -> None:
        self.info = info
        self.start = 0
        self.times: Floats = np.empty(0)
        self.known_until_s = -np.inf
        """No sample up to this time is still to come."""
        self._montage = Montage(info, channels, reference, noise)
        self._prefilter = prefilter
        self._is_unprocessed = self._montage.changes_nothing and not prefilter
        self._recorded: Floats = np.empty((self.width, 0))
        self._processed: Floats = np.empty((len(channels), 0))
        self._bridge = _GapBridge(len(channels) + len(noise))
        # Sessions of format 1, which have no kinds, were decided without concealment.
        self._concealer = Concealer(info.rate_hz, mirrors=info.type == EEG) if info.kinds else None
        self._concealed: deque[range] = deque()
        self._last_real_s: float | None = None
        self._filled_since_real = 0

    @property
    def width(self) -> int:
        """How many of the stream's channels are read."""
        return len(self._montage.columns)

    @property
    def end(self) -> int:
        """The number of the next sample to come."""
        return self.start + len(self.times)

    def take(self, chunk: Chunk) -> Iterator[None]:
        """Append a chunk, pausing after each few megabytes so that the caller can use and drop them."""
        block = max(1, _BLOCK_VALUES // self.width)
        after_gaps = np.flatnonzero(np.diff(chunk.times) * self.info.rate_hz > _GAP_STEPS) + 1
        edges = sorted({*range(0, len(chunk), block), *after_gaps.tolist(), len(chunk)})
        for start, stop in pairwise(edges):
            yield from self._fill_gap_until(float(chunk.times[start]), block)
            self._append_real(chunk[start:stop])
            yield
        yield from self._fill_gap_until(chunk.until_s, block)
        self.known_until_s = max(self.known_until_s, chunk.until_s)
        yield

    def drop_before(self, sample: int) -> None:
        count = min(sample, self.end) - self.start
        if count <= 0:
            return
        self.start += count
        self.times = self.times[count:]
        self._recorded = self._recorded[:, count:]
        self._processed = self._processed[:, count:]
        while self._concealed and self._concealed[0].stop <= self.start:
            self._concealed.popleft()

    def windows(self, ends: NDArray[np.int64], size: int, keep_artifacts: bool) -> tuple[Floats, NDArray[np.int64]]:
        """Copies of the windows that end before the given samples, and the fault bits of each of their channels."""
        firsts = ends - size - self.start
        recorded = _cut(self._recorded, firsts, size)
        if self.info.type == EEG:
            faults = find_faults(recorded, self.info.rate_hz, keep_artifacts=keep_artifacts)
            if self._concealed:
                faults[self._concealed_samples(ends, size) > MOST_CONCEALED * size] = Fault.MISSING
        else:
            faults = np.where(np.isfinite(recorded).all(axis=-1), 0, int(Fault.MISSING))
        windows = recorded if self._is_unprocessed else _cut(self._processed, firsts, size)
        return windows, self._montage.channel_faults(faults)

    def _concealed_samples(self, ends: NDArray[np.int64], size: int) -> NDArray[np.int64]:
        """How many samples of each window are stand-ins."""
        starts, stops = np.array([(samples.start, samples.stop) for samples in self._concealed]).T
        overlaps = np.minimum(stops, ends[:, None]) - np.maximum(starts, ends[:, None] - size)
        counts: NDArray[np.int64] = overlaps.clip(0).sum(axis=1)
        return counts

    def _append_real(self, piece: Chunk) -> None:
        values = piece.values.T[self._montage.columns]
        if self._concealer:
            self._concealer.note(piece.times[0], values, self._filled_since_real)
        self._append(piece.times, values)
        self._last_real_s = float(piece.times[-1])
        self._filled_since_real = 0
        self.known_until_s = max(self.known_until_s, self._last_real_s)

    def _fill_gap_until(self, time_s: float, block: int) -> Iterator[None]:
        """Append the samples that should have come before `time_s`, pausing after each `block` of them."""
        if self._last_real_s is None or time_s <= self._last_real_s:
            return
        steps = min(time_s - self._last_real_s, _LONGEST_GAP_S) * self.info.rate_hz
        missing = int(np.ceil(steps - _GAP_STEPS))
        while self._filled_since_real < missing:
            numbers = np.arange(self._filled_since_real, min(self._filled_since_real + block, missing)) + 1
            self._filled_since_real += len(numbers)
            self._append_missing(numbers, self._last_real_s)
            yield

    def _append_missing(self, numbers: NDArray[np.int64], last_real_s: float) -> None:
        """`numbers` count the samples of a dropout, from 1."""
        values = np.full((self.width, len(numbers)), np.nan)
        if self._concealer:
            stand_ins = self._concealer.fill(values, numbers, last_real_s)
            if stand_ins:
                self._concealed.append(range(self.end, self.end + stand_ins))
        self._append(last_real_s + numbers / self.info.rate_hz, values)

    def _append(self, times: Floats, values: NDArray[Any]) -> None:
        self.times = np.concatenate([self.times, times])
        self._recorded = _joined(self._recorded, values)
        new = self._recorded[:, -len(times) :]
        if np.isinf(values).any():
            new[np.isinf(new)] = np.nan
        if self._is_unprocessed:
            return
        processed = self._montage.apply(new)
        if self._prefilter is not None:
            processed = self._prefilter(self._bridge(processed.T)).T
        without_noise_channels = processed[: len(self._processed)]
        self._processed = _joined(self._processed, without_noise_channels)


def _joined(held: Floats, more: NDArray[Any]) -> Floats:
    """The samples of both, in double precision and with each channel's samples side by side in memory."""
    joined = np.empty((len(held), held.shape[1] + more.shape[1]))
    return np.concatenate([held, more], axis=1, out=joined)


def _cut(series: Floats, firsts: NDArray[np.int64], size: int) -> Floats:
    """From (channels, samples) to (windows, channels, size)."""
    windows = np.empty((len(firsts), len(series), size))
    for window, first in zip(windows, firsts.tolist(), strict=True):
        window[:] = series[:, first : first + size]
    return windows


class _GapBridge:
    """Starts each channel at zero and carries it level across missing samples, so no filter meets a step or a NaN."""

    def __init__(self, channels: int) -> None:
        self._offset = np.zeros(channels)
        self._last_output = np.zeros(channels)
        self._in_gap = np.ones(channels, bool)

    def __call__(self, signal: Floats) -> Floats:
        """From (samples, channels) to the same shape."""
        missing = np.isnan(signal)
        bridged = signal - self._offset
        for channel in np.flatnonzero(self._in_gap | missing.any(axis=0)).tolist():
            edges = np.flatnonzero(np.diff(missing[:, channel])) + 1
            for start, stop in pairwise([0, *edges.tolist(), len(signal)]):
                bridged[start:stop, channel] = self._bridge_stretch(channel, signal[start:stop, channel])
        self._last_output = bridged[-1].copy()
        return bridged

    def _bridge_stretch(self, channel: int, stretch: Floats) -> Floats:
        """The output for a stretch of one channel that is all there or all missing."""
        if np.isnan(stretch[0]):
            self._in_gap[channel] = True
            return np.full(len(stretch), self._last_output[channel])
        if self._in_gap[channel]:
            self._offset[channel] = stretch[0] - self._last_output[channel]
            self._in_gap[channel] = False
        output: Floats = stretch - self._offset[channel]
        self._last_output[channel] = output[-1]
        return output
