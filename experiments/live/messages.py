"""Every message between the processes of a live session, and which channel takes it.

To add one, write its class and name it in its channel's union at the end. mypy then rejects it on any other channel.
A field may be a JSON value, a dataclass, or a sequence, mapping or optional of these.
"""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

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
    """The supervisor knows the sender by `pid`, and ignores a process that it has since replaced."""

    pid: int = field(default_factory=os.getpid, kw_only=True)


@dataclass(frozen=True)
class DriveStatus:
    """Where the protocol stands. `block` is the name of the block under way, and `left_s` the protocol's time left."""

    position: ProtocolPosition
    block: str | None = None
    started: bool = False
    paused: bool = False
    finished: bool = False
    left_s: float | None = None


@dataclass(frozen=True)
class Heartbeat(_FromChild):
    """The process is alive. One that is `busy` may be silent for long. The simulator's heartbeat has the `drive`."""

    busy: bool = False
    drive: DriveStatus | None = None


@dataclass(frozen=True)
class Notice(_FromChild):
    """Something to tell the operator."""

    level: Level
    text: str


@dataclass(frozen=True)
class Refused(_FromChild):
    """The process ended on an InputError."""

    text: str


@dataclass(frozen=True)
class Crashed(_FromChild):
    """The process ended on any other exception."""

    text: str
    traceback: str


@dataclass(frozen=True)
class StreamsOffered(_FromChild):
    """The simulator offers streams of these types."""

    types: Sequence[str]


@dataclass(frozen=True)
class BaselineBegan(_FromChild):
    """The baseline block has begun, so the detectors are to start from this time."""

    at_s: float


@dataclass(frozen=True)
class SendersFound(_FromChild):
    """What the recorder knows of the sender of each of its requests, for a successor to find them again."""

    identities: Sequence[SenderIdentity]


@dataclass(frozen=True)
class StreamsChecked(_FromChild):
    """The result of the signal check before the drive. `streams` are all that detectors can read."""

    streams: Mapping[str, StreamInfo]
    synthetic: bool
    problems: Sequence[str]


class FileCreated(_FromChild):
    """The recorder is writing."""


class InputsDrained(_FromChild):
    """The last sample is in the file."""


@dataclass(frozen=True)
class FileClosed(_FromChild):
    """The file is finished. `incident_counts` says how often each kind of incident happened."""

    incident_counts: Mapping[str, int]


class CaughtUp(_FromChild):
    """The detectors have read the file so far, and follow the feed."""


@dataclass(frozen=True)
class DetectorFailed(_FromChild):
    """One detector raised an exception. The others go on."""

    label: str
    text: str


@dataclass(frozen=True)
class ModelTrained(_FromChild):
    """A train block has its model. `record` is what the session file stores of it."""

    record: Document


# From the operator, by way of the console, to the supervisor


@dataclass(frozen=True)
class _NoFields:
    """A message that has nothing to say beyond its class."""


class StartPressed(_NoFields):
    """The operator pressed Start or Resume."""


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
    """Go on to the next block, if the drive is still in the block with this index."""

    block: int


class ConsoleUsed(_NoFields):
    """The operator has finished an entry, so the subject can have the keyboard back."""


@dataclass(frozen=True)
class StopDrive:
    reason: str


@dataclass(frozen=True)
class AlertTriggered:
    """The detector named `source` asks for an alert. `at_s` is the time of its decision."""

    source: str
    at_s: float


@dataclass(frozen=True)
class ManualAlert:
    at_s: float


# To the recorder, the detectors and the console


@dataclass(frozen=True)
class CreateFile:
    """Begin the session file. `inputs` are the streams that detectors will read, beyond the usual signals."""

    metadata: Document
    inputs: Sequence[str] = ()


@dataclass(frozen=True)
class Annotations:
    """Markers and decisions that are to be recorded or, on the feed, have just been.

    `made_s` is when the decisions were made.
    """

    events: Sequence[Event]
    decisions: Sequence[Decision] = ()
    made_s: float = math.nan


@dataclass(frozen=True)
class DrainInputs:
    """Stop the sources, and write all that they had.

    With `awaits_detectors`, the file then stays open for their last decisions, until they send `Shutdown`.
    """

    awaits_detectors: bool


@dataclass(frozen=True)
class TriggerUnheard:
    """The trigger at `at_s` came too late or while alerts were off, and alerts are on again.

    The detectors are to disregard it, so that they may trigger anew.
    """

    at_s: float


class FinishDetecting(_NoFields):
    """Make the last decisions from the finished signals, and end."""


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
    """What the console shows of the session.

    `thresholds` are the models', by label. `notices` are the latest, whether or not they were sent before.
    """

    now_s: float
    phase: Phase
    drive: DriveStatus
    streams: Mapping[str, StreamInfo]
    thresholds: Mapping[str, float | None]
    notices: Sequence[TimedNotice]


# The channels

FromRecorder = SendersFound | StreamsChecked | FileCreated | InputsDrained | FileClosed
AboutModels = BaselineBegan | ModelTrained | CaughtUp | DetectorFailed
FromChild = Heartbeat | Notice | Refused | Crashed | StreamsOffered | FromRecorder | AboutModels
FromOperator = StartPressed | PausePressed | StopPressed | AlertPressed | NoteEntered | RatingEntered

ToSupervisor = FromChild | FromOperator
ToStation = StartDrive | PauseDrive | ResumeDrive | ConsoleUsed
ToSimulator = ToStation | LeaveBlock | StopDrive | AlertTriggered | ManualAlert | Shutdown
ToRecorder = CreateFile | Annotations | Reply | DrainInputs | Shutdown
ToDetectors = TriggerUnheard | FinishDetecting
OnFeed = FeedChunk | Annotations | StreamsHealth
Message = ToSupervisor | ToSimulator | ToRecorder | ToDetectors | OnFeed | SessionStatus

Taken = TypeVar("Taken", bound=Message, contravariant=True)


# With `Channel[Taken]` the variance would be inferred, as covariant, and mypy would let any message into any channel.
class Channel(str, Generic[Taken]):  # noqa: UP046
    """The name of a process's inbox, or of what a process publishes, with the type of the messages that it takes."""


SUPERVISOR: Channel[ToSupervisor] = Channel("supervisor")
RECORDER: Channel[ToRecorder] = Channel("recorder")
SIMULATOR: Channel[ToSimulator] = Channel("simulator")
DETECTORS: Channel[ToDetectors] = Channel("detectors")
CONSOLE: Channel[Shutdown] = Channel("console")
TRAINER = "trainer"
"""The trainer is sent nothing, so its name is no channel."""
FEED: Channel[OnFeed] = Channel("feed")
STATUS: Channel[SessionStatus] = Channel("status")

PUBLISHES: Mapping[str, str] = {RECORDER: FEED, SUPERVISOR: STATUS}
SUBSCRIBES: Mapping[str, Sequence[str]] = {DETECTORS: [FEED], CONSOLE: [FEED, STATUS]}
