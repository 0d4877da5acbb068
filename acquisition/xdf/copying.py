"""Copy a session's file byte for byte but for its metadata, so that a replay still gives what was decided live."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from acquisition.xdf.chunks import LONGEST_LENGTH_BYTES, MAGIC, unpack_length
from acquisition.xdf.writer import XdfWriter

_BLOCK_BYTES = 2**20


def copy_under(metadata: Mapping[str, Any], source: Path, file: BinaryIO, end: int | None = None) -> None:
    """Write a file header with `metadata`, and then all that follows the source's own, up to the byte `end`."""
    if end is None:
        end = source.stat().st_size
    with source.open("rb") as original:
        header_bytes, header_start = unpack_length(original.read(len(MAGIC) + LONGEST_LENGTH_BYTES), len(MAGIC))
        original.seek(header_start + header_bytes)
        XdfWriter.begin(file, metadata).flush()
        while block := original.read(max(0, min(_BLOCK_BYTES, end - original.tell()))):
            file.write(block)
