"""Reading a table of marks, intervals, stages or ratings, BIDS events among them."""

from collections import Counter

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.readers.labels.alignment import seconds_per
from acquisition.readers.labels.columns import (
    DURATION,
    END,
    EPOCH,
    RATING,
    RATINGS,
    STAGE,
    SURE_NAMES,
    has_column,
    time_columns,
)
from acquisition.readers.labels.events import to_events
from acquisition.readers.labels.header import with_label_header
from acquisition.readers.labels.hypnogram import is_hypnogram, length_warnings, read_hypnogram
from acquisition.readers.labels.pvt import holds_pvt_trials, read_pvt_trials, unread_reaction_warnings
from acquisition.readers.labels.rows import all_rows, require_one_recording, rows_of_recording
from acquisition.readers.labels.spans import Spans, read_spans
from acquisition.readers.labels.stages import stage_name
from acquisition.readers.naming import is_labels
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.headings import ONSET
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session
from acquisition.streams import Event
from acquisition.text import LARGEST_DOCUMENT_BYTES

_LOWEST_KSS = 1
_HIGHEST_KSS = 10
"""The Karolinska Sleepiness Scale has nine steps, and a tenth in some versions."""
_MOST_LISTED = 5
"""A warning lists no more ratings than this, so that it stays readable."""


def holds_labels(table: Table, *, by_name: bool = True) -> bool:
    """Whether the headings show a table of labels, or with `by_name` the file's name does."""
    if has_column(table, ONSET, END, DURATION, STAGE, *RATINGS.values(), *SURE_NAMES) or holds_pvt_trials(table):
        return True
    # In a bare list of stages, the first is taken for the heading.
    if not table.numeric and len(table.headings) == 1 and stage_name(table.headings[0].label):
        return True
    return by_name and is_labels(table.file.path)


def read_label_table(table: Table, options: ReadOptions, recording: Session | None) -> Session:
    """Read the labels as a session without streams, in seconds from the first sample of `recording`."""
    path = table.file.path
    if path.stat().st_size > LARGEST_DOCUMENT_BYTES:
        raise InputError(f"{path.name} is past the limit of {LARGEST_DOCUMENT_BYTES // 2**20} MB for labels. Split it.")
    warnings = list(table.file.warnings)
    table = with_label_header(table, options, warnings)
    is_pvt = holds_pvt_trials(table)
    if not is_pvt and not _can_be_timed(table, options):
        raise NotARecording(
            f"{path.name} has no column of times. Give it a header row such as onset,duration,label or "
            "start,end,label, or name its columns in that way with --label-columns. "
            "For one stage or label a line, give --epoch SECONDS."
        )
    rows = rows_of_recording(all_rows(table, warnings), options, recording, warnings)
    if is_pvt:
        require_one_recording(rows)
        events = read_pvt_trials(rows, options, recording, warnings)
    else:
        events = _read_events(rows, options, recording, warnings)
        warnings += _rating_warnings(path.name, events) + unread_reaction_warnings(table)
    metadata = {"synthetic": True} if rows.table.synthetic else {}
    return Session(path, (), tuple(events), metadata, tuple(warnings))


def _can_be_timed(table: Table, options: ReadOptions) -> bool:
    """Whether the table has times, or its rows are epochs."""
    if time_columns(table) or has_column(table, EPOCH, STAGE):
        return True
    if options.epoch_s or options.stages:
        return True
    return _is_list_of_stages(table) or "hypno" in table.file.path.name.casefold()


def _is_list_of_stages(table: Table) -> bool:
    if len(table.headings) != 1:
        return False
    cells = table.sample[0]
    return bool(cells) and all(map(stage_name, cells))


def _read_events(rows: Batch, options: ReadOptions, recording: Session | None, warnings: list[str]) -> list[Event]:
    path = rows.table.file.path
    if not rows.lines:
        warnings.append(f"{path.name} has a header but no labels.")
        return []
    recording_s = recording.duration_s if recording else None
    clocks = time_columns(rows.table)
    if not clocks and is_hypnogram(rows, options):
        return read_hypnogram(rows, options, recording_s, warnings)
    onset_columns = clocks or rows.table.find(EPOCH)[:1]
    if onset_columns:
        spans = _spans_by_first_column_that_fits(rows, onset_columns, options, recording, warnings)
        return to_events(rows, spans, options, warnings)
    return _read_consecutive_epochs(rows, options, recording, warnings)


def _read_consecutive_epochs(
    rows: Batch, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> list[Event]:
    """Read a table without times, in which each row labels the next epoch."""
    path = rows.table.file.path
    recording_s = recording.duration_s if recording else None
    epoch_s = seconds_per(path, "epochs", options, recording)
    durations_s = np.full(len(rows.lines), epoch_s)
    onsets_s = durations_s.cumsum() - durations_s + options.label_shift_s
    events = to_events(rows, Spans(None, onsets_s, durations_s), options, warnings)
    warnings += length_warnings(path, len(rows.lines), epoch_s, recording_s)
    return events


def _spans_by_first_column_that_fits(
    rows: Batch, onset_columns: list[int], options: ReadOptions, recording: Session | None, warnings: list[str]
) -> Spans:
    """Try each column of onsets in turn. If none fits the recording, raise the first one's error.

    So a date that cannot be placed does not matter in a table that has the elapsed time too.
    """
    table = rows.table
    errors: list[InputError] = []
    for column in onset_columns:
        try:
            spans = read_spans(rows, column, options, recording, warnings)
        except InputError as error:
            errors.append(error)
            # A faulty cell is for the user to mend, and a column of ends is on the first column's clock.
            if ", line " in str(error) or has_column(table, END):
                break
            continue
        for unfit in reversed(onset_columns[: len(errors)]):
            warnings.append(
                f"The labels of {table.file.path.name} were placed by {table.headings[column].label}, since "
                f"{table.headings[unfit].label} does not fit."
            )
        return spans
    raise errors[0]


def _rating_warnings(file_name: str, events: list[Event]) -> list[str]:
    ratings = [event for event in events if _is_sleepiness_rating(event)]
    return _off_scale_warnings(file_name, ratings) + _repeated_rating_warnings(file_name, ratings)


def _off_scale_warnings(file_name: str, ratings: list[Event]) -> list[str]:
    values = {rating.details["value"] for rating in ratings}
    off_scale = sorted(value for value in values if not _LOWEST_KSS <= value <= _HIGHEST_KSS)
    if not off_scale:
        return []
    return [
        f"{file_name} has ratings outside the KSS's 1 to 10: {', '.join(map(str, off_scale[:_MOST_LISTED]))}. "
        "They were kept; empty the cells if they stand for no answer."
    ]


def _repeated_rating_warnings(file_name: str, ratings: list[Event]) -> list[str]:
    for onset_s, count in Counter(rating.onset_s for rating in ratings).items():
        if count > 1:
            return [
                f"{file_name} has several ratings at {onset_s:g} s. If they are of several recordings, give "
                "--label-rows COLUMN=VALUE."
            ]
    return []


def _is_sleepiness_rating(event: Event) -> bool:
    return event.name == RATING and isinstance(event.details.get("value"), int | float)
