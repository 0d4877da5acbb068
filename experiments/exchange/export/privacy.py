"""Removing what no export may hold: dates, serial numbers, host names, device addresses and contacts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acquisition.channels.kinds import kinds_of
from acquisition.channels.names import words
from acquisition.readers.tables.clock import DAY_S
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, Event, Floats, StreamInfo
from experiments.exchange.export.pseudonyms import NO_RENAMING, WITHHELD, Renaming

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
_DAY = r"(?:[12]\d|3[01]|0?[1-9])"
_IDENTIFYING_FORMS = (
    rf"{_YEAR}([-/._]){_DAY}\1{_DAY}",  # 2024-01-31
    rf"{_DAY}([-/.]){_DAY}\2{_YEAR}",  # 31.01.2024
    r"\d\d?/\d\d?/\d\d",  # 1/31/24
    rf"{_YEAR}(?:0[1-9]|1[0-2])[0-3]\d(?:\d{{4,}})?",  # 20240131, perhaps with the time
    rf"{_DAY}[-. ]*{_MONTH}[-,. ]*{_YEAR}",  # 31 January 2024
    rf"{_MONTH}\.? {_DAY}(?:st|nd|rd|th)?,? (?:[\d:]{{8}} )?{_YEAR}",  # January 31st, 2024
    r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?",  # a Unix time in s, ms, µs or ns
    r"(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2}",  # a MAC address
    r"(?!127\.)(?:\d{1,3}\.){3}\d{1,3}",  # an IP address, but for this computer's own
    r"\+\d[\d ()/-]{7,18}\d",  # +49 30 1234567
    r"\(?0\d{2,4}\)?[ /-]?\d{3,4}[ -]?\d{3,4}",  # 030 1234567
    r"\(?\d{3}\)?[ .-]\d{3}[.-]\d{4}",  # (555) 123-4567
)
_EMAIL = r"[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+"
_HOST_IN_URL = r"(?<=://)(?!127\.|localhost|\*)(?:\[[0-9a-f:]+\]|[\w.-]+)"
_IDENTIFYING_TEXT = re.compile(
    rf"{_EMAIL}|(?<![\d.])(?:{'|'.join(_IDENTIFYING_FORMS)})(?!\d)|{_HOST_IN_URL}", re.IGNORECASE
)

# These three are searched for in the lower-case words of a key, a label or a heading.
_IDENTIFYING_KEY = re.compile(
    r"\b(serial|mac|host ?name|host|address|(device|source|headset) ?id|date|birth\w*|dob|year|month)\b"
)
_PERSONAL_COLUMN = re.compile(
    r"\b((first|last|sur|fore|full|vor|nach)?name|initials|e ?mail|(tele)?phone|mobile|contact|post ?code|zip|street"
    r"|iban|notes?|comments?|remarks?|operator|experimenter|started|acq time)\b"
)
_TIME_KEY = re.compile(r"time|stamp|clock|unix|epoch|utc|onset|start|end|^ts?$")

_NAME_OR_CONTACT = re.compile(
    r"((participant|subject|first|last|sur|fore|full|vor|nach) ?)?name|e ?mail|(tele)?phone( number)?|mobile|contact"
    r"|operator|experimenter"
)
"""The whole headings of a study's columns whose cells are searched for in its sessions."""

_PLAIN_NAME = re.compile(r"[^\W\d_]+(?:[ _-][^\W\d_]+)*[ _-]?\d?")
"""Words of letters, and at most one digit at the end."""
_SERIAL_IN_LETTERS = re.compile(r"[ _-][A-F]{4,}\b|\b(DESKTOP|LAPTOP|PC)\b")
_SHORTEST_SERIAL = 4
"""Shorter text identifies no device, and would be found inside other words."""

_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_1989_S = 6e8
_UNIX_2103_S = 4.2e9
_DAYS_OF_1990_TO_2100 = ((32874, 73051), (726834, 767011))
"""As spreadsheets and MATLAB count them."""
_GLANCED_SAMPLES = 5000
"""A channel is judged by this many samples at either end, so that a long recording is not read for it."""
_CLOCK_TOLERANCE = 0.1
"""A channel is a clock if it advances by the stream's length, to within this share."""


@dataclass(frozen=True)
class Redactor:
    """Rewrites a session's text. `names` maps its devices' names and serial numbers to what is written instead."""

    names: Mapping[str, str]
    renaming: Renaming = NO_RENAMING

    @classmethod
    def of(cls, session: Session, renaming: Renaming) -> Redactor:
        infos = [stream.info for stream in session.streams if stream.info.type != DECISIONS]
        serials = [info.source_id for info in infos if _may_be_serial(info.source_id)]
        return cls(dict.fromkeys(serials, WITHHELD) | _new_stream_names(infos), renaming)

    def text(self, text: str) -> str:
        present = [name for name in self.names if len(name) >= _SHORTEST_SERIAL and name in text]
        for name in sorted(present, key=len, reverse=True):  # a serial number may be part of a longer name
            text = text.replace(name, self.names[name])
        return self.renaming.text(_IDENTIFYING_TEXT.sub(WITHHELD, text))

    def value(self, value: Any, key: str = "") -> Any:
        """Redact any JSON value, which stands under `key`. Keys stay, so that what reads it finds the same shape."""
        if isinstance(value, Mapping):
            return self._mapping(value)
        if isinstance(value, list | tuple):
            return [self.value(item, key) for item in value]
        if isinstance(value, bool) or value is None:
            return value
        return self._string_or_number(value, key)

    def _string_or_number(self, value: Any, key: str) -> str | float:
        if key == "subject":
            return self.renaming.subject(value)
        if _IDENTIFYING_KEY.search(words(key)):
            return WITHHELD
        if isinstance(value, str):
            return self._string(value, key)
        return _redacted_number(value, key)

    def _mapping(self, mapping: Mapping[Any, Any]) -> dict[str, Any]:
        public = {self.text(str(key)): self.value(item, str(key)) for key, item in mapping.items()}
        # A model lists the file of each session that it was trained on, and a file's name may be anything of a person.
        if self.renaming.new_ids and {"name", "subject"} <= public.keys():
            public["name"] = WITHHELD
        return public

    def _string(self, value: str, key: str) -> str:
        if key == "id":  # a random ID may look like a date or a number, and other files refer to it
            return self.renaming.text(value)
        if key == "stream":
            return self._stream_name(value)
        if key == "text" and value and self.renaming.withholds_typed_text:
            return WITHHELD
        return self.text(value)

    def _stream_name(self, name: str) -> str:
        return self.renaming.text(self.names.get(name, name))

    def event(self, event: Event) -> Event:
        return replace(event, name=self.text(event.name), details=self.value(event.details))

    def info(self, info: StreamInfo) -> StreamInfo:
        return replace(
            info,
            name=self._stream_name(info.name),
            type=_plain_type(info),
            source_id="",
            channels=tuple(map(self.text, info.channels)),
        )


def _redacted_number(value: float, key: str) -> float | str:
    return WITHHELD if _TIME_KEY.search(words(key)) and _unix_unit_s(value) else value


def _new_stream_names(infos: list[StreamInfo]) -> dict[str, str]:
    """Rename each stream whose name may identify its device, as `EEG 1`, `EEG 2` and so on."""
    new_names: dict[str, str] = {}
    taken = {info.name for info in infos}
    for info in infos:
        if info.name in new_names or not _name_identifies_device(info):
            continue
        number = 1
        while f"{_plain_type(info)} {number}" in taken:
            number += 1
        new_names[info.name] = f"{_plain_type(info)} {number}"
        taken.add(new_names[info.name])
    return new_names


def _name_identifies_device(info: StreamInfo) -> bool:
    serial = info.source_id
    holds_serial = len(serial) >= _SHORTEST_SERIAL and serial != info.name and serial in info.name
    return holds_serial or not _is_plain(info.name)


def _may_be_serial(source_id: str) -> bool:
    return len(source_id) >= _SHORTEST_SERIAL and not _is_plain(source_id)


def _is_plain(name: str) -> bool:
    """Devices put their serial number or address into their names in more ways than can be listed, so few pass."""
    return bool(_PLAIN_NAME.fullmatch(name)) and not _SERIAL_IN_LETTERS.search(name)


def _plain_type(info: StreamInfo) -> str:
    return info.type if _is_plain(info.type) else "Other"


def redacted(session: Session, renaming: Renaming) -> tuple[Session, list[str]]:
    """Return the session as it may leave the lab, and warnings of what was changed in its samples and events."""
    redactor = Redactor.of(session, renaming)
    warnings: list[str] = []
    streams = []
    for stream in session.streams:
        stream = _without_dates(stream, warnings)
        streams.append(replace(stream, info=redactor.info(stream.info)))
    events = tuple(map(redactor.event, session.events))
    warnings += _withheld_event_warnings(session.events, events, renaming)
    if _IDENTIFYING_TEXT.search(session.subject):
        warnings.append(f"The subject's ID, {session.subject}, seems to hold a date. --subject ID replaces it.")
    return replace(session, streams=tuple(streams), events=events), warnings


def _withheld_event_warnings(original: tuple[Event, ...], public: tuple[Event, ...], renaming: Renaming) -> list[str]:
    """Tell in how many events something was withheld. A pseudonym in the place of an ID does not count."""
    changed = sum(new != old and WITHHELD in repr(new) for new, old in zip(public, original, strict=True))
    if not changed:
        return []
    what = "a date, a serial number or an address"
    if renaming.withholds_typed_text:
        what = f"a typed note, a name, {what}"
    return [f"In {changed} event(s), {what} became {WITHHELD!r}."]


def is_personal(column: str, cell: str) -> bool:
    """Whether a cell of a study's table may tell who the person is, or when they came."""
    heading = words(column)
    if _PERSONAL_COLUMN.search(heading) or _IDENTIFYING_KEY.search(heading):
        return True
    return bool(_IDENTIFYING_TEXT.search(cell)) or "@" in cell


def is_name_or_contact(column: str) -> bool:
    """Whether a column of a study's table holds people's names, or ways to reach them."""
    return bool(_NAME_OR_CONTACT.fullmatch(words(column)))


def date_columns(stream: Stream) -> dict[int, float]:
    """Find the channels that tell a date or a device, each with what to subtract: its first value, or NaN."""
    if not len(stream) or stream.info.format == "string" or stream.info.type == DECISIONS:
        return {}
    head = stream.read(0, min(_GLANCED_SAMPLES, len(stream)))
    tail = stream.read(max(0, len(stream) - _GLANCED_SAMPLES), len(stream))
    span_s = float(stream.times[-1] - stream.times[0])
    zeros = {}
    for column, (label, kind) in enumerate(zip(stream.info.channels, kinds_of(stream.info), strict=True)):
        zero = _zero_of_channel(label, kind, np.concatenate([head[:, column], tail[:, column]]).astype(float), span_s)
        if zero is not None:
            zeros[column] = zero
    return zeros


def _zero_of_channel(label: str, kind: str, values: Floats, span_s: float) -> float | None:
    """The first date in a channel of dates, NaN for one that is named as identifying, and None for any other."""
    stamps = values[np.isfinite(values) & (values != 0)]  # 0 stands for no stamp
    named_as_time = kind == "time" or bool(_TIME_KEY.search(words(label)))
    if len(stamps) and _are_dates(stamps, span_s, named_as_time=named_as_time):
        return float(stamps[0])
    if kind in ("other", "time") and _IDENTIFYING_KEY.search(words(label)):
        return np.nan
    return None


def _are_dates(stamps: Floats, span_s: float, *, named_as_time: bool) -> bool:
    """Values of a date's size are dates if their channel is named as a time, or if they advance as a clock would."""
    unit_s = _unix_unit_s(stamps[0])
    if unit_s and named_as_time:
        return True
    if unit_s is None and _is_day_number(stamps[0]):
        unit_s = DAY_S
    if unit_s is None:
        return False
    return bool(abs((stamps[-1] - stamps[0]) * unit_s - span_s) < _CLOCK_TOLERANCE * span_s)


def _unix_unit_s(value: float) -> float | None:
    """The unit in which the value is a Unix time of these decades, if there is one."""
    for unit_s in _UNIX_UNITS_S:
        if _UNIX_1989_S / unit_s < value < _UNIX_2103_S / unit_s:
            return unit_s
    return None


def _is_day_number(value: float) -> bool:
    return any(first <= value <= last for first, last in _DAYS_OF_1990_TO_2100)


def _without_dates(stream: Stream, warnings: list[str]) -> Stream:
    """Let each channel of dates count from its first value, and blank those that name a date or a device."""
    zeros = date_columns(stream)
    if not zeros:
        return stream
    for column, zero in zeros.items():
        change = "was left empty" if np.isnan(zero) else "now counts from its first value"
        warnings.append(f"The channel {stream.info.channels[column]} told the date or the device, and {change}.")
    columns = list(zeros)

    def read(start: int, stop: int) -> Floats:
        values = stream.read(start, stop).astype(float)
        stamps = values[:, columns]
        values[:, columns] = np.where(stamps == 0, np.nan, stamps - list(zeros.values()))  # 0 stands for no stamp
        return values

    return replace(stream, info=replace(stream.info, format="double64"), read=read)
