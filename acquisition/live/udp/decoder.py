"""One datagram to one row of numbers."""

import json
import math
import struct
from collections.abc import Iterator, Sequence

from acquisition.channels.kinds import VEHICLE_KINDS
from acquisition.live.udp.settings import (
    BYTE_ORDERS,
    LANE_KINDS,
    SECONDS_PER,
    STRUCT_CODES,
    TIME,
    DatagramField,
    UdpSettings,
)
from acquisition.streams import VEHICLE, StreamInfo

_MOST_KEYS = 1000
_LARGEST = 1e6
"""No lane position or steering is larger in any unit, but a float in the wrong byte order often is."""


class BadDatagram(ValueError):
    """Its message completes "it was dropped, because"."""


class Decoder:
    def __init__(self, settings: UdpSettings) -> None:
        self.settings = settings
        self._fields = [field for field in settings.fields if field.name]
        meanings = [field.meaning for field in self._fields]
        # A headway without a car ahead is rightly infinite, so only what Wakelane uses must be finite.
        mapped = any(meaning in LANE_KINDS for meaning in meanings)
        self._needed = [not mapped or meaning in (*VEHICLE_KINDS, TIME) for meaning in meanings]
        self._largest = [_LARGEST if meaning in VEHICLE_KINDS else math.inf for meaning in meanings]
        self._time = meanings.index(TIME) if TIME in meanings else None
        self._read = {"binary": self._binary, "csv": self._csv, "json": self._json}[settings.format]
        self._record = struct.Struct(BYTE_ORDERS[settings.byte_order] + "".join(map(_struct_code, settings.fields)))

    @classmethod
    def like(cls, example: bytes, settings: UdpSettings) -> Decoder:
        """For JSON that no protocol describes."""
        names = [key for key, value in _flat_json(example).items() if key and isinstance(value, int | float)]
        if not 0 < len(names) <= _MOST_KEYS:
            raise BadDatagram(f"it holds {len(names)} numbers")
        return cls(settings.model_copy(update={"fields": tuple(DatagramField(name=name) for name in names)}))

    def describe(self, address: str) -> StreamInfo:
        return StreamInfo(
            "UDP simulator",
            VEHICLE,
            self.settings.rate_hz,
            tuple(field.name for field in self._fields),
            tuple(field.unit for field in self._fields),
            format="double64",
            source_id=address,
            kinds=tuple(field.meaning for field in self._fields),
        )

    def decode(self, datagram: bytes) -> list[float]:
        row = []
        for field, raw, needed, largest in zip(
            self._fields, self._read(datagram), self._needed, self._largest, strict=True
        ):
            row.append(value := (_number(raw) - field.centre) * field.scale)
            if needed and not abs(value) < largest:
                raise BadDatagram(f"its {field.name} is {'missing' if raw is None else repr(raw)[:30]}")
        return row

    def sender_s(self, row: Sequence[float]) -> float | None:
        return None if self._time is None else row[self._time] * SECONDS_PER[self._fields[self._time].unit]

    def _binary(self, datagram: bytes) -> Sequence[object]:
        if len(datagram) != self._record.size:
            raise BadDatagram(f"it has {len(datagram)} bytes, and udp.fields add up to {self._record.size}")
        return self._record.unpack(datagram)

    def _csv(self, datagram: bytes) -> Sequence[object]:
        separator, fields = self.settings.separator, self.settings.fields
        cells = _text(datagram).removesuffix(separator).split(None if separator == " " else separator)
        if len(cells) != len(fields):
            raise BadDatagram(f"it has {len(cells)} column(s) parted by {separator!r}, and udp.fields {len(fields)}")
        return [cell.strip(' "').replace(",", ".") for cell, field in zip(cells, fields, strict=True) if field.name]

    def _json(self, datagram: bytes) -> Sequence[object]:
        found = _flat_json(datagram)
        return [found.get(field.name) for field in self._fields]


def _struct_code(field: DatagramField) -> str:
    code = STRUCT_CODES.get(field.type, f"{field.padding}x")
    return code if field.name else f"{struct.calcsize('=' + code)}x"


def _text(datagram: bytes) -> str:
    # C programs often send a string's closing NUL, and .NET a byte-order mark.
    return datagram.decode("utf-8-sig", "replace").strip("\0\r\n ")


def _number(raw: object) -> float:
    try:
        return float(raw) if isinstance(raw, int | float | str) else math.nan
    except ValueError, OverflowError:
        return math.nan


def _flat_json(datagram: bytes) -> dict[str, object]:
    try:
        return dict(_leaves(json.loads(_text(datagram)), ()))
    except (ValueError, RecursionError) as error:
        raise BadDatagram(f"it is not JSON, but begins {datagram[:16]!r}") from error


def _leaves(value: object, path: tuple[str, ...]) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, (*path, str(key)))
    else:
        yield ".".join(path), value
