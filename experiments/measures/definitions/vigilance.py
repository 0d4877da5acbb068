"""The usual outcomes of the psychomotor vigilance test (PVT)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.pvt_trials import PvtTrial, find_pvt_trials
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, Row, column


@dataclass(frozen=True)
class Vigilance:
    """All but the false starts are over the valid trials. A time-out is a lapse that took the whole time allowed."""

    pvt_trials: float = column("PVT trials", count=True)
    pvt_speed_per_s: float = column("PVT response speed", "1/s", averaged=True, plotted=True)
    pvt_lapses: float = column("PVT lapses", count=True)
    pvt_lapses_percent: float = column("PVT lapses", "%", averaged=True, plotted=True)
    pvt_median_s: float = column("PVT median reaction", "s", averaged=True)
    pvt_mean_s: float = column("PVT mean reaction", "s", csv_only=True)
    pvt_fastest_tenth_s: float = column("PVT fastest tenth", "s", averaged=True)
    pvt_slowest_tenth_per_s: float = column("PVT slowest tenth", "1/s", averaged=True)
    pvt_false_starts: float = column("PVT false starts", count=True)
    pvt_timeouts: float = column("PVT time-outs", count=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    # By run, so that a stimulus at which one run died is not answered in the next.
    trials = [trial for run in session.runs for trial in find_pvt_trials(run.events)]
    by_part = [[t for start_s, stop_s in spans for t in trials if start_s <= t.onset_s < stop_s] for spans in parts]
    rows = [_row(trial, session) for trial in trials]
    return Measured([summarise_vigilance(own) for own in by_part], tables={"pvt_trials": rows})


def summarise_vigilance(trials: Sequence[PvtTrial]) -> Vigilance:
    times_s = np.sort([trial.reaction_s for trial in trials if trial.valid])
    if not len(times_s):
        return Vigilance(pvt_trials=0, pvt_false_starts=len(trials)) if trials else Vigilance()
    lapses, tenth = sum(trial.lapsed for trial in trials), math.ceil(len(times_s) / 10)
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


def _row(trial: PvtTrial, session: JoinedSession) -> Row:
    block = next((p.number for p in session.periods if p.start_s <= trial.onset_s < p.stop_s), None)
    return {"block": block} | vars(trial)


# Another program may give the test during any block.
MEASURE = Measure("Vigilance test (PVT)", measure, [Vigilance], applies=lambda period: True)
