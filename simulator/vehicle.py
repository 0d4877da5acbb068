"""The car: a kinematic bicycle at a fixed speed, whose yaw rate lags the wheel."""

import math
from dataclasses import dataclass

from simulator.road import CAR_WIDTH, LANE_CENTRE, METRES_PER_UNIT, SPEED_M_S, WIDTH

STEP_S = 0.01
"""The physics' fixed step, which is also the Vehicle stream's sampling interval."""

FULL_LOCK_YAW_RAD_S = 0.2
"""Speed × road-wheel angle / wheelbase, with the steering wheel at 90° and a saloon's understeer."""

YAW_LAG_S = 0.15
"""The time constant with which the yaw rate follows the wheel."""
SPEED_UNITS_S = SPEED_M_S / METRES_PER_UNIT

MAX_HEADING_RAD = 0.3
"""The car cannot be turned across the road, so a novice at full lock can always steer back."""

KERB_S = 0.25
"""A kerb turns the car so that it is never less than this long from leaving the road."""

_LEFTMOST = CAR_WIDTH / 2
_RIGHTMOST = WIDTH - CAR_WIDTH / 2
_YAW_BLEND = 1 - math.exp(-STEP_S / YAW_LAG_S)


@dataclass(frozen=True, slots=True)
class VehicleState:
    """The car at one moment. `position` is in road units.

    `heading_rad` and `steering` (-1 to 1) are positive to the right.
    """

    distance_m: float = 0.0
    position: float = LANE_CENTRE
    heading_rad: float = 0.0
    steering: float = 0.0

    @property
    def deviation(self) -> float:
        return self.position - LANE_CENTRE


class Vehicle:
    """The car, which starts in the middle of lane three, pointing down the road."""

    def __init__(self, distance_m: float = 0.0) -> None:
        self.state = VehicleState(distance_m=distance_m)
        self._yaw_rad_s = 0.0

    def step(self, steering: float, push_rad_s: float = 0.0) -> VehicleState:
        """Advance by `STEP_S`. `push_rad_s` is a yaw rate from outside, added to the one steered."""
        steering = limit_steering(steering)
        state = self.state
        self._yaw_rad_s += _YAW_BLEND * (FULL_LOCK_YAW_RAD_S * steering + push_rad_s - self._yaw_rad_s)
        heading = state.heading_rad + self._yaw_rad_s * STEP_S
        room = _RIGHTMOST - state.position if heading > 0 else state.position - _LEFTMOST
        limit = min(MAX_HEADING_RAD, room / (KERB_S * SPEED_UNITS_S))
        if abs(heading) > limit:
            heading = math.copysign(limit, heading)
        self.state = VehicleState(
            state.distance_m + SPEED_M_S * STEP_S * math.cos(heading),
            state.position + SPEED_UNITS_S * STEP_S * math.sin(heading),
            heading,
            steering,
        )
        return self.state


def limit_steering(steering: float) -> float:
    """Keep `steering` within full lock. NaN counts as centred: one bad reading must not end a drive."""
    if -1.0 <= steering <= 1.0:
        return steering
    return 0.0 if math.isnan(steering) else math.copysign(1.0, steering)
