"""Reaction times of a part of a session, and what is odd about a session's trials."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.streams import Event
from experiments.events.lane_trials import (
    DROWSY_ABOVE,
    FASTEST_S,
    STAND_IN,
    Trial,
    reaction_times,
    trial_code,
    trial_statistics,
)
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column

_IMPOSSIBLE_S = 0.1


@dataclass(frozen=True)
class Reactions:
    """Times are over every answered trial. A slow one took over `DROWSY_ABOVE` times the session's baseline."""

    trials: float = column("Trials", count=True)
    reaction_median_s: float = column("Median reaction", "s", averaged=True, plotted=True)
    reaction_p95_s: float = column("95th-percentile reaction", "s", averaged=True)
    slow_percent: float = column("Slow reactions", "%", averaged=True, plotted=True)


@dataclass(frozen=True)
class SessionReactions:
    baseline_s: float = column("Baseline reaction", "s", averaged=True)
    autocorrelation: float = column("Lag-1 autocorrelation", averaged=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    trials, baseline_s = session.trials_in(session.counted()), session.baseline_reaction_s
    return Measured(
        [summarise_reactions(session.trials_in(spans), baseline_s) for spans in parts],
        [SessionReactions(baseline_s, trial_statistics([trials]).autocorrelation)],
        {"trials": [vars(trial) for trial in trials]},
    )


def summarise_reactions(trials: Sequence[Trial], baseline_s: float) -> Reactions:
    times_s = reaction_times(trials)
    times_s = times_s[~np.isnan(times_s)]
    if not len(times_s):
        return Reactions(len(trials) or math.nan)
    slow = math.nan if math.isnan(baseline_s) else float((times_s > DROWSY_ABOVE * baseline_s).mean())
    return Reactions(len(trials), float(np.median(times_s)), float(np.percentile(times_s, 95)), 100 * slow)


def trial_oddities(events: Sequence[Event], trials: Sequence[Trial]) -> dict[str, int]:
    """How often each was met, by a phrase that says what was done about it."""
    if not trials:
        return {}
    times_s = reaction_times(trials)
    answered_s = times_s[~np.isnan(times_s)]
    stand_ins = sum(trial_code(event) == STAND_IN for event in events)
    unreturned = sum(math.isnan(trial.correction_s) and not math.isnan(trial.reaction_s) for trial in trials)
    counts = {
        "Code 255 stands in for 254: the reaction time is kept, the correction time left out": stand_ins,
        f"A response within {FASTEST_S} s: kept in the percentiles, not in the baseline or the autocorrelation": (
            int((answered_s < FASTEST_S).sum())
        ),
        f"The session's 5th percentile is under {_IMPOSSIBLE_S} s, and would be no baseline with those in it": int(
            len(answered_s) > 0 and np.percentile(answered_s, 5) < _IMPOSSIBLE_S
        ),
        "A response after more than a minute: kept": int((answered_s > 60).sum()),
        "A drift had no response before the next drift, a pause or the end: left out": len(times_s) - len(answered_s),
        "A response had no return to the lane's centre: no correction time": max(0, unreturned - stand_ins),
    }
    return {text: count for text, count in counts.items() if count}


MEASURE = Measure("Reaction times", measure, [Reactions, SessionReactions])
