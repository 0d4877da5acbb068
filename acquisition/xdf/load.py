"""Load an XDF file, Wakelane's or another program's, as a session."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acquisition.channels.classify import classify, with_device
from acquisition.errors import InputError
from acquisition.nesting import load_json
from acquisition.session import Session, Stream
from acquisition.streams import JOINED, Event, Floats, StreamInfo
from acquisition.timing.fitting import Line
from acquisition.timing.timeline import Piece
from acquisition.triggers import is_marker_stream, marker_events
from acquisition.xdf.align import AlignedStream, align
from acquisition.xdf.chunks import LARGEST_STAMP
from acquisition.xdf.scanner import Contents, RawStream, scan
from acquisition.xdf.session_writer import FORMAT_VERSION, LIVE_TIMES, MARKER_DETAILS, MARKER_NAMES, MODEL_MARKER

_MOST_DAMAGE_WARNINGS = 10


def load_xdf(path: Path) -> Session:
    """Load a file, with its times on the recorder's clock.

    The models that were in use move from their markers to `metadata["models"]`.
    """
    contents = scan(path)
    _require_readable(path, contents)
    aligned = _align_streams(contents)
    streams = _to_streams(aligned, contents)
    events = []
    for stream in aligned.values():
        events += _events_of(stream, contents)
    metadata = dict(contents.metadata)
    events = _move_models(events, metadata)
    warnings = _damage_warnings(contents)
    for stream in aligned.values():
        warnings += _timing_warnings(stream)
    return Session(path, tuple(streams), tuple(events), metadata, tuple(warnings))


def _format_version(contents: Contents) -> int:
    """Return the session format, or 0 for another program's file."""
    return int(contents.metadata.get("format_version", 0))


def _require_readable(path: Path, contents: Contents) -> None:
    version = _format_version(contents)
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is in session format {version}, and this Wakelane reads up to {FORMAT_VERSION}. Upgrade it."
        )
    if not contents.streams:
        raise InputError(f"{path} holds no streams: it was cut off before the first one began.")


def _is_own_stream(raw: RawStream, own: StreamInfo) -> bool:
    """Whether this is one of the streams in which Wakelane keeps its records, and no namesake from another program."""
    info = raw.header.info
    looks_alike = (info.name, info.type, info.format) == (own.name, own.type, own.format)
    return looks_alike and len(info.channels) == len(own.channels) and raw.header.timing is not None


def _own_streams(contents: Contents, own: StreamInfo) -> list[RawStream]:
    return [raw for raw in contents.streams.values() if _is_own_stream(raw, own)]


def _align_streams(contents: Contents) -> dict[int, AlignedStream]:
    """Align all streams but those that only annotate others. The keys are their numbers in the file."""
    chosen = {}
    for number, raw in contents.streams.items():
        if raw.header.timing is None:
            raw.header = replace(raw.header, info=with_device(raw.header.info))
        if not _is_own_stream(raw, LIVE_TIMES) and not _is_own_stream(raw, MARKER_DETAILS):
            chosen[number] = raw
    aligned = align(list(chosen.values()), as_format_1=_format_version(contents) == 1)
    return dict(zip(chosen, aligned, strict=True))


def _to_streams(aligned: dict[int, AlignedStream], contents: Contents) -> list[Stream]:
    live = live_times(contents)
    first_joined = _first_joined_stream(contents) if live else np.inf
    streams = []
    for number, stream in aligned.items():
        declared = stream.raw.header.info
        # A stream from an amplifier's own file has only one set of times, and detectors must get it too.
        fed_times = stream.times if number >= first_joined else live.get(number)
        info = replace(declared, rate_hz=stream.rate_hz)
        streams.append(Stream(info, stream.times, stream.raw.read, declared.rate_hz, fed_times))
    return streams


def _first_joined_stream(contents: Contents) -> float:
    """Return the number of the first stream that was added from an amplifier's own file, or infinity."""
    joined = contents.metadata.get(JOINED)
    if isinstance(joined, dict) and isinstance(joined.get("first_stream"), int):
        return int(joined["first_stream"])
    return np.inf


def live_times(contents: Contents) -> dict[int, Floats]:
    """Return the time that the detectors were given for each sample, or NaN for one that they never got.

    The keys are the numbers of the streams that were fed to detectors.
    """
    times: dict[int, Floats] = {}
    for stream_number, first, count, x0, y0, slope in _live_time_rows(contents).tolist():
        number = int(stream_number)
        if number not in contents.streams:
            continue
        if number not in times:
            times[number] = np.full(len(contents.streams[number].stamps), np.nan)
        part = times[number][int(first) : int(first + count)]
        # A camera's frames keep their stamps, and so have a row each, without a slope.
        part[:] = Piece(int(first), len(part), Line(x0, y0, slope)).times if slope else y0
    return times


def _live_time_rows(contents: Contents) -> Floats:
    """Return the stored pieces of the live timelines, or none if they cannot be trusted."""
    no_rows = np.empty((0, len(LIVE_TIMES.channels)))
    if any(stop < contents.size for _, stop in contents.damage):
        return no_rows  # samples are found by their number, which damage in the middle has shifted
    rows = np.concatenate([no_rows] + [raw.read_all() for raw in _own_streams(contents, LIVE_TIMES)])
    return rows if (np.abs(rows) < LARGEST_STAMP).all() else no_rows


def _events_of(stream: AlignedStream, contents: Contents) -> list[Event]:
    if _is_own_stream(stream.raw, MARKER_NAMES):
        return _own_events(stream, contents)
    markers = Stream(classify(stream.raw.header.info), stream.times, stream.raw.read)
    return marker_events(markers) if is_marker_stream(markers) else []


class _MarkerDetails(NamedTuple):
    duration_s: float
    details: dict[str, Any]


def _own_events(stream: AlignedStream, contents: Contents) -> list[Event]:
    """Join Wakelane's markers with their details, which another stream holds under the same stamp and name."""
    details = _read_marker_details(contents, stream.warnings)
    names = stream.raw.read_all()[:, 0].tolist()
    events = []
    for stamp, time_s, name in zip(stream.raw.stamps.tolist(), stream.times.tolist(), names, strict=True):
        matching = details.get((stamp, name))
        if matching:
            events.append(Event(time_s, name, *matching.pop(0)))
        else:
            events.append(Event(time_s, name))
    return events


def _read_marker_details(contents: Contents, warnings: list[str]) -> dict[tuple[float, str], list[_MarkerDetails]]:
    by_stamp_and_name = defaultdict(list)
    for raw in _own_streams(contents, MARKER_DETAILS):
        for stamp, text in zip(raw.stamps.tolist(), raw.read_all()[:, 0].tolist(), strict=True):
            try:
                record = load_json(str(text))
                details = _checked_details(record)
                by_stamp_and_name[stamp, record["marker"]].append(details)
            except ValueError, KeyError, TypeError, OverflowError:
                warnings.append("The details of a marker are damaged and were left out.")
    return by_stamp_and_name


def _checked_details(record: Any) -> _MarkerDetails:
    duration_s = float(record["duration_s"])
    if not abs(duration_s) < LARGEST_STAMP or not isinstance(record["details"], dict):
        raise ValueError(record)
    return _MarkerDetails(duration_s, record["details"])


def _move_models(events: list[Event], metadata: dict[str, Any]) -> list[Event]:
    """Put the models that markers hold into `metadata`. Return the events, in which only the models' labels stay."""
    models = [dict(event.details) for event in events if event.name == MODEL_MARKER and event.details]
    if not models:
        return events
    metadata["models"] = models
    slimmed = []
    for event in events:
        if event.name == MODEL_MARKER:
            event = replace(event, details={"value": event.details.get("label")})
        slimmed.append(event)
    return slimmed


def _damage_warnings(contents: Contents) -> list[str]:
    warnings = []
    for start, stop in contents.damage[:_MOST_DAMAGE_WARNINGS]:
        where = "The end of the file is cut off or damaged" if stop == contents.size else "The file is damaged"
        warnings.append(f"{where}: {stop - start} bytes from byte {start} are missing from what was loaded.")
    if len(contents.damage) > _MOST_DAMAGE_WARNINGS:
        warnings.append(f"The file is damaged in {len(contents.damage) - _MOST_DAMAGE_WARNINGS} more places.")
    if not all(raw.finished for raw in contents.streams.values()):
        warnings.append(
            "The recording was interrupted or cut short (footers are missing); all that is whole was loaded."
        )
    return warnings


def _timing_warnings(stream: AlignedStream) -> list[str]:
    if not stream.clock_breaks:
        return stream.warnings
    first_sample = min(found.sample for found in stream.clock_breaks)
    return [
        *stream.warnings,
        f"{stream.raw.header.info.name}: the clock was reset, or stamps repeat or step back, "
        f"{len(stream.clock_breaks)} time(s), first at sample {first_sample}. The timeline was kept monotonic.",
    ]
