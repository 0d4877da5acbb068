"""Columns that hold the intervals between heartbeats, and the times beside them."""

from dataclasses import replace

import numpy as np

from acquisition.channels.kinds import OTHER, may_name_intervals
from acquisition.channels.waveforms import interval_unit, varies_as_intervals_do
from acquisition.readers.options import SECONDS_PER, SKIP, ReadOptions
from acquisition.readers.samples.guess_time import (
    stated_time_unit,
    unit_of_dates,
)
from acquisition.readers.samples.rows import STUDIED_ROWS, Rows
from acquisition.readers.samples.table_description import (
    SIGNAL_KINDS,
    UNKNOWN_NUMBERS,
    TableDescription,
)
from acquisition.readers.samples.timebase import running_stamps
from acquisition.readers.tables.table import Table
from acquisition.streams import INTERVAL, Floats

_COLUMNS_TRIED = 8


def with_intervals(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> TableDescription:
    for column in description.guessed(UNKNOWN_NUMBERS, OTHER, "ppg"):
        if not may_name_intervals(description.columns[column].name):
            continue
        values = rows.known_values(column)
        # A second column holds either the second beat of a packet, now and then, or the same beats again.
        repeats_the_first = description.of_kind(INTERVAL) and (values > 0).sum() > 0.6 * len(rows)
        if interval_unit(values) and not repeats_the_first:
            description = description.with_kind([column], INTERVAL, "its heading, and values as long as heartbeats")
    if not description.of_kind(*SIGNAL_KINDS):
        description = _with_unnamed_intervals(description, table, rows, options)
    for column in description.of_kind(INTERVAL):
        unit = interval_unit(rows.known_values(column))
        description = description.with_unit(column, unit or description.columns[column].unit)
    return description


def may_be_intervals(table: Table, column: int) -> bool:
    """Whether a column's heading and first values are those of beat intervals."""
    return may_name_intervals(table.headings[column].label) and bool(interval_unit(table.first_values(column)))


def _with_unnamed_intervals(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    for column in description.of_kind(UNKNOWN_NUMBERS)[:_COLUMNS_TRIED]:
        values = rows.values([column], STUDIED_ROWS)[:, 0]
        evidence = _evidence_of_intervals(description, table, rows, values, options)
        if evidence:
            return description.with_kind([column], INTERVAL, evidence).with_warning(
                f"{table.headings[column].label} in {table.name} was taken for the intervals between heartbeats, "
                f"in {interval_unit(values)}. --eeg and --kind say otherwise."
            )
    return description


def _evidence_of_intervals(
    description: TableDescription, table: Table, rows: Rows, values: Floats, options: ReadOptions
) -> str | None:
    unit = interval_unit(values)
    if not unit or not varies_as_intervals_do(values):
        return None
    if rows.stamps is None or _only_numbers_rows(description, table, rows):
        # Raw counts are often near 800 too, so a rate speaks against milliseconds.
        if len(description.of_kind(UNKNOWN_NUMBERS)) > 1 or (unit == "ms" and _has_own_rate(table, options)):
            return None
        return "its values are as long as heartbeats, and vary as they do"
    if _steps_follow(running_stamps(table.file.path, rows.stamps)[0][:STUDIED_ROWS], values):
        return "its values are the steps between the times, and as long as heartbeats"
    return None


def _has_own_rate(table: Table, options: ReadOptions) -> bool:
    return bool(table.rate_hz or (options.rate_hz and not options.among_others))


def _only_numbers_rows(description: TableDescription, table: Table, rows: Rows) -> bool:
    """Whether the column that was taken for the times has no such heading, and goes up by 1."""
    assert description.time is not None and rows.stamps is not None
    steps = np.diff(rows.stamps.values)
    return not table.has_header and not description.columns[description.time].is_stated and bool((steps == 1).all())


def _steps_follow(stamps: Floats, intervals: Floats) -> bool:
    """Whether most steps between the stamps are the interval after them or before them, in any unit."""
    steps = np.diff(stamps)
    for beside in (intervals[1:], intervals[:-1]):
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = steps / beside
        for size in (1e-3, 1.0, 1e3, 1e6):
            if (np.abs(ratios / size - 1) < 0.005).mean() > 0.7:
                return True
    return False


def with_times_of_beats(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    """The unit of the times is the smallest in which they span at least half of what the intervals add up to."""
    if description.time is None or rows.stamps is None:
        return replace(description, rate_hz=options.rate_hz or table.rate_hz)
    if _only_numbers_rows(description, table, rows):
        return replace(description, time=None).with_kind([description.time], SKIP, "it numbers the beats")
    if rows.stamps.kind != "number":
        return description.with_unit(description.time, "")
    stamps = running_stamps(table.file.path, rows.stamps)[0]
    unit, evidence = stated_time_unit(description, table, options) or (unit_of_dates(stamps), "they are Unix times")
    if unit not in SECONDS_PER:
        intervals = rows.known_values(description.of_kind(INTERVAL)[0])
        beats = np.count_nonzero(np.diff(intervals[intervals > 0]))
        fitting = [unit for unit in ("ns", "us", "ms") if np.ptp(stamps) * SECONDS_PER[unit] > 0.15 * beats]
        unit, evidence = [*fitting, "s"][0], "it fits the number of beats"
    return description.with_unit(description.time, str(unit)).with_evidence("time_unit", evidence)
