"""What Wakelane adds to a BIDS sidecar, because BIDS knows one rate and no gaps."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from acquisition.readers.selection import take_runs
from acquisition.session import Stream
from acquisition.streams import Floats, StreamInfo

OWN_KEY = "Wakelane"
"""The key in a JSON sidecar under which Wakelane stores what it needs to read its export back exactly."""


@dataclass(frozen=True)
class StoredTiming:
    """How the evenly spaced rows of an exported file map back to a stream's own samples and times.

    `runs` are the (start, stop) rows that were recorded; the rest fill gaps. `knots` are (row, seconds in the session),
    and between two knots time runs evenly.
    """

    info: StreamInfo
    file_rate_hz: float
    runs: list[tuple[int, int]]
    knots: list[tuple[int, float]]

    def to_json(self) -> dict[str, Any]:
        return asdict(replace(self, info=replace(self.info, source_id="")))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> StoredTiming:
        info = StreamInfo.from_json(stored["info"])
        runs = [(int(start), int(stop)) for start, stop in stored["runs"]]
        knots = [(int(row), float(time_s)) for row, time_s in stored["knots"]]
        return cls(info, stored["file_rate_hz"], runs, knots)

    @classmethod
    def unchanged(cls, info: StreamInfo) -> StoredTiming:
        """Make the timing of a session without EEG, whose files count in the session's own seconds."""
        return cls(info, 1.0, [(0, 1)], [(0, 0.0)])

    def session_s(self, file_s: Floats) -> Floats:
        """Convert seconds in the file (row / rate) to seconds in the session."""
        knots_file_s, knots_session_s = self._knot_times()
        return np.asarray(file_s + np.interp(file_s, knots_file_s, knots_session_s - knots_file_s))

    def file_s(self, session_s: Floats) -> Floats:
        """Convert seconds in the session to seconds in the file."""
        knots_file_s, knots_session_s = self._knot_times()
        return np.asarray(session_s + np.interp(session_s, knots_session_s, knots_file_s - knots_session_s))

    def _knot_times(self) -> tuple[Floats, Floats]:
        rows, times_s = np.array(self.knots).T
        return rows / self.file_rate_hz, times_s

    def restore(self, stream: Stream) -> Stream:
        """Give a stream that was read from the file its original description, times and gaps."""
        if len(stream) != self.runs[-1][1] or len(stream.info.channels) != len(self.info.channels):
            raise ValueError(f"{self.info.name} no longer has the size that its sidecar gives under {OWN_KEY!r}")
        times = self.session_s(np.arange(len(stream)) / self.file_rate_hz)
        info = replace(self.info, format=stream.info.format)
        return take_runs(replace(stream, info=info, times=times), self.runs)
