"""The EEG's power in the theta, alpha and beta bands."""

from dataclasses import dataclass

from acquisition.channels.kinds import SCALP, columns_of
from acquisition.channels.units import is_counts
from acquisition.errors import some
from acquisition.session import Session
from experiments.measures.derived.spectrogram import (
    BANDS_HZ,
    SLOWEST_HZ,
    WINDOW_S,
    eeg_streams,
    missing_channels,
    spectrogram_of,
)
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Scope, column, columns_of_rows

_MOSTLY_FAULTY = 0.9
"""Beyond this share of faulty windows, those that pass are more likely the quiet moments of a bad electrode."""
_METHOD = (
    "in dB re 1 µV². It comes from Welch spectra of 2 s windows at the channels nearest to Cz and Pz, unless you "
    "choose others, and is averaged in dB without faulty windows. Where a session has blocks, it covers the drives."
)


@dataclass(frozen=True)
class BandPower:
    theta_db: float = column("Theta", "dB", f"EEG band power at 4–8 Hz, {_METHOD}", OURS, averaged=True, plotted=True)
    alpha_db: float = column("Alpha", "dB", "EEG band power at 8–12 Hz, as theta.", OURS, averaged=True, plotted=True)
    beta_db: float = column("Beta", "dB", "EEG band power at 12–26 Hz, as theta.", OURS, averaged=True)


@dataclass(frozen=True)
class SpectrumCoverage:
    spectrum_channels: str | None = column(
        "Spectrum channels", "", "The channels that band power was taken from.", "Lin and others (2005)"
    )
    unusable_spectrum_percent: float = column(
        "Unusable spectrum",
        "%",
        "The share of 2 s windows in which all those channels were flat, clipped, large, humming or missing.",
        OURS,
        csv_only=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    eeg = spectrogram_of(session, scope.keep_artifacts, scope.channels)
    by_part = [BandPower(*eeg.mean_bands_db(spans).tolist()) for spans in scope.parts]
    return Measured(by_part, [SpectrumCoverage(", ".join(eeg.channels) or None, 100 * eeg.unusable_share)])


def check(session: Session, scope: Scope) -> list[InputProblem]:
    if not eeg_streams(session):
        return [InputProblem("No EEG was recorded, so there is no spectrum.", absent=True)]
    if eeg_is_in_counts(session):
        reason = (
            "The EEG is in counts of an unknown size, so there is no band power. Give the microvolts of one count "
            "with --scale."
        )
        return [InputProblem(reason, tuple(columns_of_rows(BandPower)))]
    for stream in eeg_streams(session):
        missing = missing_channels(stream, scope.channels)
        if missing:
            reason = f"The EEG lacks {some(missing)}, so there is no spectrum. It has {some(stream.info.channels, 64)}."
            return [InputProblem(reason)]
    return _problems_of_the_spectrum(session, scope)


def _problems_of_the_spectrum(session: Session, scope: Scope) -> list[InputProblem]:
    eeg = spectrogram_of(session, scope.keep_artifacts, scope.channels)
    if not len(eeg.times):
        reason = f"A spectrum needs {WINDOW_S:g} s of a scalp channel at {SLOWEST_HZ:g} Hz or more; there is none."
        return [InputProblem(reason)]
    channels = " and ".join(eeg.channels)
    remedy = "--keep-artifacts uses clipped, large or humming signal too."
    if not eeg.usable:
        return [InputProblem(f"{channels}: faulty throughout, so there is no spectrum. {remedy}")]
    problems = _bands_beyond_the_rate(session)
    if eeg.unusable_share > _MOSTLY_FAULTY:
        reason = f"{channels}: faulty {eeg.unusable_share:.0%} of the time, so band power rests on little. {remedy}"
        problems.append(InputProblem(reason))
    return problems


def eeg_is_in_counts(session: Session) -> bool:
    for eeg in eeg_streams(session):
        if eeg.info.units and any(is_counts(eeg.info.units[i]) for i in columns_of(eeg.info, SCALP)):
            return True
    return False


def _bands_beyond_the_rate(session: Session) -> list[InputProblem]:
    rate_hz = max(eeg.info.rate_hz for eeg in eeg_streams(session))
    problems = []
    for band, (_, high_hz) in BANDS_HZ.items():
        if high_hz >= rate_hz / 2:
            problems.append(
                InputProblem(f"EEG at {rate_hz:g} Hz does not reach {high_hz:g} Hz, so there is no {band}.")
            )
    return problems


MEASURE = Measure("Band power", measure, [BandPower, SpectrumCoverage], check)
