"""Blinks, as the EOG or the frontal EEG shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events.periods import Span
from experiments.measures.derived.physiology import at_task_or_rest, check_findings, physiology_of, watched_spans
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column
from experiments.measures.physiology.findings import Findings

_KLEIFGES = "After Kleifges and others (2017)"


@dataclass(frozen=True)
class Blinking:
    blinks_per_min: float = column(
        "Blinks",
        "1/min",
        "The blink rate, over the readable signal of the clearest vertical EOG or frontal channel. A rate needs 20 s.",
        _KLEIFGES,
        averaged=True,
        plotted=True,
    )
    blink_duration_ms: float = column(
        "Blink duration", "ms", "The blinks' median width at half height.", _KLEIFGES, averaged=True, plotted=True
    )
    blink_closing_ms: float = column(
        "Blink closing",
        "ms",
        "The median amplitude-velocity ratio (AVR) of closing: a blink's height over its peak closing velocity. "
        "Slower lids give more.",
        _KLEIFGES,
        averaged=True,
    )
    blink_opening_ms: float = column(
        "Blink opening", "ms", "The median amplitude-velocity ratio of opening.", _KLEIFGES, averaged=True
    )
    blink_amplitude_uv: float = column(
        "Blink amplitude", "µV", "The blinks' median height. Empty if the channel's unit is unknown.", _KLEIFGES
    )
    blinks_watched_min: float = column(
        "Watched for blinks", "min", "The time in which a blink would have stood out: no gap, movement or noise.", OURS
    )


@dataclass(frozen=True)
class BlinkSource:
    blink_channel: str | None = column("Blink channel", "", "The channel in which the blinks were found.", OURS)


def measure(session: Session, scope: Scope) -> Measured:
    blinks = physiology_of(session, scope.keep_artifacts).blinks
    rows = [summarise_blinks(blinks, watched_spans(session, spans)) for spans in scope.parts]
    return Measured(rows, [BlinkSource(", ".join(blinks.channels) or None)])


def summarise_blinks(blinks: Findings, spans: Sequence[Span]) -> Blinking:
    watched_s = blinks.watched_s(spans)
    if not watched_s:
        return Blinking()
    values = blinks.within(spans)
    return Blinking(
        blinks_per_min=blinks.per_minute(spans),
        blink_duration_ms=1000 * _median(values["duration_s"]),
        blink_closing_ms=1000 * _median(values["closing_s"]),
        blink_opening_ms=1000 * _median(values["opening_s"]),
        blink_amplitude_uv=_median(values["amplitude_uv"]),
        blinks_watched_min=watched_s / 60,
    )


def check(session: Session, scope: Scope) -> list[InputProblem]:
    blinks = physiology_of(session, scope.keep_artifacts).blinks
    problems = check_findings(blinks, "blinks", watched_spans(session, scope.whole))
    if len(blinks) and np.isnan(blinks.values["amplitude_uv"]).all():
        reason = f"{', '.join(blinks.channels)}: its voltage is unknown, so blinks have no amplitude. Give --unit."
        problems.append(InputProblem(reason))
    return problems


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else np.nan


MEASURE = Measure("Blinks", measure, [Blinking, BlinkSource], check, applies=at_task_or_rest)
