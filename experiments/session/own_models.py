"""Each subject's own models: the files that a protocol names by `{subject}`, and the models that it has trained."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.errors import InputError
from detectors.core.detector import Detector
from detectors.core.model import Model
from detectors.registry import DEFAULT
from experiments.protocol.detector_entry import SUBJECT_FIELD, DetectorEntry
from experiments.protocol.protocol import Protocol
from experiments.study.entry import StudyEntry
from experiments.study.folder import safe_name
from experiments.study.study import Study
from experiments.study.table_search import shown
from experiments.study.tables import EXCLUDE, EXTRA_VISIT, SESSIONS_TABLE
from experiments.training.detector_choice import make_detectors
from experiments.training.model_fitting import train
from experiments.training.study_training import runs_to_train_on
from experiments.training.targets import Target

_DEFAULT_TARGET = "deviation"
_FITS_A_FILE_NAME = re.compile(r"\w([\w .-]*\w)?")


@dataclass(frozen=True)
class OwnModels:
    """How things stand with a subject's own models in one session.

    `awaited` are the detectors that do not run, because the subject has no model for them yet. `trained` are the
    models that have just been made, by the files in which they are to be stored once the session begins.
    """

    awaited: tuple[DetectorEntry, ...] = ()
    trained: dict[Path, Model] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def model_file(entry: DetectorEntry, subject: str) -> Path:
    """Return the path of a detector's model. An ID that could not be a file's name is spelt as in `sessions/`."""
    name = subject if _FITS_A_FILE_NAME.fullmatch(subject) else safe_name(subject)
    return Path(entry.model.replace(SUBJECT_FIELD, name))


def untrained_detector(entry: DetectorEntry, protocol: Protocol) -> Detector:
    """Return the detector that an entry with `train_on` trains."""
    name = entry.name or protocol.training.detector or DEFAULT
    return make_detectors([name], {"": entry.settings})[0]


def training_target(entry: DetectorEntry) -> Target:
    return Target(entry.target or _DEFAULT_TARGET)


def models_at_hand(protocol: Protocol, subject: str, visits_to_come: Sequence[str] = ()) -> OwnModels:
    """Go without the models that the subject does not have yet, as in a rehearsal or a session that is only checked."""
    awaited = []
    for entry in protocol.detectors:
        if entry.train_on in visits_to_come or (entry.is_per_subject and not model_file(entry, subject).exists()):
            awaited.append(entry)
    return OwnModels(tuple(awaited))


def models_for_session(
    protocol: Protocol,
    subject: str,
    earlier_sessions: Sequence[StudyEntry],
    visits_to_come: Sequence[str],
    *,
    keep_artifacts: bool,
) -> OwnModels:
    """Train the models that a session needs and that are not stored yet. Nothing is written.

    A detector that is trained on one of the `visits_to_come`, which include the present one, does not run.
    """
    awaited = []
    trained = {}
    warnings: list[str] = []
    for entry in protocol.detectors:
        path = model_file(entry, subject)
        if entry.train_on in visits_to_come:
            awaited.append(entry)
        elif entry.is_per_subject and not path.exists():
            session = _session_to_train_on(entry, subject, earlier_sessions)
            trained[path] = _train(entry, protocol, session, warnings, keep_artifacts=keep_artifacts)
    return OwnModels(tuple(awaited), trained, tuple(warnings))


def last_session_of_visit(sessions: Sequence[StudyEntry], visit: str) -> StudyEntry | None:
    for session in reversed(sessions):
        if session.value(EXTRA_VISIT) == visit:
            return session
    return None


def _session_to_train_on(entry: DetectorEntry, subject: str, earlier_sessions: Sequence[StudyEntry]) -> StudyEntry:
    path = shown(model_file(entry, subject))
    if not entry.train_on:
        raise InputError(
            f"{subject} has no model: {path} does not exist. Check the ID, or make the model with `wakelane train "
            f"SESSION --out {path}`. For a visit that runs without it, set detectors = [] under [visits.NAME]."
        )
    session = last_session_of_visit(earlier_sessions, entry.train_on)
    if session is None:
        raise InputError(
            f"{subject} has no model yet, and no {entry.train_on} visit to train it on. Record that visit first, "
            f"or put a model at {path}."
        )
    if session.is_missing:
        raise InputError(
            f"{subject}'s model is still to be trained, but a file of their {entry.train_on} visit is missing: "
            f"{session.files[0]}. Put it back, or put a model at {path}."
        )
    return session


def _train(
    entry: DetectorEntry, protocol: Protocol, session: StudyEntry, warnings: list[str], *, keep_artifacts: bool
) -> Model:
    """Train as `wakelane train` would on this one session, and add the detector's warnings to the list."""
    detector = untrained_detector(entry, protocol)
    target = training_target(entry)
    try:
        runs, _ = runs_to_train_on(Study(session.files[0].parent, (session,)), target)
        return train(runs, detector, target, keep_artifacts=keep_artifacts, warn=warnings.extend)
    except InputError as error:
        raise InputError(
            f"{session.subject}'s model cannot be trained on their {entry.train_on} visit. {error} To repeat that "
            f"visit, give a reason under {EXCLUDE} in {SESSIONS_TABLE}."
        ) from error
