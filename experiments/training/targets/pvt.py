"""Response speed in the psychomotor vigilance test (PVT)."""

from collections.abc import Sequence

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events.markers import PVT_RESPONSE, PVT_STIMULUS
from experiments.events.pvt_trials import FALSE_START_S, PvtTrial, find_pvt_trials
from experiments.training.labels import Label, LabelledIntervals, require_labels
from experiments.training.targets.definition import TargetDefinition

PVT_S = 60.0
"""Speeds are averaged over a minute, which holds about ten trials of the standard test."""
FEWEST_TRIALS = 3
"""A minute with fewer trials has no value, because one or two reaction times are mostly noise."""
_FEWEST_TO_JUDGE = 10
"""From so many trials, a pattern in all or most of them is no accident."""
_LEAST_SPREAD_S = 0.001
"""A person's reaction times differ by tens of milliseconds."""


class ResponseSpeed(TargetDefinition):
    spelling = "pvt"
    title = "Minus the PVT response speed (1/s)"
    unit = "1/s"
    definition = "Minus the mean of 1/RT over the vigilance trials of the last 60 s, where there are at least three."
    read_from = "`pvt_stimulus` and `pvt_response` markers"
    memory_s = PVT_S

    def labels(self, session: Session) -> LabelledIntervals:
        """Minus 1/RT of each valid trial, at the moment of its stimulus."""
        trials = find_pvt_trials(session.events)
        problem = _problem_with(trials)
        if problem:
            raise InputError(
                f"{session.path.name} gives no PVT response speed: {problem}. Check its {PVT_STIMULUS} and "
                f"{PVT_RESPONSE} markers and the unit of their times, or choose another --target."
            )
        speeds = [Label(trial.onset_s, trial.onset_s, -1 / trial.reaction_s) for trial in trials if trial.valid]
        return require_labels(session, speeds, f"vigilance trials ({PVT_STIMULUS}, then {PVT_RESPONSE})")

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        enough = labels.trailing_count(times, PVT_S) >= FEWEST_TRIALS
        return np.where(enough, labels.trailing_mean(times, PVT_S), np.nan)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats:
        return labels.trailing_mean(times, step_s)


def _problem_with(trials: Sequence[PvtTrial]) -> str | None:
    """Why these trials cannot be a person's at a vigilance test, or are too few. None if there are none."""
    if not trials:
        return None
    reactions_s = np.array([trial.reaction_s for trial in trials if trial.valid])
    false_starts = len(trials) - len(reactions_s)
    if len(trials) >= _FEWEST_TO_JUDGE and false_starts > len(reactions_s):
        return f"{false_starts} of {len(trials)} presses have no stimulus, or follow it within {FALSE_START_S:g} s"
    if len(reactions_s) < FEWEST_TRIALS:
        return f"it has {len(reactions_s)} valid trial(s), and a value needs {FEWEST_TRIALS}"
    if not any(trial.outcome in ("response", "lapse") for trial in trials):
        return "no stimulus was answered"
    if len(reactions_s) >= _FEWEST_TO_JUDGE and np.ptp(reactions_s) < _LEAST_SPREAD_S:
        return f"every reaction time is {reactions_s[0]:.3f} s"
    return None
