"""Parsed numbers kept in a temporary file, so that a long table costs no more memory than a short one."""

import threading
import weakref
from tempfile import SpooledTemporaryFile

import numpy as np

from acquisition.streams import Floats

_IN_MEMORY_BYTES = 16 * 2**20


class Spill:
    """Rows of `width` numbers, appended in batches and read back by their numbers."""

    def __init__(self, width: int) -> None:
        self.rows = 0
        self._width = width
        self._lock = threading.Lock()
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (it lives as long as its stream)
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        self._file.seek(0, 2)
        self._file.write(np.asarray(values, np.float64).tobytes())
        self.rows += len(values)

    def read(self, start: int, stop: int) -> Floats:
        with self._lock:
            self._file.seek(8 * self._width * start)
            content = self._file.read(8 * self._width * max(0, stop - start))
        return np.frombuffer(content).reshape(-1, self._width).copy()
