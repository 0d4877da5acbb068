"""One lead of ECG. A drowsy heart beats more slowly, and follows the breath more."""

import math

import numpy as np

from acquisition.streams import Floats
from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals.blocks import BLOCK_S
from simulator.participant.waves import Waves

ECG_CHANNELS = ("ECG",)
ECG_RATE_HZ = 250.0

_PQRST = np.array([(-0.16, 0.025, 120), (-0.03, 0.01, -120), (0, 0.011, 1100), (0.03, 0.01, -250), (0.26, 0.05, 300)])
"""Each wave's time from the R peak and its width, in seconds, and its height in µV."""
_REACH_S = 0.5
"""No wave is further than this from its R peak, so beats are drawn this far ahead of a block."""
_NOISE_UV = 12.0
_WANDER_UV = 60.0
"""The baseline wanders by this much with the breath."""


class Heart:
    def __init__(self, person: Seeds, day: Seeds) -> None:
        lasting = person.scalars("heart")
        self._alert_interval_s = lasting.uniform(0.72, 0.92)
        self._breath_hz = lasting.uniform(0.2, 0.3)
        self._breath_share = lasting.uniform(0.015, 0.03)
        self._pressure = Waves(day.scalars("blood pressure"), 7.0, 24.0)
        self._mood = Waves(day.scalars("heart"), 40.0, 900.0)
        self._random = day.arrays("ecg")
        self._beats_s = [self._random.uniform(0, self._alert_interval_s)]
        self._blocks = 0

    def render(self, mind: MindState) -> Floats:
        """Return the next block, (n, 1) in µV."""
        count = round(BLOCK_S * ECG_RATE_HZ)
        times = (self._blocks * count + np.arange(count)) / ECG_RATE_HZ
        self._blocks += 1
        while self._beats_s[-1] < times[-1] + _REACH_S:
            self._beats_s = [*self._beats_s[-3:], self._beats_s[-1] + self._interval_s(self._beats_s[-1], mind)]
        delay_s, width_s, height_uv = _PQRST.T
        since_s = (times[:, None] - self._beats_s)[..., None] - delay_s
        beats = (height_uv * np.exp(-0.5 * (since_s / width_s) ** 2)).sum(axis=(1, 2))
        wander = _WANDER_UV * np.sin(math.tau * self._breath_hz * times)
        lead: Floats = (beats + wander + self._random.normal(0, _NOISE_UV, count))[:, None]
        return lead

    def _interval_s(self, at_s: float, mind: MindState) -> float:
        breath = self._breath_share * (1 + mind.drowsiness) * math.sin(math.tau * self._breath_hz * at_s)
        slow = 0.02 * self._pressure.at(at_s) + 0.02 * self._mood.at(at_s)
        return self._alert_interval_s * (1 + 0.15 * mind.drowsiness) * (1 + breath + slow)
