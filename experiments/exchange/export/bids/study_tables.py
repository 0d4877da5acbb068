"""The study's columns in a data set's participants.tsv and in each subject's table of sessions."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from acquisition.errors import InputError
from acquisition.text import read_text
from experiments.exchange.export.bids.sidecars import cell, json_text, write_json, write_tsv
from experiments.exchange.export.privacy import is_personal
from experiments.protocol.spellings import without_prefix
from experiments.study.entry import StudyEntry
from experiments.study.tables import PARTICIPANT, PARTICIPANTS_TABLE, SESSION_ID, append_row, read_table

_WRITTEN_BY_EXPORT = (PARTICIPANT, SESSION_ID, "synthetic")
_DEFINED_BY_BIDS = ("age", "sex", "handedness")


def personal_columns(entries: list[StudyEntry]) -> list[str]:
    """List the columns to leave out. A column goes for everybody if it is personal for one."""
    names = []
    for entry in entries:
        cells = [*entry.participant.items(), *_session_columns(entry).items()]
        names += [name for name, value in cells if is_personal(name, value)]
    return list(dict.fromkeys(names))


def add_to_tables(folder: Path, entry: StudyEntry, withheld: list[str], *, synthetic: bool) -> list[str]:
    """List the session in `folder` and its subject, and return warnings. Rows that are there already stay."""
    subject_folder = folder.parent
    session_cells = _public_cells(_session_columns(entry), withheld)
    # BIDS forbids a name in both tables, and a session's value is the more exact.
    person_cells = _public_cells(entry.participant, withheld)
    person_cells = {name: value for name, value in person_cells.items() if name not in session_cells}
    warnings = []
    participants = subject_folder.parent / PARTICIPANTS_TABLE
    if participants.is_file():
        flag = {"synthetic": str(synthetic).lower()}
        warnings += _add_row(participants, PARTICIPANT, {PARTICIPANT: subject_folder.name, **person_cells}, flag)
    sessions = subject_folder / f"{subject_folder.name}_sessions.tsv"
    if session_cells and not sessions.exists():
        _begin_sessions_table(sessions, folder)
    if sessions.is_file():
        warnings += _add_row(sessions, SESSION_ID, {SESSION_ID: folder.name, **session_cells}, {})
    return warnings


def _session_columns(entry: StudyEntry) -> dict[str, str]:
    """The entry's columns that do not just repeat participants.tsv."""
    return {name: value for name, value in entry.columns.items() if entry.participant.get(name) != value}


def _public_cells(columns: Mapping[str, str], withheld: list[str]) -> dict[str, str]:
    """Spell the columns' names and cells as BIDS wants them, without those that are withheld."""
    cells = {}
    for name, value in columns.items():
        heading = re.sub(r"\W+", "_", name.casefold()).strip("_") or "column"
        if name not in withheld and heading not in _WRITTEN_BY_EXPORT:
            cells[heading] = cell(value)
    return cells


def _begin_sessions_table(path: Path, new_folder: Path) -> None:
    """BIDS wants every session in the table, so it begins with those that were exported without one."""
    earlier = sorted(folder.name for folder in path.parent.glob("ses-*") if folder != new_folder)
    write_tsv(path, [SESSION_ID], [[name] for name in earlier])


def _add_row(path: Path, key: str, row: Mapping[str, str], optional: Mapping[str, str]) -> list[str]:
    """Append a row unless its `key` is listed. The `optional` cells go only into columns that the table has."""
    try:
        table = read_table(path)
        listed_ids = {without_prefix(listed.get(key)) for listed in table.rows}
        if without_prefix(row[key]) in listed_ids:
            return []
        fitting = {name: value for name, value in optional.items() if name in table.headings}
        append_row(table, {**row, **fitting}, empty="n/a")
        _describe_columns(path.with_suffix(".json"), [name for name in row if name not in table.headings])
    except (OSError, UnicodeError, InputError) as error:
        return [f"{row[key]} could not be added to {path}: {error}. Add the row yourself."]
    return []


def _describe_columns(sidecar: Path, names: list[str]) -> None:
    """Describe new columns in the table's sidecar, as BIDS wants. A description that is there stays."""
    new = {name: {"Description": f"The study's column {name}."} for name in names if name not in _DEFINED_BY_BIDS}
    if not new:
        return
    if not sidecar.exists():
        write_json(sidecar, new)
        return
    with suppress(ValueError, TypeError):  # a sidecar that is not a JSON object is left as it is
        descriptions = json.loads(read_text(sidecar))
        added = {name: description for name, description in new.items() if name not in descriptions}
        sidecar.write_text(json_text(descriptions | added), encoding="utf-8")
