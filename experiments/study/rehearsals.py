"""Recordings that lie in a study without being part of it: rehearsals, and drives that never began."""

from collections.abc import Sequence
from pathlib import Path

from acquisition.xdf.peek import marker_details
from experiments.events.markers import BLOCK_START
from experiments.protocol.spellings import loosely
from experiments.study.files.recording_file import RecordingFile
from experiments.study.folder import LEVELS_UP, PROTOCOL, SESSIONS
from experiments.study.table_search import absolute
from experiments.study.tables import EXCLUDE, SESSIONS_TABLE

_STAND_IN = "stand in"
_REHEARSAL_IDS = (_STAND_IN, "test", "rehearsal", "demo")
"""The manual and the protocol that `init` writes suggest the first two."""


def is_rehearsal_id(subject: str) -> bool:
    return loosely(subject) in _REHEARSAL_IDS


def why_not_part_of_study(file: RecordingFile, among: Sequence[RecordingFile]) -> str:
    """Return the reason, or empty text if the recording counts. A `no` under `exclude` makes it count."""
    if not (file.recorded_by_wakelane and file.on_disk) or file.cell(EXCLUDE):
        return ""
    if all(block.get("kind") == "instructions" for block in marker_details(file.path, BLOCK_START)):
        return "the drive never began"
    if file.metadata.get("synthetic") and not file.found.named and _is_rehearsal(file, among):
        return "it is a rehearsal, with synthetic signals"
    return ""


def _is_rehearsal(file: RecordingFile, among: Sequence[RecordingFile]) -> bool:
    """A study of virtual participants alone is a study too, so a rehearsal is known by the company it is in."""
    if loosely(file.subject) == _STAND_IN and any(loosely(other.subject) != _STAND_IN for other in among):
        return True
    folder = _study_folder_of(file.path)
    if folder is None:
        return False
    in_study = [other for other in among if absolute(other.path).is_relative_to(folder)]
    return _is_among_subjects(file, in_study) or _is_unlisted_stray(file, in_study, folder)


def _study_folder_of(path: Path) -> Path | None:
    for folder in absolute(path).parents[:LEVELS_UP]:
        if (folder / PROTOCOL).is_file() or (folder / SESSIONS_TABLE).is_file():
            return folder
    return None


def _is_among_subjects(file: RecordingFile, in_study: Sequence[RecordingFile]) -> bool:
    """Whether it has a rehearsal's ID where others have proper ones, or Wakelane has recorded people in its study."""
    if is_rehearsal_id(file.subject) and not all(is_rehearsal_id(other.subject) for other in in_study):
        return True
    return any(other.recorded_by_wakelane and _is_of_a_person(other) for other in in_study)


def _is_unlisted_stray(file: RecordingFile, in_study: Sequence[RecordingFile], folder: Path) -> bool:
    """Whether it has no row, and either lies outside `sessions` while others lie in it, or people are listed."""
    if file.row:
        return False
    filed = [
        other
        for other in in_study
        if absolute(other.path).is_relative_to(folder / SESSIONS) and not is_rehearsal_id(other.subject)
    ]
    if filed and file not in filed:
        return True
    return any(other.row and _is_of_a_person(other) for other in in_study)


def _is_of_a_person(file: RecordingFile) -> bool:
    return file.on_disk and not file.is_synthetic and not file.cell(EXCLUDE)
