"""Labels of a driver's state over intervals of time, and the steps that several targets share to read them."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Event, Floats

BIN_S = 0.5
"""A sampled signal is reduced to one label for each bin of this length, which is short beside a 2 s step."""
RATING_REACH_S = 300.0
"""A rating holds for five minutes at most, which is the time that the sleepiness scale asks about."""
_MOST_NAMES_LISTED = 30


class Label(NamedTuple):
    """A value that holds from `start_s` to `stop_s`. The two are equal for a mark."""

    start_s: float
    stop_s: float
    value: float

    @classmethod
    def over(cls, event: Event, value: float) -> Label:
        """A label that lasts as long as the event does."""
        return cls(event.onset_s, event.onset_s + event.duration_s, value)


@dataclass(frozen=True)
class LabelledIntervals:
    """A session's labels in order of their starts. Label i has `values[i]` from `starts[i]` to `stops[i]`.

    Times are in seconds, and `session_s` is the session's length.
    """

    starts: Floats
    stops: Floats
    values: Floats
    session_s: float

    @classmethod
    def of(cls, labels: Iterable[Label], session_s: float) -> LabelledIntervals:
        # Of two labels that start together, the shorter is the more specific, so it comes later and wins.
        ordered = sorted(labels, key=lambda label: (label.start_s, -label.stop_s, label.value))
        starts, stops, values = np.array(ordered, float).reshape(-1, 3).T
        return cls(starts, stops, values, session_s)

    @property
    def lengths_s(self) -> Floats:
        return self.stops - self.starts

    def without(self, start_s: float, stop_s: float, *, cropping: bool) -> LabelledIntervals:
        """The labels outside this span. One that reaches into it is dropped, or with `cropping` is cut short."""
        kept = []
        for start, stop, value in zip(self.starts.tolist(), self.stops.tolist(), self.values.tolist(), strict=True):
            if not cropping:
                if stop < start_s or start > stop_s:
                    kept.append(Label(start, stop, value))
                continue
            if start < start_s:
                kept.append(Label(start, min(stop, start_s), value))
            if stop > stop_s:
                kept.append(Label(max(start, stop_s), stop, value))
        return LabelledIntervals.of(kept, self.session_s)

    def held(self, times: Floats) -> Floats:
        """The value of the label that each time falls in, its end included. Where two overlap, the later one wins."""
        values = np.full(len(times), np.nan)
        firsts = np.searchsorted(times, self.starts, "right")
        lasts = np.searchsorted(times, self.stops, "right")
        for first, last, value in zip(firsts, lasts, self.values, strict=True):
            values[first:last] = value
        return values

    def trailing_sum(self, times: Floats, span_s: float, weights: Floats) -> Floats:
        """The sum of `weights`, one for each label, over the labels centred in the `span_s` up to each time."""
        centres = (self.starts + self.stops) / 2
        order = np.argsort(centres, kind="stable")
        sums = np.concatenate([[0.0], np.cumsum(weights[order])])
        first = np.searchsorted(centres[order], times - span_s, "right")
        last = np.searchsorted(centres[order], times, "right")
        total: Floats = sums[last] - sums[first]
        return total

    def trailing_count(self, times: Floats, span_s: float) -> Floats:
        """How many labels are centred in the `span_s` up to each time."""
        return self.trailing_sum(times, span_s, np.ones(len(self.values)))

    def trailing_mean(self, times: Floats, span_s: float) -> Floats:
        """The mean value of the labels centred in the `span_s` up to each time, and NaN where there is none."""
        count = self.trailing_count(times, span_s)
        return np.where(count > 0, self.trailing_sum(times, span_s, self.values) / np.maximum(1, count), np.nan)


def events_named(session: Session, names: Collection[str]) -> list[Event]:
    """The session's events that have one of the names, whatever their case."""
    wanted = {name.casefold() for name in names}
    return [event for event in session.events if event.name.casefold() in wanted]


def ratings_on_scale(
    session: Session, events: Iterable[Event], *, lowest: int, highest: int
) -> list[tuple[Event, float]]:
    """Each event that holds a number, as its `value` or its name, with that number. One off the scale is refused."""
    ratings = []
    for event in events:
        try:
            value = float(event.details.get("value", event.name))
        except TypeError, ValueError:
            continue
        if value < lowest or value > highest:
            raise InputError(
                f"{session.path.name}: {event.name} at {event.onset_s:.0f} s is {value:g}, off the scale of "
                f"{lowest} to {highest}. Correct it, or choose another --target."
            )
        if not math.isnan(value):
            ratings.append((event, value))
    return ratings


def require_labels(session: Session, labels: list[Label], what: str) -> LabelledIntervals:
    """The labels in order. If there are none, an `InputError` says that the session has no `what`."""
    if labels:
        return LabelledIntervals.of(labels, session.duration_s)
    names = sorted({event.name for event in session.events})
    remedy = "It has no events: give them with --labels FILE."
    if names:
        remedy = f"It has {', '.join(names[:_MOST_NAMES_LISTED])}."
    raise InputError(f"{session.path.name} has no {what}. {remedy}")
