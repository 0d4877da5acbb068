"""Blinks, as the EOG or the frontal EEG shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.periods import Span
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.parts import at_task_or_rest, rests_apart


@dataclass(frozen=True)
class Blinking:
    """Medians, but for the rate. Closing and opening are the amplitude over the peak velocity."""

    blinks_per_min: float = column("Blinks", "1/min", averaged=True, plotted=True)
    blink_duration_ms: float = column("Blink duration", "ms", averaged=True, plotted=True)
    blink_closing_ms: float = column("Blink closing", "ms", averaged=True)
    blink_opening_ms: float = column("Blink opening", "ms", averaged=True)
    blink_amplitude_uv: float = column("Blink amplitude", "µV")
    blinks_watched_min: float = column("Watched for blinks", "min")


@dataclass(frozen=True)
class BlinkSource:
    blink_channel: str | None = column("Blink channel")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    blinks = session.physiology.blinks
    rows = [_summarise(blinks, spans) for spans in rests_apart(session, parts)]
    return Measured(rows, [BlinkSource(", ".join(blinks.channels) or None)])


def _summarise(blinks: Findings, spans: Sequence[Span]) -> Blinking:
    if not (watched_s := blinks.watched_s(spans)):
        return Blinking()
    typical = {name: float(np.median(own)) if len(own) else np.nan for name, own in blinks.within(spans).items()}
    return Blinking(
        blinks_per_min=blinks.per_minute(spans),
        blink_duration_ms=1000 * typical["duration_s"],
        blink_closing_ms=1000 * typical["closing_s"],
        blink_opening_ms=1000 * typical["opening_s"],
        blink_amplitude_uv=typical["amplitude_uv"],
        blinks_watched_min=watched_s / 60,
    )


MEASURE = Measure("Blinks", measure, [Blinking, BlinkSource], applies=at_task_or_rest)
