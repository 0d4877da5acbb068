"""Index an XDF file, keeping every whole chunk of a cut or damaged one.

pyxdf holds all samples in memory, skips from damage to the next boundary chunk and smears short dropouts, so
it serves as the reference in tests rather than as the reader.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.nesting import LARGEST_HEADER_BYTES, PastLimit, load_json, load_xml, require_small
from acquisition.streams import Floats
from acquisition.xdf.chunks import (
    BOUNDARY,
    DTYPES,
    LARGEST_STAMP,
    LONGEST_LENGTH_BYTES,
    MAGIC,
    TAG_BYTES,
    Tag,
    unpack_length,
    unpack_samples,
)
from acquisition.xdf.header import Header, unpack_header

LARGEST_CHUNK = 2**29
_MOST_STREAMS = 1000
_MOST_CHANNELS_IN_ALL = 30_000
"""These limits are far beyond any real file. They keep a damaged one from exhausting the memory."""

_STREAM_ID_BYTES = 4
_TAGS_OF_STREAMS = (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER)
_CHUNK_START = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{4}\x00{4})[\x02-\x06]\x00)", re.DOTALL)
"""A length of 1, 4 or 8 bytes, and then the tag of any chunk but the file header."""
_SEARCH_BLOCK_BYTES = 2**20
_METADATA_TYPES = {"format_version": int, "subject": str, "protocol": dict, "models": list, "earlier_runs": list}


@dataclass
class RawStream:
    """A stream as it is stored. Its values stay in the file until they are read.

    `offsets` are its (n, 2) clock offsets, which lie at the bytes `offset_positions`. `chunks` has a row for each
    samples chunk: its position in the file, its size in bytes and its first sample. A `finished` stream has a footer.
    """

    path: Path
    header: Header
    stamps: Floats = field(default_factory=lambda: np.empty(0))
    offsets: Floats = field(default_factory=lambda: np.empty((0, 2)))
    chunks: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 3), np.int64))
    finished: bool = False
    offset_positions: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def chunk_positions(self) -> NDArray[np.int64]:
        return self.chunks[:, 0]

    @property
    def chunk_first_samples(self) -> NDArray[np.int64]:
        return self.chunks[:, 2]

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Return the samples from `start` to `stop`, as (samples, channels)."""
        info = self.header.info
        stop = min(stop, len(self.stamps))
        values = np.empty((max(0, stop - start), len(info.channels)), DTYPES.get(info.format, object))
        if not len(values):
            return values
        first_chunk = np.searchsorted(self.chunk_first_samples, start, "right") - 1
        stop_chunk = np.searchsorted(self.chunk_first_samples, stop)
        with self.path.open("rb") as file:
            for position, size, first in self.chunks[first_chunk:stop_chunk].tolist():
                file.seek(position)
                _, chunk_values = unpack_samples(info, file.read(size))
                wanted = chunk_values[max(0, start - first) : stop - first]
                row = max(0, first - start)
                values[row : row + len(wanted)] = wanted
        return values

    def read_all(self) -> NDArray[Any]:
        return self.read(0, len(self.stamps))


@dataclass
class Contents:
    """What a file of `size` bytes holds. `damage` lists the (start, stop) byte ranges that held no whole chunk."""

    size: int
    metadata: dict[str, Any] = field(default_factory=dict)
    streams: dict[int, RawStream] = field(default_factory=dict)
    damage: list[tuple[int, int]] = field(default_factory=list)

    @property
    def end_of_whole_chunks(self) -> int:
        """The size of the file without a cut or damaged end."""
        for start, stop in self.damage:
            if stop == self.size:
                return start
        return self.size


def scan(path: Path) -> Contents:
    """Read a file's headers, stamps and clock offsets, and note where its samples lie."""
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError(f"{path} is not an XDF file: it does not start with 'XDF:'.")
        return _Scanner(path, file).run()


class _ChunkPlace(NamedTuple):
    """A chunk's content lies from byte `start` to `end`. `stream_id` means nothing in a chunk of no stream."""

    tag: int
    stream_id: int
    start: int
    end: int


@dataclass
class _StreamIndex:
    """What has been found of one stream so far."""

    stamps: list[Floats] = field(default_factory=list)
    positions_and_sizes: list[tuple[int, int]] = field(default_factory=list)
    offsets: list[tuple[float, float]] = field(default_factory=list)
    offset_positions: list[int] = field(default_factory=list)

    def store_in(self, stream: RawStream) -> None:
        first_samples = np.cumsum([0, *map(len, self.stamps)])[:-1]
        positions_and_sizes = np.reshape(self.positions_and_sizes, (-1, 2))
        stream.chunks = np.column_stack([positions_and_sizes, first_samples]).astype(np.int64)
        stream.stamps = _fill_in_stamps(np.concatenate([np.empty(0), *self.stamps]), stream.header.info.rate_hz)
        stream.offsets = np.array(self.offsets, float).reshape(-1, 2)
        stream.offset_positions = np.array(self.offset_positions, float)


class _Scanner:
    """Every `_take_*` method keeps one chunk, or raises a ValueError if no whole chunk of its kind is there."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._file = file
        self._contents = Contents(path.stat().st_size)
        self._indexes: dict[int, _StreamIndex] = {}
        self._header_error = ""
        # What may yet be read in vain while looking for the end of some damage, so that the search stays linear.
        self._search_budget_bytes = 4 * self._contents.size + 2**26

    def run(self) -> Contents:
        self._take_all_chunks()
        if self._header_error and not self._contents.streams:
            raise InputError(f"{self._path} has no readable stream: {self._header_error}.")
        for stream_id, stream in self._contents.streams.items():
            self._indexes.pop(stream_id).store_in(stream)
        return self._contents

    def _take_all_chunks(self) -> None:
        at = len(MAGIC)
        while at < self._contents.size:
            try:
                at = self._take_chunk(at)
            except PastLimit as error:
                raise InputError(f"{self._path} cannot be read: {error}. Check that it is the right file.") from error
            except ValueError:
                at = self._recover(at)

    def _recover(self, broken_at: int) -> int:
        """Take the next whole chunk after a broken one, and return where it ends."""
        for at in self._possible_chunk_starts(broken_at + 1):
            if self._search_budget_bytes < 0:
                break
            try:
                end = self._take_chunk(at, is_guess=True)
            except ValueError:
                self._search_budget_bytes -= self._file.tell() - at
                continue
            self._contents.damage.append((broken_at, at))
            return end
        self._contents.damage.append((broken_at, self._contents.size))
        return self._contents.size

    def _possible_chunk_starts(self, start: int) -> Iterator[int]:
        overlap_bytes = LONGEST_LENGTH_BYTES + TAG_BYTES - 1
        for block_start in range(start, self._contents.size, _SEARCH_BLOCK_BYTES):
            self._file.seek(block_start)
            for match in _CHUNK_START.finditer(self._file.read(_SEARCH_BLOCK_BYTES + overlap_bytes)):
                yield block_start + match.start()

    def _take_chunk(self, at: int, *, is_guess: bool = False) -> int:
        """Keep the chunk at byte `at`, and return where it ends. `is_guess` says that damage came before it."""
        place = self._locate(at)
        if place.tag == Tag.SAMPLES:
            self._take_samples(place)
        elif place.tag == Tag.CLOCK_OFFSET:
            self._take_offset(place)
        elif place.tag == Tag.BOUNDARY:
            self._take_boundary(place)
        elif place.tag == Tag.STREAM_HEADER:
            self._take_stream_header(place, is_guess=is_guess)
        elif place.tag == Tag.STREAM_FOOTER:
            self._take_footer(place)
        elif place.tag == Tag.FILE_HEADER:
            self._take_file_header(place, is_first=at == len(MAGIC))
        else:
            raise ValueError("an unknown kind of chunk")
        return place.end

    def _locate(self, at: int) -> _ChunkPlace:
        self._file.seek(at)
        head = self._file.read(LONGEST_LENGTH_BYTES + TAG_BYTES + _STREAM_ID_BYTES)
        length, tag_at = unpack_length(head, 0)
        end = at + tag_at + length
        if not TAG_BYTES <= length <= LARGEST_CHUNK or end > self._contents.size:
            raise ValueError("the chunk runs past the file")
        id_at = tag_at + TAG_BYTES
        tag = int.from_bytes(head[tag_at:id_at], "little")
        if tag not in _TAGS_OF_STREAMS:
            return _ChunkPlace(tag, 0, at + id_at, end)
        stream_id = int.from_bytes(head[id_at : id_at + _STREAM_ID_BYTES], "little")
        is_new_stream = stream_id not in self._contents.streams
        if length < TAG_BYTES + _STREAM_ID_BYTES or is_new_stream != (tag == Tag.STREAM_HEADER):
            raise ValueError("the chunk belongs to no stream")
        return _ChunkPlace(tag, stream_id, at + id_at + _STREAM_ID_BYTES, end)

    def _read(self, place: _ChunkPlace, most_bytes: int = LARGEST_CHUNK) -> bytes:
        self._file.seek(place.start)
        return self._file.read(min(place.end - place.start, most_bytes))

    def _ends_as_xml(self, place: _ChunkPlace) -> bool:
        """If a header or a footer does not, it is the chunk's length that is damaged."""
        self._file.seek(max(0, place.end - 8))
        return self._file.read(min(8, place.end)).rstrip(b"\0 \t\r\n").endswith(b">")

    def _take_samples(self, place: _ChunkPlace) -> None:
        stamps, _ = unpack_samples(self._contents.streams[place.stream_id].header.info, self._read(place))
        if (np.abs(stamps) > LARGEST_STAMP).any():
            raise ValueError("an impossible stamp")
        if len(stamps):
            index = self._indexes[place.stream_id]
            index.stamps.append(stamps)
            index.positions_and_sizes.append((place.start, place.end - place.start))

    def _take_offset(self, place: _ChunkPlace) -> None:
        if place.end - place.start != struct.calcsize("<dd"):
            raise ValueError("an impossible clock offset")
        sender_s, offset_s = struct.unpack("<dd", self._read(place))
        if not (abs(sender_s) < LARGEST_STAMP and abs(offset_s) < LARGEST_STAMP):
            raise ValueError("an impossible clock offset")
        index = self._indexes[place.stream_id]
        index.offsets.append((sender_s, offset_s))
        index.offset_positions.append(place.start)

    def _take_boundary(self, place: _ChunkPlace) -> None:
        if self._read(place, len(BOUNDARY) + 1) != BOUNDARY:
            raise ValueError("a false boundary")

    def _take_file_header(self, place: _ChunkPlace, *, is_first: bool) -> None:
        if self._ends_as_xml(place):
            require_small(place.end - place.start)
        if not is_first:
            raise ValueError("a file header in the middle of the file")
        self._contents.metadata = unpack_metadata(self._read(place, LARGEST_HEADER_BYTES))

    def _take_stream_header(self, place: _ChunkPlace, *, is_guess: bool) -> None:
        size = place.end - place.start
        if self._ends_as_xml(place):
            require_small(size)
        if size > LARGEST_HEADER_BYTES or (is_guess and self._read(place, 1) != b"<"):
            raise ValueError("no XML")
        try:
            header = unpack_header(self._read(place))
        except ValueError as error:
            self._header_error = str(error)
            raise
        self._require_room_for(header)
        self._contents.streams[place.stream_id] = RawStream(self._path, header)
        self._indexes[place.stream_id] = _StreamIndex()

    def _require_room_for(self, header: Header) -> None:
        streams = self._contents.streams.values()
        channels = len(header.info.channels) + sum(len(stream.header.info.channels) for stream in streams)
        if len(streams) >= _MOST_STREAMS or channels > _MOST_CHANNELS_IN_ALL:
            raise PastLimit(f"the limit is {_MOST_STREAMS:,} streams, with {_MOST_CHANNELS_IN_ALL:,} channels in all")

    def _take_footer(self, place: _ChunkPlace) -> None:
        """A footer only repeats what the other chunks say, so it is not parsed and may have any length."""
        if self._read(place, 1) != b"<" or not self._ends_as_xml(place):
            raise ValueError("no XML")
        self._contents.streams[place.stream_id].finished = True


def unpack_metadata(content: bytes) -> dict[str, Any]:
    """Return Wakelane's metadata from a file header. Of LabRecorder's, return when the recording `started`."""
    root = load_xml(content)
    text = root.findtext("wakelane")
    if not text:
        started = root.findtext("datetime")
        return {"started": started} if started else {}
    metadata = load_json(text)
    if not isinstance(metadata, dict):
        raise PastLimit("its metadata is no JSON object")
    for key, expected_type in _METADATA_TYPES.items():
        if key in metadata and not isinstance(metadata[key], expected_type):
            raise PastLimit(f"its {key} is {metadata[key]!r:.40}, which no Wakelane writes")
    return metadata


def _fill_in_stamps(stamps: Floats, rate_hz: float) -> Floats:
    """Replace each NaN by the stamp before it plus one period, which is what XDF means by leaving a stamp out."""
    is_left_out = np.isnan(stamps)
    if not is_left_out.any():
        return stamps
    samples = np.arange(len(stamps))
    last_stamped = np.maximum.accumulate(np.where(is_left_out, -1, samples))
    last_stamps = np.where(last_stamped < 0, 0.0, stamps[last_stamped])
    period_s = 1 / rate_hz if rate_hz else 0.0
    return last_stamps + (samples - last_stamped) * period_s
