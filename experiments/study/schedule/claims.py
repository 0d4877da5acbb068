"""The sessions that commands on this computer have planned, and not yet entered in their study's table.

Without this, two commands that start at once would take the same slot, or the same file name. A claim is a JSON file
in the cache folder, which holds for as long as its command has a lock on an empty file beside it. The locks are
SQLite's, because those work on every system, and are let go however a process ends.
"""

import atexit
import json
import sqlite3
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from acquisition.files import cache_folder

_WAIT_S = 120.0
"""Another command plans while it reads a study's tables and headers, which may be on a slow network drive."""


@dataclass(frozen=True)
class Claim:
    """`study` is the study's resolved folder. `slot` is None without a design."""

    study: str
    subject: str
    file: str
    slot: int | None
    synthetic: bool


@dataclass(frozen=True)
class _HeldClaim:
    path: Path
    lock: sqlite3.Connection


_held_by_thread: dict[int, _HeldClaim] = {}


@contextmanager
def planning_lock() -> Iterator[None]:
    """Keep other commands from planning or entering a session. A cache that fails must not cost a session."""
    lock = _take_lock(_folder() / "planning.lock", _WAIT_S)
    try:
        yield
    finally:
        if lock:
            lock.close()


def claims_of_others(study: Path) -> list[Claim]:
    """Return the claims of other commands in a study, and remove those whose commands have ended."""
    own = _held_by_thread.get(threading.get_native_id())
    claims = []
    for path in _folder().glob("*.json"):
        if own and path == own.path:
            continue
        lock = _take_lock(path.with_suffix(".lock"), wait_s=0)
        if lock:
            _remove(_HeldClaim(path, lock))
        else:
            with suppress(OSError, ValueError, TypeError):
                claims.append(Claim(**json.loads(path.read_bytes())))
    return [claim for claim in claims if claim.study == str(study.resolve())]


def make_claim(claim: Claim) -> None:
    """Make a claim, in place of this command's last one."""
    release_claim()
    path = _folder() / f"{uuid.uuid4().hex}.json"
    lock = _take_lock(path.with_suffix(".lock"), wait_s=0)
    if lock:
        _held_by_thread[threading.get_native_id()] = _HeldClaim(path, lock)
        with suppress(OSError):
            path.write_text(json.dumps(asdict(claim)), encoding="ascii")


def release_claim() -> None:
    held = _held_by_thread.pop(threading.get_native_id(), None)
    if held:
        _remove(held)


@atexit.register
def _release_all() -> None:
    while _held_by_thread:
        _remove(_held_by_thread.popitem()[1])


def _folder() -> Path:
    return cache_folder().absolute() / "claims"


def _take_lock(path: Path, wait_s: float) -> sqlite3.Connection | None:
    """Lock a file until the connection is closed. Return None if another has the lock, or the file cannot be made."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=wait_s, check_same_thread=False)
    except OSError, sqlite3.Error:
        return None
    try:
        connection.execute("PRAGMA journal_mode = OFF")  # nothing is written, so a kill leaves no journal behind
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        connection.close()
        return None
    return connection


def _remove(held: _HeldClaim) -> None:
    held.lock.close()
    with suppress(OSError):
        held.path.unlink(missing_ok=True)
        held.path.with_suffix(".lock").unlink()
