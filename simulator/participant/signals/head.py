"""Head movement: sway, fidgets, yawns and nods."""

from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals.blocks import BLOCK_S, Glide, Overlay
from simulator.participant.traits import Traits
from simulator.participant.waves import Waves

GYRO_RATE_HZ = 50.0
GYRO_CHANNELS = ("X", "Y", "Z")
"""Roll, pitch (positive as the chin drops) and yaw."""

SENSOR_NOISE_DEG_S = 0.25
_SLUMP_CHANCE = 0.6
"""The head drops in this share of the microsleeps."""
_BLOCK_SAMPLES = round(BLOCK_S * GYRO_RATE_HZ)


@dataclass(frozen=True)
class HeadMotion:
    """One block: the true rotation and the gyro's reading, (n, 3), and the muscles' strain, (n,)."""

    rotation_deg_s: Floats
    gyro_deg_s: Floats
    strain: Floats


class Head:
    def __init__(self, traits: Traits, day: Seeds) -> None:
        self._restlessness = traits.restlessness
        self._random = day.arrays("head")
        self._mood = Waves(day.scalars("restlessness"), 100.0, 1200.0)
        self._bias_deg_s = self._random.normal(0, 0.2, 3)
        self._gestures = Overlay(GYRO_RATE_HZ, 4)
        self._sway = Glide()
        self._slumped = False
        self._asleep = False

    def render(self, mind: MindState) -> HeadMotion:
        restlessness = self._restlessness * 1.35 ** self._mood.at(mind.time_s)
        self._start_gestures(mind, restlessness)
        gestures = self._gestures.take(_BLOCK_SAMPLES)
        sway_deg_s = 0.7 * restlessness * (1 + 0.8 * mind.drowsiness)
        rotation = gestures[:, :3] + self._sway.to(self._random.normal(0, sway_deg_s, 3), _BLOCK_SAMPLES)
        gyro = rotation + self._bias_deg_s + self._random.normal(0, SENSOR_NOISE_DEG_S, rotation.shape)
        return HeadMotion(rotation, gyro, gestures[:, 3])

    def _start_gestures(self, mind: MindState, restlessness: float) -> None:
        """Start at most one gesture in this block. The chances of fidgets, yawns and nods rise with drowsiness."""
        slump_draw, fidget_draw, yawn_draw, nod_draw = self._random.random(4)
        level = mind.drowsiness
        if mind.microsleep:
            if not self._asleep and slump_draw < _SLUMP_CHANCE:
                self._slumped = True
                self._turn(1.5, (1.0, 12.0, 0.0), strain=0.0, returns=False)
        elif self._slumped:  # the head jerks up on waking
            self._slumped = False
            self._turn(0.4, (-4.0, -45.0, 0.0), strain=2.0, returns=False)
        elif fidget_draw < BLOCK_S * restlessness * (0.025 + 0.04 * level):
            roll, pitch, yaw = self._random.normal(0, (7.0, 6.0, 14.0))
            self._turn(self._random.uniform(0.8, 2.2), (roll, pitch, yaw), strain=1.5, returns=True)
        elif yawn_draw < BLOCK_S * 0.012 * level:
            self._turn(self._random.uniform(4.0, 6.5), (2.0, -11.0, 2.0), strain=4.0, returns=True)
        elif nod_draw < BLOCK_S * 0.06 * level**3:
            self._turn(self._random.uniform(1.0, 1.8), (2.0, 24.0, 0.0), strain=0.7, returns=True)
        self._asleep = mind.microsleep

    def _turn(self, duration_s: float, peak_deg_s: tuple[float, float, float], *, strain: float, returns: bool) -> None:
        """Add a turn with these peak speeds of roll, pitch and yaw. One that `returns` ends where it began."""
        peak = np.array(peak_deg_s) * self._random.uniform(0.6, 1.4)

        def shape(progress: Floats) -> Floats:
            arch = np.sin(np.pi * progress)
            speed = 1.3 * arch * np.sin(2 * np.pi * progress) if returns else arch**2
            return np.hstack([speed * peak, strain * arch**2])

        self._gestures.add(self._random.uniform(0, BLOCK_S), duration_s, shape)
