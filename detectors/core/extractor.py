"""Chunks in, feature rows out. The rows depend neither on chunk sizes nor on how the streams interleave."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError, some
from acquisition.quality import fault_names
from acquisition.streams import EEG, Chunk, Floats, StreamInfo
from detectors.core.baseline_rows import BaselineRows
from detectors.core.buffer import ChannelBuffer
from detectors.core.detector import Detector, Windows
from detectors.core.frames import FrameGrid
from detectors.core.inputs import Input, find_inputs

_SAME_TIME_S = 1e-6
_EARLY_S = 0.04
_BATCH_VALUES = 500_000


@dataclass(frozen=True)
class FeatureRows:
    """`features` (rows, features) for the windows that end at `times`."""

    times: Floats
    features: Floats

    @classmethod
    def join(cls, parts: Sequence[FeatureRows]) -> FeatureRows:
        return cls(np.concatenate([p.times for p in parts]), np.concatenate([p.features for p in parts]))


class Extractor:
    def __init__(self, detector: Detector, streams: Mapping[str, StreamInfo], *, keep_artifacts: bool = False) -> None:
        found = find_inputs(detector, streams)
        self.inputs = {kind: own.channels for kind, own in found.items()}
        self.sources = {own.source: [k for k in found if found[k].source == own.source] for own in found.values()}
        """For each recorded stream that is read, the inputs that it feeds."""
        self._grids = {
            kind: FrameGrid(own.info.rate_hz, detector.irregular_hold_s) for kind, own in found.items() if own.uneven
        }
        self.faults: Counter[str] = Counter()
        """How many windows each fault has spoilt."""
        self._detector, self._keep_artifacts = detector, keep_artifacts
        self._buffers = {kind: _open(detector, own, self._grids.get(kind)) for kind, own in found.items()}
        self._lead, *self._others = self._buffers.values()
        self._rates = {kind: buffer.info.rate_hz for kind, buffer in self._buffers.items()}
        self._sizes = {kind: max(1, round(detector.window_s * rate)) for kind, rate in self._rates.items()}
        self._smoother = detector.smoother_for(self.inputs)
        self._waiting: dict[str, list[Chunk]] = {kind: [] for kind in self._buffers}
        self._waiting_samples = 0
        self._done, self._last_row_s = 0, -np.inf
        self._last_bad_s = np.full(1, -np.inf)
        self._width = self._try_on_noise()
        smoother = detector.smoother_for(self.inputs)
        width = smoother(np.full((1, self._width), np.nan)).shape[1] if smoother else self._width
        self._nothing = FeatureRows(np.empty(0), np.empty((0, width)))
        self._samples_due, self._time_due_s = 0, -np.inf

    def push(self, stream_type: str, chunk: Chunk) -> FeatureRows:
        if stream_type not in self.sources:
            return self._nothing
        for kind in self.sources[stream_type]:
            even = self._grids[kind].push(chunk) if kind in self._grids else chunk
            self._waiting[kind].append(even)
            if kind == self._lead.info.type:
                self._waiting_samples += len(even)
        # Most live chunks complete no window, and are only put aside.
        latest_s = max(chunk.until_s, chunk.times[-1]) if len(chunk) else chunk.until_s
        if self._waiting_samples < self._samples_due and latest_s < self._time_due_s:
            return self._nothing
        return self.flush()

    def flush(self) -> FeatureRows:
        parts = [self._nothing]
        for kind, buffer in reversed(self._buffers.items()):
            if chunks := self._waiting[kind]:
                self._waiting[kind] = []
                for _ in buffer.take(Chunk.join(chunks)):
                    parts += self._complete_windows()
        lead = self._lead
        self._waiting_samples, self._samples_due = 0, int(self._ends(1)[0]) - lead.end
        self._time_due_s = lead.known_until_s + self._samples_due / lead.info.rate_hz + 0.05
        # Taking in most of a window just before it is due leaves less to do when it is.
        if self._samples_due > 2 * (early := round(_EARLY_S * lead.info.rate_hz)):
            self._samples_due -= early
        return FeatureRows.join(parts)

    @property
    def rate_hz(self) -> float:
        """Of the first input."""
        return self._lead.info.rate_hz

    @property
    def remembers(self) -> bool:
        return self._smoother is not None

    def go_on_from(self, earlier: Extractor) -> None:
        """Before the first chunk, take over another's smoother. It keeps its baseline, and forgets what was recent."""
        lead = self._lead.info.type
        if earlier._width != self._width or earlier.inputs.get(lead) != self.inputs[lead]:
            raise InputError("The channels have changed.")
        self._smoother = earlier._smoother
        self._forget_what_was_recent()

    def start_from(self, baseline: BaselineRows) -> None:
        """Before the first chunk, give the smoother another recording's rows to take its baseline from."""
        channels = self.inputs[self._lead.info.type]
        if baseline.channels != channels or baseline.rows.shape[1] != self._width:
            raise InputError(
                f"The baseline {baseline.source} is of {some(baseline.channels, 8)}, and here {self._detector.name} "
                f"reads {some(channels, 8)}. Choose channels that both have, as in --set channels=O1,O2."
            )
        if self._smoother:
            self._smoother(baseline.rows.copy())
        self._forget_what_was_recent()

    def leave_unsmoothed(self) -> None:
        """Before the first chunk. The rows will be those that `start_from` takes."""
        self._smoother, self._nothing = None, FeatureRows(np.empty(0), np.empty((0, self._width)))

    @property
    def warnings(self) -> Sequence[str]:
        """What the smoother has had to say of the signal so far."""
        return getattr(self._smoother, "warnings", ())

    def _forget_what_was_recent(self) -> None:
        if self._smoother and (steps := math.ceil(self._detector.memory_s / self._detector.step_s)):
            self._smoother(np.full((steps, self._width), np.nan))

    @property
    def settled_s(self) -> float:
        """No further row will have this time or an earlier one."""
        held = self._lead.times[: int(self._ends(1)[0]) - 1 - self._lead.start]
        return float(held[-1]) if len(held) else self._last_row_s

    def _ends(self, count: int) -> NDArray[np.int64]:
        """Where the next windows end, as sample numbers of the leading stream."""
        numbers = self._done + np.arange(count)
        offsets = np.round(numbers * self._detector.step_s * self._lead.info.rate_hz).astype(np.int64)
        return offsets + self._sizes[self._lead.info.type]

    def _complete_windows(self) -> list[FeatureRows]:
        lead = self._lead
        parts: list[FeatureRows] = []
        values = sum(self._sizes[kind] * buffer.width for kind, buffer in self._buffers.items())
        while True:
            ends = self._ends(max(1, min(256, _BATCH_VALUES // values)))
            times = lead.times[ends[ends <= lead.end] - 1 - lead.start]
            for buffer in self._others:
                times = times[times + 2 / buffer.info.rate_hz < buffer.known_until_s]
            if not len(times):
                return parts
            parts.append(self._rows(ends[: len(times)], times))
            self._done, self._last_row_s = self._done + len(times), float(times[-1])
            lead.drop_before(int(self._ends(1)[0]) - self._sizes[lead.info.type])
            for buffer in self._others:
                end = buffer.start + int(np.searchsorted(buffer.times, times[-1]))
                buffer.drop_before(end - self._sizes[buffer.info.type])

    def _rows(self, ends: NDArray[np.int64], times: Floats) -> FeatureRows:
        signals, bad = {}, np.zeros(len(times), bool)
        for kind, buffer in self._buffers.items():
            size = self._sizes[kind]
            if buffer is not self._lead:
                ends = buffer.start + np.searchsorted(buffer.times, times + _SAME_TIME_S)
            whole = ends - size >= buffer.start
            optional = kind in self._detector.optional_streams
            if not whole.any():
                bad |= not optional
                signals[kind] = np.full((len(times), len(self.inputs[kind]), size), np.nan)
                continue
            windows, faults = buffer.windows(np.where(whole, ends, ends[whole][0]), size, self._keep_artifacts)
            if optional:
                signals[kind] = np.where(whole[:, None, None], windows, np.nan)
                continue
            if not self._detector.reads_signal:
                faults[:] = 0
            masked = kind == EEG and self._detector.masks_channels
            lost = faults.all(axis=1) if masked else faults.any(axis=1)
            for bits in np.bitwise_or.reduce(faults[lost], axis=1).tolist():
                self.faults.update(fault_names(bits))
            spoilt = self._still_ringing(faults != 0, times) if buffer is self._lead else faults != 0
            if masked:
                windows[spoilt] = np.nan
                bad |= spoilt.all(axis=1) | ~whole
            else:
                bad |= spoilt.any(axis=1) | ~whole
            signals[kind] = windows
        features = np.full((len(times), self._width), np.nan)
        if not bad.all():
            features[~bad] = self._features({kind: w[~bad] if bad.any() else w for kind, w in signals.items()})
        return FeatureRows(times, self._smoother(features) if self._smoother else features)

    def _still_ringing(self, spoilt: NDArray[np.bool_], times: Floats) -> NDArray[np.bool_]:
        last_bad_s = np.maximum(np.maximum.accumulate(np.where(spoilt, times[:, None], -np.inf)), self._last_bad_s)
        self._last_bad_s = last_bad_s[-1]
        ringing: NDArray[np.bool_] = times[:, None] - last_bad_s <= self._detector.settle_s + 0.05
        return ringing

    def _features(self, signals: Mapping[str, Floats]) -> Floats:
        count = len(next(iter(signals.values())))
        with np.errstate(divide="ignore", invalid="ignore"):
            features = np.array(self._detector.features(Windows(signals, self._rates)), float)
        if features.shape[:1] != (count,):
            raise InputError(
                f"{self._detector.name}: features() got {count} windows and must return a row for each, "
                f"not shape {features.shape}."
            )
        features[np.isinf(features)] = np.nan
        return features.reshape(count, -1)

    def _try_on_noise(self) -> int:
        """The number of features. This also shows a broken detector, and warms its caches, before a subject waits."""
        noise = np.random.default_rng(0)
        shapes = {kind: (2, len(names), self._sizes[kind]) for kind, names in self.inputs.items()}
        return int(self._features({kind: noise.normal(0, 10, shape) for kind, shape in shapes.items()}).shape[1])


def _open(detector: Detector, own: Input, grid: FrameGrid | None) -> ChannelBuffer:
    # Without kinds nothing is concealed, which a grid has done already.
    info = replace(own.info, rate_hz=grid.rate_hz, kinds=()) if grid else own.info
    kind, channels = info.type, own.channels
    if kind == EEG and info.rate_hz < detector.min_rate_hz:
        raise InputError(
            f"{detector.name} needs EEG at {detector.min_rate_hz:g} Hz or more to cover its bands, and this is "
            f"{info.rate_hz:g} Hz. Use another detector."
        )
    if not channels:
        raise InputError(f"{detector.name} found no channel to use among {', '.join(info.channels)}.")
    try:
        noise = detector.noise_inputs(own.info)
        prefilter = detector.prefilter(kind, info.rate_hz, channels + noise)
        reference = detector.settings.reference if detector.reads_signal else ()
        return ChannelBuffer(info, channels, reference, prefilter, noise)
    except InputError as error:
        raise InputError(f"{detector.name} does not fit this data. {error}") from error
