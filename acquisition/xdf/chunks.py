"""The bytes of XDF chunks, both ways."""

import struct
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats, StreamInfo

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def pack_length(value: int) -> bytes:
    size = 1 if value < 1 << 8 else 4 if value < 1 << 32 else 8
    return bytes([size]) + value.to_bytes(size, "little")


def unpack_length(data: bytes, at: int) -> tuple[int, int]:
    """The value, and where the next field starts."""
    if at >= len(data) or (size := data[at]) not in (1, 4, 8) or at + 1 + size > len(data):
        raise ValueError("no length here")
    return int.from_bytes(data[at + 1 : at + 1 + size], "little"), at + 1 + size


def pack_chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) + (b"" if stream_id is None else struct.pack("<I", stream_id))
    return pack_length(len(head) + len(content)) + head + content


@lru_cache(maxsize=64)
def _stamped_rows(form: str, channels: int) -> np.dtype[np.void]:
    return np.dtype([("flag", "u1"), ("stamp", "<f8"), ("values", DTYPES[form], (channels,))])


def pack_samples(info: StreamInfo, stamps: Floats, values: NDArray[Any]) -> bytes:
    """Every sample gets its stamp, so that no chunk depends on an earlier one."""
    if info.format == "string":
        parts = []
        for stamp, row in zip(stamps, values, strict=True):
            texts = [str(text).encode(errors="replace") for text in row]
            parts += [struct.pack("<Bd", 8, stamp), *(pack_length(len(text)) + text for text in texts)]
        return pack_length(len(stamps)) + b"".join(parts)
    rows = np.empty(len(stamps), _stamped_rows(info.format, len(info.channels)))
    rows["flag"], rows["stamp"], rows["values"] = 8, stamps, values
    return pack_length(len(stamps)) + rows.tobytes()


def unpack_samples(info: StreamInfo, content: bytes) -> tuple[Floats, NDArray[Any]]:
    """Stamps (NaN where the file leaves one out) and values. ValueError unless the content is exactly whole."""
    count, at = unpack_length(content, 0)
    if count > len(content):
        raise ValueError("more samples than bytes")
    if info.format != "string":
        stamped = _stamped_rows(info.format, len(info.channels))
        if len(content) - at == count * stamped.itemsize:
            rows = np.frombuffer(content, stamped, count, at)
            if (rows["flag"] != 8).any():
                raise ValueError("a sample has no stamp")
            return rows["stamp"].copy(), rows["values"]
    try:
        return _unpack_one_by_one(info, content, count, at)
    except (IndexError, struct.error) as error:
        raise ValueError("the samples run past their chunk") from error


def _unpack_one_by_one(info: StreamInfo, content: bytes, count: int, at: int) -> tuple[Floats, NDArray[Any]]:
    text, width = info.format == "string", len(info.channels)
    size = 0 if text else width * np.dtype(DTYPES[info.format]).itemsize
    stamps = np.full(count, np.nan)
    fields = []
    for sample in range(count):
        if content[at] == 8:
            (stamps[sample],) = struct.unpack_from("<d", content, at + 1)
        elif content[at]:
            raise ValueError("neither a stamp nor none")
        at += 1 + content[at]
        for _ in range(width if text else 1):
            if text:
                size, at = unpack_length(content, at)
            fields.append(content[at : at + size])
            at += size
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
    if text:
        return stamps, np.array([field.decode(errors="replace") for field in fields], object).reshape(count, width)
    return stamps, np.frombuffer(b"".join(fields), DTYPES[info.format]).reshape(count, width)
