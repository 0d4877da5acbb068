"""PERCLOS and eye closures, from an eye tracker's eyelids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.periods import Span, inside
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, Row, column
from experiments.training.eye_closure import EyeClosure, eyes_to_be_open, watched

LONG_S, VERY_LONG_S = 1.0, 3.0


@dataclass(frozen=True)
class EyelidMeasures:
    """Shares and rates are of the time in which an eye was found. A closure counts where it begins."""

    perclos_percent: float = column("PERCLOS", "%", averaged=True, plotted=True)
    eye_closures: float = column("Eye closures", count=True)
    eye_closures_per_min: float = column("Eye closures", "1/min", averaged=True)
    eye_closure_mean_s: float = column("Mean eye closure", "s", averaged=True)
    eye_closure_longest_s: float = column("Longest eye closure", "s", averaged=True)
    eye_closures_1_to_3_s: float = column("Eye closures of 1–3 s", count=True)
    eye_closures_over_3_s: float = column("Eye closures of 3 s or more", count=True)
    eyes_tracked_percent: float = column("Eyes tracked", "%")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    runs = [found for run in session.runs if (found := EyeClosure.of(run))]
    if not runs:
        return Measured([EyelidMeasures() for _ in parts])
    rows = [
        _row(onset_s, duration_s, session)
        for run in runs
        for onset_s, duration_s in zip(run.onsets_s.tolist(), run.durations_s.tolist(), strict=True)
    ]
    whole = (min(0.0, *(run.span[0] for run in runs)), max(session.end_s, *(run.span[1] for run in runs)))
    counted = [watched(spans, session.pauses, whole) for spans in parts]
    return Measured([_summarise(runs, spans) for spans in counted], tables={"eye_closures": rows})


def _summarise(runs: Sequence[EyeClosure], spans: Sequence[Span]) -> EyelidMeasures:
    if not (length_s := sum(stop_s - start_s for start_s, stop_s in spans)):
        return EyelidMeasures()
    seen_s = shut_s = 0.0
    for run, (start_s, stop_s) in ((run, span) for run in runs for span in spans):
        shut = run.shut[slice(*np.searchsorted(run.times, (start_s, stop_s)))]
        seen_s, shut_s = seen_s + len(shut) * run.step_s, shut_s + int(shut.sum()) * run.step_s
    if not seen_s:
        return EyelidMeasures(eyes_tracked_percent=0.0)
    durations_s = np.concatenate([run.durations_s[inside(run.onsets_s, spans)] for run in runs]).round(6)
    return EyelidMeasures(
        perclos_percent=100 * shut_s / seen_s,
        eye_closures=len(durations_s),
        eye_closures_per_min=60 * len(durations_s) / seen_s,
        eye_closure_mean_s=float(durations_s.mean()) if len(durations_s) else np.nan,
        eye_closure_longest_s=float(durations_s.max(initial=0)),
        eye_closures_1_to_3_s=int(((durations_s >= LONG_S) & (durations_s < VERY_LONG_S)).sum()),
        eye_closures_over_3_s=int((durations_s >= VERY_LONG_S).sum()),
        eyes_tracked_percent=min(100.0, 100 * seen_s / length_s),
    )


def _row(onset_s: float, duration_s: float, session: JoinedSession) -> Row:
    block = next((p.number for p in session.periods if p.start_s <= onset_s < p.stop_s), None)
    return {"block": block, "onset_s": onset_s, "duration_s": duration_s}


MEASURE = Measure("Eyelids", measure, [EyelidMeasures], applies=eyes_to_be_open)
