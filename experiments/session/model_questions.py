"""What the operator is asked about a session's models: whose they are, and whether they are those of the last visit."""

from collections.abc import Iterator, Sequence

from experiments.protocol.detector_entry import DetectorEntry
from experiments.protocol.spellings import loosely
from experiments.session.own_models import last_session_of_visit, model_file
from experiments.session.setup import LEAST_DRIVING_TO_TRAIN_S, Setup
from experiments.study.entry import StudyEntry
from experiments.study.model_summary import ModelSummary, peek_models, summarise_records
from experiments.study.schedule.questions import Question
from experiments.study.schedule.session_plan import SessionPlan
from experiments.study.table_search import shown
from experiments.study.tables import CONDITION, EXTRA_VISIT, RECORDING_ID


def about_models(setup: Setup, plan: SessionPlan) -> list[Question]:
    """Return every question about the models of a session that is due. A rehearsal may run any model."""
    if plan.is_rehearsal:
        return []
    models = _trained_beforehand(summarise_records(setup.models))
    questions = list(_about_other_subjects(models, plan.subject))
    last = _last_comparable_session(plan)
    last_models = _trained_beforehand(peek_models(last)) if last else []
    if last and last_models and _digests(last_models) != _digests(models):
        questions.append(_about_change(last, last_models, models))
    for entry in setup.protocol.detectors:
        if entry.train_on and entry.train_on == plan.cell.visit:
            questions += _about_visit_to_train_on(entry, setup)
        elif entry.train_on and not last_models:  # a model that has run already is meant to stay
            questions += _about_stored_model(entry, setup, plan)
    return questions


def _trained_beforehand(models: Sequence[ModelSummary]) -> list[ModelSummary]:
    return [model for model in models if model.sessions and not model.trained_on_the_spot]


def _digests(models: Sequence[ModelSummary]) -> set[str]:
    return {model.digest for model in models}


def _about_other_subjects(models: Sequence[ModelSummary], subject: str) -> Iterator[Question]:
    """A model of several people is meant for anyone, but that of one person is probably the wrong file."""
    for model in models:
        if len(model.subjects) == 1 and model.subjects[0] and loosely(model.subjects[0]) != loosely(subject):
            yield Question(
                f"The model {model.label} was trained on {model.subjects[0]} alone, but {subject} drives. "
                "Check the ID and the model's file."
            )


def _last_comparable_session(plan: SessionPlan) -> StudyEntry | None:
    """Return the subject's latest session that the design gives the same detectors as this one."""
    differ_by_condition = plan.allocation is not None and "detectors" in plan.allocation.varied
    for session in reversed(plan.earlier_sessions):
        same_condition = session.value(CONDITION) == plan.metadata.get(CONDITION, "")
        if session.value(EXTRA_VISIT) == plan.cell.visit and (same_condition or not differ_by_condition):
            return session
    return None


def _about_change(last: StudyEntry, last_models: Sequence[ModelSummary], models: Sequence[ModelSummary]) -> Question:
    before = " and ".join(model.in_words for model in last_models)
    present = " and ".join(model.in_words for model in models) or "no trained model"
    return Question(
        f"{last.subject}'s model has changed. {last.files[0].name} ran {before}, and this session runs {present}. "
        "Go back to that model, unless the change is meant."
    )


def _about_visit_to_train_on(entry: DetectorEntry, setup: Setup) -> Iterator[Question]:
    driven_s = sum(60 * (block.minutes or 0.0) for block in setup.protocol.blocks if block.driving)
    if driven_s and driven_s < LEAST_DRIVING_TO_TRAIN_S:
        yield Question(
            f"The {entry.train_on} visit has {driven_s / 60:.1f} minutes of driving, which is too short to train "
            f"{setup.subject}'s model on. Lengthen it to {LEAST_DRIVING_TO_TRAIN_S / 60:.1f} or more."
        )


def _about_stored_model(entry: DetectorEntry, setup: Setup, plan: SessionPlan) -> Iterator[Question]:
    """Question a stored model that was made from a rehearsal, or from a visit that has been repeated since."""
    path = model_file(entry, plan.subject)
    session = last_session_of_visit(plan.earlier_sessions, entry.train_on)
    if session is None or not path.exists():
        return
    recording_ids = {file.recording_id or file.cell(RECORDING_ID) for file in session.recordings}
    if not recording_ids & _recordings_trained_on(setup):
        yield Question(
            f"{shown(path)} was not trained on {session.files[0].name}, which is {plan.subject}'s {entry.train_on} "
            "visit. To have it trained on that, move the model away.",
            grave=True,
        )


def _recordings_trained_on(setup: Setup) -> set[str | None]:
    """Return the IDs of the recordings on which any of the session's models was trained."""
    recording_ids: set[str | None] = set()
    for deployed in setup.deployed_models():
        if deployed.model.training:
            recording_ids.update(session.get("id") for session in deployed.model.training.sessions)
    return recording_ids
