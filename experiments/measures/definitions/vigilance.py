"""The usual outcomes of the psychomotor vigilance test (PVT)."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from acquisition.session import Session
from experiments.events.periods import Period, Span
from experiments.events.pvt_trials import PvtTrial, find_pvt_trials
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.timeline import block_number_at, is_within, perceived_events
from experiments.measures.measure import InputProblem, Measure, Measured, Scope, column, columns_of_rows

_BASNER = "Basner and others (2011)"
_FEWEST_TO_JUDGE = 10
"""Fewer trials may all be odd by chance."""
_SLOWEST_MEDIAN_S = 2.0
"""Four times the limit of a lapse. Lost sleep lengthens the slowest reactions, but hardly moves the median."""


@dataclass(frozen=True)
class Vigilance:
    pvt_trials: float = column(
        "PVT trials", "", "The valid trials: all but false starts, practice and interrupted ones.", _BASNER, count=True
    )
    pvt_speed_per_s: float = column(
        "PVT response speed",
        "1/s",
        "The mean of 1/RT over the valid trials. The reaction time (RT) runs from the counter's first frame to the "
        "press, less the screen's delay if that was measured.",
        _BASNER,
        averaged=True,
        plotted=True,
    )
    pvt_lapses: float = column(
        "PVT lapses",
        "",
        "Trials with an RT of 500 ms or more, or 355 ms in the short form, or the block's own `lapse_s`. A time-out "
        "is a lapse too.",
        _BASNER,
        count=True,
    )
    pvt_lapses_percent: float = column(
        "PVT lapses", "%", "Lapses as a share of the valid trials.", _BASNER, averaged=True, plotted=True
    )
    pvt_median_s: float = column(
        "PVT median reaction", "s", "The median RT of the valid trials.", _BASNER, averaged=True
    )
    pvt_mean_s: float = column("PVT mean reaction", "s", "The mean RT of the valid trials.", _BASNER, csv_only=True)
    pvt_fastest_tenth_s: float = column(
        "PVT fastest tenth", "s", "The mean RT of the fastest 10% of the valid trials.", _BASNER, averaged=True
    )
    pvt_slowest_tenth_per_s: float = column(
        "PVT slowest tenth", "1/s", "The mean of 1/RT over the slowest 10% of the valid trials.", _BASNER, averaged=True
    )
    pvt_false_starts: float = column(
        "PVT false starts", "", "Presses before the counter, or in its first 100 ms.", _BASNER, count=True
    )
    pvt_timeouts: float = column(
        "PVT time-outs",
        "",
        "Lapses without a press in the time allowed, which is 30 s unless the block says otherwise. Each counts with "
        "that time as its RT, or with the time to the next stimulus if that came first.",
        _BASNER,
        count=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    rows = [{"block": block_number_at(session, trial.onset_s), **asdict(trial)} for trial in _pvt_trials(session)]
    by_part = [summarise_vigilance(_trials_in(session, spans)) for spans in scope.parts]
    return Measured(by_part, tables={"pvt_trials": rows})


def summarise_vigilance(trials: Sequence[PvtTrial]) -> Vigilance:
    if not trials:
        return Vigilance()
    times_s = np.sort([trial.reaction_s for trial in trials if trial.valid])
    if not len(times_s):
        return Vigilance(pvt_trials=0, pvt_false_starts=len(trials))
    lapses = sum(trial.lapsed for trial in trials)
    tenth = math.ceil(len(times_s) / 10)
    return Vigilance(
        pvt_trials=len(times_s),
        pvt_speed_per_s=float(np.mean(1 / times_s)),
        pvt_lapses=lapses,
        pvt_lapses_percent=100 * lapses / len(times_s),
        pvt_median_s=float(np.median(times_s)),
        pvt_mean_s=float(times_s.mean()),
        pvt_fastest_tenth_s=float(times_s[:tenth].mean()),
        pvt_slowest_tenth_per_s=float(np.mean(1 / times_s[-tenth:])),
        pvt_false_starts=len(trials) - len(times_s),
        pvt_timeouts=sum(trial.outcome == "timeout" for trial in trials),
    )


def check(session: Session, scope: Scope) -> list[InputProblem]:
    """Wakelane times its own test, so only another program's is doubted."""
    trials = [trial for trial in _trials_in(session, scope.whole) if not math.isnan(trial.reaction_s)]
    if "protocol" in session.metadata or len(trials) < _FEWEST_TO_JUDGE:
        return []
    why = _why_no_reaction_times(trials)
    if not why:
        return []
    reason = f"{why}, so there are no PVT measures. Check the responses' markers or column, and their unit."
    return [InputProblem(reason, tuple(columns_of_rows(Vigilance)))]


def _why_no_reaction_times(trials: Sequence[PvtTrial]) -> str:
    times_s = np.array([trial.reaction_s for trial in trials])
    if sum(trial.outcome == "timeout" for trial in trials) > len(trials) / 2:
        return "Most stimuli of the vigilance test have no response"
    if sum(not trial.valid for trial in trials) > len(trials) / 2:
        return "Most reactions of the vigilance test took under 100 ms"
    if np.median(times_s) > _SLOWEST_MEDIAN_S:
        return f"The median reaction of the vigilance test is {np.median(times_s):.3g} s"
    if np.ptp(times_s) == 0:
        return f"Every reaction of the vigilance test took exactly {times_s[0]:g} s"
    return ""


@once_per_session
def _pvt_trials(session: Session) -> list[PvtTrial]:
    """Found run by run, so that a stimulus at which one run died is not answered in the next."""
    trials = []
    for run in session.runs:
        trials += find_pvt_trials(perceived_events(run))
    return trials


def _trials_in(session: Session, spans: Sequence[Span]) -> list[PvtTrial]:
    return [trial for trial in _pvt_trials(session) if is_within(trial.onset_s, spans)]


def _any_block(period: Period) -> bool:
    """Another program may give the test during any block."""
    return True


MEASURE = Measure("Vigilance test (PVT)", measure, [Vigilance], check, applies=_any_block, between_drives=True)
