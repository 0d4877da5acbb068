"""An evaluation from start to end: read the cohort, extract features, run the folds, sum up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from acquisition.errors import InputError
from detectors.core.detector import Detector
from detectors.core.model import Model
from experiments.cache import Cache
from experiments.evaluation import notes, schemes
from experiments.evaluation.correlation_spectra import CorrelationSpectrum, spectrum_of
from experiments.evaluation.folds import Fold, extract_features, run_split, scored, skipped_fold
from experiments.evaluation.inputs.candidates import Candidate, make_candidates, stored_candidates
from experiments.evaluation.inputs.cohort import Cohort, RunSummary
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.plan import EvaluationPlan
from experiments.evaluation.results import EvaluationResults
from experiments.evaluation.schemes import Split
from experiments.evaluation.scoring.leaking_split import leaking_split
from experiments.evaluation.scoring.pairs import compare_pairs
from experiments.evaluation.scoring.rules import GARCES, Row, apply_rule, choose_rules
from experiments.evaluation.scoring.summary import summarise
from experiments.evaluation.scoring.whole_person import by_person, has_whole_session_labels
from experiments.workers import Workers


def evaluate(
    cohort: Cohort,
    detectors: Sequence[Detector],
    plan: EvaluationPlan,
    workers: Workers,
    cache: Cache | None,
    *,
    models: Sequence[Model] = (),
    with_spectra: bool = False,
) -> EvaluationResults:
    """Compare the detectors, which are fitted in each fold, and the stored `models`, which are not.

    A `cache` of None leaves each worker to use its own. `with_spectra` adds what the report's first figures need.
    """
    recordings = cohort.recordings
    splits = schemes.splits(plan.scheme, recordings, plan.blocks)
    candidates, channel_notes = make_candidates(detectors, recordings, fresh=plan.fresh)
    candidates += stored_candidates(models, candidates, fresh=plan.fresh)
    store = FeatureStore(cache, plan.keep_artifacts)
    obstacles = _fill_store(store, recordings, candidates, plan, workers)
    comparison = _Comparison(plan, recordings, candidates, obstacles, store, workers)

    folds = comparison.run_folds(splits)
    people = by_person(folds) if plan.one_model_per_subject else []
    whole_sessions = bool(people) and has_whole_session_labels(folds)
    if whole_sessions:
        folds = [_without_remark(fold) for fold in folds]
    summary = summarise(folds, people, whole_sessions=whole_sessions)
    ranking = [row["detector"] for row in summary]

    all_notes = notes.on_stored_models(candidates) + channel_notes
    all_notes += notes.on_baselines(recordings) + notes.on_detectors(folds)
    all_notes += notes.on_plan(plan, folds, training_was_bounded=comparison.training_is_bounded(splits))
    if whole_sessions:
        all_notes += notes.on_whole_sessions(people)
    return EvaluationResults(
        scheme=plan.scheme,
        target=plan.target,
        keep_artifacts=plan.keep_artifacts,
        settings={candidate.label: candidate.settings for candidate in candidates},
        sessions=[recording.identity for recording in recordings],
        folds=folds,
        summary=summary,
        rules=comparison.apply_rules(folds),
        notes=all_notes,
        warnings=[*notes.on_training_fits(folds), *cohort.warnings, *_warnings_of(folds)],
        spectra=comparison.correlation_spectra() if with_spectra and not whole_sessions else [],
        people=people,
        whole_sessions=whole_sessions,
        comparisons=compare_pairs(people if whole_sessions else folds, ranking),
    )


def _fill_store(
    store: FeatureStore,
    recordings: Sequence[RunSummary],
    candidates: Sequence[Candidate],
    plan: EvaluationPlan,
    workers: Workers,
) -> dict[RunSummary, dict[str, str]]:
    """Compute every candidate's features of every recording. Return why a candidate cannot use a recording."""
    tasks = [partial(extract_features, recording, candidates, plan.target, store) for recording in recordings]
    return dict(zip(recordings, workers.run("Features", tasks), strict=True))


@dataclass(frozen=True)
class _Comparison:
    """An evaluation whose features are in the store. `obstacles[recording][label]` is why one cannot be used."""

    plan: EvaluationPlan
    recordings: Sequence[RunSummary]
    candidates: Sequence[Candidate]
    obstacles: Mapping[RunSummary, Mapping[str, str]]
    store: FeatureStore
    workers: Workers

    def run_folds(self, splits: Sequence[Split]) -> list[Fold]:
        """Return a fold for each candidate and test, scored or skipped, in the order of the candidates."""
        folds = []
        tasks = []
        for candidate in self.candidates:
            for split in splits:
                skipped, runnable = self._narrowed_for(candidate, split)
                folds += skipped
                if runnable.test:
                    tasks.append(partial(run_split, candidate, runnable, self.plan.target, self.store))
        for split_folds in self.workers.run("Folds", tasks):
            folds += split_folds
        labels = [candidate.label for candidate in self.candidates]
        folds.sort(key=lambda fold: (labels.index(fold.row["detector"]), fold.test_data))
        if not scored(folds):
            raise InputError(f"No fold could be scored. {folds[0].row['cause']}")
        return folds

    def training_is_bounded(self, splits: Sequence[Split]) -> bool:
        """Whether `train_hours` keeps any fit from data that it could have used."""
        for candidate in self.candidates:
            for split in splits:
                if len(self._training_data(candidate, split)) < len(self._trainable(candidate, split.train)):
                    return True
        return False

    def apply_rules(self, folds: Sequence[Fold]) -> list[Row]:
        rows = []
        for rule in choose_rules(self.plan.rules):
            rows += self._leaking_splits() if rule == GARCES else apply_rule(rule, folds)
        return rows

    def correlation_spectra(self) -> list[CorrelationSpectrum]:
        tasks = [partial(spectrum_of, recording, self.plan.target, self.store) for recording in self.recordings]
        return [spectrum for spectrum in self.workers.run("Spectra", tasks) if spectrum]

    def _narrowed_for(self, candidate: Candidate, split: Split) -> tuple[list[Fold], Split]:
        """Return the folds that the candidate has to skip, and the split with only what it can use."""
        skipped = []
        tests = []
        for test in split.test:
            cause = self._why_not_tested(candidate, split, test)
            if cause:
                skipped.append(skipped_fold(candidate, split, test, cause))
            else:
                tests.append(test)
        train = self._training_data(candidate, split)
        return skipped, replace(split, train=train, test=tuple(tests), cohort=self._cohort_data(candidate, split))

    def _why_not_tested(self, candidate: Candidate, split: Split, test: RunSummary) -> str:
        if candidate.label in self.obstacles[test]:
            return self.obstacles[test][candidate.label]
        if candidate.model_document:
            return ""
        if not split.train:
            return f"{test.subject} has no other session to train on."
        if not self._trainable(candidate, split.train):
            return f"Nothing is left to train on. {self.obstacles[split.train[0]][candidate.label]}"
        return ""

    def _trainable(self, candidate: Candidate, recordings: Sequence[RunSummary]) -> list[RunSummary]:
        if candidate.model_document:
            return []
        return [recording for recording in recordings if candidate.label not in self.obstacles[recording]]

    def _training_data(self, candidate: Candidate, split: Split) -> tuple[RunSummary, ...]:
        usable = self._trainable(candidate, split.train)
        return tuple(schemes.within_budget(usable, self.plan.train_hours, split.test[0].subject))

    def _cohort_data(self, candidate: Candidate, split: Split) -> tuple[RunSummary, ...]:
        """Across sessions, a detector that adapts starts from the other subjects' recordings."""
        if self.plan.scheme != schemes.CROSS_SESSION or not candidate.build().adapts:
            return ()
        subject = split.test[0].subject
        others = [
            recording for recording in self._trainable(candidate, self.recordings) if recording.subject != subject
        ]
        return tuple(schemes.within_budget(others, self.plan.train_hours, subject))

    def _leaking_splits(self) -> list[Row]:
        tasks = []
        for candidate in self.candidates:
            pool = schemes.within_budget(self._trainable(candidate, self.recordings), self.plan.train_hours, "")
            tasks.append(partial(leaking_split, candidate, pool, self.plan.target, self.store))
        return self.workers.run("The random split", tasks)


def _without_remark(fold: Fold) -> Fold:
    """Where each session has one label, it is no news that a scored fold holds one class only."""
    if fold.series is None:
        return fold
    return replace(fold, row={**fold.row, "cause": ""})


def _warnings_of(folds: Sequence[Fold]) -> list[str]:
    warnings = []
    for fold in folds:
        warnings += [f"{fold.row['test']}: {warning}" for warning in fold.warnings]
    return list(dict.fromkeys(warnings))
