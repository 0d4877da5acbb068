"""Arrays on disk under a key, so that work is done once. Losing any entry costs time and nothing else."""

import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.files import cache_folder

DEFAULT_GB = 4.0
_SUFFIX = ".wakelane-cache"

Arrays = Mapping[str, NDArray[Any]]


def key_of(*parts: object) -> str:
    return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Cache:
    """Beyond `limit_bytes`, the entries that have lain unused longest are removed. Processes may share a folder."""

    folder: Path
    limit_bytes: float = DEFAULT_GB * 1e9

    @classmethod
    def of_user(cls) -> Cache:
        size = os.environ.get("WAKELANE_CACHE_GB") or str(DEFAULT_GB)
        if not size.replace(".", "", 1).isdecimal():
            raise InputError(f"WAKELANE_CACHE_GB is {size!r}. Set it to a number of gigabytes, or unset it.")
        return cls(cache_folder().absolute() / "evaluation", float(size) * 1e9)

    def get(self, key: str) -> tuple[Any, Arrays] | None:
        """The facts and arrays that were put; None if they are absent or fail the archive's checksums."""
        path = self.folder / (key + _SUFFIX)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            stored_key, names, facts = json.loads(arrays.pop("facts").tobytes())
        except Exception:  # damage surfaces as any of a dozen errors from zipfile, numpy and json
            return None
        with suppress(OSError):
            os.utime(path)
        return (facts, arrays) if stored_key == key and names == sorted(arrays) else None

    def put(self, key: str, facts: object, arrays: Arrays) -> None:
        """An entry appears whole or not at all. A full or read-only disk only means that nothing is kept."""
        header = np.frombuffer(json.dumps([key, sorted(arrays), facts]).encode(), np.uint8)
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            descriptor, part = tempfile.mkstemp(_SUFFIX, "part-", self.folder)
            try:
                with os.fdopen(descriptor, "wb") as file:
                    contents: dict[str, Any] = {"facts": header, **arrays}
                    np.savez(file, **contents)
                Path(part).replace(self.folder / (key + _SUFFIX))
            finally:
                Path(part).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        entries = []
        with os.scandir(self.folder) as listing:
            for entry in listing:
                if entry.name.endswith(_SUFFIX):
                    with suppress(FileNotFoundError):
                        entries.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.path))
        excess = sum(size for _, size, _ in entries) - self.limit_bytes
        for _, size, path in sorted(entries):
            if excess <= 0:
                break
            Path(path).unlink(missing_ok=True)
            excess -= size
