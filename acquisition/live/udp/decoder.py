"""Decode a datagram into a row of numbers."""

import json
import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from acquisition.channels.kinds import VEHICLE_KINDS
from acquisition.live.udp.settings import (
    BYTE_ORDERS,
    LANE_KINDS,
    MOST_FIELDS,
    SECONDS_PER,
    STRUCT_CODES,
    TIME,
    DatagramField,
    UdpSettings,
)
from acquisition.streams import VEHICLE, StreamInfo

_LARGEST_VEHICLE_VALUE = 1e6
"""No lane position or steering is larger in any unit, but a float in the wrong byte order often is."""


class BadDatagram(ValueError):
    """A datagram cannot be used. The message completes the sentence "It was dropped, because"."""


@dataclass(frozen=True)
class _Column:
    """A recorded field. If it has a `limit`, a datagram is dropped unless the value's size is below that."""

    field: DatagramField
    limit: float | None

    @classmethod
    def of(cls, field: DatagramField, *, lane_is_named: bool) -> _Column:
        if field.meaning in VEHICLE_KINDS:
            return cls(field, _LARGEST_VEHICLE_VALUE)
        # A headway without a car ahead is rightly infinite, so only what Wakelane may use must be finite.
        if field.meaning == TIME or not lane_is_named:
            return cls(field, math.inf)
        return cls(field, None)

    def value(self, sent: object) -> float:
        value = (_number(sent) - self.field.centre) * self.field.scale
        if self.limit is not None and not abs(value) < self.limit:
            shown = "missing" if sent is None else repr(sent)[:30]
            raise BadDatagram(f"its {self.field.name} is {shown}")
        return value


class Decoder:
    """Decodes datagrams as the settings describe them. A row has a value for each field that has a name."""

    def __init__(self, settings: UdpSettings) -> None:
        self.settings = settings
        self._fields = [field for field in settings.fields if field.name]
        meanings = [field.meaning for field in self._fields]
        lane_is_named = not set(meanings).isdisjoint(LANE_KINDS)
        self._columns = [_Column.of(field, lane_is_named=lane_is_named) for field in self._fields]
        self._time_column = meanings.index(TIME) if TIME in meanings else None
        readers = {"binary": self._read_binary, "csv": self._read_csv, "json": self._read_json}
        self._read = readers[settings.format]
        self._record = struct.Struct(BYTE_ORDERS[settings.byte_order] + "".join(map(_struct_code, settings.fields)))

    @classmethod
    def like(cls, example: bytes, settings: UdpSettings) -> Decoder:
        """Make a decoder for JSON that no protocol describes, with a field for each number in the example."""
        names = [key for key, value in _flat_json(example).items() if key and isinstance(value, int | float)]
        if not 0 < len(names) <= MOST_FIELDS:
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
        return [column.value(sent) for column, sent in zip(self._columns, self._read(datagram), strict=True)]

    def sender_s(self, row: Sequence[float]) -> float | None:
        """Return the simulator's own time of a row in seconds, if it sends one."""
        if self._time_column is None:
            return None
        return row[self._time_column] * SECONDS_PER[self._fields[self._time_column].unit]

    def _read_binary(self, datagram: bytes) -> Sequence[object]:
        if len(datagram) != self._record.size:
            raise BadDatagram(f"it has {len(datagram)} bytes, and udp.fields add up to {self._record.size}")
        return self._record.unpack(datagram)

    def _read_csv(self, datagram: bytes) -> Sequence[object]:
        separator = self.settings.separator
        fields = self.settings.fields
        line = _text(datagram).removesuffix(separator)
        cells = line.split() if separator == " " else line.split(separator)
        if len(cells) != len(fields):
            raise BadDatagram(f"it has {len(cells)} column(s) parted by {separator!r}, and udp.fields {len(fields)}")
        return [cell.strip(' "').replace(",", ".") for cell, field in zip(cells, fields, strict=True) if field.name]

    def _read_json(self, datagram: bytes) -> Sequence[object]:
        values = _flat_json(datagram)
        return [values.get(field.name) for field in self._fields]


def _struct_code(field: DatagramField) -> str:
    """Return the field's code for the `struct` module. One without a name is skipped, as so many bytes of padding."""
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
    """Yield each plain value inside a JSON value, with its path as in `cars.0.speed`."""
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, (*path, str(key)))
    else:
        yield ".".join(path), value
