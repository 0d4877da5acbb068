"""Fit a detector to sessions. Everything that a model holds comes from these sessions alone."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError, some
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from acquisition.streams import Floats
from detectors.core.detector import Detector, Examples, Fit
from detectors.core.model import Model, Training
from detectors.core.pipeline import scores_and_uncertainty
from experiments.training.earlier_baseline import baselines_by_subject
from experiments.training.features import SessionFeatures, extract, fault_advice, stream_infos
from experiments.training.labels import LabelledIntervals
from experiments.training.own_input import refuse_own_input
from experiments.training.targets import Target, calibration, classes

SHORTEST_S = 120.0
"""The least labelled, usable signal that can give a model at all. Far more is needed for a good one."""
_FAULTY_SHARE = 0.25
"""Where there is too little to train on and faults spoilt over this share of the windows, they are the cause."""


@dataclass(frozen=True)
class Provenance:
    """What a model file says about a recording that it was trained on."""

    name: str
    subject: str
    synthetic: bool
    id: str | None

    @classmethod
    def of(cls, session: Session) -> Provenance:
        return cls(session.path.name, session.subject, session.synthetic, session.metadata.get("id"))


@dataclass(frozen=True)
class TrainingData:
    """All that fitting may see of one run: a way to get any detector's `features`, and its `labels`.

    Rows at the times that `held_out` picks lose their features and their label.
    """

    provenance: Provenance
    features: Callable[[Detector], SessionFeatures]
    labels: LabelledIntervals
    held_out: Callable[[Floats], NDArray[np.bool_]] | None = None


def train(
    sessions: Sequence[Session],
    detector: Detector,
    target: Target,
    *,
    keep_artifacts: bool = False,
    progress: Progress = silent,
    start: Model | None = None,
    baselines: Sequence[str] = (),
    options: ReadOptions | None = None,
    warn: Callable[[list[str]], None] = lambda _: None,
) -> Model:
    """Train a detector on some runs.

    `start` is a cohort's model to adapt to one driver. Its class cut is kept, as their sessions may all be alert.
    `baselines` are as `--baseline` takes them, and are read with `options`. The model keeps none of them.
    """
    if not sessions:
        raise InputError("Give at least one session to train on.")
    for session in sessions:
        refuse_own_input(detector, stream_infos(session), target)
    cut = _starting_cut(start, detector, target) if start else None
    openers = [partial(replace, session) for session in sessions]
    baseline_by_subject = baselines_by_subject(baselines, openers, [detector], options)
    warnings: list[str] = []

    def features(session: Session, candidate: Detector) -> SessionFeatures:
        baseline = None
        if baseline_by_subject:
            baseline = baseline_by_subject[session.subject].rows_for(candidate, keep_artifacts=keep_artifacts)
        table = extract(session, candidate, keep_artifacts=keep_artifacts, progress=progress, baseline=baseline)
        warnings.extend(f"{session.path.name}: {warning}" for warning in table.warnings)
        return table

    data = [TrainingData(Provenance.of(run), partial(features, run), target.labels(run)) for run in sessions]
    model = fit_model(data, detector, target, cut=cut, start=start)
    warn(list(dict.fromkeys(warnings)))
    return model


def fit_model(
    data: Sequence[TrainingData],
    detector: Detector,
    target: Target,
    *,
    cut: float | None = None,
    start: Model | None = None,
) -> Model:
    """Select the inputs, fit, and find the class cut, the threshold and the calibration.

    `cut` is for rows that were picked by their class. With both it and `start`, the data need not hold drowsy time.
    """
    needs_both_classes = start is None or cut is None
    if needs_both_classes:
        target.check_enough([run.labels for run in data], _names(data))
    training_set = _training_set(data, detector, target, cut, needs_both_classes)
    narrowed = detector.narrowed(training_set.examples)
    if narrowed is not detector:
        training_set = _training_set(data, narrowed, target, cut, needs_both_classes)
    examples = training_set.examples
    detector = _with_channels_named(narrowed, examples)

    fit = detector.adapt(examples, Fit(start.parameters, start.threshold)) if start else detector.fit(examples)
    threshold, slope, intercept = _threshold_and_line(detector, fit, training_set, _names(data))
    sessions = [asdict(run.provenance) for run in data]
    earlier_sessions = start.training.sessions if start and start.training else ()
    training = Training(
        target.spec, (*earlier_sessions, *sessions), training_set.rate_hz, training_set.cut, slope, intercept
    )
    return Model(detector, threshold, fit.parameters, training)


@dataclass(frozen=True)
class _TrainingSet:
    """Each run's examples, the first run's rate, and the value above which the target counts as drowsy."""

    examples: list[Examples]
    rate_hz: float
    cut: float


def _training_set(
    data: Sequence[TrainingData], detector: Detector, target: Target, cut: float | None, needs_both_classes: bool
) -> _TrainingSet:
    tables = [run.features(detector) for run in data]
    examples = [_examples_of(run, table, target, detector.step_s) for run, table in zip(data, tables, strict=True)]
    usable_values = np.concatenate([_usable_values(run) for run in examples])
    _check_long_enough(len(usable_values) * detector.step_s, tables, _names(data))
    if cut is None:
        cut = target.cut(np.concatenate([run.target for run in examples]))
    if needs_both_classes and len(np.unique(usable_values > cut)) < 2:
        raise InputError(
            f"The target {target.spec} has one class only in {_names(data)}, so there is nothing to learn. "
            "Add sessions that hold both awake and drowsy time."
        )
    return _TrainingSet([replace(run, drowsy=classes(run.target, cut)) for run in examples], tables[0].rate_hz, cut)


def _examples_of(run: TrainingData, table: SessionFeatures, target: Target, step_s: float) -> Examples:
    """A run's rows, as yet without classes: the cut between those depends on all the runs."""
    label_times = table.times + target.horizon_s(sees_car=table.sees_car)
    features = table.features
    values = target.values(run.labels, label_times)
    if run.held_out:
        hidden = run.held_out(table.times)
        features = np.where(hidden[:, None], np.nan, features)
        values = np.where(hidden, np.nan, values)
    unsmoothed = target.unsmoothed(run.labels, label_times, step_s)
    if unsmoothed is not None:
        unsmoothed[np.isnan(values)] = np.nan
    no_classes = np.full(len(values), np.nan)
    return Examples(table.times, features, values, no_classes, table.channels, run.provenance.subject, unsmoothed)


def _usable_values(examples: Examples) -> Floats:
    """The target in the rows that have it and any feature. Some detectors do without some features."""
    return examples.target[np.isfinite(examples.features).any(axis=1) & np.isfinite(examples.target)]


def _check_long_enough(usable_s: float, tables: Sequence[SessionFeatures], names: str) -> None:
    if usable_s >= SHORTEST_S:
        return
    faults = sum((table.faults for table in tables), Counter[str]())
    windows = sum(len(table.times) for table in tables)
    if faults.total() > _FAULTY_SHARE * windows:
        raise InputError(f"Only {usable_s:.0f} s of {names} are usable. {fault_advice(faults)}")
    if not usable_s and tables[0].warnings:
        raise InputError(f"Nothing in {names} is usable. {tables[0].warnings[0]}")
    raise InputError(
        f"{names} is too short to train on: it has {usable_s:.0f} s of labelled signal after the "
        f"smoother has filled, and at least {SHORTEST_S:.0f} s are needed. "
        "Record a longer session; 45 minutes is usual."
    )


def _with_channels_named(detector: Detector, examples: Sequence[Examples]) -> Detector:
    """If the detector chose the same channels in every run, write them into its settings for the model to keep."""
    channels = examples[0].channels
    if detector.settings.channels or not channels or any(run.channels != channels for run in examples):
        return detector
    return detector.with_settings(channels=channels)


def _threshold_and_line(
    detector: Detector, fit: Fit, training_set: _TrainingSet, names: str
) -> tuple[float, float, float]:
    """The threshold, and the slope and intercept that lead from a score to the target."""
    if fit.calibrated and fit.threshold is not None:
        return fit.threshold, 1, 0
    examples = training_set.examples
    scores_by_run = [scores_and_uncertainty(detector.scorer(fit.parameters), run.features)[0] for run in examples]
    scores = np.concatenate(scores_by_run)
    values = np.concatenate([run.target for run in examples])
    known = np.isfinite(scores) & np.isfinite(values)
    if not known.any():
        raise InputError(f"{detector.name} gives no score on any labelled part of {names}.")
    threshold = detector.fixed_threshold if fit.threshold is None else fit.threshold
    if threshold is None:
        awake_share = np.mean(values[known] <= training_set.cut)
        threshold = float(np.quantile(scores[known], awake_share))
    slope, intercept = calibration(scores[known], values[known])
    return threshold, slope, intercept


def _starting_cut(start: Model, detector: Detector, target: Target) -> float:
    """The class cut of the model to start from, which must be able to adapt to this detector and target."""
    if start.detector.name != detector.name:
        raise InputError(f"The model to start from is of {start.detector.name}, not {detector.name}. Name no detector.")
    if not detector.adapts or start.training is None:
        raise InputError(
            f"This {detector.name} model cannot be adapted. Train on all the sessions together, or start from "
            "one made with --detector adaptive."
        )
    if start.training.target != target.spec:
        raise InputError(
            f"The model to start from learnt {start.training.target}, not {target.spec}. "
            f"Give --target {start.training.target}."
        )
    return start.training.cut


def _names(data: Sequence[TrainingData]) -> str:
    return some((run.provenance.name for run in data), 3)
