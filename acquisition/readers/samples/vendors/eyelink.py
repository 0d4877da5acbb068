"""EyeLink's ASC: rows of samples mixed with rows of messages and of eye events, and `.` for a lost value."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table
from acquisition.text import StandIn, TextFile

_LINES_SEARCHED = 5000
"""The calibration is logged before the first sample."""
_OF_EACH_EYE = ("gaze x", "gaze y", "pupil")


def open_asc(file: TextFile, options: ReadOptions) -> Table | None:
    """Read the gaze and the pupil, with the messages as markers. It has no eyelids."""
    start = _first_block(file)
    if start is None:
        return None
    first_line, eyes = start
    names: list[str] = []
    for eye in eyes:
        names += [f"{eye.casefold()} {name}" for name in _OF_EACH_EYE]

    def lines() -> Iterator[str]:
        for number, line in enumerate(file.lines(), 1):
            yield (_row(line, len(names)) if number > first_line else "") + "\n"

    # The table is opened from its first sample, which may lie below the lines that are read to open one.
    header = "\t".join(["time (ms)", *names, "message"])
    table = open_rewritten(file, lambda: islice(lines(), first_line, None), options, header)
    headings = [Heading("time", "ms", "time"), *(Heading(name, kind="other") for name in names)]
    return replace(
        table,
        file=StandIn(file.path, file.encoding, file.warnings, lines),
        first_line=first_line + table.first_line,
        headings=(*headings, Heading("message", kind="marker")),
    )


def _first_block(file: TextFile) -> tuple[int, list[str]] | None:
    """The number of the line that announces the samples, and the eyes that it names."""
    for number, line in enumerate(islice(file.lines(), _LINES_SEARCHED), 1):
        if line.startswith("SAMPLES"):
            return number, [word for word in line.split() if word in ("LEFT", "RIGHT")]
    return None


def _row(line: str, width: int) -> str:
    words = line.replace('"', "").split()
    if line[:1].isdigit():
        return "\t".join([*words[: 1 + width], ""])
    if len(words) > 2 and words[0] == "MSG":
        return "\t".join([words[1], *[""] * width, " ".join(words[2:])])
    return ""
