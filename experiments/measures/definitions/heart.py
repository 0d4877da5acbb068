"""Heart rate and its variability (HRV), from an ECG, a device's list of intervals, or a pulse wave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events.periods import ALWAYS, Span, inside
from experiments.measures.derived.physiology import at_task_or_rest, check_findings, physiology_of, watched_spans
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column
from experiments.measures.physiology.findings import LEAST_WATCHED_S, Findings
from experiments.measures.physiology.variability import LEAST_NORMAL, mean_variability, rmssd_ms

_TASK_FORCE = "Task Force of the ESC and NASPE (1996)"
_VARIABILITY = ("rmssd_ms", "sdnn_ms", "lf_ms2", "hf_ms2", "lf_hf_ratio")
_MOST_REPEATS = 0.6
"""A list in which more of the intervals repeat the one before was computed from a heart rate. Rounding to 1/64 s, as
a wrist band does, makes about 40% repeat in someone with an RMSSD of 15 ms."""
_SAME_S = 1e-5


@dataclass(frozen=True)
class Heart:
    heart_rate_per_min: float = column(
        "Heart rate",
        "1/min",
        "60 over the mean normal-to-normal (NN) interval. The beats come from an ECG, or else from a device's list of "
        "intervals, or else from a pulse wave (PPG). A rate needs 20 s of normal intervals.",
        _TASK_FORCE,
        averaged=True,
        plotted=True,
    )
    rmssd_ms: float = column(
        "RMSSD",
        "ms",
        "The root mean square of the differences between successive NN intervals. No difference is taken across a "
        "hole or an interval that is not normal.",
        _TASK_FORCE,
        averaged=True,
        plotted=True,
    )
    sdnn_ms: float = column(
        "SDNN",
        "ms",
        "The standard deviation of the NN intervals, as a mean over windows of about five minutes. A window is at "
        "least two minutes long, and 70% of it is normal intervals.",
        _TASK_FORCE,
        averaged=True,
    )
    lf_ms2: float = column(
        "LF power",
        "ms²",
        "The NN intervals' power at 0.04–0.15 Hz (cubic spline at 4 Hz, Welch), as a mean over the same windows.",
        _TASK_FORCE,
        averaged=True,
    )
    hf_ms2: float = column("HF power", "ms²", "The same at 0.15–0.4 Hz.", _TASK_FORCE, averaged=True)
    lf_hf_ratio: float = column("LF/HF", "", "The mean LF power over the mean HF power.", _TASK_FORCE)
    normal_intervals_percent: float = column(
        "Normal intervals",
        "%",
        "The share of intervals that are normal: from 0.3 to 2 s, beside no beat that is early or of an unusual shape, "
        "and within 12% of their neighbours' median, or up to 30% in someone whose own vary widely.",
        OURS,
    )
    heart_watched_min: float = column(
        "Readable beats", "min", "The time that is covered by successive, readable beats.", OURS
    )


@dataclass(frozen=True)
class HeartSource:
    heart_channel: str | None = column("Heart channel", "", "The channel or stream that gave the beats.", OURS)
    heart_source: str | None = column(
        "Beats from",
        "",
        "`ECG`, `Beats` (a device's list of intervals) or `PPG`. Variability from a pulse wave is pulse-rate "
        "variability, so compare it only with its like.",
        OURS,
    )


def measure(session: Session, scope: Scope) -> Measured:
    beats = physiology_of(session, scope.keep_artifacts).beats
    rows = [summarise_heart(beats, watched_spans(session, spans)) for spans in scope.parts]
    return Measured(rows, [HeartSource(", ".join(beats.channels) or None, ", ".join(beats.sources) or None)])


def summarise_heart(beats: Findings, spans: Sequence[Span]) -> Heart:
    within = inside(beats.onsets_s, spans)
    intervals = int(np.isfinite(beats.values["interval_s"][within]).sum()) if within.any() else 0
    if not intervals:
        return Heart()
    normal_s = np.where(within, beats.values["normal_interval_s"], np.nan)
    normal_intervals = int(np.isfinite(normal_s).sum())
    total_s = float(np.nansum(normal_s))
    coverage = Heart(
        normal_intervals_percent=100 * normal_intervals / intervals, heart_watched_min=beats.watched_s(spans) / 60
    )
    if total_s < LEAST_WATCHED_S:
        return coverage
    sdnn_ms, lf_ms2, hf_ms2 = mean_variability(beats.onsets_s, normal_s, spans)
    return replace(
        coverage,
        heart_rate_per_min=60 * normal_intervals / total_s,
        rmssd_ms=rmssd_ms(normal_s),
        sdnn_ms=sdnn_ms,
        lf_ms2=lf_ms2,
        hf_ms2=hf_ms2,
        lf_hf_ratio=lf_ms2 / hf_ms2 if hf_ms2 else np.nan,
    )


def check(session: Session, scope: Scope) -> list[InputProblem]:
    beats = physiology_of(session, scope.keep_artifacts).beats
    problems = check_findings(beats, "heartbeats", watched_spans(session, scope.whole))
    if beats.watched_s([ALWAYS]) < LEAST_WATCHED_S:
        return problems
    why = _why_no_variability(beats.values["interval_s"], beats.values["normal_interval_s"])
    if why:
        reason = f"{', '.join(beats.channels)}: {why}, so there is no heart-rate variability."
        problems.append(InputProblem(reason, _VARIABILITY))
    return problems


def _why_no_variability(intervals_s: Floats, normal_s: Floats) -> str:
    normal_share = np.isfinite(normal_s).sum() / np.isfinite(intervals_s).sum()
    if normal_share < LEAST_NORMAL:
        return f"only {normal_share:.0%} of the intervals are between normal beats"
    differences_s = np.abs(np.diff(normal_s))
    if (differences_s < _SAME_S).sum() > _MOST_REPEATS * np.isfinite(differences_s).sum():
        return "most intervals equal the one before, as if they were computed from a heart rate"
    return ""


MEASURE = Measure("Heart", measure, [Heart, HeartSource], check, applies=at_task_or_rest)
