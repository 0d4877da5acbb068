"""What MNE does not tell of an EDF or BDF file: whether it is whole, its own units, and when each record began."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import check_size, reading
from acquisition.streams import Event, Floats
from acquisition.text import decode

# The layout of the header, from the EDF specification: one block about the file, then as much for each signal.
_BLOCK_BYTES = 256
_RECORDING = slice(88, 168)
_START = slice(168, 184)
_VARIANT = slice(192, 197)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
_SIGNAL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples": 8,
    "reserved": 32,
}
_SAMPLE_BYTES_BY_FIRST_BYTE = {b"0": 2, b"\xff": 3}
"""EDF begins with a zero and has 16 bits a sample. BDF begins with byte 255 and has 24."""
_FIRST_YEAR = 1985
"""EDF's years have two digits, which stand for 1985 to 2084."""
_SHIFT_JIS_MICROVOLTS = b"\x83\xcaV"

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)")
"""An onset, an optional duration, and texts that each end in `_END_OF_TEXT`."""
_END_OF_TEXT = b"\x14"


@dataclass(frozen=True)
class Signal:
    """A signal has `samples` in each record, from byte `offset` of the record."""

    label: str
    unit: str
    samples: int
    offset: int
    calibrated: bool


@dataclass(frozen=True)
class EdfHeader:
    """`records` counts those that are whole. `start_s` is the wall clock's reading as if in UTC, or 0 if unknown."""

    path: Path
    signals: tuple[Signal, ...]
    annotation_signals: tuple[Signal, ...]
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    record_s: float
    records: int
    claimed_records: int
    discontinuous: bool
    recording_words: tuple[str, ...]
    start_s: float

    @property
    def samples_per_record(self) -> int:
        """The samples that the fastest signal has in each record."""
        return max((signal.samples for signal in self.signals), default=0)


def read_header(path: Path) -> EdfHeader:
    """Read the header, and refuse one that claims an impossible size or has no whole record behind it."""
    with reading(path, "EDF or BDF"), path.open("rb") as file:
        header = _parse_header(path, file)
    if header.signals:
        channels = len(header.signals) + len(header.annotation_signals)
        samples = header.samples_per_record * max(header.claimed_records, header.records)
        rate_hz = header.samples_per_record / header.record_s if header.record_s else np.inf
        check_size(path, channels, samples, rate_hz)
    if header.records < 1:
        raise InputError(
            f"{path.name} ends before its first record of {header.record_bytes:,} bytes does. Copy or export it again."
        )
    return header


def _parse_header(path: Path, file: BinaryIO) -> EdfHeader:
    block = file.read(_BLOCK_BYTES)
    sample_bytes = _SAMPLE_BYTES_BY_FIRST_BYTE.get(block[:1])
    if len(block) < _BLOCK_BYTES or sample_bytes is None:
        raise ValueError("it does not begin with such a header")
    signal_count = int(_text(block[_SIGNAL_COUNT]))
    claimed_records = int(_text(block[_RECORD_COUNT]))
    record_s = _number(block[_RECORD_DURATION])
    check_size(path, signal_count)
    signals = _parse_signals(file, signal_count, sample_bytes)
    header_bytes = _BLOCK_BYTES * (signal_count + 1)
    record_bytes = sample_bytes * _samples_in_record(signals)
    return EdfHeader(
        path=path,
        signals=tuple(signal for signal in signals if signal.label not in _ANNOTATION_LABELS),
        annotation_signals=tuple(signal for signal in signals if signal.label in _ANNOTATION_LABELS),
        sample_bytes=sample_bytes,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        records=(path.stat().st_size - header_bytes) // record_bytes,
        claimed_records=claimed_records,
        discontinuous=block[_VARIANT] in (b"EDF+D", b"BDF+D"),
        recording_words=tuple(_text(block[_RECORDING]).split()),
        start_s=_start_s(_text(block[_START])),
    )


def _samples_in_record(signals: list[Signal]) -> int:
    counts = [signal.samples for signal in signals]
    if min(counts) < 0 or sum(counts) == 0:
        raise ValueError("its records have no size")
    return sum(counts)


def _parse_signals(file: BinaryIO, count: int, sample_bytes: int) -> list[Signal]:
    """The header gives every signal's label, then every signal's transducer, and so on."""
    fields_by_signal: list[dict[str, bytes]] = [{} for _ in range(count)]
    for name, size in _SIGNAL_FIELD_BYTES.items():
        for fields in fields_by_signal:
            fields[name] = file.read(size)
    if file.tell() < _BLOCK_BYTES * (count + 1):
        raise ValueError("its header ends early")
    signals = []
    offset = 0
    for fields in fields_by_signal:
        signal = _parse_signal(fields, offset)
        signals.append(signal)
        offset += signal.samples * sample_bytes
    return signals


def _parse_signal(fields: dict[str, bytes], offset: int) -> Signal:
    has_physical_range = _number(fields["physical_min"]) != _number(fields["physical_max"])
    calibrated = has_physical_range and _number(fields["digital_min"]) != _number(fields["digital_max"])
    unit = "uV" if fields["unit"].startswith(_SHIFT_JIS_MICROVOLTS) else _text(fields["unit"])
    return Signal(_text(fields["label"]), unit, int(_text(fields["samples"])), offset, calibrated)


def read_annotations(header: EdfHeader) -> tuple[list[Event], Floats]:
    """Read the annotations, and the time at which each record began. Both count from the first record's beginning."""
    starts_s = np.arange(header.records, dtype=float) * header.record_s
    if not header.annotation_signals:
        return [], starts_s
    events: list[Event] = []
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.records):
            contents = [_read_signal(file, header, record, signal) for signal in header.annotation_signals]
            starts_s[record] = _record_start_s(contents[0], otherwise_s=float(starts_s[record]))
            for content in contents:
                events += _parse_annotations(content)
    zero_s = float(starts_s[0])
    return [replace(event, onset_s=event.onset_s - zero_s) for event in events], starts_s - zero_s


def _read_signal(file: BinaryIO, header: EdfHeader, record: int, signal: Signal) -> bytes:
    file.seek(header.header_bytes + record * header.record_bytes + signal.offset)
    return file.read(signal.samples * header.sample_bytes)


def _record_start_s(content: bytes, otherwise_s: float) -> float:
    """In EDF+, a record's first annotation has no text, and gives the time at which the record began."""
    first = _ANNOTATION_LIST.search(content)
    if first and first[3].startswith(_END_OF_TEXT):
        return float(first[1])
    return otherwise_s


def _parse_annotations(content: bytes) -> list[Event]:
    events = []
    for onset, duration, texts in _ANNOTATION_LIST.findall(content):
        for text in texts.split(_END_OF_TEXT):
            if text:
                events.append(Event(float(onset), decode(text), float(duration or 0)))
    return events


def _text(field: bytes) -> str:
    return decode(field.split(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))


def _start_s(text: str) -> float:
    """Read `dd.mm.yyhh.mm.ss`, whatever stands between the numbers."""
    try:
        day, month, short_year, hour, minute, second = (int(text[at : at + 2]) for at in (0, 3, 6, 8, 11, 14))
        century = 1900 if 1900 + short_year >= _FIRST_YEAR else 2000
        return datetime(century + short_year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return 0.0
