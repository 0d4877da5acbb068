"""How keys and the mouse become steering, and how a deliberate movement is told from a bump."""

import math

_TURN_PER_S = 0.9
_RETURN_PER_S = 2.0
"""A held key turns the wheel by the first share of full lock a second, and it springs back by the second."""
_FORGET_S = 0.7
"""The time constant with which a movement is forgotten."""


def ramp_keys(steering: float, direction: int, dt_s: float) -> float:
    """Return the steering after `dt_s` with the keys held at -1, 0 or 1. The frame rate makes no difference."""
    if steering * direction <= 0:
        to_centre_s = abs(steering) / _RETURN_PER_S
        if dt_s < to_centre_s:
            return steering - math.copysign(_RETURN_PER_S * dt_s, steering)
        steering = 0.0
        dt_s -= to_centre_s
    return max(-1.0, min(1.0, steering + direction * _TURN_PER_S * dt_s))


def mouse_steering(offset: float) -> float:
    """Turn an offset, -1 and 1 at the window's sides, into steering. The middle, where lanes are kept, is finer."""
    offset = max(-1.0, min(1.0, offset))
    return (offset + offset**3) / 2


class SustainedMovement:
    """Notices a sustained movement of `threshold`. Jitter cancels out and slow creep is forgotten."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._last: float | None = None
        self._travel = 0.0

    def update(self, value: float | None, dt_s: float) -> bool:
        self._travel *= math.exp(-dt_s / _FORGET_S)
        if value is not None and self._last is not None:
            # One jump is never enough: an axis reads 0 until its first report, and then its resting value.
            most = self._threshold / 3
            self._travel += max(-most, min(most, value - self._last))
        self._last = value
        if abs(self._travel) < self._threshold:
            return False
        self._travel = 0.0
        return True
