"""What Wakelane adds to a BIDS sidecar, because BIDS knows one rate and no gaps."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from acquisition.readers.selection import take_runs
from acquisition.session import Stream
from acquisition.streams import Floats, StreamInfo

OWN_KEY = "Wakelane"


@dataclass(frozen=True)
class StoredTiming:
    """Of a file's rows, those in `runs` were recorded. Between `knots` (row, seconds), time runs evenly."""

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
        return cls(info, stored["file_rate_hz"], runs, [(int(row), float(time_s)) for row, time_s in stored["knots"]])

    @classmethod
    def unchanged(cls, info: StreamInfo) -> StoredTiming:
        """For a session without EEG, whose files count in its own seconds."""
        return cls(info, 1.0, [(0, 1)], [(0, 0.0)])

    def session_s(self, file_s: Floats) -> Floats:
        rows, times = np.array(self.knots).T
        return np.asarray(file_s + np.interp(file_s, rows / self.file_rate_hz, times - rows / self.file_rate_hz))

    def file_s(self, session_s: Floats) -> Floats:
        rows, times = np.array(self.knots).T
        return np.asarray(session_s + np.interp(session_s, times, rows / self.file_rate_hz - times))

    def restore(self, stream: Stream) -> Stream:
        if len(stream) != self.runs[-1][1] or len(stream.info.channels) != len(self.info.channels):
            raise ValueError(f"{self.info.name} no longer has the size that its sidecar gives under {OWN_KEY!r}")
        times = self.session_s(np.arange(len(stream)) / self.file_rate_hz)
        info = replace(self.info, format=stream.info.format)
        return take_runs(replace(stream, info=info, times=times), self.runs)
