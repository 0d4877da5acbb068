"""The EEG's power in the theta, alpha and beta bands."""

from dataclasses import dataclass

import numpy as np

from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.stats.intervals import mean_of_known


@dataclass(frozen=True)
class BandPower:
    theta_db: float = column("Theta", "dB", averaged=True, plotted=True)
    alpha_db: float = column("Alpha", "dB", averaged=True, plotted=True)
    beta_db: float = column("Beta", "dB", averaged=True)


@dataclass(frozen=True)
class SpectrumCoverage:
    spectrum_channels: str | None = column("Spectrum channels")
    unusable_spectrum_percent: float = column("Unusable spectrum", "%", csv_only=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    eeg = session.eeg
    unusable = float(mean_of_known(np.isnan(eeg.density_db[:, 0]).astype(float)))
    coverage = SpectrumCoverage(", ".join(eeg.channels) or None, 100 * unusable)
    return Measured([BandPower(*eeg.mean(spans)[1].tolist()) for spans in parts], [coverage])


MEASURE = Measure("Band power", measure, [BandPower, SpectrumCoverage])
