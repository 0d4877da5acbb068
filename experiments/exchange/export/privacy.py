"""What no export holds: dates, serial numbers, host names and device addresses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from acquisition.channels.kinds import kinds_of
from acquisition.channels.names import words
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, Event, Floats, StreamInfo

WITHHELD = "withheld"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR, _DAY = r"(?:19|20)\d\d", r"(?:[12]\d|3[01]|0?[1-9])"
_DATE = (
    rf"{_YEAR}([-/._]){_DAY}\1{_DAY}|{_DAY}([-/.]){_DAY}\2{_YEAR}|\d\d?/\d\d?/\d\d|{_YEAR}(?:0[1-9]|1[0-2])[0-3]\d(?:\d{{4,}})?"
    rf"|{_DAY}[-. ]*{_MONTH}[-,. ]*{_YEAR}|{_MONTH}\.? {_DAY}(?:st|nd|rd|th)?,? (?:[\d:]{{8}} )?{_YEAR}"
)
_UNIX_TIME = r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?"
_ADDRESS = r"(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2}|(?!127\.)(?:\d{1,3}\.){3}\d{1,3}"
_HOST = r"(?<=://)(?!127\.|localhost|\*)(?:\[[0-9a-f:]+\]|[\w.-]+)"
_TELLING = re.compile(rf"(?<![\d.])(?:{_DATE}|{_UNIX_TIME}|{_ADDRESS})(?!\d)|{_HOST}", re.IGNORECASE)
_TELLING_KEY = re.compile(
    r"\b(serial|mac|host ?name|host|address|(device|source|headset) ?id|date|birth\w*|dob|year|month)\b"
)
_PERSONAL_COLUMN = re.compile(
    r"\b((first|last|sur|fore|full|vor|nach)?name|initials|e ?mail|(tele)?phone|mobile|contact|post ?code|zip|street"
    r"|iban|notes?|comments?|remarks?|operator|experimenter|started|acq time)\b"
)
_TIME_KEY = re.compile(r"time|stamp|clock|unix|epoch|utc|onset|start|end|^ts?$")
_PLAIN_NAME = re.compile(r"[^\W\d_]+(?:[ _-][^\W\d_]+)*[ _-]?\d?")
_SERIAL = re.compile(r"[ _-][A-F]{4,}\b|\b(DESKTOP|LAPTOP|PC)\b")
_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_DAYS_OF_1990_TO_2100 = ((32874, 73051), (726834, 767011))
"""As spreadsheets and MATLAB count them."""
_GLANCE = 5000


@dataclass(frozen=True)
class Redactor:
    """`names` maps what a session's devices are called, and their serial numbers, to what is written instead."""

    names: Mapping[str, str]

    @classmethod
    def of(cls, session: Session) -> Redactor:
        infos = [stream.info for stream in session.streams if stream.info.type != DECISIONS]
        names: dict[str, str] = {}
        for info in infos:
            serial = len(info.source_id) > 3 and info.source_id != info.name and info.source_id in info.name
            if info.name not in names and (serial or not _is_plain(info.name)):
                taken, kind = {*names.values(), *(other.name for other in infos)}, _plain_type(info)
                names[info.name] = next(n for i in range(len(taken) + 1) if (n := f"{kind} {i + 1}") not in taken)
        serials = [info.source_id for info in infos if len(info.source_id) > 3 and not _is_plain(info.source_id)]
        return cls(dict.fromkeys(serials, WITHHELD) | names)

    def text(self, text: str) -> str:
        for name in sorted((name for name in self.names if len(name) > 3 and name in text), key=len, reverse=True):
            text = text.replace(name, self.names[name])
        return _TELLING.sub(WITHHELD, text)

    def value(self, value: Any, key: str = "") -> Any:
        """Any JSON value. Keys stay, so that what reads it finds the same shape."""
        if isinstance(value, Mapping):
            return {self.text(str(name)): self.value(item, str(name)) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.value(item, key) for item in value]
        if key == "stream" and isinstance(value, str):
            return self.names.get(value, value)
        if isinstance(value, bool) or value is None or key in ("id", "subject"):
            return value
        if _TELLING_KEY.search(words(key)):
            return WITHHELD
        if isinstance(value, str):
            return self.text(value)
        return WITHHELD if _TIME_KEY.search(words(key)) and _unix_unit_s(value) else value

    def event(self, event: Event) -> Event:
        return replace(event, name=self.text(event.name), details=self.value(event.details))

    def info(self, info: StreamInfo) -> StreamInfo:
        name, channels = self.names.get(info.name, info.name), tuple(map(self.text, info.channels))
        return replace(info, name=name, type=_plain_type(info), source_id="", channels=channels)


def impersonal(session: Session) -> tuple[Session, list[str]]:
    """The session as it may leave the lab, and warnings of what was changed in its samples and events."""
    redactor, streams, warnings = Redactor.of(session), [], []
    for stream in session.streams:
        if zeros := date_columns(stream):
            for column, zero in zeros.items():
                done = "was left empty" if np.isnan(zero) else "now counts from its first value"
                warnings.append(f"The channel {stream.info.channels[column]} told the date or the device, and {done}.")
            stream = _counted_from(stream, zeros)
        streams.append(replace(stream, info=redactor.info(stream.info)))
    events = tuple(map(redactor.event, session.events))
    if count := sum(WITHHELD in repr(new) and new != old for new, old in zip(events, session.events, strict=True)):
        warnings.append(f"In {count} event(s), a date, a serial number or an address became {WITHHELD!r}.")
    if _TELLING.search(session.subject):
        warnings.append(f"The subject's ID, {session.subject}, seems to hold a date. --subject ID replaces it.")
    return replace(session, streams=tuple(streams), events=events), warnings


def is_personal(column: str, cell: str) -> bool:
    """Whether a cell of a study's table may tell who the person is, or when they came."""
    name = words(column)
    return bool(_PERSONAL_COLUMN.search(name) or _TELLING_KEY.search(name) or _TELLING.search(cell) or "@" in cell)


def date_columns(stream: Stream) -> dict[int, float]:
    """The columns that tell a date, each with the value to subtract: its first, or NaN to blank it."""
    if not len(stream) or stream.info.format == "string" or stream.info.type == DECISIONS:
        return {}
    head, tail = stream.read(0, min(_GLANCE, len(stream))), stream.read(max(0, len(stream) - _GLANCE), len(stream))
    zeros, span_s = {}, float(stream.times[-1] - stream.times[0])
    for column, (label, kind) in enumerate(zip(stream.info.channels, kinds_of(stream.info), strict=True)):
        values = np.concatenate([head[:, column], tail[:, column]]).astype(float)
        values = values[np.isfinite(values) & (values != 0)]  # 0 stands for no stamp
        if len(values):
            unix_s, timed = _unix_unit_s(values[0]), kind == "time" or bool(_TIME_KEY.search(words(label)))
            unit_s = unix_s or 86400.0 * _is_day_number(values[0])
            if (unix_s and timed) or abs((values[-1] - values[0]) * unit_s - span_s) < span_s / 10:
                zeros[column] = float(values[0])
        if column not in zeros and kind in ("other", "time") and _TELLING_KEY.search(words(label)):
            zeros[column] = np.nan
    return zeros


def _unix_unit_s(value: float) -> float | None:
    return next((unit_s for unit_s in _UNIX_UNITS_S if 6e8 / unit_s < value < 4.2e9 / unit_s), None)


def _is_day_number(value: float) -> bool:
    return any(first <= value <= last for first, last in _DAYS_OF_1990_TO_2100)


def _counted_from(stream: Stream, zeros: dict[int, float]) -> Stream:
    columns, source = list(zeros), stream.read

    def read(start: int, stop: int) -> Floats:
        values = source(start, stop).astype(float)
        values[:, columns] = np.where(values[:, columns] == 0, np.nan, values[:, columns] - list(zeros.values()))
        return values

    return replace(stream, info=replace(stream.info, format="double64"), read=read)


def _is_plain(name: str) -> bool:
    """Devices put their serial number or address into their names, in more ways than can be listed."""
    return bool(_PLAIN_NAME.fullmatch(name)) and not _SERIAL.search(name)


def _plain_type(info: StreamInfo) -> str:
    return info.type if _is_plain(info.type) else "Other"
