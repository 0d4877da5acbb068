"""Which axis of a device steers, and how its readings become steering."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from acquisition.errors import InputError

# A quarter turn of a wheel with three turns from lock to lock reads 0.17.
_LEAST_TRAVEL = 0.05
_LEAST_DEAD_ZONE = 0.005
_MOST_DEAD_ZONE = 0.2


@dataclass(frozen=True, slots=True)
class Calibration:
    """`left`, `centre` and `right` are raw readings at -90°, 0° and 90°; `dead_zone` is in steering."""

    axis: int = 0
    left: float = -1.0
    centre: float = 0.0
    right: float = 1.0
    dead_zone: float = _LEAST_DEAD_ZONE

    def __post_init__(self) -> None:
        if type(self.axis) is not int or self.axis < 0:
            raise ValueError(f"the axis must be a whole number from 0, not {self.axis!r}")
        if not -math.inf < (self.left - self.centre) * (self.right - self.centre) < 0:
            raise ValueError("the centre must lie between left and right")
        if not 0 <= self.dead_zone < 1:
            raise ValueError(f"the dead zone must be from 0 to below 1, not {self.dead_zone}")

    @property
    def inverted(self) -> bool:
        return self.right < self.left

    def steering(self, reading: float) -> float:
        offset = reading - self.centre
        sign, end = (1, self.right) if (offset > 0) != self.inverted else (-1, self.left)
        share = abs(offset / (end - self.centre))
        return sign * max(0.0, min(1.0, (share - self.dead_zone) / (1 - self.dead_zone)))


def fit_calibration(rest: Sequence[Sequence[float]], left: Sequence[float], right: Sequence[float]) -> Calibration:
    """From readings of all axes: several at rest, and one each a quarter turn to the left and right.

    The steering axis is the one that went both ways. A pedal rests at one end, so it cannot.
    """
    centres = [median(readings) for readings in zip(*rest, strict=True)]
    travels = [
        min(abs(low - centre), abs(high - centre)) if (low - centre) * (high - centre) < 0 else 0.0
        for low, centre, high in zip(left, centres, right, strict=True)
    ]
    if max(travels, default=0.0) < _LEAST_TRAVEL:
        raise InputError("No axis moved both ways. Hold the wheel turned while you confirm each step.")
    axis = travels.index(max(travels))
    jitter = median(abs(readings[axis] - centres[axis]) for readings in rest)
    dead_zone = max(_LEAST_DEAD_ZONE, min(_MOST_DEAD_ZONE, 4 * jitter / travels[axis]))
    return Calibration(axis, left[axis], centres[axis], right[axis], dead_zone)
