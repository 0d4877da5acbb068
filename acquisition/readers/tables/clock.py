"""Columns of times: numbers, readings of a clock, or dates."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from acquisition.readers.tables.numbers import filled_cells, is_missing, is_number, number_or_nan
from acquisition.readers.tables.table import Batch
from acquisition.streams import Floats

DAY_S = 86400.0
WALL_CLOCK_S = 1e8
"""A time in seconds beyond this is a date."""
SERIAL_DAY_OF_1970 = 25569
"""Spreadsheets count days from the end of 1899."""
_CLOCK = re.compile(r"\s*(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d+|:\d{3})?)\s*([ap]m)?\s*", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b(.*)")
_BEFORE_A_FRACTION = re.compile(r"(?<=:\d\d),(?=\d)|(?<=:\d\d:\d\d):(?=\d{3})")
_CELLS_JUDGED = 50
_UNIX_SIZES = ((5e17, 1e-9), (5e14, 1e-6), (5e11, 1e-3), (1e10, None), (9e8, 1.0))
"""The least that a Unix time of the last decades can be in each unit, with the unit in seconds. None is no unit."""

Kind = Literal["number", "clock", "date"]


@dataclass(frozen=True)
class Times:
    """A column's times. Clocks and dates are in seconds, dates since 1970. `swapped` reads 01/02/2024 month first."""

    kind: Kind
    values: Floats
    swapped: Floats

    @classmethod
    def join(cls, parts: list[Times]) -> Times:
        values = np.concatenate([part.values for part in parts])
        if all(part.swapped is part.values for part in parts):
            return cls(parts[0].kind, values, values)
        return cls(parts[0].kind, values, np.concatenate([part.swapped for part in parts]))

    def resolved(self, near_s: float | None = None) -> Floats:
        """Of the two readings of a date, the one nearer to `near_s`, or else the one that spans less time."""
        if self.kind == "clock":
            return _running_past_midnight(self.values)
        if self.swapped is self.values or not np.isfinite(self.values).any():
            return self.swapped
        return min(self.values, self.swapped, key=lambda reading: _misfit(reading, near_s))


def read_times(batch: Batch, column: int, *, required: bool = True) -> Times:
    """Read a column of times, and refuse a cell that is none. An empty cell is refused only if it is `required`."""
    times = _parse(batch, column, strict=True)
    unreadable = _unreadable_rows(times, batch.columns[column], required)
    if unreadable:
        raise batch.error(unreadable[0], column, "is not a time")
    return times


def rows_without_time(batch: Batch, column: int, *, required: bool) -> list[int]:
    """The rows of the batch that `read_times` refuses."""
    return _unreadable_rows(_parse(batch, column, strict=False), batch.columns[column], required)


def unix_seconds_per(value: float) -> float | None:
    """The unit of a Unix time, which its size gives away; None for a number too small to be one."""
    for least, unit_s in _UNIX_SIZES:
        if value > least:
            return unit_s
    return None


def _parse(batch: Batch, column: int, *, strict: bool) -> Times:
    first_cells = filled_cells(batch.table.sample[column][:_CELLS_JUDGED])
    cells = batch.columns[column]
    kind = _kind(first_cells)
    if kind == "number" and strict:
        values = batch.numbers(column)
    elif kind == "number":
        values = np.array([number_or_nan(cell, batch.table.marks[column]) for cell in cells])
    elif kind == "clock":
        values = np.array([_clock_s(cell) for cell in cells])
    elif any(map(_DAY_AND_MONTH.match, first_cells)):
        return _both_readings(cells)
    else:
        values = _dates_s(cells)
    return Times(kind, values, values)


def _both_readings(cells: Sequence[str]) -> Times:
    day_first = _dates_s([_year_first(cell, month_first=False) for cell in cells])
    month_first = _dates_s([_year_first(cell, month_first=True) for cell in cells])
    return Times("date", day_first, month_first)


def _unreadable_rows(times: Times, cells: Sequence[str], required: bool) -> list[int]:
    unknown = np.flatnonzero(np.isnan(times.values) & np.isnan(times.swapped)).tolist()
    return [row for row in unknown if required or not is_missing(cells[row])]


def _running_past_midnight(clock_s: Floats) -> Floats:
    """Add a day wherever a clock goes back by more than half of one."""
    known = np.isfinite(clock_s)
    steps_s = np.diff(clock_s[known], prepend=clock_s[known][:1])
    running_s = clock_s.copy()
    running_s[known] += DAY_S * np.cumsum(steps_s < -DAY_S / 2)
    return running_s


def _misfit(dates_s: Floats, near_s: float | None) -> tuple[int, float]:
    """A reading of dates is better if more of them are valid, and then if they span less time."""
    known = dates_s[np.isfinite(dates_s)]
    if not len(known):
        return 0, 0.0
    spanned = known if near_s is None else np.append(known, near_s)
    return -len(known), float(np.ptp(spanned))


def _kind(cells: list[str]) -> Kind:
    """What at least half of the cells are."""
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return "number"
    clocks = [cell for cell in cells if _CLOCK.fullmatch(cell)]
    return "clock" if 2 * len(clocks) >= len(cells) else "date"


def _clock_s(cell: str) -> float:
    found = _CLOCK.fullmatch(cell)
    if not found:
        return np.nan
    hours_text, minutes, seconds, half_of_day = found.groups()
    hours = int(hours_text or 0)
    if half_of_day:
        if hours_text is None:
            return np.nan
        hours %= 12
        if half_of_day.casefold() == "pm":
            hours += 12
    return hours * 3600 + int(minutes) * 60 + float(re.sub("[,:]", ".", seconds))


def _year_first(cell: str, *, month_first: bool) -> str:
    """Rewrite a date such as 01/02/2024 in the order of ISO 8601. The result is empty if it is no date."""
    found = _DAY_AND_MONTH.match(cell)
    if not found:
        return ""
    day, month, year = int(found[1]), int(found[2]), int(found[3])
    if month_first:
        day, month = month, day
    if month > 12:
        return ""
    if len(found[3]) == 2:
        year += 1900 if year >= 70 else 2000
    return f"{year}-{month:02}-{day:02} {found[4].lstrip(', T')}"


def _dates_s(cells: Sequence[str]) -> Floats:
    texts = pd.Series([_BEFORE_A_FRACTION.sub(".", cell.strip()) for cell in cells], dtype=object)
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if dates.isna().any():
            dated = texts.where(texts.str.contains(r"\d{4}|[A-Za-z]{3}"), "")  # a bare time would be given today's date
            dates = pd.to_datetime(dated, format="mixed", utc=True, errors="coerce")
    since_1970 = dates.dt.tz_localize(None).to_numpy("datetime64[us]") - np.datetime64(0, "us")
    return np.asarray(since_1970 / np.timedelta64(1, "s"), float)
