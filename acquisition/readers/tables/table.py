"""A table's rows, a batch at a time, with errors that name the line."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import islice

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.tables.headings import SYNTHETIC, Heading, parse_heading
from acquisition.readers.tables.numbers import TRUTH_VALUES, number_or_nan, to_number
from acquisition.streams import Floats
from acquisition.text import TextFile

Row = tuple[int, list[str]]
"""A line's number from 1, and its cells."""

COMMENT = re.compile(r"\s*\"?(%|//|```|#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!))")
ONE_COLUMN = "\x1f"
"""The separator of a table that has none: a character that no text holds."""
SPACES = " "
LARGEST_NUMBER = 1e30
"""Programs write the largest float for a missing value, and arithmetic on it overflows."""
_BATCH_ROWS = 500
"""Rows that are freed this soon never reach the garbage collector's slow passes."""
_BATCH_CELLS = 200_000
_COLUMN_NUMBERS = re.compile(r"(\d{1,5})(?:-(\d{1,5}))?")


def split_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Every row that has something in it and is no comment."""
    kept = ("\n" if COMMENT.match(line) else line for line in lines)
    if separator == SPACES:
        kept = (line.strip() + "\n" for line in kept)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    line = first_line  # where the row begins, since a quoted cell may run over several lines
    for cells in reader:
        if cells and (cells[0].strip() or "".join(cells).strip()):
            yield line, cells
        line = first_line + reader.line_num


@dataclass(frozen=True)
class Batch:
    """Some rows of a table: the number of each one's line, and the cells by column."""

    table: Table
    lines: tuple[int, ...]
    columns: list[tuple[str, ...]]

    def numbers(self, column: int) -> Floats:
        """A column as numbers, with NaN where a cell says that it has no value. Any other word is refused."""
        cells = self.columns[column]
        mark = self.table.marks[column]
        with suppress(ValueError):
            return _plain_numbers(cells, mark)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = to_number(cell, mark)
            except ValueError:
                raise self.not_a_number(row, column) from None
        return values

    def numbers_or_nan(self, column: int) -> Floats:
        """A column as numbers, with 1 and 0 for true and false, and NaN for any other word."""
        cells = self.columns[column]
        mark = self.table.marks[column]
        with suppress(ValueError):
            return _plain_numbers(cells, mark)
        values = {cell: TRUTH_VALUES.get(cell.strip().casefold(), number_or_nan(cell, mark)) for cell in set(cells)}
        return np.array([values[cell] for cell in cells], float)

    def rows_with_words(self, column: int) -> list[int]:
        """The rows whose cell `numbers` refuses."""
        rows = []
        for row, cell in enumerate(self.columns[column]):
            try:
                to_number(cell, self.table.marks[column])
            except ValueError:
                rows.append(row)
        return rows

    def not_a_number(self, row: int, column: int) -> InputError:
        return self.error(row, column, f"is not a number with the decimal mark {self.table.marks[column]!r}")

    def without(self, rows: Collection[int]) -> Batch:
        kept = [row for row in range(len(self.lines)) if row not in rows]

        def of_kept[T](cells: tuple[T, ...]) -> tuple[T, ...]:
            return tuple(cells[row] for row in kept)

        return Batch(self.table, of_kept(self.lines), [of_kept(cells) for cells in self.columns])

    def error(self, row: int, column: int, problem: str) -> InputError:
        where = f"{self.table.file.path.name}, line {self.lines[row]}, column {self.table.headings[column].label}"
        cell = self.columns[column][row].strip()[:40]
        return InputError(f"{where}: {cell!r} {problem}. Correct the cell, or delete the row.")


def _plain_numbers(cells: tuple[str, ...], mark: str) -> Floats:
    """Convert a whole column at once, which is many times faster. ValueError unless every cell is a plain number."""
    text = ONE_COLUMN.join(cells)
    if "_" in text or (mark == "," and "." in text):  # NumPy would take 1_000, and 1.000 for one
        raise ValueError
    plain = cells if mark == "." else text.replace(",", ".").split(ONE_COLUMN)
    values = np.array(plain, float)
    return np.where(np.isinf(values), np.nan, values)


@dataclass(frozen=True)
class Table:
    """An opened table, of which only the first rows have been read.

    `sample` holds those rows by column. `numeric` are the columns that hold numbers or times, and `marks` has each
    column's decimal mark. `preamble` is the text above `first_line`, where the data begin.

    `rate_hz` is the rate that the file declares, and `start_s` the Unix time that its times count from, if it says so.
    `warnings` say what its layout left to be assumed. With `numbered_inputs`, a heading such as `A1` is the number of
    an amplifier's input, and says nothing of its kind.
    """

    file: TextFile
    separator: str
    preamble: str
    first_line: int
    has_header: bool
    headings: tuple[Heading, ...]
    sample: tuple[tuple[str, ...], ...]
    numeric: tuple[int, ...]
    marks: tuple[str, ...]
    rate_hz: float | None = None
    warnings: tuple[str, ...] = ()
    start_s: float = 0.0
    numbered_inputs: bool = False

    @property
    def name(self) -> str:
        return self.file.path.name

    @property
    def synthetic(self) -> bool:
        """Whether a column named `synthetic` begins with true."""
        if not self.sample[0]:
            return False
        return any(self.sample[column][0].strip().casefold() in ("true", "1") for column in self.find(SYNTHETIC))

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        """The columns whose headings, in lower-case words, fit the pattern."""
        return [column for column, heading in enumerate(self.headings) if pattern.fullmatch(heading.key)]

    def select(self, key: str, *, numbered: bool = True) -> list[int]:
        """The columns that a heading, a pattern such as `CQ.*`, a number from 1 or a range such as `9-11` means."""
        labels = [heading.label.casefold() for heading in self.headings]
        for wanted in (key.casefold(), parse_heading(key).label.casefold()):
            if wanted in labels:
                return [column for column, label in enumerate(labels) if label == wanted]
        if "*" in key:
            return [column for column, label in enumerate(labels) if fnmatchcase(label, key.casefold())]
        return _numbered_columns(key, len(labels)) if numbered else []

    def require(self, key: str, asker: str) -> list[int]:
        """Select columns, and refuse a key that fits none. `asker` is the option or the file that gave the key."""
        columns = self.select(key)
        if not columns:
            listed = self.listed(list(range(len(self.headings))))
            raise InputError(f"{asker} {key}: give the name or number of one column of {self.name}: {listed}.")
        return columns

    def listed(self, columns: list[int], most: int = 40) -> str:
        """The labels of some columns, for a message."""
        labels = [self.headings[column].label[:60] for column in columns[:most]]
        if len(columns) > most:
            labels.append("…")
        return ", ".join(labels)

    def first_values(self, column: int) -> Floats:
        """The numbers among the column's first cells."""
        values = np.array([number_or_nan(cell, self.marks[column]) for cell in self.sample[column]], float)
        return np.asarray(values[np.abs(values) < LARGEST_NUMBER])

    def batches(self, warnings: list[str], fewest_cells: int = 1) -> Iterator[Batch]:
        """Read every row. One with fewer than `fewest_cells` is an error, unless the file was cut off in it."""
        short_lines: list[int] = []

        def refuse(line: int, cells: list[str]) -> None:
            if short_lines:
                raise self.width_error(short_lines[0], "fewer")
            if len(cells) >= fewest_cells:
                raise self.width_error(line, "more")
            short_lines.append(line)

        for batch in self.whole_batches(fewest_cells, refuse):
            if short_lines and batch.lines[-1] > short_lines[0]:
                raise self.width_error(short_lines[0], "fewer")
            yield batch
        if short_lines:
            warnings.append(f"{self.name} is cut off in its last row, line {short_lines[0]}, which was left out.")

    def whole_batches(self, fewest_cells: int, on_odd_row: Callable[[int, list[str]], None]) -> Iterator[Batch]:
        """Read the rows that fit the table's width. `on_odd_row` gets the line and the cells of each other row."""
        rows = self._whole_rows(fewest_cells, on_odd_row)
        size = min(_BATCH_ROWS, _BATCH_CELLS // len(self.headings))
        while batch := list(islice(rows, size)):
            lines, cells = zip(*batch, strict=True)
            yield Batch(self, lines, list(zip(*cells, strict=True)))

    def width_error(self, line: int, fewer_or_more: str) -> InputError:
        return InputError(
            f"{self.name}, line {line}: the row has {fewer_or_more} cells than the table's {len(self.headings)} "
            "columns. Correct or delete it; decimal commas need semicolons between cells."
        )

    def _whole_rows(self, fewest_cells: int, on_odd_row: Callable[[int, list[str]], None]) -> Iterator[Row]:
        width = len(self.headings)
        lines = islice(self.file.lines(), self.first_line - 1, None)
        try:
            for line, cells in split_rows(lines, self.separator, self.first_line):
                if len(cells) == width:
                    yield line, cells
                elif len(cells) < fewest_cells or "".join(cells[width:]).strip():
                    on_odd_row(line, cells)
                else:
                    yield line, (cells + [""] * width)[:width]
        except csv.Error as error:
            raise InputError(
                f"{self.name} cannot be read as a table: {error}. Look for a stray quotation mark."
            ) from error


def _numbered_columns(key: str, width: int) -> list[int]:
    numbers = _COLUMN_NUMBERS.fullmatch(key)
    if not numbers:
        return []
    first = int(numbers[1])
    last = int(numbers[2] or first)
    return list(range(first - 1, last)) if 1 <= first <= last <= width else []


def rises(values: Floats) -> bool:
    """Whether a column's first values hardly ever go down, as times do. It takes 20 steps to tell."""
    steps = np.diff(values)
    return len(steps) >= 20 and bool((steps >= 0).mean() > 0.99 and steps.any())


def counts_up(values: Floats) -> bool:
    """Whether the values go up by one, or by two, as a counter of samples does between its wraps and losses."""
    steps = np.diff(values)
    return len(steps) >= 8 and bool(max((steps == 1).mean(), (steps == 2).mean()) > 0.85)
