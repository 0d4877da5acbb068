"""Fit a detector to sessions. Everything that a model holds comes from these sessions alone."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from acquisition.errors import InputError
from acquisition.progress import Progress, silent
from acquisition.session import Session
from acquisition.streams import Floats
from detectors.core.detector import Detector, Examples
from detectors.core.model import Model, Training
from detectors.core.pipeline import scores_and_uncertainty
from experiments.analysis.features import SessionFeatures, extract, fault_advice
from experiments.analysis.targets import Target

SHORTEST_S = 120.0
"""Of labelled, usable signal. Far more is needed for a good model; less cannot give one at all."""

FeatureSource = Callable[[Session, Detector], SessionFeatures]
Labeller = Callable[[Session, Floats], Floats]


def train(
    sessions: Sequence[Session],
    detector: Detector,
    target: Target,
    *,
    keep_artifacts: bool = False,
    progress: Progress = silent,
) -> Model:
    if not sessions:
        raise InputError("Give at least one session to train on.")
    target.check_enough(list(sessions))

    def features(session: Session, detector: Detector) -> SessionFeatures:
        return extract(session, detector, keep_artifacts=keep_artifacts, progress=progress)

    return fit_model(sessions, detector, target, features, target.at)


def fit_model(
    sessions: Sequence[Session], detector: Detector, target: Target, features: FeatureSource, labels: Labeller
) -> Model:
    """`labels` gives the target at a session's times, and NaN wherever training may not look."""
    tables, examples, cut = _examples(sessions, detector, target, features, labels)
    if (narrowed := detector.narrowed(examples)) is not detector:
        detector = narrowed
        tables, examples, cut = _examples(sessions, detector, target, features, labels)
    if len({table.channels for table in tables}) == 1 and tables[0].channels and not detector.settings.channels:
        detector = detector.with_settings(channels=tables[0].channels)

    fit = detector.fit(examples)
    scores = np.concatenate([scores_and_uncertainty(detector.scorer(fit.parameters), e.features)[0] for e in examples])
    values = np.concatenate([e.target for e in examples])
    known = np.isfinite(scores) & np.isfinite(values)
    if not known.any():
        raise InputError(f"{detector.name} gives no score on any labelled part of {_names(sessions)}.")
    scores, values = scores[known], values[known]
    threshold = detector.fixed_threshold if fit.threshold is None else fit.threshold
    if threshold is None:
        threshold = float(np.quantile(scores, np.mean(values <= cut)))
    slope = float(np.cov(scores, values, bias=True)[0, 1] / scores.var()) if scores.var() > 0 else 0.0
    origins = tuple(
        {"name": s.path.name, "subject": s.subject, "synthetic": s.synthetic, "id": s.metadata.get("id")}
        for s in sessions
    )
    training = Training(
        target.spec, origins, tables[0].rate_hz, cut, slope, float(values.mean() - slope * scores.mean())
    )
    return Model(detector, threshold, fit.parameters, training)


def _examples(
    sessions: Sequence[Session], detector: Detector, target: Target, features: FeatureSource, labels: Labeller
) -> tuple[list[SessionFeatures], list[Examples], float]:
    tables = [features(session, detector) for session in sessions]
    examples = []
    for session, table in zip(sessions, tables, strict=True):
        values = labels(session, table.times)
        examples.append(Examples(table.times, table.features, values, values, table.channels, session.subject))
    seen = np.concatenate([e.target[np.isfinite(e.features).any(axis=1) & np.isfinite(e.target)] for e in examples])
    if (usable_s := len(seen) * detector.step_s) < SHORTEST_S:
        faults = sum((table.faults for table in tables), Counter[str]())
        if faults.total() > sum(len(table.times) for table in tables) / 4:
            raise InputError(f"Only {usable_s:.0f} s of {_names(sessions)} are usable. {fault_advice(faults)}")
        raise InputError(
            f"{_names(sessions)} is too short to train on: it has {usable_s:.0f} s of labelled signal after the "
            f"smoother has filled, and at least {SHORTEST_S:.0f} s are needed. "
            "Record a longer session; 45 minutes is usual."
        )
    if np.ptp(seen) == 0:
        raise InputError(
            f"The target {target.spec} has one class only in {_names(sessions)}, so there is nothing to learn."
        )
    cut = target.cut(np.concatenate([e.target for e in examples]))
    return (
        tables,
        [replace(e, drowsy=np.where(np.isnan(e.target), np.nan, e.target > cut)) for e in examples],
        cut,
    )


def _names(sessions: Sequence[Session]) -> str:
    return ", ".join(session.path.name for session in sessions)
