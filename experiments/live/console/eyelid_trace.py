"""The last minute of the eyelids, as a percentage of the person's own opening, and its PERCLOS."""

import numpy as np

from acquisition.streams import Chunk, StreamInfo
from experiments.live.console.traces import TraceSettings
from experiments.training.eye_closure import PERCLOS_S, LiveEyeClosure

_DROPOUT_FRAMES = 1.5
"""The frames are on an even grid, so a longer step means that some are missing."""


class EyelidTrace:
    """A trace like `Trace`, of the stream that holds the eyelids. Its scale is that of the signal so far."""

    settings = TraceSettings(window_s=PERCLOS_S, rate_hz=30.0)
    channels = ("open",)

    def __init__(self, info: StreamInfo) -> None:
        self._closure = LiveEyeClosure(info, highest_rate_hz=self.settings.rate_hz)

    def push(self, chunk: Chunk) -> None:
        self._closure.push(chunk)

    @property
    def shown(self) -> Chunk:
        """The opening in percent. It is NaN before each dropout, so that no line is drawn across one."""
        closure = self._closure.last_minute
        open_percent = 100 - 100 * closure.values
        before_dropout = np.diff(closure.times) > _DROPOUT_FRAMES / self._closure.rate_hz
        open_percent[:-1][before_dropout] = np.nan
        return Chunk(closure.times, open_percent)

    @property
    def perclos_percent(self) -> float | None:
        return self._closure.perclos_percent
