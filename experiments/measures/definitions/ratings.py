"""Sleepiness as the driver (KSS) and an observer rated it, and the operator's notes."""

from dataclasses import asdict, dataclass

import numpy as np

from acquisition.session import Session
from acquisition.streams import Event, Floats
from experiments.events.markers import BLOCK_START, NOTE
from experiments.events.periods import find_ratings
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column
from experiments.stats.intervals import mean_of_known

_LOWEST = 1
_HIGHEST = 10
"""The Karolinska Sleepiness Scale ends at 9, and a variant of it at 10."""


@dataclass(frozen=True)
class MeanRatings:
    sleepiness: float = column(
        "Sleepiness",
        "1–9",
        "The mean of the driver's own ratings, on the nine steps of the Karolinska Sleepiness Scale (KSS). The anchors "
        "are Wakelane's own, unless the protocol gives the official ones.",
        "Karolinska Sleepiness Scale",
        averaged=True,
    )
    observer_rating: float = column(
        "Observer rating", "", "The mean of the ratings that the operator gave from the console.", OURS, averaged=True
    )


def measure(session: Session, scope: Scope) -> Measured:
    events = _events_in(session, scope)
    means = MeanRatings(
        sleepiness=float(mean_of_known(_values(events, "driver"))),
        observer_rating=float(mean_of_known(_values(events, "observer"))),
    )
    ratings = [asdict(rating) for rating in find_ratings(events)]
    notes = []
    for event in events:
        if event.name == NOTE:
            notes.append({"onset_s": event.onset_s, "text": str(event.details.get("text", ""))})
    return Measured(overall=[means], tables={"ratings": ratings, "notes": notes})


def check(session: Session, scope: Scope) -> list[InputProblem]:
    values = _values(list(session.events), "driver")
    off_the_scale = values[(values < _LOWEST) | (values > _HIGHEST)]
    if not len(off_the_scale):
        return []
    reason = (
        f"A sleepiness rating of {off_the_scale[0]:g} is not on the scale from 1 to 9, so there is no mean sleepiness. "
        "Leave out missing ratings, and give those of another scale another name."
    )
    return [InputProblem(reason, ["sleepiness"])]


def _events_in(session: Session, scope: Scope) -> list[Event]:
    """The events of the scope's blocks, by their order: a rating shares its time with the start of the next block."""
    if scope.blocks is None:
        return list(session.events)
    events = []
    position = -1
    for event in session.events:
        if event.name == BLOCK_START:
            position += 1
        if position in scope.blocks:
            events.append(event)
    return events


def _values(events: list[Event], rater: str) -> Floats:
    return np.array([rating.value for rating in find_ratings(events) if rating.rater == rater], float)


MEASURE = Measure("Mean ratings", measure, [MeanRatings], check, between_drives=True)
