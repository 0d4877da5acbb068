"""Steering as intermittent control: notice an error, react after a delay, correct, let go.

The numbers here and in `mind.py` were chosen by trial, to give plausible driving. They are no findings about people.
Changing one, or the order of the random draws, changes every simulated session.
"""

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
"""The driver sees the car as it was this long ago."""
ARM_LAG_S = 0.08
LETTING_GO_S = 0.3
"""The time constants with which the wheel follows the driver's aim, and returns to the centre when let go."""
STEERING_PER_UNIT = 0.024
STRONGEST_STEERING = 0.6
"""A correction is proportional to the error at first, and saturates at this share of full lock."""
QUICKEST_REACTION_S = 0.16
"""Full impairment adds this to every reaction, even the quickest."""
STARTLED_S = 2.0
STARTLED_REACTION_S = 0.3
"""For a moment after an alert, reactions have this median whatever the drowsiness."""
MEAN_LAPSE_S = 1.5
SETTLED_UNITS = 2.5
"""A correction ends when the error is this small."""
STILL_UNITS = 0.6
BORED_S = 1.0
"""A car that has held the centre this closely by itself for this long leaves the driver merely waiting."""


class Driver:
    """The virtual participant's hands on the wheel. Deviations and errors are in road units."""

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
        """Drive for one step, and return the wheel's position, from -1 to 1."""
        # `approach` is what the present heading will add to the deviation within the preview.
        self._seen.append((state.deviation, state.heading_rad * SPEED_UNITS_S * PREVIEW_S))
        deviation, approach = self._seen[0]
        self._notice_monotony(deviation, approach)
        self._startled_s -= STEP_S
        self._decide(deviation, approach, mind)
        self._move_wheel(deviation, approach)
        return self._wheel

    def _notice_monotony(self, deviation: float, approach: float) -> None:
        if abs(deviation) + abs(approach) < STILL_UNITS:
            self._idle_s += STEP_S
        else:
            self._idle_s = 0.0
        if self._idle_s > BORED_S:
            self._lulled = True

    def _decide(self, deviation: float, approach: float, mind: MindState) -> None:
        """Go from watching to reacting, from reacting to correcting, and from correcting back to watching."""
        if mind.microsleep:
            self._correcting = False
            self._reaction_left_s = None
        elif self._correcting:
            self._correcting = abs(deviation) + abs(approach) > SETTLED_UNITS
        elif self._reaction_left_s is not None:
            self._reaction_left_s -= STEP_S
            if self._reaction_left_s <= 0:
                self._begin_correction(mind)
        elif abs(deviation + approach) > self._tolerance_units:
            self._reaction_left_s = self._draw_reaction_s(mind)

    def _move_wheel(self, deviation: float, approach: float) -> None:
        if self._correcting:
            error = deviation / self._leisure + approach
            aim = -STRONGEST_STEERING * math.tanh(self._gain * error / STRONGEST_STEERING)
            self._wheel += (aim - self._wheel) * STEP_S / ARM_LAG_S
        else:
            self._wheel -= self._wheel * STEP_S / LETTING_GO_S

    def let_go(self) -> None:
        """Spend a step without driving, and forget the road: after a break the car may be anywhere."""
        self._seen.append((0.0, 0.0))
        self._wheel = 0.0
        self._idle_s = 0.0
        self._startled_s -= STEP_S
        self._correcting = False
        self._lulled = False
        self._reaction_left_s = None

    def startle(self) -> None:
        """Take an alert, which also cuts short a reaction that is under way."""
        self._startled_s = STARTLED_S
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
        reaction_s = self._traits.reaction_s * self._random.lognormvariate(impairment - 0.35, 0.5)
        # Monotony brings lapses: eyes open, mind elsewhere.
        lapse_chance = 0.45 * impairment**2
        if self._lulled and self._random.random() < lapse_chance:
            reaction_s += self._random.expovariate(1 / MEAN_LAPSE_S)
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
