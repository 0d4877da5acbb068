"""From an eye tracker's numbers, in any unit, to how far the lids are shut on that person's own scale.

Both ends of the scale come from the person, and are learnt a second at a time, so that it also works live:

- Open is the upper quartile of the widest minute so far. It never follows lids that droop, and a person who begins
  drowsy corrects it with their first wakeful minute.
- Shut is the level that their deeper blinks reach, or a lower one at which the lids have stayed. Noise and slow
  drooping are no evidence of it: until there have been blinks, shut is taken to lie near the scale's end.

Thresholds without a stated source were chosen by trial, on generated trackers and one study of 22 people.
"""

import math
import re
from bisect import insort
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.eyelids import confidences_of, is_confidence, measures_closure
from acquisition.channels.names import words
from acquisition.streams import Floats
from detectors.signal.baseline import known_mean

LEAST_CONFIDENCE = 0.5
"""Below this, on a tracker's scale from 0 to 1, the eye was not found. It also parts a flag's 0 from its 1."""
SHUT = 0.8
"""The closure from which an eye counts as shut: the 80% of PERCLOS (P80; Wierwille and others 1994)."""

_MINUTE_S = 60
_FEWEST_SECONDS = 3
"""So many different seconds must show a level before it counts, so that a stray frame or two set nothing."""
_HIGHEST_ASSUMED_SHUT = 0.4
"""Without blinks to go by, shut is at most this share of the way from the scale's end to open."""
_LEAST_BLINK = 0.2
"""A blink covers at least this share of the way from open to the scale's end. Aspect ratios fall by a third or more."""
_LEAST_MOVEMENT = 0.1
"""Lids that never cover this share of that way have not moved."""
_NOISE_REACH = 5.0
"""In standard deviations of the noise. A dip must be deeper than this, which noise alone seldom is."""
_SAME_LEVEL = 2.0
"""In standard deviations of the noise: how far a blink's lowest frame may mislead."""
_DEEPER_BLINKS = 0.1
"""Shut is what this share of the blinks reach. Many are partial, and the very deepest may be the tracker's errors."""
_MEDIAN_STEP_PER_SD = 0.954
"""The median absolute step between samples of white noise, in its standard deviations."""
_ACTION_UNIT_SHUT = 3.0
"""OpenFace's AU45 runs to 5, which shut eyes seldom reach."""
_OVERSHOOT = 1.5
"""A closure's scale ends at 1, 10 or 100, which noise may pass by this factor."""

_HUGE = 1e6
_LOST_CODES = (999, 9999, 99999, 999999, 1e3, 1e4, 1e5, 2**15 - 1, 2**16 - 1)
"""Numbers that programs write for a lost eye, beside negative whole ones and anything from `_HUGE` up."""
_WIDEST_OPENING = 4.0
"""In multiples of open. No eye opens as wide as this, so the tracker has lost it."""
_SUDDEN_FROM = 0.7
"""A jump to zero from above this share of open is too sudden for a lid."""
_NEARLY_SHUT = 0.25
"""An aspect ratio reaches exactly zero only by way of values below this share of open."""
_HIGHEST_FLAG = 4
"""Flags are 0 or 1, and Tobii's validity codes run to 4."""

_DISTANCE_LABEL = re.compile(r"\b(mm|aperture|diameter)\b")
_RATIO_LABEL = re.compile(r"\b(ear|aspect)\b")


class Eyelids:
    """The scales of all the eyes in a stream. Blocks are (samples, channels), with channels as in `labels`."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.eyes = [Eye(column, labels) for column, label in enumerate(labels) if not is_confidence(label)]

    @property
    def seems_stuck(self) -> bool:
        """Whether an eye has been found for a minute, and yet no channel has moved as a lid does."""
        return any(eye.seen_for_a_minute for eye in self.eyes) and not any(eye.moves for eye in self.eyes)

    def push(self, second: Floats) -> Floats:
        """Learn from about a second of samples, and return their closure on the scale so far.

        Closure is the mean of the eyes that were found: 0 for open, 1 for shut, and NaN where there is none. A channel
        counts once it has moved as a lid does.
        """
        closures = []
        for eye in self.eyes:
            opening = eye.opening(second)
            eye.learn(opening)
            if eye.moves:
                closures.append(eye.closure(opening))
        return mean_closure(closures, len(second))

    def preview(self, block: Floats) -> Floats:
        """The closure of the newest samples, for display. Nothing is learnt from them.

        Until some channel has moved, all of them count, so that there is a trace before the first blink.
        """
        eyes = [eye for eye in self.eyes if eye.moves] or self.eyes
        return mean_closure([eye.closure(eye.opening(block, remember=False)) for eye in eyes], len(block))


def mean_closure(closures: Sequence[Floats], samples: int) -> Floats:
    """The mean of each sample over the eyes that were found in it, and NaN where none was."""
    return known_mean(np.array(closures).reshape(len(closures), samples), axis=0)


class Eye:
    """One eye's channel and its scale. Levels are of the opening, which for a channel of closure is minus its value."""

    def __init__(self, column: int, labels: Sequence[str]) -> None:
        self.label = labels[column]
        self.open_level = math.nan
        """NaN until the eye has been found."""
        self.holds_flags = True
        """Whether every value so far is one of a few small whole numbers."""
        self._column = column
        self._confidence_columns = confidences_of(self.label, labels)
        self._measures_closure = measures_closure(self.label)
        self._is_distance = bool(_DISTANCE_LABEL.search(words(self.label)))
        self._is_ratio = bool(_RATIO_LABEL.search(words(self.label)))
        self._recent_medians: deque[float] = deque(maxlen=_MINUTE_S)
        self._recent_noise: deque[float] = deque(maxlen=_MINUTE_S)
        self._noise = 0.0
        self._widest_minute = math.nan
        self._highest_frame = -math.inf
        self._lowest_frames: list[float] = []
        self._lowest_medians: list[float] = []
        self._blink_levels: list[float] = []
        self._last_nonzero = math.nan

    # What has been learnt

    @property
    def seen_for_a_minute(self) -> bool:
        return len(self._recent_medians) == _MINUTE_S

    @property
    def blinks(self) -> bool:
        """Whether there have been enough blinks to show where shut is."""
        return len(self._blink_levels) >= _FEWEST_SECONDS

    @property
    def varies(self) -> bool:
        """Whether the signal has had more than one value."""
        return bool(self._lowest_frames) and self._highest_frame > self._lowest_frames[0]

    @property
    def moves(self) -> bool:
        """Whether the signal has left the open level by more than noise, and is more than flags."""
        if self.holds_flags:
            return False
        return self.open_level - self._lowest_frames[0] > self._least_dip(_LEAST_MOVEMENT)

    @property
    def moves_the_wrong_way(self) -> bool:
        """Whether the signal has gone well beyond open, as a closure does that is labelled as an opening."""
        return self._highest_frame - self.open_level > 2 * self._least_dip(_LEAST_MOVEMENT)

    @property
    def shuts(self) -> bool:
        """Whether the lids have blinked or shut. If not, the signal has not shown that it would follow a closure."""
        return self.moves and (self.blinks or bool(self.closure(np.array(self._lowest_frames[0])) >= SHUT))

    @property
    def shut_level(self) -> float:
        level = math.inf
        if self._lowest_medians:
            level = self._lowest_medians[-1]
        # Where the lids have stayed as low as the blinks go, noise aside, that median is the better estimate.
        if self.blinks and level > self._blink_level + _SAME_LEVEL * self._noise:
            level = self._blink_level
        # A distance has a true zero: lids that stop 5 mm apart are not shut, however often they do so.
        if self.blinks and not self._is_distance:
            return level
        return min(level, self._highest_assumed_shut)

    @property
    def warning(self) -> str | None:
        """What the user should know if the blinks stop far from the end of the tracker's scale."""
        if not self.blinks or self._blink_level <= self._highest_assumed_shut:
            return None
        if self._is_distance:
            return (
                f"{self.label} is {self.open_level:.3g} when open, and blinks reach only {self._blink_level:.3g}, "
                f'which is not taken as shut. If it is, give --rename "{self.label}=eyelid".'
            )
        return (
            f"{self.label} is taken as open at {abs(self.open_level):.3g} and as shut at {abs(self.shut_level):.3g}, "
            "where this person's blinks end. If their blinks are all partial, PERCLOS is too high."
        )

    @property
    def _blink_level(self) -> float:
        """The lowest frame of a blink lies about one standard deviation of noise below the lid's true level."""
        rank = max(_FEWEST_SECONDS - 1, int(_DEEPER_BLINKS * len(self._blink_levels)))
        return self._blink_levels[rank] + self._noise

    @property
    def _end_of_scale(self) -> float:
        """An opening ends at 0, and a closure at 1, 10 or 100."""
        if not self._measures_closure:
            return 0.0
        if self.label.casefold().startswith("au45"):
            return -_ACTION_UNIT_SHUT
        return -(10.0 ** math.ceil(math.log10(max(1.0, -self._lowest_frames[-1] / _OVERSHOOT))))

    @property
    def _highest_assumed_shut(self) -> float:
        end = self._end_of_scale
        return end + _HIGHEST_ASSUMED_SHUT * (self.open_level - end)

    def _least_dip(self, share: float) -> float:
        """The depth that is both clear of the noise and this share of the way from open to the scale's end."""
        return max(share * (self.open_level - self._end_of_scale), _NOISE_REACH * self._noise)

    # From a tracker's values to closure

    def opening(self, block: Floats, *, remember: bool = True) -> Floats:
        """This eye's opening in each sample of a block, and NaN where it was lost.

        Blocks must come in order, unless `remember` is false: what a zero means depends on the sample before it.
        """
        values = block[:, self._column].astype(float)
        doubtful = (block[:, self._confidence_columns] < LEAST_CONFIDENCE).any(axis=1)
        values[doubtful | _is_lost_code(values)] = np.nan
        if self._measures_closure:
            return -values
        if self.blinks and self.open_level > 0:
            values[values > _WIDEST_OPENING * self.open_level] = np.nan
        last_nonzero = _last_nonzero(values, self._last_nonzero)
        if remember and len(values):
            self._last_nonzero = float(last_nonzero[-1])
        values[(values == 0) & ~(last_nonzero <= self._highest_before_a_true_zero)] = np.nan
        return values

    @property
    def _highest_before_a_true_zero(self) -> float:
        """To some trackers 0 is shut, and to others lost. After a value above this one, it is lost."""
        if self._is_ratio:
            return _NEARLY_SHUT * self.open_level
        if self.blinks:  # which stopped short of zero, so this tracker follows a lid on its way down
            return _SUDDEN_FROM * self.open_level
        return math.inf

    def closure(self, opening: Floats) -> Floats:
        """From 0 for open to 1 for shut. NaN where the eye was lost, or while there is no scale."""
        if math.isnan(self.open_level):
            return np.full(opening.shape, np.nan)
        span = self.open_level - self.shut_level
        if not span > 0:
            return np.full(opening.shape, np.nan)
        return np.clip((self.open_level - opening) / span, 0, 1)

    # Learning

    def learn(self, opening: Floats) -> None:
        """Take in about a second of `opening`."""
        known = opening[~np.isnan(opening)]
        if not len(known):
            return
        ascending = np.sort(known)
        self._highest_frame = max(self._highest_frame, float(ascending[-1]))
        if self.holds_flags:
            self.holds_flags = bool(np.isin(np.abs(known), np.arange(_HIGHEST_FLAG + 1)).all())
        self._learn_noise(known)
        self._learn_open(float(ascending[len(ascending) // 2]))
        self._learn_shut(ascending)

    def _learn_noise(self, known: Floats) -> None:
        """Medians of the steps between samples are blind to the few large steps of a blink."""
        steps = np.sort(np.abs(np.diff(known)))
        if len(steps):
            self._recent_noise.append(float(steps[(len(steps) - 1) // 2]) / _MEDIAN_STEP_PER_SD)
            self._noise = sorted(self._recent_noise)[(len(self._recent_noise) - 1) // 2]

    def _learn_open(self, median: float) -> None:
        self._recent_medians.append(median)
        upper_quartile = sorted(self._recent_medians)[3 * len(self._recent_medians) // 4]
        if self.seen_for_a_minute:
            self._widest_minute = float(np.fmax(self._widest_minute, upper_quartile))
            self.open_level = self._widest_minute
        else:
            self.open_level = upper_quartile

    def _learn_shut(self, ascending: Floats) -> None:
        lowest = float(ascending[0])
        self._lowest_frames = sorted([*self._lowest_frames, lowest])[:_FEWEST_SECONDS]
        if lowest == 0 and not self._measures_closure:
            on_the_way = (ascending > 0) & (ascending <= _SUDDEN_FROM * self.open_level)
            if not on_the_way.any():
                return  # these zeros may yet turn out to mean a lost eye
        median = float(ascending[len(ascending) // 2])
        self._lowest_medians = sorted([*self._lowest_medians, median])[:_FEWEST_SECONDS]
        dip_within_second = min(float(ascending[-1]), self.open_level) - lowest
        if dip_within_second > self._least_dip(_LEAST_BLINK):
            insort(self._blink_levels, lowest)


def _is_lost_code(values: Floats) -> NDArray[np.bool_]:
    """Which values are not measurements, but a program's way to say that it has none."""
    negative_whole = (values <= -1) & (values == np.round(values))
    lost: NDArray[np.bool_] = negative_whole | ~(np.abs(values) < _HUGE)
    if (values >= min(_LOST_CODES)).any():
        lost |= np.isin(values, _LOST_CODES)
    return lost


def _last_nonzero(values: Floats, before: float) -> Floats:
    """For each sample, the latest value up to it that is neither zero nor NaN. `before` precedes the first."""
    series = np.append(before, values)
    latest = np.maximum.accumulate(np.where(np.abs(series) > 0, np.arange(len(series)), 0))
    last_nonzero: Floats = series[latest[1:]]
    return last_nonzero
