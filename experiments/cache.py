"""Results on disk under a key, so that work is done once. Losing any entry costs time and nothing else.

A key need only name the data and the options. The cache itself adds a digest of all of Wakelane's source and of the
versions of its libraries, so no edit or upgrade is ever answered with an old result.
"""

import json
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.files import cache_folder

DEFAULT_GB = 4.0
_SUFFIX = ".wakelane-cache"
_ROOT = Path(__file__).parents[1]
_PACKAGES = ("acquisition", "detectors", "experiments", "simulator", "wakelane")

type Arrays = Mapping[str, NDArray[Any]]


class Entry(NamedTuple):
    """`facts` is anything that JSON can hold."""

    facts: Any
    arrays: Arrays


def key_of(*parts: object) -> str:
    """Return a digest of some JSON values."""
    return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@cache
def code_version() -> str:
    """Return a digest of every source file of Wakelane, and of the version of every library that it requires."""
    digest = sha256(key_of(_library_versions()).encode())
    for package in _PACKAGES:
        for path in sorted((_ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _library_versions() -> dict[str, str]:
    versions = {}
    for requirement in metadata.requires("wakelane") or ():
        name = re.split(r"[^\w.-]", requirement)[0]
        if "extra ==" not in requirement:
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
    return versions


@dataclass(frozen=True)
class Cache:
    """Beyond `limit_bytes`, the entries that have lain unused longest are removed. Processes may share a folder."""

    folder: Path
    limit_bytes: float = DEFAULT_GB * 1e9

    @classmethod
    def of_user(cls) -> Cache:
        size_gb = os.environ.get("WAKELANE_CACHE_GB") or str(DEFAULT_GB)
        if not size_gb.replace(".", "", 1).isdecimal():
            raise InputError(f"WAKELANE_CACHE_GB is {size_gb!r}. Set it to a number of gigabytes, or unset it.")
        return cls(cache_folder().absolute() / "evaluation", float(size_gb) * 1e9)

    def get(self, key: str) -> Entry | None:
        """Return what was put, or None if it is absent or damaged."""
        path = self._path_of(key)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            stored_key, array_names, facts = json.loads(arrays.pop("facts").tobytes())
        except Exception:  # damage surfaces as any of a dozen errors from zipfile, numpy and json
            return None
        if stored_key != key or array_names != sorted(arrays):
            return None
        with suppress(OSError):
            os.utime(path)
        return Entry(facts, arrays)

    def put(self, key: str, facts: object, arrays: Arrays) -> None:
        """Store an entry, whole or not at all. A full or read-only disk only means that nothing is kept."""
        header = np.frombuffer(json.dumps([key, sorted(arrays), facts]).encode(), np.uint8)
        contents: dict[str, Any] = {"facts": header, **arrays}
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            descriptor, unfinished = tempfile.mkstemp(_SUFFIX, "part-", self.folder)
            try:
                with os.fdopen(descriptor, "wb") as file:
                    np.savez(file, **contents)
                Path(unfinished).replace(self._path_of(key))
            finally:
                Path(unfinished).unlink(missing_ok=True)
            self._remove_oldest()

    def _path_of(self, key: str) -> Path:
        return self.folder / f"{key}.{code_version()[:16]}{_SUFFIX}"

    def _remove_oldest(self) -> None:
        statuses = {}
        for path in self.folder.glob(f"*{_SUFFIX}"):
            with suppress(FileNotFoundError):  # another process has just removed it
                statuses[path] = path.stat()
        excess_bytes = sum(status.st_size for status in statuses.values()) - self.limit_bytes
        for path in sorted(statuses, key=lambda path: statuses[path].st_mtime_ns):
            if excess_bytes <= 0:
                break
            path.unlink(missing_ok=True)
            excess_bytes -= statuses[path].st_size
