"""An append-only XDF writer. Nothing reaches the file but in `flush`, and then as whole chunks."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from acquisition.xdf.chunks import BOUNDARY, MAGIC, Tag, pack_chunk, pack_samples
from acquisition.xdf.header import Header, add_text, pack_header, to_xml
from acquisition.xdf.scanner import Contents

_FLUSHES_A_BOUNDARY = 20
"""Other readers find their way after damage by boundary chunks. Live, this puts one every 5 s."""


@dataclass
class _WrittenStream:
    """What a stream's footer needs, and the `stamps` and `values` that wait for the next flush."""

    header: Header
    count: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)
    stamps: list[Floats] = field(default_factory=list)
    values: list[NDArray[Any]] = field(default_factory=list)


class XdfWriter:
    def __init__(self, file: BinaryIO, first_number: int = 1) -> None:
        self._file = file
        self._first_number = first_number
        self._streams: dict[int, _WrittenStream] = {}
        self._unwritten = bytearray()
        self._flushes = 0

    @classmethod
    def begin(cls, file: BinaryIO, metadata: Mapping[str, Any]) -> XdfWriter:
        """Start a new file, with `metadata` in its header."""
        writer = cls(file)
        root = Element("info")
        add_text(root, version="1.0", wakelane=json.dumps(metadata))
        writer._unwritten += MAGIC + pack_chunk(Tag.FILE_HEADER, to_xml(root))
        return writer

    @classmethod
    def carry_on(cls, file: BinaryIO, contents: Contents) -> XdfWriter:
        """Append to an unfinished file, whose streams keep their numbers."""
        writer = cls(file)
        for number, stream in contents.streams.items():
            written = _WrittenStream(stream.header, len(stream.stamps))
            written.offsets = [(sender_s, offset_s) for sender_s, offset_s in stream.offsets.tolist()]
            if written.count:
                written.first_stamp = float(stream.stamps[0])
                written.last_stamp = float(stream.stamps[-1])
            writer._streams[number] = written
        return writer

    @property
    def headers(self) -> dict[int, Header]:
        return {number: stream.header for number, stream in self._streams.items()}

    def count(self, number: int) -> int:
        """Return how many samples a stream has so far."""
        return self._streams[number].count

    def add_stream(self, header: Header) -> int:
        """Add a stream, and return its number."""
        number = max(self._streams, default=self._first_number - 1) + 1
        self._streams[number] = _WrittenStream(header)
        self._unwritten += pack_chunk(Tag.STREAM_HEADER, pack_header(header), number)
        return number

    def add_samples(self, number: int, stamps: Floats, values: NDArray[Any]) -> None:
        if not len(stamps):
            return
        stream = self._streams[number]
        if not stream.count:
            stream.first_stamp = float(stamps[0])
            if not stream.offsets:  # pyxdf warns of a stream that has none
                self.add_offset(number, stream.first_stamp, 0.0)
        stream.count += len(stamps)
        stream.last_stamp = float(stamps[-1])
        stream.stamps.append(stamps)
        stream.values.append(values)

    def add_offset(self, number: int, sender_s: float, offset_s: float) -> None:
        self._streams[number].offsets.append((sender_s, offset_s))
        self._unwritten += pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", sender_s, offset_s), number)

    def flush(self) -> None:
        """Write what was added, stream by stream in the order of their numbers.

        On an OSError, such as a full disk, the file is left whole and the bytes are kept for the next call.
        """
        self._pack_waiting_samples()
        self._flushes += 1
        if self._flushes % _FLUSHES_A_BOUNDARY == 0:
            self._unwritten += pack_chunk(Tag.BOUNDARY, BOUNDARY)
        self._write_all_or_nothing()

    def _pack_waiting_samples(self) -> None:
        for number, stream in self._streams.items():
            if stream.stamps:
                content = pack_samples(stream.header.info, np.concatenate(stream.stamps), np.concatenate(stream.values))
                self._unwritten += pack_chunk(Tag.SAMPLES, content, number)
                stream.stamps = []
                stream.values = []

    def _write_all_or_nothing(self) -> None:
        size_before = self._file.tell()
        written = 0
        try:
            with memoryview(self._unwritten) as unwritten:
                while written < len(unwritten):
                    written += self._file.write(unwritten[written:])
            self._file.flush()
        except OSError:
            self._file.seek(size_before)
            self._file.truncate()
            self._unwritten = bytearray(self._unwritten)  # the traceback still holds a view of the old one
            raise
        self._unwritten = bytearray()

    @property
    def unwritten(self) -> bytes:
        """After `finish` has failed, these bytes are all that the file lacks."""
        return bytes(self._unwritten)

    def finish(self) -> None:
        """Write what was added, and the footers, which mark a file as complete. It may be tried again."""
        self._pack_waiting_samples()
        for number, stream in self._streams.items():
            self._unwritten += pack_chunk(Tag.STREAM_FOOTER, _pack_footer(stream), number)
        self._streams = {}  # if the write fails, another call must not add the footers again
        self._write_all_or_nothing()


def _pack_footer(stream: _WrittenStream) -> bytes:
    root = Element("info")
    add_text(root, first_timestamp=stream.first_stamp, last_timestamp=stream.last_stamp, sample_count=stream.count)
    offsets = SubElement(root, "clock_offsets")
    for sender_s, offset_s in stream.offsets:
        add_text(SubElement(offsets, "offset"), time=sender_s, value=offset_s)
    return to_xml(root)
