"""The supervisor's dealings with the operator: notices and status out, the console's commands in."""

import time
from collections import deque
from typing import assert_never

from acquisition.live.network import clock
from acquisition.streams import Event
from experiments.events import markers
from experiments.live import messages as m
from experiments.live.bus import Bus
from experiments.live.plan import Operator
from experiments.live.state import SessionState, Stage
from experiments.live.worker import BEAT_EVERY_S
from experiments.session.setup import Setup

_NOTICES_KEPT = 50
"""Each status repeats the latest notices, so that a console that starts late or restarts shows them too."""
_KINDS_IN_WORDS = {"pvt": "vigilance test", "delay-check": "delay check"}


def block_in_words(block: str | None) -> str:
    """Word a block's name or kind for the progress line. A name's own capitals stay."""
    if not block:
        return "Waiting to start"
    words = _KINDS_IN_WORDS.get(block, block)
    return words[0].upper() + words[1:]


class OperatorLink:
    def __init__(self, state: SessionState, operator: Operator, bus: Bus[m.ToSupervisor]) -> None:
        self._state = state
        self._operator = operator
        self._bus = bus
        self._notices: deque[m.TimedNotice] = deque(maxlen=_NOTICES_KEPT)
        self._published_s = time.monotonic()

    def tell(self, level: m.Level, text: str) -> None:
        """Tell the operator, in the terminal and in the console."""
        self._operator.tell(level, text)
        self._notices.append(m.TimedNotice(clock(), level, text))

    def mark(self, name: str, /, **details: object) -> None:
        """Record a marker with the present time."""
        self._bus.send(m.RECORDER, m.Annotations([Event(clock(), name, details=details)]))

    def obey(self, message: m.FromOperator) -> None:
        """Carry out a command from the console. Each ends up as a marker in the file."""
        match message:
            case m.StartPressed():
                self._start_or_resume()
            case m.PausePressed():
                self._bus.send(m.SIMULATOR, m.PauseDrive("the operator paused it"))
            case m.StopPressed():
                self._state.stop("the operator stopped it")
            case m.AlertPressed():
                self._bus.send(m.SIMULATOR, m.ManualAlert(clock()))
            case m.NoteEntered(text):
                self.mark(markers.NOTE, text=text)
            case m.RatingEntered(value):
                self.mark(markers.OBSERVER_RATING, value=value)
            case _:
                assert_never(message)
        self._bus.send(m.SIMULATOR, m.ConsoleUsed())

    def _start_or_resume(self) -> None:
        if self._state.stage < Stage.RECORDING:
            return
        if self._state.drive.started:
            self._bus.send(m.SIMULATOR, m.ResumeDrive())
        else:
            self._bus.send(m.SIMULATOR, m.StartDrive())

    def follow_drive(self, drive: m.DriveStatus) -> None:
        """Take over the simulator's report, and tell of a new pause."""
        if drive.paused and not self._state.drive.paused:
            self.tell("info", "The drive is paused. P in its window, or the console, resumes it.")
        # A restarted simulator reports before it has taken up the drive.
        if drive.started or drive.finished or not self._state.drive.started:
            self._state.drive = drive

    def publish_status(self, setup: Setup) -> None:
        """Renew the progress line and the console's status, if that is due."""
        if time.monotonic() - self._published_s < BEAT_EVERY_S:
            return
        self._published_s = time.monotonic()
        state = self._state
        if state.stage == Stage.RECORDING:
            self._show_progress(setup)
        thresholds = {record["label"]: record["model"]["threshold"] for record in setup.models}
        status = m.SessionStatus(clock(), state.phase, state.drive, state.streams, thresholds, list(self._notices))
        self._bus.send(m.STATUS, status)

    def _show_progress(self, setup: Setup) -> None:
        drive = self._state.drive
        minutes_left = (drive.left_s or 0.0) / 60
        share_done = 1 - minutes_left / (setup.protocol.minutes or 1.0)
        self._operator.progress(block_in_words(drive.block), share_done)
