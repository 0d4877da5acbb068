"""The cortex's share of the EEG: a 1/f background, and rhythms that come in bursts."""

import math

import numpy as np
from scipy import signal

from acquisition.streams import Floats
from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals import montage
from simulator.participant.signals.blocks import BLOCK_S, ColouredNoise, Glide
from simulator.participant.traits import Traits
from simulator.participant.waves import Waves

# x, y and relative strength of each source.
ALPHA_SOURCES = np.array([(-0.3, -0.8, 0.8), (0.3, -0.8, 0.8), (0.0, -0.5, 1.0), (0.0, -0.05, 0.7)])
THETA_SOURCES = np.array([(0.0, 0.35, 0.5), (0.0, -0.05, 1.0), (0.0, -0.6, 0.9)])
BETA_SOURCES = np.array([(-0.4, 0.1, 1.0), (0.4, 0.1, 1.0)])

EYES_CLOSED_ALPHA = 2.0
"""Closing the eyes adds this many times its amplitude to an alert person's alpha."""
BURST_S = 1.2
BURST_DEPTH = 0.35
"""The time constant of a rhythm's bursts, and their standard deviation in log amplitude."""
WANDER = 0.1
"""The standard deviation of each rhythm's slow change in log amplitude that is not drowsiness."""


class _Rhythm:
    """Band-passed noise from a few sources, each of which waxes and wanes by itself."""

    def __init__(
        self,
        name: str,
        sources: Floats,
        band_hz: tuple[float, float],
        rate_hz: float,
        person: Seeds,
        day: Seeds,
    ) -> None:
        self._random = day.arrays(name)
        sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
        self._noise = ColouredNoise(self._random, sections, len(sources))
        anatomy = person.arrays(f"{name} sources").normal(0, 0.06, (len(sources), 2))
        cap_shift = day.arrays("cap").normal(0, 0.03, 2)
        self._weights = sources[:, 2:] * montage.spread(sources[:, :2] + anatomy + cap_shift, 0.42)
        self._wander = Waves(day.scalars(f"{name} wander"), 100.0, 1500.0)
        self._bursts: Floats = np.zeros(len(sources))
        self._glide = Glide()

    def render(self, time_s: float, amplitude_uv: float, count: int) -> Floats:
        keep = math.exp(-BLOCK_S / BURST_S)
        kicks = self._random.normal(0, math.sqrt(1 - keep**2), len(self._bursts))
        self._bursts = keep * self._bursts + kicks
        # Saturating, so that the rare tall burst stays within what a scalp shows.
        bursts = 2 * BURST_DEPTH * np.tanh(self._bursts / 2)
        envelope = amplitude_uv * np.exp(bursts + WANDER * self._wander.at(time_s))
        at_electrodes: Floats = (self._noise.take(count) * self._glide.to(envelope, count)) @ self._weights
        return at_electrodes


class Brain:
    def __init__(self, traits: Traits, rate_hz: float, person: Seeds, day: Seeds) -> None:
        self._traits = traits
        self._background = ColouredNoise(day.arrays("background"), _pink_filter(rate_hz), len(montage.CHANNELS))
        mixing = montage.spread(montage.POSITIONS, 0.35) + 0.5 * np.eye(len(montage.CHANNELS))
        self._mixing = traits.background_uv * mixing / np.linalg.norm(mixing, axis=0)
        self._background_wander = Waves(day.scalars("background wander"), 100.0, 1500.0)
        alpha_hz = (traits.alpha_hz - 1.0, traits.alpha_hz + 1.0)
        theta_hz = (traits.theta_hz - 1.3, traits.theta_hz + 1.3)
        self._alpha = _Rhythm("alpha", ALPHA_SOURCES, alpha_hz, rate_hz, person, day)
        self._theta = _Rhythm("theta", THETA_SOURCES, theta_hz, rate_hz, person, day)
        self._beta = _Rhythm("beta", BETA_SOURCES, (15.0, 25.0), rate_hz, person, day)

    def render(self, mind: MindState, count: int) -> Floats:
        """Return the next block, (count, channels) in µV."""
        traits = self._traits
        level = mind.drowsiness
        time_s = mind.time_s
        alpha_uv = traits.alpha_uv * math.exp(traits.alpha_reactivity * level)
        theta_uv = traits.theta_uv * math.exp(traits.theta_reactivity * level)
        if mind.eyes_closed:
            # Closing the eyes adds less in somebody sleepy, whose alpha is already up with them open.
            alpha_uv *= 1 + EYES_CLOSED_ALPHA * (1 - level)
        if mind.microsleep:
            # Alpha rises in a drowsy driver, but gives way to theta at sleep onset.
            alpha_uv *= 0.7
            theta_uv *= 1.6
        background = 1 + 0.03 * self._background_wander.at(time_s)
        eeg: Floats = self._background.take(count) @ (background * self._mixing)
        eeg += self._alpha.render(time_s, alpha_uv, count)
        eeg += self._theta.render(time_s, theta_uv, count)
        eeg += self._beta.render(time_s, 2.5 * (1 - 0.2 * level), count)
        return eeg


def _pink_filter(rate_hz: float) -> Floats:
    """Return a filter's sections whose power falls about as 1/f from 1 to 40 Hz, and that passes no offset."""
    zeros_hz = np.array([0.0, 2.8, 18.0])
    poles_hz = np.array([0.3, 0.9, 6.5, 40.0])
    digital = signal.bilinear_zpk(-math.tau * zeros_hz, -math.tau * poles_hz, 1.0, rate_hz)
    sections: Floats = signal.zpk2sos(*digital)
    return sections
