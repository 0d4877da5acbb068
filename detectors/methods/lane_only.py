"""The baseline that knows only the car: a regression on how it has lately been driven."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from acquisition.errors import InputError
from acquisition.streams import VEHICLE, Floats, StreamInfo
from detectors.core import detector
from detectors.core.detector import Detector, Examples, Fit, Parameters, Stage, Windows, pooled
from detectors.learning.labelled import spread
from detectors.signal.stages import Trailing

_FEWEST_ROWS = 10


class LaneOnly(Detector):
    name = "lane-only"
    default_channels = ()
    feature_names = ("driving error", "weaving", "steering spread", "steering speed")

    class Settings(detector.Settings):
        smooth_s: float = Field(30.0, ge=2, le=600)
        ridge: float = Field(0.1, gt=0)

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = self.settings.smooth_s

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        flagged = VEHICLE in streams and "driving" in streams[VEHICLE].channels
        return {VEHICLE: ("deviation", "steering", "driving") if flagged else ("deviation", "steering")}

    def features(self, windows: Windows) -> Floats:
        vehicle = windows.signals[VEHICLE]
        deviation, steering = vehicle[:, 0], vehicle[:, 1]
        speed = np.abs(np.diff(steering)).sum(axis=-1) / self.window_s
        features = np.stack([np.abs(deviation).mean(axis=-1), deviation.std(axis=-1), steering.std(axis=-1), speed], 1)
        # A car that stands still for a rating or a break would pass for a perfectly driven one.
        features[(vehicle[:, 2:] <= 0).any(axis=(1, 2))] = np.nan
        return features

    def smoother(self) -> Stage:
        return Trailing(round(self.settings.smooth_s / self.step_s))

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """Ridge regression of the target on the standardised features."""
        features, target, _ = pooled(examples)
        if len(target) < _FEWEST_ROWS or np.ptp(target) == 0:
            cause = f"{len(target)} usable epochs, too few" if len(target) < _FEWEST_ROWS else "one class only"
            raise InputError(f"{self.name} cannot be trained on {cause}. Add sessions that hold both states.")
        centre, scale = features.mean(axis=0), spread(features)
        inputs = (features - centre) / scale
        covariance = inputs.T @ inputs / len(target) + self.settings.ridge * np.eye(len(centre))
        slopes = np.linalg.solve(covariance, inputs.T @ (target - target.mean()) / len(target))
        return Fit({"centre": centre, "weights": slopes / scale, "intercept": np.array(target.mean())})

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        scores: Floats = (features - parameters["centre"]) @ parameters["weights"] + parameters["intercept"]
        return scores
