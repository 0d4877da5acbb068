"""The files that BrainFlow's playback board plays."""

import re
from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError

_SEPARATOR = re.compile(rb"[\t,]")
_NUMBER = re.compile(rb"-?\d+(\.\d*)?")


def check_file(path: Path, layout: str, width: int) -> None:
    """Fail unless one of the file's first lines has `width` cells. BrainFlow would skip other lines in silence."""
    try:
        with path.open("rb") as file:
            widths = {len(_cells(file.readline(2**16))) for _ in range(5)}
    except OSError as error:
        raise InputError(f"{path} cannot be played: {error.strerror}. Name a file that BrainFlow wrote.") from error
    if width not in widths:
        raise InputError(
            f"{path} has {max(widths)} column(s), and this file of a {layout} must have {width}. Check master_board."
        )


def markers_in(path: Path, width: int, column: int) -> Iterator[float]:
    """Yield a marker for each sample that is played, round and round. The playback board sets them all to 0."""
    has_samples = True
    while has_samples:
        has_samples = False
        with path.open("rb") as file:
            for cells in map(_cells, file):
                if len(cells) == width:
                    has_samples = True
                    yield float(cells[column]) if _NUMBER.fullmatch(cells[column]) else 0.0


def _cells(line: bytes) -> list[bytes]:
    return _SEPARATOR.split(line.strip())
