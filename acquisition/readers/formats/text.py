"""Recordings in text. This tells a table of samples from a list of labels, and hands each to its reader."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels.classify import classify
from acquisition.channels.kinds import OTHER
from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.readers.joining import SETTLED_KINDS
from acquisition.readers.labels.columns import time_columns
from acquisition.readers.labels.pvt import holds_pvt_trials
from acquisition.readers.labels.table import holds_labels, read_label_table
from acquisition.readers.naming import is_labels
from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.guess_eyelids import may_be_an_eyelid
from acquisition.readers.samples.guess_from_headings import (
    has_only_empty_marks,
    names_eeg,
    names_signals,
    stated_columns,
)
from acquisition.readers.samples.guess_intervals import may_be_intervals
from acquisition.readers.samples.guess_time import SLOWEST_EEG_HZ
from acquisition.readers.samples.guessing import describe_and_read
from acquisition.readers.samples.layouts import Layout, open_samples
from acquisition.readers.samples.reader import read_table
from acquisition.readers.samples.table_description import TABLE_DESCRIPTION, TIME_KIND, TableDescription
from acquisition.readers.tables.clock import unix_seconds_per
from acquisition.readers.tables.headings import ONSET, TIME
from acquisition.readers.tables.table import Table
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, EEG, OTHER_TYPE

_MANY_ROWS = 300
_SLOWEST_LOG_HZ = 0.9
"""A program that logs its eyes all the time writes at least a row a second."""
_LONGEST_BEAT_S = 2.5
_FRAME_JITTER = 2.5
_LEAST_USUAL_STEPS = 0.75
"""This share of a camera's steps lie within that factor of their median. Of steps between random events, 58% do."""
_MOST_BREAKS_A_SAMPLE = 0.25
"""A tracker that keeps losing the face still has runs of several frames. Events at odd moments make no runs."""


def read_text_recording(path: Path, options: ReadOptions, joined: str | None = None) -> Session:
    """`joined` is the type of stream that the user says the file holds, where it is not the main file."""
    table, layout = open_samples(path, options)
    if joined or _is_said_to_hold_samples(table, layout, options):
        return _read_samples(table, layout, options, joined)
    if not names_eeg(table) and holds_pvt_trials(table):
        return read_label_table(table, options, None)
    if names_signals(table) or not holds_labels(table):
        return _read_samples(table, layout, options, None)
    samples = _eyes_or_beats_beside_labels(table, options) or _samples_beside_labels(table, options)
    return samples or read_label_table(table, options, None)


def _is_said_to_hold_samples(table: Table, layout: Layout | None, options: ReadOptions) -> bool:
    by_layout = layout is not None and any(heading.kind for heading in table.headings)
    return bool(by_layout or options.eeg or options.kinds or options.columns) and not is_labels(table.file.path)


def _eyes_or_beats_beside_labels(table: Table, options: ReadOptions) -> Session | None:
    """A log of aspect ratios or intervals may label each row. A log of alarms has them too, but at odd moments."""
    if is_labels(table.file.path) or table.find(ONSET):
        return None
    if not any(may_be_an_eyelid(table, column) or may_be_intervals(table, column) for column in table.numeric):
        return None
    if not time_columns(table) and not options.epoch_s:  # it cannot be a table of labels
        return _read_samples(table, None, options, None)
    # Events that are seconds apart would pass for frames that are milliseconds apart.
    if not options.time_unit and not _has_unix_times(table) and _has_erratic_times(table):
        options = replace(options, time_unit="s")
    with suppress(InputError):
        session = _read_samples(table, None, options, None)
        if _is_mostly_unbroken(session.streams[0]):
            return session
    return None


def _has_erratic_times(table: Table) -> bool:
    for column in time_columns(table)[:1]:
        steps = np.diff(table.first_values(column))
        if len(steps):
            usual = np.median(steps)
            is_usual = (steps > usual / _FRAME_JITTER) & (steps < usual * _FRAME_JITTER)
            return bool(is_usual.mean() < _LEAST_USUAL_STEPS)
    return False


def _is_mostly_unbroken(stream: Stream) -> bool:
    if stream.info.type == BEATS:
        breaks = int((np.diff(stream.times) > _LONGEST_BEAT_S).sum())
        return breaks < _MOST_BREAKS_A_SAMPLE * len(stream)
    return stream.info.rate_hz >= _SLOWEST_LOG_HZ and len(stream.gaps) < _MOST_BREAKS_A_SAMPLE * len(stream)


def _samples_beside_labels(table: Table, options: ReadOptions) -> Session | None:
    """A column `label` stands beside samples as well as in a list of events. Only samples come many to the second."""
    if len(table.sample[0]) < _MANY_ROWS or is_labels(table.file.path) or table.find(ONSET):
        return None
    if not options.time_unit and not _has_unix_times(table) and not has_only_empty_marks(table):
        options = replace(options, time_unit="s")
    with suppress(InputError):
        session = _read_samples(table, None, options, None)
        main = session.streams[0].info
        if main.type != OTHER_TYPE or main.rate_hz >= SLOWEST_EEG_HZ:
            return session
    return None


def _has_unix_times(table: Table) -> bool:
    latest = [float(table.first_values(column).max(initial=0)) for column in table.find(TIME)]
    return any(map(unix_seconds_per, latest))


def _read_samples(table: Table, layout: Layout | None, options: ReadOptions, joined: str | None) -> Session:
    if not table.sample[0]:
        raise NotARecording(f"{table.name} has a header but no rows of samples. Export it again.")
    description, rows = describe_and_read(table, layout, options, joined)
    session = read_table(table, description, rows)
    if description.main_type != BEATS:
        _check_rate(session, options)
    settled = _spent_keys(table, description, options) | _overruled_labels(session)
    return replace(session, metadata={**session.metadata, SETTLED_KINDS: settled, TABLE_DESCRIPTION: description})


def _check_rate(session: Session, options: ReadOptions) -> None:
    name, main, given_hz = session.path.name, session.streams[0].info, options.rate_hz
    if given_hz and abs(main.rate_hz / given_hz - 1) <= 0.01:
        return
    if given_hz and not options.among_others:
        raise InputError(
            f"The times in {name} give {main.rate_hz:g} Hz, against --rate {given_hz:g}. "
            "Leave --rate out, or correct the times with --time-unit."
        )
    if main.type == EEG and main.rate_hz < SLOWEST_EEG_HZ:
        raise NotARecording(
            f"{name} has rows at {float(f'{main.rate_hz:.1g}'):g} Hz only, too few to hold raw EEG. "
            "Record every sample (in Mind Monitor, set the recording interval to Constant), "
            "or if the times are not in seconds, give --time-unit."
        )


def _spent_keys(table: Table, description: TableDescription, options: ReadOptions) -> dict[str, str]:
    """The keys of `--kind` whose columns became no channels of that name, each with an empty kind."""
    channels: set[int] = set()
    for stream_type, columns in description.streams().items():
        if stream_type != BEATS:
            channels.update(columns)
    spent = {}
    for key, kind in options.overrides_of_kind.items():
        columns = stated_columns(table, key, kind)
        if columns and not channels.intersection(columns):
            spent[key] = ""
    return spent


def _overruled_labels(session: Session) -> dict[str, str]:
    """The described kinds that a label would otherwise overrule, as for the EEG on the input A1 of a BITalino."""
    overruled = {}
    for stream in session.streams:
        by_label = classify(stream.info).kinds
        for number, (described, suggested) in enumerate(zip(stream.info.kinds, by_label, strict=True), 1):
            if described != suggested and (described, suggested) != (OTHER, TIME_KIND):
                overruled[f"{stream.info.type}:{number}"] = described
    return overruled
