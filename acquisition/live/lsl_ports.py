"""The ports of Wakelane's own LSL outlets: keep them to this machine, and notice when none were free.

liblsl binds an outlet's ports to every interface, and has no setting against that. So another computer that knows a
port could read the stream. On Linux the sockets are tied to the loopback device afterwards. Other systems need a
firewall.
"""

import os
import socket
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from acquisition.errors import InputError
from acquisition.live.network import lsl_is_local, lsl_ports

_DATA_PORT_TAGS = ("v4data_port", "v6data_port")
"""Samples go out over TCP on these ports."""
_SERVICE_PORT_TAGS = ("v4service_port", "v6service_port")
"""Searches and clock probes are answered over UDP on these."""


def secure_outlet(name: str, outlet_xml: str) -> None:
    """Confine a new outlet if LSL is meant to stay on this machine, and fail if nothing there could find it."""
    if not lsl_is_local():
        return
    description = ElementTree.fromstring(outlet_xml)
    service_ports = _ports_in(description, _SERVICE_PORT_TAGS)
    _tie_to_loopback(socket.SOCK_STREAM, _ports_in(description, _DATA_PORT_TAGS))
    _tie_to_loopback(socket.SOCK_DGRAM, service_ports)
    # With its range full, liblsl takes any free port in silence. Only a multicast search would find that one.
    if service_ports.isdisjoint(lsl_ports()):
        raise no_free_port(name)


def no_free_port(name: str) -> InputError:
    ports = lsl_ports()
    return InputError(
        f"{name} cannot be sent over LSL, because its ports {ports[0]} to {ports[-1]} are all in use. "
        "Close some programs that use LSL, or raise PortRange in LSL's settings."
    )


def _ports_in(description: ElementTree.Element, tags: Collection[str]) -> set[int]:
    return {int(description.findtext(tag) or 0) for tag in tags} - {0}


def _tie_to_loopback(kind: socket.SocketKind, ports: Collection[int]) -> None:
    """Make this process's sockets on these ports deaf to other interfaces. From Linux 5.7 on, any user may."""
    if sys.platform != "linux":
        return
    with suppress(OSError):  # a container may lack /proc
        for link in Path("/proc/self/fd").iterdir():
            with suppress(OSError):  # it is closed by now, or the kernel is too old
                _tie_if_on(link, kind, ports)


def _tie_if_on(link: Path, kind: socket.SocketKind, ports: Collection[int]) -> None:
    if sys.platform != "linux" or not link.readlink().name.startswith("socket:"):
        return
    # The copy of the descriptor is closed afterwards, and liblsl's own stays open.
    with socket.socket(fileno=os.dup(int(link.name))) as candidate:
        is_internet = candidate.family in (socket.AF_INET, socket.AF_INET6)
        if is_internet and candidate.type == kind and candidate.getsockname()[1] in ports:
            candidate.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
