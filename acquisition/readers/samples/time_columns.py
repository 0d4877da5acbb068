"""Which columns tell the time. A heading suggests it, and the cells must bear it out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from acquisition.channels.kinds import OTHER, telltale
from acquisition.readers.options import SKIP, ReadOptions
from acquisition.readers.samples.table_description import STATED, TIME_KIND, TableDescription
from acquisition.readers.tables.clock import unix_seconds_per
from acquisition.readers.tables.headings import TIME
from acquisition.readers.tables.numbers import filled_cells
from acquisition.readers.tables.table import Table, counts_up, rises
from acquisition.streams import Floats

_TIME_OF_DAY = re.compile(r"\d:\d\d:\d\d")
ONLY_RISES = "it only rises"
"""The weakest evidence for a column of times."""


@dataclass(frozen=True)
class _Clock:
    """A column that may hold times.

    `absolute` is true of Unix times and dates, `fine` if most rows have a time of their own, and `counting` if the
    steps are exactly 1, which may be no time at all.
    """

    column: int
    stated: bool
    named: bool
    numeric: bool
    absolute: bool
    advances: bool
    fine: bool
    counting: bool = False

    @property
    def merit(self) -> tuple[bool, ...]:
        """What makes one clock better than another, the weightiest first."""
        return self.stated, self.advances, not self.counting, self.fine, self.named, self.numeric

    @property
    def evidence(self) -> str:
        if self.named:
            return "its heading"
        if self.absolute:
            return "it holds dates or Unix times"
        return ONLY_RISES if self.numeric else "it holds times of day"


def with_time_columns(
    description: TableDescription, table: Table, free: list[int], options: ReadOptions
) -> TableDescription:
    """Choose the column of times among the `free` ones, and a wall clock to check it by."""
    clocks = [clock for column in free if (clock := _as_clock(table, column))]
    if not clocks:
        return description
    best = max(clocks, key=lambda clock: clock.merit)
    others = [clock for clock in clocks if clock is not best]
    wall_clock = _wall_clock(table, best, others, options)
    for clock in others:
        description = _with_spare_clock(description, clock, wall_clock)
    evidence = table.headings[best.column].said_by if best.stated else best.evidence
    description = replace(description, time=best.column, wall_clock=wall_clock)
    description = description.with_kind([best.column], TIME_KIND, evidence)
    if best.stated or best.named or best.absolute:
        return description
    which = f"{table.name} has no header, and its first column"
    if table.has_header:
        which = f"{table.headings[best.column].label} in {table.name}"
    return description.with_warning(
        f"{which}, which only rises, was taken for the time. --kind COLUMN=time names another."
    )


def _wall_clock(table: Table, best: _Clock, others: list[_Clock], options: ReadOptions) -> int | None:
    if options.wall_clock:
        return table.require(options.wall_clock, "The description's wall_clock")[0]
    walls = [clock for clock in others if clock.absolute and clock.advances]
    if best.absolute or not walls:
        return None
    return max(walls, key=lambda clock: clock.merit).column


def _with_spare_clock(description: TableDescription, clock: _Clock, wall_clock: int | None) -> TableDescription:
    """A second column of times is left out. One that only its numbers suggest is kept, as it may be something else."""
    if clock.stated or clock.named or not clock.numeric:
        return description.with_kind([clock.column], SKIP, STATED if clock.stated else "it is a second clock")
    if clock.column == wall_clock:
        return description.with_kind([clock.column], OTHER, "it is a second clock")
    return description


def _as_clock(table: Table, column: int) -> _Clock | None:
    heading = table.headings[column]
    stated = heading.kind == TIME_KIND
    named = bool(TIME.fullmatch(heading.key))
    cells = filled_cells(table.sample[column])
    stamps_some_rows = named and len(cells) < len(table.sample[column])
    if not stated and not (cells and (column in table.numeric or stamps_some_rows)):
        return None
    values = table.first_values(column)
    distinct = len(set(cells))
    clock = _Clock(
        column,
        stated,
        named,
        numeric=2 * len(values) > len(cells),
        absolute=False,
        advances=distinct > 1 and heading.key != "date",
        fine=2 * distinct > len(cells),
    )
    return _of_numbers(clock, table, values) if clock.numeric else _of_text(clock, "".join(cells[:1]))


def _of_text(clock: _Clock, first_cell: str) -> _Clock | None:
    if not _TIME_OF_DAY.search(first_cell):
        return clock if clock.stated or clock.named else None
    has_year = re.search(r"\d{4}", first_cell.partition(":")[0])
    return replace(clock, absolute=bool(has_year))


def _of_numbers(clock: _Clock, table: Table, values: Floats) -> _Clock | None:
    steps = np.diff(values)
    advances = bool(values[-1] > values[0] and (steps >= 0).mean() > 0.9)
    # EEG in nanovolts is as large as a Unix time, but never holds so steady a course.
    absolute = advances and bool(unix_seconds_per(values[0]) and values[-1] < 1.001 * values[0])
    if not (clock.stated or clock.named or _numbers_are_times(table, clock.column, values, absolute)):
        return None
    counting = not absolute and not table.headings[clock.column].time_unit and _steps_by_one(steps)
    return replace(clock, absolute=absolute, advances=clock.advances and advances, counting=counting)


def _steps_by_one(steps: Floats) -> bool:
    return len(steps) > 0 and bool(np.median(steps) == 1)


def _numbers_are_times(table: Table, column: int, values: Floats, absolute: bool) -> bool:
    """Without a heading that says time, it takes two of three signs: Unix size, a steady rise, and a hint."""
    hinted = _is_hinted(table, column, values)
    if absolute:
        return hinted or rises(values)
    wraps = counts_up(values) and np.diff(values).min() < 0
    return hinted and rises(values) and not wraps


def _is_hinted(table: Table, column: int, values: Floats) -> bool:
    """Whether the heading has a unit or a word of time in it, or this is the first column and has no heading."""
    heading = table.headings[column]
    if heading.time_unit or telltale(heading.label) == TIME_KIND:
        return True
    unheaded = not table.has_header or (heading.label == "column 1" and not counts_up(values))
    return unheaded and column == 0 and len(table.headings) > 1
