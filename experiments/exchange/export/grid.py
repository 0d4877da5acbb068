"""A stream laid out in evenly spaced rows, for formats that know one rate and no gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.readers.formats.bids_layout import StoredTiming
from acquisition.readers.formats.edf import FILLER
from acquisition.session import Stream
from acquisition.streams import Event, Floats
from acquisition.timing.dejitter import is_converted

LONGEST_FILL_S = 3600.0
"""A longer gap is shortened to this, so that a clock's jump cannot fill a disk."""
_TOLERANCE_S = 5e-6
"""An export reads back with every time right to within this, which is far less than a sample at any rate of EEG."""
_BLOCK_VALUES = 1_000_000
"""The values that are written at a time: a few megabytes."""
_UNEVEN_FRAMES = 1.5
"""A frame that is more than this many periods from its even row is nearer to the row after next."""


@dataclass(frozen=True)
class Grid:
    """A stream, the rows of the file at which its samples stand, and warnings about what the layout changed."""

    stream: Stream
    timing: StoredTiming
    warnings: tuple[str, ...]

    @property
    def rows(self) -> int:
        return self.timing.runs[-1][1]

    def events_in_file(self, events: Sequence[Event]) -> list[Event]:
        """Move the events to the file's clock, and add one over each gap that was filled."""
        onsets_s = self.timing.file_s(np.array([event.onset_s for event in events])).tolist()
        moved = [replace(event, onset_s=onset_s) for event, onset_s in zip(events, onsets_s, strict=True)]
        rate_hz = self.timing.file_rate_hz
        for (_, stop), (next_start, _) in pairwise(self.timing.runs):
            moved.append(Event(stop / rate_hz, FILLER, (next_start - stop) / rate_hz))
        return moved

    def blocks(self, *, hold: bool) -> Iterator[NDArray[Any]]:
        """Yield every row, in blocks of (rows, channels).

        A gap is NaN, or with `hold` repeats the sample before it, which upsets no filter.
        """
        channels = len(self.stream.info.channels)
        size = max(1, _BLOCK_VALUES // channels)
        filler: NDArray[Any] = np.full((1, channels), np.nan)
        next_row = 0
        next_sample = 0
        for start, stop in self.timing.runs:
            for row in range(next_row, start, size):
                yield np.repeat(filler, min(size, start - row), axis=0)
            end_sample = next_sample + stop - start
            for sample in range(next_sample, end_sample, size):
                block = self.stream.read(sample, min(sample + size, end_sample))
                if hold:
                    filler = block[-1:]
                yield block
            next_row = stop
            next_sample = end_sample


def is_uneven(stream: Stream) -> bool:
    """Whether even rows would put some frames of a game or a camera well over a frame from their time."""
    if is_converted(stream.info):
        return False
    rate_hz = stream.true_rate_hz or stream.info.rate_hz
    for start, stop in _unbroken_samples(stream):
        periods = (stream.times[start:stop] - stream.times[start]) * rate_hz
        if np.abs(periods - np.arange(stop - start)).max() > _UNEVEN_FRAMES:
            return True
    return False


def lay_out(stream: Stream, *, nominal: bool = False) -> Grid:
    """Give each sample its row.

    The file has the stream's true rate, so that its seconds are the session's, or else its `nominal` rate.
    """
    times = stream.times
    true_hz = _true_rate_hz(stream)
    runs: list[tuple[int, int]] = []
    knots: list[tuple[int, float]] = []
    shortened = False
    next_row = 0
    for start, stop in _unbroken_samples(stream):
        if start:
            # The gap is counted from the first sample, so that rounding does not add up over many gaps.
            gap_rows = round(float(times[start] - times[0]) * true_hz) - next_row
            shortened = shortened or gap_rows > LONGEST_FILL_S * true_hz
            if shortened:  # rows have lost step with the time, so each gap is measured by itself
                gap_rows = round(min(float(times[start] - times[start - 1]), LONGEST_FILL_S) * true_hz) - 1
            next_row += max(1, gap_rows)
        runs.append((next_row, next_row + stop - start))
        for corner in _corners(times[start:stop]):
            knots.append((next_row + corner, float(times[start + corner])))
        next_row += stop - start
    timing = StoredTiming(stream.info, stream.info.rate_hz if nominal else true_hz, runs, knots)
    warning = f"{stream.info.name} has a gap of over an hour, which was shortened to one in the file."
    return Grid(stream, timing, (warning,) if shortened else ())


def _unbroken_samples(stream: Stream) -> list[tuple[int, int]]:
    """The start and stop of each run of samples between gaps."""
    after_gaps = [sample for sample, _ in stream.gaps]
    return list(pairwise([0, *after_gaps, len(stream)]))


def _true_rate_hz(stream: Stream) -> float:
    """The measured rate, unless the nominal one is as good over the whole stream."""
    nominal_hz = stream.info.rate_hz
    true_hz = stream.true_rate_hz or nominal_hz
    error_at_end_s = abs(true_hz / nominal_hz - 1) * (stream.times[-1] - stream.times[0])
    return nominal_hz if error_at_end_s < _TOLERANCE_S else true_hz


def _corners(times: Floats) -> list[int]:
    """Find samples between which straight lines give every time to within the tolerance, by halving."""
    corners = {0, len(times) - 1}
    pending = [(0, len(times) - 1)]
    while pending:
        first, last = pending.pop()
        if last - first > 1 and not _is_straight(times[first : last + 1]):
            middle = (first + last) // 2
            corners.add(middle)
            pending += [(first, middle), (middle, last)]
    return sorted(corners)


def _is_straight(times: Floats) -> bool:
    errors_s = np.linspace(times[0], times[-1], len(times))
    errors_s -= times  # in place, since there may be a hundred million
    return bool(max(errors_s.max(), -errors_s.min()) <= _TOLERANCE_S)
