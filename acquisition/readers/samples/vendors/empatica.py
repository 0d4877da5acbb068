"""Empatica's E4: a file for each sensor, which begins with a row of the start time and a row of the rate."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten, with_headings
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile

_PULSE_HZ = 64
_RATES_HZ = (1, 4, 32, _PULSE_HZ)
_SLOW_SENSORS = {"EDA": "µS", "TEMP": "°C", "HR": "bpm"}
_START = re.compile(r"\W?(?:(?P<unix>1\d{9})(?:[.,](?P<fraction>\d{1,9}))?\b|(?P<date>\d{4}-\d\d-\d\d[ T][\d:.]+))")
_RATE = re.compile(r"\W?(\d{1,3})\b")
_LINES_SEARCHED = 60


class _Preamble(NamedTuple):
    start_s: float
    rate_hz: int
    decimal: str
    line_count: int


def open_samples(file: TextFile, options: ReadOptions) -> Table | None:
    """The file's name says which sensor it is, or else its rate."""
    preamble = _preamble(list(islice(file.lines(), _LINES_SEARCHED)))
    if preamble is None:
        return None

    def lines() -> Iterator[str]:
        for number, line in enumerate(file.lines()):
            yield "\n" if number < preamble.line_count else line

    table = open_rewritten(file, lines, replace(options, decimal=options.decimal or preamble.decimal))
    headings = _headings(table, preamble.rate_hz)
    return replace(with_headings(table, headings), rate_hz=float(preamble.rate_hz), start_s=preamble.start_s)


def _preamble(lines: list[str]) -> _Preamble | None:
    """The first two rows of numbers, if they are a start time and one of the E4's rates, and the third is a sample."""
    numbered = [number for number, line in enumerate(lines) if re.match(r'"?[-\d]', line.strip())]
    if len(numbered) < 3:
        return None
    start_line, rate_line, sample_line = (lines[number] for number in numbered[:3])
    start_s = _start_s(start_line)
    rate = _RATE.match(rate_line)
    rate_hz = int(rate[1]) if rate else 0
    if start_s is None or rate_hz not in _RATES_HZ or _start_s(sample_line):
        return None
    # The rate's own decimal mark tells `12,5` from two numbers.
    decimal = "," if re.match(r"\W?\d+,0+\b", rate_line) else "."
    return _Preamble(start_s, rate_hz, decimal, line_count=numbered[1] + 1)


def read_intervals_header(table: Table) -> Table | None:
    """Its first row is the start time and `IBI`. Each other has the seconds since then, and an interval."""
    if len(table.headings) != 2:
        return None
    starts_s = [_start_s(line) for line in table.preamble.splitlines() if "ibi" in line.casefold()]
    if not starts_s or starts_s[-1] is None:
        return None
    headings = [Heading("time", "s", "time"), Heading("IBI", "s", "interval")]
    return replace(with_headings(table, headings), start_s=starts_s[-1])


def _start_s(line: str) -> float | None:
    """The start is a Unix time, or in later exports a date in UTC."""
    found = _START.match(line)
    if found and found["unix"]:
        return float(f"{found['unix']}.{found['fraction'] or 0}")
    if found:
        with suppress(ValueError):
            return datetime.fromisoformat(found["date"]).replace(tzinfo=UTC).timestamp()
    return None


def _headings(table: Table, rate_hz: int) -> list[Heading]:
    width = len(table.headings)
    if width == 3:  # one count is 1/64 of gravity
        return [Heading(f"ACC {axis}", "g", "accelerometer", 1 / 64) for axis in "XYZ"]
    if width == 1 and rate_hz == _PULSE_HZ:
        return [Heading("BVP", kind="ppg")]
    for sensor, unit in _SLOW_SENSORS.items():
        if width == 1 and sensor in re.split(r"[^A-Z]+", table.name.upper()):
            return [Heading(sensor, unit, "other")]
    return [replace(heading, kind="other") for heading in table.headings]
