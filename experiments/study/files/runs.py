"""Which files are the runs of one session."""

import re
from collections.abc import Hashable, Mapping, Sequence

from acquisition.readers.naming import bids_entity
from experiments.protocol.spellings import loosely
from experiments.study.files.copies import listed_as
from experiments.study.files.recording_file import RecordingFile
from experiments.study.table_search import absolute
from experiments.study.tables import CONDITION, FILE, RECORDING_ID, SESSION

_RUN_IN_NAME = re.compile(r"_run-(\d+)")


def group_runs(
    files: Sequence[RecordingFile], originals: Mapping[RecordingFile, RecordingFile]
) -> list[list[RecordingFile]]:
    """Return the runs of each session, in order. The copies, which are the keys of `originals`, are in none."""
    groups: dict[Hashable, list[RecordingFile]] = {}
    for file in files:
        if file not in originals:
            first = _first_run(file, files, originals)
            groups.setdefault(_session_key(first), []).append(file)
    return [sorted(group, key=_run_number) for group in groups.values()]


def absent_runs(runs: Sequence[RecordingFile]) -> list[str]:
    """Return the names of the earlier runs that a session's last run resumes, and that are not among its files."""
    last = runs[-1]
    if len(runs) > len(last.earlier_runs) or last.opened is not None:
        return []
    present = [run.path.name for run in runs]
    return [name for name in last.earlier_runs if name not in present]


def _first_run(
    file: RecordingFile, among: Sequence[RecordingFile], originals: Mapping[RecordingFile, RecordingFile]
) -> RecordingFile:
    """Return the first run of a file's session, or the file itself if there is no telling.

    A resumed run has its first run's ID, seed and subject, so it finds it even if that was moved or renamed.
    """
    for candidates in _possible_first_runs(file, among):
        distinct = {originals.get(candidate, candidate) for candidate in candidates}
        if len(distinct) == 1:
            return distinct.pop()
    return file


def _possible_first_runs(later: RecordingFile, among: Sequence[RecordingFile]) -> list[list[RecordingFile]]:
    """Return lists of candidates for a file's first run, from the surest to the least sure."""
    if later.first_run_id:
        return [_with_id(later.first_run_id, among), _beside_with_first_name(later, _same_seed(later, among))]
    if later.earlier_runs:
        return _first_runs_by_seed(later, among)
    if later.row and not later.metadata:
        return [_first_runs_by_row(later, among)]
    return []


def _first_runs_by_seed(later: RecordingFile, among: Sequence[RecordingFile]) -> list[list[RecordingFile]]:
    """A run of an earlier release has no ID of its first, but has its name, its seed and its subject."""
    same_seed = _same_seed(later, among)
    same_subject = [file for file in same_seed if _is_of_same_subject(file, later)]
    without_header = [file for file in among if file.row and not file.metadata]
    return [
        _beside_with_first_name(later, same_seed),
        _with_first_name(later, same_subject),
        _with_first_name(later, without_header),
        same_subject,
    ]


def _same_seed(later: RecordingFile, among: Sequence[RecordingFile]) -> list[RecordingFile]:
    return [file for file in among if _is_first_run_of_seed(file, later.metadata.get("seed"))]


def _with_first_name(later: RecordingFile, files: Sequence[RecordingFile]) -> list[RecordingFile]:
    return [file for file in files if file.path.name in later.earlier_runs[:1]]


def _beside_with_first_name(later: RecordingFile, files: Sequence[RecordingFile]) -> list[RecordingFile]:
    folder = absolute(later.path).parent
    return [file for file in _with_first_name(later, files) if absolute(file.path).parent == folder]


def _with_id(recording_id: str, files: Sequence[RecordingFile]) -> list[RecordingFile]:
    """A file that was moved away, or whose header is damaged, is known by its row."""
    return [file for file in files if (file.recording_id or file.cell(RECORDING_ID)) == recording_id]


def _is_of_same_subject(file: RecordingFile, later: RecordingFile) -> bool:
    return file.recorded_by_wakelane and file.recorded_subject == later.recorded_subject


def _is_first_run_of_seed(file: RecordingFile, seed: object) -> bool:
    is_session = file.in_own_format or file.opened is not None
    return is_session and not file.earlier_runs and file.metadata.get("seed") == seed


def _first_runs_by_row(later: RecordingFile, among: Sequence[RecordingFile]) -> list[RecordingFile]:
    """A later run of an earlier release that was moved away or damaged is known by the name in its row."""
    if not _RUN_IN_NAME.search(later.cell(FILE)):
        return []
    name = _RUN_IN_NAME.sub("", later.cell(FILE))
    return [file for file in among if file.recorded_by_wakelane and file.cell(FILE) == name]


def _session_key(file: RecordingFile) -> Hashable:
    """Return something that is equal for the runs of one session, and for no other files."""
    path = absolute(file.path)
    if file.earlier_runs:
        return path.parent, file.earlier_runs[0], file.recorded_subject, str(file.metadata.get("seed"))
    if file.recorded_by_wakelane or file.cell(RECORDING_ID) or file.opened is not None:
        return file
    if file.row and file.cell(SESSION):
        return file.row.path, file.subject, loosely(file.cell(SESSION)), file.cell(CONDITION)
    if bids_entity(path, "ses"):
        return path.parent, _RUN_IN_NAME.sub("", path.name), *listed_as(file)
    return file


def _run_number(file: RecordingFile) -> int:
    if file.recorded_by_wakelane or file.earlier_runs:
        return len(file.earlier_runs) + 1
    in_name = _RUN_IN_NAME.search(file.path.name) or _RUN_IN_NAME.search(file.cell(FILE))
    return int(in_name[1]) if in_name else 0
