"""How far traffic may go, and the only way to liblsl, which would otherwise multicast at once."""

import os
import sys
import time
from configparser import ConfigParser
from configparser import Error as ConfigError
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal
from urllib.parse import SplitResult, urlsplit

from acquisition.errors import InputError
from acquisition.text import read_text

Network = Literal["local", "lab"]

CROWD = 16
"""A sender takes two of liblsl's 32 usual ports. Any further one takes a port that only multicast would find."""
# The wider range leaves room for Wakelane's own outlets beside such a crowd.
_THIS_MACHINE_ONLY = {
    "ports": {"IPv6": "disable", "PortRange": "96"},
    "multicast": {"ResolveScope": "machine", "ListenAddress": "127.0.0.1", "MachineAddresses": "{127.0.0.1}"},
    "lab": {"KnownPeers": "{127.0.0.1}"},
    "log": {"level": "-2"},
}
_LAB_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SHARED_WITH_SENDERS = {"ports": ("BasePort", "MulticastPort", "PortRange"), "lab": ("SessionID",)}
_network: Network = "local"


def use_network(network: Network) -> None:
    """Call before anything touches LSL: liblsl reads its settings once in a process."""
    global _network
    _network = network


def uses_lab_network() -> bool:
    return _network == "lab"


def local_settings() -> str:
    """Return liblsl's settings for this machine alone, with the ports and session id that the lab's senders use."""
    lab = _read_lab_settings()
    lines = []
    for section, ours in _THIS_MACHINE_ONLY.items():
        settings = dict(ours)
        for key in _SHARED_WITH_SENDERS.get(section, ()):
            if lab.has_option(section, key):
                settings[key] = lab.get(section, key).partition("\n")[0]
        lines.append(f"[{section}]")
        lines += [f"{key} = {value}" for key, value in settings.items()]
    return "\n".join(lines) + "\n"


def _read_lab_settings() -> ConfigParser:
    """Read the first of the files in which liblsl looks for its settings."""
    settings = ConfigParser(strict=False, interpolation=None, inline_comment_prefixes=(";",))
    for name in _LAB_FILES:
        path = Path(name).expanduser()
        if path.is_file():
            try:
                settings.read_string(read_text(path))
            except ConfigError as error:
                raise InputError(f"{path} is not a file of LSL settings. Correct it, or move it away.") from error
            break
    return settings


@cache
def liblsl() -> Any:
    """Return the pylsl module, configured for the network that was chosen."""
    has_own_settings = _has_own_settings()
    try:
        import pylsl

        if not has_own_settings and not uses_lab_network():
            pylsl.set_config_content(local_settings())
    except (ImportError, RuntimeError, OSError) as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"Live streams need liblsl 1.17.7 or later, which did not load ({reason}). {_how_to_get_liblsl()}"
        ) from error
    return pylsl


def _has_own_settings() -> bool:
    """Whether the user has named a file of LSL settings. liblsl would pass over an unreadable one, and multicast."""
    name = os.environ.get("LSLAPICFG")
    if not name:
        return False
    if not (Path(name).is_file() and os.access(name, os.R_OK)):
        raise InputError(f"LSLAPICFG names {name}, which cannot be read. Correct it, or unset it.")
    return True


def _how_to_get_liblsl() -> str:
    reinstall = "Reinstall it with `pip install --force-reinstall pylsl`."
    if sys.platform == "win32":
        return f"Install Microsoft's Visual C++ Redistributable, which it needs. If you have that: {reinstall}"
    return reinstall


def clock() -> float:
    """Return the seconds on the clock that every process of a session shares."""
    return float(liblsl().local_clock())


def wall_offset_s() -> float:
    """Return `clock()` minus Unix time, from the quickest of a few readings."""
    readings = [(clock(), time.time(), clock()) for _ in range(3)]
    before_s, unix_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return (before_s + after_s) / 2 - unix_s


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def split_address(address: str) -> tuple[SplitResult, str, int]:
    """Return an address's parts, host and port. What is absent or malformed is empty, or 0."""
    try:
        parts = urlsplit(address)
        return parts, parts.hostname or "", parts.port or 0
    except ValueError:
        return urlsplit(""), "", 0


def check_address(address: str) -> None:
    """Fail unless this is a ZeroMQ address on the network that was chosen."""
    _, host, port = split_address(address)
    if not (address.startswith("tcp://") and host and port):
        raise InputError(f"{address} is not a ZeroMQ address. Write it like tcp://127.0.0.1:5556.")
    if not uses_lab_network() and not is_loopback(host):
        raise InputError(f"{address} is beyond this machine. To allow that, give --network lab.")
