"""Wakelane's conventions on top of XDF: metadata, markers with details, decisions and live sample times."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acquisition.files import whole_file
from acquisition.progress import Progress, silent
from acquisition.session import Session
from acquisition.streams import DECISIONS, MARKERS, STATES, Decision, Event, StreamInfo
from acquisition.timing.timeline import Piece
from acquisition.xdf.header import Header, Timing
from acquisition.xdf.writer import XdfWriter

FORMAT_VERSION = 2
MODEL_MARKER = "model_started"
EXACT = Timing(exact=True)

# EEGLAB and MNELAB want one string a marker and group by it, so what varies goes in a stream of its own.
MARKER_NAMES = StreamInfo("Wakelane markers", MARKERS, 0, ("marker",), format="string")
MARKER_DETAILS = StreamInfo("Wakelane marker details", "Details", 0, ("json",), format="string")
LIVE_TIMES = StreamInfo(
    "Wakelane live times", "Timeline", 0, ("stream", "first", "count", "x0", "y0", "slope"), format="double64"
)
DECISION_CHANNELS = ("score", "state", "uncertainty", "latency")


def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in ("wakelane", "numpy", "scipy", "pylsl", "pygame-ce"):
        versions[package] = version(package)
    return versions


class SessionWriter:
    """Writes a session's markers, decisions and live times. Signals go straight to its `xdf`."""

    def __init__(self, xdf: XdfWriter) -> None:
        self.xdf = xdf
        self._numbers = {(header.info.name, header.info.type): number for number, header in xdf.headers.items()}
        self._pieces: dict[int, list[Piece]] = {}

    @classmethod
    def begin(cls, file: BinaryIO, metadata: Mapping[str, Any]) -> SessionWriter:
        versions = {"format_version": FORMAT_VERSION, "software": software_versions()}
        return cls(XdfWriter.begin(file, {**metadata, **versions}))

    def add_event(self, event: Event) -> None:
        self._add_sample(MARKER_NAMES, event.onset_s, [event.name])
        if event.details or event.duration_s:
            record = {"marker": event.name, "duration_s": event.duration_s, "details": dict(event.details)}
            self._add_sample(MARKER_DETAILS, event.onset_s, [json.dumps(record)])

    def add_decision(self, decision: Decision, latency_s: float = 0.0) -> None:
        info = StreamInfo(decision.detector, DECISIONS, 0, DECISION_CHANNELS, format="double64")
        row = [decision.score, STATES.index(decision.state), decision.uncertainty, latency_s]
        self._add_sample(info, decision.time_s, row)

    def add_live_times(self, number: int, piece: Piece) -> None:
        """Note the times that the detectors were given. A piece that continues the last one is joined to it."""
        pieces = self._pieces.setdefault(number, [])
        if pieces and pieces[-1].line == piece.line and pieces[-1].first + pieces[-1].count == piece.first:
            last = pieces.pop()
            piece = Piece(last.first, last.count + piece.count, last.line)
        pieces.append(piece)

    def flush(self) -> None:
        self._add_waiting_live_times()
        self.xdf.flush()

    def finish(self) -> None:
        self._add_waiting_live_times()
        self.xdf.finish()

    def _add_waiting_live_times(self) -> None:
        rows = []
        for number, pieces in self._pieces.items():
            for piece in pieces:
                line = piece.line
                rows.append((line.y0, [number, piece.first, piece.count, line.x0, line.y0, line.slope]))
        self._pieces = {}
        for stamp, row in sorted(rows):
            self._add_sample(LIVE_TIMES, stamp, row)

    def declare(self, info: StreamInfo) -> int:
        """Return the number of one of Wakelane's own streams, which is added on first use."""
        key = (info.name, info.type)
        if key not in self._numbers:
            self._numbers[key] = self.xdf.add_stream(Header(info, EXACT))
        return self._numbers[key]

    def _add_sample(self, info: StreamInfo, stamp: float, row: list[Any]) -> None:
        values = np.array([row], object if info.format == "string" else float)
        self.xdf.add_samples(self.declare(info), np.array([stamp]), values)


def _holds_signals(info: StreamInfo) -> bool:
    """Streams of markers and of text are stored through the session's events instead."""
    return info.type != MARKERS and info.format != "string"


def write_session(session: Session, path: Path, progress: Progress = silent) -> None:
    """Store a loaded recording, with its corrected times as the stamps."""
    streams = [stream for stream in session.streams if _holds_signals(stream.info)]
    with whole_file(path) as file:
        writer = SessionWriter.begin(file, session.metadata)
        numbers = [writer.xdf.add_stream(Header(stream.info, EXACT)) for stream in streams]
        writer.declare(MARKER_NAMES)
        for event in session.events:
            writer.add_event(event)
        total = sum(map(len, streams))
        done = 0
        for number, stream in zip(numbers, streams, strict=True):
            for block in stream.blocks():
                writer.xdf.add_samples(number, block.times, block.values)
                writer.flush()
                done += len(block)
                progress(f"Writing {path.name}", done / total)
        writer.finish()
