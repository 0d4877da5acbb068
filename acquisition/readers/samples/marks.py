"""Events from a table's columns of markers, comments and states. Their times are numbers of rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

from acquisition.readers.options import LABEL
from acquisition.readers.tables.numbers import PADDED_CODE, is_missing, number_or_nan
from acquisition.readers.tables.table import LARGEST_NUMBER, Batch, Table
from acquisition.streams import Event

_MOST_CHANGES = 400_000
"""A column that changes more often is a signal, and would fill the memory with events."""
_OPENVIBE_HEADINGS = (re.compile("event id"), re.compile("event date"), re.compile("event duration"))


@dataclass(frozen=True)
class Mark:
    """It lasts from `row` for `rows`, unless the table gives it a `time_s` and a duration of its own."""

    event: Event
    row: int
    rows: int = 0
    time_s: float | None = None


class _Change(NamedTuple):
    row: int
    cells: tuple[str, ...]


class MarkColumn:
    """Collects a column's changes, a batch at a time. A marker is an instant and 0 is none; a label, 0 too, lasts."""

    def __init__(self, table: Table, column: int, name: str, kind: str) -> None:
        self.name = name
        self._decimal = table.marks[column]
        self._lasting = kind == LABEL
        self._columns = _openvibe_columns(table, column) or [column]
        self._last: tuple[str, ...] = ("",) * len(self._columns)
        self._changes: list[_Change] = []

    @property
    def overflowed(self) -> bool:
        return len(self._changes) > _MOST_CHANGES

    def add(self, batch: Batch, first_row: int) -> None:
        if self.overflowed:
            return
        rows = zip(*(batch.columns[column] for column in self._columns), strict=True)
        for row, cells in enumerate(rows, first_row):
            if cells != self._last:
                self._changes.append(_Change(row, cells))
                self._last = cells

    def marks(self, row_count: int) -> Iterator[Mark]:
        nothing = self._names_of_nothing()
        for change, following in pairwise([*self._changes, _Change(row_count, ())]):
            for mark in self._marks_at(change, following.row - change.row):
                if mark.event.name not in nothing:
                    yield mark

    def _names_of_nothing(self) -> tuple[str, ...]:
        """Some programs write -1 while nothing happens, and then the column begins with it."""
        if self._lasting:
            return ()
        if self._changes and self._changes[0].row == 0 and self._number(self._changes[0].cells[0]) == -1:
            return ("0", "-1")
        return ("0",)

    def _marks_at(self, change: _Change, rows: int) -> Iterator[Mark]:
        lasts = rows if self._lasting and rows > 1 else 0
        for text, time, duration in _listed(change.cells):
            if is_missing(text):
                continue
            event, time_s = self._event(text.strip()), self._number(time)
            if time_s is None:
                yield Mark(event, change.row, lasts)
            else:
                yield Mark(replace(event, duration_s=max(0.0, self._number(duration) or 0.0)), change.row, 0, time_s)

    def _event(self, text: str) -> Event:
        code = self._number(text)
        if code is None or (code and PADDED_CODE.fullmatch(text)):
            return Event(0.0, text)
        details = {"code": int(code)} if code.is_integer() else {}
        return Event(0.0, f"{code + 0:.15g}", 0.0, details)  # adding 0 turns -0 into 0

    def _number(self, text: str) -> float | None:
        number = number_or_nan(text, self._decimal)
        return number if abs(number) < LARGEST_NUMBER else None


def all_marks(columns: list[MarkColumn], row_count: int, warnings: list[str]) -> list[Mark]:
    """The marks of all columns. Where several have some, each event names its column as its `channel`."""
    filled = []
    for column in columns:
        if column.overflowed:
            warnings.append(f"{column.name} changes too often to hold events, and was left out.")
            continue
        marks = list(column.marks(row_count))
        if marks:
            filled.append((column.name, marks))
    if len(filled) == 1:
        return filled[0][1]
    named = []
    for name, marks in filled:
        for mark in marks:
            named.append(replace(mark, event=replace(mark.event, details={**mark.event.details, "channel": name})))
    return named


def _openvibe_columns(table: Table, column: int) -> list[int]:
    """If this is OpenViBE's column of events, it and those of their times and durations."""
    found = [table.find(heading) for heading in _OPENVIBE_HEADINGS]
    if not all(found) or column not in found[0]:
        return []
    return [column, found[1][0], found[2][0]]


def _listed(cells: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each event's text, time and duration. OpenViBE lists those of one row with colons between."""
    if len(cells) == 1:
        return iter([(cells[0], "", "")])
    return zip_longest(*(cell.split(":") for cell in cells), fillvalue="")
