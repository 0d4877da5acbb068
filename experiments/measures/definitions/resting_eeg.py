"""The EEG's band power at rest, with the eyes open and closed."""

from collections.abc import Sequence
from dataclasses import dataclass

from experiments.events.markers import BLOCK_START
from experiments.events.periods import Span, inside
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.stats.intervals import mean_of_known


@dataclass(frozen=True)
class RestingPower:
    rest_open_theta_db: float = column("Theta, eyes open", "dB", averaged=True)
    rest_open_alpha_db: float = column("Alpha, eyes open", "dB", averaged=True)
    rest_open_beta_db: float = column("Beta, eyes open", "dB", averaged=True)
    rest_closed_theta_db: float = column("Theta, eyes closed", "dB", averaged=True)
    rest_closed_alpha_db: float = column("Alpha, eyes closed", "dB", averaged=True)
    rest_closed_beta_db: float = column("Beta, eyes closed", "dB", averaged=True)
    rest_alpha_attenuation_db: float = column("Alpha, closed minus open", "dB", averaged=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    eeg = session.eeg
    unpaused = ~inside(eeg.times, session.pauses)
    resting = [unpaused & inside(eeg.times, _rests(session, eyes)) for eyes in ("open", "closed")]

    def power(spans: Sequence[Span]) -> RestingPower:
        within = inside(eeg.times, spans)
        opened, closed = (mean_of_known(eeg.bands_db[within & own]).tolist() for own in resting)
        return RestingPower(*[*opened, *closed, closed[1] - opened[1]])

    return Measured([power(spans) if any(own.any() for own in resting) else RestingPower() for spans in parts])


def _rests(session: JoinedSession, eyes: str) -> list[Span]:
    starts_s = {e.onset_s for e in session.events if e.name == BLOCK_START and e.details.get("eyes") == eyes}
    return [period.span for period in session.periods if period.kind == "rest" and period.start_s in starts_s]


MEASURE = Measure("Resting EEG", measure, [RestingPower], applies=lambda period: period.kind == "rest")
