"""Recordings that are no part of a study though they lie in it, and what looks like a slip of the hand."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from acquisition.readers.naming import bids_entity
from acquisition.xdf.peek import marker_details
from experiments.events.markers import BLOCK_START
from experiments.study.folder import PROTOCOL, SESSIONS
from experiments.study.recordings import Recording
from experiments.study.subjects import loosely, near_matches
from experiments.study.table_search import Tables, absolute, shown
from experiments.study.tables import (
    CONDITION,
    EXCLUDE,
    PARTICIPANTS_TABLE,
    PERIOD,
    SESSIONS_TABLE,
    SUBJECT,
)

Counted = tuple[Sequence[Recording], str, str, Mapping[str, str]]
"""A session's runs, subject, label and columns."""

_STAND_IN = "stand in"
_REHEARSAL_IDS = (_STAND_IN, "test", "rehearsal", "demo")
"""The manual and the protocol that `init` writes suggest the first two."""
_MANY_FILES = 6
_OTHER_ENDINGS = (".txt", ".csv", ".xlsx", ".xls", ".ods", ".numbers")


def why_not_counted(recording: Recording, among: Sequence[Recording]) -> str:
    """Empty if it counts. A `no` under `exclude` overrules all of these."""
    if not recording.ours or recording.cell(EXCLUDE):
        return ""
    if all(block.get("kind") == "instructions" for block in marker_details(recording.path, BLOCK_START)):
        return "the drive never began"
    if recording.metadata.get("synthetic") and not recording.found.named and _is_rehearsal(recording, among):
        return "it is a rehearsal, with synthetic signals"
    return ""


def is_rehearsal_id(subject: str) -> bool:
    return loosely(subject) in _REHEARSAL_IDS


def doubts(sessions: Sequence[Counted], tables: Tables) -> list[str]:
    return [
        *_unlisted(sessions, tables),
        *_spellings(sessions),
        *_lumped(sessions),
        *_strangers(sessions, tables),
        *_saved_as(tables),
    ]


def _is_rehearsal(recording: Recording, among: Sequence[Recording]) -> bool:
    """A study of virtual participants alone is a study too, so a rehearsal is known by the company it is in."""
    path = absolute(recording.path)
    if _id(recording) == _STAND_IN and any(_id(other) != _STAND_IN for other in among):
        return True
    folder = next((f for f in path.parents[:3] if (f / PROTOCOL).is_file() or (f / SESSIONS_TABLE).is_file()), None)
    if folder is None:
        return False
    others = [other for other in among if absolute(other.path).is_relative_to(folder)]
    if _id(recording) in _REHEARSAL_IDS and any(_id(other) not in _REHEARSAL_IDS for other in others):
        return True
    if any(_is_real(other) for other in others if other.ours):
        return True
    filed = [o for o in others if absolute(o.path).is_relative_to(folder / SESSIONS) and _id(o) not in _REHEARSAL_IDS]
    return not recording.row and ((bool(filed) and recording not in filed) or any(_is_real(o) for o in others if o.row))


def _is_real(recording: Recording) -> bool:
    return recording.path.exists() and not recording.metadata.get("synthetic") and not recording.cell(EXCLUDE)


def _id(recording: Recording) -> str:
    return loosely(recording.cell(SUBJECT) or recording.recorded_subject)


def _some(names: Sequence[str | Path]) -> str:
    return ", ".join(map(str, names[:5])) + f" and {len(names) - 5} more" * (len(names) > 5)


def _unlisted(sessions: Sequence[Counted], tables: Tables) -> Iterator[str]:
    omitted: dict[Path, list[str]] = {}
    governing = {run.row.path for runs, *_ in sessions for run in runs if run.row}
    for runs, *_ in sessions:
        table = tables.nearest(runs[0].path.parent, SESSIONS_TABLE)
        if table and (table.path in governing or tables.asked_for(table.path)) and not any(run.row for run in runs):
            omitted.setdefault(table.path, []).append(runs[0].path.name)
    for path, names in omitted.items():
        yield (
            f"{path} has no row for {_some(names)}. Such a file counts, with the subject that it names itself. "
            f"Add a row to settle that, or to {EXCLUDE} it."
        )


def _saved_as(tables: Tables) -> Iterator[str]:
    """A spreadsheet offers its own formats first, and then the edits are in a file that nothing reads."""
    for table in (folder / name for folder in tables.folders for name in (SESSIONS_TABLE, PARTICIPANTS_TABLE)):
        for other in (table.with_name(name + ending) for name in (table.stem, table.name) for ending in _OTHER_ENDINGS):
            if other.is_file() and (not table.is_file() or other.stat().st_mtime > table.stat().st_mtime):
                yield f"{shown(other)} is not read. If it is the study's table, save it as text named {table.name}."


def _spellings(sessions: Sequence[Counted]) -> Iterator[str]:
    for group in near_matches(subject for _, subject, _, _ in sessions):
        yield (
            f"{_some(group)} count as different subjects. If they are one person, give them one ID under {SUBJECT} "
            f"in {SESSIONS_TABLE}."
        )
    for name in dict.fromkeys(name for *_, columns in sessions for name in columns):
        values = [columns[name] for *_, columns in sessions if name in columns]
        for group in near_matches(value for value in values if name == CONDITION or value.isalpha()):
            yield f"{_some(group)} count as different values of {name}. If they are one, spell them alike."
    # Other programs may record a file for each condition of one visit. A design's sessions are numbered one by one.
    visits = Counter(
        (subject, label, None if PERIOD in runs[0].metadata else columns.get(CONDITION))
        for runs, subject, label, columns in sessions
        if label and runs[0].row
    )
    for (subject, label, _), count in visits.items():
        if count > 1:
            yield f"{subject} has {count} different sessions numbered {label}. Number them in {SESSIONS_TABLE}."


def _lumped(sessions: Sequence[Counted]) -> Iterator[str]:
    """Where every name starts alike, the word that was taken for the subject may be the device's or the study's."""
    guessed = [
        (subject, runs[0].path.name)
        for runs, subject, *_ in sessions
        if not (runs[0].cell(SUBJECT) or runs[0].metadata.get(SUBJECT) or bids_entity(runs[0].path, "sub"))
    ]
    for subject, count in Counter(subject for subject, _ in guessed).items():
        if count >= _MANY_FILES or (count > 2 and not any(map(str.isdigit, subject))):
            names = [name for own, name in guessed if own == subject]
            yield (
                f"{count} files count as one subject, {subject}, by their names alone: {_some(names)}. If they are "
                f"several people, list them in {SESSIONS_TABLE}, with the columns file and {SUBJECT}."
            )


def _strangers(sessions: Sequence[Counted], tables: Tables) -> Iterator[str]:
    absent: dict[Path, dict[str, None]] = {}
    for runs, subject, *_ in sessions:
        table = tables.nearest(runs[0].path.parent, PARTICIPANTS_TABLE)
        if table is None or not table.rows or tables.participant_row(runs[0].path, subject):
            continue
        rows = tables.participants(runs[0].path)
        near = [f" (line {row.line} has {name})" for name, row in rows.items() if loosely(name) == loosely(subject)]
        if near or tables.asked_for(table.path) or runs[0].row:
            absent.setdefault(table.path, {})[subject + "".join(near[:1])] = None
    for path, names in absent.items():
        yield f"{path} has no row for {_some(list(names))}, so its columns are empty for them."
