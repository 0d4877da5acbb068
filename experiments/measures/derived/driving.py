"""A session's driving, cut into unbroken stretches so that no filter or episode spans a break."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.selection import true_runs
from acquisition.session import Session, Stream
from acquisition.streams import VEHICLE, Floats
from experiments.events.lane_changes import find_lane_changes
from experiments.events.periods import Span, driven, inside
from experiments.measures.derived import lane_and_wheel
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.timeline import periods_of
from simulator.road import METRES_PER_UNIT

SHORTEST_STRETCH_S = 1.0
OFF_THE_ROAD_M = 20.0
"""No road is so wide. A larger deviation is a logger's code for a lane that it has lost, such as 999."""
_EVEN_ENOUGH = 0.05
"""Frames count as even if no step is off by this share."""
DEGREES_PER = {
    "full lock": lane_and_wheel.FULL_LOCK_DEG,
    "rad": 180 / math.pi,
    "radians": 180 / math.pi,
    "deg": 1.0,
    "degree": 1.0,
    "degrees": 1.0,
    "°": 1.0,
}


@dataclass(frozen=True, eq=False)
class Car:
    """One run's vehicle in metres and degrees, with a value a sample. `wheel_deg` is None if it was not recorded.

    `wheel_unit` is what the steering was taken to be in, which is a guess if it differs from `declared_wheel_unit`.
    """

    stream: Stream
    deviation_m: Floats
    wheel_deg: Floats | None
    declared_wheel_unit: str
    wheel_unit: str
    driven: NDArray[np.bool_]
    lane_changes: list[Span]

    @property
    def keeping_lane(self) -> NDArray[np.bool_]:
        """The samples in which the car was driven, and was not changing lanes."""
        return self.driven & ~inside(self.stream.times, self.lane_changes)


@dataclass(frozen=True, eq=False)
class DrivingStretch:
    """Evenly sampled driving with no pause, gap, lane change or change of block.

    `departures` and `microsleeps` are (n, 2) starts and stops in seconds, and the reversals are times. Without a
    `wheel_deg` there are no microsleeps or reversals.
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
        microsleeps = []
        large_reversals = []
        small_reversals = []
        if wheel_deg is not None:
            microsleeps = lane_and_wheel.microsleeps(deviation_m, wheel_deg, rate_hz)
            large_reversals = lane_and_wheel.reversals(wheel_deg, rate_hz, lane_and_wheel.LARGE_REVERSAL)
            small_reversals = lane_and_wheel.reversals(wheel_deg, rate_hz, lane_and_wheel.SMALL_REVERSAL)
        edges_s = np.append(times, times[-1] + 1 / rate_hz)
        return cls(
            rate_hz=rate_hz,
            times=times,
            deviation_m=deviation_m,
            wheel_deg=wheel_deg,
            crossing_s=lane_and_wheel.time_to_line_crossing(deviation_m, rate_hz),
            departures=edges_s[np.array(lane_and_wheel.departures(deviation_m), int).reshape(-1, 2)],
            microsleeps=edges_s[np.array(microsleeps, int).reshape(-1, 2)],
            large_reversals_s=times[large_reversals],
            small_reversals_s=times[small_reversals],
        )

    def rows(self, span: Span) -> slice:
        return slice(*np.searchsorted(self.times, span))


@once_per_session
def car_of(run: Session) -> Car | None:
    """The vehicle of a single run, if one was recorded."""
    vehicle = run.signals.get(VEHICLE)
    if vehicle is None:
        return None
    deviation_m = _channel(vehicle, "deviation") * METRES_PER_UNIT
    steering = _channel(vehicle, "steering")
    declared_unit = unit_of(vehicle, "steering").casefold()
    unit = declared_unit
    wheel_deg = None
    if np.isfinite(steering).any():
        if unit not in DEGREES_PER:
            unit = "full lock" if np.nanmax(np.abs(steering)) <= 1 else "degrees"
        wheel_deg = steering * DEGREES_PER[unit]
    is_driven = driven(vehicle, run.events)
    on_the_road_m = np.where(is_driven & (np.abs(deviation_m) <= OFF_THE_ROAD_M), deviation_m, np.nan)
    lane_changes = find_lane_changes(vehicle.times, on_the_road_m)
    return Car(vehicle, deviation_m, wheel_deg, declared_unit, unit, is_driven, lane_changes)


def cars_of(session: Session) -> list[Car]:
    """The vehicle of each run that has one."""
    cars = [car_of(run) for run in session.runs]
    return [car for car in cars if car is not None]


def lane_changes_of(session: Session) -> list[Span]:
    changes = []
    for car in cars_of(session):
        changes += car.lane_changes
    return changes


@once_per_session
def stretches_of(session: Session) -> list[DrivingStretch]:
    stretches = []
    block_starts_s = [period.start_s for period in periods_of(session)]
    for car in cars_of(session):
        stretches += [_evenly_sampled(car, rows) for rows in _unbroken_rows(car, block_starts_s)]
    return stretches


def unit_of(vehicle: Stream, label: str) -> str:
    return dict(zip(vehicle.info.channels, vehicle.info.units, strict=False)).get(label, "")


def _channel(vehicle: Stream, label: str) -> Floats:
    if label not in vehicle.info.channels:
        return np.full(len(vehicle), np.nan)
    return vehicle.column(label)


def _unbroken_rows(car: Car, block_starts_s: list[float]) -> list[slice]:
    usable = car.keeping_lane & (np.abs(car.deviation_m) <= OFF_THE_ROAD_M)
    if car.wheel_deg is not None:
        usable &= np.isfinite(car.wheel_deg)
    # Each block puts the car back in the centre, which is no movement of the driver's.
    block_starts = np.searchsorted(car.stream.times, block_starts_s)
    cuts = np.union1d(block_starts, [sample for sample, _ in car.stream.gaps]).astype(int)
    fewest_samples = max(2, SHORTEST_STRETCH_S * car.stream.info.rate_hz)
    pieces = []
    for start, stop in true_runs(usable):
        cuts_within = cuts[(start < cuts) & (cuts < stop)].tolist()
        for first, after in pairwise([start, *cuts_within, stop]):
            if after - first >= fewest_samples:
                pieces.append(slice(first, after))
    return pieces


def _evenly_sampled(car: Car, rows: slice) -> DrivingStretch:
    """A game's frames come unevenly, and filters and counts of samples take them for even."""
    rate_hz = car.stream.info.rate_hz
    times = car.stream.times[rows]
    deviation_m = car.deviation_m[rows]
    wheel_deg = None if car.wheel_deg is None else car.wheel_deg[rows]
    even_times = times[0] + np.arange(round(float(times[-1] - times[0]) * rate_hz) + 1) / rate_hz
    if np.abs(np.diff(times) * rate_hz - 1).max() < _EVEN_ENOUGH or len(even_times) < 2:
        return DrivingStretch.measure(rate_hz, times, deviation_m, wheel_deg)
    if wheel_deg is not None:
        wheel_deg = np.interp(even_times, times, wheel_deg)
    return DrivingStretch.measure(rate_hz, even_times, np.interp(even_times, times, deviation_m), wheel_deg)
