"""What the electrodes pick up besides the brain: eyes, muscle, movement and mains."""

import math

import numpy as np

from acquisition.streams import Floats
from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals import montage
from simulator.participant.signals.blocks import BLOCK_S, Glide, Overlay
from simulator.participant.signals.eyes import ROLLING_RAD_S, Blink
from simulator.participant.signals.head import GYRO_RATE_HZ, HeadMotion
from simulator.participant.traits import Traits
from simulator.participant.waves import Waves

MAINS_HZ = 50.0
MOVEMENT_UV_PER_DEG_S = 0.6

# Where the sources lie, in the coordinates of `montage.py`.
_EYES = np.array([(-0.3, 1.15), (0.3, 1.15)])
_TEMPLES = np.array([(-0.8, 0.8), (0.8, 0.8)])
_MUSCLES = np.array([(-1.05, 0.1), (1.05, 0.1), (0.0, 1.1), (-0.45, -1.15), (0.45, -1.15)])


class Artefacts:
    """Each artefact is a source with a weight on every channel. `blink` is one that starts in the latest block."""

    def __init__(self, traits: Traits, rate_hz: float, day: Seeds) -> None:
        self._traits = traits
        self._rate_hz = rate_hz
        self._random = day.arrays("artefacts")
        self._blinks = Overlay(rate_hz, 1)
        self.blink: Blink | None = None
        self._next_blink_s = self._random.uniform(0, 1 / traits.blinks_per_s)
        self._gaze = Glide()
        self._tension = Waves(day.scalars("tension"), 40.0, 900.0)
        self._last_white: Floats = np.zeros((1, len(_MUSCLES)))
        self._last_movement: Floats = np.zeros(4)
        self._weights = self._draw_weights()

    def _draw_weights(self) -> Floats:
        """Return the µV that each source gives on each channel, (sources, channels), in the order of `render`."""
        traits = self._traits
        channel_count = len(montage.CHANNELS)
        blink = montage.spread(_EYES, 0.45).sum(axis=0) + 0.03
        left, right = montage.spread(_TEMPLES, 0.4)
        # An amplifier's anti-alias filter removes mains that the rate cannot hold.
        mains_uv = traits.mains_uv if self._rate_hz > 2 * MAINS_HZ else 0.0
        return np.vstack(
            [
                traits.blink_uv * blink / blink.max(),
                right - left,
                mains_uv * self._random.uniform(0.4, 1.6, channel_count),
                traits.muscle_uv * (montage.spread(_MUSCLES, 0.35) + 0.04),
                MOVEMENT_UV_PER_DEG_S * self._random.normal(0.3, 0.7, (3, channel_count)).clip(-1.5, 1.5),
            ]
        )

    def render(self, mind: MindState, movement: HeadMotion, times: Floats, block_start_s: float) -> Floats:
        """Return the block with samples at `times`, (n, channels) in µV."""
        count = len(times)
        self._start_blink(mind)
        # Eyes roll slowly at sleep onset; awake, they stay on the road.
        gaze_uv = 35.0 * math.sin(ROLLING_RAD_S * mind.time_s) if mind.microsleep else self._random.normal(0, 4.0)
        resampled = self._resample(movement, times - block_start_s)
        rotation, strain = resampled[:, :3], resampled[:, 3:]
        muscle_tone = (1 - 0.25 * mind.drowsiness) * 1.3 ** self._tension.at(mind.time_s)
        sources = [
            self._blinks.take(count),
            self._gaze.to(np.array([gaze_uv]), count),
            np.sin(math.tau * MAINS_HZ * times)[:, None],
            self._muscle(count) * (muscle_tone + strain),
            rotation,
        ]
        picked_up: Floats = np.hstack(sources) @ self._weights
        return picked_up

    def _start_blink(self, mind: MindState) -> None:
        """Start a blink if one is due in this block. Blinks are longer and more frequent in somebody drowsy."""
        self.blink = None
        if self._next_blink_s < BLOCK_S:
            duration_s = (0.28 + 0.45 * mind.drowsiness) * self._random.uniform(0.8, 1.25)
            height = self._random.uniform(0.7, 1.2)
            if not (mind.microsleep or mind.eyes_closed):
                self.blink = Blink(self._next_blink_s, duration_s)
                self.blink.add_to(self._blinks, height)
            mean_gap_s = 1 / (self._traits.blinks_per_s * (1 + 0.4 * mind.drowsiness))
            self._next_blink_s += BLOCK_S + self._random.gamma(2.0, mean_gap_s / 2)
        self._next_blink_s -= BLOCK_S

    def _muscle(self, count: int) -> Floats:
        """Return differenced white noise: its power rises with frequency, as that of scalp muscle does."""
        white = np.vstack([self._last_white, self._random.standard_normal((count, len(_MUSCLES)))])
        self._last_white = white[-1:]
        return np.diff(white, axis=0) / math.sqrt(2)

    def _resample(self, movement: HeadMotion, offsets_s: Floats) -> Floats:
        """Return rotation and strain at the EEG's samples, one gyro sample late so as to need no later block."""
        known = np.vstack([self._last_movement, np.column_stack([movement.rotation_deg_s, movement.strain])])
        self._last_movement = known[-1]
        known_s = np.arange(len(known)) / GYRO_RATE_HZ
        return np.column_stack([np.interp(offsets_s, known_s, column) for column in known.T])
