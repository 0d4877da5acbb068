"""Reading when each row of a label table begins, and how long it lasts."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.readers.formats import is_table
from acquisition.readers.labels.alignment import Conversion, TimeColumn, convert_numbers, seconds_per, share_inside
from acquisition.readers.labels.clock_times import (
    HOURS_MINUTES,
    MINUTE_S,
    MINUTES_SECONDS,
    TIME_OF_DAY,
    convert_clock_times,
    time_of_day,
)
from acquisition.readers.labels.columns import (
    DURATION,
    END,
    EPOCH,
    LATENCY,
    RATINGS,
    SAMPLE,
    find_column,
    has_column,
    is_emotiv,
)
from acquisition.readers.labels.rows import with_cells
from acquisition.readers.naming import is_bids_events
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.clock import DAY_S, WALL_CLOCK_S, read_times
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session
from acquisition.streams import Floats

_NUMBER_UNITS = {"h": "h", "hours": "h", "hr": "h", "samples": "samples", "sample": "samples", "epochs": "epochs"}
"""The units in a heading that only label tables have, and how --label-times spells them."""
_CLOCK_UNITS = {
    "mm:ss": MINUTES_SECONDS,
    "m:ss": MINUTES_SECONDS,
    "min:sec": MINUTES_SECONDS,
    "min:s": MINUTES_SECONDS,
    # These say that the last part is minutes, but not whether the time is elapsed or the time of day.
    "hh:mm": "min",
    "h:mm": "min",
}
_ONE_COLON = re.compile(r"\s*\d+:\d\d([.,]\d+)?\s*")
_WITH_AM_OR_PM = re.compile(r"^\s*(\d\d?:\d\d)\s*([ap])\.?m\.?\s*$", re.IGNORECASE)
_WITH_DOTS = re.compile(r"^\s*([01]?\d|2[0-3])\.([0-5]\d)\.([0-5]\d)\s*$")
_WITHOUT_COLON = re.compile(r"(?P<hours>[01]?[0-9]|2[0-3])(?:h?(?P<minutes>[0-5][0-9])|[.,](?P<decimals>[0-5][0-9]?))?")
"""14:10 as 1410, 14h10 or 14.10, which a spreadsheet shortens to 14.1."""

_NO_DURATION = -1
"""EmotivPRO and others write this for an instant."""
_FARTHEST_S = 1e10
"""Three centuries. No recording has a time beyond this, on any clock."""
_DURATION_DECIMALS = 9
"""An end less a start is rounded to nanoseconds, so that 0.3 - 0.1 gives 0.2."""
# A label may outlast its recording a little, as a last epoch does. These allowances were chosen by trial.
_OVERRUN_FACTOR = 1.25
_OVERRUN_S = 30.0


@dataclass(frozen=True)
class Spans:
    """When each row begins, in seconds from the first sample, and how long it lasts.

    `onset_column` is the column that gave the onsets, or None if the rows are consecutive epochs.
    """

    onset_column: int | None
    onsets_s: Floats
    durations_s: Floats


def read_spans(rows: Batch, onset: int, options: ReadOptions, recording: Session | None, warnings: list[str]) -> Spans:
    """Read the onsets from the column `onset`, and the durations from a column of durations or of ends."""
    rows = _with_colons_restored(rows, onset, options, recording, warnings)
    starts = _read_time_column(rows, onset, recording.origin_s if recording else None, required=True)
    conversion = _choose_conversion(rows.table, starts, onset, options, recording)
    onsets = _Onsets(onset, starts, conversion, conversion.session_s(starts))
    durations_s = _read_durations(rows, onsets, options, recording, warnings)
    is_plausible = np.abs(onsets.session_s) < _FARTHEST_S
    _refuse_rows(rows, onset, ~is_plausible, "is later than any recording")
    if conversion.note:
        warnings.append(f"The times in {rows.table.file.path.name} {conversion.note}.")
    if conversion.period_s and recording and _is_dated_another_day(rows, recording):
        warnings.append(
            f"The dates in {rows.table.file.path.name} are not the recording's. Check that they belong together."
        )
    durations_s = np.nan_to_num(durations_s).round(_DURATION_DECIMALS)
    return Spans(onset, onsets.session_s + options.label_shift_s, durations_s)


@dataclass(frozen=True)
class _Onsets:
    """The column of onsets: as it is written, how it was converted, and the result."""

    column: int
    written: TimeColumn
    conversion: Conversion
    session_s: Floats


def _read_time_column(rows: Batch, column: int, near_s: float | None, *, required: bool) -> TimeColumn:
    """Read a column of times. A date that could have its day or its month first is taken as the nearer to `near_s`."""
    cells = rows.columns[column]
    if rows.table.headings[column].key != "date":
        cells = tuple(map(_in_standard_spelling, cells))
    try:
        times = read_times(with_cells(rows, {column: cells}), column, required=required)
    except InputError as error:
        raise InputError(str(error).replace("is not a number with", "is not a time, or a number with")) from None
    is_clock = times.kind == "clock"
    has_one_colon = np.array([is_clock and bool(_ONE_COLON.fullmatch(cell)) for cell in cells])
    values = times.values if is_clock else times.resolved(near_s)
    if required:
        _refuse_rows(rows, column, ~np.isfinite(values), "is not a time")
    return TimeColumn(times.kind, values, has_one_colon)


def _in_standard_spelling(cell: str) -> str:
    """Turn `2:10 p.m.` into `2:10:00 pm`, and `14.10.30` into `14:10:30`."""
    cell = _WITH_AM_OR_PM.sub(r"\1:00 \2m", cell)
    return _WITH_DOTS.sub(r"\1:\2:\3", cell)


def _with_colons_restored(
    rows: Batch, onset: int, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> Batch:
    """Respell 1410, 14.10 or 14h10 as 14:10 where they surely mean that. Warn where they only might."""
    if not _may_lack_colons(rows, onset):
        return rows
    new_cells = {}
    for column in (onset, *rows.table.find(END)):
        new_cells[column] = tuple(map(_with_colon, rows.columns[column]))
    respelt = with_cells(rows, new_cells)
    is_spelt_with_h = "h" in rows.columns[onset][0]
    if options.label_times in (TIME_OF_DAY, HOURS_MINUTES) or is_spelt_with_h:
        return respelt
    unit_is_given = options.label_times or options.time_unit
    if not unit_is_given and _fit_as_times_of_day(respelt, onset, recording):
        warnings.append(
            f"The times in {rows.table.file.path.name} would fit as times of day too; --label-times clock says so."
        )
    return rows


def _may_lack_colons(rows: Batch, onset: int) -> bool:
    """Whether every onset could be hours and minutes, and nothing says what unit they have."""
    if rows.table.headings[onset].time_unit or is_bids_events(rows.table.file.path):
        return False
    return all(_WITHOUT_COLON.fullmatch(cell.strip()) for cell in rows.columns[onset])


def _with_colon(cell: str) -> str:
    match = _WITHOUT_COLON.fullmatch(cell.strip())
    if not match:
        return cell
    minutes = match["minutes"] or match["decimals"] or ""
    return f"{match['hours']}:{minutes.ljust(2, '0')}"


def _fit_as_times_of_day(rows: Batch, onset: int, recording: Session | None) -> bool:
    if recording is None or len(rows.lines) < 2:
        return False
    column = _read_time_column(rows, onset, None, required=True)
    of_day = time_of_day(column, recording)
    if of_day is None or not of_day.zero_s:
        return False
    return share_inside(of_day.session_s(column), recording, MINUTE_S) == 1


def _choose_conversion(
    table: Table, starts: TimeColumn, onset: int, options: ReadOptions, recording: Session | None
) -> Conversion:
    path = table.file.path
    unit = options.label_times or _unit_in_heading(table.headings[onset], starts)
    if starts.kind == "date":
        return convert_numbers(path, starts, "s", options, recording)
    if starts.kind == "number":
        return _conversion_of_numbers(table, starts, onset, unit, options, recording)
    # If the recording is a table, --time-unit may have been given for that, and not for the labels.
    recording_is_table = recording is not None and is_table(recording.path)
    if not unit and not recording_is_table:
        unit = options.time_unit
    are_ratings = has_column(table, *RATINGS.values()) and len(starts.values) > 1
    return convert_clock_times(path, starts, unit, recording, are_ratings=are_ratings)


def _conversion_of_numbers(
    table: Table, starts: TimeColumn, onset: int, unit: str | None, options: ReadOptions, recording: Session | None
) -> Conversion:
    """BIDS, EmotivPRO and EEGLAB each define their times. Any other table's are tried against the recording."""
    path = table.file.path
    if _counts_from_first_sample(table, onset):
        if unit == "samples":  # the recording gives the length of a sample
            return convert_numbers(path, starts, unit, options, recording)
        return convert_numbers(path, starts, unit or "s", options, recording=None)
    if not unit and _is_eeglab_latency(table, onset):  # EEGLAB counts samples from 1
        sample_s = seconds_per(path, "samples", options, recording)
        return Conversion(sample_s, sample_s, "were read as EEGLAB's sample numbers; --label-times overrules this")
    return convert_numbers(path, starts, unit or options.time_unit, options, recording)


def _counts_from_first_sample(table: Table, onset: int) -> bool:
    """Whether the table's format says so, as BIDS does of its onsets and EmotivPRO of its latencies."""
    if is_bids_events(table.file.path):
        return True
    return is_emotiv(table) and onset in table.find(LATENCY)


def _is_eeglab_latency(table: Table, onset: int) -> bool:
    """Whether the onsets are the latencies of EEGLAB's table of events, which is known by its column `urevent`."""
    return onset in table.find(LATENCY) and has_column(table, "urevent")


def _unit_in_heading(heading: Heading, column: TimeColumn) -> str | None:
    """What a heading says of its times. `time (min)` does not say whether 10:30 is ten minutes or ten hours."""
    if column.kind != "number":
        return _CLOCK_UNITS.get(heading.unit.casefold())
    if EPOCH.fullmatch(heading.key):
        return "epochs"
    if SAMPLE.fullmatch(heading.key):
        return "samples"
    return heading.time_unit or _NUMBER_UNITS.get(heading.unit.casefold())


def _read_durations(
    rows: Batch, onsets: _Onsets, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> Floats:
    """Read each row's duration in seconds. It is NaN where the cell is empty."""
    table = rows.table
    counts_epochs = options.label_times == "epochs" or onsets.column in table.find(EPOCH)
    epoch_s = onsets.conversion.unit_s if counts_epochs else 0.0
    column = find_column(table, DURATION, END)
    if column is None:
        return np.full(len(rows.lines), epoch_s)

    written = _read_durations_or_ends(rows, column, onsets, recording)
    unit = _unit_in_heading(table.headings[column], written)
    declared_unit_s = _declared_unit_s(table, written, unit, options, recording)
    # Numbers with no unit of their own take the onsets'. That need not be right, but nothing else is known.
    conversion = replace(onsets.conversion, unit_s=declared_unit_s or onsets.conversion.unit_s)

    if has_column(table, DURATION):
        durations_s = _from_durations(written, conversion, onsets)
        if declared_unit_s is None and recording:
            warnings += _overrun_warnings(table, onsets.session_s, durations_s, recording)
    else:
        durations_s = _from_ends(written, conversion, onsets) + epoch_s  # the last epoch belongs to the label
    _refuse_rows(rows, column, durations_s < 0, "makes the label end before it begins")
    _refuse_rows(rows, column, durations_s > _FARTHEST_S, "is longer than any recording")
    return durations_s


def _declared_unit_s(
    table: Table, written: TimeColumn, unit: str | None, options: ReadOptions, recording: Session | None
) -> float | None:
    """The size of a column's unit, or None for numbers whose heading names none. Other times are read in seconds."""
    if written.kind != "number":
        return 1.0
    return seconds_per(table.file.path, unit, options, recording) if unit else None


def _read_durations_or_ends(rows: Batch, column: int, onsets: _Onsets, recording: Session | None) -> TimeColumn:
    near_s = float(onsets.written.values[0])
    if recording and recording.origin_s:
        near_s = recording.origin_s
    written = _read_time_column(rows, column, near_s, required=False)
    if written.kind != "number":
        return written
    return replace(written, values=np.where(written.values == _NO_DURATION, np.nan, written.values))


def _from_durations(durations: TimeColumn, conversion: Conversion, onsets: _Onsets) -> Floats:
    """Beside onsets such as `14:10:30`, a duration of `2:30` is minutes and seconds."""
    if not onsets.written.has_one_colon.any():
        conversion = replace(conversion, hours_and_minutes=False)
    return conversion.lengths_s(durations)


def _from_ends(ends: TimeColumn, conversion: Conversion, onsets: _Onsets) -> Floats:
    durations_s = conversion.session_s(ends) - onsets.session_s
    if ends.kind == "clock":  # a label may end after midnight
        durations_s[durations_s < -DAY_S / 2] += DAY_S
    return durations_s


def _overrun_warnings(table: Table, onsets_s: Floats, durations_s: Floats, recording: Session) -> list[str]:
    latest_end_s = _OVERRUN_FACTOR * recording.duration_s + _OVERRUN_S
    overrunning = np.count_nonzero((onsets_s < recording.duration_s) & (onsets_s + durations_s > latest_end_s))
    if not overrunning:
        return []
    return [
        f"{overrunning} label(s) of {table.file.path.name} last far beyond the recording. If the durations are in "
        "milliseconds, head their column duration_ms, in the file or with --label-columns."
    ]


def _is_dated_another_day(rows: Batch, recording: Session) -> bool:
    """Times of day fit any day's recording, so a column of dates beside them is checked."""
    column = find_column(rows.table, "date")
    if column is None or recording.origin_s < WALL_CLOCK_S:
        return False
    try:
        dates = _read_time_column(rows, column, recording.origin_s, required=False)
    except InputError:
        return False
    since_midnight_s = dates.values - recording.origin_s // DAY_S * DAY_S
    on_its_days = (since_midnight_s >= 0) & (since_midnight_s <= recording.duration_s + DAY_S)
    return dates.kind == "date" and not on_its_days.any()


def _refuse_rows(rows: Batch, column: int, is_faulty: NDArray[np.bool_], problem: str) -> None:
    """Raise an error that names the first faulty row, if there is one."""
    if is_faulty.any():
        raise rows.error(int(is_faulty.argmax()), column, problem)
