"""What MNE does not tell of an EDF or BDF file: whether it is whole, its own units, and when each record began."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import check_size, reading
from acquisition.streams import Event, Floats
from acquisition.text import decode

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\x00]*)")


@dataclass(frozen=True)
class Signal:
    """`samples` in each record, from byte `offset` of it."""

    label: str
    unit: str
    samples: int
    offset: int
    calibrated: bool


@dataclass(frozen=True)
class EdfHeader:
    """`records` are those that are whole. `start_s` is the wall clock's reading as if in UTC, or 0."""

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


def read_header(path: Path) -> EdfHeader:
    with reading(path, "EDF or BDF"), path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or fixed[:1] not in (b"0", b"\xff"):
            raise ValueError("it does not begin with such a header")
        count, claimed, record_s = int(_text(fixed[252:])), int(_text(fixed[236:244])), _number(fixed[244:252])
        check_size(path, count)
        fields = [[file.read(width) for _ in range(count)] for width in (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)]
        if file.tell() < 256 * (count + 1):
            raise ValueError("its header ends early")
        width, offset, everything = 3 if fixed[:1] == b"\xff" else 2, 0, []
        for label, _, unit, low, high, digital_low, digital_high, _, samples, _ in zip(*fields, strict=True):
            calibrated = _number(low) != _number(high) and _number(digital_low) != _number(digital_high)
            name = "uV" if unit.startswith(b"\x83\xcaV") else _text(unit)  # µ in Shift JIS
            everything.append(Signal(_text(label), name, int(_text(samples)), offset, calibrated))
            offset += everything[-1].samples * width
        if min(signal.samples for signal in everything) < 0 or not offset:
            raise ValueError("its records have no size")
    signals = tuple(signal for signal in everything if signal.label not in _ANNOTATIONS)
    records = (path.stat().st_size - 256 * (count + 1)) // offset
    if signals:
        most = max(signal.samples for signal in signals)
        check_size(path, count, most * max(claimed, records), most / record_s if record_s else np.inf)
    if records < 1:
        raise InputError(f"{path.name} ends before its first record of {offset:,} bytes does. Copy or export it again.")
    return EdfHeader(
        path=path,
        signals=signals,
        annotation_signals=tuple(signal for signal in everything if signal.label in _ANNOTATIONS),
        sample_bytes=width,
        header_bytes=256 * (count + 1),
        record_bytes=offset,
        record_s=record_s,
        records=records,
        claimed_records=claimed,
        discontinuous=fixed[192:197] in (b"EDF+D", b"BDF+D"),
        recording_words=tuple(_text(fixed[88:168]).split()),
        start_s=_start_s(_text(fixed[168:184])),
    )


def read_annotations(header: EdfHeader) -> tuple[list[Event], Floats]:
    """The annotations, and the time at which each record began; both from the first record's beginning."""
    events, starts_s = [], np.arange(header.records) * header.record_s
    with header.path.open("rb", buffering=0) as file:
        for record in range(header.records if header.annotation_signals else 0):
            for signal in header.annotation_signals:
                file.seek(header.header_bytes + record * header.record_bytes + signal.offset)
                lists = _ANNOTATION_LIST.findall(file.read(signal.samples * header.sample_bytes))
                for place, (onset, duration, texts) in enumerate(lists):
                    if not place and signal is header.annotation_signals[0] and texts.startswith(b"\x14"):
                        starts_s[record] = float(onset)
                    events += [(float(onset), decode(t), float(duration or 0)) for t in texts.split(b"\x14") if t]
    zero_s = float(starts_s[0])
    return [Event(onset_s - zero_s, name, duration_s) for onset_s, name, duration_s in events], starts_s - zero_s


def _text(field: bytes) -> str:
    return decode(field.split(b"\0")[0]).strip()


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))


def _start_s(text: str) -> float:
    try:
        day, month, year, hour, minute, second = (int(text[i : i + 2]) for i in (0, 3, 6, 8, 11, 14))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return 0.0
