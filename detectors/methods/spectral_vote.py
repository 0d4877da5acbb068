"""Two votes of three, from median frequency, delta and alpha, for the onset of sleep (the DREAMS paper)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from acquisition.streams import Floats
from detectors.core.detector import Detector, DetectorSettings, Examples, Fit, Parameters, Stage, Windows
from detectors.learning.labelled import LabelledRows, class_weights, spread
from detectors.learning.thresholds import search_thresholds
from detectors.signal.bands import periodogram
from detectors.signal.filters import band_pass
from detectors.signal.stages import SosFilter, TrailingStatistic

PASS_HZ = (0.5, 50.0)
DELTA_HZ = (0.5, 4.0)
ALPHA_HZ = (8.0, 13.0)
SPACING_HZ = 200 / 512
"""The bins are those of a 512-point FFT at the paper's 200 Hz, whatever the rate."""
DIRECTIONS = np.array([-1.0, 1.0, -1.0])
"""At sleep onset the median frequency falls, delta rises and alpha falls."""


class SpectralVote(Detector):
    name = "spectral-vote"
    default_channels = ("Cz-A1",)
    window_s = 1.0
    step_s = 1.0
    min_rate_hz = 50.0
    settle_s = 4.0  # the 0.5 Hz edge of the band-pass rings for two of its periods
    feature_names = ("median frequency", "relative delta", "relative alpha")
    parameter_shapes = ({"thresholds": ("features",), "scale": ("features",)},)

    class Settings(DetectorSettings):
        smooth_s: int = Field(5, ge=1, le=600, description="The seconds of the features' trailing mean.")
        top_hz: float = Field(
            PASS_HZ[1], ge=20, le=PASS_HZ[1], description="Where the spectrum ends, in Hz. Lower it for mixed rates."
        )
        criterion: Literal["accuracy", "balanced"] = Field(
            "accuracy",
            description="What the thresholds maximise. Where drowsiness is rare, plain accuracy favours saying awake; "
            "balanced weighs both classes alike.",
        )
        grid_points: int = Field(50, ge=2, le=200, description="How many thresholds are tried for each feature.")

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = self.settings.smooth_s + self.settle_s

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage:
        return SosFilter(band_pass(2, *PASS_HZ, rate_hz), len(channels))

    def features(self, windows: Windows) -> Floats:
        whole_hz = (PASS_HZ[0], self.settings.top_hz)
        spectrum = periodogram(windows.eeg, windows.rate_hz, SPACING_HZ, whole_hz[1])
        total = spectrum.band(*whole_hz)
        median_hz = spectrum.within(*whole_hz).quantile_hz(0.5)
        by_channel = np.stack([median_hz, spectrum.band(*DELTA_HZ) / total, spectrum.band(*ALPHA_HZ) / total], axis=-1)
        features: Floats = by_channel.mean(axis=1)
        return features

    def smoother(self) -> Stage:
        return TrailingStatistic(self.settings.smooth_s)

    def fit(self, examples: Sequence[Examples]) -> Fit:
        rows = LabelledRows.gather(examples, self.name)
        weights: Floats = np.ones(len(rows.drowsy))
        if self.settings.criterion == "balanced":
            weights = class_weights(rows.drowsy)
        thresholds = search_thresholds(rows.features * DIRECTIONS, rows.drowsy, weights, self.settings.grid_points)
        return Fit({"thresholds": thresholds * DIRECTIONS, "scale": spread(rows.features)}, threshold=0.0)

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        """The middle of the three margins, which is above 0 exactly when two votes say drowsy."""
        scores: Floats = np.median(DIRECTIONS * (features - parameters["thresholds"]) / parameters["scale"], axis=1)
        return scores
