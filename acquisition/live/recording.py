"""The session file while it is being written."""

import os
import shutil
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acquisition.errors import InputError
from acquisition.files import create, sync
from acquisition.live.stream import FeedChunk, LiveStream
from acquisition.streams import DECISIONS, Decision, Event
from acquisition.xdf.load import live_times
from acquisition.xdf.scanner import scan
from acquisition.xdf.session_writer import MARKER_NAMES, SessionWriter
from acquisition.xdf.writer import XdfWriter

FLUSH_EVERY_S = 0.25
_SYNC_EVERY_S = 0.5


class LiveRecording:
    def __init__(self, path: Path, file: BinaryIO, writer: SessionWriter) -> None:
        self.path = path
        self._file, self._writer = file, writer
        self._unclaimed = writer.xdf.headers
        self._fed_until_s: dict[int, float] = {}
        self._decided_s: dict[str, float] = {}
        self._marked: set[tuple[object, ...]] = set()
        self._closing = threading.Event()
        self._sync_error: OSError | None = None
        # A slow disk must not hold up the samples, and Windows lets nobody write through a handle while it is synced.
        self._synced = path.open("r+b", buffering=0)
        self._syncer = threading.Thread(target=self._sync, daemon=True)
        self._syncer.start()

    @classmethod
    def create(cls, path: Path, metadata: Mapping[str, Any]) -> LiveRecording:
        file = create(path, buffering=0)
        return cls(path, file, SessionWriter.begin(file, metadata))

    @classmethod
    def take_over(cls, path: Path) -> LiveRecording:
        """Carry on in the file of a recorder that died, after any chunk that it left half written."""
        contents = scan(path)
        file = path.open("r+b", buffering=0)
        torn = [start for start, stop in contents.damage if stop == contents.size]
        file.seek(file.truncate(torn[0] if torn else contents.size))
        recording = cls(path, file, SessionWriter(XdfWriter.carry_on(file, contents)))
        recording._fed_until_s = {n: np.fmax.reduce(t, initial=-np.inf) for n, t in live_times(contents).items()}
        for raw in contents.streams.values():
            if raw.header.info.type == DECISIONS and len(raw.stamps):
                recording._decided_s[raw.header.info.name] = float(raw.stamps[-1])
            elif raw.header.info.name == MARKER_NAMES.name:
                recording._marked.update(zip(raw.stamps.tolist(), raw.read(0, len(raw.stamps))[:, 0], strict=True))
        return recording

    def attach(self, stream: LiveStream, now_s: float, *, feeds: bool, key: str = "") -> list[FeedChunk]:
        """`key` is what the detectors know the stream by, if not its type."""
        own = (stream.info.name, stream.info.type, stream.info.channels)
        alike = (n for n, h in self._unclaimed.items() if (h.info.name, h.info.type, h.info.channels) == own)
        stored = next(alike, None)
        if stored is not None:
            timing = self._unclaimed.pop(stored).timing
            feeds = timing is not None and timing.rate_hz is not None
        fed_until_s = float(self._fed_until_s.get(stored or 0, -np.inf))
        return stream.begin(self._writer, now_s, feeds=feeds, stored=stored, fed_until_s=fed_until_s, key=key)

    def add_event(self, event: Event) -> bool:
        """False if it is in the file already: a restarted process repeats itself rather than risk a loss."""
        # A manual alert and a detector's can share a frame, and then differ only in their details.
        key = (event.onset_s, event.name, repr(event.details))
        if new := key not in self._marked and key[:2] not in self._marked:
            self._marked.add(key)
            self._writer.add_event(event)
        return new

    def add_decision(self, decision: Decision, made_s: float) -> bool:
        if new := decision.time_s > self._decided_s.get(decision.detector, -np.inf):
            self._decided_s[decision.detector] = decision.time_s
            self._writer.add_decision(decision, made_s - decision.time_s)
        return new

    def flush(self) -> None:
        """After an OSError nothing is lost yet: it stays in memory for the next call."""
        self._writer.flush()
        if error := self._sync_error:
            self._sync_error = None
            raise error

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        with self._file, self._synced:
            try:
                self._writer.finish()
                sync(self._file)
            except OSError as error:
                raise InputError(f"{self.path} could not be finished: {error.strerror}. {self._rescue()}") from error

    def _rescue(self) -> str:
        spare = None
        try:
            descriptor, spare = tempfile.mkstemp(prefix=f"{self.path.stem}-whole-", suffix=".xdf")
            with os.fdopen(descriptor, "wb", buffering=0) as file, self.path.open("rb") as written:
                shutil.copyfileobj(written, file)
                self._writer.xdf.divert(file)
                self._writer.finish()
        except OSError:
            if spare:
                with suppress(OSError):
                    Path(spare).unlink()
            return "What had been written by then opens; the rest is lost."
        return f"The whole session is in {spare}: move it somewhere safe."

    def _sync(self) -> None:
        while not self._closing.wait(_SYNC_EVERY_S):
            try:
                sync(self._synced)
            except OSError as error:
                self._sync_error = error
