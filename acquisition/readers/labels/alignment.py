"""Putting a label table's numbers or dates on the recording's clock.

A column of times can often be read in several ways. Each is a `Conversion`, and the one under which the labels fall
within the recording is taken. Times with a colon, such as `14:10`, are in `clock_times`.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.readers.formats import is_table
from acquisition.readers.options import SECONDS_PER, ReadOptions
from acquisition.readers.tables.clock import DAY_S, SERIAL_DAY_OF_1970, WALL_CLOCK_S, Kind, Times, unix_seconds_per
from acquisition.session import Session
from acquisition.streams import Floats

HOUR_S = 3600.0
_SLACK_S = 1.0
"""A label that was rounded to whole seconds may lie this far outside its recording."""
_SERIAL_DAY_OF_2000 = 36526
"""Spreadsheets store a date as days since 1900. A smaller number is not taken for one."""
_CROWDING_FACTOR = 50
"""Labels that would still fit if their unit were this many times larger are probably not in that unit.

It is a little under 60, so that minutes that were read as seconds are noticed.
"""
_LEAST_COVERED_SHARE = 0.1
"""Whole numbers may count samples if, read so, they reach beyond this share of the recording. Chosen by trial."""
_MOST_SHARE_OF_A_POOR_FIT = 0.5
"""Smaller units are tried only if at most half of the labels fit as seconds, since a few may lie outside anyway."""
_SMALL_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6}


@dataclass(frozen=True)
class TimeColumn:
    """A column of times as it is written. Clock times and dates are in seconds.

    `has_one_colon` marks the times like `14:10`, which `values` holds as if they were minutes and seconds.
    """

    kind: Kind
    values: Floats
    has_one_colon: NDArray[np.bool_]


@dataclass(frozen=True)
class Conversion:
    """One way to read a column: a time in the table, times `unit_s`, less `zero_s`, is the time in the session.

    `note` completes the sentence "The times in FILE …" for the user. With `hours_and_minutes`, `14:10` is read as
    those. A time of day repeats, and is taken to fall within `period_s` after `earliest_s`.
    """

    unit_s: float = 1.0
    zero_s: float = 0.0
    note: str = ""
    hours_and_minutes: bool = False
    period_s: float | None = None
    earliest_s: float = 0.0

    def lengths_s(self, column: TimeColumn) -> Floats:
        """Convert a column of durations to seconds."""
        is_hours_and_minutes = column.has_one_colon & self.hours_and_minutes
        values: Floats = np.where(is_hours_and_minutes, 60 * column.values, column.values)
        return values * self.unit_s

    def session_s(self, column: TimeColumn) -> Floats:
        """Convert a column of moments to seconds in the session."""
        times = self.lengths_s(column) - self.zero_s
        if self.period_s:
            times = (times - self.earliest_s) % self.period_s + self.earliest_s
        if column.kind == "clock":
            return Times("clock", times, times).resolved()  # they may run past midnight
        return times


def share_inside(times_s: Floats, recording: Session, margin_s: float = _SLACK_S) -> float:
    """The share of the times that fall within the recording, from 0 to 1."""
    return float(((times_s >= -margin_s) & (times_s <= recording.duration_s + margin_s)).mean())


def seconds_per(path: Path, unit: str, options: ReadOptions, recording: Session | None) -> float:
    """Return how many seconds one `unit` lasts. The units are those of --label-times."""
    if unit == "epochs":
        if not options.epoch_s:
            raise InputError(f"{path.name} does not say how long an epoch is. Give --epoch SECONDS.")
        return options.epoch_s
    if unit == "samples":
        rate_hz = _rate_hz(recording) or options.rate_hz
        if not rate_hz:
            raise InputError(f"{path.name} counts in samples. Give it beside its recording, or give --rate HZ.")
        return 1 / rate_hz
    sizes_s = {**SECONDS_PER, "h": HOUR_S}
    if unit not in sizes_s:
        raise InputError(f"The times in {path.name} are plain numbers, not {unit}. Give their unit, or leave it out.")
    return sizes_s[unit]


def _rate_hz(recording: Session | None) -> float | None:
    """The rate of the recording's first sampled stream."""
    if recording is None:
        return None
    for stream in recording.streams:
        if stream.info.rate_hz:
            return stream.info.rate_hz
    return None


def convert_numbers(
    path: Path, column: TimeColumn, unit: str | None, options: ReadOptions, recording: Session | None
) -> Conversion:
    """Choose the conversion for a column of numbers or dates. `unit` is what the user or the heading says."""
    first = float(column.values[0])
    as_written = _as_written(path, column, unit, options, recording)
    is_dated = column.kind == "date" or first * as_written.unit_s > WALL_CLOCK_S
    if recording is None:
        return _without_recording(column, as_written, is_dated=is_dated, unit_is_known=bool(unit))
    if unit in ("epochs", "samples"):
        return as_written
    fit = _Fit(path, column, options, recording)
    if is_dated:
        return fit.as_dates(as_written.unit_s)
    return fit.best_for_numbers(as_written, unit_is_known=bool(unit))


def _as_written(
    path: Path, column: TimeColumn, unit: str | None, options: ReadOptions, recording: Session | None
) -> Conversion:
    """Take the numbers at face value. Without a unit they are seconds, unless their size shows a Unix time's unit."""
    if not unit:
        unix_unit_s = unix_seconds_per(float(column.values[0]))
        return Conversion(unix_unit_s or 1.0)
    unit_s = seconds_per(path, unit, options, recording)
    if unit == "epochs" and column.values.min() > 0:  # without an epoch 0, they count from 1
        return Conversion(unit_s, zero_s=unit_s)
    return Conversion(unit_s)


def _without_recording(
    column: TimeColumn, as_written: Conversion, *, is_dated: bool, unit_is_known: bool
) -> Conversion:
    """With no recording to say when it began, dates count from the first label."""
    earliest = float(column.values.min())
    if is_dated:
        return Conversion(as_written.unit_s, earliest * as_written.unit_s, "count from the first label")
    within_one_day = 0 < np.ptp(column.values) < 1
    if not unit_is_known and earliest > _SERIAL_DAY_OF_2000 and within_one_day:
        return Conversion(DAY_S, earliest * DAY_S, "were read as a spreadsheet's dates, from the first")
    return as_written


@dataclass(frozen=True)
class _Fit:
    """A column of times, and the recording that they are to fit."""

    path: Path
    column: TimeColumn
    options: ReadOptions
    recording: Session

    def share(self, conversion: Conversion) -> float:
        """The share of the labels that the conversion puts within the recording."""
        return share_inside(conversion.session_s(self.column) + self.options.label_shift_s, self.recording)

    def as_dates(self, unit_s: float) -> Conversion:
        """Count the dates from the recording's start, or refuse them if that cannot be done."""
        recording = self.recording
        first_s = float(self.column.values.min()) * unit_s
        if recording.origin_s < WALL_CLOCK_S:
            if 0 <= first_s + self.options.label_shift_s <= recording.duration_s:
                return Conversion(unit_s)
            raise InputError(
                f"{self.path.name} gives dates, but {recording.path.name} does not say when it began. Give the labels "
                f"in seconds from the first sample, or --label-shift {-first_s:.3f} if the first label marks that "
                "moment."
            )
        from_start = Conversion(unit_s, recording.origin_s)
        if self.share(from_start) > 0:
            return from_start
        hours = (first_s - recording.origin_s) / HOUR_S
        whole_hours = round(hours)
        shift = -3600 * whole_hours if whole_hours else "SECONDS"
        raise InputError(
            f"No label of {self.path.name} falls within {recording.path.name}: the first is {hours:+.2f} hours from "
            f"its start. Check the time zone and the date; --label-shift {shift} moves the labels."
        )

    def best_for_numbers(self, as_written: Conversion, *, unit_is_known: bool) -> Conversion:
        """Keep the times as written, unless another conversion fits all labels, or some where this one fits none."""
        rivals = self._rivals_of(as_written, unit_is_known=unit_is_known)
        best_rival = max(rivals, key=self.share, default=None)
        if best_rival is not None:
            written_share = self.share(as_written)
            rival_share = self.share(best_rival)
            if rival_share == written_share == 1:
                note = f"count from the first sample, though they would fit too if they {best_rival.note}"
                return replace(as_written, note=note)
            only_the_rival_fits = written_share == 0 and rival_share > 0
            if rival_share == 1 or only_the_rival_fits:
                return best_rival
        if unit_is_known:
            return as_written
        return replace(as_written, note=self._crowding_note())

    def _rivals_of(self, as_written: Conversion, *, unit_is_known: bool) -> list[Conversion]:
        """List the other conversions that are worth trying: another zero, and if nothing fits well, smaller units."""
        rivals = self._on_recorder_clock(as_written.unit_s, unit_is_known=unit_is_known)
        if unit_is_known or self.share(as_written) > _MOST_SHARE_OF_A_POOR_FIT:
            return rivals
        if any(self.share(rival) == 1 for rival in rivals):
            return rivals
        return rivals + self._in_small_units()

    def _on_recorder_clock(self, unit_s: float, *, unit_is_known: bool) -> list[Conversion]:
        """List the ways in which the times may count from the zero of the recording's own clock."""
        origin_s = self.recording.origin_s
        if origin_s >= WALL_CLOCK_S and not unit_is_known:
            return [Conversion(DAY_S, origin_s + SERIAL_DAY_OF_1970 * DAY_S, "were read as a spreadsheet's dates")]
        if abs(origin_s) <= _SLACK_S:
            return []
        note = f"were read on the recording's own clock, which begins at {origin_s:.3f} s"
        sizes_s = [unit_s] if unit_is_known else [1.0, 1e-3]
        return [Conversion(size_s, origin_s, note) for size_s in sizes_s]

    def _in_small_units(self) -> list[Conversion]:
        """List the conversions for numbers that are too large to be seconds."""
        self._refuse_if_they_may_be_samples()
        last = float(self.column.values.max())
        return [
            Conversion(size_s, 0.0, f"were read as {name}; {self._unit_option()} overrules this")
            for name, size_s in _SMALL_UNITS.items()
            if last * size_s > self.recording.duration_s / _CROWDING_FACTOR
        ]

    def _refuse_if_they_may_be_samples(self) -> None:
        rate_hz = _rate_hz(self.recording)
        has_fractions = (self.column.values % 1 != 0).any()
        if not rate_hz or has_fractions:
            return
        if rate_hz == 1000:  # a sample is a millisecond, so both readings agree
            return
        last = float(self.column.values.max())
        end_s = self.recording.duration_s
        fit_as_samples = end_s * _LEAST_COVERED_SHARE < last / rate_hz <= end_s + _SLACK_S
        fit_better_as_ms = rate_hz > 1000 and last / 1000 <= end_s + _SLACK_S
        if fit_as_samples and not fit_better_as_ms:
            raise InputError(
                f"The times in {self.path.name} reach {last:,.0f}, and the recording lasts {end_s:,.0f} s at "
                f"{rate_hz:g} Hz. Say what they count: --label-times samples, ms or s."
            )

    def _crowding_note(self) -> str:
        """Warn where the labels, as seconds, all fall so early that they are more likely minutes or epochs."""
        last = float(self.column.values.max())
        count = len(self.column.values)
        duration_s = self.recording.duration_s
        # The factor is meant for minutes. It shrinks in proportion if the user has given a shorter epoch.
        larger_unit_s = min(self.options.epoch_s or 60, 60)
        factor = larger_unit_s / 60 * _CROWDING_FACTOR
        are_crowded = 0 < last * factor <= duration_s
        if count < 2 or not are_crowded:
            return ""
        return (
            f"were read as seconds, which puts all {count} in the first {last:g} s of {duration_s / 60:.0f} "
            f"minutes. If they are minutes, give {self._unit_option()} min; if epochs, --label-times epochs"
        )

    def _unit_option(self) -> str:
        """Name the option for the labels' unit. Where the recording is a table, --time-unit would change it too."""
        return "--label-times" if is_table(self.recording.path) else "--time-unit"
