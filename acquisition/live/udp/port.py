"""The UDP socket, and which addresses it may use."""

import select
import socket
import struct
import sys
from collections.abc import Iterator

from acquisition.errors import InputError
from acquisition.live.network import clock, is_loopback, split_address, uses_lab_network, wall_offset_s
from acquisition.live.udp.senders import Peer

_LARGEST_DATAGRAM = 65_535
_MOST_AT_ONCE = 500
"""A flood of datagrams must not keep the source from passing them on, or from stopping."""
_BUFFER_BYTES = 4 * 2**20
"""The system keeps this much while the recorder is held up."""
_SO_TIMESTAMP = 29
"""The option with which Linux stamps each datagram on arrival. Python has no name for it."""
_TIMEVAL = struct.Struct("@ll")


def peer_of(address: str) -> Peer:
    """Return the host and port of a UDP address. Fail unless it is on the network that was chosen."""
    parts, host, port = split_address(address)
    has_more = any([parts.path.strip("/"), parts.query, parts.fragment])
    if parts.scheme != "udp" or not host or not port or has_more:
        raise InputError(f"{address} is not a UDP address. Write it like udp://127.0.0.1:5600.")
    if not uses_lab_network() and not is_loopback(host):
        raise InputError(f"{address} reaches beyond this machine. To allow that, give --network lab.")
    if host == "localhost":
        return "127.0.0.1", port
    return host, port


def listen(own: Peer) -> socket.socket:
    port = socket.socket(socket.AF_INET6 if ":" in own[0] else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if sys.platform == "linux":
            port.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        port.bind(own)
    except OSError:
        port.close()
        raise
    port.setblocking(False)
    return port


def waiting(port: socket.socket, wait_s: float) -> Iterator[tuple[bytes, Peer, float]]:
    """Wait up to `wait_s`, and yield the datagrams that have come, each with its sender and its time of arrival."""
    select.select([port], [], [], wait_s)
    for _ in range(_MOST_AT_ONCE):
        try:
            yield _receive(port)
        except BlockingIOError:
            return
        except ConnectionError:  # how Windows says that nobody took an earlier reply
            continue


def _receive(port: socket.socket) -> tuple[bytes, Peer, float]:
    if sys.platform != "linux":
        datagram, peer = port.recvfrom(_LARGEST_DATAGRAM)
        return datagram, peer[:2], clock()
    # The kernel's stamp is right even if this process was held up.
    datagram, notes, _, peer = port.recvmsg(_LARGEST_DATAGRAM, socket.CMSG_SPACE(_TIMEVAL.size))
    if not notes:
        return datagram, peer[:2], clock()
    seconds, microseconds = _TIMEVAL.unpack(notes[0][2])
    return datagram, peer[:2], min(clock(), seconds + microseconds / 1e6 + wall_offset_s())
