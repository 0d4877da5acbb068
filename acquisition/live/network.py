"""How far traffic may go, and the only way to liblsl, which would otherwise multicast at once."""

import os
import platform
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
_DEFAULT_BASE_PORT = 16572
_DEFAULT_PORT_RANGE = 32
"""These are liblsl's own defaults."""
_OLDEST_GLIBC_OF_WHEEL = (2, 35)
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
    for name in _LAB_FILES:
        path = Path(name).expanduser()
        if path.is_file():
            return _parse_settings(read_text(path), str(path))
    return _parse_settings("", "")


def _parse_settings(text: str, source: str) -> ConfigParser:
    settings = ConfigParser(strict=False, interpolation=None, inline_comment_prefixes=(";",))
    try:
        settings.read_string(text)
    except ConfigError as error:
        raise InputError(f"{source} is not a file of LSL settings. Correct it, or move it away.") from error
    return settings


@cache
def liblsl() -> Any:
    """Return the pylsl module, configured for the network that was chosen."""
    has_own_settings = _has_own_settings()
    try:
        import pylsl

        if not has_own_settings and not uses_lab_network():
            pylsl.set_config_content(local_settings())
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"Live streams need liblsl 1.17.7 or later, which did not load ({reason}). {_how_to_get_liblsl()}"
        ) from error
    return pylsl


def _settings_in_use() -> ConfigParser:
    """Return the settings that liblsl has been given, or has found."""
    own_file = os.environ.get("LSLAPICFG")
    if own_file:
        try:
            return _parse_settings(read_text(Path(own_file)), own_file)
        except InputError:  # liblsl is more lenient than Python's parser, and has the last word on the user's file
            return _parse_settings("", own_file)
    if uses_lab_network():
        return _read_lab_settings()
    return _parse_settings(local_settings(), "Wakelane's settings")


def lsl_is_local() -> bool:
    """Whether LSL is meant to stay on this machine: by default, or because the user's own settings say so."""
    settings = _settings_in_use()
    scope = settings.get("multicast", "ResolveScope", fallback="")
    listens_on = settings.get("multicast", "ListenAddress", fallback="")
    return not uses_lab_network() and scope == "machine" and is_loopback(listens_on)


def lsl_ports() -> range:
    """Return the ports on which other programs look for outlets on this machine."""
    settings = _settings_in_use()
    first = settings.getint("ports", "BasePort", fallback=_DEFAULT_BASE_PORT)
    return range(first, first + settings.getint("ports", "PortRange", fallback=_DEFAULT_PORT_RANGE))


def _has_own_settings() -> bool:
    """Whether the user has named a file of LSL settings. liblsl would pass over an unreadable one, and multicast."""
    name = os.environ.get("LSLAPICFG")
    if not name:
        return False
    if not (Path(name).is_file() and os.access(name, os.R_OK)):
        raise InputError(f"LSLAPICFG names {name}, which cannot be read. Correct it, or unset it.")
    return True


def _how_to_get_liblsl() -> str:
    """Return the remedy for this system. pylsl's wheels hold liblsl for Windows, macOS, and recent Linux on x86-64."""
    if os.environ.get("PYLSL_LIB"):
        return f"PYLSL_LIB names {os.environ['PYLSL_LIB']}. Point it at a newer liblsl for this system, or unset it."
    reinstall = "Reinstall it with `pip install --force-reinstall pylsl`."
    if platform.system() == "Windows":
        return f"Install Microsoft's Visual C++ Redistributable, which it needs. If you have that: {reinstall}"
    if platform.system() == "Linux" and not _wheel_fits_this_linux():
        return (
            "pylsl comes with liblsl only for Linux on x86-64 with glibc 2.35 or later, so reinstalling it will not "
            "help here. Get liblsl with `conda install -c conda-forge liblsl`, or as a package or source from "
            "https://github.com/sccn/liblsl/releases, and set PYLSL_LIB to the path of its liblsl.so."
        )
    return reinstall


def _wheel_fits_this_linux() -> bool:
    library, version = platform.libc_ver()
    if platform.machine() != "x86_64" or library != "glibc":
        return False
    return tuple(int(part) for part in version.split(".")[:2]) >= _OLDEST_GLIBC_OF_WHEEL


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
