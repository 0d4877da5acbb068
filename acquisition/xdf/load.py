"""An XDF file, Wakelane's or another program's, as a session."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels.classify import classify, with_device
from acquisition.errors import InputError
from acquisition.nesting import load_json
from acquisition.session import Session, Stream
from acquisition.streams import JOINED, Event, Floats, StreamInfo
from acquisition.timing.fitting import Line
from acquisition.timing.timeline import Piece
from acquisition.triggers import is_marker_stream, marker_events
from acquisition.xdf.align import Aligned, align
from acquisition.xdf.scanner import Contents, RawStream, scan
from acquisition.xdf.session_writer import (
    FORMAT_VERSION,
    LIVE_TIMES,
    MARKER_DETAILS,
    MARKER_NAMES,
    MODEL_MARKER,
)


def load_xdf(path: Path) -> Session:
    """Times are on the recorder's clock. The models in use are moved from the markers to `metadata["models"]`."""
    contents = scan(path)
    metadata = dict(contents.metadata)
    if (stored := metadata.get("format_version", 0)) > FORMAT_VERSION:
        raise InputError(
            f"{path} is in session format {stored}, and this Wakelane reads up to {FORMAT_VERSION}. Upgrade it."
        )
    if not contents.streams:
        raise InputError(f"{path} holds no streams: it was cut off before the first one began.")
    for raw in contents.streams.values():
        if raw.header.timing is None:
            raw.header = replace(raw.header, info=with_device(raw.header.info))
    numbers = [n for n, raw in contents.streams.items() if not _is(raw, LIVE_TIMES) and not _is(raw, MARKER_DETAILS)]
    aligned = align([contents.streams[number] for number in numbers], as_format_1=stored == 1)
    live = live_times(contents)
    match metadata.get(JOINED):
        case {"first_stream": int(first)} if live:  # it has only one set of times, and detectors must get it too
            live |= {n: own.times for n, own in zip(numbers, aligned, strict=True) if n >= first}
    streams = []
    for n, own in zip(numbers, aligned, strict=True):
        info = own.raw.header.info
        streams.append(Stream(replace(info, rate_hz=own.rate_hz), own.times, own.raw.read, info.rate_hz, live.get(n)))
    events = [event for stream in aligned for event in _events(stream, contents)]
    if models := [dict(event.details) for event in events if event.name == MODEL_MARKER and event.details]:
        metadata["models"] = models
        events = [
            replace(e, details={"value": e.details.get("label")}) if e.name == MODEL_MARKER else e for e in events
        ]
    warnings = _damage_warnings(contents, aligned)
    return Session(path, tuple(streams), tuple(events), metadata, tuple(warnings))


def _is(raw: RawStream, info: StreamInfo) -> bool:
    ours, theirs = ((one.name, one.type, one.format, len(one.channels)) for one in (info, raw.header.info))
    return ours == theirs and raw.header.timing is not None


def _rows(contents: Contents, info: StreamInfo) -> list[tuple[float, list[object]]]:
    found = [raw for raw in contents.streams.values() if _is(raw, info)]
    return [
        row for raw in found for row in zip(raw.stamps.tolist(), raw.read(0, len(raw.stamps)).tolist(), strict=True)
    ]


def live_times(contents: Contents) -> dict[int, Floats]:
    """For each stream that was fed to detectors, the time that each sample was given; NaN if it was not fed."""
    if any(stop < contents.size for _, stop in contents.damage):
        return {}  # samples are found by their number, which damage in the middle has shifted
    times: dict[int, Floats] = {}
    stored = [raw.read(0, len(raw.stamps)) for raw in contents.streams.values() if _is(raw, LIVE_TIMES)]
    rows = np.concatenate([np.empty((0, len(LIVE_TIMES.channels))), *stored])
    if not (np.abs(rows) < 1e16).all():
        return {}
    for number, first, count, x0, y0, slope in rows.tolist():
        if (raw := contents.streams.get(int(number))) is not None:
            if int(number) not in times:
                times[int(number)] = np.full(len(raw.stamps), np.nan)
            own = times[int(number)][int(first) : int(first + count)]
            # A camera's frames keep their stamps, and so have a row each.
            own[:] = Piece(int(first), len(own), Line(x0, y0, slope)).times if slope else y0
    return times


def _events(stream: Aligned, contents: Contents) -> list[Event]:
    raw, info = stream.raw, stream.raw.header.info
    if not _is(raw, MARKER_NAMES):
        markers = Stream(classify(info), stream.times, raw.read)
        return marker_events(markers) if is_marker_stream(markers) else []
    names = raw.read(0, len(raw.stamps))[:, 0].tolist()
    records = defaultdict(list)
    for stamp, (text,) in _rows(contents, MARKER_DETAILS):
        try:
            record = load_json(str(text))
            if not abs(duration_s := float(record["duration_s"])) < 1e16 or not isinstance(record["details"], dict):
                raise ValueError(record)
            records[stamp, record["marker"]].append((duration_s, record["details"]))
        except ValueError, KeyError, TypeError, OverflowError:
            stream.warnings.append("The details of a marker are damaged and were left out.")
    events = []
    for stamp, time_s, name in zip(raw.stamps.tolist(), stream.times.tolist(), names, strict=True):
        found = records.get((stamp, name))
        events.append(Event(time_s, name, *(found.pop(0) if found else (0.0, {}))))
    return events


def _damage_warnings(contents: Contents, aligned: list[Aligned]) -> list[str]:
    warnings = []
    for start, stop in contents.damage[:10]:
        where = "The end of the file is cut off or damaged" if stop == contents.size else "The file is damaged"
        warnings.append(f"{where}: {stop - start} bytes from byte {start} are missing from what was loaded.")
    if len(contents.damage) > 10:
        warnings.append(f"The file is damaged in {len(contents.damage) - 10} more places.")
    if not all(raw.finished for raw in contents.streams.values()):
        warnings.append(
            "The recording was interrupted or cut short (footers are missing); all that is whole was loaded."
        )
    for stream in aligned:
        warnings += stream.warnings
        if stream.breaks:
            first = min(stream.breaks, key=lambda b: b.sample)
            warnings.append(
                f"{stream.raw.header.info.name}: the clock was reset, or stamps repeat or step back, "
                f"{len(stream.breaks)} time(s), first at sample {first.sample}. The timeline was kept monotonic."
            )
    return warnings
