"""Telling what times such as `14:10` are: minutes and seconds, hours and minutes, or the time of day."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.formats import is_table
from acquisition.readers.labels.alignment import HOUR_S, Conversion, TimeColumn, share_inside
from acquisition.readers.tables.clock import DAY_S, WALL_CLOCK_S
from acquisition.session import Session
from acquisition.streams import Floats

# The three meanings, as --label-times spells them.
MINUTES_SECONDS = "m:ss"
HOURS_MINUTES = "h:mm"
TIME_OF_DAY = "clock"
_IN_WORDS = {MINUTES_SECONDS: "minutes and seconds", HOURS_MINUTES: "hours and minutes", TIME_OF_DAY: "times of day"}

MINUTE_S = 60.0
_BEFORE_AND_AFTER_S = 900.0
"""People rate their sleepiness up to a quarter of an hour before the recording starts and after it ends."""
_BEFORE_AND_AFTER_SHARE = 0.25
"""Around a short recording the margin is only this share of its length, or any meaning would fit."""
_LONGEST_WITHOUT_PM_S = DAY_S / 4
"""A recording that is longer than this fits times without am or pm too easily."""
_AT_THE_START_S = 30.0
"""A first label within this of the recording's start is taken as meant to mark it."""
_LEAST_FITTING_SHARE = 0.5
"""A meaning with hours is a candidate if it puts at least half of the labels near the recording."""
_SAME_TIME_S = 1e-3
"""Two meanings that agree to a millisecond differ only by rounding."""


def convert_clock_times(
    path: Path, column: TimeColumn, stated: str | None, recording: Session | None, *, are_ratings: bool
) -> Conversion:
    """Choose the conversion for a column of times with colons.

    `stated` is what the user or the heading says: one of the three meanings, or only `s` or `min` for the last part.
    """
    conversions = _all_meanings(column, recording)
    if stated in conversions:
        return conversions[stated]
    if stated == TIME_OF_DAY:
        raise InputError(
            f"{path.name} gives times of day, and no recording says when it began. Give --label-times h:mm, with "
            "--label-shift SECONDS: -50400 for a recording that began at 14:00."
        )
    for meaning in _ruled_out_by_spelling(column, stated, are_ratings=are_ratings):
        conversions.pop(meaning, None)
    meaning = _only_meaning(path, column, conversions, recording)
    was_a_guess = meaning == TIME_OF_DAY or (HOURS_MINUTES in conversions and not stated)
    if not was_a_guess:
        return conversions[meaning]
    return replace(conversions[meaning], note=f"were read as {_IN_WORDS[meaning]}; --label-times overrules this")


def _all_meanings(column: TimeColumn, recording: Session | None) -> dict[str, Conversion]:
    conversions = {MINUTES_SECONDS: Conversion(), HOURS_MINUTES: Conversion(hours_and_minutes=True)}
    of_day = time_of_day(column, recording) if recording else None
    if of_day:
        conversions[TIME_OF_DAY] = of_day
    return conversions


def time_of_day(column: TimeColumn, recording: Session) -> Conversion | None:
    """Make the conversion for times of day, if the recording says when it began."""
    # An XDF file's clock counts from whenever the computer started, but a table's can be the time of day.
    knows_time_of_day = recording.origin_s >= WALL_CLOCK_S or (recording.origin_s and is_table(recording.path))
    if not knows_time_of_day:
        return None
    conversions = [_repeating(DAY_S, recording)]
    hours = Conversion(hours_and_minutes=True).lengths_s(column) // HOUR_S
    if ((hours >= 1) & (hours <= 12)).all() and recording.duration_s < _LONGEST_WITHOUT_PM_S:
        conversions.append(_repeating(DAY_S / 2, recording))  # 2:10 may be 14:10
    return max(conversions, key=lambda conversion: share_inside(conversion.session_s(column), recording))


def _repeating(period_s: float, recording: Session) -> Conversion:
    """Read a clock that repeats, in the turn that is centred on the recording and begins at least a minute early."""
    earliest_s = -max((period_s - recording.duration_s) / 2, MINUTE_S)
    start_of_recording_s = recording.origin_s % DAY_S
    return Conversion(1.0, start_of_recording_s, hours_and_minutes=True, period_s=period_s, earliest_s=earliest_s)


def _ruled_out_by_spelling(column: TimeColumn, stated: str | None, *, are_ratings: bool) -> list[str]:
    """List the meanings that the times cannot have, whatever the recording."""
    if not column.has_one_colon.any():
        return [HOURS_MINUTES]  # 1:14:10 is the same by either of the first two
    if stated == "s" or not _may_be_hours_and_minutes(column):
        return [HOURS_MINUTES, TIME_OF_DAY]
    if stated == "min":
        return [MINUTES_SECONDS]
    if are_ratings and _would_be_seconds_apart(column):  # nobody is asked for ratings so often
        return [MINUTES_SECONDS]
    return []


def _may_be_hours_and_minutes(column: TimeColumn) -> bool:
    """Whether they have no decimals, and go no higher than 24:00."""
    minutes = column.values[column.has_one_colon]
    return bool((minutes % 1 == 0).all() and (minutes <= DAY_S / MINUTE_S).all())


def _would_be_seconds_apart(column: TimeColumn) -> bool:
    return bool(column.has_one_colon.all() and 0 < np.median(np.abs(np.diff(column.values))) < MINUTE_S)


def _only_meaning(path: Path, column: TimeColumn, conversions: dict[str, Conversion], recording: Session | None) -> str:
    if recording is None:
        return MINUTES_SECONDS if MINUTES_SECONDS in conversions else HOURS_MINUTES
    meanings = _meanings_that_fit(path, column, conversions, recording)
    if len(meanings) > 1:
        choices = " or ".join(f"--label-times {meaning} ({_IN_WORDS[meaning]})" for meaning in meanings)
        raise InputError(f"The times in {path.name} can be read in more than one way. Give {choices}.")
    return meanings[0]


def _meanings_that_fit(
    path: Path, column: TimeColumn, conversions: dict[str, Conversion], recording: Session
) -> list[str]:
    """List the meanings that the recording does not rule out. There is at least one, or an error."""
    times_s = _times_by_meaning(column, conversions)
    margin_s = _margin_s(column, recording)
    shares = {meaning: share_inside(times, recording, margin_s) for meaning, times in times_s.items()}
    if not any(shares.values()):
        raise _no_label_fits_error(path, times_s, recording)
    if MINUTES_SECONDS in times_s and HOURS_MINUTES in times_s:
        hours_s = times_s[HOURS_MINUTES]
        span_fits = len(hours_s) > 1 and bool(np.ptp(hours_s) <= recording.duration_s + 2 * margin_s)
        meanings = _minutes_or_hours(shares, span_fits_as_hours=span_fits)
        if meanings:
            return meanings
    return _best_fitting(times_s, shares, recording)


def _times_by_meaning(column: TimeColumn, conversions: dict[str, Conversion]) -> dict[str, Floats]:
    """Convert the column to seconds in the session, once for each meaning.

    The time of day is left out where it equals the elapsed time. That is so if the recording began at midnight, which
    is what files with an unknown start say.
    """
    times_s = {meaning: conversion.session_s(column) for meaning, conversion in conversions.items()}
    if TIME_OF_DAY in times_s and np.allclose(times_s[TIME_OF_DAY], _elapsed_s(times_s), rtol=0, atol=_SAME_TIME_S):
        del times_s[TIME_OF_DAY]
    return times_s


def _elapsed_s(times_s: dict[str, Floats]) -> Floats:
    """The times counted from the recording's start, as hours and minutes if they can be those."""
    return times_s[HOURS_MINUTES] if HOURS_MINUTES in times_s else times_s[MINUTES_SECONDS]


def _margin_s(column: TimeColumn, recording: Session) -> float:
    """How far outside the recording a label may lie. It is at least the last part of a time: a minute or a second."""
    rounding_s = MINUTE_S if column.has_one_colon.any() else 1.0
    return min(_BEFORE_AND_AFTER_S, max(recording.duration_s * _BEFORE_AND_AFTER_SHARE, rounding_s))


def _minutes_or_hours(shares: dict[str, float], *, span_fits_as_hours: bool) -> list[str]:
    """Weigh minutes and seconds against the meanings with hours.

    Hours that are misread as minutes all fall within a sixtieth of the drive, which is sure to fit. So that fit counts
    for little where the labels, as hours, span no more than the recording does.
    """
    with_hours = [meaning for meaning in shares if meaning != MINUTES_SECONDS]
    fitting = [meaning for meaning in with_hours if shares[meaning] >= _LEAST_FITTING_SHARE]
    if span_fits_as_hours:
        if fitting == [TIME_OF_DAY]:
            return fitting
        if not fitting:  # they may be hours that count from another zero
            fitting = with_hours
    if shares[MINUTES_SECONDS] > 0:
        return [MINUTES_SECONDS, *fitting]
    return fitting


def _best_fitting(times_s: dict[str, Floats], shares: dict[str, float], recording: Session) -> list[str]:
    """List the meanings that put most labels near the recording, and of those most within it."""
    scores = {meaning: (shares[meaning], share_inside(times, recording)) for meaning, times in times_s.items()}
    best = [meaning for meaning, score in scores.items() if score == max(scores.values())]
    if TIME_OF_DAY not in best:
        return best
    # A tie goes to the time of day if only that puts the first label at the recording's start.
    at_start_as_time_of_day = abs(times_s[TIME_OF_DAY].min()) <= _AT_THE_START_S
    later_as_elapsed_time = _elapsed_s(times_s).min() > _AT_THE_START_S
    if at_start_as_time_of_day and later_as_elapsed_time:
        return [TIME_OF_DAY]
    return best


def _no_label_fits_error(path: Path, times_s: dict[str, Floats], recording: Session) -> InputError:
    if TIME_OF_DAY in times_s:
        where = f"as a time of day, the first is {times_s[TIME_OF_DAY][0] / HOUR_S:+.2f} hours"
    else:
        where = f"the first is {_elapsed_s(times_s)[0] / HOUR_S:+.2f} hours"
    return InputError(
        f"No label of {path.name} falls within {recording.path.name}: {where} from its start. If the two belong "
        "together, give --label-times m:ss, h:mm or clock, and any --label-shift SECONDS to add to each time."
    )
