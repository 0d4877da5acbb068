"""BIOPAC AcqKnowledge's `.acq` files, through bioread. Each channel keeps its own rate."""

import logging
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from bioread.reader import Reader

from acquisition.readers.errors import check_size, reading
from acquisition.readers.formats.channel_arrays import ArrayChannel, streams_of_channels
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from acquisition.streams import Event
from acquisition.triggers import JOINTS

_NEW_SEGMENT = "apnd"
"""The type of the marker with which AcqKnowledge begins each stretch of recording."""
_MOST_COMPRESSION = 1032
"""zlib, which AcqKnowledge uses, cannot pack data by more than this factor."""

# bioread prints its complaints, and Wakelane words its own.
logging.getLogger("bioread").setLevel(logging.CRITICAL)


def read_biopac(path: Path, options: ReadOptions) -> Session:
    """Read every channel, in the units that AcqKnowledge shows, and the markers. The file is loaded whole."""
    # bioread's use of ctypes sets off a deprecation in Python 3.14.
    with reading(path, "BIOPAC AcqKnowledge"), catch_warnings(action="ignore"):
        _check_header(path)
        datafile = Reader.read(path).datafile
        channels = [_channel(channel, number) for number, channel in enumerate(datafile.channels, 1)]
    warnings: list[str] = []
    streams = streams_of_channels([channel for channel in channels if len(channel.values)], warnings)
    if datafile.event_markers is None:
        warnings.append(f"The markers of {path.name} are damaged or missing, so it has no events.")
    events = _events(datafile.event_markers or [], datafile.samples_per_second)
    warnings += _pause_warnings(events)
    return Session(path, streams, tuple(events), warnings=tuple(warnings))


def _pause_warnings(events: list[Event]) -> list[str]:
    pauses_s = [event.onset_s for event in events if event.name in JOINTS]
    if not pauses_s:
        return []
    return [
        f"The recording was paused or cut {len(pauses_s)} time(s), first at {pauses_s[0]:.2f} s. "
        "Times count the samples that are left."
    ]


def _check_header(path: Path) -> None:
    """Refuse what the file cannot hold before bioread spends memory on it, or pads it with zeros."""
    reader = Reader.read_headers(path)
    if reader.datafile is None:  # bioread swallows the error
        raise ValueError("it does not begin with such a header")
    channels = reader.datafile.channels
    for channel in channels:
        check_size(path, len(channels), channel.point_count, channel.samples_per_second)
    room = path.stat().st_size - reader.data_start_offset
    if reader.is_compressed:
        room *= _MOST_COMPRESSION
    if not 0 < sum(channel.data_length for channel in channels) <= room:
        raise ValueError("it does not hold the samples that its header promises")


def _channel(channel: Any, number: int) -> ArrayChannel:
    if len(channel.data) != channel.point_count:
        raise ValueError(f"channel {number} does not have the length that its header gives")
    label = channel.name.strip() or f"ch{number}"
    return ArrayChannel(label, channel.units.strip(), float(channel.samples_per_second), channel.data)


def _events(markers: list[Any], base_rate_hz: float) -> list[Event]:
    """Make events of the markers, whose positions count samples at the file's base rate."""
    events = []
    for marker in markers:
        onset_s = marker.sample_index / base_rate_hz
        if marker.type_code != _NEW_SEGMENT:
            events.append(Event(onset_s, _marker_name(marker)))
        elif onset_s > 0:
            events.append(Event(onset_s, "boundary", details={"value": marker.text.strip()}))
    return events


def _marker_name(marker: Any) -> str:
    """A marker is named by its text, or without text by its type."""
    text: str = marker.text.strip()
    if text:
        return text
    return marker.type if marker.type_code else "Marker"
