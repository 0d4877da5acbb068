"""One channel, made ready for filters: only its live samples, and no step where some are missing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from acquisition.session import Stream
from acquisition.streams import Floats
from experiments.events.periods import Span

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

_LOST_PACKET_S = 0.08
"""So short a gap is no break, or a wireless headset would leave little."""
_FLAT_S = 1.5
"""Longer than the quiet between two heartbeats, which a coarse converter makes flat."""
_EXCERPTS, _EXCERPT_S = 8, 30.0


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    rate_hz: float
    times: Floats
    values: Floats

    @classmethod
    def of(cls, label: str, rate_hz: float, times: Floats, values: Floats) -> Trace:
        """Without what is not a number, or stands still as a lead that is off does."""
        live = np.isfinite(values)
        still = runs(values[1:] == values[:-1])
        for start, stop in still[still[:, 1] - still[:, 0] >= _FLAT_S * rate_hz]:
            live[start : stop + 1] = False
        whole = cls(label, rate_hz, times, values)
        return (whole if live.all() else whole._at(live))._without_steps()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @cached_property
    def breaks(self) -> Indices:
        """The first sample after each dropout."""
        return np.flatnonzero(np.diff(self.times) > _LOST_PACKET_S + 1.5 / self.rate_hz) + 1

    def unbroken(self, first: Indices, last: Indices) -> Flags:
        """Whether each pair of samples exists, with no dropout between."""
        same = np.searchsorted(self.breaks, first, "right") == np.searchsorted(self.breaks, last, "right")
        return np.asarray(same & (first >= 0) & (last < len(self)))

    def time_at(self, samples: Floats) -> Floats:
        """Of places between samples."""
        before = np.clip(samples.astype(np.intp), 0, len(self) - 1)
        return self.times[before] + (samples - before) / self.rate_hz

    def around(self, values: Floats, samples: Indices, before: int, after: int) -> Floats:
        """(samples, before + 1 + after) of a filtered copy, whose ends are repeated."""
        return values.take(samples[:, None] + np.arange(-before, after + 1), mode="clip")

    def filtered(self, kind: Literal["lowpass", "highpass"], edge_hz: float, values: Floats | None = None) -> Floats:
        """Second-order Butterworth, forwards and backwards, of the trace or of a filtered copy."""
        values = self.values if values is None else values
        if edge_hz >= 0.48 * self.rate_hz:
            return values
        padding = min(len(self) - 1, round(self.rate_hz))
        return np.ascontiguousarray(signal.filtfilt(*_butter(kind, edge_hz / self.rate_hz), values, padlen=padding))

    def decimated(self, least_hz: float) -> Trace:
        if (factor := int(self.rate_hz // least_hz)) < 2 or not len(self):
            return self
        # A short filter will do: only what would fold into the lowest third of the new band has to go.
        taps = signal.firwin(6 * factor + 1, 1 / factor)
        values = signal.resample_poly(self.values, 1, factor, window=taps, padtype="edge")
        return Trace(self.label, self.rate_hz / factor, self.times[::factor], values)

    def excerpt(self) -> Trace:
        """A few minutes from all over it, for choosing among channels."""
        size = round(_EXCERPT_S * self.rate_hz)
        if len(self) <= 2 * _EXCERPTS * size:
            return self
        starts = np.linspace(0, len(self) - size, _EXCERPTS).astype(np.intp)
        return self._at((starts[:, None] + np.arange(size)).ravel())._without_steps()

    def spans(self, sound: Flags) -> Floats:
        """(n, 2) starts and stops in seconds of the flagged samples, without the dropouts."""
        sound = sound.copy()
        sound[self.breaks] = False
        first, after = runs(sound).T
        return np.column_stack([self.times[first], self.times[after - 1] + 1 / self.rate_hz])

    def _at(self, rows: Flags | Indices) -> Trace:
        return replace(self, times=self.times[rows], values=self.values[rows])

    def _without_steps(self) -> Trace:
        if not len(self.breaks):
            return self
        values = self.values.astype(float)
        offsets = np.cumsum([0.0, *(values[self.breaks] - values[self.breaks - 1])])
        return replace(self, values=values - np.repeat(offsets, np.diff([0, *self.breaks, len(self)])))


def read_columns(stream: Stream, columns: Sequence[int]) -> Floats:
    """(columns, samples), in one pass over the file."""
    values, done = np.empty((len(columns), len(stream)), np.float32), 0
    with np.errstate(over="ignore"):
        for block in stream.blocks():
            values[:, done : done + len(block)] = block.values[:, columns].T
            done += len(block)
    return values


def runs(flags: Flags) -> Indices:
    """(n, 2) starts and stops of the unbroken runs of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def seconds_within(watched: Floats, spans: Sequence[Span]) -> float:
    """How much of (n, 2) starts and stops lies in the spans."""
    return float(sum(np.diff(np.clip(watched, *span)).sum() for span in spans))


def robust_sd(values: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


@lru_cache(maxsize=32)
def _butter(kind: str, share_of_rate: float) -> tuple[Floats, Floats]:
    above, below = signal.butter(2, 2 * share_of_rate, kind)
    return above, below
