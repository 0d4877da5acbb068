"""The driving tasks: what pushes the car off centre, and what counts as the driver's answer."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise
from random import Random
from typing import Protocol

from acquisition.streams import Event
from simulator.road import DEPARTURE_DEVIATION
from simulator.vehicle import (
    FULL_LOCK_YAW_RAD_S,
    SPEED_UNITS_S,
    STEP_S,
    Vehicle,
    VehicleState,
    limit_steering,
)

EVENT_CODES = {
    "deviation_onset_left": 251,
    "deviation_onset_right": 252,
    "response_onset": 253,
    "response_offset": 254,
}

RESPONSE_STEERING = 0.04
"""The smallest turn of the wheel (3.6°) that is an answer rather than tremor or sensor noise."""


Readings = Sequence[tuple[float, float]]
"""The wheel within a step, oldest first: how many seconds before the step's end, and the steering."""


class Task(Protocol):
    state: VehicleState
    unanswered_s: float
    """How long the current drift has gone unanswered; 0 if there is none."""

    def step(self, steering: float, within: Readings = (), /) -> Sequence[Event]:
        """Advance by `STEP_S` and return this step's events. Their `onset_s` counts from the step's end."""


class _UnansweredTimer:
    """Times how long the car has been outside its lane while the driver does nothing about it.

    A hand asleep on a turned wheel is no answer, so steering counts only while the wheel is turning
    towards the lane or the car is heading back.
    """

    WHEEL_MEMORY_S = 0.5
    """The wheel counts as turning when it differs from its running mean over about this long."""
    RETURNING_RAD = 0.005
    """At this heading, the car comes back by 14 cm a second."""

    def __init__(self) -> None:
        self._steps = 0
        self._recent_steering = 0.0

    def update(self, state: VehicleState) -> float:
        self._recent_steering += (state.steering - self._recent_steering) * STEP_S / self.WHEEL_MEMORY_S
        deviation = state.deviation
        inward = -1.0 if deviation > 0 else 1.0
        neglected = (
            abs(deviation) > DEPARTURE_DEVIATION
            and inward * (state.steering - self._recent_steering) < RESPONSE_STEERING
            and inward * state.heading_rad < self.RETURNING_RAD
        )
        self._steps = self._steps + 1 if neglected else 0
        return self._steps * STEP_S


class LaneKeepingTask:
    """Constant random drift (Lin and others, 2005): an Ornstein–Uhlenbeck yaw rate pushes the car."""

    PUSH_SD_RAD_S = 0.006
    PUSH_MEMORY_S = 1.5
    """The yaw rate's standard deviation and time constant."""

    def __init__(self, seed: int, *, distance_m: float = 0.0, strength: float = 1.0) -> None:
        self._random = Random(f"lane-keeping {seed}")
        self._vehicle = Vehicle(distance_m)
        self._unanswered = _UnansweredTimer()
        self._push_rad_s = 0.0
        self._keep = math.exp(-STEP_S / self.PUSH_MEMORY_S)
        self._kick_rad_s = strength * self.PUSH_SD_RAD_S * math.sqrt(1 - self._keep**2)
        self.state = self._vehicle.state
        self.unanswered_s = 0.0

    def step(self, steering: float, _within: Readings = ()) -> Sequence[Event]:
        self._push_rad_s = self._keep * self._push_rad_s + self._random.gauss(0.0, self._kick_rad_s)
        self.state = self._vehicle.step(steering, self._push_rad_s)
        self.unanswered_s = self._unanswered.update(self.state)
        return ()


class _Phase(Enum):
    CRUISING = auto()
    DRIFTING = auto()
    CORRECTING = auto()


class LaneDepartureTask:
    """Event-related trials (Cao and others, 2019): cruise, drift, response, return to the lane's centre.

    Between trials the car centres itself and ignores the wheel, so every trial starts alike wherever the
    wheel rests. A response is a turn against the drift, measured from the wheel's own position.
    """

    PAUSE_S = (5.0, 10.0)
    """The time between trials is drawn evenly from this range."""
    DRIFT_HEADING_RAD = 0.03
    VEER_S = 0.1
    """A drift turns the car to this heading within this time, and then holds it."""
    CENTRED_UNITS = 4.0
    STRAIGHT_RAD = 0.025
    """A trial ends when the deviation and the heading are both within these."""
    MOST_PUT_OFF_S = 0.2
    """While `running_late`, a drift waits for a step that is taken on time, so that its trigger code can be."""
    LENIENCE_S = 6.0
    """After this long, what counts as centred and straight widens, so that a clumsy driver finishes too."""

    def __init__(
        self, seed: int, *, distance_m: float = 0.0, strength: float = 1.0, pause_s: tuple[float, float] = PAUSE_S
    ) -> None:
        self._heading_rad = strength * self.DRIFT_HEADING_RAD
        self._pauses_s = pause_s
        self._random = Random(f"lane-departure {seed}")
        self._vehicle = Vehicle(distance_m)
        self._unanswered = _UnansweredTimer()
        self._phase = _Phase.CRUISING
        self._phase_steps = 0
        self._pause_s = self._random.uniform(*self._pauses_s)
        self.running_late = False
        self._side = 0.0  # -1 for a drift to the left, 1 for one to the right
        # These two count the wheel's position towards the side of the drift.        self._wheel_at_onset = 0.0
        self._wheel_furthest = 0.0
        self.state = self._vehicle.state
        self.unanswered_s = 0.0

    def step(self, steering: float, within: Readings = ()) -> Sequence[Event]:
        steering = limit_steering(steering)
        self._phase_steps += 1
        elapsed_s = self._phase_steps * STEP_S
        if self._phase is _Phase.CRUISING:
            return self._cruise(steering, elapsed_s)
        if self._phase is _Phase.DRIFTING:
            return self._drift(steering, elapsed_s, within)
        return self._correct(steering, elapsed_s)

    def is_response(self, steering: float) -> bool:
        """Return whether the next step would take this for the answer to a drift."""
        return self._phase is _Phase.DRIFTING and self._wheel_furthest - self._side * steering >= RESPONSE_STEERING

    def _cruise(self, steering: float, elapsed_s: float) -> Sequence[Event]:
        """Steer the car back to the lane's centre, and begin a drift when the pause is over."""
        centring_rad_s = -2.5 * self.state.heading_rad - 2.0 * self.state.deviation / SPEED_UNITS_S
        self._turn_regardless_of_wheel(steering, centring_rad_s)
        put_off_s = self.MOST_PUT_OFF_S if self.running_late else 0.0
        if elapsed_s < self._pause_s + put_off_s:
            return ()
        self._side = self._random.choice((-1.0, 1.0))
        self._wheel_at_onset = self._wheel_furthest = self._side * steering
        name = "deviation_onset_right" if self._side > 0 else "deviation_onset_left"
        return self._enter(_Phase.DRIFTING, name)

    def _drift(self, steering: float, elapsed_s: float, within: Readings) -> Sequence[Event]:
        """Veer off, further still if the driver steers the wrong way, until the wheel is turned against the drift."""
        steering_before = self.state.steering
        wheel = self._side * steering
        self._wheel_furthest = max(self._wheel_furthest, wheel)
        veer_rad_s = self._heading_rad / self.VEER_S if elapsed_s < self.VEER_S + STEP_S / 2 else 0.0
        wrong_way = max(0.0, wheel - self._wheel_at_onset - RESPONSE_STEERING)
        self._turn_regardless_of_wheel(steering, self._side * (veer_rad_s + FULL_LOCK_YAW_RAD_S * wrong_way))
        self.unanswered_s = elapsed_s
        if self._wheel_furthest - wheel < RESPONSE_STEERING:
            return ()
        ago_s = self._turned_ago_s([(STEP_S, steering_before), *within, (0.0, steering)]) if within else 0.0
        return self._enter(_Phase.CORRECTING, "response_onset", -ago_s)

    def _turned_ago_s(self, readings: Readings) -> float:
        """Return how long before the step's end the turn became large enough, by linear interpolation."""
        turns = [(ago_s, self._wheel_furthest - self._side * steering) for ago_s, steering in readings]
        for (early_s, less), (late_s, more) in pairwise(turns):
            if less < RESPONSE_STEERING <= more:
                return early_s + (late_s - early_s) * (RESPONSE_STEERING - less) / (more - less)
        return 0.0

    def _correct(self, steering: float, elapsed_s: float) -> Sequence[Event]:
        """Let the driver steer until the car is centred and straight."""
        state = self._vehicle.step(steering)
        self.state = state
        self.unanswered_s = self._unanswered.update(state)
        lenience = min(max(1.0, elapsed_s / self.LENIENCE_S), DEPARTURE_DEVIATION / self.CENTRED_UNITS)
        if (
            abs(state.deviation) > lenience * self.CENTRED_UNITS
            or abs(state.heading_rad) > lenience * self.STRAIGHT_RAD
        ):
            return ()
        self._pause_s = self._random.uniform(*self._pauses_s)
        return self._enter(_Phase.CRUISING, "response_offset")

    def _turn_regardless_of_wheel(self, steering: float, yaw_rad_s: float) -> None:
        """Turn the car at `yaw_rad_s` whatever the wheel does; the state still records the wheel."""
        self.state = self._vehicle.step(steering, yaw_rad_s - FULL_LOCK_YAW_RAD_S * steering)

    def _enter(self, phase: _Phase, event_name: str, onset_s: float = 0.0) -> Sequence[Event]:
        self._phase = phase
        self._phase_steps = 0
        self._unanswered = _UnansweredTimer()
        self.unanswered_s = 0.0
        return (Event(onset_s, event_name, details={"code": EVENT_CODES[event_name]}),)
