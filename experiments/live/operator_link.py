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

_KINDS_IN_WORDS = {"pvt": "vigilance test", "delay-check": "delay check"}


def block_in_words(block: str | None) -> str:
    """`block` is a block's name, whose own capitals stay, or else its kind."""
    words = _KINDS_IN_WORDS.get(block, block) if block else "waiting to start"
    return words[0].upper() + words[1:]


class OperatorLink:
    def __init__(self, state: SessionState, operator: Operator, bus: Bus[m.ToSupervisor]) -> None:
        self._state, self._operator, self._bus = state, operator, bus
        self._notices: deque[m.TimedNotice] = deque(maxlen=_NOTICES_KEPT)
        self._published_s = time.monotonic()

    def tell(self, level: m.Level, text: str) -> None:
        self._operator.tell(level, text)
        self._notices.append(m.TimedNotice(clock(), level, text))

    def mark(self, name: str, /, **details: object) -> None:
        self._bus.send(m.RECORDER, m.Annotations([Event(clock(), name, details=details)]))

    def obey(self, message: m.FromOperator) -> None:
        """Each leaves a marker."""
        match message:
            case m.StartPressed():
                if self._state.stage >= Stage.RECORDING:
                    self._bus.send(m.SIMULATOR, m.ResumeDrive() if self._state.drive.started else m.StartDrive())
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

    def follow(self, drive: m.DriveStatus) -> None:
        if drive.paused and not self._state.drive.paused:
            self.tell("info", "The drive is paused. P in its window, or the console, resumes it.")
        # A restarted simulator reports before it has taken up the drive.
        if drive.started or drive.finished or not self._state.drive.started:
            self._state.drive = drive

    def publish(self, setup: Setup) -> None:
        if time.monotonic() - self._published_s < BEAT_EVERY_S:
            return
        self._published_s, state = time.monotonic(), self._state
        if state.stage == Stage.RECORDING:
            done = 1 - (state.drive.left_s or 0.0) / 60 / (setup.protocol.minutes or 1.0)
            self._operator.progress(block_in_words(state.drive.block), done)
        thresholds = {record["label"]: record["model"]["threshold"] for record in setup.models}
        status = m.SessionStatus(clock(), state.phase, state.drive, state.streams, thresholds, list(self._notices))
        self._bus.send(m.STATUS, status)
