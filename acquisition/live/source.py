"""What any transport reports. Each source runs in a thread of its own, so a slow one holds up no other."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from acquisition.live.udp.replies import Reply
from acquisition.live.udp.settings import UdpSettings
from acquisition.streams import Floats
from acquisition.xdf.header import Header

SEARCH_S = 6.0
"""How long a source looks for a stream that the user named, whose sender may be starting up."""
OFFSET_EVERY_S = 2.0
"""How often a source measures the offset of its sender's clock."""
_LONGEST_STOP_S = 3.0


@dataclass(frozen=True)
class SenderIdentity:
    """What has been found out about a sender, as by an earlier recorder of this session.

    `outlet` describes an LSL outlet, and `twins` are the uids of others that look the same. Only streams with one of
    the `fingerprints` are taken, once there are any.
    """

    outlet: str | None = None
    twins: Sequence[str] = ()
    fingerprints: Sequence[str] = ()


@dataclass(frozen=True)
class Request:
    """`address` is an LSL name, source id or uid (empty for the only EEG stream), or a ZeroMQ address.

    `role` is the type that the stream is to have. `own` streams are Wakelane's, with stamps beyond doubt.
    """

    address: str
    role: str | None = None
    delay_s: float | None = None
    own: bool = False
    udp: UdpSettings | None = None
    known: SenderIdentity = SenderIdentity()


@dataclass(frozen=True)
class Opened:
    """The streams that a sender offers. This is the first report, and comes again after every reconnection."""

    headers: tuple[Header, ...]
    same_machine: bool
    outlet: str | None = None
    twins: Sequence[str] = ()


@dataclass(frozen=True)
class Offset:
    """Our clock minus the sender's, at its time `sender_s`. One comes before each connection's first samples."""

    sender_s: float
    offset_s: float


@dataclass(frozen=True)
class Samples:
    """Samples of the named `stream`: the sender's `stamps` (n,), `values` (n, channels), and when they came."""

    stream: str
    stamps: Floats
    values: NDArray[Any]
    arrival_s: float


@dataclass(frozen=True)
class Incident:
    """Trouble to tell the operator of. `kind` becomes a marker. `count` is how many messages or samples it cost."""

    kind: str
    text: str
    count: int = 0


@dataclass(frozen=True)
class Failed:
    """The source has ended with this error."""

    error: Exception


Report = Opened | Offset | Samples | Incident | Failed


class StreamSource(ABC):
    """Reports what one request brings. A `patient` source searches for ever, and any other gives up after a while."""

    def __init__(self, request: Request, report: Callable[[Report], None], *, patient: bool = False) -> None:
        self.request = request
        self._report = report
        self._patient = patient
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run_and_report_failure, daemon=True)

    @classmethod  # noqa: B027
    def check(cls, request: Request) -> None:
        """Fail if the request cannot work, without opening anything."""

    def reply(self, reply: Reply) -> None:  # noqa: B027
        """Tell the sender, if this transport has a way back."""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        self._thread.join(_LONGEST_STOP_S)

    def _run_and_report_failure(self) -> None:
        try:
            self._run()
        except Exception as error:
            self._report(Failed(error))

    @abstractmethod
    def _run(self) -> None:
        """Report the stream until `_stopping` is set. This runs in the source's thread."""
