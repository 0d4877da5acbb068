"""Joining another sensor's own file to a recording, by time."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.description import as_overrides, described
from acquisition.readers.formats import is_table, read_format
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, GYRO, VEHICLE

# A table's reader leaves these two keys in the metadata, and `read_recording` takes them out again.
SETTLED_KINDS = "settled_kinds"
"""Changes to the user's `--kind` for `conform`: a key with a kind is added, and one without has done its work."""
WALL_CLOCK = "wall_clock_s"
"""The Unix time of the first sample, where the table has a second clock."""


class _Alignment(NamedTuple):
    """`shift_s` is added to the sensor's times. `method` says how it was found, for the user."""

    shift_s: float
    method: str


def own_options(path: Path, stream_type: str, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """Make the options for a sensor's file, from those of the recording that apply and the file's own description.

    The list holds notes for the user on the description that was used.
    """
    rates_hz = {GYRO: options.gyro_rate_hz, VEHICLE: options.vehicle_rate_hz}
    shared = ReadOptions(
        rate_hz=rates_hz.get(stream_type),
        time_unit=options.time_unit,
        decimal=options.decimal,
        encoding=options.encoding,
        kinds=options.kinds,
        description=options.description,
    )
    sensor_options, notes = described(path, shared)
    sensor_options = replace(sensor_options, eeg=(), events=None, among_others=not shared.rate_hz)
    if options.description:  # the user named it, and needs no note that it was used
        return sensor_options, []
    return sensor_options, notes


def join(session: Session, path: Path, stream_type: str, options: ReadOptions) -> Session:
    """Add the file's stream of that type to the session, in the place of any that the session had."""
    require_file(path)
    sensor_options, notes = own_options(path, stream_type, options)
    sensor = _read_sensor(path, stream_type, sensor_options)
    stream = _stream_of_type(sensor, stream_type)
    if stream is None:
        raise InputError(
            f"{path.name} holds no {stream_type} stream. Give a table with a time column and named channels."
        )
    shift_s, method = _align(session, sensor, stream)
    stream = replace(stream, times=np.asarray(stream.times + shift_s))
    events = list(session.events)
    if not path.samefile(session.path):
        events += [replace(event, onset_s=event.onset_s + shift_s) for event in sensor.events]
    other_streams = [other for other in session.streams if other.info.type != stream_type]
    note = f"{path.name} was joined as the {stream_type} stream {method}; it begins at {stream.times[0]:.3f} s."
    return replace(
        session,
        streams=(*other_streams, stream),
        events=tuple(events),
        metadata=_joined_metadata(session, sensor, stream_type),
        warnings=(*session.warnings, *notes, *sensor.warnings, note),
    )


def _stream_of_type(sensor: Session, stream_type: str) -> Stream | None:
    """Find the first stream of that type that holds numbers. It must have a rate, unless it lists heartbeats."""
    for stream in sensor.streams:
        if stream.info.type != stream_type or not len(stream) or stream.info.format == "string":
            continue
        if stream.info.rate_hz or stream_type == BEATS:
            return stream
    return None


def _joined_metadata(session: Session, sensor: Session, stream_type: str) -> dict[str, Any]:
    earlier_kinds = session.metadata.get(SETTLED_KINDS, {})
    kinds = {key: kind for key, kind in earlier_kinds.items() if f"{stream_type}:" not in key}
    metadata = {**session.metadata, SETTLED_KINDS: kinds | sensor.metadata.get(SETTLED_KINDS, {})}
    if sensor.synthetic:
        metadata["synthetic"] = True
    return metadata


def _read_sensor(path: Path, stream_type: str, options: ReadOptions) -> Session:
    if is_table(path):
        return _read_sensor_table(path, stream_type, options)
    sensor = read_format(path, options)
    description = as_overrides(replace(options, kinds={}))
    streams = []
    for stream in sensor.streams:
        if stream.info.type == stream_type:
            stream = _as_described(stream, description)
        streams.append(stream)
    return replace(sensor, streams=tuple(streams))


def _read_sensor_table(path: Path, stream_type: str, options: ReadOptions) -> Session:
    from acquisition.readers.formats.text import read_text_recording

    try:
        return read_text_recording(path, options, stream_type)
    except InputError as error:
        # The reader's advice names --rate, which is the main file's.
        option = f"--{stream_type.casefold()}-rate" if stream_type in (GYRO, VEHICLE) else "a description's rate"
        raise type(error)(re.sub(r"--rate\b", option, str(error))) from error


def _as_described(stream: Stream, options: ReadOptions) -> Stream:
    """Return the stream as if its file had declared what its description says."""
    info = stream.info
    overrides = options.overrides
    width = len(info.channels)
    info = replace(
        info,
        channels=overrides.labels(info, main=True),
        kinds=_overridden(info.kinds or ("",) * width, overrides.by_column(overrides.kinds, info, main=True)),
        units=_overridden(info.units or ("",) * width, overrides.by_column(overrides.units, info, main=True)),
        scales=_overridden(info.scales or (1.0,) * width, overrides.by_column(overrides.scales, info, main=True)),
    )
    return replace(stream, info=info)


def _overridden[T](declared: tuple[T, ...], by_column: dict[int, T]) -> tuple[T, ...]:
    return tuple(by_column.get(column, value) for column, value in enumerate(declared))


def _align(session: Session, sensor: Session, stream: Stream) -> _Alignment:
    """Align the sensor by the first clock, of those that the files may share, on which the two overlap."""
    first_s = float(stream.times[0])
    last_s = float(stream.times[-1])
    candidates = _shared_clocks(session, sensor)
    for candidate in candidates:
        if last_s + candidate.shift_s >= 0 and first_s + candidate.shift_s <= session.duration_s:
            return candidate
    if abs(sensor.origin_s + first_s) > session.duration_s:
        raise InputError(
            f"{sensor.path.name} begins {first_s + candidates[-1].shift_s:+.1f} s from the start of "
            f"{session.path.name}, so they do not overlap. Give both the same clock and time zone, or count its times "
            "from the first EEG sample."
        )
    return _Alignment(sensor.origin_s, "by assuming that its times count from the first EEG sample")


def _shared_clocks(session: Session, sensor: Session) -> list[_Alignment]:
    own_clock = _Alignment(sensor.origin_s - session.origin_s, "on the recording's own clock")
    if WALL_CLOCK not in session.metadata and WALL_CLOCK not in sensor.metadata:
        return [own_clock]
    sensor_start_s = sensor.metadata.get(WALL_CLOCK, sensor.origin_s)
    session_start_s = session.metadata.get(WALL_CLOCK, session.origin_s)
    return [_Alignment(sensor_start_s - session_start_s, "by the wall clock"), own_clock]
