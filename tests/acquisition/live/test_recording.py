"""The live session file reaches the disk, even a full one. The tests let the time pass, so nothing waits."""

import errno
import io
import os
import queue
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.live import recording
from acquisition.live.recording import FLUSH_EVERY_S, LiveRecording
from acquisition.streams import Event, StreamInfo
from acquisition.xdf.header import Header
from acquisition.xdf.load import load_xdf
from acquisition.xdf.session_writer import EXACT, SessionWriter

HANG_S = 30  # only a failing test waits for this


class Timer:
    """Stands in for the event on which the syncing thread sleeps. Each sleep ends only when the test says so."""

    def __init__(self):
        self._asked_s = queue.SimpleQueue()
        self._wakes = queue.SimpleQueue()

    def wait(self, seconds):
        self._asked_s.put(seconds)
        return self._wakes.get()

    def set(self):
        self._wakes.put(True)

    def let_one_sleep_pass(self):
        """Return how long the thread meant to sleep, once it has done its work and sleeps again."""
        slept_s = self._asked_s.get(timeout=HANG_S)
        self._wakes.put(False)
        self._asked_s.put(self._asked_s.get(timeout=HANG_S))
        return slept_s


@pytest.fixture
def timer(monkeypatch):
    timer = Timer()
    monkeypatch.setattr(recording, "threading", SimpleNamespace(Event=lambda: timer, Thread=threading.Thread))
    return timer


@pytest.fixture
def synced_sizes(monkeypatch):
    """The size of the file at each sync."""
    sizes = []
    monkeypatch.setattr(recording, "sync", lambda file: sizes.append(os.fstat(file.fileno()).st_size))
    return sizes


def test_what_was_flushed_is_synced_within_a_second_and_again_at_the_end(tmp_path, timer, synced_sizes):
    path = tmp_path / "session.xdf"
    session = LiveRecording.create(path, {})
    flushed_sizes = []
    for second in range(3):
        session.add_event(Event(second, "note"))
        session.flush()
        flushed_sizes.append(path.stat().st_size)
        assert FLUSH_EVERY_S + timer.let_one_sleep_pass() < 1
        assert synced_sizes == flushed_sizes
    session.close()
    assert synced_sizes == [*flushed_sizes, path.stat().st_size]


def test_a_recorder_that_takes_over_syncs_too(tmp_path, timer, synced_sizes):
    path = tmp_path / "session.xdf"
    with path.open("wb") as file:
        SessionWriter.begin(file, {}).flush()
    session = LiveRecording.take_over(path)
    timer.let_one_sleep_pass()
    assert synced_sizes == [path.stat().st_size]
    session.close()


def test_a_sync_that_fails_is_raised_by_the_next_flush_and_tried_again(tmp_path, timer, monkeypatch):
    attempts = []

    def fail_once(file):
        attempts.append(file)
        if len(attempts) == 1:
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(recording, "sync", fail_once)
    session = LiveRecording.create(tmp_path / "session.xdf", {})
    timer.let_one_sleep_pass()
    with pytest.raises(OSError, match="Input/output"):
        session.flush()
    timer.let_one_sleep_pass()
    session.flush()
    assert len(attempts) == 2
    session.close()


class FileOnFullDisk(io.FileIO):
    is_full = False

    def write(self, data):
        if self.is_full:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)


@pytest.fixture
def full_disk(tmp_path, monkeypatch):
    """A session of 45 s whose disk filled up after 19 s. The other folders, `temporary` and `home`, do not exist."""
    monkeypatch.setattr(recording.tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(recording.Path, "home", lambda: tmp_path / "home")
    monkeypatch.setattr(recording, "time", SimpleNamespace(sleep=lambda _: None))
    file = FileOnFullDisk(tmp_path / "session.xdf", "x")
    writer = SessionWriter.begin(file, {})
    session = LiveRecording(tmp_path / "session.xdf", file, writer)
    number = writer.xdf.add_stream(Header(StreamInfo("Amp", "EEG", 100, ("Cz",)), EXACT))
    writer.xdf.add_samples(number, np.arange(1900) / 100, np.zeros((1900, 1)))
    session.flush()
    file.is_full = True
    writer.xdf.add_samples(number, np.arange(1900, 4500) / 100, np.zeros((2600, 1)))
    with pytest.raises(OSError, match="No space"):
        session.flush()
    return session, file


def is_whole(path):
    loaded = load_xdf(path)
    return len(loaded.streams[0]) == 4500 and not loaded.warnings


def test_closing_waits_for_room_and_then_nothing_is_lost(full_disk):
    session, file = full_disk
    told = []

    def free_space_after_a_while(text):
        told.append(text)
        file.is_full = len(told) < 5

    session.close(free_space_after_a_while)
    assert len(told) == 5 and "or the last 26 s of the session will be lost" in told[0]
    assert is_whole(session.path)


@pytest.mark.parametrize("folder", ["temporary", "home"])
def test_a_session_that_its_disk_cannot_take_is_saved_whole_on_another(tmp_path, full_disk, folder):
    session, _ = full_disk
    (tmp_path / folder).mkdir()
    with pytest.raises(InputError, match=f"The whole session is in .*{folder}"):
        session.close(pytest.fail)
    (copy,) = (tmp_path / folder).iterdir()
    assert is_whole(copy)


def test_if_no_room_is_made_the_loss_is_stated_and_the_rest_opens(full_disk):
    session, _ = full_disk
    with pytest.raises(InputError, match="the last 26 s of the session could not be saved"):
        session.close(lambda _: None)
    assert len(load_xdf(session.path).streams[0]) == 1900
