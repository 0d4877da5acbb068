"""`sessions.tsv` and `participants.tsv`, as a spreadsheet leaves them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from acquisition.errors import InputError
from acquisition.text import open_text
from experiments.spreadsheets import as_text

SESSIONS_TABLE, PARTICIPANTS_TABLE = "sessions.tsv", "participants.tsv"
FILE, SUBJECT, SESSION, CONDITION, PERIOD, EXCLUDE = "file", "subject", "session", "condition", "period", "exclude"
PARTICIPANT, SESSION_ID, GROUP = "participant_id", "session_id", "group"
RECORDING_ID = "recording_id"
_BIDS_SESSIONS = "sub-*_sessions.tsv"
_KEYS = {SESSIONS_TABLE: FILE, PARTICIPANTS_TABLE: PARTICIPANT, _BIDS_SESSIONS: SESSION_ID}
_KNOWN = {
    SESSIONS_TABLE: (FILE, SUBJECT, SESSION, CONDITION, PERIOD, EXCLUDE, RECORDING_ID),
    PARTICIPANTS_TABLE: (PARTICIPANT, CONDITION, EXCLUDE),
    _BIDS_SESSIONS: (SESSION_ID, CONDITION, PERIOD, EXCLUDE),
}
_DELIMITERS = "\t;,|"
_EMPTY = ("n/a", "#n/a")
_ESCAPED = re.compile(r"^'(?=[=+\-@\d])")
_COUNTS, _WHOLE = (SUBJECT, SESSION, PERIOD, PARTICIPANT), re.compile(r"^(\d+)[.,]0+$")
"""A column of whole numbers with an empty cell comes back from pandas as 1.0 and 2.0."""
_BYTE_ORDERS = {b"\xff\xfe": "-le", b"\xfe\xff": "-be", b"\0\0": "-be"}


class NoKeyColumn(InputError):
    """The table lacks the column that its rows go by, so it may be some other program's."""


@dataclass(frozen=True, eq=False)
class Row:
    """`cells` has every column, with empty text for an empty cell."""

    path: Path
    line: int
    cells: Mapping[str, str]

    def get(self, column: str) -> str:
        return self.cells.get(column, "")

    def place(self, column: str) -> str:
        return f"{self.path}, line {self.line}, column {column}"


@dataclass(frozen=True, eq=False)
class Table:
    """`headings` has an empty one for a column without a name."""

    path: Path
    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str = "\t"
    encoding: str = "utf-8"
    heading_line: int = 1
    warnings: tuple[str, ...] = ()


def read_table(path: Path) -> Table:
    """One of a study's two tables, or a subject's table of sessions in BIDS, by its name."""
    name = path.name if path.name in _KEYS else _BIDS_SESSIONS
    try:
        text = open_text(path)
        lines = list(text.lines())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it in other programs.") from error
    if not "".join(lines).strip():
        return Table(path, (), (), encoding=text.encoding)
    start, delimiter = _find_headings(path, lines, _KEYS[name])
    (_, first), *records = _records(path, lines, start, delimiter)
    headings = tuple(_standard(cell) if _standard(cell) in _KNOWN[name] else cell for cell in first)
    folded = [heading.casefold() for heading in headings]
    if twice := [heading for heading in headings if heading and folded.count(heading.casefold()) > 1]:
        raise InputError(f"{path}, line {start + 1}, column {twice[0]}: two columns have this name. Rename one.")
    warnings = [
        f"{path}, line {start + 1}, column {heading}: this counts as a column of your own. Did you mean {close[0]}?"
        for heading in headings
        if (close := get_close_matches(heading.casefold(), set(_KNOWN[name]) - set(headings), 1, 0.8))
    ]
    rows = [_row(path, line, cells, headings, _KEYS[name]) for line, cells in records if cells != first]
    return Table(path, headings, tuple(rows), delimiter, text.encoding, start + 1, tuple(warnings))


def add_session_row(folder: Path, file: Path, cells: Mapping[str, object]) -> list[str]:
    """List a recording in the folder's `sessions.tsv`, which is begun if need be. Returns warnings, and never fails.

    A recording holds its own subject and condition, so a row that cannot be written loses nothing.
    """
    path = folder / SESSIONS_TABLE
    whole, root = file.resolve(), folder.resolve()
    name = (whole.relative_to(root) if whole.is_relative_to(root) else whole).as_posix()
    row = {FILE: name} | {key: "" if value is None else str(value) for key, value in cells.items()}
    try:
        if not path.exists() or not path.stat().st_size:
            row = dict.fromkeys((FILE, SUBJECT, SESSION, CONDITION, EXCLUDE), "") | row
            with path.open("a", encoding="utf-8", newline="") as new:
                new.write(_line(list(row), "\t") + "\n")
        table = read_table(path)
        if all(listed.get(FILE).replace("\\", "/") != name for listed in table.rows):
            append_row(table, row)
    except (OSError, UnicodeError, InputError) as error:
        cause = f"{error.strerror}; it may be open in a spreadsheet" if isinstance(error, OSError) else str(error)
        return [f"{file.name} could not be added to {path} ({cause.rstrip('.')}). The session counts all the same."]
    return []


def append_row(table: Table, row: Mapping[str, str], *, empty: str = "") -> None:
    """In the table's own columns, delimiter, encoding and line ending. A value without a column gets a new one."""
    content = table.path.read_bytes()
    encoding = table.encoding.removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += _BYTE_ORDERS[content[:2]]
    text = content.decode(encoding)
    ending = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\n"
    values = {name.casefold(): value for name, value in row.items()}
    present = [heading.casefold() for heading in table.headings]
    new = [name for name, value in row.items() if value and name.casefold() not in present]
    line = _line([values.get(name.casefold()) or empty for name in (*present, *new)], table.delimiter)
    added = ending * (not text.endswith(("\n", "\r"))) + line + ending
    if not new:
        with table.path.open("ab") as file:
            file.write(added.encode(encoding))
        return
    lines = io.StringIO(text, newline="").readlines()
    additions = {listed.line: [empty] * len(new) for listed in table.rows if empty}
    for number, cells in (additions | {table.heading_line: new}).items():
        body = lines[number - 1].rstrip("\r\n")
        lines[number - 1] = body + table.delimiter + _line(cells, table.delimiter) + lines[number - 1][len(body) :]
    widened = ("".join(lines) + added).encode(encoding)
    # It only grows, and writing in place fails on a locked file before anything has changed.
    with table.path.open("r+b") as file:
        file.write(widened)


def _line(cells: list[str], delimiter: str) -> str:
    csv.writer(line := io.StringIO(), delimiter=delimiter).writerow(map(as_text, cells))
    return line.getvalue().removesuffix("\r\n")


def _standard(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.casefold())


def _tidy(cell: str) -> str:
    text = _ESCAPED.sub("", " ".join(cell.replace("\u200b", "").replace("\x1a", "").split()))
    return "" if text.casefold() in _EMPTY else text


def _find_headings(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    """The first line with the key among its cells, so that a title may stand above it."""
    for number, line in enumerate(lines[:50]):
        for delimiter in _DELIMITERS:
            if key in (_standard(_tidy(cell).strip('"')) for cell in line.split(delimiter)):
                return number, delimiter
    number, line = next((number, line) for number, line in enumerate(lines, 1) if line.strip())
    raise NoKeyColumn(
        f"{path}, line {number}: there is no column named {key} in {line.strip()[:80]!r}. "
        f"Put the columns' names in the first line, {key} among them, with tabs between."
    )


def _records(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    while line <= len(lines):
        try:
            cells = next(reader)
        except csv.Error as error:
            if start + reader.line_num > line or "end of data" in str(error):
                raise InputError(
                    f"{path}, line {line}: a quotation mark is opened and never closed. Remove it, or close it."
                ) from error
            cells = lines[line - 1].split(delimiter)  # typed by hand, with quotation marks that are part of the text
        cells = list(map(_tidy, cells))
        if any(cells) and not cells[0].startswith("#"):
            yield line, cells
        line = start + reader.line_num + 1


def _row(path: Path, line: int, cells: list[str], headings: tuple[str, ...], key: str) -> Row:
    if extra := [number for number, cell in enumerate(cells, 1) if cell and number > len(headings)]:
        raise InputError(
            f"{path}, line {line}, column {extra[0]}: {cells[extra[0] - 1]!r} has no heading above it. "
            "Name that column, or remove the cell that has pushed the others along."
        )
    padded = cells + [""] * (len(headings) - len(cells))
    named = {heading: cell for heading, cell in zip(headings, padded, strict=False) if heading}
    row = Row(path, line, named | {name: _WHOLE.sub(r"\1", named[name]) for name in _COUNTS if name in named})
    if not row.get(key):
        raise InputError(f"{row.place(key)}: the cell is empty. Fill it in, or remove the row.")
    return row
