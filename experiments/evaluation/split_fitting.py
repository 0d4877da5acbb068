"""Fitting a detector to the training side of a split, with nothing of the test side in it."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.streams import VEHICLE, Floats
from detectors.core.detector import Detector
from detectors.core.inputs import find_inputs
from detectors.core.model import Model, model_from_document, model_to_document
from experiments.cache import key_of
from experiments.evaluation.inputs.candidates import Candidate
from experiments.evaluation.inputs.cohort import RunSummary, runs_of
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.schemes import Split
from experiments.training.model_fitting import TrainingData, fit_model
from experiments.training.targets import STEP_S, Target


def fit_split(candidate: Candidate, split: Split, target: Target, store: FeatureStore) -> Model:
    """Fit the candidate. Where the test is a block of the same session, its labels and the rows near it are hidden."""
    detector = candidate.build()
    training_data = []
    for run in runs_of(split.train):
        labels = run.required_labels()
        is_held_out = None
        if split.block_s:
            start_s = split.block_s[0] - run.start_s
            stop_s = split.block_s[1] - run.start_s
            labels = target.hide(labels, start_s, stop_s + _horizon_s(detector, run, target))
            margin_s = gap_s(detector, run, target)
            is_held_out = partial(_between, start_s - margin_s, stop_s + margin_s)
        features = partial(store.features, candidate, run)
        training_data.append(TrainingData(run.identity, features, labels, is_held_out))
    return fit_model(training_data, detector, target, start=_cohort_model(candidate, split, target, store))


def fit_key(candidate: Candidate, split: Split, target: Target, store: FeatureStore) -> str:
    """Return a key for all that the fit depends on. The cache adds Wakelane's own code to it."""
    detector = [candidate.label, candidate.version, candidate.settings, candidate.any_channel]
    train = [recording.key for recording in split.train]
    cohort = [recording.key for recording in split.cohort]
    return key_of(detector, target.spec, store.keep_artifacts, split.block_s, train, cohort)


def gap_s(detector: Detector, run: RunSummary, target: Target) -> float:
    """Return the time between a test block and the rows that train, which is longer than any score or label reaches."""
    reach_s = max(target.memory_s, detector.memory_s + detector.window_s + detector.settle_s)
    return reach_s + _horizon_s(detector, run, target) + max(STEP_S, detector.step_s)


def _cohort_model(candidate: Candidate, split: Split, target: Target, store: FeatureStore) -> Model | None:
    """Return the model of the other subjects, or None if they give nothing to learn.

    It is cached, since each of a subject's folds starts from the same one.
    """
    if not split.cohort:
        return None
    others = Split(train=split.cohort, test=())
    key = key_of("cohort", fit_key(candidate, others, target, store))
    entry = store.disk.get(key)
    if entry:
        return model_from_document(entry.facts, [type(candidate.build())])
    try:
        model = fit_split(candidate, others, target, store)
    except InputError:
        return None
    store.disk.put(key, model_to_document(model), {})
    return model


def _horizon_s(detector: Detector, run: RunSummary, target: Target) -> float:
    sources = {detector_input.source for detector_input in find_inputs(detector, run.streams).values()}
    return target.horizon_s(sees_car=VEHICLE in sources)


def _between(start_s: float, stop_s: float, times: Floats) -> NDArray[np.bool_]:
    return (times >= start_s) & (times <= stop_s)
