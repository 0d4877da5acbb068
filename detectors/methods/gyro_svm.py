"""A support vector machine on three EEG band shares and head movement (Sensors 15, 2015)."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from acquisition.channels.kinds import eeg_channels, labels_of
from acquisition.channels.names import derive, electrode, find, nearest
from acquisition.errors import InputError
from acquisition.streams import EEG, FEATURES, GYRO, Chunk, Floats, StreamInfo
from detectors.core.detector import Detector, DetectorSettings, Examples, Fit, Parameters, Stage, Windows
from detectors.core.extractor import Extractor
from detectors.learning import svm
from detectors.learning.labelled import Fold, LabelledRows
from detectors.signal.bands import periodogram
from detectors.signal.filters import band_pass, mains_canceller
from detectors.signal.stages import SosFilter, TrailingStatistic

EPOCH_S = 2.0
BANDS_HZ = ((4.0, 7.0), (8.0, 13.0), (13.0, 30.0))
"""Theta, alpha and beta."""
HEADSET_CHANNELS = ("theta", "alpha", "beta", "movement")
SEARCH_RANGE = (0.01, 10.0)
"""The range over which the penalty C and the kernel's width g are searched."""
_FILTER_ORDER = 4
_MAINS_HZ = (50, 60)
_RATE_TOLERANCE = 0.05
"""A headset's clock may be a little off, but not by this share."""
_RAW_STREAMS = {"hybrid": (EEG, GYRO), "eeg": (EEG,), "gyro": (GYRO,)}
_FEATURE_NAMES = {"hybrid": HEADSET_CHANNELS, "eeg": HEADSET_CHANNELS[:3], "gyro": HEADSET_CHANNELS[3:]}


class GyroSvm(Detector):
    name = "gyro-svm"
    default_channels = ("O1-O2",)
    window_s = EPOCH_S
    step_s = EPOCH_S
    min_rate_hz = 50.0
    parameter_shapes = ({"centre": ("features",), "scale": ("features",), **svm.SHAPES},)

    class Settings(DetectorSettings):
        sensors: Literal["hybrid", "eeg", "gyro"] = Field(
            "hybrid", description="Whether to use both EEG and gyro, or one. A recording with no gyro needs eeg."
        )
        kernel: Literal["both", "linear", "rbf"] = Field(
            "both", description="The machine's kernel. With both, the search chooses."
        )
        smooth_s: float = Field(60.0, ge=EPOCH_S, le=600, description="The seconds of the features' trailing mean.")
        top_hz: float = Field(30.0, ge=20, le=30, description="Where beta ends, in Hz. Lower it for mixed rates.")
        grid_points: int = Field(
            7, ge=2, le=1000, description="How many values of C and of g are tried, evenly spaced in the logarithm."
        )
        folds: int = Field(
            3,
            ge=2,
            le=100,
            description="The folds of the inner search. Where no split is possible, C is 1 and the kernel is linear, "
            "or g is 1.",
        )
        max_rows: int = Field(600, ge=20, le=10_000, description="The size of the balanced draw of training rows.")
        seed: int = Field(0, ge=0, description="The seed of that draw.")

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.feature_names = _FEATURE_NAMES[self.settings.sensors]
        self.settle_s = 0.0 if self.settings.sensors == "gyro" else EPOCH_S
        self.memory_s = self.settings.smooth_s

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        raw = _RAW_STREAMS[self.settings.sensors]
        if FEATURES in streams and not all(kind in streams for kind in raw):
            return {FEATURES: self._headset_inputs(streams[FEATURES])}
        if GYRO in raw and GYRO not in streams:
            raise InputError(
                f"{self.name} needs a stream of type {GYRO}, and there is only {', '.join(streams) or 'none'}. "
                f"To use EEG alone, train with --set {self.name}.sensors=eeg."
            )
        inputs = {}
        if EEG in raw:
            inputs[EEG] = self.eeg_inputs(streams)
        if GYRO in raw:
            inputs[GYRO] = labels_of(streams[GYRO], "gyro")[:3]
        return inputs

    def eeg_inputs(self, streams: Mapping[str, StreamInfo]) -> tuple[str, ...]:
        """Without O1 and O2, the pair nearest to them; or the one electrode that is nearest to both."""
        chosen = super().eeg_inputs(streams)
        if self.settings.channels or chosen == self.default_channels:
            return chosen
        left, right = (electrode(nearest(name, eeg_channels(streams[EEG]))).upper() for name in ("O1", "O2"))
        pair = f"{left}-{right}"
        if left != right and derive(pair, streams[EEG].channels):
            return (pair,)
        return chosen

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage | None:
        if stream_type != EEG:
            return None
        theta_to_beta = band_pass(_FILTER_ORDER, BANDS_HZ[0][0], BANDS_HZ[-1][1], rate_hz)
        return SosFilter(np.vstack([theta_to_beta, mains_canceller(_MAINS_HZ, rate_hz)]), len(channels))

    def features(self, windows: Windows) -> Floats:
        if FEATURES in windows.signals:
            features: Floats = windows.signals[FEATURES].mean(axis=-1)
        else:
            features = self._features_of_raw_signals(windows)
        if self.settings.sensors != "gyro":
            # A headset's bands go through this too, so it may send shares, percentages or powers.
            features[:, :3] /= features[:, :3].sum(axis=1, keepdims=True)
        return features

    def _features_of_raw_signals(self, windows: Windows) -> Floats:
        columns = []
        if EEG in windows.signals:
            top_hz = self.settings.top_hz
            spectrum = periodogram(windows.eeg, windows.rates_hz[EEG], 1 / EPOCH_S, top_hz)
            columns += [spectrum.band(low, min(high, top_hz)).mean(axis=1) for low, high in BANDS_HZ]
        if GYRO in windows.signals:
            columns.append(windows.gyro.mean(axis=1).std(axis=-1))
        return np.stack(columns, axis=1)

    def smoother(self) -> Stage:
        return TrailingStatistic(round(self.settings.smooth_s / self.step_s))

    def fit(self, examples: Sequence[Examples]) -> Fit:
        settings = self.settings
        rows = LabelledRows.gather(examples, self.name).balanced(settings.max_rows, settings.seed)
        rows, centre, scale = rows.standardised()
        folds = rows.folds(settings.folds, self.memory_s + self.window_s)
        machine = svm.fit_svm(rows, self._hyperparameters(rows, folds))
        return Fit({"centre": centre, "scale": scale, "folds": np.array(len(folds)), **machine}, threshold=0.0)

    def _hyperparameters(self, rows: LabelledRows, folds: Sequence[Fold]) -> svm.Hyperparameters:
        kernel = self.settings.kernel
        if not folds:
            return svm.Hyperparameters(penalty=1.0, width=1.0 if kernel == "rbf" else svm.LINEAR)
        grid = np.geomspace(*SEARCH_RANGE, self.settings.grid_points).tolist()
        # The smoothest kernel comes first, because the first of equals wins.
        widths = {"linear": [svm.LINEAR], "rbf": grid[::-1], "both": [svm.LINEAR, *grid[::-1]]}
        return svm.search(rows, folds, grid, widths[kernel])

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        return svm.decision_values((features - parameters["centre"]) / parameters["scale"], parameters)

    def _headset_inputs(self, info: StreamInfo) -> tuple[str, ...]:
        """The channels of a stream of ready features: by their labels, or else by their order."""
        if abs(info.rate_hz * EPOCH_S - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"{self.name} takes a headset's features every {EPOCH_S:g} s, and {info.name} says it sends at "
                f"{info.rate_hz:g} Hz. Declare the stream at {1 / EPOCH_S:g} Hz."
            )
        labelled = {name for name in HEADSET_CHANNELS if find(name, info.channels) is not None}
        if labelled.issuperset(self.feature_names):
            return self.feature_names
        if not labelled and len(info.channels) == len(HEADSET_CHANNELS):
            return tuple(info.channels[HEADSET_CHANNELS.index(name)] for name in self.feature_names)
        raise InputError(
            f"{self.name} needs the features {', '.join(self.feature_names)}, and {info.name} has "
            f"{', '.join(info.channels)}. Send {', '.join(HEADSET_CHANNELS)}: by these labels, or in this order."
        )


class Headset:
    """Does what the paper's headset does on its chip: raw EEG and gyro in, four features every 2 s out.

    An epoch with bad signal is sent as NaN.
    """

    def __init__(self, streams: Mapping[str, StreamInfo]) -> None:
        raw = {kind: info for kind, info in streams.items() if kind in (EEG, GYRO)}
        self._extractor = Extractor(GyroSvm(smooth_s=EPOCH_S), raw)
        self.info = StreamInfo(
            "Wakelane Headset",
            FEATURES,
            1 / EPOCH_S,
            HEADSET_CHANNELS,
            ("share", "share", "share", "deg/s"),
            synthetic=any(info.synthetic for info in raw.values()),
        )

    def push(self, stream_type: str, chunk: Chunk) -> Chunk:
        """The epochs that this chunk completes, often none, each at the time of its last EEG sample."""
        rows = self._extractor.push(stream_type, chunk)
        return Chunk(rows.times, rows.features.astype(np.float32), self._extractor.settled_s)
