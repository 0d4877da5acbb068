"""PERCLOS and eye closures, from an eye tracker's eyelids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.runs import end_of
from acquisition.session import Session
from experiments.events.periods import Span, inside
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.timeline import block_number_at, clipped, without_pauses
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Row, Scope, column
from experiments.training.eye_closure import (
    EyeClosure,
    NoEyeClosure,
    enough_tracked,
    eyes_to_be_open,
    find_eye_closure,
)

LONG_S = 1.0
VERY_LONG_S = 3.0
"""In Euro NCAP's terms, a closure from the first length is a microsleep, and one from the second is sleep."""


@dataclass(frozen=True)
class EyelidMeasures:
    perclos_percent: float = column(
        "PERCLOS",
        "%",
        "PERCLOS (P80): the share of the tracked time in which the lids are at least 80% shut, on each eye's own scale "
        "from open to shut. Blinks, of 0.4 s or less, are left out. Too little tracked time gives no value.",
        "Wierwille (1994)",
        averaged=True,
        plotted=True,
    )
    eye_closures: float = column(
        "Eye closures",
        "",
        "The times that the lids were at least 80% shut for over 0.4 s. A break of under 0.1 s does not end a closure, "
        "and it counts where it begins.",
        OURS,
        count=True,
    )
    eye_closures_per_min: float = column(
        "Eye closures", "1/min", "Eye closures a minute of tracked time.", OURS, averaged=True
    )
    eye_closure_mean_s: float = column(
        "Mean eye closure, if any",
        "s",
        "The mean length of the closures. It is empty if there was none, so its mean covers only subjects who had one.",
        OURS,
        averaged=True,
    )
    eye_closure_longest_s: float = column(
        "Longest eye closure, 0 if none",
        "s",
        "The length of the longest closure. It is 0 if there was none, so its mean covers all subjects, and can be "
        "under that of the mean closure.",
        OURS,
        averaged=True,
    )
    eye_closures_1_to_3_s: float = column(
        "Eye closures of 1–3 s",
        "",
        "Closures of at least 1 s and under 3 s, often called microsleeps. The column `microsleeps` is about steering.",
        OURS,
        count=True,
    )
    eye_closures_over_3_s: float = column(
        "Eye closures of 3 s or more", "", "Closures of at least 3 s, often called sleep.", OURS, count=True
    )
    eyes_tracked_percent: float = column(
        "Eyes tracked",
        "%",
        "The share of the time in which an eye was found. Lost eyes and holes in the recording are not tracked.",
        OURS,
    )


def measure(session: Session, scope: Scope) -> Measured:
    runs = _usable_runs(session)
    if not runs:
        whole = EyelidMeasures(eyes_tracked_percent=_tracked_percent_without_closure(session))
        return Measured([whole, *(EyelidMeasures() for _ in scope.parts[1:])])
    by_part = [summarise_eyelids(runs, _eyes_open_spans(session, spans)) for spans in scope.parts]
    return Measured(by_part, tables={"eye_closures": _closure_rows(session)})


def summarise_eyelids(runs: Sequence[EyeClosure], spans: Sequence[Span]) -> EyelidMeasures:
    """Over finite spans that do not overlap."""
    length_s = sum(stop_s - start_s for start_s, stop_s in spans)
    if not length_s:
        return EyelidMeasures()
    tracked_s = 0.0
    shut_s = 0.0
    durations = []
    for run in runs:
        for span in spans:
            shut = run.shut[slice(*np.searchsorted(run.times, span))]
            tracked_s += len(shut) * run.step_s
            shut_s += int(shut.sum()) * run.step_s
        durations.append(run.durations_s[inside(run.onsets_s, spans)])
    tracked_percent = min(100.0, 100 * tracked_s / length_s)
    if not tracked_s or not enough_tracked(tracked_s, length_s):
        return EyelidMeasures(eyes_tracked_percent=tracked_percent)
    durations_s = np.concatenate(durations).round(6)  # so that 30 frames at 30 Hz are a whole second
    return EyelidMeasures(
        perclos_percent=100 * shut_s / tracked_s,
        eye_closures=len(durations_s),
        eye_closures_per_min=60 * len(durations_s) / tracked_s,
        eye_closure_mean_s=float(durations_s.mean()) if len(durations_s) else np.nan,
        eye_closure_longest_s=float(durations_s.max(initial=0.0)),
        eye_closures_1_to_3_s=int(((durations_s >= LONG_S) & (durations_s < VERY_LONG_S)).sum()),
        eye_closures_over_3_s=int((durations_s >= VERY_LONG_S).sum()),
        eyes_tracked_percent=tracked_percent,
    )


def check(session: Session, scope: Scope) -> list[InputProblem]:
    """A run whose lids give no closure is left out, and so is a part with too little tracked time."""
    reasons: list[str] = []
    for found in _closure_by_run(session):
        if isinstance(found, EyeClosure):
            reasons += found.warnings
        elif found.has_eyelids:
            reasons.append(found.reason)
    runs = _usable_runs(session)
    if runs:
        whole = summarise_eyelids(runs, _eyes_open_spans(session, scope.whole))
        if np.isnan(whole.perclos_percent) and np.isfinite(whole.eyes_tracked_percent):
            reasons.append(
                f"An eye was found in {whole.eyes_tracked_percent:.0f}% of the time that counts, which is too little "
                "for a PERCLOS of the whole session. Blocks and minutes that were tracked well have theirs."
            )
    return [InputProblem(reason) for reason in reasons]


@once_per_session
def _closure_by_run(session: Session) -> list[EyeClosure | NoEyeClosure]:
    return [find_eye_closure(run) for run in session.runs]


def _usable_runs(session: Session) -> list[EyeClosure]:
    return [found for found in _closure_by_run(session) if isinstance(found, EyeClosure)]


def _tracked_percent_without_closure(session: Session) -> float:
    """Where too little tracked time is why there is no closure, the tables still say how little it was."""
    found = _closure_by_run(session)
    if len(found) == 1 and isinstance(found[0], NoEyeClosure):
        return found[0].tracked_percent
    return np.nan


def _eyes_open_spans(session: Session, spans: Sequence[Span]) -> list[Span]:
    """What lies of the spans within the recording, and outside its pauses."""
    runs = _usable_runs(session)
    recorded = (min(0.0, runs[0].span[0]), max(end_of(session), runs[-1].span[1]))
    return without_pauses(session, clipped(spans, recorded))


def _closure_rows(session: Session) -> list[Row]:
    rows = []
    for run in _usable_runs(session):
        for onset_s, duration_s in zip(run.onsets_s.tolist(), run.durations_s.tolist(), strict=True):
            rows.append({"block": block_number_at(session, onset_s), "onset_s": onset_s, "duration_s": duration_s})
    return rows


MEASURE = Measure("Eyelids", measure, [EyelidMeasures], check, applies=eyes_to_be_open)
