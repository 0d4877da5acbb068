"""Every message between the processes of a live session, and which channel takes it.

To add one, write its class and name it in its channel's union at the end. mypy then rejects it on any other channel.
A field may be a JSON value, a dataclass, or a sequence, mapping or optional of these.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from acquisition.live.health import Health
from acquisition.live.source import SenderIdentity
from acquisition.live.stream import FeedChunk
from acquisition.live.udp.replies import Reply
from acquisition.streams import Decision, Event, StreamInfo
from experiments.session.position import ProtocolPosition

Level = Literal["info", "warning", "error"]
Phase = Literal["checking", "waiting", "running", "paused", "closing", "ended"]
"""The session's state as the console's page words it."""
Document = Mapping[str, object]
"""JSON on its way into the session file, whose format says what it holds."""


# From the child processes to the supervisor


@dataclass(frozen=True)
class _FromChild:
    """By `pid` the supervisor knows the sender, and ignores a process that it has since replaced."""

    pid: int = field(default_factory=os.getpid, kw_only=True)


@dataclass(frozen=True)
class DriveStatus:
    """`block` is the name of the one under way."""

    position: ProtocolPosition
    block: str | None = None
    started: bool = False
    paused: bool = False
    finished: bool = False
    left_s: float | None = None


@dataclass(frozen=True)
class Heartbeat(_FromChild):
    """A `busy` process may be silent for long. The simulator's has the `drive`."""

    busy: bool = False
    drive: DriveStatus | None = None


@dataclass(frozen=True)
class Notice(_FromChild):
    level: Level
    text: str


@dataclass(frozen=True)
class Refused(_FromChild):
    """The process ended on an InputError."""

    text: str


@dataclass(frozen=True)
class Crashed(_FromChild):
    text: str
    traceback: str


@dataclass(frozen=True)
class OnAir(_FromChild):
    """The simulator offers streams of these types."""

    types: Sequence[str]


@dataclass(frozen=True)
class BaselineBegan(_FromChild):
    at_s: float


@dataclass(frozen=True)
class SendersFound(_FromChild):
    """One for each of the recorder's requests."""

    identities: Sequence[SenderIdentity]


@dataclass(frozen=True)
class StreamsChecked(_FromChild):
    """`streams` are all that detectors can read."""

    streams: Mapping[str, StreamInfo]
    synthetic: bool
    problems: Sequence[str]


class FileCreated(_FromChild):
    """The recorder is writing."""


class InputsDrained(_FromChild):
    """The last sample is in the file."""


@dataclass(frozen=True)
class FileClosed(_FromChild):
    incident_counts: Mapping[str, int]


class CaughtUp(_FromChild):
    """The detectors have read the file so far, and follow the feed."""


@dataclass(frozen=True)
class DetectorFailed(_FromChild):
    label: str
    text: str


@dataclass(frozen=True)
class ModelTrained(_FromChild):
    record: Document


# From the operator, by way of the console, to the supervisor


@dataclass(frozen=True)
class _NoFields:
    """A message that has nothing to say beyond its class."""


class StartPressed(_NoFields):
    """Start, or Resume."""


class PausePressed(_NoFields): ...


class StopPressed(_NoFields): ...


class AlertPressed(_NoFields): ...


@dataclass(frozen=True)
class NoteEntered:
    text: str


@dataclass(frozen=True)
class RatingEntered:
    value: int


# To the simulator


class StartDrive(_NoFields): ...


@dataclass(frozen=True)
class PauseDrive:
    reason: str


class ResumeDrive(_NoFields): ...


@dataclass(frozen=True)
class LeaveBlock:
    """Only if the drive is still in the block of this index."""

    block: int


class ConsoleUsed(_NoFields):
    """The operator has finished an entry, so the subject can have the keyboard back."""


@dataclass(frozen=True)
class StopDrive:
    reason: str


@dataclass(frozen=True)
class AlertTriggered:
    source: str
    at_s: float


@dataclass(frozen=True)
class ManualAlert:
    at_s: float


# To the recorder, the detectors and the console


@dataclass(frozen=True)
class CreateFile:
    """`inputs` are the streams that detectors will read. Those beyond the signals are not passed on otherwise."""

    metadata: Document
    inputs: Sequence[str] = ()


@dataclass(frozen=True)
class Annotations:
    """To be recorded; on the feed, just recorded. `made_s` is when the decisions were made."""

    events: Sequence[Event]
    decisions: Sequence[Decision] = ()
    made_s: float = math.nan


@dataclass(frozen=True)
class DrainInputs:
    """With `awaits_detectors`, the file stays open for their last decisions, until they send `Shutdown`."""

    awaits_detectors: bool


@dataclass(frozen=True)
class TriggerUnheard:
    """It came too late, or while there were no alerts. Now there are."""

    at_s: float


class FinishDetecting(_NoFields): ...


class Shutdown(_NoFields): ...


@dataclass(frozen=True)
class StreamsHealth:
    streams: Sequence[Health]


@dataclass(frozen=True)
class TimedNotice:
    at_s: float
    level: Level
    text: str


@dataclass(frozen=True)
class SessionStatus:
    """`thresholds` are the models', by label. `notices` are the latest, whether or not they were sent before."""

    now_s: float
    phase: Phase
    drive: DriveStatus
    streams: Mapping[str, StreamInfo]
    thresholds: Mapping[str, float | None]
    notices: Sequence[TimedNotice]


# The channels

FromSimulator = OnAir | BaselineBegan
FromRecorder = SendersFound | StreamsChecked | FileCreated | InputsDrained | FileClosed
FromChild = (
    Heartbeat | Notice | Refused | Crashed | FromSimulator | FromRecorder | CaughtUp | DetectorFailed | ModelTrained
)
FromOperator = StartPressed | PausePressed | StopPressed | AlertPressed | NoteEntered | RatingEntered

ToSupervisor = FromChild | FromOperator
ToSimulator = (
    StartDrive
    | PauseDrive
    | ResumeDrive
    | ConsoleUsed
    | LeaveBlock
    | StopDrive
    | AlertTriggered
    | ManualAlert
    | Shutdown
)
ToRecorder = CreateFile | Annotations | Reply | DrainInputs | Shutdown
ToDetectors = TriggerUnheard | FinishDetecting
OnFeed = FeedChunk | Annotations | StreamsHealth
Message = ToSupervisor | ToSimulator | ToRecorder | ToDetectors | OnFeed | SessionStatus

Taken = TypeVar("Taken", bound=Message, contravariant=True)


class Channel[Taken: Message](str):
    """The name of a process's inbox, or of what a process publishes."""


SUPERVISOR: Channel[ToSupervisor] = Channel("supervisor")
RECORDER: Channel[ToRecorder] = Channel("recorder")
SIMULATOR: Channel[ToSimulator] = Channel("simulator")
DETECTORS: Channel[ToDetectors] = Channel("detectors")
CONSOLE: Channel[Shutdown] = Channel("console")
TRAINER = "trainer"
"""It is sent nothing."""
FEED: Channel[OnFeed] = Channel("feed")
STATUS: Channel[SessionStatus] = Channel("status")

PUBLISHES: Mapping[str, str] = {RECORDER: FEED, SUPERVISOR: STATUS}
SUBSCRIBES: Mapping[str, Sequence[str]] = {DETECTORS: [FEED], CONSOLE: [FEED, STATUS]}
