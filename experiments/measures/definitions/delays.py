"""The delays that a session's reaction times and alert onsets allow for."""

import math
from dataclasses import dataclass

from experiments.events.delays import Delays
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column


@dataclass(frozen=True)
class AllowedDelays:
    screen_delay_ms: float = column("Screen’s delay", "ms")
    speaker_delay_ms: float = column("Speaker’s delay", "ms")


def measure(session: JoinedSession, parts: Parts) -> Measured:
    delays = Delays.of(session.events)
    means_ms = [delay.mean_ms if delay else math.nan for delay in (delays.screen, delays.speaker)]
    return Measured(overall=[AllowedDelays(*means_ms)])


MEASURE = Measure("Delays allowed for", measure, [AllowedDelays])
