"""The receiving end of a simulator's datagrams."""

import json
import socket
from collections.abc import Callable

import numpy as np

from acquisition.errors import InputError
from acquisition.live.network import clock, is_loopback
from acquisition.live.source import Incident, Offset, Opened, Report, Request, Samples, StreamSource
from acquisition.live.udp.decoder import BadDatagram, Decoder
from acquisition.live.udp.port import listen, peer_of, waiting
from acquisition.live.udp.replies import Reply
from acquisition.live.udp.senders import Peer, Senders
from acquisition.live.udp.settings import UdpSettings
from acquisition.live.udp.stamps import Stamper
from acquisition.streams import VEHICLE
from acquisition.xdf.header import Header

SEARCH_S = 10.0
_DATAGRAMS_TO_OPEN = 10
"""So many datagrams show that a simulator runs, and at what rate."""
_GATHER_S = 0.02
"""Samples are passed on together this often, since a report for each would cost more than it gains."""
_RETRY_S = 0.1


class UdpSource(StreamSource):
    """Listens on a port, reports the simulator's datagrams as a vehicle stream, and sends it replies."""

    def __init__(self, request: Request, report: Callable[[Report], None], *, patient: bool = False) -> None:
        super().__init__(request, report, patient=patient)
        self._settings = request.udp or UdpSettings()
        self._known_sender: Peer | None = None
        if request.known.outlet:  # a recorder that takes over keeps to the sender and the keys that the first found
            earlier = json.loads(request.known.outlet)
            self._settings = UdpSettings(**earlier["settings"])
            self._known_sender = tuple(earlier["sender"])
        self._decoder = Decoder(self._settings) if self._settings.fields else None
        self._stamper = Stamper()
        self._port: socket.socket | None = None
        self._unsent_alert: Reply | None = None
        self._stream_name = ""  # it is empty until the stream is opened
        self._last_complaint = ""
        self._rows: list[list[float]] = []  # each is a stamp, and then the values

    @classmethod
    def check(cls, request: Request) -> None:
        own = peer_of(request.address)
        if request.role not in (VEHICLE, None):
            raise InputError(f"{request.address} can only bring a simulator's car. Name it with --vehicle.")
        if not request.udp or not request.udp.reply_to:
            return
        other = peer_of(request.udp.reply_to)
        if other == own:
            raise InputError(f"udp.reply_to is {request.address}, where Wakelane listens. Give the simulator's.")
        if is_loopback(own[0]) and not is_loopback(other[0]):
            raise InputError(f"No reply gets from {own[0]} to {other[0]}. Listen on udp://0.0.0.0:{own[1]}.")

    def reply(self, reply: Reply) -> None:
        is_alert = reply.event == "alert"
        if self._port is None:  # an alert that waited for this recorder to take over can be quicker than the port
            if is_alert:
                self._unsent_alert = reply
        elif is_alert or self._settings.reply_states:
            self._send(self._port, reply)

    def _send(self, port: socket.socket, reply: Reply) -> None:
        peer = peer_of(self._settings.reply_to) if self._settings.reply_to else self._senders.latest
        if peer is None or not peer[1]:
            return
        try:
            port.sendto(reply.pack(self._settings), peer)
        except OSError as error:
            if not self._stopping.is_set():
                self._report(Incident("reply_failed", f"The simulator could not be told: {error.strerror}.", 1))

    def _run(self) -> None:
        self.check(self.request)
        self._senders = Senders(self._known_sender, clock())
        port = self._listen()
        if port is not None:
            with port:
                self._port = port
                self._record(port)

    def _listen(self) -> socket.socket | None:
        while True:
            try:
                return listen(peer_of(self.request.address))
            except OSError as error:
                if not self._patient:
                    raise InputError(
                        f"Cannot listen on {self.request.address}: {error.strerror}. Give an address of this "
                        "machine, and a port that the simulator sends to but does not itself listen on."
                    ) from error
            if self._stopping.wait(_RETRY_S):
                return None

    def _record(self, port: socket.socket) -> None:
        reported_s = clock()
        deadline_s = reported_s + SEARCH_S
        while not self._stopping.is_set():
            for datagram, peer, arrival_s in waiting(port, _GATHER_S):
                self._take(datagram, peer, arrival_s)
            if self._unsent_alert:
                self._send(port, self._unsent_alert)
                self._unsent_alert = None
            if not self._stream_name:
                self._open_or_give_up(deadline_s)
            if clock() - reported_s >= _GATHER_S:
                reported_s = clock()
                self._pass_on()
        self._pass_on()

    def _take(self, datagram: bytes, peer: Peer, arrival_s: float) -> None:
        try:
            if self._decoder is None:
                self._decoder = Decoder.like(datagram, self._settings)
            row = self._decoder.decode(datagram)
            has_restarted = self._senders.admit(peer, arrival_s)
            if has_restarted:
                self._report(Incident("stream_reconnected", f"The simulator restarted, on port {peer[1]}."))
            if self._senders.chosen:
                self._rows.append([self._stamper.stamp(arrival_s, self._decoder.sender_s(row)), *row])
        except BadDatagram as error:
            self._drop(peer, str(error))

    def _drop(self, peer: Peer, complaint: str) -> None:
        self._last_complaint = complaint
        text = f"A datagram from {peer[0]}:{peer[1]} was dropped, because {complaint}."
        self._report(Incident("message_dropped", text, 1))
        keys_were_of_a_greeting = not self._settings.fields and not self._stream_name and len(self._rows) < 2
        if keys_were_of_a_greeting:
            self._decoder = None
            self._rows = []

    def _open_or_give_up(self, deadline_s: float) -> None:
        needed = 1 if self._patient else _DATAGRAMS_TO_OPEN
        if len(self._rows) >= needed:
            self._open()
        elif not self._patient and clock() > deadline_s:
            raise InputError(self._refusal())

    def _open(self) -> None:
        assert self._decoder is not None
        info = self._decoder.describe(self.request.address)
        identity = {"settings": self._decoder.settings.model_dump(mode="json"), "sender": self._senders.chosen}
        self._stream_name = info.name
        self._report(Opened((Header(info),), same_machine=True, outlet=json.dumps(identity)))
        self._report(Offset(self._rows[0][0], 0.0))

    def _pass_on(self) -> None:
        if self._stream_name and self._rows:
            rows = np.array(self._rows)
            self._rows = []
            self._report(Samples(self._stream_name, rows[:, 0], rows[:, 1:], clock()))

    def _refusal(self) -> str:
        if self._last_complaint:
            return (
                f"Datagrams come to {self.request.address}, but cannot be used: the last was dropped, because "
                f"{self._last_complaint}. Check the format, fields and byte_order in the protocol's [udp] section."
            )
        return (
            f"Nothing, or too little, came to {self.request.address} in "
            f"{SEARCH_S:.0f} s. Start the simulator first, and have it send there even while the car stands."
        )
