"""The baseline that knows only the car: a regression on how it has lately been driven."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from acquisition.errors import InputError
from acquisition.streams import VEHICLE, Floats, StreamInfo
from detectors.core.detector import (
    Detector,
    DetectorSettings,
    Examples,
    Fit,
    Parameters,
    Shapes,
    Stage,
    Windows,
    pooled,
)
from detectors.core.settings import stored_without
from detectors.learning.labelled import Mask, spread
from detectors.signal.baseline import known_mean
from detectors.signal.stages import TrailingStatistic

_FEWEST_ROWS = 10
"""Two for each of the regression's five numbers."""
_IS_STEERING = np.array([False, False, True, True])
_LANE_ALONE = "lane_"
"""The prefix of the parameters of a second regression, for where there is no steering."""
_SHAPES: Shapes = {"centre": ("features",), "weights": ("features",), "intercept": ()}
_LANE_SHAPES: Shapes = {_LANE_ALONE + name: axes for name, axes in _SHAPES.items()}


class LaneOnly(Detector):
    name = "lane-only"
    default_channels = ()
    feature_names = ("driving error", "weaving", "steering spread", "steering speed")
    parameter_shapes = ({**_SHAPES, **_LANE_SHAPES}, _SHAPES)  # older models lack the second regression

    class Settings(DetectorSettings):
        smooth_s: float = Field(30.0, ge=2, le=600, description="The seconds of the features' trailing mean.")
        ridge: float = Field(0.1, gt=0, description="The penalty, as a share of each feature's variance.")
        least_share: float = Field(
            0.5,
            gt=0,
            le=1,
            description="The share of a window's deviation that must be there. At 1, which a model without this "
            "setting has, a missing sample of either channel spoils the window.",
        )

        @model_validator(mode="before")
        @classmethod
        def _whole_windows_if_stored_without(cls, given: Any) -> Any:
            if stored_without("least_share", given, cls):
                return {**given, "least_share": 1.0}
            return given

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = self.settings.smooth_s
        self.reads_signal = self.settings.least_share == 1  # otherwise `features` judges the missing samples

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        if VEHICLE in streams and "driving" in streams[VEHICLE].channels:
            return {VEHICLE: ("deviation", "steering", "driving")}
        return {VEHICLE: ("deviation", "steering")}

    def features(self, windows: Windows) -> Floats:
        vehicle = windows.signals[VEHICLE]
        deviation, steering = vehicle[:, 0], vehicle[:, 1]
        error = known_mean(np.abs(deviation), axis=-1)
        steering_speed = np.abs(np.nan_to_num(np.diff(_forward_filled(steering)))).sum(axis=-1) / self.window_s
        features = np.nan_to_num(np.column_stack([error, _known_std(deviation), _known_std(steering), steering_speed]))
        features[(~np.isnan(deviation)).mean(axis=-1) < self.settings.least_share] = np.nan
        # A car that stands still for a rating or a break would pass for a perfectly driven one.
        driving = vehicle[:, 2:]
        features[(driving <= 0).any(axis=(1, 2))] = np.nan
        return features

    def smoother(self) -> Stage:
        return TrailingStatistic(round(self.settings.smooth_s / self.step_s))

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """Two ridge regressions of the target: on all the features, and on those of the lane alone."""
        features, target, _ = pooled(examples)
        self._check_trainable(target)
        rows = _was_steered(features)
        if rows.sum() < _FEWEST_ROWS:
            rows[:] = True
        parameters = self._ridge(features[rows], target[rows])
        for name, value in self._ridge(features * ~_IS_STEERING, target).items():
            parameters[_LANE_ALONE + name] = value
        return Fit(parameters)

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        """Where there is no steering, the score is that of the regression on the lane alone."""
        scores = _predict(features, parameters)
        if self.settings.least_share == 1 or _LANE_ALONE + "weights" not in parameters:
            return scores
        return np.where(_was_steered(features), scores, _predict(features, parameters, _LANE_ALONE))

    def _check_trainable(self, target: Floats) -> None:
        if len(target) < _FEWEST_ROWS:
            cause = f"{len(target)} usable epochs, too few"
        elif np.ptp(target) == 0:
            cause = "one class only"
        else:
            return
        raise InputError(f"{self.name} cannot be trained on {cause}. Add sessions that hold both states.")

    def _ridge(self, features: Floats, target: Floats) -> dict[str, Floats]:
        centre = features.mean(axis=0)
        scale = spread(features)
        standardised = (features - centre) / scale
        covariance = standardised.T @ standardised / len(target) + self.settings.ridge * np.eye(len(centre))
        slopes = np.linalg.solve(covariance, standardised.T @ (target - target.mean()) / len(target))
        return {"centre": centre, "weights": slopes / scale, "intercept": np.array(target.mean())}


def _was_steered(features: Floats) -> Mask:
    return np.asarray(features[:, _IS_STEERING].any(axis=1))


def _predict(features: Floats, parameters: Parameters, prefix: str = "") -> Floats:
    centred = features - parameters[prefix + "centre"]
    return np.asarray(centred @ parameters[prefix + "weights"] + parameters[prefix + "intercept"])


def _known_std(windows: Floats) -> Floats:
    """The standard deviation of each window's samples, NaN aside."""
    return np.sqrt(known_mean((windows - known_mean(windows, axis=-1)[:, None]) ** 2, axis=-1))


def _forward_filled(windows: Floats) -> Floats:
    """The windows with each missing sample replaced by the one before it."""
    latest = np.maximum.accumulate(np.where(np.isnan(windows), 0, np.arange(windows.shape[-1])), axis=-1)
    return np.take_along_axis(windows, latest, axis=-1)
