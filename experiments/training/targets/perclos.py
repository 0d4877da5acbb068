"""PERCLOS: the percentage of time in which the eyes were shut, blinks aside."""

import math

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import EYELID, Floats
from experiments.events.periods import find_pauses, find_periods, inside
from experiments.training.eye_closure import (
    LEAST_TRACKED_SHARE,
    PERCLOS_S,
    EyeClosure,
    NoEyeClosure,
    eyes_to_be_open,
    find_eye_closure,
)
from experiments.training.labels import BIN_S, Label, LabelledIntervals
from experiments.training.targets.definition import TargetDefinition


class Perclos(TargetDefinition):
    spelling = "perclos"
    title = "PERCLOS (%)"
    unit = "%"
    definition = "The percentage of the last 60 s in which the eyes were at least 80% shut, blinks aside."
    read_from = "The eyelids, in drives and vigilance tests. Not for a detector that reads the eyelids"
    memory_s = PERCLOS_S
    source_stream = EYELID

    def labels(self, session: Session) -> LabelledIntervals:
        """For each half second in which an eye was found, the percentage shut. Its length is the time with an eye."""
        half_seconds = []
        for closure in _closures_of_runs(session):
            half_seconds += _percent_shut(closure, _counted(closure.times, session))
        labels = LabelledIntervals.of(half_seconds, session.duration_s)
        if np.isnan(self.values(labels, labels.stops)).all():
            raise InputError(
                f"{session.path.name} has no PERCLOS. In no minute of a drive or a vigilance test was an eye found for "
                "over half of the time. Check the tracker, or choose another --target."
            )
        return labels

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        return self.unsmoothed(labels, times, PERCLOS_S)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats:
        """The mean weighted by length, where an eye was found for long enough."""
        tracked_s = labels.trailing_sum(times, step_s, labels.lengths_s)
        total = labels.trailing_sum(times, step_s, labels.lengths_s * labels.values)
        enough = tracked_s > LEAST_TRACKED_SHARE * step_s
        return np.divide(total, tracked_s, out=np.full(len(times), np.nan), where=enough)


def _closures_of_runs(session: Session) -> list[EyeClosure]:
    """The closures of each run that has usable eyelids. If none has, an `InputError` says why."""
    results = [find_eye_closure(run) for run in session.runs]
    closures = [result for result in results if isinstance(result, EyeClosure)]
    if closures:
        return closures
    for result in results:
        if isinstance(result, NoEyeClosure) and result.has_eyelids:
            raise InputError(f"{session.path.name} has no PERCLOS. {result.reason} Or choose another --target.")
    raise InputError(
        f"{session.path.name} has no eyelids, so no PERCLOS. Name their channels with --kind COLUMN=eyelid, "
        "or choose another --target."
    )


def _percent_shut(closure: EyeClosure, counted: NDArray[np.bool_]) -> list[Label]:
    bins, bin_of_frame, frames = np.unique(
        np.floor(closure.times[counted] / BIN_S), return_inverse=True, return_counts=True
    )
    percentages = 100 * np.bincount(bin_of_frame, closure.shut[counted]) / frames
    starts = bins * BIN_S
    stops = starts + frames * closure.step_s
    return [Label(*label) for label in zip(starts.tolist(), stops.tolist(), percentages.tolist(), strict=True)]


def _counted(times: Floats, session: Session) -> NDArray[np.bool_]:
    """Which times lie in a drive or a vigilance test, and not in a pause. A recording without blocks counts whole."""
    counted = ~inside(times, find_pauses(session.events, math.inf))
    periods = find_periods(session.events, math.inf)
    if periods:
        counted &= inside(times, [period.span for period in periods if eyes_to_be_open(period)])
    return counted
