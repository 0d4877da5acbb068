"""The stages of a live session, and the messages that lead from each to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto

from acquisition.streams import StreamInfo
from experiments.live import messages as m


class Stage(IntEnum):
    """The stages in the order in which a session passes them, so they can be compared."""

    OPENING = auto()
    CHECKING = auto()
    CHECKED = auto()
    RECORDING = auto()
    STOPPING = auto()
    DRAINED = auto()
    CLOSED = auto()


# Any other message leaves the stage as it is, as when a restarted process repeats itself.
TRANSITIONS: Mapping[tuple[Stage, type[m.Message]], Stage] = {
    (Stage.OPENING, m.StreamsOffered): Stage.CHECKING,
    (Stage.CHECKING, m.StreamsChecked): Stage.CHECKED,  # up to here, calling it off leaves no file
    (Stage.CHECKED, m.FileCreated): Stage.RECORDING,  # from here on, a process that dies is restarted
    (Stage.RECORDING, m.StopDrive): Stage.STOPPING,  # from here on, only the recorder is
    (Stage.STOPPING, m.InputsDrained): Stage.DRAINED,  # the detectors make their last decisions
    (Stage.STOPPING, m.FileClosed): Stage.CLOSED,  # the recorder could not go on
    (Stage.DRAINED, m.FileClosed): Stage.CLOSED,
}


@dataclass
class SessionState:
    """What the supervisor knows of the session.

    `drive` is the simulator's last report. A `stop_reason` asks for the session to end early.
    """

    drive: m.DriveStatus
    stage: Stage = Stage.OPENING
    streams: Mapping[str, StreamInfo] = field(default_factory=dict)
    stop_reason: str = ""

    def advance(self, message: m.Message) -> None:
        self.stage = TRANSITIONS.get((self.stage, type(message)), self.stage)

    def stop(self, reason: str) -> None:
        """Ask for the session to end. The first reason is kept."""
        if not self.stop_reason:
            self.stop_reason = reason

    @property
    def is_over(self) -> bool:
        return self.drive.finished or bool(self.stop_reason)

    @property
    def phase(self) -> m.Phase:
        if self.stage < Stage.RECORDING:
            return "checking"
        if self.stage > Stage.RECORDING:
            return "closing"
        if not self.drive.started:
            return "waiting"
        return "paused" if self.drive.paused else "running"
