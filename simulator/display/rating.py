"""Answering a question on a scale: steps, or a visual analogue line."""

import math
from collections.abc import Sequence

from simulator.display.inputs import Input
from simulator.pages import Scale

# Where a scale of steps and a line are, as shares of the window's width and height.
SCALE_LEFT, SCALE_RIGHT = 0.05, 0.95
SCALE_TOP, SCALE_BOTTOM = 0.44, 0.60
LINE_LEFT, LINE_RIGHT = 0.15, 0.85

_ONE_TO_NINE = Scale()
_STEERING_END_TO_END = 0.96
"""The whole scale lies within about 45° of the wheel either way, so the hands can stay where they are."""
_SMALLEST_TURN = 0.06
"""A smaller movement of the wheel may be tremor, and chooses nothing."""
_PAST_CENTRE = 0.01
"""The wheel has crossed the centre when the product of its two positions is below minus this."""
_STICKINESS_POINTS = 0.65
"""This is more than half a point, so that a wheel held on a boundary does not flicker between two answers."""
_STEADY_STEERING = 0.025
"""No hand is steady to a hundredth of a line, so a wheel that stays within this counts as held."""
_SLIDE_AFTER_S = 0.25
_SLIDE_POINTS_PER_S = 35.0
"""An arrow that is held for longer than a tap slides along a line, from end to end in about three seconds."""


class RatingPicker:
    """Picks one question's answer. A digit or a click answers at once; arrows and the wheel choose first.

    Holding the wheel on a point for `hold_s` also answers (None turns that off), but only once the wheel
    has been turned: a subject who is asleep must not seem to have given a rating.

    `selected` counts the points from 1, whatever numbers they bear. It starts as None: an answer on offer would be
    taken too often.
    """

    def __init__(self, scale: Scale = _ONE_TO_NINE, *, hold_s: float | None = 3.0) -> None:
        self.selected: int | None = None
        self._scale = scale
        self._middle = (scale.points + 1) / 2
        self._hold_s = hold_s
        self._wheel_held_s = 0.0
        self._wheel_held_at = 0.0
        self._wheel_rested_at: float | None = None
        self._wheel_was_turned = False
        self._uses_keys = False
        self._key_held_s = 0.0
        self._typed = ""

    @property
    def hold_progress(self) -> float:
        """How far holding the wheel has come towards an answer, from 0 to 1."""
        return min(1.0, self._wheel_held_s / self._hold_s) if self._hold_s else 0.0

    def update(self, inputs: Sequence[Input], steering: float, dt_s: float, key_direction: int = 0) -> int | None:
        """Return the answer once it is given. `key_direction` is -1 or 1 while an arrow is held."""
        for item in inputs:
            if self._take(item):
                return self._answer()
        if not self._uses_keys:
            self._follow_wheel(steering, dt_s)
        elif self._scale.line:
            self._slide(key_direction, dt_s)
        return self._answer() if self.hold_progress >= 1 else None

    def _answer(self) -> int | None:
        return None if self.selected is None else self._scale.first + self.selected - 1

    def _select(self, point: int) -> None:
        self.selected = max(1, min(self._scale.points, point))
        self._wheel_held_s = 0.0

    # Keys and clicks

    def _take(self, item: Input) -> bool:
        """Act on an input, and return whether it gives the answer."""
        if item.kind == "click":
            return self._click(item.x, item.y)
        if item.kind == "key":
            if item.key.isdecimal() and self._scale.numbered:
                return self._type(item.key)
            if item.key in ("left", "right"):
                self._step(1 if item.key == "right" else -1)
        return item.confirms and self.selected is not None

    def _click(self, x: float, y: float) -> bool:
        if not (SCALE_LEFT <= x < SCALE_RIGHT and SCALE_TOP <= y <= SCALE_BOTTOM):
            return False
        if self._scale.line:
            self._select(1 + round((x - LINE_LEFT) / (LINE_RIGHT - LINE_LEFT) * (self._scale.points - 1)))
        else:
            self._select(1 + int((x - SCALE_LEFT) / (SCALE_RIGHT - SCALE_LEFT) * self._scale.points))
        return True

    def _step(self, direction: int) -> None:
        """Move by a point. The first arrow goes to the middle, or to its own side of it."""
        self._uses_keys = True  # the arrows steer too, and that steering springs back; it must not drag the choice
        self._typed = ""
        if self.selected is not None:
            self._select(self.selected + direction)
        elif direction > 0:
            self._select(math.ceil(self._middle))
        else:
            self._select(math.floor(self._middle))

    def _type(self, digit: str) -> bool:
        """Take a digit. On a scale where a number may have a second one, typing only chooses."""
        numbers = [str(self._scale.first + index) for index in range(self._scale.points)]
        if _begins_any(self._typed + digit, numbers):
            self._typed += digit
        elif _begins_any(digit, numbers):
            self._typed = digit
        else:
            self._typed = ""
        if self._typed not in numbers:
            return False
        self._uses_keys = True
        self._select(1 + numbers.index(self._typed))
        return self._scale.first + self._scale.points <= 10

    def _slide(self, direction: int, dt_s: float) -> None:
        if not direction:
            self._key_held_s = 0.0
            return
        points_before = _points_slid(self._key_held_s)
        self._key_held_s += dt_s
        if self.selected is not None:
            self._select(self.selected + direction * (_points_slid(self._key_held_s) - points_before))

    # The wheel

    def _follow_wheel(self, steering: float, dt_s: float) -> None:
        if not self._wheel_was_turned:
            self._watch_for_turn(steering)
        if not self._wheel_was_turned:
            return
        points = self._scale.points
        point = max(1.0, min(points, self._middle + steering / _STEERING_END_TO_END * (points - 1)))
        is_steady_on_line = self._scale.line and abs(steering - self._wheel_held_at) < _STEADY_STEERING
        if self.selected is not None and abs(point - self.selected) <= _STICKINESS_POINTS:
            self._wheel_held_s += dt_s
        elif self.selected is not None and is_steady_on_line:
            self.selected = round(point)
            self._wheel_held_s += dt_s
        else:
            self._wheel_held_at = steering
            self._select(round(point))

    def _watch_for_turn(self, steering: float) -> None:
        """Notice a deliberate turn. A wheel that was let go in the drive returns to the centre by itself."""
        rested_at = steering if self._wheel_rested_at is None else self._wheel_rested_at
        moved = abs(steering - rested_at) > _SMALLEST_TURN
        away_from_centre = abs(steering) > abs(rested_at) or steering * rested_at < -_PAST_CENTRE
        self._wheel_was_turned = moved and away_from_centre
        self._wheel_rested_at = min(rested_at, steering, key=abs)


def _begins_any(text: str, numbers: list[str]) -> bool:
    return any(number.startswith(text) for number in numbers)


def _points_slid(held_s: float) -> int:
    return int(max(0.0, held_s - _SLIDE_AFTER_S) * _SLIDE_POINTS_PER_S)
