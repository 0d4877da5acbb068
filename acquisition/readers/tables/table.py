"""A table's rows, a batch at a time, with errors that name the line."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.tables.headings import SYNTHETIC, Heading
from acquisition.readers.tables.numbers import to_number
from acquisition.streams import Floats
from acquisition.text import TextFile

Row = tuple[int, list[str]]
"""A line's number from 1, and its cells."""

COMMENT = re.compile(r"\s*\"?(%|//|```|#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!))")
ONE_COLUMN, SPACES = "\x1f", " "
_BATCH_ROWS, _BATCH_CELLS = 500, 200_000
"""Rows that are freed this soon never reach the garbage collector's slow passes."""


def split_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Every row that has something in it and is no comment."""
    kept = ("\n" if COMMENT.match(line) else line.strip() + "\n" if separator == SPACES else line for line in lines)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    line = first_line  # where the row begins, since a quoted cell may run over several lines
    for cells in reader:
        if cells and (cells[0].strip() or "".join(cells).strip()):
            yield line, cells
        line = first_line + reader.line_num


@dataclass(frozen=True)
class Batch:
    table: Table
    lines: tuple[int, ...]
    columns: list[tuple[str, ...]]

    def numbers(self, column: int) -> Floats:
        """NaN where a cell says that it has no value."""
        cells, mark = self.columns[column], self.table.marks[column]
        text = "\x1f".join(cells)
        if "_" not in text and (mark == "." or "." not in text):
            with suppress(ValueError):
                values = np.array(cells if mark == "." else text.replace(",", ".").split("\x1f"), float)
                return np.where(np.isinf(values), np.nan, values)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = to_number(cell, mark)
            except ValueError:
                raise self.error(row, column, f"is not a number with the decimal mark {mark!r}") from None
        return values

    def error(self, row: int, column: int, problem: str) -> InputError:
        where = f"{self.table.file.path.name}, line {self.lines[row]}, column {self.table.headings[column].label}"
        cell = self.columns[column][row].strip()[:40]
        return InputError(f"{where}: {cell!r} {problem}. Correct the cell, or delete the row.")


@dataclass(frozen=True)
class Table:
    """`sample` holds the first rows by column. `numeric` columns hold numbers or times; `marks` are decimal.

    `rate_hz` is the rate that the file declares, and `warnings` say what its layout left to be assumed.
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

    @property
    def synthetic(self) -> bool:
        return any(c.strip().casefold() in ("true", "1") for i in self.find(SYNTHETIC) for c in self.sample[i][:1])

    def find(self, pattern: re.Pattern[str]) -> list[int]:
        return [i for i, heading in enumerate(self.headings) if pattern.fullmatch(heading.key)]

    def batches(self, warnings: list[str], fewest_cells: int = 1) -> Iterator[Batch]:
        """A row with fewer than `fewest_cells` is an error, except the last, at which a recording was cut off."""
        rows = self._rows(warnings, fewest_cells)
        while batch := list(islice(rows, min(_BATCH_ROWS, _BATCH_CELLS // len(self.headings)))):
            lines, cells = zip(*batch, strict=True)
            yield Batch(self, lines, list(zip(*cells, strict=True)))

    def _rows(self, warnings: list[str], fewest_cells: int) -> Iterator[Row]:
        name, width, short = self.file.path.name, len(self.headings), 0
        try:
            for line, cells in split_rows(
                islice(self.file.lines(), self.first_line - 1, None), self.separator, self.first_line
            ):
                if short or (len(cells) > width and "".join(cells[width:]).strip()):
                    raise InputError(
                        f"{name}, line {short or line}: the row has {'fewer' if short else 'more'} cells than the "
                        f"table's {width} columns. Correct or delete it; decimal commas need semicolons between cells."
                    )
                if len(cells) < fewest_cells:
                    short = line
                else:
                    yield line, cells if len(cells) == width else (cells + [""] * width)[:width]
        except csv.Error as error:
            raise InputError(f"{name} cannot be read as a table: {error}. Look for a stray quotation mark.") from error
        if short:
            warnings.append(f"{name} is cut off in its last row, line {short}, which was left out.")
