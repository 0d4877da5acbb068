"""The guess at a table's time: which column holds it, in which unit, and the rate where there is none."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.channels.kinds import OTHER, telltale
from acquisition.errors import InputError
from acquisition.readers.labels.hypnogram import dreams_length_s
from acquisition.readers.naming import sidecars
from acquisition.readers.options import SECONDS_PER, SKIP, ReadOptions
from acquisition.readers.samples.rows import STUDIED_ROWS, Rows
from acquisition.readers.samples.table_description import STATED, TIME_KIND, TableDescription
from acquisition.readers.samples.timebase import (
    CAMERA_RATES_HZ,
    DAYS,
    SAMPLES,
    TICKS,
    in_seconds,
    lost_by_counter,
    running_stamps,
    typical_step,
)
from acquisition.readers.tables.clock import WALL_CLOCK_S, Times, unix_seconds_per
from acquisition.readers.tables.headings import TIME, TIME_UNITS
from acquisition.readers.tables.numbers import filled_cells
from acquisition.readers.tables.table import Table, counts_up, rises
from acquisition.streams import EEG, EYELID, OTHER_TYPE, PPG, Floats

SLOWEST_EEG_HZ = 20.0
_HINT_OF_TIME = re.compile(r"^t | (s|sec|seconds)$")
_SOME_STAMP = re.compile(r".*\btime ?stamps?\b.*")
"""A heading such as `pupil_timestamp`, in which the other word says whose clock it is."""
_FASTEST_VIDEO_HZ = 500.0
"""Video files without a fixed frame rate, such as a browser's WebM, often declare 1000 Hz."""
_TIME_OF_DAY = re.compile(r"\d:\d\d:\d\d")
_UNIT_NAMES = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    DAYS: "days",
    TICKS: "ticks of 100 ns",
}
_LONGEST_UNIX_STEP_S = 100.0
_DOT_NET_TICKS = (6.3e17, 6.5e17)
"""The years 1997 to 2060. As Unix nanoseconds, these would lie in 1990."""
_EEG_RATES_HZ = (100, 125, 128, 200, 250, 256, 500, 512, 1000, 1024)
_DREAMS_EPOCH_S = 5.0


@dataclass(frozen=True)
class _Rates:
    """The rates that a kind of sensor has.

    The units of time lie a factor of 1000 apart, so only one gives a rate between `slowest_hz` and `fastest_hz`. Ticks
    of 100 ns lie a factor of 10 from microseconds, and are told from them by the `usual_hz`.
    """

    slowest_hz: float
    fastest_hz: float
    usual_hz: tuple[int, ...] = ()

    def hold(self, rate_hz: float, unit: str) -> bool:
        fastest_hz = 990 * self.slowest_hz if unit == "s" else 0.0  # seconds get the benefit of the doubt
        return 0.99 * self.slowest_hz <= rate_hz <= max(fastest_hz, self.fastest_hz)

    def is_usual(self, rate_hz: float) -> bool:
        return any(abs(rate_hz / usual_hz - 1) < 0.03 for usual_hz in self.usual_hz)


_OF_A_SENSOR = _Rates(2.0, 500.0)
_RATES = {
    EEG: _Rates(SLOWEST_EEG_HZ, 5000.0, _EEG_RATES_HZ),
    EYELID: _Rates(2.0, 1500.0, CAMERA_RATES_HZ),
    PPG: _Rates(10.0, 5000.0),
    OTHER_TYPE: _Rates(2.0, 5000.0),
}


# Which columns tell the time. A heading suggests it, and the cells must bear it out.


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
        return "it only rises" if self.numeric else "it holds times of day"


def with_time_columns(
    description: TableDescription, table: Table, free: list[int], options: ReadOptions
) -> TableDescription:
    """Choose the column of times among the `free` ones, and a wall clock to check it by."""
    candidates = [_as_clock(table, column) for column in free]
    clocks = [clock for clock in candidates if clock]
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
    return description.with_warning(*_weak_clock_warnings(table, best))


def without_false_video_times(description: TableDescription, table: Table, options: ReadOptions) -> TableDescription:
    """Leave out times that were worked out from a frame rate that no ordinary camera has. The user must give it."""
    time = description.time
    if time is None or options.time_unit or description.columns[time].evidence == STATED:
        return description
    steps_s = np.diff(np.unique(table.first_values(time)))
    if not len(steps_s) or np.median(steps_s) >= 1 / _FASTEST_VIDEO_HZ:
        return description
    problem = f"The times in {table.name} give {1 / np.median(steps_s):.0f} frames a second"
    if not options.rate_hz:
        raise InputError(
            f"{problem}, which a video file may declare when it has no fixed rate. Give the camera's with --rate HZ."
        )
    description = replace(description, time=None).with_kind([time], SKIP, "no ordinary camera is as fast")
    return description.with_warning(f"{problem}, and were ignored for --rate {options.rate_hz:g}.")


def _weak_clock_warnings(table: Table, clock: _Clock) -> list[str]:
    if clock.stated or clock.named or clock.absolute:
        return []
    which = f"{table.name} has no header, and its first column"
    if table.has_header:
        which = f"{table.headings[clock.column].label} in {table.name}"
    return [f"{which}, which only rises, was taken for the time. --kind COLUMN=time names another."]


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
    if _SOME_STAMP.fullmatch(table.headings[column].key) and _mostly_rise(values):
        return True
    hinted = _is_hinted(table, column, values)
    if absolute:
        return hinted or rises(values)
    wraps = counts_up(values) and np.diff(values).min() < 0
    return hinted and rises(values) and not wraps


def _mostly_rise(values: Floats) -> bool:
    """Rows of two eyes or two methods may share a stamp, but a stamp that most rows share is a trial's."""
    steps = np.diff(values)
    return len(steps) > 0 and bool((steps > 0).mean() > 1 / 3 and (steps >= 0).mean() > 0.9)


def _is_hinted(table: Table, column: int, values: Floats) -> bool:
    """Whether the heading has a unit or a word of time in it, or this is the first column and has no heading."""
    heading = table.headings[column]
    if heading.time_unit or telltale(heading.label) == TIME_KIND or _HINT_OF_TIME.search(heading.key):
        return True
    unheaded = not table.has_header or (heading.label == "column 1" and not counts_up(values))
    return unheaded and (column,) == table.numeric[:1] and len(table.headings) > 1


# The unit of the times, and the rate


def with_timing(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> TableDescription:
    if rows.stamps is None:
        return _with_rate_without_times(description, table, len(rows), options)
    return _with_time_unit(description, table, rows.stamps, options)


def _with_time_unit(
    description: TableDescription, table: Table, stamps: Times, options: ReadOptions
) -> TableDescription:
    """Settle the unit of the times, and which rate the stamps are held against."""
    if options.among_others and options.rate_hz:
        # The rate was given for those of a folder's files that show none of their own.
        try:
            own = _with_unit_at(description, table, stamps, options, None)
            if rough_rate_hz(table.file.path, own, stamps):
                return own
        except InputError:
            pass
    return _with_unit_at(description, table, stamps, options, options.rate_hz)


def rough_rate_hz(path: Path, description: TableDescription, stamps: Times | None) -> float:
    """The rate by a description that has its unit of time; 0 if the times do not advance."""
    if stamps is None or description.rate_hz:
        return description.rate_hz or 0.0
    values = running_stamps(path, stamps)[0]
    seconds = in_seconds(values, description.time_unit) if stamps.kind == "number" else values
    step_s = typical_step(seconds, description.main_type)
    return 1 / step_s if step_s else 0.0


def stated_time_unit(description: TableDescription, table: Table, options: ReadOptions) -> tuple[str, str] | None:
    """The unit that the file, its layout or the user gives the times, and which of them does."""
    assert description.time is not None
    unit = description.time_unit.casefold()
    unit = unit if unit in (DAYS, SAMPLES) else TIME_UNITS.get(unit, "")
    heading = table.headings[description.time]
    by_layout = heading.said_by if heading.unit == description.time_unit else ""
    if options.time_unit and (by_layout or not unit):
        return options.time_unit, STATED
    if not unit:
        return None
    return unit, by_layout or ("its heading" if heading.unit == description.time_unit else STATED)


def _with_unit_at(
    description: TableDescription, table: Table, stamps: Times, options: ReadOptions, given_hz: float | None
) -> TableDescription:
    description = replace(description, rate_hz=given_hz or table.rate_hz)
    if description.rate_hz:
        description = description.with_evidence("rate", STATED if given_hz else "the file or its layout gives it")
    if stamps.kind != "number":
        return _in_unit(description, "", "the times are dates or readings of a clock")
    stated = stated_time_unit(description, table, options)
    if stated and stated[0] == SAMPLES and not description.rate_hz:
        raise InputError(f"The times in {table.name} count samples, so they give no rate. Give it with --rate HZ.")
    if stated:
        return _in_unit(description, *stated)
    return _with_guessed_unit(description, table.name, running_stamps(table.file.path, stamps)[0])


def _in_unit(description: TableDescription, unit: str, evidence: str) -> TableDescription:
    assert description.time is not None
    return description.with_unit(description.time, unit).with_evidence("time_unit", evidence)


def _with_guessed_unit(description: TableDescription, name: str, values: Floats) -> TableDescription:
    counting = _steps_by_one(np.diff(values[:STUDIED_ROWS]))
    if counting and description.rate_hz and _counts_samples(values):
        return _in_unit(description, SAMPLES, "the times go up by 1")
    unix_unit = unit_of_dates(values)
    if unix_unit:
        return _in_unit(description, unix_unit, "only in this unit are the times dates of these years")
    fitting = _unit_that_fits(values, description, counting=counting)
    if fitting:
        return _in_fitting_unit(description, name, *fitting)
    return _in_samples(description, name) if counting else _in_unit(description, "s", "no unit gives a usual rate")


def _counts_samples(values: Floats) -> bool:
    return bool(values[0] < WALL_CLOCK_S) and lost_by_counter(values) is not None


def _in_fitting_unit(description: TableDescription, name: str, unit: str, rate_hz: float) -> TableDescription:
    if unit not in ("s", DAYS) and not description.rate_hz:
        warning = f"The times in {name} were read as {_UNIT_NAMES[unit]}; --time-unit overrules this."
        description = description.with_warning(warning)
    return _in_unit(description, unit, f"it gives {rate_hz:.4g} Hz, which fits such a signal")


def _in_samples(description: TableDescription, name: str) -> TableDescription:
    if not description.rate_hz:
        raise InputError(
            f"The times in {name} go up by 1, which may be a second (1 Hz), a millisecond or a sample. "
            "Give --rate or --time-unit."
        )
    return _in_unit(description, SAMPLES, "the times go up by 1")


def unit_of_dates(values: Floats) -> str | None:
    """The unit of times that count from an epoch, which their size gives away."""
    first = float(values[0])
    if _DOT_NET_TICKS[0] < first < _DOT_NET_TICKS[1] or 1e16 < first < 5e17:
        return TICKS
    unit_s = unix_seconds_per(first)
    moves = np.abs(np.diff(values[:STUDIED_ROWS]))
    # A device's count of microseconds passes through the size of Unix seconds, but far too fast.
    if not unit_s or (moves.any() and np.median(moves[moves > 0]) * unit_s >= _LONGEST_UNIX_STEP_S):
        return None
    return {size_s: unit for unit, size_s in SECONDS_PER.items()}[unit_s]


def _unit_that_fits(values: Floats, description: TableDescription, *, counting: bool) -> tuple[str, float] | None:
    """The first unit that gives the declared rate, or else one that such a sensor has; and that rate."""
    rates = _RATES.get(description.main_type, _OF_A_SENSOR)
    for unit in _UNIT_NAMES:
        # Only in the right unit do packets with one stamp stand out from gaps.
        step_s = typical_step(in_seconds(values[:STUDIED_ROWS], unit), description.main_type)
        if not step_s:
            continue
        rate_hz = 1 / step_s
        if description.rate_hz:
            if abs(rate_hz / description.rate_hz - 1) < 0.05:
                return unit, rate_hz
        elif unit == "us" and rates.is_usual(10 * rate_hz) and not rates.is_usual(rate_hz):
            return TICKS, 10 * rate_hz
        elif rates.hold(rate_hz, unit) and not counting:
            return unit, rate_hz
    return None


def _with_rate_without_times(
    description: TableDescription, table: Table, samples: int, options: ReadOptions
) -> TableDescription:
    """The rate of a table without times is given by the user, by its header, or by the length of its hypnogram."""
    given_hz = options.rate_hz
    own = (table.rate_hz, "its header") if table.rate_hz else _rate_by_hypnogram(table.file.path, samples, options)
    if own is None:
        if not given_hz:
            raise InputError(
                f"{table.name} has no time column and does not give its sampling rate. Give it with --rate HZ, "
                "or name the column with --kind COLUMN=time."
            )
        return replace(description, rate_hz=given_hz).with_evidence("rate", STATED)
    own_hz, source = own
    if given_hz and not options.among_others:
        description = replace(description, rate_hz=given_hz).with_evidence("rate", STATED)
    else:
        description = replace(description, rate_hz=own_hz).with_evidence("rate", source)
    if given_hz and abs(own_hz / given_hz - 1) >= 1e-3:
        return description.with_warning(
            f"{table.name} is at {own_hz:g} Hz by {source}, against --rate {given_hz:g}. "
            f"It was read at {description.rate_hz:g} Hz."
        )
    if not given_hz and not table.rate_hz:
        return description.with_warning(
            f"{table.name} gives no rate; {own_hz:g} Hz follows from {source}. --rate overrules this."
        )
    return description


def _rate_by_hypnogram(path: Path, samples: int, options: ReadOptions) -> tuple[float, str] | None:
    """The DREAMS recordings give no rate, but a hypnogram of the same length lies beside each."""
    for labels in [options.events] if options.events else sidecars(path):
        length_s = dreams_length_s(labels, options) if labels.is_file() else None
        if not length_s:
            continue
        rate_hz = samples / length_s
        if samples % length_s:  # the recording runs on for a part of an epoch, which a usual rate must then explain
            rate_hz = min((50, 64, *_EEG_RATES_HZ), key=lambda usual_hz: abs(samples / usual_hz - length_s))
        if abs(samples / rate_hz - length_s) < min(_DREAMS_EPOCH_S, 0.02 * length_s):
            return float(rate_hz), f"the length of its hypnogram, {labels.name}"
    return None
