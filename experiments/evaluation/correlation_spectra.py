"""Lin's correlation spectrum of a whole recording, for the report. It describes the data and trains nothing."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.core.detector import Examples
from detectors.methods.spectral_regression import AUTO, SpectralRegression, correlation_spectrum
from experiments.cache import key_of
from experiments.evaluation.inputs.cohort import RunSummary
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.training.features import SessionFeatures, extract
from experiments.training.targets import Target


@dataclass(frozen=True)
class CorrelationSpectrum:
    """`r` is (channels, 40): Pearson's r of the target with the log power in each bin, from 1 to 39 Hz."""

    session: str
    channels: tuple[str, ...]
    r: Floats


def spectrum_of(recording: RunSummary, target: Target, store: FeatureStore) -> CorrelationSpectrum | None:
    """Return None where the recording has no labels, no EEG or too low a rate."""
    key = key_of("spectrum", recording.key, target.spec, store.keep_artifacts)
    entry = store.disk.get(key)
    if entry:
        return CorrelationSpectrum(recording.name, tuple(entry.facts), entry.arrays["r"])
    try:
        spectrum = _computed(recording, target, store.keep_artifacts)
    except InputError:
        return None
    if spectrum:
        store.disk.put(key, spectrum.channels, {"r": spectrum.r})
    return spectrum


def _computed(recording: RunSummary, target: Target, keep_artifacts: bool) -> CorrelationSpectrum | None:
    """A later run counts only if it has the first run's channels."""
    first_table = None
    times = []
    features = []
    values = []
    for run in recording.runs:
        labels = run.required_labels()
        table = extract(run.source.open(), SpectralRegression(channels=AUTO), keep_artifacts=keep_artifacts)
        if first_table is None:
            first_table = table
        if len(table.times) and table.channels == first_table.channels:
            times.append(table.times + run.start_s)
            features.append(table.features)
            values.append(target.values(labels, table.times))
    if first_table is None or not times:
        return None
    joined = replace(first_table, times=np.concatenate(times), features=np.concatenate(features))
    return correlate_bins(recording.name, joined, np.concatenate(values))


def correlate_bins(session: str, table: SessionFeatures, values: Floats) -> CorrelationSpectrum:
    examples = Examples(table.times, table.features, values, values, table.channels)
    return CorrelationSpectrum(session, table.channels, correlation_spectrum(examples))
