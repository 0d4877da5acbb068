"""Answering a question on a scale of 1 to 9."""

from collections.abc import Sequence

from simulator.display.inputs import Input

POINTS = 9
SCALE_LEFT, SCALE_RIGHT, SCALE_TOP, SCALE_BOTTOM = 0.05, 0.95, 0.44, 0.60
"""Where the scale is, as shares of the window's width and height."""

_MIDDLE = 5
_DIGITS = tuple(str(point) for point in range(1, POINTS + 1))
_STEERING_PER_POINT = 0.12
# More than half a point, so that a wheel held on a boundary does not flicker between two answers.
_STICKINESS = 0.65


class RatingPicker:
    """One question's answer. A digit or a click answers at once; arrows and the wheel choose first.

    Holding the wheel on a point for `hold_s` also answers (None turns that off), but only once the wheel
    has been turned: a subject who is asleep must not seem to have given a rating.
    """

    def __init__(self, *, hold_s: float | None = 3.0) -> None:
        self.selected = _MIDDLE
        self._hold_s = hold_s
        self._held_s = 0.0
        self._first_steering: float | None = None
        self._turned = False
        self._uses_keys = False

    @property
    def hold_progress(self) -> float:
        return min(1.0, self._held_s / self._hold_s) if self._hold_s else 0.0

    def update(self, inputs: Sequence[Input], steering: float, dt_s: float) -> int | None:
        """The answer, once it is given."""
        for item in inputs:
            if item.kind == "key" and item.key in _DIGITS:
                self.selected = int(item.key)
                return self.selected
            if item.kind == "click" and SCALE_LEFT <= item.x < SCALE_RIGHT and SCALE_TOP <= item.y <= SCALE_BOTTOM:
                self._select(1 + int((item.x - SCALE_LEFT) / (SCALE_RIGHT - SCALE_LEFT) * POINTS))
                return self.selected
            if item.confirms:
                return self.selected
            if item.kind == "key" and item.key in ("left", "right"):
                # The arrows steer too, and that steering springs back; it must not drag the choice along.
                self._uses_keys = True
                self._select(self.selected + (1 if item.key == "right" else -1))
        if not self._uses_keys:
            self._follow(steering, dt_s)
        return self.selected if self.hold_progress >= 1 else None

    def _follow(self, steering: float, dt_s: float) -> None:
        if self._first_steering is None:
            self._first_steering = steering
        # A wheel that was let go in the drive returns to the centre by itself, which is no choice.
        self._turned |= abs(steering - self._first_steering) > _STEERING_PER_POINT / 2 and (
            abs(steering) > abs(self._first_steering) or steering * self._first_steering < -0.01
        )
        if not self._turned:
            self._first_steering = min(self._first_steering, steering, key=abs)
            return
        point = max(1.0, min(POINTS, _MIDDLE + steering / _STEERING_PER_POINT))
        if abs(point - self.selected) > _STICKINESS:
            self._select(round(point))
        else:
            self._held_s += dt_s

    def _select(self, point: int) -> None:
        self.selected = max(1, min(POINTS, point))
        self._held_s = 0.0
