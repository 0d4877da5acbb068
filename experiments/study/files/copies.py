"""Backups, exports and imports, as far as headers and bytes tell. `same_signal` finds other programs' copies."""

import filecmp
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.readers.naming import is_labels, stem, suffix
from experiments.study.files.provenance import (
    SOURCE,
    begins_with,
    corrections,
    csv_samples,
    fingerprint,
    joined_sources,
    parts_of,
)
from experiments.study.files.recording_file import RecordingFile
from experiments.study.table_search import absolute
from experiments.study.tables import CONDITION, SESSION, SUBJECT

_BACKUP_WORD = re.compile(r"copy|kopie|copie|copia|backup|\bbak\b|\bold\b|\(\d+\)", re.IGNORECASE)

type FilePair = tuple[RecordingFile, RecordingFile]


@dataclass
class Copies:
    """`originals` gives the original of each copy. `disputed` pairs are the same, but filed as different sessions."""

    originals: dict[RecordingFile, RecordingFile] = field(default_factory=dict)
    disputed: list[FilePair] = field(default_factory=list)


def find_copies(files: Sequence[RecordingFile]) -> Copies:
    copies = Copies()
    on_disk = [file for file in files if file.on_disk]
    for identical in _identical_groups(sorted(on_disk, key=_preference)):
        original = _original_among(identical)
        for file in identical:
            if file is not original:
                _note_copy(file, original, copies)
    copies.originals |= _conversions([file for file in on_disk if file not in copies.originals])
    copies.originals |= _replaced_by_open_sessions(files, copies)
    return copies


def listed_as(file: RecordingFile) -> tuple[str, ...]:
    """Return the subject, session and condition that a file's row gives."""
    return file.cell(SUBJECT), file.cell(SESSION), file.cell(CONDITION)


def _preference(file: RecordingFile) -> tuple[object, ...]:
    """Sort copies so that the one to keep comes first.

    A copy that `import` made has a corrected subject, and one that was made during the session is short.
    """
    return (
        file.row is None,
        _table_depth(file),
        bool(file.exclusion),
        -corrections(file.metadata),
        -file.path.stat().st_size,
        len(_BACKUP_WORD.findall(str(absolute(file.path)))),
        len(file.path.name),
    )


def _table_depth(file: RecordingFile) -> int:
    """A study's own table lies above that of a backup inside it."""
    return len(absolute(file.row.path).parts) if file.row else 0


def _table_of(file: RecordingFile) -> Path | None:
    return file.row.path if file.row else None


def _identical_groups(files: Sequence[RecordingFile]) -> list[list[RecordingFile]]:
    """Group files by their recording's ID or, where they have none, by their bytes."""
    by_id: dict[str, list[RecordingFile]] = {}
    by_size: dict[int, list[RecordingFile]] = {}
    for file in files:
        if file.recording_id:
            by_id.setdefault(file.recording_id, []).append(file)
        else:
            by_size.setdefault(file.path.stat().st_size, []).append(file)
    groups = list(by_id.values())
    for same_size in by_size.values():
        groups += _groups_of_same_bytes(same_size)
    return groups


def _groups_of_same_bytes(files: Sequence[RecordingFile]) -> list[list[RecordingFile]]:
    groups: list[list[RecordingFile]] = []
    for file in files:
        for group in groups:
            if _same_bytes(group[0].path, file.path):
                group.append(file)
                break
        else:
            groups.append([file])
    return groups


def _same_bytes(one: Path, other: Path) -> bool:
    """Compare all parts of two recordings, since equal headers say nothing of the samples beside them."""
    if not (one.is_file() and other.is_file() and one.stat().st_size) or is_labels(one) != is_labels(other):
        return False
    other_parts = {part.suffix: part for part in parts_of(other)[1:]}
    pairs = [(part, other_parts[part.suffix]) for part in parts_of(one)[1:] if part.suffix in other_parts]
    return all(filecmp.cmp(left, right, shallow=False) for left, right in [(one, other), *pairs])


def _original_among(identical: Sequence[RecordingFile]) -> RecordingFile:
    """Return the first, unless a table of the same standing excludes the recording: that holds for every copy."""
    first = identical[0]
    tables_that_count_it = {_table_of(file) for file in identical if not file.exclusion}
    for file in identical:
        if _table_depth(file) == _table_depth(first) and _table_of(file) not in tables_that_count_it:
            return file
    return first


def _note_copy(file: RecordingFile, original: RecordingFile, copies: Copies) -> None:
    if file.exclusion and _table_of(file) == _table_of(original):
        return  # it is left out for the reason that its row gives
    if _filed_apart(file, original) and not (file.exclusion or original.exclusion):
        copies.disputed.append((file, original))
    else:
        copies.originals[file] = original


def _filed_apart(copy: RecordingFile, original: RecordingFile) -> bool:
    """Whether their rows or names make them different sessions, so that there is no telling which is the true one."""
    if copy.row:
        backed_up = bool(copy.recording_id) and _table_of(copy) != _table_of(original)
        return not backed_up and listed_as(copy) != listed_as(original)
    if original.row or copy.recording_id:
        return False
    return not _is_named_as_a_copy(copy, original)


def _is_named_as_a_copy(copy: RecordingFile, original: RecordingFile) -> bool:
    own_parts = set(absolute(copy.path).parts) - set(absolute(original.path).parts)
    if any(_BACKUP_WORD.search(part) for part in own_parts):
        return True
    named_after = re.match(rf"{re.escape(stem(original.path))}($|[-_. ])", stem(copy.path))
    return bool(named_after) and copy.recorded_subject == original.recorded_subject


def _conversions(files: Sequence[RecordingFile]) -> dict[RecordingFile, RecordingFile]:
    """Unless it is listed, an export gives way to its source, and a source to the session that it was imported as."""
    by_fingerprint = {}
    if any(file.metadata.get(SOURCE) or joined_sources(file.metadata) for file in files):
        by_fingerprint = {fingerprint(file.path): file for file in files}
    originals = _amplifier_files(files, by_fingerprint)
    for result, source in _made_from(files, by_fingerprint) + _csv_exports(files):
        while source in originals:
            source = originals[source]
        kept, dropped = _kept_and_dropped(result, source)
        if not dropped.row and dropped is not kept:
            originals[dropped] = kept
    return originals


def _kept_and_dropped(result: RecordingFile, source: RecordingFile) -> FilePair:
    if bool(result.row) != bool(source.row):
        keep_result = bool(result.row)
    else:
        keep_result = bool(result.metadata.get("imported"))
    return (result, source) if keep_result else (source, result)


def _amplifier_files(
    files: Sequence[RecordingFile], by_fingerprint: dict[str, RecordingFile]
) -> dict[RecordingFile, RecordingFile]:
    """Return each unlisted file of an amplifier with the session that it has been joined into."""
    originals = {}
    for session in files:
        for source in joined_sources(session.metadata):
            file = by_fingerprint.get(source)
            if file and not file.row:
                originals[file] = session
    return originals


def _made_from(files: Sequence[RecordingFile], by_fingerprint: dict[str, RecordingFile]) -> list[FilePair]:
    """Return each export or import with the file that its header names as its source."""
    pairs = []
    for file in files:
        source = by_fingerprint.get(str(file.metadata.get(SOURCE)))
        if source and source is not file:
            pairs.append((file, source))
    return pairs


def _csv_exports(files: Sequence[RecordingFile]) -> list[FilePair]:
    """Return each unlisted CSV file with the session that holds its first samples."""
    sessions = [file for file in files if file.in_own_format]
    pairs = []
    for file in files:
        if sessions and not file.row and suffix(file.path) == ".csv":
            source = _session_that_holds(csv_samples(file.path), sessions)
            if source:
                pairs.append((file, source))
    return pairs


def _session_that_holds(samples: list[bytes], sessions: Sequence[RecordingFile]) -> RecordingFile | None:
    for session in sessions:
        if samples and begins_with(session.path, samples):
            return session
    return None


def _replaced_by_open_sessions(files: Sequence[RecordingFile], copies: Copies) -> dict[RecordingFile, RecordingFile]:
    """A file gives way to an open `Session` of the same recording, which the user may have changed."""
    opened = {file.recording_id: file for file in files if file.opened is not None and file.recording_id}
    counted = [file for file in files if file.on_disk and file not in copies.originals]
    return {file: opened[file.recording_id] for file in counted if file.recording_id in opened}
