import numpy as np
import pytest

from detectors.core.detector import Examples


@pytest.fixture
def examples():
    """Builds one session's rows, a step of 2 s apart, from features and classes."""

    def build(features, drowsy, subject=""):
        drowsy = np.asarray(drowsy, float)
        return Examples(2.0 * np.arange(len(drowsy)), np.asarray(features, float), drowsy, drowsy, (), subject)

    return build


@pytest.fixture
def tones():
    """Builds a sum of sines from their amplitudes by frequency."""

    def build(amplitudes, rate_hz, seconds):
        times = np.arange(round(seconds * rate_hz)) / rate_hz
        return sum(amplitude * np.sin(2 * np.pi * hz * times + hz) for hz, amplitude in amplitudes.items())

    return build


@pytest.fixture
def random():
    return np.random.default_rng(0)
