"""The sentences that tell the reader how an evaluation's figures came about."""

from collections.abc import Sequence

from acquisition.errors import some
from experiments.evaluation.folds import Fold, scored
from experiments.evaluation.inputs.candidates import Candidate
from experiments.evaluation.inputs.cohort import RunSummary
from experiments.evaluation.plan import EvaluationPlan
from experiments.evaluation.scoring.summary import by_detector
from experiments.evaluation.scoring.whole_person import has_whole_session_labels


def on_stored_models(candidates: Sequence[Candidate]) -> list[str]:
    notes = []
    for candidate in candidates:
        if candidate.model_document:
            notes.append(
                f"{candidate.label} is a stored model. Nothing was fitted: it is scored at its own threshold of "
                f"{candidate.model_document['threshold']:.4g}, under each session's rules for alerts."
            )
    return notes


def on_training_fits(folds: Sequence[Fold]) -> list[str]:
    """Warn of a stored model that is scored on what it was trained on."""
    warnings = []
    for label, detector_folds in by_detector(fold for fold in folds if fold.row["trained_on_test"]).items():
        sessions = some(dict.fromkeys(fold.row["test"] for fold in detector_folds))
        warnings.append(
            f"The {label} model was trained on {sessions}. Its scores there are a fit and no test, and noise gives "
            "such fits too. Leave those sessions out before you report a figure."
        )
    return warnings


def on_baselines(recordings: Sequence[RunSummary]) -> list[str]:
    names = [recording.source.baseline.name for recording in recordings if recording.source.baseline]
    if not names:
        return []
    return [f"Detectors that have a baseline took each subject's from {some(dict.fromkeys(names), 3)} (--baseline)."]


def on_detectors(folds: Sequence[Fold]) -> list[str]:
    """Say where one detector had an easier or a harder task than the others."""
    notes = []
    sets_of_tests = set()
    for label, detector_folds in by_detector(scored(folds)).items():
        notes += _on_detector(label, detector_folds)
        sets_of_tests.add(tuple(fold.test_data for fold in detector_folds))
    if len(sets_of_tests) > 1:
        notes.append("The detectors were not all scored on the same folds, so compare them fold by fold.")
    return notes


def _on_detector(label: str, folds: Sequence[Fold]) -> list[str]:
    notes = []
    if any(fold.row["cohort"] for fold in folds):
        notes.append(
            f"{label} had more to learn from than a detector that does not adapt: it started from the other "
            f"subjects' sessions. --set {label.partition('#')[0]}.without=cohort leaves it the subject's own alone."
        )
    horizon_s = folds[0].row["horizon_s"]
    if horizon_s:
        notes.append(
            f"{label} watches the car, so it is scored against later labels: those of the {horizon_s:.0f} s "
            "after each decision, never its own input."
        )
    elif folds[0].row["sees_car"]:
        notes.append(f"{label} watches the car, and is scored against labels that are independent of it.")
    return notes


def on_plan(plan: EvaluationPlan, folds: Sequence[Fold], *, training_was_bounded: bool) -> list[str]:
    notes = []
    if not plan.one_model_per_subject and has_whole_session_labels(folds):
        notes.append("Most folds have one label throughout. --scheme leave-subject-out scores such sessions together.")
    if training_was_bounded:
        notes.append(
            f"Each fit used {plan.train_hours:g} hours of its training sessions, spread over subjects. "
            "--train-hours 0 uses them all."
        )
    if plan.keep_artifacts:
        notes.append("Clipped, large and humming signal was kept (--keep-artifacts).")
    return notes


def on_whole_sessions(people: Sequence[Fold]) -> list[str]:
    notes = ["Each session has one label, so a person's sessions are scored together."]
    subjects = [person.row["subject"] for person in scored(people) if has_whole_session_labels([person])]
    subjects = list(dict.fromkeys(subjects))
    if subjects:
        names = ", ".join(subjects[:10])
        notes.append(f"{len(subjects)} subject(s) have the same label in all sessions, so no r or ROC area: {names}.")
    return notes
