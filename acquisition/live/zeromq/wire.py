"""The ZeroMQ wire format, which the manual documents: a JSON header, then raw arrays."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.nesting import load_json
from acquisition.streams import Chunk, Floats, StreamInfo
from acquisition.xdf.chunks import DTYPES, LARGEST_STAMP
from acquisition.xdf.header import check_shape, standard_type

VERSION = 1
LARGEST_MESSAGE = 16 * 2**20
MOST_STREAMS = 64


class WireError(ValueError):
    """A message that breaks the format."""


def pack(kind: str, **fields: object) -> bytes:
    return json.dumps({"wakelane": VERSION, "kind": kind, **fields}).encode()


def pack_streams(streams: Sequence[StreamInfo]) -> bytes:
    return pack("streams", streams=[_describe(info) for info in streams])


def _describe(info: StreamInfo) -> dict[str, object]:
    return {
        "name": info.name,
        "type": info.type,
        "rate": info.rate_hz,
        "channels": info.channels,
        "units": info.units,
        "format": info.format,
        "synthetic": info.synthetic,
        "source_id": info.source_id,
        "kinds": info.kinds,
        "scales": info.scales,
    }


def pack_samples(info: StreamInfo, seq: int, chunk: Chunk) -> list[bytes]:
    if info.format == "string":
        values = json.dumps(chunk.values.ravel().tolist()).encode()
    else:
        values = chunk.values.astype(DTYPES[info.format]).tobytes()
    return [pack("samples", stream=info.name, seq=seq), chunk.times.astype("<f8").tobytes(), values]


def unpack(frames: Sequence[bytes]) -> dict[str, Any]:
    """Return the header of a message."""
    size = sum(map(len, frames))
    if size > LARGEST_MESSAGE:
        raise WireError(f"{size} bytes is over the limit of {LARGEST_MESSAGE}")
    header = _json(frames[0] if frames else b"")
    if not isinstance(header, dict) or not isinstance(header.get("kind"), str):
        raise WireError("the header is not a JSON object with a kind")
    if header.get("wakelane") != VERSION:
        raise WireError(f"the wire version is {header.get('wakelane')!r:.20}, and this Wakelane speaks {VERSION}")
    return header


def number(header: Mapping[str, Any], key: str) -> float:
    """Return the finite number that a header has under this key."""
    return _number(header.get(key), key)


def _number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST_STAMP:
        raise WireError(f"{what} is not a finite number")
    return float(value)


def unpack_streams(header: Mapping[str, Any]) -> dict[str, StreamInfo]:
    entries = header.get("streams")
    if not isinstance(entries, list) or not 0 < len(entries) <= MOST_STREAMS:
        raise WireError(f"streams is not a list of 1 to {MOST_STREAMS}")
    streams = {info.name: info for info in map(_unpack_stream, entries)}
    if len(streams) < len(entries):
        raise WireError("two streams have one name")
    return streams


def _unpack_stream(entry: object) -> StreamInfo:
    if not isinstance(entry, dict):
        raise WireError("a stream is not a JSON object")
    words = [entry.get("name"), entry.get("type"), entry.get("format", "float32")]
    name, stream_type, format = _texts(words, "name, type and format")
    info = StreamInfo(
        name=name,
        type=standard_type(stream_type),
        channels=_texts(entry.get("channels"), "channels"),
        units=_texts(entry.get("units", []), "units"),
        rate_hz=number(entry, "rate"),
        kinds=_texts(entry.get("kinds", []), "kinds"),
        source_id=_texts([entry.get("source_id", "")], "source_id")[0],
        scales=_scales(entry.get("scales", [])),
        format=format,
        synthetic=entry.get("synthetic") is True,
    )
    _check_stream(info)
    return info


def _scales(listed: object) -> tuple[float, ...]:
    if not isinstance(listed, list):
        raise WireError("a scale is not a finite number")
    return tuple(_number(scale, "a scale") for scale in listed)


def _check_stream(info: StreamInfo) -> None:
    for what, count in (("unit", len(info.units)), ("kind", len(info.kinds)), ("scale", len(info.scales))):
        if count not in (0, len(info.channels)):
            raise WireError(f"there must be a {what} for each channel, or none")
    try:
        check_shape(len(info.channels), info.rate_hz, info.format)
    except ValueError as error:
        raise WireError(str(error)) from error


def unpack_samples(
    header: Mapping[str, Any], frames: Sequence[bytes], streams: Mapping[str, StreamInfo]
) -> tuple[StreamInfo, int, Chunk]:
    """Return the stream, the number of the message's first sample, and the samples with the sender's stamps."""
    name = header.get("stream")
    seq = number(header, "seq")
    if not isinstance(name, str) or name not in streams:
        raise WireError(f"the stream {name!r:.60} was not announced")
    if seq < 0 or seq != math.floor(seq):
        raise WireError("seq is not a count")
    stamps = _unpack_stamps(frames)
    values = _unpack_values(frames[2], streams[name], len(stamps))
    return streams[name], int(seq), Chunk(stamps, values)


def _unpack_stamps(frames: Sequence[bytes]) -> Floats:
    if len(frames) != 3 or not frames[1] or len(frames[1]) % 8:
        raise WireError("samples need three frames: header, float64 stamps and values")
    stamps = np.frombuffer(frames[1], "<f8")
    if not (np.abs(stamps) < LARGEST_STAMP).all():
        raise WireError("a stamp is not a finite number")
    return stamps


def _unpack_values(frame: bytes, info: StreamInfo, samples: int) -> NDArray[Any]:
    count = samples * len(info.channels)
    if info.format == "string":
        texts = _texts(_json(frame), "values")
        if len(texts) == count:
            return np.array(texts, object).reshape(samples, -1)
    elif len(frame) == count * np.dtype(DTYPES[info.format]).itemsize:
        return np.frombuffer(frame, DTYPES[info.format]).reshape(samples, -1)
    raise WireError(f"the values are not {samples} samples of {len(info.channels)} {info.format} channels")


def _json(frame: bytes) -> object:
    try:
        return load_json(frame)
    except ValueError as error:
        raise WireError("a frame is not JSON") from error


def _texts(value: object, what: str) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise WireError(f"{what} must be strings")
    return tuple(value)
