"""Which tables, and which of their rows, apply to a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers.naming import bids_entity
from experiments.protocol.spellings import without_prefix, without_zeros
from experiments.study.folder import safe_name
from experiments.study.tables import PARTICIPANT, PARTICIPANTS_TABLE, SESSION_ID, NoKeyColumn, Row, Table, read_table

_LEVELS_UP = 4
"""How far above the paths that were named a table is looked for. In BIDS, a recording lies this deep."""


class Tables:
    """The tables that govern some paths. A file goes by the nearest above it, so a folder may hold several studies."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.folders = [absolute(path) for path in paths if path.is_dir()]
        self._read: dict[Path, Table | None] = {}
        self._participants: dict[Table, dict[str, Row]] = {}

    @property
    def used(self) -> list[Table]:
        return [table for table in self._read.values() if table]

    def asked_for(self, path: Path) -> bool:
        """Whether a path lies in one of the folders that the user named."""
        return any(absolute(path).is_relative_to(folder) for folder in self.folders)

    def nearest(self, folder: Path, name: str) -> Table | None:
        """Return the table of this name in the folder, or else in the nearest folder above it."""
        start = absolute(folder)
        levels_outside = 0
        for parent in (start, *start.parents):
            if not self.asked_for(parent):
                levels_outside += 1
            if levels_outside > _LEVELS_UP:
                break
            path = parent / name
            if path not in self._read:
                self._read[path] = self._open(path)
            if self._read[path]:
                return self._read[path]
        return None

    def participants(self, file: Path) -> dict[str, Row]:
        """Return the rows of the participants.tsv that governs a file, by their IDs without BIDS's `sub-`."""
        table = self.nearest(file.parent, PARTICIPANTS_TABLE)
        if table is None:
            return {}
        if table not in self._participants:
            self._participants[table] = _by_id(table)
        return self._participants[table]

    def participant_row(self, file: Path, subject: str) -> Row | None:
        """A spreadsheet may have taken the ID's zeros, and BIDS all but its letters and digits."""
        rows = self.participants(file)
        plain = without_prefix(subject)
        as_number = without_zeros(plain) if plain.isdecimal() else plain
        return rows.get(plain) or rows.get(as_number) or rows.get(safe_name(plain))

    def bids_row(self, file: Path) -> Row | None:
        """Return a file's row in its subject's table of sessions, in a BIDS dataset."""
        subject = bids_entity(file, "sub")
        session = bids_entity(file, "ses")
        if not (subject and session):
            return None
        table = self.nearest(file.parent, f"sub-{subject}_sessions.tsv")
        for row in table.rows if table else ():
            if row.get(SESSION_ID) == f"ses-{session}":
                return row
        return None

    def _open(self, path: Path) -> Table | None:
        try:
            return read_table(shown(path)) if path.is_file() else None
        except NoKeyColumn:
            if self.asked_for(path):
                raise
            return None


def absolute(path: Path) -> Path:
    """Make a path absolute without following links: a study may be a folder of links to recordings elsewhere."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def shown(path: Path) -> Path:
    """Return a path as short as it can be, for a message."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _by_id(table: Table) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table.rows:
        first = rows.setdefault(without_prefix(row.get(PARTICIPANT)), row)
        if first is not row:
            raise InputError(
                f"{row.place(PARTICIPANT)}: {row.get(PARTICIPANT)} is in line {first.line} already. "
                "Give each participant one row."
            )
    return rows
