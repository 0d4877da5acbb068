"""Heart-rate variability, from the intervals between normal beats."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import interpolate, signal

from acquisition.streams import Floats
from experiments.events.periods import Span

WINDOW_S = 300.0
SHORTEST_WINDOW_S = 120.0
LEAST_NORMAL = 0.7
"""The share of a window that normal intervals must fill."""
LF_HZ, HF_HZ = (0.04, 0.15), (0.15, 0.4)
_RATE_HZ = 4.0
_SEGMENT_S = 100.0
_LONGEST_CURVE_S = 5.0


def rmssd_ms(normal_s: Floats) -> float:
    """Over neighbours that are both normal. The others are NaN."""
    steps = np.diff(normal_s)
    steps = steps[np.isfinite(steps)]
    return 1000 * float(np.sqrt(np.mean(steps**2))) if len(steps) >= 10 else np.nan


def by_window(times_s: Floats, normal_s: Floats, spans: Sequence[Span]) -> Floats:
    """(windows, 3): SDNN in ms, and LF and HF in ms², for equal windows of about five minutes in each span.

    All three grow with the time that they cover, so a long span is never taken whole.
    """
    known = np.isfinite(normal_s)
    times_s, normal_s, rows = times_s[known], normal_s[known], []
    for span in spans:
        own = times_s[slice(*np.searchsorted(times_s, span))]
        for piece in np.split(own, np.flatnonzero(np.diff(own) > SHORTEST_WINDOW_S) + 1):
            if len(piece) and (length_s := piece[-1] - piece[0]) >= 0.95 * SHORTEST_WINDOW_S:
                edges_s = np.linspace(piece[0], piece[-1] + 1e-6, 1 + max(1, round(length_s / WINDOW_S)))
                for first, after in pairwise(np.searchsorted(times_s, edges_s)):
                    if normal_s[first:after].sum() >= LEAST_NORMAL * (edges_s[1] - edges_s[0]):
                        rows.append(_window(times_s[first:after], 1000 * normal_s[first:after]))
    return np.reshape(rows, (-1, 3))


def _window(times_s: Floats, normal_ms: Floats) -> list[float]:
    even_s = np.arange(times_s[0], times_s[-1], 1 / _RATE_HZ)
    # A cubic keeps the power at breathing rates, but swings wide where many beats are missing.
    far = np.diff(times_s)[np.searchsorted(times_s, even_s, "right") - 1] > _LONGEST_CURVE_S
    even_ms = np.where(far, np.interp(even_s, times_s, normal_ms), interpolate.CubicSpline(times_s, normal_ms)(even_s))
    size = min(len(even_ms), round(_SEGMENT_S * _RATE_HZ))
    hz, density = signal.welch(even_ms, _RATE_HZ, nperseg=size, noverlap=3 * size // 4, nfft=4096)
    bands = [float(density[(hz >= low) & (hz < high)].sum() * hz[1]) for low, high in (LF_HZ, HF_HZ)]
    return [float(np.std(normal_ms, ddof=1)), *bands]
