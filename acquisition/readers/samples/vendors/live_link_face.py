"""Live Link Face's ARKit blendshapes, timed as `hours:minutes:seconds:frames`."""

import re
from collections.abc import Iterator
from itertools import islice

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_FRAME_RATES_HZ = (24, 25, 30, 50, 60, 100)
_LINES_SEARCHED = 2000


def open_take(file: TextFile, options: ReadOptions) -> Table | None:
    """The file does not say how many frames a second has, so the highest frame number tells."""
    timecodes = [_TIMECODE.match(line) for line in islice(file.lines(), _LINES_SEARCHED)]
    frames = [float(timecode[4]) for timecode in timecodes if timecode]
    if not frames:
        return None
    frame_rate_hz = min(rate_hz for rate_hz in _FRAME_RATES_HZ if rate_hz > max(frames))

    def as_seconds(timecode: re.Match[str]) -> str:
        hours, minutes, seconds, frame = map(float, timecode.groups())
        return f"{3600 * hours + 60 * minutes + seconds + frame / frame_rate_hz:.5f}"

    def lines() -> Iterator[str]:
        for line in file.lines():
            yield _TIMECODE.sub(as_seconds, line, count=1)

    return open_rewritten(file, lines, options)
