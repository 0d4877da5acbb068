"""Heart-rate variability, from the intervals between normal beats. An interval that is not normal is NaN."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import interpolate, signal

from acquisition.streams import Floats
from experiments.events.periods import Span

WINDOW_S = 300.0
"""The usual length of a short-term recording."""
SHORTEST_WINDOW_S = 120.0
"""About five cycles of the slowest LF wave."""
LEAST_NORMAL = 0.7
"""The share of a window that normal intervals must fill."""
LF_HZ = (0.04, 0.15)
HF_HZ = (0.15, 0.4)
_FEWEST_DIFFERENCES = 10
_RESAMPLED_HZ = 4.0
_SEGMENT_S = 100.0
_LONGEST_CURVE_S = 5.0
"""A cubic keeps the power at breathing rates, but swings wide over a longer hole. A straight line is drawn there."""


class Variability(NamedTuple):
    sdnn_ms: float = np.nan
    lf_ms2: float = np.nan
    hf_ms2: float = np.nan


def rmssd_ms(normal_s: Floats) -> float:
    """The root mean square of the differences between successive intervals that are both normal."""
    differences_s = np.diff(normal_s)
    differences_s = differences_s[np.isfinite(differences_s)]
    if len(differences_s) < _FEWEST_DIFFERENCES:
        return np.nan
    return 1000 * float(np.sqrt(np.mean(differences_s**2)))


def mean_variability(times_s: Floats, normal_s: Floats, spans: Sequence[Span]) -> Variability:
    """SDNN, LF and HF, as means over windows of about five minutes in each span.

    All three grow with the time that they cover, so a long span is never taken whole.
    """
    known = np.isfinite(normal_s)
    times_s, normal_s = times_s[known], normal_s[known]
    by_window = []
    for span in spans:
        for start_s, stop_s in _windows(times_s[slice(*np.searchsorted(times_s, span))]):
            rows = slice(*np.searchsorted(times_s, (start_s, stop_s)))
            if normal_s[rows].sum() >= LEAST_NORMAL * (stop_s - start_s):
                by_window.append(_variability(times_s[rows], 1000 * normal_s[rows]))
    if not by_window:
        return Variability()
    return Variability(*np.mean(by_window, axis=0).tolist())


def _windows(times_s: Floats) -> list[Span]:
    """Cut the beats at each long hole, and each piece into equal windows as near to `WINDOW_S` as can be."""
    windows: list[Span] = []
    for piece in np.split(times_s, np.flatnonzero(np.diff(times_s) > SHORTEST_WINDOW_S) + 1):
        length_s = piece[-1] - piece[0] if len(piece) else 0.0
        if length_s >= 0.95 * SHORTEST_WINDOW_S:  # the beats of two minutes span a little less
            count = max(1, round(length_s / WINDOW_S))
            windows += pairwise(np.linspace(piece[0], piece[-1] + 1e-6, count + 1).tolist())
    return windows


def _variability(times_s: Floats, normal_ms: Floats) -> Variability:
    even_s = np.arange(times_s[0], times_s[-1], 1 / _RESAMPLED_HZ)
    in_a_hole = np.diff(times_s)[np.searchsorted(times_s, even_s, "right") - 1] > _LONGEST_CURVE_S
    straight_ms = np.interp(even_s, times_s, normal_ms)
    curved_ms = interpolate.CubicSpline(times_s, normal_ms)(even_s)
    even_ms = np.where(in_a_hole, straight_ms, curved_ms)
    size = min(len(even_ms), round(_SEGMENT_S * _RESAMPLED_HZ))
    frequencies_hz, density = signal.welch(even_ms, _RESAMPLED_HZ, nperseg=size, noverlap=3 * size // 4, nfft=4096)
    return Variability(
        sdnn_ms=float(np.std(normal_ms, ddof=1)),
        lf_ms2=_band_power(frequencies_hz, density, LF_HZ),
        hf_ms2=_band_power(frequencies_hz, density, HF_HZ),
    )


def _band_power(frequencies_hz: Floats, density: Floats, band_hz: tuple[float, float]) -> float:
    in_band = (frequencies_hz >= band_hz[0]) & (frequencies_hz < band_hz[1])
    return float(density[in_band].sum() * frequencies_hz[1])
