"""What can be learnt of an XDF file without indexing its samples."""

import json
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from acquisition.nesting import LARGEST_HEADER_BYTES
from acquisition.xdf.chunks import MAGIC, Tag, unpack_length
from acquisition.xdf.scanner import unpack_metadata

_LONGEST_DETAILS_BYTES = 2**16


def peek_metadata(path: Path) -> dict[str, Any]:
    """Empty for a damaged file: it is for whoever reads it to say what is wrong."""
    try:
        with path.open("rb") as file:
            head = file.read(len(MAGIC) + 11)
            length, at = unpack_length(head, len(MAGIC))
            if not head.startswith(MAGIC) or int.from_bytes(head[at : at + 2], "little") != Tag.FILE_HEADER:
                return {}
            file.seek(at + 2)
            return unpack_metadata(file.read(min(max(0, length - 2), LARGEST_HEADER_BYTES)))
    except OSError, ValueError:
        return {}


def marker_details(path: Path, name: str) -> Iterator[dict[str, Any]]:
    """Of each marker of that name that has any. The file is searched only as far as they are asked for."""
    opening = json.dumps({"marker": name}).removesuffix("}").encode()
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        at = -1
        while (at := content.find(opening, at + 1)) >= 0:
            text = content[at : at + _LONGEST_DETAILS_BYTES].decode("ascii", "replace")
            try:
                yield dict(json.JSONDecoder().raw_decode(text)[0]["details"])
            except ValueError, KeyError, TypeError, RecursionError:
                yield {}
