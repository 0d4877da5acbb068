"""The hidden state: a drowsiness level, microsleeps, and the arousal that an alert brings."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from simulator.participant.seeds import Seeds
from simulator.participant.traits import Traits
from simulator.participant.waves import Waves

TICK_S = 0.1
"""The state changes in steps of this length."""

FRESH_S = 90.0
TIRED_S = 330.0
"""Between these two times of the day, the level is let go from alert to its full course."""

DEPRIVED_FRESH = 2.0
DEPRIVED_TIRED = 1.2
"""What a night without sleep adds to the level's logit, at those two times."""

ROUSING_S = 1.5
ROUSED_S = 70.0
REFRESHING_S = 20.0
"""The time constants with which arousal follows a stimulus, a stimulus wears off, and a rest takes effect."""
ALERT_AROUSAL = 0.75
REST_AROUSAL = 0.4
WAKING_AROUSAL = 0.1
"""The share of the drowsiness that an alert, a rest and waking from a microsleep each take away."""

MICROSLEEP_THRESHOLD = 0.4
"""Below this level of drowsiness there are no microsleeps."""
SHORTEST_MICROSLEEP_S = 0.5
LONGEST_MICROSLEEP_S = 60.0


class Activity(Enum):
    STEERING = auto()
    WAITING = auto()
    RESTING = auto()
    WATCHING = auto()


@dataclass(frozen=True)
class _Microsleeps:
    """How often microsleeps begin at a drowsiness of 1, and the log-normal distribution of their lengths."""

    onsets_per_s: float
    median_s: float
    log_sd: float


_MICROSLEEPS = {
    Activity.STEERING: _Microsleeps(onsets_per_s=0.03, median_s=1.7, log_sd=0.35),
    Activity.WAITING: _Microsleeps(onsets_per_s=0.27, median_s=9.0, log_sd=0.8),  # having nothing to do invites sleep
    Activity.WATCHING: _Microsleeps(onsets_per_s=0.03, median_s=2.5, log_sd=0.8),
}


@dataclass(frozen=True, slots=True)
class MindState:
    """The hidden state at `time_s` of the day's course. `drowsiness` runs from 0 (alert) to 1."""

    time_s: float
    drowsiness: float
    microsleep: bool
    eyes_closed: bool = False


class Mind:
    """A day's course of drowsiness, lowered by arousal, with microsleeps drawn from what is left."""

    def __init__(self, traits: Traits, day: Seeds, start_s: float, sleep_deprivation: float = 0.0) -> None:
        self._deprivation = sleep_deprivation
        self._sleepiness = traits.sleepiness
        self._waves = Waves(day.scalars("course"), 130.0, 1100.0)
        self._random = day.scalars("microsleeps")
        self._start_s = start_s
        self._ticks = 0
        self._stimulus = 0.0
        self._arousal = 0.0
        self._asleep_s = 0.0
        self.state = MindState(start_s, self._course(start_s), False)

    def tick(self, activity: Activity, *, eyes_closed: bool = False) -> MindState:
        """Advance by `TICK_S`, and return the new state."""
        time_s = self._start_s + self._ticks * TICK_S
        self._ticks += 1
        self._stimulus *= 1 - TICK_S / ROUSED_S
        if activity is Activity.RESTING:
            self._stimulus += max(0.0, REST_AROUSAL - self._stimulus) * TICK_S / REFRESHING_S
            self._asleep_s = 0.0
        self._arousal += (self._stimulus - self._arousal) * TICK_S / ROUSING_S
        drowsiness = self._course(time_s) * (1 - self._arousal)
        if self._asleep_s > 0:
            self._asleep_s -= TICK_S
            if self._asleep_s <= 0:
                self._stimulus = max(self._stimulus, WAKING_AROUSAL)
        elif activity is not Activity.RESTING and not self._being_roused:
            self._maybe_fall_asleep(drowsiness, activity)
        self.state = MindState(time_s, drowsiness, self._asleep_s > 0, eyes_closed)
        return self.state

    def rouse(self) -> None:
        """Take an alert, which ends any microsleep within two ticks."""
        self._stimulus = ALERT_AROUSAL
        self._asleep_s = min(self._asleep_s, 2 * TICK_S)

    @property
    def _being_roused(self) -> bool:
        """Whether the level is still following an alert, which takes seconds. Nobody drops off again meanwhile."""
        return self._stimulus - self._arousal > WAKING_AROUSAL

    def _course(self, time_s: float) -> float:
        """Return the level that the day would have with no alerts, breaks or microsleeps."""
        progress = min(1.0, max(0.0, (time_s - FRESH_S) / (TIRED_S - FRESH_S)))
        released = progress * progress * (3 - 2 * progress)  # an S-curve from 0 (fresh) to 1 (tired)
        fatigue = -0.55 + 0.6 * (1 - math.exp(-time_s / 1200.0)) + 2.0 * (self._sleepiness - 1)
        waves = self._waves.at(time_s)
        fresh_logit = -2.6 + 0.2 * waves
        tired_logit = fatigue + 1.25 * waves
        logit = (1 - released) * fresh_logit + released * tired_logit
        logit += self._deprivation * ((1 - released) * DEPRIVED_FRESH + released * DEPRIVED_TIRED)
        return 1 / (1 + math.exp(-logit))

    def _maybe_fall_asleep(self, drowsiness: float, activity: Activity) -> None:
        pressure = max(0.0, drowsiness - MICROSLEEP_THRESHOLD) / (1 - MICROSLEEP_THRESHOLD)
        typical = _MICROSLEEPS[activity]
        if self._random.random() < typical.onsets_per_s * pressure**2 * TICK_S:
            length_s = typical.median_s * (0.4 + pressure) * self._random.lognormvariate(0.0, typical.log_sd)
            self._asleep_s = min(max(length_s, SHORTEST_MICROSLEEP_S), LONGEST_MICROSLEEP_S)
