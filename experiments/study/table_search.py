"""Which tables, and which of their rows, speak of a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers.naming import bids_entity
from experiments.protocol.spellings import without_prefix
from experiments.study.folder import safe_name
from experiments.study.tables import PARTICIPANT, PARTICIPANTS_TABLE, SESSION_ID, NoKeyColumn, Row, Table, read_table

_LEVELS_UP = 4
"""From a named file, which in BIDS lies that deep."""


class Tables:
    """The tables that govern some paths. A file goes by the nearest above it, so a folder may hold several studies."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.folders = [absolute(path) for path in paths if path.is_dir()]
        self._read: dict[Path, Table | None] = {}
        self._participants: dict[Table | None, dict[str, Row]] = {None: {}}

    @property
    def used(self) -> list[Table]:
        return [table for table in self._read.values() if table]

    def asked_for(self, path: Path) -> bool:
        return any(absolute(path).is_relative_to(folder) for folder in self.folders)

    def nearest(self, folder: Path, name: str) -> Table | None:
        above = 0
        for parent in (start := absolute(folder), *start.parents):
            if (above := above + (not self.asked_for(parent))) > _LEVELS_UP:
                break
            if (path := parent / name) not in self._read:
                self._read[path] = self._open(path)
            if self._read[path]:
                return self._read[path]
        return None

    def participants(self, file: Path) -> dict[str, Row]:
        """By their ID, without BIDS's `sub-`."""
        if (table := self.nearest(file.parent, PARTICIPANTS_TABLE)) and table not in self._participants:
            self._participants[table] = _by_id(table)
        return self._participants[table]

    def participant_row(self, file: Path, subject: str) -> Row | None:
        """A spreadsheet may have taken the ID's zeros, and BIDS all but its letters and digits."""
        rows, plain = self.participants(file), without_prefix(subject)
        bare = (plain.lstrip("0") or "0") if plain.isdecimal() else plain
        return next((rows[name] for name in (plain, bare, safe_name(plain)) if name in rows), None)

    def bids_row(self, file: Path) -> Row | None:
        subject, session = bids_entity(file, "sub"), bids_entity(file, "ses")
        table = self.nearest(file.parent, f"sub-{subject}_sessions.tsv") if subject and session else None
        return next((row for row in (table.rows if table else ()) if row.get(SESSION_ID) == f"ses-{session}"), None)

    def _open(self, path: Path) -> Table | None:
        try:
            return read_table(shown(path)) if path.is_file() else None
        except NoKeyColumn:
            if self.asked_for(path):
                raise
            return None


def absolute(path: Path) -> Path:
    """Links are not followed: a study may be a folder of links to recordings that lie elsewhere."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def shown(path: Path) -> Path:
    """As short as it can be for a message."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _by_id(table: Table) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table.rows:
        if (first := rows.setdefault(without_prefix(row.get(PARTICIPANT)), row)) is not row:
            raise InputError(
                f"{row.place(PARTICIPANT)}: {row.get(PARTICIPANT)} is in line {first.line} already. "
                "Give each participant one row."
            )
    return rows
