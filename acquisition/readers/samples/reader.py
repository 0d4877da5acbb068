"""The one reader of tables of samples. It obeys a complete description, and guesses nothing about the columns."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.readers.beats import beats_stream, is_flag_of_beats, rejected_by
from acquisition.readers.errors import check_size
from acquisition.readers.joining import WALL_CLOCK
from acquisition.readers.samples.marks import Mark
from acquisition.readers.samples.rows import Rows
from acquisition.readers.samples.table_description import TableDescription
from acquisition.readers.samples.timebase import Sampling, Timebase, find_timebase, place_samples, row_seconds
from acquisition.readers.selection import take_columns, take_runs, true_runs
from acquisition.readers.tables.table import Table
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, EEG, Event, Floats, StreamInfo

_SHARED_ROWS = 0.6
"""A sensor that fills less than this share of the main stream's rows has a rate of its own."""
_SAME_CLOCK_S = 10.0
"""An event's own time is believed if it lies this near to that of its row."""


def read_table(table: Table, description: TableDescription, rows: Rows) -> Session:
    """A session on the table's own clock and in its own units. `rows` were read by the same description."""
    path = table.file.path
    warnings = [*table.file.warnings, *table.warnings, *description.warnings, *rows.warnings]
    parts = _untimed_streams(description, rows)
    if not len(parts[0]):
        raise InputError(
            f"The {description.main_type} columns of {path.name} are empty. Export it again with the raw signal."
        )
    if description.main_type == BEATS:
        streams, timebase = _by_the_beat(path, description, rows, parts, warnings)
    else:
        timebase = find_timebase(path, description, rows, _row_numbers(parts[0]), warnings)
        check_size(path, len(rows.columns), len(parts[0]), timebase.sampling.rate_hz)
        streams = _timed_streams(path, parts, timebase, warnings)
    if description.main_type == EEG:
        warnings += _missing_cell_warnings(path, streams[0])
    metadata: dict[str, object] = {}
    if timebase.wall_s is not None:
        metadata[WALL_CLOCK] = timebase.wall_s
    if table.synthetic:
        metadata["synthetic"] = True
    events = tuple(_event(mark, timebase) for mark in rows.marks)
    return Session(path, tuple(streams), events, metadata, tuple(warnings), table.start_s + timebase.sampling.origin_s)


def _row_numbers(part: Stream) -> NDArray[np.int64]:
    return part.times.astype(np.int64)


def _untimed_streams(description: TableDescription, rows: Rows) -> list[Stream]:
    """A stream of each type, the main one first, in which a row's time is as yet its number."""
    columns = [description.columns[column] for column in rows.columns]
    info = StreamInfo(
        name="",
        type="",
        rate_hz=0,
        channels=tuple(column.name for column in columns),
        units=tuple(column.unit for column in columns),
        format="double64",
        kinds=tuple(column.kind for column in columns),
        scales=tuple(column.scale or 1.0 for column in columns),
    )
    whole = Stream(info, np.arange(len(rows), dtype=float), rows.spill.read)
    parts = []
    for stream_type, own in description.streams().items():
        parts.append(take_columns(whole, [rows.columns.index(column) for column in own], stream_type))
    if rows.stamps is None:
        return parts
    return _on_own_rows(parts, [mark.row for mark in rows.marks])


def _on_own_rows(parts: list[Stream], marked_rows: list[int]) -> list[Stream]:
    """Some programs give each sensor, and each mark, rows of its own. Any other empty row is a sample of NaNs."""
    filled = [_filled_rows(part) for part in parts]
    is_sparse = [own[filled[0]].sum() < _SHARED_ROWS * filled[0].sum() for own in filled]
    foreign = np.zeros(len(parts[0]), bool)
    foreign[marked_rows] = True
    for own, sparse in zip(filled, is_sparse, strict=True):
        if sparse:
            foreign |= own
    main_rows = filled[0] | ~foreign
    return [
        take_runs(part, true_runs(own if sparse else main_rows))
        for part, own, sparse in zip(parts, filled, is_sparse, strict=True)
    ]


def _filled_rows(part: Stream) -> NDArray[np.bool_]:
    return np.concatenate([~np.isnan(block.values).all(axis=1) for block in part.blocks()])


def _timed_streams(path: Path, parts: list[Stream], timebase: Timebase, warnings: list[str]) -> list[Stream]:
    streams = []
    for part in parts:
        stamps_s = timebase.row_times[_row_numbers(part)]
        if part.info.type == BEATS:
            streams.append(beats_stream(part, stamps_s))
        elif np.array_equal(part.times, parts[0].times):
            streams.append(_sampled(part, timebase.sampling, 0.0))
        elif len(part) > 1 and stamps_s[-1] > stamps_s[0]:
            try:
                sampling = place_samples(path, stamps_s, part.info.type, None, warnings)
            except InputError:
                warnings.append(f"The {part.info.type} columns of {path.name} have no rate, and were left out.")
            else:
                streams.append(_sampled(part, sampling, sampling.origin_s))
    return streams


def _sampled(part: Stream, sampling: Sampling, shift_s: float) -> Stream:
    stream = replace(part, info=replace(part.info, rate_hz=sampling.rate_hz), times=sampling.times + shift_s)
    rows = sampling.rows
    if rows is None:
        return stream

    def read(start: int, stop: int) -> Floats:
        wanted = rows[start:stop]
        if not len(wanted):
            return part.read(0, 0)
        spanned = part.read(int(wanted[0]), int(wanted[-1]) + 1)
        return np.asarray(spanned[wanted - wanted[0]])

    return replace(stream, read=read)


def _by_the_beat(
    path: Path, description: TableDescription, rows: Rows, parts: list[Stream], warnings: list[str]
) -> tuple[list[Stream], Timebase]:
    """A list of beat intervals has no rate. Any columns beside them make a stream that has none either."""
    intervals = parts[0]
    stamps_s = None
    if rows.stamps is not None and description.time is not None:
        row_times = row_seconds(path, description, rows.stamps, warnings)
        stamps_s = row_times[_row_numbers(intervals)]
        beats = beats_stream(intervals, stamps_s)
        warnings += _misfit_warnings(path, beats, stamps_s)
    else:
        beats = beats_stream(intervals, None)
        row_times = np.linspace(0, beats.times.max(initial=0), len(rows))
        if len(beats) == len(rows):
            row_times = beats.times
    rejected = _rejected_rows(path, description, rows, warnings)
    if rejected.any():
        beats = beats_stream(intervals, stamps_s, rejected[_row_numbers(intervals)])
    if not len(beats):
        raise InputError(f"{path.name} holds no interval between two heartbeats. Check that the strap had contact.")
    others = [replace(part, times=np.maximum.accumulate(row_times[_row_numbers(part)])) for part in parts[1:]]
    return [beats, *others], Timebase(Sampling(1.0, beats.times), row_times)


def _rejected_rows(path: Path, description: TableDescription, rows: Rows, warnings: list[str]) -> NDArray[np.bool_]:
    """The rows of a list of intervals that a flag beside them marks as false."""
    rejected = np.zeros(len(rows), bool)
    for column in description.channels:
        name = description.columns[column].name
        if not is_flag_of_beats(name):
            continue
        by_this_flag = rejected_by(name, rows.values([column])[:, 0])
        if by_this_flag.all():
            raise InputError(f'{name} marks every interval of {path.name} as false. --kind "{name}=skip" keeps them.')
        if by_this_flag.any():
            warnings.append(
                f"{name} marks the intervals in {by_this_flag.sum():,} of the {len(rows):,} rows of {path.name} as "
                f'false, and they were left out. --kind "{name}=skip" keeps them.'
            )
        rejected |= by_this_flag
    return rejected


def _misfit_warnings(path: Path, beats: Stream, stamps_s: Floats) -> list[str]:
    """Intervals that were resampled, or logged only once a second, do not add up to the time that passed."""
    if len(beats) < 2:
        return []
    beats_s, passed_s = float(np.ptp(beats.times)), float(np.ptp(stamps_s))
    if abs(beats_s - passed_s) <= max(5.0, 0.05 * passed_s):
        return []
    return [
        f"The intervals in {path.name} span {beats_s:.0f} s, but its times {passed_s:.0f} s. If they are not one for "
        "each beat, their variability is wrong: export the beats themselves, or check --time-unit."
    ]


def _missing_cell_warnings(path: Path, eeg: Stream) -> list[str]:
    missing = sum(int(np.isnan(block.values).sum()) for block in eeg.blocks())
    if not missing:
        return []
    return [f"{missing:,} EEG cell(s) of {path.name} are empty or hold no finite number, and are NaN."]


def _event(mark: Mark, timebase: Timebase) -> Event:
    times, sampling = timebase.row_times, timebase.sampling
    onset_s = float(times[mark.row])
    if mark.time_s is not None:
        own_s = mark.time_s - sampling.origin_s
        return replace(mark.event, onset_s=own_s if abs(own_s - onset_s) < _SAME_CLOCK_S else onset_s)
    end = mark.row + mark.rows
    end_s = float(times[end]) if end < len(times) else float(times[-1]) + 1 / sampling.rate_hz
    return replace(mark.event, onset_s=onset_s, duration_s=max(0.0, end_s - onset_s))
