"""Reaction times in the lane-departure task, and what is odd about a session's trials."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from acquisition.session import Session
from acquisition.streams import Event, Floats
from experiments.events.lane_trials import (
    DROWSY_ABOVE,
    FASTEST_S,
    STAND_IN,
    Trial,
    baseline_s,
    reaction_times,
    trial_code,
    trial_statistics,
)
from experiments.measures.derived.timeline import trials_in
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Row, Scope, column, columns_of_rows

_IMPOSSIBLE_S = 0.1
"""Nobody responds to what they see as fast as this."""
_VERY_SLOW_S = 60.0
_FEWEST_TO_JUDGE = 5
"""Fewer trials may all be odd by chance."""
_CAO = "Cao, Chuang, King and Lin (2019)"


@dataclass(frozen=True)
class Reactions:
    trials: float = column(
        "Trials", "", "The drifts (markers 251 and 252) that began, answered or not.", _CAO, count=True
    )
    reaction_median_s: float = column(
        "Median reaction",
        "s",
        "The median reaction time (RT) of the answered trials, from the drift (marker 251 or 252) to the steering "
        "response (253). The screen's delay is taken off, if it was measured.",
        _CAO,
        averaged=True,
        plotted=True,
    )
    reaction_p95_s: float = column(
        "95th-percentile reaction", "s", "The 95th percentile of the same reaction times.", OURS, averaged=True
    )
    slow_percent: float = column(
        "Slow reactions",
        "%",
        "The share of answered trials that took over 2.5 times the baseline reaction.",
        OURS,
        averaged=True,
        plotted=True,
    )


@dataclass(frozen=True)
class SessionReactions:
    baseline_s: float = column(
        "Baseline reaction",
        "s",
        "The alert reaction time: the session's 5th percentile, without times under 0.3 s.",
        OURS,
        averaged=True,
    )
    autocorrelation: float = column(
        "Lag-1 autocorrelation",
        "",
        "The correlation of each trial's log reaction time with the next one's, without times under 0.3 s.",
        OURS,
        averaged=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    trials = trials_in(session, scope.whole)
    baseline = baseline_s(reaction_times(trials))
    return Measured(
        by_part=[summarise_reactions(trials_in(session, spans), baseline) for spans in scope.parts],
        overall=[SessionReactions(baseline, trial_statistics([trials]).autocorrelation)],
        tables={"trials": [asdict(trial) for trial in trials], "oddities": _oddities(session.events, trials)},
    )


def summarise_reactions(trials: Sequence[Trial], baseline: float) -> Reactions:
    if not trials:
        return Reactions()
    times_s = _answered_s(trials)
    if not len(times_s):
        return Reactions(trials=len(trials))
    slow_share = math.nan if math.isnan(baseline) else float((times_s > DROWSY_ABOVE * baseline).mean())
    return Reactions(len(trials), float(np.median(times_s)), float(np.percentile(times_s, 95)), 100 * slow_share)


def check(session: Session, scope: Scope) -> list[InputProblem]:
    trials = trials_in(session, scope.whole)
    times_s = _answered_s(trials)
    if len(trials) >= _FEWEST_TO_JUDGE and not len(times_s):
        return [InputProblem(f"None of the {len(trials)} drifts has a response (253), so there are no reaction times.")]
    if len(times_s) < _FEWEST_TO_JUDGE or _IMPOSSIBLE_S <= np.median(times_s) <= _VERY_SLOW_S:
        return []
    reason = (
        f"The median reaction to a drift is {np.median(times_s):.3g} s, which is no driver's, so there are no reaction "
        "times. If the events' unit of time is wrong, give --time-unit."
    )
    return [InputProblem(reason, (*columns_of_rows(Reactions, SessionReactions), "oddities"))]


def _answered_s(trials: Sequence[Trial]) -> Floats:
    times_s = reaction_times(trials)
    return times_s[~np.isnan(times_s)]


def _oddities(events: Sequence[Event], trials: Sequence[Trial]) -> list[Row]:
    """How often each oddity was met, by a phrase that says what was done about it."""
    if not trials:
        return []
    answered_s = _answered_s(trials)
    stand_ins = sum(trial_code(event) == STAND_IN for event in events)
    fast = int((answered_s < FASTEST_S).sum())
    low = int(len(answered_s) > 0 and np.percentile(answered_s, 5) < _IMPOSSIBLE_S)
    unreturned = sum(math.isnan(trial.correction_s) and not math.isnan(trial.reaction_s) for trial in trials)
    counts = {
        "Code 255 stands in for 254: the reaction time is kept, the correction time left out": stand_ins,
        f"A response within {FASTEST_S} s: kept in the percentiles, not in the baseline or the autocorrelation": fast,
        f"The session's 5th percentile is under {_IMPOSSIBLE_S} s, and would be no baseline with those in it": low,
        "A response after more than a minute: kept": int((answered_s > _VERY_SLOW_S).sum()),
        "A drift had no response before the next drift, a pause or the end: left out": len(trials) - len(answered_s),
        "A response had no return to the lane's centre: no correction time": max(0, unreturned - stand_ins),
    }
    return [{"oddity": text, "times": count} for text, count in counts.items() if count]


MEASURE = Measure("Reaction times", measure, [Reactions, SessionReactions], check)
