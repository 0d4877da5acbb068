"""Finding the recordings among some files and folders, each once."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.description import section_for
from acquisition.readers.formats import RECORDING_SUFFIXES, format_of, is_part, is_table
from acquisition.readers.naming import bids_entity, is_labels, sensor_files, sidecars, stem, suffix
from acquisition.readers.options import ReadOptions

_NOTE_SUFFIXES = (".ecg", ".json", ".toml", ".info")
_PAPERWORK = re.compile(
    r"readme|licen[cs]e|^changes|^sha\d+sums|^(participants|sessions)$|^(visual|automatic)_scoring"
    r"|^sub-.*_(sessions|scans|channels|electrodes|motion|physio|stim|beh)$|_tracksys-|^records$"
)
"""The names of the files in a data set that are no recordings of their own."""
_BIDS_SIDE_FOLDERS = ("sourcedata", "derivatives", "code", "stimuli")
"""The folders of a BIDS data set that hold copies of its recordings, or none."""


@dataclass(frozen=True)
class Found:
    """A file that may be a recording.

    `named` is true if the user named it, and false if it was come across in a folder. `twins` are files of the same
    name in other formats. `among_others` is true if other recordings were found with it.
    """

    path: Path
    named: bool
    twins: tuple[Path, ...] = ()
    among_others: bool = False


def find_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Found]:
    """List the recordings. A file of labels or of another sensor is listed only if its recording is not among them."""
    options = options or ReadOptions()
    files = _candidates(paths, options.description)
    groups = _group_by_name(_without_companions(files, options))
    given = _files_named_in(options)
    if given and len(groups) > 1:
        raise InputError(
            f"{given[0].name} can belong to one recording only, and there are {len(groups)}. Name such files after "
            "their recordings instead, as in NAME_events.tsv or NAME_gyro.csv, or name them in a description."
        )
    return [_in_best_format(group, among_others=len(groups) > 1) for group in groups]


def _candidates(paths: Sequence[Path], description: Path | None) -> dict[Path, Found]:
    """Collect the files that were named or lie in the folders that were named, by absolute path."""
    files: dict[Path, Found] = {}
    for path in paths:
        if path.is_dir() and not format_of(path):
            for file in _walk(path, description):
                files.setdefault(file.absolute(), Found(file, named=False))
            continue
        if not path.is_dir():
            require_file(path)
        # A shell pattern such as folder/* names the paperwork too.
        if len(paths) == 1 or not _is_side_file(path):
            files[path.absolute()] = Found(path, named=True)
    return files


def _is_side_file(path: Path) -> bool:
    return is_part(path) or suffix(path) in _NOTE_SUFFIXES or _is_paperwork(path)


def _is_paperwork(path: Path) -> bool:
    return bool(_PAPERWORK.search(stem(path).casefold()))


def _files_named_in(options: ReadOptions) -> list[Path]:
    return [file for file in (options.events, options.gyro, options.vehicle) if file]


def _without_companions(files: dict[Path, Found], options: ReadOptions) -> dict[Path, Found]:
    """Leave out the files of labels and sensors that will be read with a recording, those in the options too."""
    companions = _companions(list(files), options.description)
    if len(files) > 1:
        companions |= {file.absolute() for file in _files_named_in(options)}
    return {path: file for path, file in files.items() if path not in companions}


def _companions(paths: list[Path], description: Path | None) -> set[Path]:
    """Find the files of labels and sensors that belong to one of the recordings, by their names or by a description."""
    companions: set[Path] = set()
    for path in paths:
        if is_labels(path):
            continue
        companions.update(sidecars(path), sensor_files(path).values())
        section = section_for(path, description)
        if section:
            companions |= set(_files_named_in(section.options_for(path))) - {path}
    return companions


def _group_by_name(files: dict[Path, Found]) -> list[list[Found]]:
    """Group the files that differ only in their ending."""
    groups: dict[tuple[Path, str], list[Found]] = {}
    for path, file in files.items():
        groups.setdefault((path.parent.resolve(), stem(path)), []).append(file)
    return list(groups.values())


def _in_best_format(group: list[Found], *, among_others: bool) -> Found:
    best, *twins = sorted(group, key=_format_rank)
    return replace(best, twins=tuple(twin.path for twin in twins), among_others=among_others)


def _format_rank(file: Found) -> int:
    ending = suffix(file.path)
    return RECORDING_SUFFIXES.index(ending) if ending in RECORDING_SUFFIXES else len(RECORDING_SUFFIXES)


def _walk(folder: Path, description: Path | None) -> Iterator[Path]:
    """Yield the possible recordings in a folder and all below it."""
    for parent, folder_names, file_names in os.walk(folder):
        subfolders = _searched_subfolders(folder_names, is_bids_root="dataset_description.json" in file_names)
        recording_folders = [name for name in subfolders if format_of(Path(parent, name))]
        folder_names[:] = [name for name in subfolders if name not in recording_folders]  # os.walk enters only these
        for name in sorted(file_names + recording_folders):
            if not name.startswith(".") and _may_be_recording(Path(parent, name), description):
                yield Path(parent, name)


def _searched_subfolders(names: list[str], *, is_bids_root: bool) -> list[str]:
    left_out = _BIDS_SIDE_FOLDERS if is_bids_root else ()
    return sorted(name for name in names if not name.startswith(".") and name not in left_out)


def _may_be_recording(path: Path, description: Path | None) -> bool:
    section = section_for(path, description)
    if section and section.skip:
        return False
    # A description can name tables of any ending, by a pattern that spells the ending out.
    is_described = section is not None and not section.match.endswith("*")
    is_readable = format_of(path) or (is_described and is_table(path))
    if not is_readable:
        return False
    return not _is_paperwork(path) and not _is_later_fif_part(path)


def _is_later_fif_part(path: Path) -> bool:
    """Whether the file continues a long recording that MNE has split. MNE reads such parts with the first."""
    first_part = path.with_name(re.sub(r"-\d+(?=\.fif$)", "", path.name))
    if first_part != path and first_part.exists():
        return True
    split = bids_entity(path, "split")
    return split is not None and split.lstrip("0") != "1"
