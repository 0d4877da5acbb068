"""The virtual participant: one mind behind both the steering and the signals."""

import math

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import ECG, EEG, EOG, EYELID, GROUND_TRUTH, GYRO, Chunk, StreamInfo
from simulator.participant.driver import Driver
from simulator.participant.mind import TICK_S, Activity, Mind, MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals import montage
from simulator.participant.signals.blocks import BLOCK_S, Outbox
from simulator.participant.signals.body import Body
from simulator.participant.signals.eyes import EOG_CHANNELS, EOG_RATE_HZ, LID_CHANNELS, LID_RATE_HZ
from simulator.participant.signals.head import GYRO_CHANNELS, GYRO_RATE_HZ
from simulator.participant.signals.heart import ECG_CHANNELS, ECG_RATE_HZ
from simulator.participant.traits import draw_traits
from simulator.vehicle import STEP_S, VehicleState

LOWEST_RATE_HZ = 64.0
HIGHEST_RATE_HZ = 10_000.0
"""The range of the EEG's sampling rate. The lowest still holds the beta rhythm."""
RATING_NOISE_POINTS = 0.6
"""The standard deviation of a sleepiness rating around what is felt."""

_STEPS_PER_TICK = round(TICK_S / STEP_S)
_STEPS_PER_BLOCK = round(BLOCK_S / STEP_S)


class VirtualParticipant:
    """A synthetic driver. Each call of `steer`, `rest` or `watch` is one `STEP_S` of its life.

    `subject` fixes the traits and, with `seed`, the day. `start_s` joins the day's drowsiness course
    part-way; sample times still start at 0. A `sleep_deprivation` of 1 stands for a night without sleep.
    """

    def __init__(
        self,
        subject: str,
        seed: int,
        *,
        rate_hz: float = 250.0,
        responds_to_alerts: bool = True,
        start_s: float = 0.0,
        sleep_deprivation: float = 0.0,
    ) -> None:
        if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"The virtual participant cannot give EEG at {rate_hz:g} Hz. "
                f"Choose a rate from {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g} Hz."
            )
        if not 0 <= start_s < math.inf:
            raise InputError(f"The virtual participant cannot start at {start_s:g} s. Choose 0 s or later.")
        person = Seeds(f"person {subject!a}")
        day = Seeds(f"day {seed} of {subject!a}")
        self._person = person
        self._traits = draw_traits(person, day)
        self._responds_to_alerts = responds_to_alerts
        self._mind = Mind(self._traits, day, start_s, sleep_deprivation)
        self._driver = Driver(self._traits, day)
        self._body = Body(self._traits, rate_hz, person, day)
        self._ratings = day.scalars("ratings")
        self._opinions = day.scalars("opinions")
        self._presses = day.scalars("presses")
        self._truth = Outbox(1 / TICK_S, 2)
        self._unsent_ticks: list[tuple[float, float]] = []
        self._unrendered_blocks: list[MindState] = []
        self._steps = 0
        self.streams = {
            EEG: _describe("Virtual EEG", EEG, rate_hz, montage.CHANNELS, "microvolts"),
            GYRO: _describe("Virtual Gyro", GYRO, GYRO_RATE_HZ, GYRO_CHANNELS, "deg/s"),
            EYELID: _describe("Virtual Eyelid", EYELID, LID_RATE_HZ, LID_CHANNELS, "mm"),
            EOG: _describe("Virtual EOG", EOG, EOG_RATE_HZ, EOG_CHANNELS, "microvolts"),
            ECG: _describe("Virtual ECG", ECG, ECG_RATE_HZ, ECG_CHANNELS, "microvolts"),
            GROUND_TRUTH: _describe(
                "Virtual ground truth", GROUND_TRUTH, 1 / TICK_S, ("drowsiness", "microsleep"), "normalized"
            ),
        }

    def steer(self, state: VehicleState) -> float:
        """Drive for one step, and return the wheel's position."""
        if self._steps % _STEPS_PER_TICK == 0:
            self._tick(self._driver.activity)
        self._steps += 1
        return self._driver.steer(state, self._mind.state)

    def rest(self, *, eyes_closed: bool = False) -> None:
        """Spend one step not driving. The signals go on."""
        self._sit(Activity.RESTING, eyes_closed=eyes_closed)

    def watch(self) -> None:
        """Spend one step waiting for a stimulus, which unlike a rest does not refresh."""
        self._sit(Activity.WATCHING)

    @property
    def asleep(self) -> bool:
        return self._mind.state.microsleep

    def reaction_s(self) -> float:
        """Return how long a press takes after a stimulus that comes now, if no microsleep intervenes."""
        level = self._mind.state.drowsiness
        random = self._presses
        reaction_s = 0.15 + 0.18 * self._traits.reaction_s * random.lognormvariate(0.7 * level, 0.25)
        lapse_chance = 0.01 + 0.35 * level**2
        if random.random() < lapse_chance:
            reaction_s += 0.2 + random.expovariate(1 / (0.2 + 0.6 * level))
        return reaction_s

    def jumps_the_gun(self) -> bool:
        """Return whether this wait ends in a press before the stimulus."""
        return self._presses.random() < 0.005 + 0.04 * self._mind.state.drowsiness

    def opinion(self, item: str, slope: int) -> float:
        """Return an answer from 0 to 1, with a personal bias for each item. A `slope` of 1 rises with drowsiness."""
        bias = self._person.scalars(f"opinion {item!a}").uniform(-0.1, 0.1)
        felt = 0.5 + 0.8 * slope * (self._mind.state.drowsiness - 0.5) + bias
        return min(1.0, max(0.0, self._opinions.gauss(felt, 0.07)))

    def alert(self) -> None:
        """Take a real alert, which rouses a participant who responds to them."""
        if self._responds_to_alerts:
            self._mind.rouse()
            self._driver.startle()

    def rating(self) -> int:
        """Return a sleepiness rating from 1 to 9: a noisy, personally biased reading of the hidden level."""
        felt = 2.0 + 7.5 * self._mind.state.drowsiness + self._traits.rating_bias_points
        return min(9, max(1, round(self._ratings.gauss(felt, RATING_NOISE_POINTS))))

    def signals(self) -> dict[str, Chunk]:
        """Return the samples since the last call that lie before the end of the last step, by stream type."""
        for mind in self._unrendered_blocks:
            self._body.render(mind)
        self._unrendered_blocks.clear()
        if self._unsent_ticks:
            self._truth.put(np.array(self._unsent_ticks))
            self._unsent_ticks.clear()
        now_s = self._steps * STEP_S
        return {
            EEG: self._body.eeg.take(now_s),
            GYRO: self._body.gyro.take(now_s),
            EYELID: self._body.eyelids.take(now_s),
            EOG: self._body.eog.take(now_s),
            ECG: self._body.ecg.take(now_s),
            GROUND_TRUTH: self._truth.take(now_s),
        }

    def _sit(self, activity: Activity, *, eyes_closed: bool = False) -> None:
        if self._steps % _STEPS_PER_TICK == 0:
            self._tick(activity, eyes_closed=eyes_closed)
        self._steps += 1
        self._driver.let_go()

    def _tick(self, activity: Activity, *, eyes_closed: bool = False) -> None:
        mind = self._mind.tick(activity, eyes_closed=eyes_closed)
        self._unsent_ticks.append((mind.drowsiness, float(mind.microsleep)))
        if self._steps % _STEPS_PER_BLOCK == 0:
            self._unrendered_blocks.append(mind)


def _describe(name: str, stream_type: str, rate_hz: float, channels: tuple[str, ...], unit: str) -> StreamInfo:
    return StreamInfo(name, stream_type, rate_hz, channels, (unit,) * len(channels), synthetic=True)
