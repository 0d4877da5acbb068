"""The course of a session, from its markers: blocks, pauses and ratings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.session import Stream
from acquisition.streams import Event, Floats
from experiments.events import markers

Span = tuple[float, float]
"""From a start, which belongs to it, to a stop, which does not."""

ALWAYS: Span = (-math.inf, math.inf)
DRIVING_KINDS = ("practice", "baseline", "drive")
_RATERS = {markers.RATING: "driver", markers.OBSERVER_RATING: "observer"}


@dataclass(frozen=True)
class Period:
    """A block as it took place. `number` counts from 1; an interrupted block is two periods of one number."""

    number: int
    name: str
    kind: str
    start_s: float
    stop_s: float

    @property
    def span(self) -> Span:
        return self.start_s, self.stop_s

    @property
    def driving(self) -> bool:
        return self.kind in DRIVING_KINDS


@dataclass(frozen=True)
class Rating:
    onset_s: float
    rater: str
    value: float


def detail(event: Event, key: str) -> float:
    """A marker's number, or NaN: another program's marker of the same name may hold anything."""
    try:
        value = float(event.details.get(key, math.nan))
    except TypeError, ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def find_periods(events: Sequence[Event], end_s: float) -> list[Period]:
    """A block whose end was never marked lasts until the next begins, or until `end_s`."""
    edges = [e for e in events if e.name in (markers.BLOCK_START, markers.BLOCK_END, markers.SESSION_END)]
    stops_s = [*(event.onset_s for event in edges[1:]), end_s]
    periods: list[Period] = []
    for event, stop_s in zip(edges, stops_s, strict=False):
        if event.name == markers.BLOCK_START:
            index, kind = detail(event, "block"), str(event.details.get("kind", "drive"))
            number = 1 + (len(periods) if math.isnan(index) else int(index))
            name = str(event.details.get("value", kind))
            periods.append(Period(number, name, kind, event.onset_s, max(stop_s, event.onset_s)))
    return periods


def find_pauses(events: Sequence[Event], end_s: float) -> list[Span]:
    pauses, since_s = [], None
    for event in events:
        if event.name == markers.PAUSE and since_s is None:
            since_s = event.onset_s
        elif event.name in (markers.RESUME, markers.SESSION_END) and since_s is not None:
            pauses.append((since_s, event.onset_s))
            since_s = None
    return pauses if since_s is None else [*pauses, (since_s, max(since_s, end_s))]


def find_ratings(events: Sequence[Event]) -> list[Rating]:
    ratings = [Rating(e.onset_s, _RATERS[e.name], detail(e, "value")) for e in events if e.name in _RATERS]
    return [rating for rating in ratings if not math.isnan(rating.value)]


def inside(times: Floats, spans: Sequence[Span]) -> NDArray[np.bool_]:
    """Which of some rising times lie in any of the spans."""
    found = np.zeros(len(times), bool)
    for span in spans:
        found[slice(*np.searchsorted(times, span))] = True
    return found


def driven(vehicle: Stream, events: Sequence[Event]) -> NDArray[np.bool_]:
    """Which of a car's samples were driven. Another simulator's car goes on sending through ratings and pauses."""
    if "driving" in vehicle.info.channels:
        return vehicle.column("driving") > 0
    if not (periods := find_periods(events, math.inf)):
        return np.ones(len(vehicle), bool)
    in_a_drive = inside(vehicle.times, [period.span for period in periods if period.driving])
    return in_a_drive & ~inside(vehicle.times, find_pauses(events, math.inf))
