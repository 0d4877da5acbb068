"""What a session says about its driver's state, taken out of its streams and markers into three small arrays."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import VEHICLE, Event, Floats
from experiments.events import markers
from experiments.events.lane_trials import FASTEST_S, find_trials
from experiments.events.periods import driven
from experiments.events.pvt_trials import find_pvt_trials

RATING_REACH_S = 300.0
WAKE, STAGE_ONE = 0.0, 1.0
_STAGES = {"w": WAKE, "wake": WAKE, "1": STAGE_ONE, "n1": STAGE_ONE}
_STAGE_PREFIX = "sleep stage "
_BIN_S = 0.5


@dataclass(frozen=True)
class LabelledIntervals:
    """Item i has `values[i]` from `starts[i]` to `stops[i]`, in order of their starts."""

    starts: Floats
    stops: Floats
    values: Floats
    session_s: float

    @classmethod
    def of(cls, items: Iterable[tuple[float, float, float]], session_s: float) -> LabelledIntervals:
        starts, stops, values = np.array(sorted(items, key=_longest_first), float).reshape(-1, 3).T
        return cls(starts, stops, values, session_s)

    def without(self, start_s: float, stop_s: float, *, cropping: bool) -> LabelledIntervals:
        """Nothing from this span. An item that reaches into it is dropped, or with `cropping` keeps its other parts."""
        items = list(zip(self.starts.tolist(), self.stops.tolist(), self.values.tolist(), strict=True))
        if cropping:
            kept = [(start, min(stop, start_s), value) for start, stop, value in items if start < start_s]
            kept += [(max(start, stop_s), stop, value) for start, stop, value in items if stop > stop_s]
        else:
            kept = [(start, stop, value) for start, stop, value in items if stop < start_s or start > stop_s]
        return LabelledIntervals.of(kept, self.session_s)

    def held(self, times: Floats) -> Floats:
        """The value of the item that each time falls in, its end included; of the later one where two overlap."""
        values = np.full(len(times), np.nan)
        firsts, lasts = (np.searchsorted(times, edges, "right") for edges in (self.starts, self.stops))
        for first, last, value in zip(firsts, lasts, self.values, strict=True):
            values[first:last] = value
        return values

    def trailing(self, times: Floats, span_s: float, weights: Floats) -> Floats:
        """The sum of `weights` over the items that are centred in the `span_s` up to each time."""
        centres = (self.starts + self.stops) / 2
        order = np.argsort(centres, kind="stable")
        sums = np.concatenate([[0.0], np.cumsum(weights[order])])
        first, last = (np.searchsorted(centres[order], edge, "right") for edge in (times - span_s, times))
        total: Floats = sums[last] - sums[first]
        return total


def driving_error(session: Session) -> LabelledIntervals:
    """The mean distance from the lane's centre in each half second of driving."""
    vehicle = session.signals.get(VEHICLE)
    if vehicle is None or "deviation" not in vehicle.info.channels:
        raise InputError(
            f"{session.path.name} has no Vehicle stream with a deviation, so no driving error. "
            "Choose another --target, such as events:NAME."
        )
    error = np.abs(vehicle.column("deviation"))
    known = np.isfinite(error) & driven(vehicle, session.events)
    bin_s = max(_BIN_S, 1 / vehicle.info.rate_hz)
    bins, members = np.unique(np.floor(vehicle.times[known] / bin_s), return_inverse=True)
    means = np.bincount(members, error[known]) / np.bincount(members)
    return LabelledIntervals(bins * bin_s, (bins + 1) * bin_s, means, session.duration_s)


def marks(session: Session, name: str) -> LabelledIntervals:
    found = _named(session, [name])
    return _required(session, [(e.onset_s, e.onset_s, 1.0) for e in found], f"marks named {name!r}")


def stages(session: Session) -> LabelledIntervals:
    """Wake and stage 1. Other stages are kept as NaN, because they part a wake period from a later stage 1."""
    items = [
        (e.onset_s, e.onset_s + e.duration_s, _STAGES.get(e.name.casefold().removeprefix(_STAGE_PREFIX), math.nan))
        for e in session.events
        if e.name.casefold().startswith(_STAGE_PREFIX) and e.duration_s > 0
    ]
    return _required(session, items, "sleep stages")


def wake_before_stage_one(labels: LabelledIntervals) -> LabelledIntervals:
    """Only those wake periods that run straight into stage 1, and all of stage 1."""
    values = labels.values.copy()
    for index in reversed(np.flatnonzero(values == WAKE).tolist()):
        runs_on = index + 1 < len(values) and labels.starts[index + 1] - labels.stops[index] < _BIN_S
        if not (runs_on and np.isfinite(values[index + 1])):
            values[index] = np.nan
    return replace(labels, values=values)


def intervals(session: Session, drowsy: Collection[str], awake: Collection[str]) -> LabelledIntervals:
    """1 in the drowsy intervals and 0 in the awake ones; where none is named awake, in all other time."""
    items = [
        (e.onset_s, e.onset_s + e.duration_s, value)
        for names, value in ((drowsy, 1.0), (awake, 0.0))
        for e in _named(session, names)
        if e.duration_s > 0
    ]
    labels = _required(session, items, f"intervals named {' or '.join([*drowsy, *awake])}")
    return labels if awake else LabelledIntervals.of([(-math.inf, math.inf, 0.0), *items], labels.session_s)


def observer_scores(session: Session, name: str) -> LabelledIntervals:
    """A score with a duration covers that. One without holds until the next, for five minutes at most."""
    found = _named(session, [name or markers.OBSERVER_RATING])
    if not found and not name:
        found = [e for e in session.events if e.duration_s > 0 and not e.name.casefold().startswith(_STAGE_PREFIX)]
    scored = _on_scale(session, found, 0, 4)
    next_s = [*(event.onset_s for event, _ in scored[1:]), math.inf]
    items = [
        (e.onset_s, e.onset_s + e.duration_s if e.duration_s else min(until_s, e.onset_s + RATING_REACH_S), value)
        for (e, value), until_s in zip(scored, next_s, strict=False)
    ]
    return _required(session, items, f"observer scores ({name or markers.OBSERVER_RATING}, or intervals with values)")


def sleepiness_ratings(session: Session) -> LabelledIntervals:
    """A rating looks back, as its question does: to the one before, and five minutes at most."""
    rated = _on_scale(session, _named(session, [markers.RATING]), 1, 9)
    previous_s = [-math.inf, *(event.onset_s for event, _ in rated)]
    items = [
        (max(since_s, e.onset_s - RATING_REACH_S), e.onset_s, value)
        for (e, value), since_s in zip(rated, previous_s, strict=False)
    ]
    return _required(session, items, f"{markers.RATING} markers")


def reactions(session: Session) -> LabelledIntervals:
    """Each plausible reaction, from the drift to the response, with its length as the value."""
    trials = [trial for trial in find_trials(session.events) if trial.reaction_s >= FASTEST_S]
    items = [(trial.onset_s, trial.onset_s + trial.reaction_s, trial.reaction_s) for trial in trials]
    return _required(session, items, "answered lane-departure trials (markers 251 or 252, then 253)")


def response_speeds(session: Session) -> LabelledIntervals:
    """Minus 1/RT of each valid trial of a vigilance test, at the moment of its stimulus."""
    items = [(t.onset_s, t.onset_s, -1 / t.reaction_s) for t in find_pvt_trials(session.events) if t.valid]
    return _required(session, items, f"vigilance trials ({markers.PVT_STIMULUS}, then {markers.PVT_RESPONSE})")


def _longest_first(item: tuple[float, float, float]) -> tuple[float, float, float]:
    """Of two items that start together the shorter is the more specific, so it comes later and wins."""
    return item[0], -item[1], item[2]


def _named(session: Session, names: Collection[str]) -> list[Event]:
    wanted = {name.casefold() for name in names}
    return [event for event in session.events if event.name.casefold() in wanted]


def _on_scale(session: Session, events: Iterable[Event], lowest: int, highest: int) -> list[tuple[Event, float]]:
    scored = []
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
            scored.append((event, value))
    return scored


def _required(session: Session, items: list[tuple[float, float, float]], what: str) -> LabelledIntervals:
    if not items:
        names = ", ".join(sorted({event.name for event in session.events})[:30])
        remedy = f"It has {names}." if names else "It has no events: give them with --labels FILE."
        raise InputError(f"{session.path.name} has no {what}. {remedy}")
    return LabelledIntervals.of(items, session.duration_s)
