"""The XML that describes a stream, which LSL and XDF share."""

import json
import math
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from acquisition.nesting import load_json, load_xml
from acquisition.streams import BEATS, ECG, EYELID, GYRO, MARKERS, PPG, SIGNAL_TYPES, StreamInfo
from acquisition.xdf.chunks import DTYPES

MOST_CHANNELS = 10_000
FASTEST_HZ = 1e6
"""No device comes near these limits, so a header beyond them is damaged."""
_LONGEST_DECLARED_DELAY_S = 10.0
"""A device that declares a longer delay has it in another unit, and is not believed."""
_LONGEST_STORED_DELAY_S = 1e6

_STANDARD_TYPES = {name.casefold(): name for name in (*SIGNAL_TYPES, PPG, BEATS, MARKERS)} | {
    "gyroscope": GYRO,
    "marker": MARKERS,
    "events": MARKERS,
    "event": MARKERS,
    "ekg": ECG,
    "eyelids": EYELID,
}
_SCALE_TAGS = ("scalingfactor", "scaling_factor", "scale", "conversion")
"""The tags under which senders give the factor from a channel's counts to its unit."""
_CHANNEL_TYPES = {"eeg": "EEG", "eog": "EOG", "ecg": "ECG", "emg": "EMG", "trigger": "Stim"}
"""Other readers know these of our kinds, by the names that MNE has for them."""
_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Timing:
    """How to read the raw stamps of a stream that Wakelane recorded. The fields' names are stored in the file.

    exact: The stamps need no dejittering.
    delay_s: The stamps are this much later than the signal.
    rate_hz: The rate that the live detectors assumed, or None if they did not get the stream.
    undeclared: The sender declared no rate.
    """

    exact: bool = False
    delay_s: float = 0.0
    rate_hz: float | None = None
    undeclared: bool = False


@dataclass(frozen=True)
class Header:
    """A stream's header.

    timing: None for a stream that another program recorded.
    description: The sender's `desc` element, as it came.
    declared_delay_s: The device's delay, by its own word.
    lane_centre: The position from which a vehicle's deviation was measured.
    """

    info: StreamInfo
    timing: Timing | None = None
    description: str = field(default="", compare=False)
    declared_delay_s: float = 0.0
    lane_centre: float | None = None


def standard_type(name: str) -> str:
    """Return Wakelane's spelling of a stream type, or the name itself if it has none."""
    return _STANDARD_TYPES.get(name.strip().casefold(), name)


def check_shape(channels: int, rate_hz: float, format: str) -> None:
    """Raise a ValueError unless a stream of this shape can be read."""
    if not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(f"{channels} channels is outside 1 to {MOST_CHANNELS}")
    if not 0 <= rate_hz <= FASTEST_HZ:
        raise ValueError(f"a rate of {rate_hz:g} Hz is outside 0 to {FASTEST_HZ:g}")
    if format != "string" and format not in DTYPES:
        raise ValueError(f"{format!r} is not one of string, {', '.join(DTYPES)}")


def add_text(parent: Element, **children: object) -> None:
    """Add a child element for each keyword, with the value as its text."""
    for tag, value in children.items():
        SubElement(parent, tag).text = _FORBIDDEN_IN_XML.sub("\ufffd", str(value))


def to_xml(root: Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").encode()


def _child(parent: Element, tag: str) -> Element:
    """Return the child with this tag, which is added if it is missing."""
    child = parent.find(tag)
    return SubElement(parent, tag) if child is None else child


def _remove_children(parent: Element, *tags: str) -> None:
    for child in list(parent):
        if child.tag in tags:
            parent.remove(child)


def _set_text(parent: Element, **children: str) -> None:
    """As `add_text`, but in place of any children with the same tags."""
    _remove_children(parent, *children)
    add_text(parent, **children)


def pack_header(header: Header) -> bytes:
    info = header.info
    root = Element("info")
    add_text(
        root,
        name=info.name,
        type=info.type,
        channel_count=len(info.channels),
        nominal_srate=repr(float(nominal_rate_hz(header))),
        channel_format=info.format,
        source_id=info.source_id,
        hostname="wakelane",  # MATLAB's load_xdf fails without a host name, and the true one is private
    )
    description = ElementTree.fromstring(header.description or "<desc/>")
    root.append(description)
    _remove_children(description, "wakelane", "synthetic")
    if info.synthetic:
        add_text(description, synthetic="true")
    _describe_channels(_child(description, "channels"), info)
    if header.timing:
        _describe_timing(description, header, header.timing)
    return to_xml(root)


def nominal_rate_hz(header: Header) -> float:
    """Return the declared rate, or else the measured one. EEGLAB would take a stored rate of 0 for the rate."""
    timing = header.timing
    if timing and timing.undeclared and timing.rate_hz:
        return timing.rate_hz
    return header.info.rate_hz


def _describe_channels(channels: Element, info: StreamInfo) -> None:
    """Write each channel's label, unit, kind and scale over what the sender said, and keep the rest."""
    entries = channels.findall("channel")
    while len(entries) < len(info.channels):
        entries.append(SubElement(channels, "channel"))
    for column, label in enumerate(info.channels):
        entry = entries[column]
        _remove_children(entry, *_SCALE_TAGS)
        _set_text(entry, label=label, unit=info.units[column] if info.units else "")
        if info.kinds:
            _set_text(entry, type=_CHANNEL_TYPES.get(info.kinds[column], "Misc"))
        if info.scales:
            add_text(entry, scaling_factor=info.scales[column])


def _describe_timing(description: Element, header: Header, timing: Timing) -> None:
    notes = asdict(timing) | {"kinds": header.info.kinds, "lane_centre": header.lane_centre}
    add_text(description, wakelane=json.dumps(notes))
    if timing.delay_s or header.declared_delay_s:
        _set_text(_child(description, "synchronization"), offset_mean=repr(timing.delay_s))
    if timing.exact:
        # pyxdf would smear exact stamps across a short gap without this. It ignores case, unlike MATLAB's
        # load_xdf, which `true` sends into a routine for video that takes hours on EEG.
        _set_text(_child(description, "synchronization"), can_drop_samples="True")


def unpack_header(content: bytes) -> Header:
    """Parse a stream's header. Raise a ValueError unless it describes a stream that can be read."""
    root = load_xml(content)
    info = _unpack_info(root)
    desc = root.find("desc")
    description = "" if desc is None else ElementTree.tostring(desc, "unicode")
    delay_s = _first_number(root, "desc/synchronization/offset_mean")
    if abs(delay_s) > _LONGEST_DECLARED_DELAY_S:
        delay_s = 0.0
    header = Header(info, None, description, delay_s)
    notes = root.findtext("desc/wakelane")
    return _with_notes(header, load_json(notes)) if notes else header


def _unpack_info(root: Element) -> StreamInfo:
    count = int(root.findtext("channel_count", ""))
    rate_hz = float(root.findtext("nominal_srate") or 0)
    format = root.findtext("channel_format", "")
    check_shape(count, rate_hz, format)
    entries = _channel_entries(root, count)
    return StreamInfo(
        name=root.findtext("name") or "unnamed",
        type=standard_type(root.findtext("type", "")),
        rate_hz=rate_hz,
        channels=tuple(_label(entry, number) for number, entry in enumerate(entries, 1)),
        units=tuple(entry.findtext("unit", "").strip() for entry in entries),
        format=format,
        source_id=root.findtext("source_id", ""),
        synthetic=root.findtext("desc/synthetic") == "true",
        kinds=_declared_kinds(entries),
        scales=_declared_scales(entries),
    )


def _channel_entries(root: Element, count: int) -> list[Element]:
    """Return an element for each of `count` channels, which is empty where the sender describes none."""
    entries = root.findall("desc/channels/channel")
    if not entries and root.find("desc/wakelane") is None:
        entries = root.findall("desc/channel")  # Neuroelectrics leave the `channels` around them out
    while len(entries) < count:
        entries.append(Element("channel"))
    return entries[:count]


def _label(entry: Element, number: int) -> str:
    label = entry.findtext("label") or entry.findtext("name", "")
    return label.strip() or f"ch{number}"


def _declared_kinds(entries: list[Element]) -> tuple[str, ...]:
    kinds = tuple(entry.findtext("type", "").strip() for entry in entries)
    return kinds if any(kinds) else ()


def _declared_scales(entries: list[Element]) -> tuple[float, ...]:
    scales = tuple(_first_number(entry, *_SCALE_TAGS) or 1.0 for entry in entries)
    return () if set(scales) == {1.0} else scales


def _first_number(parent: Element, *paths: str) -> float:
    """Return the first finite number that the elements at these paths hold, or 0 if there is none."""
    for path in paths:
        with suppress(ValueError):
            number = float(parent.findtext(path, "").replace(",", "."))
            if math.isfinite(number):
                return number
    return 0.0


def _with_notes(header: Header, notes: Any) -> Header:
    """Apply what Wakelane noted of a stream that it recorded. The sender's scales are in the values already."""
    _check_notes(notes)
    timing = Timing(**{key.name: notes[key.name] for key in fields(Timing) if key.name in notes})
    kinds = tuple(map(str, notes.get("kinds", ())))
    if len(kinds) not in (0, len(header.info.channels)):
        raise ValueError("the kinds do not fit the channels")
    declared_hz = 0.0 if timing.undeclared else header.info.rate_hz
    info = replace(header.info, kinds=kinds, scales=(), rate_hz=declared_hz)
    return replace(header, info=info, timing=timing, lane_centre=notes.get("lane_centre"))


def _check_notes(notes: Any) -> None:
    if not isinstance(notes, dict) or not isinstance(notes.get("kinds", []), list):
        raise ValueError("Wakelane's notes on a stream are damaged")
    if not isinstance(notes.get("lane_centre"), int | float | None):  # NaN, if a car gave no position before the start
        raise ValueError("a stream's lane_centre is damaged")
    if not _is_number_within(notes.get("delay_s", 0.0), -_LONGEST_STORED_DELAY_S, _LONGEST_STORED_DELAY_S):
        raise ValueError("a stream's delay_s is damaged")
    if notes.get("rate_hz") is not None and not _is_number_within(notes["rate_hz"], 0, FASTEST_HZ):
        raise ValueError("a stream's rate_hz is damaged")


def _is_number_within(value: object, least: float, most: float) -> bool:
    return isinstance(value, int | float) and least <= value <= most
