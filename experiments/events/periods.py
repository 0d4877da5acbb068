"""The course of a session, from its markers: blocks, pauses, ratings, and the time that was driven."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.session import Stream
from acquisition.streams import Event, Floats
from experiments.events import markers

Span = tuple[float, float]
"""A start, which belongs to the span, and a stop, which does not, in seconds."""

ALWAYS: Span = (-math.inf, math.inf)
_DRIVING_KINDS_OF_OLD_SESSIONS = ("practice", "baseline", "drive")
"""For a `block_start` marker that does not say whether the car is driven. A new kind of block is not added here."""
_RATERS = {markers.RATING: "driver", markers.OBSERVER_RATING: "observer"}


@dataclass(frozen=True)
class Period:
    """A block as it took place. `number` counts from 1; an interrupted block is two periods of one number."""

    number: int
    name: str
    kind: str
    start_s: float
    stop_s: float
    driving: bool

    @property
    def span(self) -> Span:
        return self.start_s, self.stop_s


@dataclass(frozen=True)
class Rating:
    """A rating of sleepiness. `rater` is "driver" or "observer"."""

    onset_s: float
    rater: str
    value: float


def detail(event: Event, key: str) -> float:
    """Return a number from a marker's details, or NaN: another program's marker of the same name may hold anything."""
    try:
        value = float(event.details.get(key, math.nan))
    except TypeError, ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def starts_driving(block_start: Event) -> bool:
    """Whether the car is driven in the block that this marker starts."""
    stated = block_start.details.get("driving")
    if isinstance(stated, bool):
        return stated
    return _kind_of(block_start) in _DRIVING_KINDS_OF_OLD_SESSIONS


def find_periods(events: Sequence[Event], end_s: float) -> list[Period]:
    """Return the blocks. One whose end was never marked lasts until the next begins, or until `end_s`."""
    edges = [event for event in events if event.name in (markers.BLOCK_START, markers.BLOCK_END, markers.SESSION_END)]
    stops_s = [*(event.onset_s for event in edges[1:]), end_s]
    periods: list[Period] = []
    for event, stop_s in zip(edges, stops_s, strict=False):
        if event.name == markers.BLOCK_START:
            periods.append(_period(event, stop_s, earlier_periods=len(periods)))
    return periods


def find_pauses(events: Sequence[Event], end_s: float) -> list[Span]:
    """Return the pauses. One that was never ended lasts until `end_s`."""
    pauses = []
    paused_at_s = None
    for event in events:
        if event.name == markers.PAUSE and paused_at_s is None:
            paused_at_s = event.onset_s
        elif event.name in (markers.RESUME, markers.SESSION_END) and paused_at_s is not None:
            pauses.append((paused_at_s, event.onset_s))
            paused_at_s = None
    if paused_at_s is not None:
        pauses.append((paused_at_s, max(paused_at_s, end_s)))
    return pauses


def find_ratings(events: Sequence[Event]) -> list[Rating]:
    """Return the driver's and the observer's ratings, without those that hold no number."""
    ratings = []
    for event in events:
        if event.name in _RATERS and not math.isnan(detail(event, "value")):
            ratings.append(Rating(event.onset_s, _RATERS[event.name], detail(event, "value")))
    return ratings


def inside(times: Floats, spans: Sequence[Span]) -> NDArray[np.bool_]:
    """Return which of some rising times lie in any of the spans."""
    is_inside = np.zeros(len(times), bool)
    for span in spans:
        first, last = np.searchsorted(times, span)
        is_inside[first:last] = True
    return is_inside


def driven(vehicle: Stream, events: Sequence[Event]) -> NDArray[np.bool_]:
    """Return which of a car's samples were driven. This is the one definition of driven time.

    Wakelane's own car says so in its `driving` channel. Another simulator's goes on sending through ratings and pauses,
    so its samples count outside the pauses and, if blocks were marked, only in those in which the car is driven.
    """
    if "driving" in vehicle.info.channels:
        return vehicle.column("driving") > 0
    unpaused = ~inside(vehicle.times, find_pauses(events, math.inf))
    periods = find_periods(events, math.inf)
    if not periods:
        return unpaused
    return unpaused & inside(vehicle.times, [period.span for period in periods if period.driving])


def _kind_of(block_start: Event) -> str:
    return str(block_start.details.get("kind", "drive"))


def _period(block_start: Event, stop_s: float, earlier_periods: int) -> Period:
    index = detail(block_start, "block")
    if math.isnan(index):
        index = earlier_periods
    kind = _kind_of(block_start)
    return Period(
        number=int(index) + 1,
        name=str(block_start.details.get("value", kind)),
        kind=kind,
        start_s=block_start.onset_s,
        stop_s=max(stop_s, block_start.onset_s),
        driving=starts_driving(block_start),
    )
