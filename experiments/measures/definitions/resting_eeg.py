"""The EEG's band power at rest, with the eyes open and closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from acquisition.session import Session
from experiments.events.markers import BLOCK_START
from experiments.events.periods import Period, Span
from experiments.measures.definitions.band_power import eeg_is_in_counts
from experiments.measures.derived.spectrogram import spectrogram_of
from experiments.measures.derived.timeline import clipped, periods_of, without_pauses
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column, columns_of_rows


def _resting_band(band: str, eyes: str) -> Any:
    definition = f"The same band power as `{band}_db`, in the rest blocks with the eyes {eyes}."
    return column(f"{band.capitalize()}, eyes {eyes}", "dB", definition, OURS, averaged=True)


@dataclass(frozen=True)
class RestingPower:
    rest_open_theta_db: float = _resting_band("theta", "open")
    rest_open_alpha_db: float = _resting_band("alpha", "open")
    rest_open_beta_db: float = _resting_band("beta", "open")
    rest_closed_theta_db: float = _resting_band("theta", "closed")
    rest_closed_alpha_db: float = _resting_band("alpha", "closed")
    rest_closed_beta_db: float = _resting_band("beta", "closed")
    rest_alpha_attenuation_db: float = column(
        "Alpha, closed minus open",
        "dB",
        "Alpha attenuation: resting alpha power with the eyes closed, less that with the eyes open.",
        OURS,
        averaged=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    eeg = spectrogram_of(session, scope.keep_artifacts, scope.channels)
    open_rests = _rests(session, "open")
    closed_rests = _rests(session, "closed")
    rows = []
    for spans in scope.parts:
        open_theta, open_alpha, open_beta = eeg.mean_bands_db(_shared(open_rests, spans)).tolist()
        closed_theta, closed_alpha, closed_beta = eeg.mean_bands_db(_shared(closed_rests, spans)).tolist()
        attenuation = closed_alpha - open_alpha
        rows.append(
            RestingPower(open_theta, open_alpha, open_beta, closed_theta, closed_alpha, closed_beta, attenuation)
        )
    return Measured(rows)


def check(session: Session, scope: Scope) -> list[InputProblem]:
    """The check of band power says why there is no spectrum. The attenuation is a ratio, and needs no unit."""
    if not eeg_is_in_counts(session) or not any(_is_a_rest(period) for period in periods_of(session)):
        return []
    in_microvolts = [name for name in columns_of_rows(RestingPower) if name != "rest_alpha_attenuation_db"]
    return [InputProblem("The EEG is in counts, so the rests give only the alpha attenuation.", in_microvolts)]


def _rests(session: Session, eyes: str) -> list[Span]:
    """The rest blocks with the eyes `open` or `closed`, without their pauses."""
    starts_s = set()
    for event in session.events:
        if event.name == BLOCK_START and event.details.get("eyes") == eyes:
            starts_s.add(event.onset_s)
    rests = [period.span for period in periods_of(session) if _is_a_rest(period) and period.start_s in starts_s]
    return without_pauses(session, rests)


def _shared(rests: Sequence[Span], spans: Sequence[Span]) -> list[Span]:
    shared = []
    for span in spans:
        shared += clipped(rests, span)
    return shared


def _is_a_rest(period: Period) -> bool:
    return period.kind == "rest"


MEASURE = Measure("Resting EEG", measure, [RestingPower], check, applies=_is_a_rest, between_drives=True)
