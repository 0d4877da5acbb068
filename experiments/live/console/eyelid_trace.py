"""The last minute of the eyelids, as a percentage of the person's own opening, and its PERCLOS."""

import numpy as np

from acquisition.channels.kinds import part_columns
from acquisition.streams import EYELID, Chunk, StreamInfo
from detectors.core.frames import FrameGrid
from detectors.signal.eyelids import Eyelids
from experiments.live.console.traces import TraceSettings
from experiments.training.eye_closure import EyeClosure
from experiments.training.targets import PERCLOS_S


class EyelidTrace:
    """`info` is the stream that holds the eyelids. The scale is that of the signal so far."""

    settings = TraceSettings(PERCLOS_S, 30.0)
    channels = ("open",)

    def __init__(self, info: StreamInfo) -> None:
        self._columns = part_columns(info, EYELID)
        self._lids = Eyelids([info.channels[column] for column in self._columns])
        self._grid = FrameGrid(min(info.rate_hz, self.settings.rate_hz) or self.settings.rate_hz)
        self._unlearnt: list[Chunk] = []
        self.shown = Chunk(np.empty(0), np.empty((0, 1)))

    def push(self, chunk: Chunk) -> None:
        if not len(chunk) or not len(even := self._grid.push(Chunk(chunk.times, chunk.values[:, self._columns]))):
            return
        parts, size = [self.shown], max(1, round(self._grid.rate_hz))
        for piece in (even[start : start + size] for start in range(0, len(even), size)):
            self._unlearnt.append(piece)
            if len(second := Chunk.join(self._unlearnt)) >= size:
                self._lids.closure(second.values)
                self._unlearnt = []
            parts.append(Chunk(piece.times, 100 - 100 * self._lids.closure(piece.values, learn=False)[:, None]))
        shown = Chunk.join(parts).since(float(even.times[-1]) - self.settings.window_s)
        shown.values[:-1][np.diff(shown.times) > 1.5 / self._grid.rate_hz] = np.nan  # no line across a dropout
        self.shown = shown

    @property
    def perclos_percent(self) -> float | None:
        """None unless an eye was found in over half of the minute."""
        step_s = 1 / self._grid.rate_hz
        found = EyeClosure.among(self.shown.times, 1 - self.shown.values[:, 0] / 100, step_s)
        return round(100 * float(found.shut.mean()), 1) if len(found.times) * step_s > PERCLOS_S / 2 else None
