"""Pack and unpack the bytes of XDF chunks."""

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

LARGEST_STAMP = 1e16
"""A larger stamp is damage. Unix time stays below this even in microseconds."""

_LENGTH_SIZES = (1, 4, 8)
"""A length is stored as a byte that gives its size, and then as an integer of that size."""
LONGEST_LENGTH_BYTES = 1 + max(_LENGTH_SIZES)
TAG_BYTES = 2
_STAMP_BYTES = 8
"""Each sample begins with a byte that gives the size of its stamp: this, or 0 if the stamp is left out."""


class Tag(IntEnum):
    """The kinds of chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def pack_length(value: int) -> bytes:
    if value < 2**8:
        size = 1
    elif value < 2**32:
        size = 4
    else:
        size = 8
    return bytes([size]) + value.to_bytes(size, "little")


def unpack_length(data: bytes, at: int) -> tuple[int, int]:
    """Return the length that is stored at byte `at`, and where the next field starts."""
    size = data[at] if at < len(data) else 0
    end = at + 1 + size
    if size not in _LENGTH_SIZES or end > len(data):
        raise ValueError("no length here")
    return int.from_bytes(data[at + 1 : end], "little"), end


def pack_chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag)
    if stream_id is not None:
        head += struct.pack("<I", stream_id)
    return pack_length(len(head) + len(content)) + head + content


@lru_cache(maxsize=64)
def _stamped_sample_dtype(format: str, channels: int) -> np.dtype[np.void]:
    return np.dtype([("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", DTYPES[format], (channels,))])


def pack_samples(info: StreamInfo, stamps: Floats, values: NDArray[Any]) -> bytes:
    """Return the content of a samples chunk. Every sample gets its stamp, so no chunk depends on an earlier one."""
    if info.format == "string":
        return pack_length(len(stamps)) + _pack_texts(stamps, values)
    rows = np.empty(len(stamps), _stamped_sample_dtype(info.format, len(info.channels)))
    rows["stamp_bytes"] = _STAMP_BYTES
    rows["stamp"] = stamps
    rows["values"] = values
    return pack_length(len(stamps)) + rows.tobytes()


def _pack_texts(stamps: Floats, values: NDArray[Any]) -> bytes:
    parts = []
    for stamp, row in zip(stamps, values, strict=True):
        parts.append(struct.pack("<Bd", _STAMP_BYTES, stamp))
        for text in row:
            encoded = str(text).encode(errors="replace")
            parts.append(pack_length(len(encoded)) + encoded)
    return b"".join(parts)


def unpack_samples(info: StreamInfo, content: bytes) -> tuple[Floats, NDArray[Any]]:
    """Return a samples chunk's stamps, NaN where the file leaves one out, and its (samples, channels) values.

    Raise a ValueError unless the samples fill the content exactly.
    """
    count, at = unpack_length(content, 0)
    if count > len(content):
        raise ValueError("more samples than bytes")
    if info.format != "string":
        dtype = _stamped_sample_dtype(info.format, len(info.channels))
        if len(content) - at == count * dtype.itemsize:  # every sample has a stamp, so all can be read at once
            rows = np.frombuffer(content, dtype, count, at)
            if (rows["stamp_bytes"] != _STAMP_BYTES).any():
                raise ValueError("a sample has no stamp")
            return rows["stamp"].copy(), rows["values"]
    unpack = _unpack_texts if info.format == "string" else _unpack_numbers
    try:
        return unpack(info, content, count, at)
    except (IndexError, struct.error) as error:
        raise ValueError("the samples run past their chunk") from error


def _unpack_numbers(info: StreamInfo, content: bytes, count: int, at: int) -> tuple[Floats, NDArray[Any]]:
    dtype = np.dtype(DTYPES[info.format])
    row_bytes = len(info.channels) * dtype.itemsize
    stamps = np.full(count, np.nan)
    rows = []
    for sample in range(count):
        if content[at]:
            stamps[sample] = _unpack_stamp(content, at)
        at += 1 + content[at]
        rows.append(content[at : at + row_bytes])
        at += row_bytes
    _require_end(content, at)
    return stamps, np.frombuffer(b"".join(rows), dtype).reshape(count, len(info.channels))


def _unpack_texts(info: StreamInfo, content: bytes, count: int, at: int) -> tuple[Floats, NDArray[Any]]:
    stamps = np.full(count, np.nan)
    texts = []
    for sample in range(count):
        if content[at]:
            stamps[sample] = _unpack_stamp(content, at)
        at += 1 + content[at]
        for _ in info.channels:
            size, at = unpack_length(content, at)
            texts.append(content[at : at + size].decode(errors="replace"))
            at += size
    _require_end(content, at)
    return stamps, np.array(texts, object).reshape(count, len(info.channels))


def _unpack_stamp(content: bytes, at: int) -> float:
    size, stamp = struct.unpack_from("<Bd", content, at)
    if size != _STAMP_BYTES:
        raise ValueError("neither a stamp nor none")
    return float(stamp)


def _require_end(content: bytes, at: int) -> None:
    if at != len(content):
        raise ValueError("the samples do not fill their chunk")
