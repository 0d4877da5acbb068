"""A recording's driving, cut into unbroken stretches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.selection import true_runs
from acquisition.session import Stream
from acquisition.streams import Floats
from experiments.events.periods import Period, Span, inside
from experiments.measures.signals import lane_and_wheel
from simulator.road import METRES_PER_UNIT

SHORTEST_STRETCH_S = 1.0
_DEGREES_PER = {"full lock": lane_and_wheel.FULL_LOCK_DEG, "rad": 180 / math.pi, "radians": 180 / math.pi}
_DEGREES_PER |= dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0)


@dataclass(frozen=True, eq=False)
class DrivingStretch:
    """Driving with no pause, gap or change of block. Episodes are (n, 2) starts and stops in seconds.

    `wheel_deg` is None if it was not recorded, and there are then no microsleeps or reversals.
    """

    rate_hz: float
    times: Floats
    deviation_m: Floats
    wheel_deg: Floats | None
    crossing_s: Floats
    departures: Floats
    microsleeps: Floats
    large_reversals_s: Floats
    small_reversals_s: Floats

    @classmethod
    def measure(cls, rate_hz: float, times: Floats, deviation_m: Floats, wheel_deg: Floats | None) -> DrivingStretch:
        edges_s = np.append(times, times[-1] + 1 / rate_hz)
        asleep, large, small = [], [], []
        if wheel_deg is not None:
            asleep = lane_and_wheel.microsleeps(deviation_m, wheel_deg, rate_hz)
            large = lane_and_wheel.reversals(wheel_deg, rate_hz, *lane_and_wheel.LARGE_REVERSAL)
            small = lane_and_wheel.reversals(wheel_deg, rate_hz, *lane_and_wheel.SMALL_REVERSAL)
        return cls(
            rate_hz,
            times,
            deviation_m,
            wheel_deg,
            lane_and_wheel.time_to_line_crossing(deviation_m, rate_hz),
            edges_s[np.array(lane_and_wheel.departures(deviation_m), int).reshape(-1, 2)],
            edges_s[np.array(asleep, int).reshape(-1, 2)],
            times[large],
            times[small],
        )

    def rows(self, span: Span) -> slice:
        return slice(*np.searchsorted(self.times, span))


def find_stretches(
    vehicle: Stream, periods: Sequence[Period], pauses: Sequence[Span], remarks: list[str]
) -> list[DrivingStretch]:
    """Only while the `driving` channel is set; without one, in the driving blocks and outside the pauses."""
    times, rate_hz = vehicle.times, vehicle.info.rate_hz
    deviation_m = _channel(vehicle, "deviation") * METRES_PER_UNIT
    wheel_deg = _wheel_deg(vehicle, remarks)
    usable = np.isfinite(deviation_m) & _under_way(vehicle, periods, pauses)
    if wheel_deg is not None:
        usable &= np.isfinite(wheel_deg)
    # Each block puts the car back in the centre, which is no movement of the driver's.
    cuts = {sample for sample, _ in vehicle.gaps} | {int(np.searchsorted(times, p.start_s)) for p in periods}
    pieces = [
        slice(*piece)
        for start, stop in true_runs(usable)
        for piece in pairwise([start, *sorted(cut for cut in cuts if start < cut < stop), stop])
        if piece[1] - piece[0] >= max(2, SHORTEST_STRETCH_S * rate_hz)
    ]
    return [
        _evenly(rate_hz, times[rows], deviation_m[rows], None if wheel_deg is None else wheel_deg[rows])
        for rows in pieces
    ]


def _evenly(rate_hz: float, times: Floats, deviation_m: Floats, wheel_deg: Floats | None) -> DrivingStretch:
    """A game's frames come unevenly, and filters and counts of samples take them for even."""
    even = times[0] + np.arange(round(float(times[-1] - times[0]) * rate_hz) + 1) / rate_hz
    if np.abs(np.diff(times) * rate_hz - 1).max() < 0.05 or len(even) < 2:
        return DrivingStretch.measure(rate_hz, times, deviation_m, wheel_deg)
    wheel_deg = None if wheel_deg is None else np.interp(even, times, wheel_deg)
    return DrivingStretch.measure(rate_hz, even, np.interp(even, times, deviation_m), wheel_deg)


def _channel(vehicle: Stream, label: str) -> Floats:
    return vehicle.column(label) if label in vehicle.info.channels else np.full(len(vehicle), np.nan)


def _under_way(vehicle: Stream, periods: Sequence[Period], pauses: Sequence[Span]) -> NDArray[np.bool_]:
    if "driving" in vehicle.info.channels:
        return vehicle.column("driving") > 0
    unpaused = ~inside(vehicle.times, pauses)
    return unpaused & inside(vehicle.times, [p.span for p in periods if p.driving]) if periods else unpaused


def _wheel_deg(vehicle: Stream, remarks: list[str]) -> Floats | None:
    steering = _channel(vehicle, "steering")
    if not np.isfinite(steering).any():
        remarks.append("No steering was recorded, so there are no microsleeps or steering reversals.")
        return None
    unit = dict(zip(vehicle.info.channels, vehicle.info.units, strict=False)).get("steering", "").casefold()
    if unit not in _DEGREES_PER:
        unit = "full lock" if np.nanmax(np.abs(steering)) <= 1 else "degrees"
        remarks.append(f"The steering's unit is unknown, and from its range was taken to be {unit}.")
    return steering * _DEGREES_PER[unit]
