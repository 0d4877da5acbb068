"""The live session file reaches the disk while it is written. The test lets the time pass, so nothing waits."""

import errno
import os
import queue
import threading
from types import SimpleNamespace

import pytest

from acquisition.live import recording
from acquisition.live.recording import FLUSH_EVERY_S, LiveRecording
from acquisition.streams import Event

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
        recording.SessionWriter.begin(file, {}).flush()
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
