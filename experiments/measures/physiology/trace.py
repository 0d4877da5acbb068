"""One channel, made ready for filters: only its live samples, and no step where some are missing."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from acquisition.streams import Floats

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

WORKING_HZ = 120.0
"""Faster channels are decimated to this or a little more. Nothing over 40 Hz is looked at, and it saves time."""
TINY = 1e-30
"""Keeps a divisor or a logarithm's argument above zero."""
_LOST_PACKET_S = 0.08
"""So short a gap is no break, or a wireless headset would leave little."""
_FLAT_S = 1.5
"""Longer than the quiet between two heartbeats, which a coarse converter makes flat."""
_EXCERPTS = 8
_EXCERPT_S = 30.0
_LEVEL_S = 2.0
"""Long enough to hold a beat of the slowest heart."""


@dataclass(frozen=True, eq=False)
class Trace:
    """`times` (s) and `values` have one entry a sample. Make one with `Trace.of`."""

    label: str
    rate_hz: float
    times: Floats
    values: Floats

    @classmethod
    def of(cls, label: str, rate_hz: float, times: Floats, values: Floats) -> Trace:
        """Leave out samples that are no number, and stretches that stand still as a lead that is off does."""
        live = np.isfinite(values)
        still = runs(values[1:] == values[:-1])
        long_still = still[still[:, 1] - still[:, 0] >= _FLAT_S * rate_hz]
        for start, stop in long_still:
            live[start : stop + 1] = False
        trace = cls(label, rate_hz, times, values)
        if not live.all():
            trace = trace._at(live)
        return trace._without_steps()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @cached_property
    def breaks(self) -> Indices:
        """The first sample after each dropout."""
        return np.flatnonzero(np.diff(self.times) > _LOST_PACKET_S + 1.5 / self.rate_hz) + 1

    def samples_in(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def inverted(self) -> Trace:
        return replace(self, values=-self.values)

    def unbroken(self, first: Indices, last: Indices) -> Flags:
        """Whether each pair of samples exists, with no dropout between the two."""
        same_piece = np.searchsorted(self.breaks, first, "right") == np.searchsorted(self.breaks, last, "right")
        return np.asarray(same_piece & (first >= 0) & (last < len(self)))

    def time_at(self, samples: Floats) -> Floats:
        """The times of places that may lie between samples."""
        before = np.clip(samples.astype(np.intp), 0, len(self) - 1)
        return np.asarray(self.times[before] + (samples - before) / self.rate_hz)

    def filtered(self, kind: Literal["lowpass", "highpass"], edge_hz: float, values: Floats | None = None) -> Floats:
        """Second-order Butterworth, forwards and backwards, of the trace or of a filtered copy in `values`.

        An edge at or near half the rate cannot be built, and leaves the values as they are.
        """
        if values is None:
            values = self.values
        if edge_hz >= 0.48 * self.rate_hz:
            return values
        numerator, denominator = _butterworth(kind, edge_hz / self.rate_hz)
        padding = min(len(self) - 1, round(self.rate_hz))
        return np.ascontiguousarray(signal.filtfilt(numerator, denominator, values, padlen=padding))

    def band_passed(self, low_hz: float, high_hz: float) -> Floats:
        return self.filtered("highpass", low_hz, self.filtered("lowpass", high_hz))

    def decimated(self) -> Trace:
        """At the lowest rate of `WORKING_HZ` or more that divides its own."""
        factor = int(self.rate_hz // WORKING_HZ)
        if factor < 2 or not len(self):
            return self
        # A short filter will do: only what would fold into the lowest third of the new band has to go.
        taps = signal.firwin(6 * factor + 1, 1 / factor)
        values = signal.resample_poly(self.values, 1, factor, window=taps, padtype="edge")
        return Trace(self.label, self.rate_hz / factor, self.times[::factor], values)

    def excerpt(self) -> Trace:
        """A few minutes from all over the trace, for choosing among channels quickly."""
        size = self.samples_in(_EXCERPT_S)
        if len(self) <= 2 * _EXCERPTS * size:
            return self
        starts = np.linspace(0, len(self) - size, _EXCERPTS).astype(np.intp)
        return self._at((starts[:, None] + np.arange(size)).ravel())._without_steps()

    def spans(self, flagged: Flags) -> Floats:
        """(n, 2) starts and stops in seconds of the flagged samples, without the dropouts."""
        flagged = flagged.copy()
        flagged[self.breaks] = False
        first, after = runs(flagged).T
        return np.column_stack([self.times[first], self.times[after - 1] + 1 / self.rate_hz])

    def _at(self, rows: Flags | Indices) -> Trace:
        return replace(self, times=self.times[rows], values=self.values[rows])

    def _without_steps(self) -> Trace:
        """Shift each piece to begin where the one before ended, so that filters do not ring at a dropout."""
        if not len(self.breaks):
            return self
        values = self.values.astype(float)
        steps = values[self.breaks] - values[self.breaks - 1]
        offsets = np.cumsum([0.0, *steps])
        piece_lengths = np.diff([0, *self.breaks, len(self)])
        return replace(self, values=values - np.repeat(offsets, piece_lengths))


def around(values: Floats, samples: Indices, before: int, after: int) -> Floats:
    """The values about each sample, as (samples, before + 1 + after). Past either end, the last value is repeated."""
    return values.take(samples[:, None] + np.arange(-before, after + 1), mode="clip")


def runs(flags: Flags) -> Indices:
    """(n, 2) starts and stops of the unbroken runs of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def first_crossing(rows: Floats, level: Floats | float) -> Floats:
    """Where, between its samples, each row first falls below a level. NaN if it never does, or starts below it."""
    after = (rows < np.reshape(level, (-1, 1))).argmax(axis=1)
    row_numbers = np.arange(len(rows))
    high = rows[row_numbers, after - 1]
    low = rows[row_numbers, after]
    return np.asarray(after - (level - low) / np.where(after > 0, high - low, np.nan))


def parabola_shift(before: Floats, top: Floats, after: Floats) -> Floats:
    """How far from the middle one, in samples, the parabola through three neighbouring values has its peak."""
    return np.asarray((after - before) / (2 * np.maximum(2 * top - before - after, TINY)))


def likeness_to_median(waves: Floats) -> Floats:
    """The correlation of each row of (waves, samples) with the median wave."""
    waves = _unit_length(waves - waves.mean(axis=1, keepdims=True))
    return np.asarray(waves @ _unit_length(np.median(waves, axis=0)))


def levelled(values: Floats, rate_hz: float) -> Floats:
    """Scale a signal so that its beats are about 1 high throughout, also before and after a burst of noise."""
    size = round(_LEVEL_S * rate_hz)
    tops = np.maximum.reduceat(np.abs(values), np.arange(0, len(values), size))
    level = np.maximum(ndimage.median_filter(tops, 3, mode="mirror"), 1e-6 * tops.max())
    return np.asarray(np.clip(values / np.repeat(level, size)[: len(values)], -1.5, 1.5))


def _unit_length(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), TINY))


@lru_cache(maxsize=32)
def _butterworth(kind: str, share_of_rate: float) -> tuple[Floats, Floats]:
    numerator, denominator = signal.butter(2, 2 * share_of_rate, kind)
    return numerator, denominator
