"""Lost samples, where a stream shows them beyond doubt: in a packet counter, or in stamps on an exact grid.

Any other loss is left to the timeline, which has to tell it from jitter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

Counts = NDArray[np.int64]

_ON_GRID_S = 5e-6
_ROUNDING_S = 3e-7
"""Of a Unix time in double precision."""
_LONGEST_S = 1.0
"""Across a longer dropout a counter may have gone round or started again, and the stamps know better."""
_SLACK_S = 0.25
_STUDIED = 200_000


@dataclass
class PacketCounter:
    """Goes up by `step` every `samples` samples, and may wrap anywhere."""

    step: int
    samples: int
    _low: float = np.inf
    _high: float = -np.inf
    _last: float = np.nan
    _wrapped: bool = False

    @classmethod
    def learn(cls, values: Floats) -> PacketCounter | None:
        """None unless the values count."""
        steps = np.diff(values[:_STUDIED].astype(float))
        changes = np.flatnonzero(steps)
        if len(changes) < 8 or not np.isfinite(steps).all():
            return None
        step, samples = float(np.median(steps[changes])), float(np.median(np.diff(changes)))
        regular = (steps[changes] == step).mean() > 0.6 and (np.diff(changes) == samples).mean() > 0.9
        return cls(int(step), int(samples)) if regular and step >= 1 and step.is_integer() else None

    def lost(self, values: Floats) -> Counts:
        """How many samples are missing before each of the next ones."""
        values = values.astype(float)
        span = np.fmax.accumulate(np.append(self._high, values)) - np.fmin.accumulate(np.append(self._low, values))
        steps = np.diff(values, prepend=self._last)
        for row in np.flatnonzero(steps < 0).tolist():
            modulus = span[row + 1] + self.step
            # A loss across the very first wrap hides the counter's top, which is mostly a power of two.
            bits = 2 ** np.ceil(np.log2(modulus))
            if not self._wrapped and values[row] > self.step and modulus >= 0.75 * bits:
                modulus = bits
            steps[row], self._wrapped = steps[row] + modulus, True
        self._low, self._high = np.fmin.reduce(values, initial=self._low), np.fmax.reduce(values, initial=self._high)
        self._last = values[-1]
        return np.asarray(np.rint(np.nan_to_num(steps / self.step - 1).clip(0, 1e9) * self.samples), np.int64)


class Losses:
    """Causal once it has been made from a stream's first stamps, with the values of its counter if it has one."""

    def __init__(self, stamps: Floats, counter: Floats | None = None) -> None:
        self._counter = None if counter is None else PacketCounter.learn(counter)
        self._last_s = np.nan
        steps = np.diff(stamps[:_STUDIED])
        usual = steps[np.abs(steps) <= 2 * _LONGEST_S]
        self._mean_s = float(usual.mean()) if len(usual) else 0.0
        self._grid_s = float(np.median(steps)) if len(steps) >= 8 else 0.0
        odd = usual[np.abs(usual - self._grid_s) > _ON_GRID_S]
        self._exact = self._grid_s > 4 * _ON_GRID_S and np.count_nonzero(self._on_grid(odd)) >= 0.8 * len(odd)

    def before(self, stamps: Floats, counter: Floats | None = None) -> Counts:
        """How many samples are missing before each of the next ones."""
        if not len(stamps) or not (self._exact or self._counter):
            return np.zeros(len(stamps), np.int64)
        steps, self._last_s = stamps - np.append(self._last_s, stamps[:-1]), float(stamps[-1])
        if self._counter and counter is not None:
            lost = self._counter.lost(counter)
            lost *= (steps <= _LONGEST_S) & (lost * self._mean_s <= steps + _SLACK_S)
            return np.where(lost > 0, lost, self._on_grid(steps)) if self._exact else lost
        return self._on_grid(steps) if (steps > 1.5 * self._grid_s).any() else np.zeros(len(stamps), np.int64)

    def _on_grid(self, steps: Floats) -> Counts:
        periods = np.rint(steps / self._grid_s)
        whole = np.abs(steps - periods * self._grid_s) <= _ON_GRID_S + periods * _ROUNDING_S
        return np.where(whole & (periods > 1) & (steps <= _LONGEST_S), periods - 1, 0).astype(np.int64)


def filled_in(stamps: Floats, lost: Counts) -> Floats:
    """The first stamps, with one for each sample that was lost among them. It serves to measure the rate."""
    numbers = np.cumsum(lost[:_STUDIED] + 1) - 1
    return np.interp(np.arange(numbers[-1] + 1), numbers, stamps[:_STUDIED]) if lost.any() else stamps
