"""Chunks in, windows out. The windows depend neither on chunk sizes nor on how the streams interleave."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.quality import fault_names
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from detectors.core.buffer import ChannelBuffer
from detectors.core.detector import Detector
from detectors.core.frames import FrameGrid
from detectors.core.inputs import Input

_SAME_TIME_S = 1e-6
"""Samples of two streams that are this close are simultaneous, rounding aside."""
_SETTLING_SAMPLES = 2
"""A window waits until every other stream is known this many of its samples beyond the window's end."""
_EARLY_S = 0.04
"""Most of a window is taken in this long before it is due, which leaves less to do when it is."""
_JITTER_S = 0.05
"""The allowance for uneven stamps wherever a time is compared with a count of samples or steps."""
_BATCH_VALUES = 500_000
_BATCH_WINDOWS = 256
"""Windows are cut in batches of at most this many, and of a few megabytes, so that memory stays small."""


@dataclass(frozen=True)
class WindowBatch:
    """The windows that end at `times`. `signals` are (windows, channels, samples), and `bad` marks unusable windows."""

    times: Floats
    signals: dict[str, Floats]
    bad: NDArray[np.bool_]


class _InputWindows:
    """One input: the chunks that have been put aside, the buffer that they go into, and a window's `size` in it."""

    def __init__(self, detector: Detector, source: Input) -> None:
        info = source.info
        self._grid = None
        if source.uneven:
            self._grid = FrameGrid(info.rate_hz, detector.irregular_hold_s)
            # Without kinds the buffer conceals nothing, which the grid has done already.
            info = replace(info, rate_hz=self._grid.rate_hz, kinds=())
        self.kind = info.type
        self.rate_hz = info.rate_hz
        self.channels = source.channels
        self.buffer = _open_buffer(detector, source, info)
        self.size = max(1, round(detector.window_s * info.rate_hz))
        self.waiting: list[Chunk] = []

    def put_aside(self, chunk: Chunk) -> int:
        """Keep a chunk for later, and return how many evenly spaced samples it gave."""
        if self._grid:
            chunk = self._grid.push(chunk)
        self.waiting.append(chunk)
        return len(chunk)

    def sample_after(self, times: Floats) -> NDArray[np.int64]:
        """For each time, the number of the first sample that is later."""
        return self.buffer.start + np.searchsorted(self.buffer.times, times + _SAME_TIME_S)


class WindowCutter:
    """Cuts a detector's windows out of its inputs, and judges their signal.

    The first input leads: windows are counted in its samples, and the others' windows end at the same times.
    """

    def __init__(self, detector: Detector, inputs: Mapping[str, Input], *, keep_artifacts: bool) -> None:
        self._detector = detector
        self._keep_artifacts = keep_artifacts
        self._inputs = {kind: _InputWindows(detector, source) for kind, source in inputs.items()}
        self._lead, *self._others = self._inputs.values()
        self.lead_kind = self._lead.kind
        self.rates_hz = {kind: each.rate_hz for kind, each in self._inputs.items()}
        self.window_shapes = {kind: (len(each.channels), each.size) for kind, each in self._inputs.items()}
        self.faults: Counter[str] = Counter()
        """How many windows each fault has spoilt."""
        values_a_window = sum(each.size * each.buffer.width for each in self._inputs.values())
        self._batch_size = max(1, min(_BATCH_WINDOWS, _BATCH_VALUES // values_a_window))
        self._windows_done = 0
        self._last_window_s = -np.inf
        self._last_bad_s = np.full(1, -np.inf)
        self._samples_until_due = 0
        self._due_s = -np.inf

    def put_aside(self, kind: str, chunk: Chunk) -> None:
        """Take a chunk of one input, at hardly any cost. Most live chunks complete no window."""
        samples = self._inputs[kind].put_aside(chunk)
        if kind == self.lead_kind:
            self._samples_until_due -= samples

    def is_due(self, now_s: float) -> bool:
        """Whether `cut` may have a window, by the samples put aside or, in a dropout, by the time."""
        return self._samples_until_due <= 0 or now_s >= self._due_s

    def cut(self) -> Iterator[WindowBatch]:
        """Every window that the chunks so far complete. The lead is taken in last, so that it need not pile up."""
        for each in reversed(self._inputs.values()):
            if each.waiting:
                chunk = Chunk.join(each.waiting)
                each.waiting = []
                for _ in each.buffer.take(chunk):
                    yield from self._complete_windows()
        self._plan_next_cut()

    @property
    def settled_s(self) -> float:
        """No further window will end at this time or an earlier one."""
        buffer = self._lead.buffer
        before_next_end = buffer.times[: self._next_end - 1 - buffer.start]
        return float(before_next_end[-1]) if len(before_next_end) else self._last_window_s

    @property
    def _next_end(self) -> int:
        return int(self._ends(1)[0])

    def _ends(self, count: int) -> NDArray[np.int64]:
        """For each of the next windows, the number of the lead's first sample after it."""
        numbers = self._windows_done + np.arange(count)
        return np.round(numbers * self._detector.step_s * self._lead.rate_hz).astype(np.int64) + self._lead.size

    def _plan_next_cut(self) -> None:
        lead = self._lead
        missing = self._next_end - lead.buffer.end
        self._due_s = lead.buffer.known_until_s + missing / lead.rate_hz + _JITTER_S
        early = round(_EARLY_S * lead.rate_hz)
        self._samples_until_due = missing - early if missing > 2 * early else missing

    def _complete_windows(self) -> Iterator[WindowBatch]:
        lead = self._lead.buffer
        while True:
            ends = self._ends(self._batch_size)
            times = lead.times[ends[ends <= lead.end] - 1 - lead.start]
            for other in self._others:
                times = times[times + _SETTLING_SAMPLES / other.rate_hz < other.buffer.known_until_s]
            if not len(times):
                return
            yield self._batch(ends[: len(times)], times)
            self._windows_done += len(times)
            self._last_window_s = float(times[-1])
            self._drop_used_samples()

    def _drop_used_samples(self) -> None:
        self._lead.buffer.drop_before(self._next_end - self._lead.size)
        for other in self._others:
            buffer = other.buffer
            buffer.drop_before(buffer.start + int(np.searchsorted(buffer.times, self._last_window_s)) - other.size)

    def _batch(self, lead_ends: NDArray[np.int64], times: Floats) -> WindowBatch:
        signals = {}
        bad = np.zeros(len(times), bool)
        for kind, each in self._inputs.items():
            ends = lead_ends if each is self._lead else each.sample_after(times)
            signals[kind], unusable = self._windows_of(each, ends, times)
            if kind not in self._detector.optional_streams:
                bad |= unusable
        return WindowBatch(times, signals, bad)

    def _windows_of(
        self, each: _InputWindows, ends: NDArray[np.int64], times: Floats
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """One input's windows, and which are unusable. One that would begin before the input did is all NaN."""
        whole = ends - each.size >= each.buffer.start
        if not whole.any():
            return np.full((len(times), len(each.channels), each.size), np.nan), ~whole
        windows, faults = each.buffer.windows(np.where(whole, ends, ends[whole][0]), each.size, self._keep_artifacts)
        windows[~whole] = np.nan
        if each.kind in self._detector.optional_streams or not self._detector.reads_signal:
            return windows, ~whole
        return windows, ~whole | self._judge(each, windows, faults, times)

    def _judge(
        self, each: _InputWindows, windows: Floats, faults: NDArray[np.int64], times: Floats
    ) -> NDArray[np.bool_]:
        """Which windows their (windows, channels) `faults` make unusable.

        Any bad channel does. For a detector that masks channels it takes all of them, and the bad ones are set to NaN.
        """
        spoilt = faults != 0
        if each is self._lead:
            spoilt = self._with_ringing(spoilt, times)
        if each.kind == EEG and self._detector.masks_channels:
            windows[spoilt] = np.nan
            self._count_faults(faults[faults.all(axis=1)])
            return np.asarray(spoilt.all(axis=1))
        self._count_faults(faults[faults.any(axis=1)])
        return np.asarray(spoilt.any(axis=1))

    def _count_faults(self, faults: NDArray[np.int64]) -> None:
        for bits in np.bitwise_or.reduce(faults, axis=1).tolist():
            self.faults.update(fault_names(bits))

    def _with_ringing(self, spoilt: NDArray[np.bool_], times: Floats) -> NDArray[np.bool_]:
        """The spoilt channels of each window, and those whose filter still rings from an earlier fault."""
        last_bad_s = np.maximum(np.maximum.accumulate(np.where(spoilt, times[:, None], -np.inf)), self._last_bad_s)
        self._last_bad_s = last_bad_s[-1]
        ringing: NDArray[np.bool_] = times[:, None] - last_bad_s <= self._detector.settle_s + _JITTER_S
        return ringing


def _open_buffer(detector: Detector, source: Input, info: StreamInfo) -> ChannelBuffer:
    """`info` describes the source as the buffer will get it, which is evenly sampled."""
    if info.type == EEG and info.rate_hz < detector.min_rate_hz:
        raise InputError(
            f"{detector.name} needs EEG at {detector.min_rate_hz:g} Hz or more to cover its bands, and this is "
            f"{info.rate_hz:g} Hz. Use another detector."
        )
    if not source.channels:
        raise InputError(f"{detector.name} found no channel to use among {', '.join(info.channels)}.")
    try:
        noise = detector.noise_inputs(source.info)
        prefilter = detector.prefilter(info.type, info.rate_hz, source.channels + noise)
        reference = detector.settings.reference if detector.reads_signal else ()
        return ChannelBuffer(info, source.channels, reference, prefilter, noise)
    except InputError as error:
        raise InputError(f"{detector.name} does not fit this data. {error}") from error
