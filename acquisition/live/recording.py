"""The session file while it is being written."""

import errno
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acquisition.errors import InputError
from acquisition.files import create, sync
from acquisition.live.stream import FeedChunk, LiveStream
from acquisition.streams import DECISIONS, Decision, Event, StreamInfo
from acquisition.xdf.header import nominal_rate_hz
from acquisition.xdf.load import live_times
from acquisition.xdf.scanner import Contents, scan
from acquisition.xdf.session_writer import MARKER_NAMES, SessionWriter
from acquisition.xdf.writer import XdfWriter

FLUSH_EVERY_S = 0.25
SYNC_EVERY_S = 0.5
"""A sample waits for a flush and then for a sync. Together they keep what a power cut can cost under a second."""
WAIT_FOR_ROOM_S = 60.0
"""The time that an operator gets to free some space. The supervisor waits two minutes for the recorder to end."""
_RETRY_S = 0.5


class _PeriodicSync:
    """Syncs a file to the disk from a thread, so that a slow disk does not hold up the samples."""

    def __init__(self, path: Path) -> None:
        # It has a handle of its own, since Windows lets nobody write through a handle while it is synced.
        self._file = path.open("r+b", buffering=0)
        self._error: OSError | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def raise_any_error(self) -> None:
        """Raise the last error of the thread, once."""
        error = self._error
        if error:
            self._error = None
            raise error

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._file.close()

    def _run(self) -> None:
        while not self._stopping.wait(SYNC_EVERY_S):
            try:
                sync(self._file)
            except OSError as error:
                self._error = error


class LiveRecording:
    """The open file of a live session. Make one with `create`, or after a recorder's death with `take_over`."""

    def __init__(self, path: Path, file: BinaryIO, writer: SessionWriter) -> None:
        self.path = path
        self._file = file
        self._writer = writer
        self._periodic_sync = _PeriodicSync(path)
        self._written_s = self._recorded_s()
        self._last_decision_s: dict[str, float] = {}
        self._added_events: set[tuple[float, str, str]] = set()
        # What an earlier recorder left in the file:
        self._unclaimed_headers = writer.xdf.headers
        self._fed_until_s: dict[int, float] = {}
        self._earlier_events: set[tuple[float, str]] = set()

    @classmethod
    def create(cls, path: Path, metadata: Mapping[str, Any]) -> LiveRecording:
        file = create(path, buffering=0)
        return cls(path, file, SessionWriter.begin(file, metadata))

    @classmethod
    def take_over(cls, path: Path) -> LiveRecording:
        """Carry on in the file of a recorder that died, in place of any chunk that it left half written."""
        contents = scan(path)
        file = path.open("r+b", buffering=0)
        file.truncate(contents.end_of_whole_chunks)
        file.seek(contents.end_of_whole_chunks)
        recording = cls(path, file, SessionWriter(XdfWriter.carry_on(file, contents)))
        recording._note_what_is_stored(contents)
        return recording

    def _note_what_is_stored(self, contents: Contents) -> None:
        for number, times in live_times(contents).items():
            self._fed_until_s[number] = float(np.fmax.reduce(times, initial=-np.inf))
        for raw in contents.streams.values():
            if raw.header.info.type == DECISIONS and len(raw.stamps):
                self._last_decision_s[raw.header.info.name] = float(raw.stamps[-1])
            elif raw.header.info.name == MARKER_NAMES.name:
                self._earlier_events.update(zip(raw.stamps.tolist(), raw.read_all()[:, 0], strict=True))

    def attach(self, stream: LiveStream, now_s: float, *, feeds: bool, key: str = "") -> list[FeedChunk]:
        """Start recording a stream. `feeds` says whether detectors get it, under `key` or else under its type.

        A stream that an earlier recorder began is continued, and is fed to the detectors if it was before.
        """
        number = self._unclaimed_number(stream.info)
        if number is None:
            return stream.begin(self._writer, now_s, feeds=feeds, stored=None, fed_until_s=-np.inf, key=key)
        timing = self._unclaimed_headers.pop(number).timing
        was_fed = timing is not None and timing.rate_hz is not None
        fed_until_s = self._fed_until_s.get(number, -np.inf)
        return stream.begin(self._writer, now_s, feeds=was_fed, stored=number, fed_until_s=fed_until_s, key=key)

    def _unclaimed_number(self, info: StreamInfo) -> int | None:
        for number, header in self._unclaimed_headers.items():
            stored = header.info
            if (stored.name, stored.type, stored.channels) == (info.name, info.type, info.channels):
                return number
        return None

    def add_event(self, event: Event) -> bool:
        """Add an event, unless it is in the file already: a restarted process repeats itself rather than risk a loss.

        Return whether it was added.
        """
        # A manual alert and a detector's can share a frame, and then differ only in their details.
        key = (event.onset_s, event.name, repr(event.details))
        if key in self._added_events or (event.onset_s, event.name) in self._earlier_events:
            return False
        self._added_events.add(key)
        self._writer.add_event(event)
        return True

    def add_decision(self, decision: Decision, made_s: float) -> bool:
        """Add a decision, unless its detector has as late a one in the file. Return whether it was added."""
        if not decision.time_s > self._last_decision_s.get(decision.detector, -np.inf):
            return False
        self._last_decision_s[decision.detector] = decision.time_s
        self._writer.add_decision(decision, made_s - decision.time_s)
        return True

    def flush(self) -> None:
        """Write what was added. After an OSError nothing is lost yet: it stays in memory for the next call."""
        self._writer.flush()
        self._written_s = self._recorded_s()
        self._periodic_sync.raise_any_error()

    def _recorded_s(self) -> dict[int, float]:
        """Return the seconds of samples that each stream with a rate has so far, written or not."""
        xdf = self._writer.xdf
        seconds = {}
        for number, header in xdf.headers.items():
            rate_hz = nominal_rate_hz(header)
            if rate_hz:
                seconds[number] = xdf.count(number) / rate_hz
        return seconds

    def close(self, while_waiting: Callable[[str], None] | None = None) -> None:
        """Finish the file. If its disk is full, save the whole session on another, or else wait for room.

        It waits only if `while_waiting` is given, and calls that twice a second with words for the operator. Unless
        the file is whole in the end, an InputError says where the session is, or how much of it is lost.
        """
        self._periodic_sync.stop()
        unwritten_s = [seconds - self._written_s.get(number, 0.0) for number, seconds in self._recorded_s().items()]
        at_stake = f"the last {math.ceil(max(unwritten_s, default=0.0)) or 1} s of the session"
        with self._file:
            for _ in range(round(WAIT_FOR_ROOM_S / _RETRY_S)):
                cause = self._try_to_finish()
                if cause is None:
                    return
                failure = f"{self.path} could not be finished: {cause}."
                copy = self._save_elsewhere()
                if copy is not None:
                    raise InputError(f"{failure} The whole session is in {copy}: move it somewhere safe.")
                if while_waiting is None:
                    break
                while_waiting(f"{failure} Free some space within {WAIT_FOR_ROOM_S:.0f} s, or {at_stake} will be lost.")
                time.sleep(_RETRY_S)
        raise InputError(f"{failure} What had been written by then opens, but {at_stake} could not be saved.")

    def _try_to_finish(self) -> str | None:
        """Return why the file could not be finished, or None if it was."""
        try:
            self._writer.finish()
            sync(self._file)
        except OSError as error:
            return error.strerror or repr(error)
        return None

    def _save_elsewhere(self) -> Path | None:
        """Try the folders that may be on another disk, and return the path of the first copy that is whole."""
        for find_folder in (tempfile.gettempdir, Path.home):
            with suppress(OSError, RuntimeError):  # even finding the folder can fail
                return self._save_in(Path(find_folder()))
        return None

    def _save_in(self, folder: Path) -> Path:
        unwritten = self._writer.xdf.unwritten
        # A copy that cannot fit would only take, for a moment, the room that the operator is making.
        if shutil.disk_usage(folder).free < self.path.stat().st_size + len(unwritten):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        descriptor, name = tempfile.mkstemp(prefix=f"{self.path.stem}-whole-", suffix=".xdf", dir=folder)
        try:
            with os.fdopen(descriptor, "wb") as copy, self.path.open("rb") as written:
                shutil.copyfileobj(written, copy)
                copy.write(unwritten)
                copy.flush()
                sync(copy)
        except OSError:
            Path(name).unlink()
            raise
        return Path(name)
