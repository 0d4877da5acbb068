"""A fold: one detector, fitted to one side of a split and scored on one recording of the other.

A failure becomes that fold's cause, and stops nothing else.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.core.model import Model, Training
from detectors.core.pipeline import scores_and_uncertainty
from experiments.cache import Entry, key_of
from experiments.evaluation.inputs.candidates import Candidate
from experiments.evaluation.inputs.cohort import RunSummary, runs_of
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.schemes import Split
from experiments.evaluation.scoring import alerts, metrics
from experiments.evaluation.scoring.held_out import FEATURE_EVERY_S, HeldOutScores, grid, highest, latest
from experiments.evaluation.split_fitting import fit_key, fit_split, gap_s
from experiments.training.features import SessionFeatures, fault_advice, feature_names
from experiments.training.own_input import refuse_own_input
from experiments.training.targets import Target, classes

MOST_FEATURES_SHOWN = 24
"""Each feature gets a ROC area of its own under `--rule gyro`. A whole spectrum's would only fill the page."""
FEWEST_POINTS = 10
"""Of the 2 s grid. Fewer would give an r and a ROC area, but no meaning."""

FIGURES = (
    *("r", "p_value", "r_chance", "r_detrended", "r_detrended_p_value", "r_detrended_chance", "rmse"),
    *("roc_area", "roc_area_p_value", "roc_area_chance", "sensitivity", "specificity", "selectivity"),
    *("accuracy", "accuracy_chance", "drowsy_share", "flagged_share", "unknown_share", "labelled_hours"),
    *("alerts", "episodes", "episodes_caught", "caught_share", "caught_share_chance"),
    *("false_alerts", "false_alerts_per_hour", "departures", "departures_warned", "warning_s"),
    *("threshold", "cut", "horizon_s", "gap_s"),
)
"""The numbers in a fold's row, in the order of the columns of `folds.csv`."""


@dataclass(frozen=True)
class Fold:
    """`row` is what is reported. A fold that was skipped has a `cause` there, and no `series`.

    `learnt` is whether the score, and not only its threshold, was fitted to this evaluation's own data.
    """

    row: Mapping[str, Any]
    series: HeldOutScores | None = None
    surrogates: Mapping[str, Floats] = field(default_factory=dict)
    feature_names: Sequence[str] = ()
    learnt: bool = False
    warnings: Sequence[str] = ()

    @property
    def test_data(self) -> tuple[Any, ...]:
        """The subject, session and block that were tested. Two detectors' folds can be compared if it is the same."""
        return self.row["subject"], self.row.get("test"), self.row.get("start_s")


def scored(folds: Iterable[Fold]) -> list[Fold]:
    return [fold for fold in folds if fold.series]


def series_of(folds: Iterable[Fold]) -> list[HeldOutScores]:
    return [fold.series for fold in folds if fold.series]


def cause_of(error: Exception, candidate: Candidate) -> str:
    return str(error) if isinstance(error, InputError) else f"{candidate.label} failed: {error!r}"


def extract_features(
    recording: RunSummary, candidates: Sequence[Candidate], target: Target, store: FeatureStore
) -> dict[str, str]:
    """Fill the store with a recording's features, opening it once. Return why a candidate cannot use it, by label."""
    obstacles: dict[str, str] = {}
    for run in recording.runs:
        open_once = cache(run.source.open)
        for candidate in candidates:
            try:
                run.required_labels()
                refuse_own_input(candidate.build(), run.streams, target)
                store.features(candidate, run, candidate.build(), open_once)
            except Exception as error:
                obstacles.setdefault(candidate.label, cause_of(error, candidate))
    return obstacles


def run_split(candidate: Candidate, split: Split, target: Target, store: FeatureStore) -> list[Fold]:
    """Return a fold for each test recording. Scored ones are cached, which is how an interrupted evaluation resumes."""
    key_of_fit = fit_key(candidate, split, target, store)
    folds = []
    keys_to_score = {}
    for recording in split.test:
        key = key_of("fold", key_of_fit, recording.key)
        entry = store.disk.get(key)
        if entry:
            folds.append(_restored(entry))
        else:
            keys_to_score[recording] = key
    if keys_to_score:
        folds += _fit_and_score(candidate, split, target, store, keys_to_score)
    return folds


def _fit_and_score(
    candidate: Candidate, split: Split, target: Target, store: FeatureStore, keys: Mapping[RunSummary, str]
) -> list[Fold]:
    try:
        model = candidate.stored_model() or fit_split(candidate, split, target, store)
    except Exception as error:
        return [skipped_fold(candidate, split, recording, cause_of(error, candidate)) for recording in keys]
    folds = []
    for recording, key in keys.items():
        try:
            fold = _score(candidate, model, split, recording, target, store)
            _store(store, key, fold)
        except Exception as error:
            fold = skipped_fold(candidate, split, recording, cause_of(error, candidate))
        folds.append(fold)
    return folds


def skipped_fold(candidate: Candidate, split: Split, recording: RunSummary, cause: str) -> Fold:
    return Fold(_empty_row(candidate, split, recording) | {"status": "skipped", "cause": cause})


def decide(model: Model, table: SessionFeatures) -> Floats:
    """Return the scores that a replay of the whole session would give, at `table.times`."""
    scores, _ = scores_and_uncertainty(model.detector.scorer(model.parameters), table.features)
    return scores


def _score(
    candidate: Candidate, model: Model, split: Split, recording: RunSummary, target: Target, store: FeatureStore
) -> Fold:
    assert model.training is not None
    cohort_was_used = len(model.training.sessions) != len(runs_of(split.train))
    if not cohort_was_used:
        split = replace(split, cohort=())
    target.check_enough([run.required_labels() for run in recording.runs], recording.name, "score against")

    tables = [store.features(candidate, run, model.detector) for run in recording.runs]
    first_table = tables[0]
    horizon_s = target.horizon_s(sees_car=first_table.sees_car)
    times = grid(*_tested_span_s(split, recording))
    run_breaks = np.searchsorted(times, [run.start_s for run in recording.later_runs], "right").tolist()
    parts = []
    alerts_s = []
    for run, table, run_times in zip(recording.runs, tables, np.split(times, run_breaks), strict=True):
        scores = decide(model, table)
        actual = target.values(run.required_labels(), run_times - run.start_s + horizon_s)
        actual[run_times > run.start_s + run.duration_s] = np.nan
        parts.append(_on_grid(model, replace(table, times=table.times + run.start_s), scores, run_times, actual))
        alerts_s.append(run.start_s + alerts.alert_times(table.times, scores, model.threshold, run.alert_rules))
    series = HeldOutScores.joined(parts)
    _require_enough_points(series, candidate, recording, target, first_table)

    seed = int(key_of(recording.digest, split.block_s)[:16], 16)
    figures, surrogates = metrics.agreement(series, model.threshold, seed, run_breaks)
    row = _empty_row(candidate, split, recording) | figures
    row |= alerts.usefulness(series, np.concatenate(alerts_s), recording.all_departures_s())
    row |= {
        "threshold": float(model.threshold),
        "cut": model.training.cut,
        "horizon_s": horizon_s,
        "channels": list(first_table.channels),
        "sees_car": first_table.sees_car,
        "cause": _why_figures_are_missing(figures),
    }
    if candidate.model_document:
        row |= _facts_of_stored_model(model.training, recording)
    elif split.block_s:
        row["gap_s"] = gap_s(model.detector, recording, target)
    names = feature_names(model.detector, series.features.shape[1])
    learnt = bool(model.parameters) and not candidate.model_document
    return Fold(row, series, surrogates, names, learnt, first_table.warnings)


def _facts_of_stored_model(training: Training, recording: RunSummary) -> dict[str, Any]:
    trained_on_test = False
    for trained_on, run in product(training.sessions, recording.runs):
        trained_on_test |= _is_same_recording(trained_on, run)
    return {
        "train": [trained_on["name"] for trained_on in training.sessions],
        "trained_on_test": trained_on_test,
        "synthetic": training.synthetic or any(run.identity.synthetic for run in recording.runs),
    }


def _is_same_recording(trained_on: Mapping[str, Any], run: RunSummary) -> bool:
    """Wakelane's own sessions are known by their ID, whatever they are called; other files by name and subject."""
    if trained_on.get("id") and run.identity.id:
        return bool(trained_on["id"] == run.identity.id)
    file = run.source.entry.files[run.source.number]
    return Path(trained_on["name"]).stem == file.stem and trained_on["subject"] in ("", run.subject)


def _tested_span_s(split: Split, recording: RunSummary) -> tuple[float, float]:
    return split.block_s or (0.0, recording.end_s)


def _on_grid(model: Model, table: SessionFeatures, scores: Floats, times: Floats, actual: Floats) -> HeldOutScores:
    """Bring a run's scores and features from the detector's own times to `times`, which all detectors share."""
    assert model.training is not None
    step_s = model.detector.step_s
    score = latest(table.times, scores, times, step_s)
    features = table.features
    if features.shape[1] > MOST_FEATURES_SHOWN:
        features = features[:, :0]
    return HeldOutScores(
        times=times,
        score=score,
        peak=highest(table.times, scores, times, step_s),
        estimate=model.training.slope * score + model.training.intercept,
        actual=actual,
        drowsy=classes(actual, model.training.cut),
        features=latest(table.times, features, times[times % FEATURE_EVERY_S == 0], step_s).astype(np.float32),
    )


def _require_enough_points(
    series: HeldOutScores, candidate: Candidate, recording: RunSummary, target: Target, table: SessionFeatures
) -> None:
    labelled = np.isfinite(series.actual)
    if labelled.sum() < FEWEST_POINTS:
        raise InputError(f"The tested part of {recording.name} has too little time with a label for {target.spec}.")
    if (labelled & np.isfinite(series.score)).sum() < FEWEST_POINTS:
        advice = fault_advice(table.faults) or "It may need longer to start than the labels last."
        raise InputError(f"{candidate.label} is unknown wherever {recording.name} is labelled. {advice}")


def _why_figures_are_missing(figures: Mapping[str, float]) -> str:
    has_r = not math.isnan(figures["r"])
    if math.isnan(figures["roc_area"]):
        only_class = "drowsy" if figures["drowsy_share"] else "awake"
        missing = "ROC area" if has_r else "r and no ROC area"
        return f"The test data hold one class only ({only_class}), so no {missing}."
    return "" if has_r else "The score is constant, so no r."


def _empty_row(candidate: Candidate, split: Split, recording: RunSummary) -> dict[str, Any]:
    start_s, stop_s = _tested_span_s(split, recording)
    runs = runs_of([recording, *split.train, *split.cohort])
    return {
        "detector": candidate.label,
        "subject": recording.subject,
        "test": recording.name,
        "runs": len(recording.runs),
        "start_s": start_s,
        "stop_s": stop_s,
        "train": [other.name for other in split.train],
        "cohort": [other.name for other in split.cohort],
        "synthetic": any(run.identity.synthetic for run in runs),
        "trained_on_test": False,
        "status": "scored",
        "cause": "",
        "channels": [],
        "sees_car": None,
        **dict.fromkeys(FIGURES, math.nan),
    }


def _store(store: FeatureStore, key: str, fold: Fold) -> None:
    facts = [fold.row, fold.feature_names, fold.learnt, fold.warnings]
    store.disk.put(key, facts, {**vars(fold.series), **fold.surrogates})


def _restored(entry: Entry) -> Fold:
    row, names, learnt, warnings = entry.facts
    arrays = dict(entry.arrays)
    surrogates = {name: arrays.pop(name) for name in metrics.TESTED if name in arrays}
    return Fold(row, HeldOutScores(**arrays), surrogates, names, learnt, warnings)
