"""The eyes: when they blink, what an eye tracker sees of the lids, and what the EOG picks up."""

import math
from typing import NamedTuple

import numpy as np

from acquisition.streams import Floats
from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals.blocks import BLOCK_S, Glide, Overlay
from simulator.participant.traits import Traits

LID_CHANNELS = ("eyelid_left", "eyelid_right")
LID_RATE_HZ = 60.0
EOG_CHANNELS = ("VEOG", "HEOG")
EOG_RATE_HZ = 100.0
ROLLING_RAD_S = 1.6
"""At sleep onset, the eyes roll from side to side about once in four seconds."""

_LID_SAMPLES = round(BLOCK_S * LID_RATE_HZ)
_LID_NOISE_MM = 0.15
_EOG_SAMPLES = round(BLOCK_S * EOG_RATE_HZ)
_EOG_NOISE_UV = 4.0
_EOG_BLINK_GAIN = 2.5
"""A blink is this many times as large around the eye as on the forehead."""


class Blink(NamedTuple):
    """A blink that starts `delay_s` into a block. The EEG, the EOG and the lids all show the same one."""

    delay_s: float
    duration_s: float

    def add_to(self, overlay: Overlay, height: float) -> None:
        # The lid closes faster than it opens.
        overlay.add(self.delay_s, self.duration_s, lambda progress: height * np.sin(np.pi * progress**0.7) ** 2)


class Lids:
    """Lids that droop with drowsiness, blink, and stay shut through a microsleep."""

    def __init__(self, person: Seeds, day: Seeds) -> None:
        anatomy = person.arrays("lids")
        self._open_mm = anatomy.uniform(8.5, 11.5) * anatomy.uniform(0.95, 1.05, len(LID_CHANNELS))
        self._random = day.arrays("lids")
        self._blinks = Overlay(LID_RATE_HZ, 1)
        self._openness = Glide()

    def render(self, mind: MindState, blink: Blink | None) -> Floats:
        """Return the next block of openings, (samples, 2) in mm."""
        if blink:
            # Closure is clipped at 1, so a higher blink lingers shut for longer.
            blink.add_to(self._blinks, height=1.1 + 2.5 * mind.drowsiness**2)
        openness = 0.0 if mind.microsleep or mind.eyes_closed else 1 - 0.35 * mind.drowsiness
        closure = self._blinks.take(_LID_SAMPLES).clip(0, 1)
        opening = self._openness.to(np.array([openness]), _LID_SAMPLES) * (1 - closure)
        noise_mm = self._random.normal(0, _LID_NOISE_MM, (_LID_SAMPLES, len(LID_CHANNELS)))
        seen: Floats = opening * self._open_mm + noise_mm
        return np.abs(seen)


class Eog:
    """Electrodes around the eyes. They see blinks, shut lids, and the eyes rolling in a microsleep."""

    def __init__(self, traits: Traits, day: Seeds) -> None:
        self._blink_uv = _EOG_BLINK_GAIN * traits.blink_uv
        self._random = day.arrays("eog")
        self._blinks = Overlay(EOG_RATE_HZ, 1)
        self._gaze = Glide()

    def render(self, mind: MindState, blink: Blink | None) -> Floats:
        """Return the next block of the vertical and the horizontal lead, (samples, 2) in µV."""
        if blink:
            blink.add_to(self._blinks, height=self._blink_uv * self._random.uniform(0.8, 1.2))
        vertical_uv = 0.8 * self._blink_uv if mind.microsleep or mind.eyes_closed else 0.0
        horizontal_uv = 100.0 * math.sin(ROLLING_RAD_S * mind.time_s) if mind.microsleep else 0.0
        gaze = self._gaze.to(self._random.normal([vertical_uv, horizontal_uv], [6.0, 12.0]), _EOG_SAMPLES)
        picked_up: Floats = gaze + self._blinks.take(_EOG_SAMPLES) * [1.0, 0.05]
        return picked_up + self._random.normal(0, _EOG_NOISE_UV, gaze.shape)
