"""One pass through a table's rows, as its description says. An odd row is skipped, counted and named."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import OTHER, VEHICLE_KINDS
from acquisition.errors import InputError, some
from acquisition.readers.errors import NotARecording
from acquisition.readers.options import LABEL, MARKER
from acquisition.readers.samples.marks import Mark, MarkColumn, all_marks
from acquisition.readers.samples.table_description import (
    NUMBERED,
    SIGNAL_KINDS,
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    TableDescription,
)
from acquisition.readers.tables.clock import Times, read_times, rows_without_time
from acquisition.readers.tables.numbers import filled_cells, is_missing, number_or_nan
from acquisition.readers.tables.spill import Spill
from acquisition.readers.tables.table import LARGEST_NUMBER, Batch, Table
from acquisition.streams import OTHER_TYPE, VEHICLE, Floats

EVERY_ROW = "*"
"""In a description's `rows`, it keeps the rows whatever the column holds."""
STUDIED_ROWS = 200_000
"""Guesses look at no more rows than this, which is over ten minutes at 250 Hz."""
_LINES_NAMED = 5
_LAST_ROWS_JUDGED = 40
_MOST_ROW_TYPES = 100
_BLOCK_ROWS = 20_000


@dataclass
class RowTypes:
    """What a column such as `face_id` says of each row: an index into `texts`, or -1 where its cell is empty."""

    texts: dict[str, int] = field(default_factory=dict)
    _parts: list[NDArray[np.int16]] = field(default_factory=list)

    def add(self, cells: Sequence[str]) -> None:
        indices = {cell: self._index(cell.strip()) for cell in dict.fromkeys(cells)}
        self._parts.append(np.array([indices[cell] for cell in cells], np.int16))

    @property
    def indices(self) -> NDArray[np.int16]:
        return np.concatenate(self._parts)

    def _index(self, text: str) -> int:
        if is_missing(text) or (text not in self.texts and len(self.texts) == _MOST_ROW_TYPES):
            return -1
        return self.texts.setdefault(text, len(self.texts))


@dataclass(frozen=True)
class Rows:
    """A table's rows as numbers. `spill` holds the `columns`, in that order, and times have a value for each row.

    `worded` are the columns of unknown words that are not empty throughout.
    """

    columns: list[int]
    spill: Spill
    stamps: Times | None
    wall_clock: Times | None
    marks: list[Mark]
    worded: list[int]
    row_types: dict[int, RowTypes]
    warnings: list[str]

    def __len__(self) -> int:
        return self.spill.rows

    def values(self, columns: Sequence[int], most_rows: int | None = None) -> Floats:
        """Some of the table's columns, as (rows, columns)."""
        places = [self.columns.index(column) for column in columns]
        stop = len(self) if most_rows is None else min(len(self), most_rows)
        starts = range(0, stop, _BLOCK_ROWS)
        return np.concatenate([self.spill.read(start, min(start + _BLOCK_ROWS, stop))[:, places] for start in starts])

    def excerpts(self, columns: Sequence[int], count: int, size: int) -> Floats:
        """Up to `count` stretches of `size` rows from all over the table, end to end, as (rows, columns)."""
        if len(self) <= count * size:
            return self.values(columns)
        places = [self.columns.index(column) for column in columns]
        starts = np.linspace(0, len(self) - size, count).astype(int).tolist()
        return np.concatenate([self.spill.read(start, start + size)[:, places] for start in starts])

    def known_values(self, column: int) -> Floats:
        """A column's first values that are not missing."""
        values = self.values([column], STUDIED_ROWS)[:, 0]
        return np.asarray(values[np.isfinite(values)])


class _OddRows:
    """The rows that were skipped. `first_problem` is the error that the first of them would be."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._lines: list[int] = []
        self._cut_line = 0
        self._first_problem = (np.inf, "")

    def add(self, line: int, problem: InputError) -> None:
        self._lines.append(line)
        self._first_problem = min(self._first_problem, (line, str(problem)))

    def add_misshapen(self, line: int, cells: list[str]) -> None:
        if "".join(cells).count("\n") > 1:
            raise InputError(
                f"{self._table.name}, line {line}: a quotation mark is not closed, and takes in the lines below it. "
                "Delete the mark."
            )
        is_short = len(cells) < len(self._table.headings)
        self._cut_line = line if is_short else 0
        self.add(line, self._table.width_error(line, "fewer" if is_short else "more"))

    def warnings(self, good_rows: int, last_good_line: int) -> list[str]:
        """If most rows are odd, the table has been misunderstood, and is refused."""
        lines = sorted(self._lines)
        problem = self._first_problem[1]
        if lines == [self._cut_line] and self._cut_line > last_good_line:
            return [f"{self._table.name} is cut off in its last row, line {self._cut_line}, which was left out."]
        if len(lines) > good_rows:
            raise InputError(problem)
        if not lines:
            return []
        named = some([f"line {line}" for line in lines], _LINES_NAMED)
        return [f"{len(lines):,} odd row(s) were skipped: {named}. The first is in {problem}"]


class _RowReader:
    """Collects what `Rows` holds, a batch at a time."""

    def __init__(self, table: Table, description: TableDescription, typed_by: Sequence[int]) -> None:
        self._table = table
        self._description = description
        self._columns = description.channels
        self._strict = _strict_columns(description)
        self._spill = Spill(len(self._columns))
        self._odd = _OddRows(table)
        self._last_line = 0
        self._stamps: list[Times] = []
        self._wall_clock: list[Times] | None = []
        self._marks = [
            MarkColumn(table, column, description.columns[column].name, description.columns[column].kind)
            for column in description.of_kind(MARKER, LABEL)
        ]
        self._empty = set(description.of_kind(UNKNOWN_WORDS))
        self._row_types = {column: RowTypes() for column in typed_by}
        # Some programs stamp only the first row of a packet.
        self._all_stamped = description.time is not None and _mostly_filled(table.sample[description.time])

    def read(self) -> Rows:
        for batch in self._table.whole_batches(self._fewest_cells(), self._odd.add_misshapen):
            self._add(_wanted_rows(batch, self._description))
        warnings = self._odd.warnings(self._spill.rows, self._last_line)
        if not self._spill.rows:
            raise NotARecording(self._why_no_rows())
        return Rows(
            columns=self._columns,
            spill=self._spill,
            stamps=Times.join(self._stamps) if self._stamps else None,
            wall_clock=Times.join(self._wall_clock) if self._wall_clock else None,
            marks=all_marks(self._marks, self._spill.rows, warnings) if self._marks else [],
            worded=sorted(set(self._description.of_kind(UNKNOWN_WORDS)) - self._empty),
            row_types=self._row_types,
            warnings=warnings,
        )

    def _why_no_rows(self) -> str:
        if self._description.rows:
            return f"No row of {self._table.name} holds what --rows asks for. Check its value."
        return f"{self._table.name} has no whole row of samples. Export it again."

    def _fewest_cells(self) -> int:
        """A row must reach the last column that is always filled, and the main signal's if they mostly are."""
        sample, description = self._table.sample, self._description
        main = description.streams().get(description.main_type, [])
        needed = [column for column in main if column in self._strict and _mostly_filled(sample[column])]
        for column in (*self._columns, description.time):
            if column in self._table.numeric and all(sample[column][-_LAST_ROWS_JUDGED:]):
                needed.append(column)
        return 1 + max(needed, default=0)

    def _add(self, batch: Batch) -> None:
        if not batch.lines:
            return
        try:
            stamps, values = self._parse(batch)
        except InputError:
            whole = self._without_odd_rows(batch)
            if len(whole.lines) == len(batch.lines):
                raise
            self._add(whole)
            return
        for marks in self._marks:
            marks.add(batch, self._spill.rows)
        for column, row_types in self._row_types.items():
            row_types.add(batch.columns[column])
        self._empty = {column for column in self._empty if not filled_cells(set(batch.columns[column]))}
        self._add_wall_clock(batch)
        self._stamps += stamps
        self._spill.append(values)
        self._last_line = batch.lines[-1]

    def _parse(self, batch: Batch) -> tuple[list[Times], Floats]:
        """The batch's times, if the table has any, and its values as (rows, columns)."""
        time = self._description.time
        stamps = [] if time is None else [read_times(batch, time, required=self._all_stamped)]
        values = np.empty((len(batch.lines), len(self._columns)))
        for place, column in enumerate(self._columns):
            values[:, place] = batch.numbers(column) if column in self._strict else batch.numbers_or_nan(column)
        values[np.abs(values) > LARGEST_NUMBER] = np.nan
        for missing in self._description.missing:
            values[values == missing] = np.nan
        return stamps, values

    def _without_odd_rows(self, batch: Batch) -> Batch:
        problems: dict[int, InputError] = {}
        time = self._description.time
        if time is not None:
            for row in rows_without_time(batch, time, required=self._all_stamped):
                problems[row] = batch.error(row, time, "is not a time")
        for column in sorted(self._strict):
            for row in batch.rows_with_words(column):
                problems.setdefault(row, batch.not_a_number(row, column))
        for row, problem in problems.items():
            self._odd.add(batch.lines[row], problem)
        return batch.without(problems)

    def _add_wall_clock(self, batch: Batch) -> None:
        if self._description.wall_clock is None or self._wall_clock is None:
            return
        try:
            self._wall_clock.append(read_times(batch, self._description.wall_clock, required=False))
        except InputError:  # it is only a second opinion
            self._wall_clock = None


def read_rows(table: Table, description: TableDescription, typed_by: Sequence[int] = ()) -> Rows:
    """`typed_by` are columns that may say what kind of row each is. Their cells are kept in `row_types`."""
    return _RowReader(table, description, typed_by).read()


def _strict_columns(description: TableDescription) -> set[int]:
    """The columns in which a word makes a row odd. In one that nothing uses, it is only a missing value."""
    if not description.of_kind(*SIGNAL_KINDS):
        unknown = description.of_kind(UNKNOWN_NUMBERS)
        return set(unknown if len(unknown) == 1 else description.named(NUMBERED, UNKNOWN_NUMBERS))
    streams = description.streams()
    streams.pop(OTHER_TYPE, None)
    if VEHICLE in streams:
        streams[VEHICLE] = description.of_kind(*VEHICLE_KINDS)
    return set().union(*streams.values()) - set(description.of_kind(OTHER, UNKNOWN_NUMBERS))


def _mostly_filled(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(cell.strip()) for cell in cells) > len(cells)


def _wanted_rows(batch: Batch, description: TableDescription) -> Batch:
    """The rows that the description's `rows` asks for. One whose cell is empty, such as a mark's, is kept."""
    for column, wanted in description.rows.items():
        cells = batch.columns[column]
        others = {cell for cell in set(cells) if not _is_wanted(cell.strip(), wanted)}
        if others:
            batch = batch.without({row for row, cell in enumerate(cells) if cell in others})
    return batch


def _is_wanted(cell: str, wanted: str) -> bool:
    if wanted in (EVERY_ROW, cell) or is_missing(cell):
        return True
    return number_or_nan(cell, ".") == number_or_nan(wanted, ".")
