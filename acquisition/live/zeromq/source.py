"""The receiving end of the ZeroMQ wire format."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

import zmq

from acquisition.errors import InputError
from acquisition.live.network import check_address, clock, is_loopback
from acquisition.live.source import (
    OFFSET_EVERY_S,
    SEARCH_S,
    Incident,
    Offset,
    Opened,
    Report,
    Request,
    Samples,
    StreamSource,
)
from acquisition.live.zeromq import wire
from acquisition.streams import StreamInfo
from acquisition.xdf.header import Header

_PING_EVERY_S = 0.047
"""No multiple of a usual chunk period, so that some pings find the sender idle."""
_QUEUED_S = 1.5 * _PING_EVERY_S
"""However rarely a sender looks, its latest ping is younger. An answer that took longer has waited in a queue."""
_FIRST_OFFSET_S = 0.5
"""The first offset comes from the pings of this much time. Samples are held back until then."""
_LONGEST_HOLD_S = 3.0
"""If no ping is answered within this time, the samples are passed on without an offset."""
_OLDEST_PING_S = 60.0
_HELLO_EVERY_S = 2.0
_DRAIN_S = 1.0
"""When the source is stopped, it goes on taking queued messages for this long at most."""
_POLL_MS = 10
_LAST_MESSAGES_MS = 50
"""After a disconnection, messages may still arrive for this long."""
_RECONNECT_MS = 20


class RoundTrips:
    """Measures clock offsets from pings. A sender may be slow to look at one, but its answer comes straight back."""

    def __init__(self) -> None:
        self._trips_s: deque[float] = deque(maxlen=1000)
        self._best: Offset | None = None

    def add(self, sent_s: float, sender_s: float, received_s: float) -> None:
        self._trips_s.append(received_s - sent_s)
        if received_s - sent_s > min(self._trips_s) + _QUEUED_S:
            return
        if self._best is None or received_s - sender_s < self._best.offset_s:
            self._best = Offset(sender_s, received_s - sender_s)

    def take(self) -> Offset | None:
        """Return the offset of the fastest answer since the last call, less half of the fastest round trip."""
        best = self._best
        self._best = None
        if best is None:
            return None
        return Offset(best.sender_s, best.offset_s - min(self._trips_s) / 2)


class ZmqSource(StreamSource):
    """Takes every stream that the sender offers, or just the one named after a `#` in the address."""

    @classmethod
    def check(cls, request: Request) -> None:
        check_address(request.address.partition("#")[0])

    def _run(self) -> None:
        self.check(self.request)
        deadline_s = math.inf if self._patient else clock() + SEARCH_S
        with zmq.Context() as context:
            while not self._stopping.is_set():
                with context.socket(zmq.DEALER) as socket:
                    connection = _Connection(socket, self.request.address, self._report, deadline_s)
                    connection.run(self._stopping.is_set)
                if connection.is_open:
                    deadline_s = math.inf  # a sender that has answered once is waited for


class _Connection:
    """One connection to a sender, from the hello until the sender goes. It fails if none answers by `deadline_s`."""

    def __init__(
        self, socket: zmq.Socket[bytes], address: str, report: Callable[[Report], None], deadline_s: float
    ) -> None:
        self._socket = socket
        self._address, _, self._wanted_stream = address.partition("#")
        self._report = report
        self._deadline_s = deadline_s
        self._streams: dict[str, StreamInfo] = {}
        self._expected_seq: dict[str, int] = {}
        self._trips = RoundTrips()
        self._awaits_first_offset = True
        self._held: list[Samples] = []
        self._last_complaint = ""
        # When each of these last happened:
        self._greeted_s = -math.inf
        self._opened_s = -math.inf
        self._pinged_s = -math.inf
        self._measured_s = -math.inf

    @property
    def is_open(self) -> bool:
        """Whether the sender has announced its streams."""
        return bool(self._streams)

    def run(self, is_stopping: Callable[[], bool]) -> None:
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.RECONNECT_IVL, _RECONNECT_MS)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 16 * wire.LARGEST_MESSAGE)
        with self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnections:
            self._socket.connect(self._address)
            self._exchange_messages(disconnections, is_stopping)
            self._socket.disable_monitor()
        if is_stopping():
            self._drain()
        if self._held:
            self._report_offset()
            self._release_held()

    def _exchange_messages(self, disconnections: zmq.Socket[bytes], is_stopping: Callable[[], bool]) -> None:
        while not is_stopping():
            if self.is_open:
                self._measure_clock(clock())
            else:
                self._greet(clock())
            if self._socket.poll(_POLL_MS):
                self._receive()
            elif disconnections.poll(0) and not self._socket.poll(_LAST_MESSAGES_MS):
                if self.is_open:
                    self._report(Incident("stream_lost", f"{self._address} has gone. Waiting for it to come back."))
                return

    def _drain(self) -> None:
        deadline_s = clock() + _DRAIN_S
        while self._socket.poll(0) and clock() < deadline_s:
            self._receive()

    def _send(self, message: bytes) -> None:
        if self._socket.poll(0, zmq.POLLOUT):
            self._socket.send(message)

    def _greet(self, now_s: float) -> None:
        if now_s > self._deadline_s:
            how = f" rightly ({self._last_complaint})" if self._last_complaint else ""
            raise InputError(f"No sender at {self._address} answered the handshake{how}. Start it, and check the port.")
        if now_s - self._greeted_s > _HELLO_EVERY_S:
            self._send(wire.pack("hello"))
            self._greeted_s = clock()

    def _measure_clock(self, now_s: float) -> None:
        if now_s - self._pinged_s > _PING_EVERY_S:
            self._send(wire.pack("ping", id=clock()))
            self._pinged_s = clock()
        if self._awaits_first_offset:
            self._await_first_offset(now_s - self._opened_s)
        elif now_s > self._measured_s + OFFSET_EVERY_S:
            self._report_offset()

    def _await_first_offset(self, open_for_s: float) -> None:
        if open_for_s > _FIRST_OFFSET_S and self._report_offset():
            self._release_held()
        elif open_for_s > _LONGEST_HOLD_S:
            self._report(Incident("clock_unknown", f"{self._address} answers no ping, so its clock is unknown."))
            self._release_held()

    def _report_offset(self) -> bool:
        """Report an offset if a ping was answered since the last one, and return whether that was so."""
        offset = self._trips.take()
        if offset is None:
            return False
        self._report(offset)
        self._measured_s = clock()
        return True

    def _release_held(self) -> None:
        for samples in self._held:
            self._report(samples)
        self._held = []
        self._awaits_first_offset = False

    def _receive(self) -> None:
        frames = self._socket.recv_multipart()
        try:
            self._take_message(frames, clock())
        except wire.WireError as error:
            self._last_complaint = str(error)
            self._report(Incident("message_dropped", f"A message from {self._address} was dropped: {error}.", 1))

    def _take_message(self, frames: Sequence[bytes], now_s: float) -> None:
        header = wire.unpack(frames)
        if header["kind"] == "samples":
            self._take_samples(header, frames, now_s)
        elif header["kind"] == "pong":
            self._take_pong(header, now_s)
        elif header["kind"] != "streams":
            raise wire.WireError(f"{header['kind']!r:.30} is no kind of message")
        elif not self.is_open:
            self._open(wire.unpack_streams(header))

    def _take_pong(self, header: dict[str, Any], now_s: float) -> None:
        sent_s = wire.number(header, "id")
        if not 0 <= now_s - sent_s < _OLDEST_PING_S:
            raise wire.WireError("a pong answers no ping")
        self._trips.add(sent_s, wire.number(header, "time"), now_s)

    def _is_wanted(self, name: str) -> bool:
        return self._wanted_stream in ("", name)

    def _open(self, streams: dict[str, StreamInfo]) -> None:
        headers = tuple(Header(info) for name, info in streams.items() if self._is_wanted(name))
        if not headers:
            raise InputError(f"{self._address} has no stream {self._wanted_stream!r}. It has {', '.join(streams)}.")
        self._streams = streams
        self._opened_s = clock()
        self._report(Opened(headers, is_loopback(urlsplit(self._address).hostname or "")))

    def _take_samples(self, header: dict[str, Any], frames: Sequence[bytes], now_s: float) -> None:
        info, seq, chunk = wire.unpack_samples(header, frames, self._streams)
        lost = seq - self._expected_seq.get(info.name, seq)
        if lost == -len(chunk):
            raise wire.WireError("it repeats the last one")
        if lost > 0:
            self._report(Incident("samples_lost", f"{lost} samples of {info.name} never arrived.", lost))
        self._expected_seq[info.name] = seq + len(chunk)
        if not self._is_wanted(info.name):
            return
        samples = Samples(info.name, chunk.times, chunk.values, now_s)
        if self._awaits_first_offset:
            self._held.append(samples)
        else:
            self._report(samples)
