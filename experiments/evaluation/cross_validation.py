"""An evaluation from start to end: read the cohort, extract features, run the folds, sum up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from uuid import uuid4

from acquisition.errors import InputError, some, suggest
from detectors.core.detector import Detector
from experiments.evaluation import schemes
from experiments.evaluation.correlation_spectra import spectrum_of
from experiments.evaluation.folds import Fold, prepare, run_split, unscored
from experiments.evaluation.inputs.cache import Cache
from experiments.evaluation.inputs.candidates import DetectorUnderTest, FeatureStore, enter
from experiments.evaluation.inputs.cohort import CohortSession, SessionSource, assemble, survey
from experiments.evaluation.results import EvaluationResults
from experiments.evaluation.schemes import Split
from experiments.evaluation.scoring.leaking_split import leaking_split
from experiments.evaluation.scoring.pairs import compare_pairs
from experiments.evaluation.scoring.rules import GARCES, apply_rule, choose_rules
from experiments.evaluation.scoring.summary import by_detector, summarise
from experiments.evaluation.scoring.whole_person import by_person, has_whole_session_labels
from experiments.training.targets import Target
from experiments.workers import Workers

_Causes = Mapping[CohortSession, Mapping[str, str]]
"""For each recording, why a candidate cannot use it."""


@dataclass(frozen=True)
class EvaluationPlan:
    """`train_hours` bounds each fit's data, and 0 lifts the bound. `fresh` takes nothing from earlier runs."""

    scheme: str
    target: Target
    keep_artifacts: bool = False
    rules: Sequence[str] = ()
    blocks: int = schemes.BLOCKS
    train_hours: float = schemes.TRAIN_HOURS
    fresh: bool = False

    def __post_init__(self) -> None:
        if self.scheme not in schemes.SCHEMES:
            raise InputError(f"Unknown scheme {self.scheme!r}. {suggest(self.scheme, schemes.SCHEMES)}")
        choose_rules(self.rules)
        if not 2 <= self.blocks <= 100:
            raise InputError(f"--blocks must be from 2 to 100, not {self.blocks}.")
        if not self.train_hours >= 0:
            raise InputError(f"--train-hours must be above 0, or 0 for no bound, not {self.train_hours:g}.")


def evaluate(
    sources: Sequence[SessionSource],
    detectors: Sequence[Detector],
    plan: EvaluationPlan,
    workers: Workers,
    cache: Cache | None,
    *,
    with_spectra: bool = False,
    warnings: Sequence[str] = (),
) -> EvaluationResults:
    """`cache` of None leaves each worker to use its own. `with_spectra` adds what the report's first figures need."""
    target, store = plan.target, FeatureStore(cache, plan.keep_artifacts)
    recordings, notes = assemble(workers.run("Reading", [partial(survey, source, target) for source in sources]))
    splits = schemes.splits(plan.scheme, recordings, plan.blocks)
    candidates, choices = enter(detectors, recordings, uuid4().hex if plan.fresh else "")
    prepared = workers.run("Features", [partial(prepare, own, candidates, target, store) for own in recordings])
    causes = dict(zip(recordings, prepared, strict=True))

    folds, tasks, bounded = [], [], False
    for candidate in candidates:
        for split in splits:
            usable = _usable(split.train, candidate, causes)
            train = schemes.within_budget(usable, plan.train_hours, split.test[0].subject)
            bounded |= len(train) < len(usable)
            cohort = _cohort(candidate, split, _usable(recordings, candidate, causes), plan)
            hindrances = {test: _hindrance(candidate, split, test, causes) for test in split.test}
            folds += [unscored(candidate, split, test, cause) for test, cause in hindrances.items() if cause]
            if tests := tuple(test for test, cause in hindrances.items() if not cause):
                usable_split = replace(split, train=tuple(train), test=tests, cohort=cohort)
                tasks.append(partial(run_split, candidate, usable_split, target, store))
    folds += [fold for found in workers.run("Folds", tasks) for fold in found]
    labels = [candidate.label for candidate in candidates]
    folds.sort(key=lambda f: (labels.index(f.row["detector"]), f.row["subject"], f.row["test"], f.row["start_s"]))
    if not any(fold.series for fold in folds):
        raise InputError(f"No fold could be scored. {folds[0].row['cause']}")

    people = by_person(folds) if plan.scheme == schemes.LEAVE_SUBJECT_OUT else []
    if whole_sessions := bool(people) and has_whole_session_labels(folds):
        folds = [replace(fold, row={**fold.row, "cause": ""}) if fold.series else fold for fold in folds]
    summary = summarise(folds, people, whole_sessions=whole_sessions)

    rules = []
    for rule in choose_rules(plan.rules):
        if rule == GARCES:
            pools = [schemes.within_budget(_usable(recordings, c, causes), plan.train_hours, "") for c in candidates]
            leaks = [partial(leaking_split, c, pool, target, store) for c, pool in zip(candidates, pools, strict=True)]
            rules += workers.run("The random split", leaks)
        else:
            rules += apply_rule(rule, folds)
    spectra = workers.run(
        "Spectra", [partial(spectrum_of, r, target, store) for r in recordings if with_spectra and not whole_sessions]
    )
    return EvaluationResults(
        plan.scheme,
        target,
        plan.keep_artifacts,
        {candidate.label: candidate.settings for candidate in candidates},
        [recording.origin for recording in recordings],
        folds,
        summary,
        rules,
        [
            *choices,
            *_on_baselines(recordings),
            *_remarks(folds, plan, bounded),
            *(_on_whole_sessions(people) if whole_sessions else ()),
        ],
        [*warnings, *notes, *dict.fromkeys(f"{f.row['test']}: {text}" for f in folds for text in f.warnings)],
        [spectrum for spectrum in spectra if spectrum],
        people,
        whole_sessions,
        compare_pairs(people if whole_sessions else folds, [row["detector"] for row in summary]),
    )


def _usable(recordings: Sequence[CohortSession], candidate: DetectorUnderTest, causes: _Causes) -> list[CohortSession]:
    return [recording for recording in recordings if candidate.label not in causes[recording]]


def _cohort(
    candidate: DetectorUnderTest, split: Split, usable: Sequence[CohortSession], plan: EvaluationPlan
) -> tuple[CohortSession, ...]:
    if plan.scheme != schemes.CROSS_SESSION or not candidate.build().adapts:
        return ()
    subject = split.test[0].subject
    others = [recording for recording in usable if recording.subject != subject]
    return tuple(schemes.within_budget(others, plan.train_hours, subject))


def _hindrance(candidate: DetectorUnderTest, split: Split, test: CohortSession, causes: _Causes) -> str:
    if cause := causes[test].get(candidate.label):
        return cause
    if not split.train:
        return f"{test.subject} has no other session to train on."
    if not _usable(split.train, candidate, causes):
        return f"Nothing is left to train on. {causes[split.train[0]][candidate.label]}"
    return ""


def _remarks(folds: Sequence[Fold], plan: EvaluationPlan, bounded: bool) -> list[str]:
    remarks, tested = [], set()
    for label, own in by_detector(fold for fold in folds if fold.series).items():
        tested.add(tuple((fold.row["test"], fold.row["start_s"]) for fold in own))
        if any(fold.row["cohort"] for fold in own):
            remarks.append(
                f"{label} had more to learn from than a detector that does not adapt: it started from the other "
                f"subjects' sessions. --set {label.partition('#')[0]}.without=cohort leaves it the subject's own alone."
            )
        if horizon_s := own[0].row["horizon_s"]:
            remarks.append(
                f"{label} watches the car, so it is scored against later labels: those of the {horizon_s:.0f} s "
                "after each decision, never its own input."
            )
        elif own[0].row["sees_car"]:
            remarks.append(f"{label} watches the car, and is scored against labels that are independent of it.")
    if len(tested) > 1:
        remarks.append("The detectors were not all scored on the same folds, so compare them fold by fold.")
    if plan.scheme != schemes.LEAVE_SUBJECT_OUT and has_whole_session_labels(folds):
        remarks.append(
            "Most folds have one label throughout. --scheme leave-subject-out scores such sessions together."
        )
    if bounded:
        remarks.append(
            f"Each fit used {plan.train_hours:g} hours of its training sessions, spread over subjects. "
            "--train-hours 0 uses them all."
        )
    if plan.keep_artifacts:
        remarks.append("Clipped, large and humming signal was kept (--keep-artifacts).")
    return remarks


def _on_baselines(recordings: Sequence[CohortSession]) -> list[str]:
    names = dict.fromkeys(recording.source.baseline.name for recording in recordings if recording.source.baseline)
    return [f"Detectors that have a baseline took each subject's from {some(names, 3)} (--baseline)."] * bool(names)


def _on_whole_sessions(people: Sequence[Fold]) -> list[str]:
    remarks = ["Each session has one label, so a person's sessions are scored together."]
    same = {p.row["subject"]: None for p in people if p.series and has_whole_session_labels([p])}
    if same:
        some = ", ".join(list(same)[:10])
        remarks.append(f"{len(same)} subject(s) have the same label in all sessions, so no r or ROC area: {some}.")
    return remarks
