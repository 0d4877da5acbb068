"""Read a session's metadata or a few of its markers quickly, without indexing its samples."""

import json
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from acquisition.nesting import LARGEST_HEADER_BYTES
from acquisition.xdf.chunks import LONGEST_LENGTH_BYTES, MAGIC, TAG_BYTES, Tag, unpack_length
from acquisition.xdf.scanner import unpack_metadata

_LONGEST_DETAILS_BYTES = 2**16


def peek_metadata(path: Path) -> dict[str, Any]:
    """Return a file's metadata. It is empty for a damaged file: whoever loads that will say what is wrong."""
    try:
        with path.open("rb") as file:
            return unpack_metadata(_read_file_header(file))
    except OSError, ValueError:
        return {}


def _read_file_header(file: BinaryIO) -> bytes:
    head = file.read(len(MAGIC) + LONGEST_LENGTH_BYTES + TAG_BYTES)
    length, tag_at = unpack_length(head, len(MAGIC))
    tag = int.from_bytes(head[tag_at : tag_at + TAG_BYTES], "little")
    if not head.startswith(MAGIC) or tag != Tag.FILE_HEADER:
        raise ValueError("no XDF file header")
    file.seek(tag_at + TAG_BYTES)
    return file.read(min(max(0, length - TAG_BYTES), LARGEST_HEADER_BYTES))


def marker_details(path: Path, name: str) -> Iterator[dict[str, Any]]:
    """Yield the details of each marker of this name that has any. The file is searched only as far as is asked."""
    opening = json.dumps({"marker": name}).removesuffix("}").encode()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        at = content.find(opening, 0)
        while at >= 0:
            yield _parse_details(content[at : at + _LONGEST_DETAILS_BYTES])
            at = content.find(opening, at + 1)


def _parse_details(content: bytes) -> dict[str, Any]:
    """Return the details of the JSON record with which the content begins, or none if it is damaged."""
    try:
        record, _ = json.JSONDecoder().raw_decode(content.decode("ascii", "replace"))
        return dict(record["details"])
    except ValueError, KeyError, TypeError, RecursionError:
        return {}
