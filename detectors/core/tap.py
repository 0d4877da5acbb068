"""One stream's chosen channels as an unbroken series: a missing sample is a NaN in its place."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from acquisition.channels import eeg_channels, require
from acquisition.quality import Fault, find_faults
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from detectors.core.detector import Stage

_LONGEST_GAP_S = 3600.0
_BLOCK_VALUES = 500_000


class Tap:
    """Holds the samples from number `start` on: `times`, `raw` (the source columns) and `signal` (the channels)."""

    def __init__(
        self,
        info: StreamInfo,
        channels: tuple[str, ...],
        reference: tuple[str, ...],
        prefilter: Stage | None,
        noise: tuple[str, ...] = (),
    ) -> None:
        self.info = info
        derivations = [require(name, info) for name in channels]
        reference = reference if info.type == EEG else ()
        self._average = reference == ("average",)
        names = eeg_channels(info) if self._average else reference
        common = tuple(require(name, info).column for name in names)
        extra = [require(name, info).column for name in noise]
        self._columns = sorted({*extra, *(c for d in derivations for c in (d.column, *(d.minus or common)))})
        place = self._columns.index
        self._plus = [place(d.column) for d in derivations]
        self._minus = [[place(c) for c in d.minus or common] for d in derivations]
        # One bad electrode among many hardly moves their average, so it does not make every channel bad.
        self._judged = [
            [plus, *([] if self._average and not d.minus else minus)]
            for d, plus, minus in zip(derivations, self._plus, self._minus, strict=True)
        ]
        self._plus += [place(column) for column in extra]
        self._prefilter = prefilter
        self._bridge = _Bridge(len(self._plus))
        self._last_real_s: float | None = None
        self._filled = 0
        self.start = 0
        self.known_until_s = -np.inf
        self.times: Floats = np.empty(0)
        self.raw: Floats = np.empty((0, len(self._columns)))
        self.signal: Floats = np.empty((0, len(channels)))

    @property
    def end(self) -> int:
        return self.start + len(self.times)

    def take(self, chunk: Chunk) -> Iterator[None]:
        """Append a chunk, pausing after each few megabytes so that the caller can use and drop them."""
        size = max(1, _BLOCK_VALUES // len(self._columns))
        after_gaps = np.flatnonzero(np.diff(chunk.times) * self.info.rate_hz > 1.5) + 1
        edges = sorted({*range(0, len(chunk), size), *after_gaps.tolist()})
        for start, stop in zip(edges, [*edges[1:], len(chunk)], strict=False):
            yield from self._fill_until(float(chunk.times[start]), size)
            self._append(chunk.times[start:stop], chunk.values[start:stop, self._columns].astype(float))
            self._last_real_s, self._filled = float(chunk.times[stop - 1]), 0
            self.known_until_s = max(self.known_until_s, self._last_real_s)
            yield
        yield from self._fill_until(chunk.until_s, size)
        self.known_until_s = max(self.known_until_s, chunk.until_s)
        yield

    def drop_before(self, sample: int) -> None:
        if (count := min(sample, self.end) - self.start) > 0:
            self.start += count
            self.times, self.raw, self.signal = self.times[count:], self.raw[count:], self.signal[count:]

    def windows(self, ends: NDArray[np.int64], size: int, keep_artifacts: bool) -> tuple[Floats, NDArray[np.int64]]:
        """The windows that end before the given samples, and the faults of each of their channels."""
        firsts = ends - size - self.start
        raw = sliding_window_view(self.raw, size, axis=0)[firsts]
        if self.info.type == EEG:
            faults = find_faults(np.ascontiguousarray(raw), self.info.rate_hz, keep_artifacts=keep_artifacts)
        else:
            faults = np.where(np.isfinite(raw).all(axis=-1), 0, int(Fault.MISSING))
        faults = np.stack([np.bitwise_or.reduce(faults[:, columns], axis=1) for columns in self._judged], axis=1)
        return np.ascontiguousarray(sliding_window_view(self.signal, size, axis=0)[firsts]), faults

    def _fill_until(self, time_s: float, size: int) -> Iterator[None]:
        if self._last_real_s is None or time_s <= self._last_real_s:
            return
        steps = min(time_s - self._last_real_s, _LONGEST_GAP_S) * self.info.rate_hz
        missing = int(np.ceil(steps - 1.5))
        while self._filled < missing:
            numbers = np.arange(self._filled, min(self._filled + size, missing)) + 1
            self._filled += len(numbers)
            times = self._last_real_s + numbers / self.info.rate_hz
            self._append(times, np.full((len(times), len(self._columns)), np.nan))
            yield

    def _append(self, times: Floats, raw: Floats) -> None:
        raw[np.isinf(raw)] = np.nan
        signal = raw[:, self._plus]
        means: dict[tuple[int, ...], Floats] = {}
        for channel, minus in enumerate(map(tuple, self._minus)):
            if minus:
                if minus not in means:
                    columns = [raw[:, column] for column in minus]
                    total = sum(np.nan_to_num(column) for column in columns)
                    means[minus] = np.asarray(total / np.maximum(1, sum(np.isfinite(column) for column in columns)))
                signal[:, channel] -= means[minus]
        if self._prefilter is not None:
            signal = self._prefilter(self._bridge(signal))
        self.times = np.concatenate([self.times, times])
        self.raw = np.concatenate([self.raw, raw])
        self.signal = np.concatenate([self.signal, signal[:, : self.signal.shape[1]]])


class _Bridge:
    """Starts each channel at zero and carries it level across missing samples, so no filter meets a step or a NaN."""

    def __init__(self, channels: int) -> None:
        self._base = np.zeros(channels)
        self._last = np.zeros(channels)
        self._broken = np.ones(channels, bool)

    def __call__(self, signal: Floats) -> Floats:
        present = ~np.isnan(signal)
        bridged = signal - self._base
        for channel in np.flatnonzero(self._broken | ~present.all(axis=0)).tolist():
            edges = (np.flatnonzero(np.diff(present[:, channel])) + 1).tolist()
            for start, stop in zip([0, *edges], [*edges, len(signal)], strict=True):
                if present[start, channel]:
                    if self._broken[channel]:
                        self._base[channel] = signal[start, channel] - self._last[channel]
                    bridged[start:stop, channel] = signal[start:stop, channel] - self._base[channel]
                    self._last[channel] = bridged[stop - 1, channel]
                else:
                    bridged[start:stop, channel] = self._last[channel]
                self._broken[channel] = not present[start, channel]
        self._last = bridged[-1].copy()
        return bridged
