"""The delays that a session's reaction times and alert onsets allow for."""

import math
from dataclasses import dataclass

from acquisition.session import Session
from experiments.events.delays import Delay, Delays
from experiments.measures.measure import OURS, Measure, Measured, Scope, column, nothing_to_check


@dataclass(frozen=True)
class AllowedDelays:
    screen_delay_ms: float = column(
        "Screen’s delay",
        "ms",
        "The measured mean time from a frame's marker to its light. Stimuli and visual alerts count from the light.",
        OURS,
    )
    speaker_delay_ms: float = column(
        "Speaker’s delay",
        "ms",
        "The measured mean time from a tone's marker to its sound. Alerts by tone count from the sound.",
        OURS,
    )


def measure(session: Session, scope: Scope) -> Measured:
    delays = Delays.of(session.events)
    return Measured(overall=[AllowedDelays(_mean_ms(delays.screen), _mean_ms(delays.speaker))])


def _mean_ms(delay: Delay | None) -> float:
    return delay.mean_ms if delay else math.nan


MEASURE = Measure("Delays allowed for", measure, [AllowedDelays], nothing_to_check)
