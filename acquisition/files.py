"""Opening files so that nothing is overwritten and every failure names its cause."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO

from platformdirs import user_cache_path, user_config_path

from acquisition.errors import InputError


def config_folder() -> Path:
    return Path(os.environ.get("WAKELANE_CONFIG") or user_config_path("wakelane", appauthor=False))


def cache_folder() -> Path:
    return Path(os.environ.get("WAKELANE_CACHE") or user_cache_path("wakelane"))


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")


def require_new(path: Path) -> None:
    """Fail before any long work if `path` could not be created."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and Wakelane never overwrites. Choose another name, or move it.")
    existing = [folder for folder in path.absolute().parents if folder.exists()]
    if not existing:
        raise InputError(f"Cannot create {path}: there is no {path.absolute().anchor}. Connect it, or choose another.")
    parent = existing[0]
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"Cannot create {path}: {parent} is not a folder that you may write to.")


def create(path: Path, buffering: int = -1) -> BinaryIO:
    """Open a new file for writing, with any folders that it needs."""
    require_new(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("xb", buffering)
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}.") from error


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Open a new file that is removed again if writing it fails, so that half a result is never taken for one."""
    file = create(path)
    try:
        with file:
            yield file
    except BaseException:
        path.unlink()
        raise


def sync(file: IO[bytes]) -> None:
    """Wait until what was written would outlast a power cut."""
    if sys.platform == "darwin":  # whose fsync leaves it in the drive's cache
        import fcntl

        with suppress(OSError):  # network drives lack this
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode())
