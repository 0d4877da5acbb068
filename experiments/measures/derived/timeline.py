"""The course of a session: its events as the subject perceived them, its blocks, pauses and trials.

Each is found run by run, so that no block, pause or trial at which one run died is ended by the next.
"""

import math
from collections.abc import Callable, Sequence

from acquisition.runs import end_of
from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.delays import as_perceived
from experiments.events.lane_trials import Trial, baseline_s, find_trials, reaction_times
from experiments.events.periods import ALWAYS, Period, Span, find_pauses, find_periods
from experiments.measures.derived.caching import once_per_session


@once_per_session
def perceived_events(session: Session) -> list[Event]:
    """The events, with each stimulus and alert later by the screen's or the speaker's measured delay."""
    events: list[Event] = []
    for run in session.runs:
        events += as_perceived(run).events
    return events


@once_per_session
def periods_of(session: Session) -> list[Period]:
    """The blocks as they took place."""
    periods = []
    for run in session.runs:
        periods += find_periods(run.events, end_of(run))
    return periods


@once_per_session
def pauses_of(session: Session) -> list[Span]:
    pauses = []
    for run in session.runs:
        pauses += find_pauses(run.events, end_of(run))
    return pauses


@once_per_session
def trials_of(session: Session) -> list[Trial]:
    """Every lane-departure trial, with those of practice."""
    trials = []
    for run in session.runs:
        trials += find_trials(perceived_events(run))
    return trials


def trials_in(session: Session, spans: Sequence[Span]) -> list[Trial]:
    return [trial for trial in trials_of(session) if is_within(trial.onset_s, spans)]


def baseline_reaction_s(session: Session) -> float:
    """The alert reaction time over the session's drives."""
    return baseline_s(reaction_times(trials_in(session, counted_spans(session, is_driving))))


def counted_spans(session: Session, applies: Callable[[Period], bool]) -> list[Span]:
    """What a session's totals cover: the blocks that apply, other than practice. Without blocks, all of it."""
    periods = periods_of(session)
    if not periods:
        return [ALWAYS]
    return [period.span for period in periods if applies(period) and period.kind != "practice"]


def is_driving(period: Period) -> bool:
    return period.driving


def block_number_at(session: Session, time_s: float) -> int | None:
    """The number of the block that was running, if any."""
    for period in periods_of(session):
        if period.start_s <= time_s < period.stop_s:
            return period.number
    return None


def is_within(time_s: float, spans: Sequence[Span]) -> bool:
    return any(start_s <= time_s < stop_s for start_s, stop_s in spans)


def clipped(spans: Sequence[Span], window: Span) -> list[Span]:
    """What lies of the spans in the window."""
    pieces = [(max(start_s, window[0]), min(stop_s, window[1])) for start_s, stop_s in spans]
    return [(start_s, stop_s) for start_s, stop_s in pieces if start_s < stop_s]


def without_pauses(session: Session, spans: Sequence[Span]) -> list[Span]:
    remaining = list(spans)
    for pause_s, resume_s in pauses_of(session):
        remaining = clipped(remaining, (-math.inf, pause_s)) + clipped(remaining, (resume_s, math.inf))
    return remaining
