"""Chunks in, smoothed feature rows out. The rows depend neither on chunk sizes nor on how the streams interleave."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.errors import InputError, some
from acquisition.streams import Chunk, Floats, StreamInfo
from detectors.core.baseline_rows import BaselineRows
from detectors.core.detector import Detector, Windows
from detectors.core.inputs import find_inputs
from detectors.core.windowing import WindowBatch, WindowCutter

_TRIAL_WINDOWS = 2
_TRIAL_NOISE_UV = 10
"""A detector is tried at start-up on noise of about the size of EEG."""


@dataclass(frozen=True)
class FeatureRows:
    """`features` (rows, features) for the windows that end at `times`."""

    times: Floats
    features: Floats

    @classmethod
    def empty(cls, width: int) -> FeatureRows:
        return cls(np.empty(0), np.empty((0, width)))

    @classmethod
    def join(cls, parts: Sequence[FeatureRows]) -> FeatureRows:
        return cls(np.concatenate([part.times for part in parts]), np.concatenate([part.features for part in parts]))


class Extractor:
    """Runs a detector's `features` and smoother over the streams of one run. A bad window gives a row of NaN."""

    def __init__(self, detector: Detector, streams: Mapping[str, StreamInfo], *, keep_artifacts: bool = False) -> None:
        inputs = find_inputs(detector, streams)
        self.inputs = {kind: source.channels for kind, source in inputs.items()}
        """The channels of each input."""
        self.sources: dict[str, list[str]] = {}
        """For each recorded stream that is read, the inputs that it feeds."""
        for kind, source in inputs.items():
            self.sources.setdefault(source.source, []).append(kind)
        self._detector = detector
        self._cutter = WindowCutter(detector, inputs, keep_artifacts=keep_artifacts)
        self._smoother = detector.smoother_for(self.inputs)
        self._unsmoothed_width = self._try_features_on_noise()
        self._no_rows = FeatureRows.empty(self._smoothed_width())

    def push(self, stream_type: str, chunk: Chunk) -> FeatureRows:
        """The rows that this chunk completes, which are often none."""
        if stream_type not in self.sources:
            return self._no_rows
        for kind in self.sources[stream_type]:
            self._cutter.put_aside(kind, chunk)
        now_s = max(chunk.until_s, chunk.times[-1]) if len(chunk) else chunk.until_s
        if not self._cutter.is_due(now_s):
            return self._no_rows
        return self.flush()

    def flush(self) -> FeatureRows:
        """Every row that the chunks so far complete."""
        return FeatureRows.join([self._no_rows, *map(self._rows_of, self._cutter.cut())])

    @property
    def lead_channels(self) -> tuple[str, ...]:
        """The channels of the first input."""
        return self.inputs[self._cutter.lead_kind]

    @property
    def rate_hz(self) -> float:
        """The rate of the first input."""
        return self._cutter.rates_hz[self._cutter.lead_kind]

    @property
    def faults(self) -> Counter[str]:
        """How many windows each fault has spoilt."""
        return self._cutter.faults

    @property
    def settled_s(self) -> float:
        """No further row will have this time or an earlier one."""
        return self._cutter.settled_s

    @property
    def remembers(self) -> bool:
        """Whether a row depends on earlier ones, because there is a smoother."""
        return self._smoother is not None

    @property
    def warnings(self) -> Sequence[str]:
        """The smoother's warnings about the signal so far."""
        return getattr(self._smoother, "warnings", ())

    def go_on_from(self, earlier: Extractor) -> None:
        """Before the first chunk, take over another's smoother. It keeps its baseline, and forgets what was recent."""
        same_channels = earlier.inputs.get(self._cutter.lead_kind) == self.lead_channels
        if not same_channels or earlier._unsmoothed_width != self._unsmoothed_width:
            raise InputError("The channels have changed.")
        self._smoother = earlier._smoother
        self._forget_what_was_recent()

    def start_from(self, baseline: BaselineRows) -> None:
        """Before the first chunk, give the smoother another recording's rows to take its baseline from."""
        if baseline.channels != self.lead_channels or baseline.rows.shape[1] != self._unsmoothed_width:
            raise InputError(
                f"The baseline {baseline.source} is of {some(baseline.channels, 8)}, and here {self._detector.name} "
                f"reads {some(self.lead_channels, 8)}. Choose channels that both have, as in --set channels=O1,O2."
            )
        if self._smoother:
            self._smoother(baseline.rows.copy())
        self._forget_what_was_recent()

    def leave_unsmoothed(self) -> None:
        """Before the first chunk, drop the smoother. The rows will be those that `start_from` takes."""
        self._smoother = None
        self._no_rows = FeatureRows.empty(self._unsmoothed_width)

    def _forget_what_was_recent(self) -> None:
        """Fill the smoother's memory with bad windows."""
        steps = math.ceil(self._detector.memory_s / self._detector.step_s)
        if self._smoother and steps:
            self._smoother(np.full((steps, self._unsmoothed_width), np.nan))

    def _rows_of(self, batch: WindowBatch) -> FeatureRows:
        features = np.full((len(batch.times), self._unsmoothed_width), np.nan)
        good = ~batch.bad
        if good.all():  # the usual case, which needs no copy of the windows
            features[:] = self._features(batch.signals)
        elif good.any():
            features[good] = self._features({kind: windows[good] for kind, windows in batch.signals.items()})
        if self._smoother:
            return FeatureRows(batch.times, self._smoother(features))
        return FeatureRows(batch.times, features)

    def _features(self, signals: Mapping[str, Floats]) -> Floats:
        """The detector's features as (windows, features), with NaN for what is not finite."""
        count = len(signals[self._cutter.lead_kind])
        with np.errstate(divide="ignore", invalid="ignore"):
            features = np.array(self._detector.features(Windows(signals, self._cutter.rates_hz)), float)
        if features.shape[:1] != (count,):
            raise InputError(
                f"{self._detector.name}: features() got {count} windows and must return a row for each, "
                f"not shape {features.shape}."
            )
        features[np.isinf(features)] = np.nan
        return features.reshape(count, -1)

    def _try_features_on_noise(self) -> int:
        """The number of features. This also shows a broken detector, and warms its caches, before a subject waits."""
        random = np.random.default_rng(0)
        signals = {}
        for kind, shape in self._cutter.window_shapes.items():
            signals[kind] = random.normal(0, _TRIAL_NOISE_UV, (_TRIAL_WINDOWS, *shape))
        return int(self._features(signals).shape[1])

    def _smoothed_width(self) -> int:
        """The number of features after the smoother, from a trial of a spare one."""
        smoother = self._detector.smoother_for(self.inputs)
        if not smoother:
            return self._unsmoothed_width
        return int(smoother(np.full((1, self._unsmoothed_width), np.nan)).shape[1])
