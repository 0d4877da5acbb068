"""What a file's header says of where it came from, so that an export or an import is not a second session."""

import mmap
from collections.abc import Mapping
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.nesting import load_json
from acquisition.readers.formats import format_of
from acquisition.readers.formats.bids_layout import OWN_KEY
from acquisition.readers.naming import stem, suffix
from acquisition.streams import JOINED
from acquisition.text import read_text
from acquisition.xdf.peek import peek_metadata

SOURCE = "source"
"""The key, in an export's or an import's metadata, of the fingerprint of what it was made from."""
CORRECTIONS = "corrections"
"""The key, in a session's metadata, of how often `import` has made a corrected copy of it."""
EDF_SOURCE = "source-"
"""What stands before that fingerprint in the header of an EDF export."""

_FINGERPRINT_DIGITS = 12
"""Short enough for the 80 characters of an EDF header's field."""
_FINGERPRINT_BYTES = 2**16
"""A fingerprint takes this much from the start of a file and from its middle, so that it is quick at any size."""
_EDF_RECORDING_FIELD = slice(88, 168)
_LONGEST_CSV_HEADING = 2**16
_CSV_ROWS = range(20, 24)
"""The rows by which a CSV export is recognised. The very first may be flat."""
_XDF_HEAD_BYTES = 2**22
"""Those rows are looked for in this much of the start of a session's file."""


def read_header(path: Path) -> dict[str, Any]:
    """Return the metadata of a session or of one of Wakelane's exports. It is empty for any other file."""
    try:
        if suffix(path) == ".xdf":
            return peek_metadata(path)
        if suffix(path) == ".vhdr":
            return _bids_export_header(path)
        if suffix(path) in (".edf", ".bdf"):
            return _edf_export_header(path)
    except OSError, ValueError, KeyError, TypeError:
        pass  # it is another program's file, or a damaged one that its reader will explain
    return {}


def _bids_export_header(path: Path) -> dict[str, Any]:
    sidecar = path.with_name(f"{stem(path)}.json")
    if not sidecar.is_file():
        return {}
    return {**load_json(read_text(sidecar))[OWN_KEY]["session"], "exported": True}


def _edf_export_header(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        field = file.read(_EDF_RECORDING_FIELD.stop)[_EDF_RECORDING_FIELD]
    for word in field.decode("ascii", "replace").split():
        if word.startswith(EDF_SOURCE):
            return {SOURCE: word.removeprefix(EDF_SOURCE), "exported": True}
    return {}


def corrections(metadata: Mapping[str, object]) -> int:
    """Return how often `import` has made a corrected copy of this session."""
    count = metadata.get(CORRECTIONS)
    return count if isinstance(count, int) else 0


def fingerprint(path: Path) -> str:
    """Return a digest that is the same under any name, and gives nothing away. It is empty for what is not a file."""
    if not path.is_file():
        return ""
    recording_id = read_header(path).get("id")
    if recording_id:
        return sha256(str(recording_id).encode()).hexdigest()[:_FINGERPRINT_DIGITS]
    digest = sha256()
    for part in parts_of(path):
        size = part.stat().st_size
        with part.open("rb") as file:
            digest.update(str(size).encode() + file.read(_FINGERPRINT_BYTES))
            file.seek(size // 2)
            digest.update(file.read(_FINGERPRINT_BYTES))
    return digest.hexdigest()[:_FINGERPRINT_DIGITS]


def parts_of(path: Path) -> list[Path]:
    """Return a recording's file, and then those that its format keeps beside it, such as BrainVision's samples."""
    file_format = format_of(path)
    if file_format is None:
        return [path]
    beside = [path.with_suffix(ending) for ending in file_format.parts]
    return [path, *(part for part in beside if part.is_file())]


def joined_sources(metadata: Mapping[str, Any]) -> list[str]:
    """Return the fingerprints of the amplifier's files that a session was joined with."""
    match metadata.get(JOINED):
        case {"files": list(files)}:
            return [str(file.get(SOURCE)) for file in files if isinstance(file, dict)]
    return []


def csv_samples(path: Path) -> list[bytes]:
    """Return a few rows of a CSV export as a session's file stores them, since CSV has no header for a fingerprint.

    There are none if it is no such export, or if the rows are too plain to tell one recording from another.
    """
    try:
        rows = _csv_rows(path)
    except OSError, ValueError:
        return []
    samples = [row.tobytes() for row in rows]
    all_differ = len(set(samples)) == len(_CSV_ROWS)
    if all_differ and np.any(np.mod(np.concatenate(rows), 1)):
        return samples
    return []


def _csv_rows(path: Path) -> list[np.ndarray]:
    with path.open(encoding="utf-8") as file:
        headings = file.readline(_LONGEST_CSV_HEADING).strip().removesuffix(",synthetic").split(",")
        if headings[0] != "time" or len(headings) < 2:
            return []
        lines = islice(file, _CSV_ROWS.start, _CSV_ROWS.stop)
        with np.errstate(over="ignore"):
            return [np.array(line.split(",")[1 : len(headings)], float).astype("<f4") for line in lines]


def begins_with(session: Path, samples: list[bytes]) -> bool:
    """Whether all these samples occur near the start of a session's file."""
    with session.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return all(content.find(sample, 0, _XDF_HEAD_BYTES) >= 0 for sample in samples)
