"""Alpha spindles: how often they come, and how long, large and fast they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.session import Session
from experiments.events.periods import Span
from experiments.measures.derived.physiology import at_task_or_rest, check_findings, physiology_of, watched_spans
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column
from experiments.measures.physiology.findings import Findings

_SIMON = "Simon and others (2011)"


@dataclass(frozen=True)
class AlphaSpindles:
    spindles_per_min: float = column(
        "Alpha spindles",
        "1/min",
        "Bursts of narrow-band alpha (7–13 Hz) a minute of sound EEG, at the channel nearest to POz. A rate needs "
        "20 s. Noise alone gives about 4.",
        _SIMON,
        averaged=True,
        plotted=True,
    )
    spindle_duration_s: float = column(
        "Spindle duration", "s", "The spindles' mean duration, each in steps of 0.25 s.", _SIMON, averaged=True
    )
    spindle_amplitude_uv: float = column(
        "Spindle amplitude",
        "µV",
        "The spindles' mean amplitude, as of a sine from its mean to its peak. Empty if the EEG is in counts.",
        _SIMON,
        averaged=True,
    )
    spindle_frequency_hz: float = column(
        "Spindle frequency", "Hz", "The mean frequency of the spindles' spectral peak.", _SIMON, averaged=True
    )
    spindle_time_percent: float = column(
        "Time in spindles",
        "%",
        "The spindles' share of the sound EEG. It goes on rising when spindles merge and their rate falls.",
        OURS,
    )


@dataclass(frozen=True)
class SpindleSource:
    spindle_channel: str | None = column("Spindle channel", "", "The channel that was searched for spindles.", OURS)


def measure(session: Session, scope: Scope) -> Measured:
    spindles = physiology_of(session, scope.keep_artifacts).spindles
    rows = [summarise_spindles(spindles, watched_spans(session, spans)) for spans in scope.parts]
    return Measured(rows, [SpindleSource(", ".join(spindles.channels) or None)])


def summarise_spindles(spindles: Findings, spans: Sequence[Span]) -> AlphaSpindles:
    per_minute = spindles.per_minute(spans)
    if np.isnan(per_minute):
        return AlphaSpindles()
    if per_minute == 0:
        return AlphaSpindles(spindles_per_min=0.0, spindle_time_percent=0.0)
    means = {name: float(values.mean()) for name, values in spindles.within(spans).items()}
    return AlphaSpindles(
        spindles_per_min=per_minute,
        spindle_duration_s=means["duration_s"],
        spindle_amplitude_uv=means["amplitude_uv"],
        spindle_frequency_hz=means["frequency_hz"],
        spindle_time_percent=100 * min(1.0, per_minute / 60 * means["duration_s"]),
    )


def check(session: Session, scope: Scope) -> list[InputProblem]:
    spindles = physiology_of(session, scope.keep_artifacts).spindles
    return check_findings(spindles, "alpha spindles", watched_spans(session, scope.whole))


MEASURE = Measure("Alpha spindles", measure, [AlphaSpindles, SpindleSource], check, applies=at_task_or_rest)
