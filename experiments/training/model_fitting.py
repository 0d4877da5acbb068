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
"""Of labelled, usable signal. Far more is needed for a good model; less cannot give one at all."""


@dataclass(frozen=True)
class SessionIdentity:
    """How a model names a session that it was trained on."""

    name: str
    subject: str
    synthetic: bool
    id: str | None

    @classmethod
    def of(cls, session: Session) -> SessionIdentity:
        return cls(session.path.name, session.subject, session.synthetic, session.metadata.get("id"))


@dataclass(frozen=True)
class TrainingSession:
    """A session as training may see it. Rows at the times that `held_out` picks lose their features and label."""

    origin: SessionIdentity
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
    """`start` is a cohort's model to adapt to one driver. Its class cut is kept, as their sessions may all be alert.

    `baselines` are as `--baseline` takes them, and read with `options`. The model keeps none of them.
    """
    if not sessions:
        raise InputError("Give at least one session to train on.")
    for session in sessions:
        refuse_own_input(detector, stream_infos(session), target)
    cut = _starting_cut(start, detector, target) if start else None
    sources = baselines_by_subject(baselines, [partial(replace, session) for session in sessions], [detector], options)
    warnings: dict[str, None] = {}

    def features(session: Session, own: Detector) -> SessionFeatures:
        baseline = sources[session.subject].rows_for(own, keep_artifacts=keep_artifacts) if sources else None
        table = extract(session, own, keep_artifacts=keep_artifacts, progress=progress, baseline=baseline)
        warnings.update(dict.fromkeys(f"{session.path.name}: {warning}" for warning in table.warnings))
        return table

    lessons = [TrainingSession(SessionIdentity.of(s), partial(features, s), target.labels(s)) for s in sessions]
    model = fit_model(lessons, detector, target, cut=cut, start=start)
    warn(list(warnings))
    return model


def fit_model(
    lessons: Sequence[TrainingSession],
    detector: Detector,
    target: Target,
    *,
    cut: float | None = None,
    start: Model | None = None,
) -> Model:
    """Selection, fit, class cut, threshold and calibration.

    `cut` is for rows that were picked by their class. With both it and `start`, the lessons need not hold drowsy time.
    """
    alone = start is None or cut is None
    if alone:
        target.check_enough([lesson.labels for lesson in lessons], _names(lessons))
    examples, rate_hz, used_cut = _examples(lessons, detector, target, cut, both_classes=alone)
    if (narrowed := detector.narrowed(examples)) is not detector:
        detector = narrowed
        examples, rate_hz, used_cut = _examples(lessons, detector, target, cut, both_classes=alone)
    if len({e.channels for e in examples}) == 1 and examples[0].channels and not detector.settings.channels:
        detector = detector.with_settings(channels=examples[0].channels)

    fit = detector.adapt(examples, Fit(start.parameters, start.threshold)) if start else detector.fit(examples)
    earlier = start.training.sessions if start and start.training else ()
    origins = (*earlier, *(asdict(lesson.origin) for lesson in lessons))
    if fit.calibrated and fit.threshold is not None:
        return Model(detector, fit.threshold, fit.parameters, Training(target.spec, origins, rate_hz, used_cut, 1, 0))
    scores = np.concatenate([scores_and_uncertainty(detector.scorer(fit.parameters), e.features)[0] for e in examples])
    values = np.concatenate([e.target for e in examples])
    known = np.isfinite(scores) & np.isfinite(values)
    if not known.any():
        raise InputError(f"{detector.name} gives no score on any labelled part of {_names(lessons)}.")
    scores, values = scores[known], values[known]
    threshold = detector.fixed_threshold if fit.threshold is None else fit.threshold
    if threshold is None:
        threshold = float(np.quantile(scores, np.mean(values <= used_cut)))
    training = Training(target.spec, origins, rate_hz, used_cut, *calibration(scores, values))
    return Model(detector, threshold, fit.parameters, training)


def _starting_cut(start: Model, detector: Detector, target: Target) -> float:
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


def _examples(
    lessons: Sequence[TrainingSession], detector: Detector, target: Target, cut: float | None, *, both_classes: bool
) -> tuple[list[Examples], float, float]:
    """The examples, the first session's rate and the class cut."""
    tables = [lesson.features(detector) for lesson in lessons]
    examples = []
    for lesson, table in zip(lessons, tables, strict=True):
        features, labelled_s = table.features, table.times + target.horizon_s(sees_car=table.sees_car)
        values = target.values(lesson.labels, labelled_s)
        if lesson.held_out:
            hidden = lesson.held_out(table.times)
            features, values = np.where(hidden[:, None], np.nan, features), np.where(hidden, np.nan, values)
        if (steps := target.unsmoothed(lesson.labels, labelled_s, detector.step_s)) is not None:
            steps[np.isnan(values)] = np.nan
        examples.append(Examples(table.times, features, values, values, table.channels, lesson.origin.subject, steps))
    seen = np.concatenate([e.target[np.isfinite(e.features).any(axis=1) & np.isfinite(e.target)] for e in examples])
    if (usable_s := len(seen) * detector.step_s) < SHORTEST_S:
        faults = sum((table.faults for table in tables), Counter[str]())
        if faults.total() > sum(len(table.times) for table in tables) / 4:
            raise InputError(f"Only {usable_s:.0f} s of {_names(lessons)} are usable. {fault_advice(faults)}")
        raise InputError(
            f"{_names(lessons)} is too short to train on: it has {usable_s:.0f} s of labelled signal after the "
            f"smoother has filled, and at least {SHORTEST_S:.0f} s are needed. "
            "Record a longer session; 45 minutes is usual."
        )
    if cut is None:
        cut = target.cut(np.concatenate([e.target for e in examples]))
    if both_classes and len(np.unique(seen > cut)) < 2:
        raise InputError(
            f"The target {target.spec} has one class only in {_names(lessons)}, so there is nothing to learn. "
            "Add sessions that hold both awake and drowsy time."
        )
    return [replace(e, drowsy=classes(e.target, cut)) for e in examples], tables[0].rate_hz, cut


def _names(lessons: Sequence[TrainingSession]) -> str:
    return some((lesson.origin.name for lesson in lessons), 3)
