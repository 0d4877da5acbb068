"""A resumed run's detectors go on from the earlier runs, so that their baseline is the fresh driver's."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session

CARRIED_OVER = "carried_over"
"""In a resumed run's metadata: from which of its `earlier_runs` (`first`, from 0), and their `folder` from its own.

Without it, as in every session of format 1, a run's detectors start afresh.
"""


def carried_over_from(path: Path, metadata: Mapping[str, Any]) -> tuple[list[Session], list[str]]:
    """The runs that the one at `path` goes on from. If any cannot be had there are none, and a warning says why."""
    stored = metadata.get(CARRIED_OVER)
    if not isinstance(stored, Mapping):
        return [], []
    try:
        names = metadata.get("earlier_runs", [])[stored["first"] :]
        folders = [path.parent, path.parent / stored["folder"]]
        return [_read_earlier_run(Path(name).name, folders, metadata) for name in names], []
    except (InputError, KeyError, TypeError) as error:
        return [], [f"{path.name} is a resumed run, whose detectors should have the earlier runs' baseline. {error}"]


def _read_earlier_run(name: str, folders: Sequence[Path], later: Mapping[str, Any]) -> Session:
    """The file of that name that belongs to the same session as the later run, which their seed shows."""
    for folder in folders:
        if (folder / name).is_file():
            run = read_recording(folder / name)
            if run.metadata.get("seed") == later.get("seed"):
                return run
    raise InputError(f"Put {name} beside it.")
