"""The recordings among some files and folders, each once."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.files import require_file
from acquisition.readers.naming import RECORDING_SUFFIXES, is_labels, sidecars, stem, suffix

_PARTS = (".fdt", ".eeg", ".vmrk", ".dat", ".atr", ".st", ".ecg", ".json")
_PAPERWORK = re.compile(
    r"readme|licen[cs]e|^changes|^sha\d+sums|^participants$|^(visual|automatic)_scoring"
    r"|_(sessions|scans|channels|electrodes|motion|physio|stim)$"
)
_COPIES = ("sourcedata", "derivatives", "code", "stimuli")


@dataclass(frozen=True)
class Found:
    """`named` is false for a file that was come across in a folder. `twins` hold the same in other formats."""

    path: Path
    named: bool
    twins: tuple[Path, ...] = ()


def find_recordings(paths: Sequence[Path]) -> list[Found]:
    """A label file counts on its own only where its recording is not among them."""
    files: dict[Path, Found] = {}
    for path in paths:
        if path.is_dir():
            files |= {file.absolute(): Found(file, False) for file in _walk(path) if file.absolute() not in files}
            continue
        require_file(path)
        # A shell pattern such as folder/* names the paperwork too.
        if len(paths) == 1 or not (suffix(path) in _PARTS or _PAPERWORK.search(stem(path).casefold())):
            files[path.absolute()] = Found(path, True)
    paired = {sidecar for path in files if not is_labels(path) for sidecar in sidecars(path)}
    groups: dict[tuple[Path, str], list[Found]] = {}
    for path, found in files.items():
        if path not in paired:
            groups.setdefault((path.parent.resolve(), stem(path)), []).append(found)
    ranked = [sorted(group, key=_rank) for group in groups.values()]
    return [replace(best, twins=tuple(twin.path for twin in rest)) for best, *rest in ranked]


def _rank(found: Found) -> int:
    return (*RECORDING_SUFFIXES, suffix(found.path)).index(suffix(found.path))


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        copies = _COPIES if "dataset_description.json" in names else ()
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in copies)
        for path in (Path(parent, name) for name in sorted(names) if name[0] != "."):
            if suffix(path) in RECORDING_SUFFIXES and not _PAPERWORK.search(stem(path).casefold()):
                yield path
