"""Designs of recursive filters, as second-order sections for `SosFilter`."""

from collections.abc import Iterable

import numpy as np

from acquisition.streams import Floats

_NOTCH_WIDTH_HZ = 1.0
"""Wide enough for the drift of the mains, and the notch settles in about a second."""
_HIGHEST_SHARE = 0.48
"""No edge lies above this share of the rate. Closer to a half, it would ring for long and take out nothing."""


def band_pass(order: int, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Butterworth, with edges of this order. It is a high-pass where the rate itself ends the band."""
    from scipy.signal import butter

    if high_hz >= _HIGHEST_SHARE * rate_hz:
        return np.asarray(butter(order, low_hz, "highpass", fs=rate_hz, output="sos"))
    return np.asarray(butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos"))


def mains_canceller(mains_hz: Iterable[float], rate_hz: float) -> Floats:
    """An LMS canceller for each mains frequency that the rate can show, with a sine and a cosine as its references.

    With those references, the update `weights += 2 * step * error * references` is exactly a fixed second-order
    filter from input to error. So it adapts to the hum's amplitude and phase without a loop over samples.
    """
    step = np.pi * _NOTCH_WIDTH_HZ / rate_hz
    cosines = [np.cos(2 * np.pi * hz / rate_hz) for hz in mains_hz if hz < _HIGHEST_SHARE * rate_hz]
    return np.array([[1, -2 * c, 1, 1, -2 * (1 - step) * c, 1 - 2 * step] for c in cosines]).reshape(-1, 6)
