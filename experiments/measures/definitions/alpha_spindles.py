"""Alpha spindles: how often they come, and how long, large and fast they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.periods import Span
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.parts import at_task_or_rest, rests_apart


@dataclass(frozen=True)
class AlphaSpindles:
    """Means. Long spindles run into each other and lower the rate, which their share of the time does not suffer."""

    spindles_per_min: float = column("Alpha spindles", "1/min", averaged=True, plotted=True)
    spindle_duration_s: float = column("Spindle duration", "s", averaged=True)
    spindle_amplitude_uv: float = column("Spindle amplitude", "µV", averaged=True)
    spindle_frequency_hz: float = column("Spindle frequency", "Hz", averaged=True)
    spindle_time_percent: float = column("Time in spindles", "%")


@dataclass(frozen=True)
class SpindleSource:
    spindle_channel: str | None = column("Spindle channel")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    spindles = session.physiology.spindles
    rows = [_summarise(spindles, spans) for spans in rests_apart(session, parts)]
    return Measured(rows, [SpindleSource(", ".join(spindles.channels) or None)])


def _summarise(spindles: Findings, spans: Sequence[Span]) -> AlphaSpindles:
    if np.isnan(per_minute := spindles.per_minute(spans)):
        return AlphaSpindles()
    if not per_minute:
        return AlphaSpindles(spindles_per_min=0.0, spindle_time_percent=0.0)
    mean = {name: float(own.mean()) for name, own in spindles.within(spans).items()}
    share = min(1.0, per_minute / 60 * mean["duration_s"])
    return AlphaSpindles(per_minute, mean["duration_s"], mean["amplitude_uv"], mean["frequency_hz"], 100 * share)


MEASURE = Measure("Alpha spindles", measure, [AlphaSpindles, SpindleSource], applies=at_task_or_rest)
