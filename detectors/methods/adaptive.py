"""Wakelane's own detector: signs of drowsiness against the driver's first minutes, under a shrunk regression."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from acquisition.channels import eeg_channels, position
from acquisition.errors import InputError
from acquisition.streams import EEG, GYRO, Floats, StreamInfo
from detectors.core import detector
from detectors.core.detector import Detector, Examples, Fit, Parameters, Stage, Windows
from detectors.learning.alert_budget import threshold_for
from detectors.learning.labelled import LEAST_GAP_S
from detectors.learning.shrinkage import PENALTIES, Option, Regression, Table, regress
from detectors.signal import signs
from detectors.signal.baseline import TrailingMeans

AUTO = ("auto",)
FIRST_SCORE_S = 60.0
PRIOR_R = 0.3
"""Before any data, alpha bursts are expected to follow the target about this closely."""
_LEAST_EXCESS = 0.01
Part = Literal["bursts", "prior", "shrinkage", "history", "contrast", "gyro", "baseline", "limits", "cohort"]


class Adaptive(Detector):
    name = "adaptive"
    default_channels = ()
    min_rate_hz = 50.0
    masks_channels = True
    optional_streams = (GYRO,)

    spans_s: ClassVar[tuple[tuple[int, ...], ...]] = ((90, 300), (30, 8))
    """Sets of averaging times for validation to weigh: a trend and its history, or for labels of moments, short ones.

    The very first is the one that is used without training, and that has to be half good signal.
    """
    untrained_threshold: ClassVar[float] = 0.55

    class Settings(detector.Settings):
        channels: tuple[str, ...] = AUTO
        baseline_s: float = Field(180.0, ge=20, le=1200)
        false_alerts_per_hour: float = Field(2.0, gt=0, le=60)
        untrained_threshold: float | None = Field(None, gt=0)
        without: tuple[Part, ...] = ()

        @field_validator("without", mode="before")
        @classmethod
        def _split_parts(cls, value: object) -> object:
            return value.replace(",", " ").split() if isinstance(value, str) else value

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._spans_s = [span_s for spans_s in self.spans_s for span_s in spans_s]
        self.memory_s = max(self._spans_s) + self.step_s
        self.fixed_threshold = self.settings.untrained_threshold or self.untrained_threshold
        self.adapts = "cohort" not in self.settings.without
        self.feature_names = tuple(f"{name}, {span_s} s" for span_s in self._spans_s for name in signs.NAMES)

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        channels = self.settings.channels or AUTO
        if channels == AUTO and EEG in streams:
            # Beside named electrodes, a label with no place on the scalp is some other sensor.
            labels = tuple(dict.fromkeys(eeg_channels(streams[EEG])))
            channels = tuple(label for label in labels if position(label)) or labels
        gyro = streams.get(GYRO)
        if gyro is None or gyro.rate_hz * self.window_s < 2 or "gyro" in self.settings.without:
            return {EEG: channels}
        return {EEG: channels, GYRO: gyro.channels}

    def features(self, windows: Windows) -> Floats:
        powers = signs.band_powers(windows.eeg, windows.rate_hz).reshape(len(windows.eeg), -1)
        movement = signs.movement_power(windows.gyro) if GYRO in windows.signals else np.full(len(powers), np.nan)
        return np.column_stack([powers, movement])

    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage:
        without, lengths = self.settings.without, [round(span_s / self.step_s) for span_s in self._spans_s]
        baseline_rows = round(self.settings.baseline_s / self.step_s)
        read = signs.Signs(
            inputs[EEG], baseline_rows, relative="baseline" not in without, limited="limits" not in without
        )
        average, good_share = TrailingMeans(lengths, len(signs.NAMES)), TrailingMeans(lengths[:1], 1)
        good_rows = 0

        def smooth(rows: Floats) -> Floats:
            nonlocal good_rows
            found = read(rows)
            good = np.isfinite(found[:, 0])
            means = average(found)
            # Bursts are rare events, whose count varies the more the higher it is. The root evens that out.
            means[..., : len(signs.BURSTS)] = np.sqrt(means[..., : len(signs.BURSTS)] + _LEAST_EXCESS)
            started = (good_rows + good.cumsum()) * self.step_s >= FIRST_SCORE_S
            good_rows += int(good.sum())
            means[~(good & started & (good_share(good[:, None].astype(float))[:, 0, 0] >= 0.5))] = np.nan
            return means.reshape(len(rows), -1)

        return smooth

    def fit(self, examples: Sequence[Examples]) -> Fit:
        return self._fit(examples, None)

    def adapt(self, examples: Sequence[Examples], start: Fit) -> Fit:
        return self._fit(examples, start if start.parameters else None)

    def scorer(self, parameters: Parameters) -> Stage:
        if not parameters:
            # Alpha bursts mark a drowsy driver. At sleep onset they give way to slow ones.
            return lambda features: features[:, : len(signs.BURSTS)].max(axis=1)
        regression = Regression.of(parameters)

        def score(features: Floats) -> Floats:
            scores, good = np.full((len(features), 2), np.nan), np.isfinite(features[:, 0])
            scores[good] = regression.predict(features[good])
            return scores

        return score

    def _fit(self, examples: Sequence[Examples], start: Fit | None) -> Fit:
        usable = [(e, rows) for e in examples if (rows := np.isfinite(e.features[:, 0] + e.target)).any()]
        if not usable:
            raise InputError(f"{self.name} has no labelled signal to train on after the first {FIRST_SCORE_S:.0f} s.")
        features, target, drowsy, times = (
            np.concatenate([getattr(e, part)[rows] for e, rows in usable])
            for part in ("features", "target", "drowsy", "times")
        )
        sessions = np.repeat(np.arange(len(usable)), [rows.sum() for _, rows in usable])
        subjects = np.unique([e.subject for e, _ in usable], return_inverse=True)[1][sessions]
        table = Table(features, target, times, sessions, subjects, LEAST_GAP_S)
        regression, held_out = regress(table, self._options(), self._cohort(start) if start else None)
        per_hour = self.settings.false_alerts_per_hour
        threshold = threshold_for(per_hour, held_out, drowsy > 0, times, sessions, self.step_s)
        if start and start.threshold is not None:
            # A drive too short to expect one false alert in cannot place the threshold by itself.
            trust = min(1.0, per_hour * (drowsy == 0).sum() * self.step_s / 3600)
            threshold = trust * threshold + (1 - trust) * start.threshold
        return Fit(vars(regression), threshold, calibrated=True)

    def _cohort(self, start: Fit) -> Regression:
        try:
            cohort = Regression.of(start.parameters)
            cohort.predict(np.ones((1, len(self.feature_names))))
        except (KeyError, ValueError, IndexError, TypeError) as error:
            raise InputError(f"The model to start from is damaged ({error!r}). Train it again.") from error
        if cohort.merits.shape != (len(self._options()),):
            raise InputError("The model to start from was trained with another `without`. Leave that setting as it is.")
        return cohort

    def _options(self) -> list[Option]:
        without, options = self.settings.without, []
        names = [name for name in signs.NAMES if not any(p in name and p in without for p in ("bursts", "contrast"))]
        for spans_s in self.spans_s:
            used = [f"{name}, {s} s" for s in (spans_s[:1] if "history" in without else spans_s) for name in names]
            columns = np.array([self.feature_names.index(name) for name in used])
            expected = np.array([name == f"{signs.BURSTS[0]}, {spans_s[0]} s" for name in used])
            options += [
                Option(columns, strength * expected, penalty)
                for strength in ((0.0,) if "prior" in without else (0.0, PRIOR_R))
                for penalty in ((1e-4,) if "shrinkage" in without else PENALTIES)
            ]
        return options


class AdaptiveFast(Adaptive):
    """The same over the last eight seconds alone, with weights and a threshold of its own."""

    name = "adaptive-fast"
    spans_s = ((8,),)
    untrained_threshold = 1.2
