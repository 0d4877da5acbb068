"""Steering as intermittent control: notice an error, react after a delay, correct, let go."""

import math
from collections import deque

from simulator.participant.mind import Activity, MindState
from simulator.participant.seeds import Seeds
from simulator.participant.traits import Traits
from simulator.participant.waves import Waves
from simulator.vehicle import SPEED_UNITS_S, STEP_S, VehicleState

PREVIEW_S = 1.0
"""The driver steers by where the car will be this much later."""

SIGHT_DELAY_S = 0.1
ARM_LAG_S = 0.08
LETTING_GO_S = 0.3
STEERING_PER_UNIT = 0.024
STRONGEST_STEERING = 0.6
QUICKEST_REACTION_S = 0.16
STARTLED_REACTION_S = 0.3
SETTLED_UNITS = 2.5
STILL_UNITS = 0.6
BORED_S = 1.0
"""A car that has held the centre by itself for this long leaves the driver merely waiting."""


class Driver:
    def __init__(self, traits: Traits, day: Seeds) -> None:
        self._traits = traits
        self._random = day.scalars("steering")
        # Effort varies by itself, so that driving is no pure readout of drowsiness.
        self._slackness = Waves(day.scalars("effort"), 60.0, 900.0)
        self._seen = deque([(0.0, 0.0)], maxlen=round(SIGHT_DELAY_S / STEP_S))
        self._wheel = 0.0
        self._gain = 0.0
        self._leisure = 1.0
        self._correcting = False
        self._reaction_left_s: float | None = None
        self._tolerance_units = 4.0
        self._idle_s = 0.0
        self._lulled = False
        self._startled_s = 0.0

    @property
    def activity(self) -> Activity:
        return Activity.WAITING if self._idle_s > BORED_S else Activity.STEERING

    def steer(self, state: VehicleState, mind: MindState) -> float:
        self._seen.append((state.deviation, state.heading_rad * SPEED_UNITS_S * PREVIEW_S))
        deviation, approach = self._seen[0]
        error = deviation + approach
        still = abs(deviation) + abs(approach) < STILL_UNITS
        self._idle_s = self._idle_s + STEP_S if still else 0.0
        if self._idle_s > BORED_S:
            self._lulled = True
        self._startled_s -= STEP_S
        if mind.microsleep:
            self._correcting = False
            self._reaction_left_s = None
        elif self._correcting:
            self._correcting = abs(deviation) + abs(approach) > SETTLED_UNITS
        elif self._reaction_left_s is not None:
            self._reaction_left_s -= STEP_S
            if self._reaction_left_s <= 0:
                self._begin_correction(mind)
        elif abs(error) > self._tolerance_units:
            self._reaction_left_s = self._draw_reaction_s(mind)

        if self._correcting:
            aim = -STRONGEST_STEERING * math.tanh(
                self._gain * (deviation / self._leisure + approach) / STRONGEST_STEERING
            )
            self._wheel += (aim - self._wheel) * STEP_S / ARM_LAG_S
        else:
            self._wheel -= self._wheel * STEP_S / LETTING_GO_S
        return self._wheel

    def let_go(self) -> None:
        """Forget the road: after a break the car may be anywhere."""
        self._seen.append((0.0, 0.0))
        self._wheel = self._idle_s = 0.0
        self._startled_s -= STEP_S
        self._correcting = self._lulled = False
        self._reaction_left_s = None

    def startle(self) -> None:
        self._startled_s = 2.0
        if self._reaction_left_s is not None:
            self._reaction_left_s = min(self._reaction_left_s, self._draw_startled_reaction_s())

    def _impairment(self, mind: MindState) -> float:
        return mind.drowsiness * math.exp(0.1 * self._slackness.at(mind.time_s))

    def _draw_startled_reaction_s(self) -> float:
        return STARTLED_REACTION_S * self._random.lognormvariate(0.0, 0.25)

    def _draw_reaction_s(self, mind: MindState) -> float:
        if self._startled_s > 0:
            return self._draw_startled_reaction_s()
        impairment = self._impairment(mind)
        reaction_s = self._traits.reaction_s * self._random.lognormvariate(1.0 * impairment - 0.35, 0.5)
        # Monotony brings lapses: eyes open, mind elsewhere.
        if self._lulled and self._random.random() < 0.45 * impairment**2:
            reaction_s += self._random.expovariate(1 / 1.5)
        return QUICKEST_REACTION_S * impairment + reaction_s

    def _begin_correction(self, mind: MindState) -> None:
        impairment = self._impairment(mind)
        self._correcting = True
        self._lulled = False
        self._reaction_left_s = None
        # Bounded: with the lags of eye, arm and car, a higher gain would weave without end.
        self._gain = STEERING_PER_UNIT * self._traits.briskness * self._random.uniform(0.7, 1.2)
        # Some corrections snap back to the centre and others ease back.
        self._leisure = 0.5 + 1.1 * self._random.lognormvariate(0.0, 0.7)
        self._tolerance_units = 3.0 + 9.0 * min(impairment, 1.0)
