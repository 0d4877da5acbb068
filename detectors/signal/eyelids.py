"""From an eye tracker's numbers, in any unit, to how far the lids are shut on that person's own scale."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from acquisition.channels.eyelids import confidences_of, is_confidence, measures_closure
from acquisition.streams import Floats
from detectors.signal.baseline import known_mean

LEAST_CONFIDENCE = 0.5
_MINUTE = 60
_DEEPEST = 3
"""Shut is the level that so many seconds have reached, so that a stray frame or two do not set it."""
_HIGHEST_SHUT = 0.4
"""Of the opening. Someone whose blinks are all partial has not shown where shut is."""
_SUDDEN_FROM, _BLINK_BELOW = 0.7, 0.45
_ACTION_UNIT_SHUT = 3.0
"""OpenFace's AU45 runs to 5, which shut eyes seldom reach."""


class Eyelids:
    """Causal. Blocks are (samples, channels), and closure is 0 for open, 1 for shut and NaN where no eye was found.

    Open is the upper quartile of the widest minute so far. So the scale never follows lids that droop, and a person
    who begins drowsy corrects it with their first wakeful minute.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self._eyes = [(i, _Eye(label), confidences_of(label, labels)) for i, label in enumerate(labels)]
        self._eyes = [eye for eye in self._eyes if not is_confidence(labels[eye[0]])]

    def closure(self, block: Floats, *, learn: bool = True) -> Floats:
        """The mean of the eyes that were found. To `learn` the scale from, a block should hold about a second."""
        found = [eye.closure(values, learn) for eye, values in self._tracked(block)]
        return known_mean(np.array(found).reshape(len(found), len(block)), axis=0)

    def learn(self, recording: Floats, second_starts: Sequence[int]) -> None:
        """Learn the scale as `closure` would from each second in turn."""
        for eye, values in self._tracked(recording):
            for second in np.split(values, second_starts):
                eye.opening(second, learn=True)

    def _tracked(self, block: Floats) -> Iterator[tuple[_Eye, Floats]]:
        for column, eye, confidences in self._eyes:
            values = block[:, column].astype(float)
            lost = ~np.isfinite(values) | ((values <= -1) & (values == np.round(values)))
            values[lost | (block[:, confidences] < LEAST_CONFIDENCE).any(axis=1)] = np.nan
            yield eye, values


class _Eye:
    """Levels are of the opening; for a channel of closure, of minus its value."""

    def __init__(self, label: str) -> None:
        self._reversed, self._action_unit = measures_closure(label), label.casefold().startswith("au45")
        self._recent: deque[float] = deque(maxlen=_MINUTE)
        self._lowest: list[float] = []
        self._open = self._widest = self._last = math.nan
        self._blinks_above_zero = False

    def opening(self, values: Floats, learn: bool) -> Floats:
        opening = -values if self._reversed else self._without_lost_zeros(values)
        if learn and len(known := np.sort(opening[~np.isnan(opening)])):
            self._learn(known)
        return opening

    def closure(self, values: Floats, learn: bool) -> Floats:
        opening = self.opening(values, learn)
        if not self._lowest or not (span := self._open - self._shut()) > 0:
            return np.full(len(values), np.nan)
        return np.clip((self._open - opening) / span, 0, 1)

    def _without_lost_zeros(self, values: Floats) -> Floats:
        """To some trackers 0 is shut, and to others lost. It is lost where an eye that blinks in steps jumps to it."""
        if len(values) and not math.isnan(values[-1]) and values.all():
            self._last = float(values[-1])
            return values
        series = np.append(self._last, values)
        latest = series[np.maximum.accumulate(np.where(np.abs(series) > 0, np.arange(len(series)), 0))][1:]
        self._last = float(latest[-1]) if len(latest) else self._last
        sudden = (latest > _SUDDEN_FROM * self._open) & self._blinks_above_zero
        return np.where((values == 0) & (sudden | np.isnan(latest)), np.nan, values)

    def _learn(self, ascending: Floats) -> None:
        self._recent.append(float(ascending[len(ascending) // 2]))
        level = sorted(self._recent)[3 * len(self._recent) // 4]
        if len(self._recent) == _MINUTE:
            self._widest = float(np.fmax(self._widest, level))
        self._open = level if math.isnan(self._widest) else self._widest
        self._lowest = sorted([*self._lowest, float(ascending[0])])[:_DEEPEST]
        if len(above := ascending[ascending > 0]) > 1 and above[0] < min(above[1], _BLINK_BELOW * self._open):
            self._blinks_above_zero = True

    def _shut(self) -> float:
        nominal = 0.0
        if self._reversed:  # it runs to 1, 10 or 100
            full = 10.0 ** math.ceil(math.log10(max(1.0, -self._lowest[-1] / 1.5)))
            nominal = -_ACTION_UNIT_SHUT if self._action_unit else -full
        return min(self._lowest[-1], nominal + _HIGHEST_SHUT * (self._open - nominal))
