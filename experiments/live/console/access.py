"""Where the console listens, and whom it answers."""

import os
import secrets
import socket
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address

from acquisition.errors import InputError
from acquisition.live.network import Network

USUAL_PORTS = range(8750, 8770)
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class ConsoleAddress:
    """Where the console listens. It is fixed for a session, so that an open page finds a restarted console.

    On the lab's network, a secret `token` begins every path.
    """

    port: int
    interface: str = _LOOPBACK
    token: str = ""

    @classmethod
    def on(cls, network: Network, port: int) -> ConsoleAddress:
        if network == "local":
            return cls(port)
        return cls(port, "0.0.0.0", secrets.token_urlsafe(16))

    @property
    def root(self) -> str:
        return f"/{self.token}/" if self.token else "/"

    @property
    def announcement(self) -> str:
        here = f"The console is at http://{_LOOPBACK}:{self.port}{self.root}"
        if self.interface == _LOOPBACK:
            return here
        return f"{here} and, from other devices, at http://{socket.gethostname()}:{self.port}{self.root}"

    def listen(self) -> socket.socket:
        try:
            return socket.create_server((self.interface, self.port))
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno else repr(error)
            raise InputError(
                f"The console cannot have port {self.port}: {reason}. "
                "Close the program that holds it, or choose another with --console-port."
            ) from error

    def refusal(self, path: str, host: str, origin: str | None, *, needs_origin: bool) -> str:
        """Return why a request is turned away, or an empty string if it is not."""
        if not self._is_our_host(host.lower()):
            return "The console does not answer to this host name. Use the address that Wakelane printed."
        checks_origin = needs_origin or origin is not None
        if checks_origin and origin != f"http://{host}":
            return "The console answers only its own page."
        given_token = path.removeprefix("/").partition("/")[0].encode(errors="replace")
        if self.token and not secrets.compare_digest(given_token, self.token.encode()):
            return "The console needs its token. Use the whole address that Wakelane printed."
        return ""

    def _is_our_host(self, host: str) -> bool:
        """Check the Host header, because a stranger's domain can be made to point at this machine."""
        name, _, port = host.partition(":")
        if (port or "80") != str(self.port):
            return False
        if name in (_LOOPBACK, "localhost"):
            return True
        if not self.token:
            return False
        with suppress(ValueError):
            return bool(ip_address(name))
        machine = socket.gethostname().lower()
        return name in (machine, f"{machine.partition('.')[0]}.local")


def find_address(network: Network, port: int | None) -> ConsoleAddress:
    """Return an address that is free: on the given port, or else on the first free one of the usual ports."""
    if port is None:
        port = _first_free_port(network)
    elif not 1 <= port <= 65535:
        raise InputError(f"--console-port must be from 1 to 65535, not {port}.")
    address = ConsoleAddress.on(network, port)
    address.listen().close()
    return address


def _first_free_port(network: Network) -> int:
    """If all the usual ports are taken, return the last, for the caller to fail on."""
    for port in USUAL_PORTS:
        with suppress(InputError), ConsoleAddress.on(network, port).listen():
            return port
    return USUAL_PORTS[-1]
