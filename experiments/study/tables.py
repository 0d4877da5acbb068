"""`sessions.tsv` and `participants.tsv`, as a spreadsheet leaves them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path

from acquisition.errors import InputError
from acquisition.text import open_text
from experiments.spreadsheets import as_text

SESSIONS_TABLE = "sessions.tsv"
PARTICIPANTS_TABLE = "participants.tsv"

# The columns that Wakelane knows. Any other is the lab's own.
FILE = "file"
SUBJECT = "subject"
SESSION = "session"
CONDITION = "condition"
GROUP = "group"
PERIOD = "period"
EXCLUDE = "exclude"
PARTICIPANT = "participant_id"
SESSION_ID = "session_id"
RECORDING_ID = "recording_id"
"""It ties a row to a recording, wherever that is moved and whatever takes its name."""
FIRST_RUN_ID = "first_run_id"
"""In a resumed run's row, and in its header: the `recording_id` of its session's first run."""
# `run` and `simulate` add these columns to sessions.tsv where they have something to say.
SYNTHETIC = "synthetic"
ORDER = "order"
OVERRULED = "overruled"
EXTRA_VISIT = "extra_visit"
"""The name of a visit outside the crossover, such as a calibration. Contrasts leave such a session out."""

_KNOWN_COLUMNS = {
    SESSIONS_TABLE: (FILE, SUBJECT, SESSION, CONDITION, PERIOD, EXCLUDE, RECORDING_ID),
    PARTICIPANTS_TABLE: (PARTICIPANT, CONDITION, EXCLUDE),
}
"""By the table's name. The first is its key: the column that says what a row is about."""
_KNOWN_COLUMNS_OF_BIDS_SESSIONS = (SESSION_ID, CONDITION, PERIOD, EXCLUDE)
_FIRST_COLUMNS = (FILE, SUBJECT, SESSION, CONDITION, EXCLUDE)
_DELIMITERS = "\t;,|"
_EMPTY = ("n/a", "#n/a")
_ESCAPING_APOSTROPHE = re.compile(r"^'(?=[=+\-@\d])")
_WHOLE_NUMBER_COLUMNS = (SUBJECT, SESSION, PERIOD, PARTICIPANT)
_WHOLE_NUMBER = re.compile(r"^(\d+)[.,]0+$")
"""A column of whole numbers with an empty cell comes back from pandas as 1.0 and 2.0."""
_BYTE_ORDERS = {b"\xff\xfe": "-le", b"\xfe\xff": "-be", b"\0\0": "-be"}
_MOST_TITLE_LINES = 50
_SIMILAR_HEADING = 0.8
"""How alike a heading must be to a known one, by `difflib`, to be taken for a misspelling: one wrong letter in five."""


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
    """Read one of a study's two tables or, under any other name, a subject's table of sessions in BIDS."""
    known = _KNOWN_COLUMNS.get(path.name, _KNOWN_COLUMNS_OF_BIDS_SESSIONS)
    key = known[0]
    lines, encoding = _read_lines(path)
    if not "".join(lines).strip():
        return Table(path, (), (), encoding=encoding, warnings=_no_rows_warnings(path))

    heading_line, delimiter = _find_headings(path, lines, key)
    (_, typed_headings), *records = _records(path, lines, heading_line, delimiter)
    headings = tuple(_heading(cell, known) for cell in typed_headings)
    place = f"{path}, line {heading_line}"
    _refuse_repeated_headings(place, headings)
    # The headings recur where two tables were pasted together.
    rows = tuple(_row(path, line, cells, headings, key) for line, cells in records if cells != typed_headings)
    warnings = tuple(_misspelt_headings(place, headings, known))
    if not rows:
        warnings += _no_rows_warnings(path)
    return Table(path, headings, rows, delimiter, encoding, heading_line, warnings)


def add_session_row(folder: Path, file: Path, cells: Mapping[str, object]) -> list[str]:
    """List a recording in the folder's `sessions.tsv`, which is begun if need be. Return warnings, and never fail.

    A recording holds its own subject and condition, so a row that cannot be written loses nothing.
    """
    path = folder / SESSIONS_TABLE
    row = {FILE: _name_in_table(folder, file)}
    row |= {column: "" if value is None else str(value) for column, value in cells.items()}
    try:
        _add_session_row(path, row)
    except OSError as error:
        cause = f"{error.strerror}; it may be open in a spreadsheet"
    except (UnicodeError, InputError) as error:
        cause = str(error).rstrip(".")
    else:
        return []
    return [f"{file.name} could not be added to {path} ({cause}). The session counts all the same."]


def append_row(table: Table, row: Mapping[str, str], *, empty: str = "") -> None:
    """Add a row in the table's own columns, delimiter, encoding and line ending. `empty` stands for an empty cell.

    A value without a column gets a new one.
    """
    content = table.path.read_bytes()
    encoding = _encoding_without_mark(table.encoding, content)
    text = content.decode(encoding)
    present = [heading.casefold() for heading in table.headings]
    new_columns = [name for name, value in row.items() if value and name.casefold() not in present]
    values = {name.casefold(): value for name, value in row.items()}
    cells = [values.get(name.casefold()) or empty for name in (*present, *new_columns)]
    addition = _as_further_line(text, _line(cells, table.delimiter))
    if not new_columns:
        with table.path.open("ab") as file:
            file.write(addition.encode(encoding))
        return
    widened = (_widened(table, text, new_columns, empty) + addition).encode(encoding)
    # It only grows, and writing in place fails on a locked file before anything has changed.
    with table.path.open("r+b") as file:
        file.write(widened)


def _name_in_table(folder: Path, file: Path) -> str:
    path = file.resolve()
    if path.is_relative_to(folder.resolve()):
        path = path.relative_to(folder.resolve())
    return path.as_posix()


def _add_session_row(path: Path, row: Mapping[str, str]) -> None:
    if not path.exists() or not path.stat().st_size:
        headings = list(dict.fromkeys([*_FIRST_COLUMNS, *row]))
        with path.open("a", encoding="utf-8", newline="") as file:
            file.write(_line(headings, "\t") + "\n")
    table = read_table(path)
    if not any(_is_the_same_row(listed, row) for listed in table.rows):
        append_row(table, row)


def _is_the_same_row(listed: Row, row: Mapping[str, str]) -> bool:
    same_name = listed.get(FILE).replace("\\", "/") == row[FILE]
    return same_name and listed.get(RECORDING_ID) in ("", row.get(RECORDING_ID))


def _encoding_without_mark(encoding: str, content: bytes) -> str:
    """Return the encoding in which text is appended without a second byte-order mark."""
    encoding = encoding.removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + _BYTE_ORDERS[content[:2]]
    return encoding


def _as_further_line(text: str, line: str) -> str:
    first_ending = re.search(r"\r\n|\n|\r", text)
    ending = first_ending[0] if first_ending else "\n"
    if text.endswith(("\n", "\r")):
        return line + ending
    return ending + line + ending


def _widened(table: Table, text: str, new_columns: list[str], empty: str) -> str:
    """Return the table's text with further headings. The rows are padded only if an empty cell has a spelling."""
    additions = {table.heading_line: new_columns}
    if empty:
        additions |= {row.line: [empty] * len(new_columns) for row in table.rows}
    lines = io.StringIO(text, newline="").readlines()
    for number, cells in additions.items():
        line = lines[number - 1]
        body = line.rstrip("\r\n")
        lines[number - 1] = body + table.delimiter + _line(cells, table.delimiter) + line[len(body) :]
    return "".join(lines)


def _line(cells: list[str], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(as_text(cell) for cell in cells)
    return line.getvalue().removesuffix("\r\n")


def _read_lines(path: Path) -> tuple[list[str], str]:
    """Return a table's lines and their encoding."""
    try:
        text = open_text(path)
        return list(text.lines()), text.encoding
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Close it in other programs.") from error


def _no_rows_warnings(path: Path) -> tuple[str, ...]:
    """A table that lost its rows, as on a full disk, has lost its exclusions and corrections too."""
    return (f"{path} has no rows, so it excludes nothing and adds no columns. Fill it in, restore it or remove it.",)


def _standard(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.casefold())


def _heading(cell: str, known: tuple[str, ...]) -> str:
    """A known heading may be typed in any case, and with spaces. The lab's own stay as they are."""
    return _standard(cell) if _standard(cell) in known else cell


def _tidy(cell: str) -> str:
    """Remove what is invisible: spare spaces, zero-width ones, and DOS's mark for the end of a file."""
    text = " ".join(cell.replace("\u200b", "").replace("\x1a", "").split())
    text = _ESCAPING_APOSTROPHE.sub("", text)
    return "" if text.casefold() in _EMPTY else text


def _find_headings(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    """Return the number of the first line with the key among its cells, and its delimiter. A title may stand above."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            if key in [_standard(_tidy(cell).strip('"')) for cell in line.split(delimiter)]:
                return number, delimiter
    number, line = next((number, line) for number, line in enumerate(lines, 1) if line.strip())
    raise NoKeyColumn(
        f"{path}, line {number}: there is no column named {key} in {line.strip()[:80]!r}. "
        f"Put the columns' names in the first line, {key} among them, with tabs between."
    )


def _refuse_repeated_headings(place: str, headings: tuple[str, ...]) -> None:
    folded = [heading.casefold() for heading in headings]
    for heading in headings:
        if heading and folded.count(heading.casefold()) > 1:
            raise InputError(f"{place}, column {heading}: two columns have this name. Rename one.")


def _misspelt_headings(place: str, headings: tuple[str, ...], known: tuple[str, ...]) -> Iterator[str]:
    """Nobody types `recording_id`, so a lab's own `recording` is no attempt at it."""
    absent = set(known) - set(headings) - {RECORDING_ID}
    for heading in headings:
        close = get_close_matches(heading.casefold(), absent, 1, _SIMILAR_HEADING)
        if close:
            yield f"{place}, column {heading}: this counts as a column of your own. Did you mean {close[0]}?"


def _records(path: Path, lines: list[str], first_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number, from 1, and its cells. Empty lines and comments are skipped."""
    reader = csv.reader(lines[first_line - 1 :], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = first_line
    while number <= len(lines):
        try:
            cells = next(reader)
        except csv.Error as error:
            ran_into_later_lines = first_line + reader.line_num > number + 1
            if ran_into_later_lines or "end of data" in str(error):
                raise InputError(
                    f"{path}, line {number}: a quotation mark is opened and never closed. Remove it, or close it."
                ) from error
            cells = lines[number - 1].split(delimiter)  # typed by hand, with quotation marks that are part of the text
        cells = [_tidy(cell) for cell in cells]
        if any(cells) and not cells[0].startswith("#"):
            yield number, cells
        number = first_line + reader.line_num


def _row(path: Path, line: int, cells: list[str], headings: tuple[str, ...], key: str) -> Row:
    named = {}
    for column, (heading, cell) in enumerate(zip_longest(headings, cells, fillvalue=""), 1):
        if cell and column > len(headings):
            raise InputError(
                f"{path}, line {line}, column {column}: {cell!r} has no heading above it. "
                "Name that column, or remove the cell that has pushed the others along."
            )
        if heading in _WHOLE_NUMBER_COLUMNS:
            named[heading] = _WHOLE_NUMBER.sub(r"\1", cell)
        elif heading:
            named[heading] = cell
    row = Row(path, line, named)
    if not row.get(key):
        raise InputError(f"{row.place(key)}: the cell is empty. Fill it in, or remove the row.")
    return row
