"""Departures, microsleeps, time to line crossing and steering reversals, in one unbroken stretch of driving.

The deviation is in metres and the wheel in degrees, both positive to the right. Results are in samples.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import butter, sosfiltfilt

from acquisition.readers.selection import true_runs
from acquisition.streams import Floats
from simulator.road import DEPARTURE_DEVIATION, METRES_PER_UNIT
from simulator.tasks import RESPONSE_STEERING

FULL_LOCK_DEG = 90.0
MARGIN_M = DEPARTURE_DEVIATION * METRES_PER_UNIT
"""The room between a centred car's side and the lane's edge."""
RESPONSE_DEG = RESPONSE_STEERING * FULL_LOCK_DEG
"""The turn of the wheel that the lane-departure task takes for a response."""
UNRESPONSIVE_S = 1.0
"""One and a half times an alert driver's reaction time, the usual limit of being awake."""
_SPEED_CUTOFF_HZ = 2.0
"""A car's sideways movement is slower than this. What is faster is noise, which a derivative would magnify."""
_ROUNDING_M_S = 1e-9


class ReversalRule(NamedTuple):
    """A reversal is a swing of at least `gap_deg`, after a low-pass at `cutoff_hz` (Markkula and Engström)."""

    gap_deg: float
    cutoff_hz: float


LARGE_REVERSAL = ReversalRule(gap_deg=3.0, cutoff_hz=0.6)
SMALL_REVERSAL = ReversalRule(gap_deg=0.1, cutoff_hz=2.0)


def low_pass(values: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """Second-order Butterworth, forwards and backwards. A signal too slow to hold the cut-off is left alone."""
    if cutoff_hz >= rate_hz / 2:
        return values
    sections = butter(2, cutoff_hz, fs=rate_hz, output="sos")
    padding = min(len(values) - 1, round(3 * rate_hz / cutoff_hz))
    return np.asarray(sosfiltfilt(sections, values, padlen=padding))


def departures(deviation_m: Floats) -> list[tuple[int, int]]:
    """The start and stop of each time that the car's side is over the lane's edge."""
    return true_runs(np.abs(deviation_m) > MARGIN_M)


def microsleeps(deviation_m: Floats, wheel_deg: Floats, rate_hz: float) -> list[tuple[int, int]]:
    """In each departure, from the first to the last second with the wheel still and the car not turning back."""
    size = max(2, round(UNRESPONSIVE_S * rate_hz) + 1)
    episodes = []
    for start, stop in departures(deviation_m):
        if stop - start < size:
            continue
        wheel = wheel_deg[start:stop]
        distance = np.abs(deviation_m[start:stop])
        # An entry for each second that lies wholly in the departure, by its first sample.
        whole_seconds = slice(size // 2, size // 2 + stop - start - size + 1)
        swing = (maximum_filter1d(wheel, size) - minimum_filter1d(wheel, size))[whole_seconds]
        ends_furthest_out = distance[size - 1 :] >= maximum_filter1d(distance, size)[whole_seconds]
        idle = np.flatnonzero((swing < RESPONSE_DEG) & ends_furthest_out)
        if len(idle):
            episodes.append((start + int(idle[0]), start + int(idle[-1]) + size))
    return episodes


def time_to_line_crossing(deviation_m: Floats, rate_hz: float) -> Floats:
    """Seconds until the car's side would reach the lane's edge at its present lateral speed; NaN outside the lane."""
    speed_m_s = np.gradient(low_pass(deviation_m, rate_hz, _SPEED_CUTOFF_HZ)) * rate_hz
    speed_m_s[np.abs(speed_m_s) < _ROUNDING_M_S] = 0
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        seconds = (MARGIN_M - np.sign(speed_m_s) * deviation_m) / np.abs(speed_m_s)
    return np.where(np.abs(deviation_m) > MARGIN_M, np.nan, seconds)


def reversals(wheel_deg: Floats, rate_hz: float, rule: ReversalRule) -> list[int]:
    """The samples that end a swing of at least the gap, either way, between turning points of the filtered wheel."""
    smooth = low_pass(wheel_deg, rate_hz, rule.cutoff_hz)
    turning_points = np.flatnonzero(np.diff(np.sign(np.diff(smooth)))) + 1
    ends = []
    for direction in (1, -1):
        lowest = math.inf
        for sample, angle in zip(turning_points.tolist(), (direction * smooth[turning_points]).tolist(), strict=True):
            if angle - lowest >= rule.gap_deg:
                ends.append(sample)
                lowest = angle
            lowest = min(lowest, angle)
    return sorted(ends)


def first_correction(deviation_m: Floats, wheel_deg: Floats) -> int | None:
    """The first sample at which the wheel has turned towards the lane by enough to be a response."""
    outward_deg = np.sign(deviation_m[0]) * wheel_deg
    turned_back = np.flatnonzero(np.maximum.accumulate(outward_deg) - outward_deg >= RESPONSE_DEG)
    return int(turned_back[0]) if len(turned_back) else None
