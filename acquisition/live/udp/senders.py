"""Which of those who send to a port is the simulator."""

from acquisition.live.udp.decoder import BadDatagram

Peer = tuple[str, int]

_ANY_PORT = 0
_GONE_S = 0.5
"""After this much silence, another port of the same host may be the simulator that has restarted."""
_MOST_PORTS = 8
"""A script that sends from more opens a new socket for every datagram."""
_MOST_REMEMBERED = 1000


class Senders:
    """Takes the first peer that sends twice for the simulator.

    After a restart the simulator has another port, but never one that sent while it did. `chosen` is None until the
    simulator is known, and `latest` is where replies go.
    """

    def __init__(self, chosen: Peer | None, now_s: float) -> None:
        self.chosen = chosen
        self.latest = chosen
        self._heard_s = now_s
        self._newcomers: set[Peer] = set()  # peers that have sent since the simulator last did
        self._strangers: set[Peer] = set()  # peers that sent while it ran

    def admit(self, peer: Peer, now_s: float) -> bool:
        """Note who sent a readable datagram, and return whether the simulator has restarted.

        Raise a BadDatagram if the simulator is known, and this is another sender.
        """
        if self.chosen is None:
            self._consider(peer, now_s)
            return False
        if self.chosen in (peer, (peer[0], _ANY_PORT)):
            _remember(self._strangers, self._newcomers)
            self._note_simulator(peer, now_s)
            return False
        if peer[0] == self.chosen[0] and peer not in self._strangers and now_s - self._heard_s > _GONE_S:
            self.chosen = peer
            self._note_simulator(peer, now_s)
            return True
        _remember(self._newcomers, {peer})
        raise BadDatagram(f"the simulator is {self.chosen[0]}:{self.chosen[1]}, and this is another sender")

    def _consider(self, peer: Peer, now_s: float) -> None:
        if peer in self._newcomers:
            self.chosen = peer
        elif len(self._newcomers) >= _MOST_PORTS:
            self.chosen = (peer[0], _ANY_PORT)
        else:
            self._newcomers.add(peer)
            return
        self._note_simulator(peer, now_s)

    def _note_simulator(self, peer: Peer, now_s: float) -> None:
        self.latest = peer
        self._heard_s = now_s
        self._newcomers.clear()


def _remember(known: set[Peer], peers: set[Peer]) -> None:
    if len(known) < _MOST_REMEMBERED:
        known.update(peers)
