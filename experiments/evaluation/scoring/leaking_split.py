"""The random balanced 70/30 split of Garcés Correa and others (2014).

Neighbouring segments, and every subject, land on both sides. It is here to show how much that flatters.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.streams import Floats
from experiments.evaluation.folds import cause_of, decide
from experiments.evaluation.inputs.candidates import Candidate
from experiments.evaluation.inputs.cohort import RunSummary, runs_of
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.scoring.rules import GARCES, Row, epoch_figures, row_heading
from experiments.training.features import SessionFeatures
from experiments.training.model_fitting import TrainingData, fit_model
from experiments.training.targets import Target, classes

TRAIN_SHARE = 0.7


def leaking_split(candidate: Candidate, recordings: Sequence[RunSummary], target: Target, store: FeatureStore) -> Row:
    synthetic = any(recording.identity.synthetic for recording in recordings)
    row = row_heading(GARCES, candidate.label, synthetic)
    if candidate.model_document:
        return row | {"cause": "This rule fits anew, and a stored model is scored as it is."}
    try:
        return row | _fit_and_score(candidate, runs_of(recordings), target, store)
    except Exception as error:
        return row | {"cause": cause_of(error, candidate)}


def _fit_and_score(candidate: Candidate, runs: Sequence[RunSummary], target: Target, store: FeatureStore) -> Row:
    """The segments of all runs are numbered through, in order."""
    detector = candidate.build()
    times_by_run = []
    values_by_run = []
    for run in runs:
        table = store.features(candidate, run, detector)
        times_by_run.append(table.times)
        values_by_run.append(_target_of_segments(run, table, target))
    values = np.concatenate([np.empty(0), *values_by_run])
    if np.isnan(values).all():
        raise InputError(f"{candidate.label} has no labelled segment to split.")
    cut = target.cut(values)
    drowsy = classes(values, cut)
    train, test = _balanced_split(drowsy)

    is_train = np.isin(np.arange(len(values)), train)
    training_data = []
    first = 0
    for run, times in zip(runs, times_by_run, strict=True):
        training_times = times[is_train[first : first + len(times)]]
        first += len(times)
        is_held_out = partial(np.isin, test_elements=training_times, invert=True)
        features = partial(store.features, candidate, run)
        training_data.append(TrainingData(run.identity, features, run.required_labels(), is_held_out))
    model = fit_model(training_data, detector, target, cut=cut)
    scores = np.concatenate([decide(model, store.features(candidate, run, model.detector)) for run in runs])
    return epoch_figures(classes(scores[test], model.threshold), drowsy[test])


def _target_of_segments(run: RunSummary, table: SessionFeatures, target: Target) -> Floats:
    """It is NaN for a segment that has no label or no features."""
    values = target.values(run.required_labels(), table.times + target.horizon_s(sees_car=table.sees_car))
    return np.where(np.isfinite(table.features).any(axis=1), values, np.nan)


def _balanced_split(drowsy: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the numbers of the training and the test segments, each with as many awake ones as drowsy."""
    random = np.random.default_rng(0)
    awake_segments = random.permutation(np.flatnonzero(drowsy == 0))
    drowsy_segments = random.permutation(np.flatnonzero(drowsy == 1))
    per_class = min(len(awake_segments), len(drowsy_segments))
    to_train = round(TRAIN_SHARE * per_class)
    train = np.concatenate([awake_segments[:to_train], drowsy_segments[:to_train]])
    test = np.concatenate([awake_segments[to_train:per_class], drowsy_segments[to_train:per_class]])
    return train, test
