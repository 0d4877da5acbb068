"""The session itself, for a data set's sourcedata, without its date or what says whose devices recorded it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acquisition.files import whole_file
from acquisition.nesting import load_json
from acquisition.progress import Progress
from acquisition.readers.tables.clock import WALL_CLOCK_S
from acquisition.session import Session
from acquisition.streams import StreamInfo
from acquisition.xdf.chunks import MAGIC, Tag, pack_length, pack_samples, unpack_length, unpack_samples
from acquisition.xdf.header import pack_header
from acquisition.xdf.scanner import Contents, scan
from acquisition.xdf.session_writer import MARKER_DETAILS, write_session
from acquisition.xdf.writer import XdfWriter
from experiments.exchange.export.dates import SHIFTED, shifted_start
from experiments.exchange.export.privacy import Redactor, date_columns, redacted
from experiments.exchange.export.pseudonyms import Renaming
from experiments.exchange.importing import with_import_metadata

# An XDF chunk is its length, then a tag, then for a stream's chunks the stream's number, and then the content.
_LONGEST_LENGTH_BYTES = 9
_TAG = slice(0, 2)
_STREAM_NUMBER = slice(2, 6)


def write_source(session: Session, path: Path, renaming: Renaming, progress: Progress) -> list[str]:
    """Write the session as XDF, and return warnings.

    A recorded session keeps its raw stamps where that is safe, so that `replay --verify` works on the copy.
    """
    if "format_version" not in session.metadata:
        public, _ = redacted(with_import_metadata(session, session.subject), renaming)
        write_session(public, path, progress)
        return []
    contents = scan(session.path)
    redactor = Redactor.of(session, renaming)
    kept = {key: value for key, value in session.metadata.items() if key not in ("started", "models", SHIFTED)}
    metadata = redactor.value(kept) | {SHIFTED: shifted_start(session)}
    if _is_whole(contents) and not _stamps_tell_date(contents) and not any(map(date_columns, session.streams)):
        _copy(session.path, contents, metadata, redactor, path)
        return []
    metadata.pop("earlier_runs", None)
    public, _ = redacted(session, renaming)
    write_session(replace(public, metadata=metadata), path, progress)
    return [
        f"{session.path.name} was written anew under sourcedata, since it is damaged or its stamps tell the date. "
        "That copy has corrected times only; keep the original for replay --verify."
    ]


def _is_whole(contents: Contents) -> bool:
    """Whether the file has no damage, but perhaps for a last chunk that was cut off."""
    return all(stop == contents.size for _, stop in contents.damage)


def _stamps_tell_date(contents: Contents) -> bool:
    for stream in contents.streams.values():
        for times in (stream.stamps, stream.offsets[:, :2]):
            if not np.abs(times).max(initial=0) < WALL_CLOCK_S:
                return True
    return False


def _copy(source: Path, contents: Contents, metadata: dict[str, Any], redactor: Redactor, path: Path) -> None:
    """Copy the file chunk by chunk, since their order is evidence of time too. Only those that hold text change."""
    end = min((start for start, _ in contents.damage), default=contents.size)
    with source.open("rb") as original, whole_file(path) as copy:
        XdfWriter.begin(copy, metadata).flush()
        for chunk in _chunks(original, end):
            if _tag(chunk) != Tag.FILE_HEADER:
                chunk = _redacted_chunk(chunk, contents, redactor)
                copy.write(pack_length(len(chunk)) + chunk)


def _chunks(file: BinaryIO, end: int) -> Iterator[bytes]:
    """Yield each chunk that begins before byte `end`, without its length."""
    position = len(MAGIC)
    while position < end:
        file.seek(position)
        length, length_bytes = unpack_length(file.read(_LONGEST_LENGTH_BYTES), 0)
        file.seek(position + length_bytes)
        yield file.read(length)
        position += length_bytes + length


def _tag(chunk: bytes) -> Tag:
    return Tag(int.from_bytes(chunk[_TAG], "little"))


def _redacted_chunk(chunk: bytes, contents: Contents, redactor: Redactor) -> bytes:
    if _tag(chunk) not in (Tag.STREAM_HEADER, Tag.SAMPLES):
        return chunk
    header = contents.streams[int.from_bytes(chunk[_STREAM_NUMBER], "little")].header
    prefix = chunk[: _STREAM_NUMBER.stop]
    if _tag(chunk) == Tag.STREAM_HEADER:
        # The description is whatever the amplifier's software said, of itself or of the person.
        return prefix + pack_header(replace(header, info=redactor.info(header.info), description=""))
    if header.info.format == "string":
        return prefix + _redacted_samples(chunk[_STREAM_NUMBER.stop :], header.info, redactor)
    return chunk


def _redacted_samples(content: bytes, info: StreamInfo, redactor: Redactor) -> bytes:
    def redact(text: str) -> str:
        if info.name == MARKER_DETAILS.name:
            with suppress(ValueError):
                return json.dumps(redactor.value(load_json(text)))
        return redactor.text(text)

    stamps, values = unpack_samples(info, content)
    return pack_samples(info, stamps, np.vectorize(redact, [object])(values))
