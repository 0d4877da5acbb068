"""The baseline that knows only the clock: the longer the drive, the drowsier."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from acquisition.errors import InputError
from acquisition.streams import BODY_TYPES, EEG, FEATURES, GYRO, VEHICLE, Floats, StreamInfo
from detectors.core.detector import Detector, DetectorSettings, Examples, Fit, Stage, Windows
from detectors.learning.labelled import LabelledRows


class TimeOnTask(Detector):
    name = "time-on-task"
    default_channels = ()
    reads_signal = False
    feature_names = ("minutes",)

    class Settings(DetectorSettings):
        after_min: float = Field(30.0, ge=0, description="The threshold without training, in minutes.")

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.fixed_threshold = self.settings.after_min

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        for kind in (EEG, FEATURES, VEHICLE, GYRO, *BODY_TYPES):
            if kind in streams and streams[kind].rate_hz > 0:
                return {kind: streams[kind].channels[:1]}
        raise InputError(f"{self.name} needs a regularly sampled stream to keep time by, and there is none.")

    def features(self, windows: Windows) -> Floats:
        (clock_signal,) = windows.signals.values()
        return np.zeros((len(clock_signal), 1))

    def smoother(self) -> Stage:
        """A row comes every step, through gaps too, so counting the rows tells the time."""
        rows_done = 0

        def minutes(rows: Floats) -> Floats:
            nonlocal rows_done
            numbers = rows_done + np.arange(len(rows), dtype=float)
            rows_done += len(rows)
            elapsed: Floats = (self.window_s + self.step_s * numbers)[:, None] / 60
            return elapsed

        return minutes

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """The time after which as much of the training data lies as was drowsy."""
        rows = LabelledRows.gather(examples, self.name)
        return Fit(threshold=float(np.quantile(rows.features, 1 - rows.drowsy.mean())))
