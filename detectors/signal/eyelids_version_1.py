"""The eyelid scale of version 1 of the detector `eyes`. It is frozen: stored models and decisions depend on it.

It shares nothing with `eyelids.py`, the reading of channel labels included, so that mending that changes nothing here.
It takes shut to be at most 40% of open, and so misses closures on scales such as an eye aspect ratio.
"""

import math
import re
from collections import deque
from collections.abc import Sequence

import numpy as np

from acquisition.channels.names import words
from acquisition.streams import Floats
from detectors.signal.baseline import known_mean

_LEAST_CONFIDENCE = 0.5
_MINUTE_S = 60
_DEEPEST_SECONDS = 3
"""Shut is the level that so many seconds have reached, so that a stray frame or two do not set it."""
_HIGHEST_SHUT = 0.4
"""As a share of the opening. Someone whose blinks are all partial has not shown where shut is."""
_SUDDEN_FROM = 0.7
"""A jump to zero from above this share of the opening is too sudden for a lid."""
_BLINK_BELOW = 0.45
_ACTION_UNIT_SHUT = 3.0
"""OpenFace's AU45 runs to 5, which shut eyes seldom reach."""

_CLOSURE_LABEL = re.compile(r"clos|shut|blink|^au45")
_CONFIDENCE_WORDS = {"confidence", "conf", "quality", "q", "validity", "valid", "success", "tracked"}
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right", "0": "0", "1": "1", "2": "2"}
_LID_WORDS = {"eye", "eyes", "lid", "eyelid", "opening", "openness", "aperture", "closure", "face", "tracking"}


def is_confidence(label: str) -> bool:
    """Whether the channel says how well the eye was found."""
    other_words = set(words(label).split()) - _LID_WORDS - _SIDES.keys()
    return bool(other_words) and other_words <= _CONFIDENCE_WORDS


def _sides(label: str) -> set[str]:
    return {_SIDES[word] for word in words(label).split() if word in _SIDES}


class EyelidsVersion1:
    """Turns each second of (samples, channels) into closure: 0 for open, 1 for shut, NaN where no eye was found."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._eyes = [_Eye(column, labels) for column, label in enumerate(labels) if not is_confidence(label)]

    def push(self, second: Floats) -> Floats:
        """Learn from this second, and return the mean closure of the eyes that were found in each sample."""
        closures = [eye.push(second) for eye in self._eyes]
        return known_mean(np.array(closures).reshape(len(closures), len(second)), axis=0)


class _Eye:
    """One eye's scale. Levels are of the opening; for a channel of closure, of minus its value."""

    def __init__(self, column: int, labels: Sequence[str]) -> None:
        label = labels[column]
        self._column = column
        self._confidence_columns = [
            index for index, other in enumerate(labels) if is_confidence(other) and _sides(other) <= _sides(label)
        ]
        self._measures_closure = bool(_CLOSURE_LABEL.search(words(label)))
        self._is_action_unit = label.casefold().startswith("au45")
        self._recent_medians: deque[float] = deque(maxlen=_MINUTE_S)
        self._lowest: list[float] = []
        self._open = math.nan
        self._widest = math.nan
        self._last_nonzero = math.nan
        self._blinks_above_zero = False

    def push(self, second: Floats) -> Floats:
        values = second[:, self._column].astype(float)
        lost = ~np.isfinite(values) | ((values <= -1) & (values == np.round(values)))
        doubtful = (second[:, self._confidence_columns] < _LEAST_CONFIDENCE).any(axis=1)
        values[lost | doubtful] = np.nan
        opening = -values if self._measures_closure else self._without_lost_zeros(values)
        known = np.sort(opening[~np.isnan(opening)])
        if len(known):
            self._learn(known)
        span = self._open - self._shut() if self._lowest else math.nan
        if not span > 0:
            return np.full(len(values), np.nan)
        return np.clip((self._open - opening) / span, 0, 1)

    def _without_lost_zeros(self, values: Floats) -> Floats:
        """To some trackers 0 is shut, and to others lost. It is lost where an eye that blinks in steps jumps to it."""
        series = np.append(self._last_nonzero, values)
        last_nonzero = series[np.maximum.accumulate(np.where(np.abs(series) > 0, np.arange(len(series)), 0))]
        self._last_nonzero = float(last_nonzero[-1])
        before = last_nonzero[1:]
        sudden = (before > _SUDDEN_FROM * self._open) & self._blinks_above_zero
        return np.where((values == 0) & (sudden | np.isnan(before)), np.nan, values)

    def _learn(self, ascending: Floats) -> None:
        self._recent_medians.append(float(ascending[len(ascending) // 2]))
        upper_quartile = sorted(self._recent_medians)[3 * len(self._recent_medians) // 4]
        if len(self._recent_medians) == _MINUTE_S:
            self._widest = float(np.fmax(self._widest, upper_quartile))
        self._open = upper_quartile if math.isnan(self._widest) else self._widest
        self._lowest = sorted([*self._lowest, float(ascending[0])])[:_DEEPEST_SECONDS]
        positive = ascending[ascending > 0]
        if len(positive) > 1 and positive[0] < min(positive[1], _BLINK_BELOW * self._open):
            self._blinks_above_zero = True

    def _shut(self) -> float:
        end = self._end_of_scale()
        return min(self._lowest[-1], end + _HIGHEST_SHUT * (self._open - end))

    def _end_of_scale(self) -> float:
        """An opening ends at 0, and a closure at 1, 10 or 100."""
        if not self._measures_closure:
            return 0.0
        if self._is_action_unit:
            return -_ACTION_UNIT_SHUT
        return -(10.0 ** math.ceil(math.log10(max(1.0, -self._lowest[-1] / 1.5))))
