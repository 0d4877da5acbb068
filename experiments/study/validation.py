"""Warnings about what looks like a slip of the hand in a study's tables or file names."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from acquisition.errors import some
from acquisition.readers.naming import bids_entity
from experiments.protocol.spellings import loosely, near_matches
from experiments.study.columns import recorded_codes
from experiments.study.entry import StudyEntry
from experiments.study.exclusions import unclear_exclusions
from experiments.study.table_search import Tables, shown
from experiments.study.tables import (
    CONDITION,
    EXCLUDE,
    GROUP,
    PARTICIPANTS_TABLE,
    PERIOD,
    SESSIONS_TABLE,
    SUBJECT,
)

_NAMES_SHOWN = 5
_MANY_FILES = 6
"""Few studies have so many sessions of one person."""
_SEVERAL_FILES = 3
"""So many are suspect already if the guessed ID has no digit, and so looks like the name of a device or a study."""
_SPREADSHEET_ENDINGS = (".txt", ".csv", ".xlsx", ".xls", ".ods", ".numbers")


def validate(entries: Sequence[StudyEntry], tables: Tables) -> list[str]:
    """Return the warnings about the sessions that count, and about the tables."""
    on_disk = [entry for entry in entries if entry.recordings[0].opened is None]
    warnings: list[str] = []
    for table in tables.used:
        warnings += [*table.warnings, *unclear_exclusions(table)]
    return [
        *warnings,
        *_files_without_a_row(on_disk, tables),
        *_rows_that_contradict_recordings(on_disk),
        *_similar_subjects(entries),
        *_similar_values(entries),
        *_repeated_numbers(on_disk),
        *_guessed_subjects_with_many_files(on_disk),
        *_subjects_without_a_row(on_disk, tables),
        *_tables_saved_under_other_endings(tables),
    ]


def _files_without_a_row(entries: Sequence[StudyEntry], tables: Tables) -> Iterator[str]:
    in_use = _tables_with_rows_for(entries)
    unlisted: dict[Path, list[str]] = {}
    for entry in entries:
        table = tables.nearest(entry.files[0].parent, SESSIONS_TABLE)
        if table and not entry.listed and (table.path in in_use or tables.asked_for(table.path)):
            unlisted.setdefault(table.path, []).append(entry.files[0].name)
    for path, names in unlisted.items():
        yield (
            f"{path} has no row for {some(names, _NAMES_SHOWN)}. Such a file counts, with the subject that it names "
            f"itself. Add a row to settle that, or to {EXCLUDE} it."
        )


def _tables_with_rows_for(entries: Sequence[StudyEntry]) -> set[Path]:
    paths: set[Path] = set()
    for entry in entries:
        paths |= {file.row.path for file in entry.recordings if file.row}
    return paths


def _rows_that_contradict_recordings(entries: Sequence[StudyEntry]) -> Iterator[str]:
    """The tables have the last word, so that a mistake can be corrected. But one may be a mistake itself."""
    for entry in entries:
        first = entry.recordings[0]
        if not first.recorded_by_wakelane:
            continue
        differences = [_difference(entry, column) for column in (SUBJECT, CONDITION, GROUP)]
        differences = [text for text in differences if text]
        if differences:
            yield (
                f"The tables overrule what {first.path.name} recorded: {'; '.join(differences)}. "
                "If that is not a correction of yours, mend the table."
            )


def _difference(entry: StudyEntry, column: str) -> str:
    """Say how a session's value differs from the recorded one, in codes if the study is blind."""
    recorded = str(entry.metadata.get(column) or "").strip()
    used = entry.value(column)
    if not recorded or used == recorded:
        return ""
    codes = {} if column == SUBJECT else recorded_codes(entry.metadata)
    return f"its {column} counts as {codes.get(used, used)}, not {codes.get(recorded, recorded)}"


def _similar_subjects(entries: Sequence[StudyEntry]) -> Iterator[str]:
    for spellings in near_matches(entry.subject for entry in entries):
        yield (
            f"{some(spellings, _NAMES_SHOWN)} count as different subjects. If they are one person, give them one ID "
            f"under {SUBJECT} in {SESSIONS_TABLE}."
        )


def _similar_values(entries: Sequence[StudyEntry]) -> Iterator[str]:
    """Numbers in a column of the lab's own are measurements, and may well be alike."""
    values: dict[str, list[str]] = {}
    for entry in entries:
        for column, value in entry.columns.items():
            if column == CONDITION or value.isalpha():
                values.setdefault(column, []).append(value)
    for column in values:
        for spellings in near_matches(values[column]):
            names = some(spellings, _NAMES_SHOWN)
            yield f"{names} count as different values of {column}. If they are one, spell them alike."


def _repeated_numbers(entries: Sequence[StudyEntry]) -> Iterator[str]:
    numbers: Counter[tuple[str, str, str]] = Counter()
    for entry in entries:
        if entry.session and entry.recordings[0].row:
            # Other programs may record a file for each condition of one visit. Wakelane numbers its own one by one.
            condition = "" if PERIOD in entry.metadata else entry.value(CONDITION)
            numbers[entry.subject, entry.session, condition] += 1
    for (subject, label, _), count in numbers.items():
        if count > 1:
            yield f"{subject} has {count} different sessions numbered {label}. Number them in {SESSIONS_TABLE}."


def _guessed_subjects_with_many_files(entries: Sequence[StudyEntry]) -> Iterator[str]:
    """Where every name starts alike, the word that was taken for the subject may be the device's or the study's."""
    files: dict[str, list[str]] = {}
    for entry in entries:
        if _subject_is_a_guess(entry):
            files.setdefault(entry.subject, []).append(entry.files[0].name)
    for subject, names in files.items():
        has_a_digit = any(character.isdigit() for character in subject)
        if len(names) >= (_MANY_FILES if has_a_digit else _SEVERAL_FILES):
            yield (
                f"{len(names)} files count as one subject, {subject}, by their names alone: "
                f"{some(names, _NAMES_SHOWN)}. If they are several people, list them in {SESSIONS_TABLE}, with the "
                f"columns file and {SUBJECT}."
            )


def _subject_is_a_guess(entry: StudyEntry) -> bool:
    first = entry.recordings[0]
    return not (first.cell(SUBJECT) or first.metadata.get(SUBJECT) or bids_entity(first.path, "sub"))


def _subjects_without_a_row(entries: Sequence[StudyEntry], tables: Tables) -> Iterator[str]:
    absent: dict[Path, list[str]] = {}
    for entry in entries:
        file = entry.files[0]
        table = tables.nearest(file.parent, PARTICIPANTS_TABLE)
        if table is None or not table.rows or tables.participant_row(file, entry.subject):
            continue
        hint = _similar_participant(entry, tables)
        if hint or tables.asked_for(table.path) or entry.recordings[0].row:
            absent.setdefault(table.path, []).append(entry.subject + hint)
    for path, subjects in absent.items():
        names = some(dict.fromkeys(subjects), _NAMES_SHOWN)
        yield f"{path} has no row for {names}, so its columns are empty for them."


def _similar_participant(entry: StudyEntry, tables: Tables) -> str:
    for name, row in tables.participants(entry.files[0]).items():
        if loosely(name) == loosely(entry.subject):
            return f" (line {row.line} has {name})"
    return ""


def _tables_saved_under_other_endings(tables: Tables) -> Iterator[str]:
    """A spreadsheet offers its own formats first, and then the edits are in a file that nothing reads."""
    for folder in tables.folders:
        for name in (SESSIONS_TABLE, PARTICIPANTS_TABLE):
            for other in _newer_namesakes(folder / name):
                yield f"{shown(other)} is not read. If it is the study's table, save it as text named {name}."


def _newer_namesakes(table: Path) -> Iterator[Path]:
    saved_s = table.stat().st_mtime if table.is_file() else float("-inf")
    for start in (table.stem, table.name):
        for ending in _SPREADSHEET_ENDINGS:
            other = table.with_name(start + ending)
            if other.is_file() and other.stat().st_mtime > saved_s:
                yield other
