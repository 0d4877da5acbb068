"""Columns of times: numbers, readings of a clock, or dates."""

import re
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from acquisition.readers.tables.numbers import MISSING, is_number
from acquisition.readers.tables.table import Batch
from acquisition.streams import Floats

DAY_S = 86400.0
WALL_CLOCK_S = 1e8
"""A time in seconds beyond this is a date."""
SERIAL_DAY_OF_1970 = 25569
_CLOCK = re.compile(r"\s*(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d+|:\d{3})?)\s*([ap]m)?\s*", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b(.*)")

Kind = Literal["number", "clock", "date"]


@dataclass(frozen=True)
class Times:
    """Clocks and dates are in seconds, dates since 1970. `swapped` reads 01/02/2024 month first."""

    kind: Kind
    values: Floats
    swapped: Floats

    @classmethod
    def join(cls, parts: list[Times]) -> Times:
        values = np.concatenate([part.values for part in parts])
        same = all(part.swapped is part.values for part in parts)
        return cls(parts[0].kind, values, values if same else np.concatenate([part.swapped for part in parts]))

    def resolved(self, near_s: float | None = None) -> Floats:
        """Of the two readings of a date, the one nearer to `near_s`, or else the one that spans less time."""
        if self.kind == "clock":
            known = np.isfinite(self.values)
            values = self.values.copy()
            values[known] += DAY_S * np.cumsum(np.diff(values[known], prepend=values[known][:1]) < -DAY_S / 2)
            return values
        if self.swapped is self.values or not np.isfinite(self.values).any():
            return self.swapped

        def misfit(values: Floats) -> tuple[int, float]:
            known = values[np.isfinite(values)]
            if not len(known):
                return 0, 0.0
            return -len(known), float(np.ptp(known if near_s is None else np.append(known, near_s)))

        return min(self.values, self.swapped, key=misfit)


def read_times(batch: Batch, column: int, *, required: bool = True) -> Times:
    filled = [cell for cell in batch.table.sample[column][:50] if not MISSING.fullmatch(cell.strip())]
    cells, kind = batch.columns[column], _kind(filled)
    if kind == "number":
        values = swapped = batch.numbers(column)
    elif kind == "clock":
        values = swapped = np.array([_clock_s(cell) for cell in cells])
    elif any(map(_DAY_AND_MONTH.match, filled)):
        values, swapped = (_dates_s([_year_first(cell, order) for cell in cells]) for order in (1, -1))
    else:
        values = swapped = _dates_s(list(cells))
    for row in np.flatnonzero(np.isnan(values) & np.isnan(swapped)).tolist():
        if required or not MISSING.fullmatch(cells[row].strip()):
            raise batch.error(row, column, "is not a time")
    return Times(kind, values, swapped)


def unix_seconds_per(value: float) -> float | None:
    """The unit of a Unix time, which its size gives away; None for a number too small to be one."""
    sizes = ((5e17, 1e-9), (5e14, 1e-6), (5e11, 1e-3), (1e10, None), (9e8, 1.0))
    return next((unit_s for least, unit_s in sizes if value > least), None)


def _kind(cells: list[str]) -> Kind:
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return "number"
    return "clock" if 2 * sum(bool(_CLOCK.fullmatch(cell)) for cell in cells) >= len(cells) else "date"


def _clock_s(cell: str) -> float:
    if not (found := _CLOCK.fullmatch(cell)):
        return np.nan
    hours = int(found[1] or 0)
    if found[4]:
        if found[1] is None:
            return np.nan
        hours = hours % 12 + 12 * (found[4].casefold() == "pm")
    return hours * 3600 + int(found[2]) * 60 + float(re.sub("[,:]", ".", found[3]))


def _year_first(cell: str, order: int) -> str:
    if not (found := _DAY_AND_MONTH.match(cell)):
        return ""
    day, month = (int(found[1]), int(found[2]))[::order]
    year = int(found[3]) if len(found[3]) == 4 else int(found[3]) + (1900 if int(found[3]) >= 70 else 2000)
    return f"{year}-{month:02}-{day:02} {found[4].lstrip(', T')}" if month <= 12 else ""


def _dates_s(cells: list[str]) -> Floats:
    texts = pd.Series(
        [re.sub(r"(?<=:\d\d),(?=\d)|(?<=:\d\d:\d\d):(?=\d{3})", ".", cell.strip()) for cell in cells], dtype=object
    )
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        if dates.isna().any():
            dated = texts.where(texts.str.contains(r"\d{4}|[A-Za-z]{3}"), "")  # a bare time would be given today's date
            dates = pd.to_datetime(dated, format="mixed", utc=True, errors="coerce")
    since_1970 = dates.dt.tz_localize(None).to_numpy("datetime64[us]") - np.datetime64(0, "us")
    return np.asarray(since_1970 / np.timedelta64(1, "s"), float)
