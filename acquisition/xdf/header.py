"""The XML that describes a stream, which LSL and XDF share."""

import json
import math
import re
from dataclasses import asdict, dataclass, field, fields
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from acquisition.streams import EEG, FEATURES, GYRO, MARKERS, VEHICLE, StreamInfo
from acquisition.xdf.chunks import DTYPES

MOST_CHANNELS = 10_000
FASTEST_HZ = 1e6
_TYPES = {name.casefold(): name for name in (EEG, GYRO, VEHICLE, FEATURES, MARKERS)}
_TYPES |= {"gyroscope": GYRO, "marker": MARKERS, "events": MARKERS, "event": MARKERS}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Timing:
    """How to read a stream's raw stamps.

    exact: they need no evening out. delay_s: they are this much later than the signal.
    rate_hz: the rate that the live detectors assumed.
    """

    exact: bool = False
    delay_s: float = 0.0
    rate_hz: float | None = None


@dataclass(frozen=True)
class Header:
    """`timing` is None for another program's stream. `description` is the sender's `desc`, kept as it came."""

    info: StreamInfo
    timing: Timing | None = None
    description: str = field(default="", compare=False)


def standard_type(name: str) -> str:
    return _TYPES.get(name.strip().casefold(), name)


def check_shape(channels: int, rate_hz: float, format: str) -> None:
    if not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(f"{channels} channels is outside 1 to {MOST_CHANNELS}")
    if not (math.isfinite(rate_hz) and 0 <= rate_hz <= FASTEST_HZ):
        raise ValueError(f"a rate of {rate_hz:g} Hz is outside 0 to {FASTEST_HZ:g}")
    if format != "string" and format not in DTYPES:
        raise ValueError(f"{format!r} is not one of string, {', '.join(DTYPES)}")


def add_text(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", str(value))


def to_xml(root: Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode").encode()


def from_xml(content: bytes) -> Element:
    try:
        return ElementTree.fromstring(content.decode(errors="replace"))
    except ElementTree.ParseError as error:
        raise ValueError(f"broken XML: {error}") from error


def pack_header(header: Header) -> bytes:
    info, root = header.info, Element("info")
    add_text(root, name=info.name, type=info.type, channel_count=len(info.channels))
    add_text(root, nominal_srate=repr(float(info.rate_hz)), channel_format=info.format, source_id=info.source_id)
    description = ElementTree.fromstring(header.description or "<desc/>")
    root.append(description)
    for stale in description.findall("wakelane") + description.findall("synthetic"):
        description.remove(stale)
    if (channels := description.find("channels")) is None:
        channels = SubElement(description, "channels")
    entries = channels.findall("channel")
    entries += [SubElement(channels, "channel") for _ in info.channels[len(entries) :]]
    for entry, label, unit in zip(entries, info.channels, info.units or [""] * len(entries), strict=False):
        for stale in entry.findall("label") + entry.findall("unit"):
            entry.remove(stale)
        add_text(entry, label=label, unit=unit)
    if info.synthetic:
        add_text(description, synthetic="true")
    if header.timing:
        add_text(description, wakelane=json.dumps(asdict(header.timing)))
        if header.timing.exact and description.find("synchronization") is None:
            # Without this, pyxdf would smear exact stamps across a short gap.
            add_text(SubElement(description, "synchronization"), can_drop_samples="true")
    return to_xml(root)


def unpack_header(content: bytes) -> Header:
    """ValueError unless this describes a stream that can be read."""
    root = from_xml(content)
    count, rate_hz = int(root.findtext("channel_count", "")), float(root.findtext("nominal_srate") or 0)
    format = root.findtext("channel_format", "")
    check_shape(count, rate_hz, format)
    entries = root.findall("desc/channels/channel")[:count]
    entries += [Element("channel")] * (count - len(entries))
    info = StreamInfo(
        name=root.findtext("name") or "unnamed",
        type=standard_type(root.findtext("type") or ""),
        rate_hz=rate_hz,
        channels=tuple(
            (entry.findtext("label") or entry.findtext("name") or "").strip() or f"ch{number}"
            for number, entry in enumerate(entries, 1)
        ),
        units=tuple((entry.findtext("unit") or "").strip() for entry in entries),
        format=format,
        source_id=root.findtext("source_id") or "",
        synthetic=root.findtext("desc/synthetic") == "true",
    )
    timing = None
    if text := root.findtext("desc/wakelane"):
        stored = json.loads(text)
        timing = Timing(**{key.name: stored[key.name] for key in fields(Timing) if key.name in stored})
    description = root.find("desc")
    return Header(info, timing, "" if description is None else ElementTree.tostring(description, "unicode"))
