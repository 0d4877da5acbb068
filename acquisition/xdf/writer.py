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


@dataclass
class _Track:
    header: Header
    count: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    offsets: list[tuple[float, float]] = field(default_factory=list)
    stamps: list[Floats] = field(default_factory=list)
    values: list[NDArray[Any]] = field(default_factory=list)


class XdfWriter:
    def __init__(self, file: BinaryIO, first_number: int = 1) -> None:
        self._file, self._first_number = file, first_number
        self._tracks: dict[int, _Track] = {}
        self._ready = bytearray()
        self._flushes = 0

    @classmethod
    def begin(cls, file: BinaryIO, metadata: Mapping[str, Any]) -> XdfWriter:
        writer, root = cls(file), Element("info")
        add_text(root, version="1.0", wakelane=json.dumps(metadata))
        writer._ready += MAGIC + pack_chunk(Tag.FILE_HEADER, to_xml(root))
        return writer

    @classmethod
    def carry_on(cls, file: BinaryIO, contents: Contents) -> XdfWriter:
        """Append to an unfinished file, whose streams keep their numbers."""
        writer = cls(file)
        for number, stream in contents.streams.items():
            ends = stream.stamps[[0, -1]].tolist() if len(stream.stamps) else [0.0, 0.0]
            offsets = [(at, offset) for at, offset in stream.offsets.tolist()]
            writer._tracks[number] = _Track(stream.header, len(stream.stamps), ends[0], ends[1], offsets)
        return writer

    @property
    def headers(self) -> dict[int, Header]:
        return {number: track.header for number, track in self._tracks.items()}

    def count(self, number: int) -> int:
        return self._tracks[number].count

    def add_stream(self, header: Header) -> int:
        number = max(self._tracks, default=self._first_number - 1) + 1
        self._tracks[number] = _Track(header)
        self._ready += pack_chunk(Tag.STREAM_HEADER, pack_header(header), number)
        return number

    def add_samples(self, number: int, stamps: Floats, values: NDArray[Any]) -> None:
        if not len(stamps):
            return
        track = self._tracks[number]
        if not track.count:
            track.first_stamp = float(stamps[0])
            if not track.offsets:  # pyxdf warns of a stream that has none
                self.add_offset(number, track.first_stamp, 0.0)
        track.count += len(stamps)
        track.last_stamp = float(stamps[-1])
        track.stamps.append(stamps)
        track.values.append(values)

    def add_offset(self, number: int, sender_s: float, offset_s: float) -> None:
        self._tracks[number].offsets.append((sender_s, offset_s))
        self._ready += pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", sender_s, offset_s), number)

    def flush(self) -> None:
        """Write what was added, stream by stream in the order of their numbers.

        On an OSError, such as a full disk, the file is left whole and the bytes are kept for the next call.
        """
        for number, track in self._tracks.items():
            if track.stamps:
                content = pack_samples(track.header.info, np.concatenate(track.stamps), np.concatenate(track.values))
                self._ready += pack_chunk(Tag.SAMPLES, content, number)
                track.stamps, track.values = [], []
        self._flushes += 1
        if self._flushes % _FLUSHES_A_BOUNDARY == 0:
            self._ready += pack_chunk(Tag.BOUNDARY, BOUNDARY)
        whole, written = self._file.tell(), 0
        try:
            with memoryview(self._ready) as ready:
                while written < len(ready):
                    written += self._file.write(ready[written:])
            self._file.flush()
        except OSError:
            self._file.seek(whole)
            self._file.truncate()
            self._ready = bytearray(self._ready)  # the traceback still holds a view of the old one
            raise
        self._ready = bytearray()

    def divert(self, file: BinaryIO) -> None:
        """Go on in another file, which must already hold a copy of all that was written."""
        self._file = file

    def finish(self) -> None:
        """Write the footers, which mark a file as complete."""
        self.flush()
        tracks, self._tracks = self._tracks, {}
        for number, track in tracks.items():
            root = Element("info")
            add_text(root, first_timestamp=track.first_stamp, last_timestamp=track.last_stamp)
            add_text(root, sample_count=track.count)
            offsets = SubElement(root, "clock_offsets")
            for at, offset in track.offsets:
                add_text(SubElement(offsets, "offset"), time=at, value=offset)
            self._ready += pack_chunk(Tag.STREAM_FOOTER, to_xml(root), number)
        self.flush()
