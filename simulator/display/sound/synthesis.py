"""The engine, the road and a rumble strip, as loops with a peak of 1.

Each is built from whole cycles of its length, so its end runs into its start like any other sample.
"""

import numpy as np
from numpy.typing import NDArray

from simulator.road import SPEED_M_S

Samples = NDArray[np.float64]

LOOP_S = 20
"""Long enough that nobody recognises the noise when it comes round."""
_FIRING_HZ = 75
"""Four cylinders at 2,250 revolutions a minute. Nothing beats at half of that, where the EEG would follow it."""
_GROOVE_M = 0.3


def engine(rate_hz: int) -> Samples:
    """Return the harmonics of the firing, each wavering a little."""
    rng = np.random.default_rng(1)
    hertz = _frequencies(rate_hz, LOOP_S)
    order = np.maximum(1, np.rint(hertz / _FIRING_HZ))
    strength = 1 / (1 + (hertz / 170) ** 2)
    off_hz = np.abs(hertz - order * _FIRING_HZ)
    # A steady line with weak skirts. Skirts alone would swell and fade like a siren.
    line = (off_hz < 0.5 / LOOP_S) + 0.02 / (1 + (off_hz / order) ** 2)
    return _with_random_phases(strength * line * _band_pass_gain(hertz, 35, 1500), rng)


def road(rate_hz: int) -> Samples:
    """Return the body's rumble, the tyres' hiss near 900 Hz, and a little wind above it."""
    hertz = _frequencies(rate_hz, LOOP_S)
    rumble = 1 / (1 + (hertz / 160) ** 1.2)
    tyres = 0.13 * np.exp(-0.5 * (np.log2((hertz + 1) / 900) / 0.6) ** 2)
    return _with_random_phases((rumble + tyres) * _band_pass_gain(hertz, 35, 3000), np.random.default_rng(2))


def rumble_strip(rate_hz: int) -> Samples:
    """Return a knock for every groove, each ringing in the body for a few milliseconds."""
    hertz = _frequencies(rate_hz, 1)
    grooves_hz = round(SPEED_M_S / _GROOVE_M)
    body = _band_pass_gain(hertz, 70, 1400) / (1 + 1j * hertz / 260)
    is_harmonic = np.rint(hertz) % grooves_hz == 0
    dispersion = np.exp(-1j * hertz**2 / 2e4)  # spreads each knock out in time
    return _peak_of_one(np.fft.irfft(is_harmonic * body * dispersion))


def a_weighted_db(samples: Samples, rate_hz: int) -> float:
    """Return what a sound level meter would read from a flat loudspeaker, beside a full-scale tone of 1 kHz."""
    # The constants are those of the standard A-weighting curve.
    square = np.fft.rfftfreq(len(samples), 1 / rate_hz) ** 2
    poles = (square + 20.6**2) * np.sqrt((square + 107.7**2) * (square + 737.9**2)) * (square + 12194.0**2)
    weight = 10 ** (2.0 / 20) * 12194.0**2 * square**2 / poles
    return float(20 * np.log10(2 * np.linalg.norm(np.fft.rfft(samples) * weight) / len(samples)))


def _frequencies(rate_hz: int, length_s: int) -> Samples:
    return np.asarray(np.fft.rfftfreq(rate_hz * length_s, 1 / rate_hz), float)


def _band_pass_gain(hertz: Samples, low_hz: float, high_hz: float) -> Samples:
    return np.asarray((hertz / low_hz) ** 4 / (1 + (hertz / low_hz) ** 4) / (1 + (hertz / high_hz) ** 2))


def _with_random_phases(amplitudes: Samples, rng: np.random.Generator) -> Samples:
    return _peak_of_one(np.fft.irfft(amplitudes * np.exp(2j * np.pi * rng.random(len(amplitudes)))))


def _peak_of_one(samples: Samples) -> Samples:
    return np.asarray(samples / np.abs(samples).max())
