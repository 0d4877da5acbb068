"""Adding sessions to a BIDS data set, new or existing."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from shutil import rmtree
from typing import Any
from uuid import uuid4

from acquisition.errors import InputError
from acquisition.feed import detector_inputs
from acquisition.files import require_new, write_text
from acquisition.progress import Progress, silent
from acquisition.readers.formats.bids_layout import OWN_KEY
from acquisition.session import Session, Stream
from acquisition.streams import EEG
from acquisition.text import read_text
from experiments.exchange.export import Exported
from experiments.exchange.export.bids.derivatives import DERIVATIVES, describe_derivatives, write_findings
from experiments.exchange.export.bids.run_files import RunName, Scan, write_run
from experiments.exchange.export.bids.sidecars import tsv_line, write_json, write_tsv
from experiments.exchange.export.bids.source_copy import write_source
from experiments.exchange.export.bids.study_tables import add_to_tables, personal_columns
from experiments.exchange.export.dates import SHIFTED, shifted_start
from experiments.exchange.export.privacy import redacted
from experiments.exchange.export.pseudonyms import Renaming
from experiments.exchange.file_names import (
    RunsByEntry,
    free_session_label,
    run_names,
    session_label,
    subject_label,
    with_earlier_runs,
)
from experiments.study.entry import StudyEntry
from experiments.study.files.provenance import SOURCE, fingerprint
from experiments.study.tables import PARTICIPANT, PARTICIPANTS_TABLE

_DESCRIPTION = "dataset_description.json"
_SOURCEDATA = "sourcedata"
_BIDS_VERSION = "1.10.0"
_DIGESTED_SAMPLES = 1000
"""A run is recognised by this many samples from its start, its middle and its end, so that it is quick at any size."""
_README = """\
Recordings exported by Wakelane, a testbed for driver-drowsiness research.

Each session has its EEG, its events and any vehicle log under eeg/, any head motion under motion/, streams
without a rate under beh/{source}. A session without EEG has its events
and its sampled streams under beh/ too. Blinks, eye closures, alpha spindles and heartbeats, which were found
automatically, are events under derivatives/wakelane/.

Event onsets are seconds from the first EEG sample. Rows that were never recorded are covered by a BAD_gap event in
the EEG, and are n/a elsewhere. A subject's dates are all moved by the same number of days, so the intervals and the
times of day are true. 1925-01-01 stands for a start that is not known.

A participant marked synthetic in participants.tsv is a simulation, not a person.
"""

type _Identity = dict[str, str]
"""A run's `id`, from its samples and its subject, and the fingerprint of the file that it came from."""


@dataclass(frozen=True)
class _ExportedRun:
    """A run that is in the data set: its session's folder, and what Wakelane noted of it in its sidecar."""

    folder: Path
    provenance: Mapping[str, Any]


def export_bids(
    sessions: RunsByEntry, root: Path, renaming: Renaming, progress: Progress = silent, *, sourcedata: bool = True
) -> list[Exported]:
    """Add the sessions to the data set at `root`, which is begun if the folder is new or empty.

    A session appears whole or not at all. Of the files that are there already, only tables change: they grow.
    With `sourcedata`, each session goes into that folder as XDF too.
    """
    all_runs: list[Session] = []
    for runs in sessions.values():
        all_runs += runs
    for run in all_runs:
        if _main_stream(run) is None:
            raise InputError(f"{run.path.name} holds no signal to export to BIDS. Use --csv.")
    if not (root / _DESCRIPTION).is_file():
        _begin_data_set(root, synthetic=all(run.synthetic for run in all_runs), sourcedata=sourcedata)
    data_set = _DataSet(root, list(sessions), renaming, progress, sourcedata=sourcedata)
    results = []
    for entry, runs in sessions.items():
        results += data_set.add_session(entry, runs)
    return results


def _begin_data_set(root: Path, *, synthetic: bool, sourcedata: bool) -> None:
    if root.exists() and not _is_empty_folder(root):
        raise InputError(f"{root} is neither empty nor a BIDS data set: it has no {_DESCRIPTION}. Name a new folder.")
    name = root.absolute().name
    if synthetic:
        name += " (begun with SYNTHETIC data; see participants.tsv)"
    description = {
        "Name": name,
        "BIDSVersion": _BIDS_VERSION,
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "Wakelane", "Version": version("wakelane")}],
    }
    write_json(root / _DESCRIPTION, description)
    mention_of_source = ", and the whole session as XDF under sourcedata/" if sourcedata else ""
    write_text(root / "README", _README.format(source=mention_of_source))
    write_tsv(root / PARTICIPANTS_TABLE, (PARTICIPANT, "synthetic"), [])
    write_json(root / "participants.json", {"synthetic": {"Description": "true for a simulation, false for a person."}})


def _is_empty_folder(path: Path) -> bool:
    """Whether it is a folder with nothing in it but hidden files."""
    return path.is_dir() and all(child.name.startswith(".") for child in path.iterdir())


class _DataSet:
    """A data set while `entries`, the sessions of one export, are being added to it."""

    def __init__(
        self, root: Path, entries: list[StudyEntry], renaming: Renaming, progress: Progress, *, sourcedata: bool
    ) -> None:
        self._root = root
        self._entries = entries
        self._renaming = renaming
        self._progress = progress
        self._with_sourcedata = sourcedata
        self._runs_by_id = _read_exported_runs(root)
        self._withheld_columns = personal_columns(entries)
        self._has_told_of_columns = False

    def add_session(self, entry: StudyEntry, runs: Sequence[Session]) -> list[Exported]:
        """Write those of a session's runs that are not in the data set yet."""
        results = []
        new_runs: dict[Session, _Identity] = {}
        for run in runs:
            identity = {"id": _run_id(run), SOURCE: fingerprint(run.path)}
            if identity["id"] in self._runs_by_id:
                note = f"{run.path.name} is in the data set already, and was left as it is."
                results.append(Exported(run.path, self._runs_by_id[identity["id"]].folder, (note,), written=False))
            else:
                new_runs[run] = identity
        if not new_runs:
            return results
        # A run that was recorded after its session was exported joins the earlier ones.
        folder = results[0].target if results else self._new_folder(entry)
        warnings = self._conflict_warnings(entry, runs[0], folder, new_runs)
        warnings += self._write_runs(runs, new_runs, folder)
        warnings += self._list_session(entry, runs, folder)
        for run, identity in new_runs.items():
            self._runs_by_id[identity["id"]] = _ExportedRun(folder, {**identity, SHIFTED: shifted_start(run)})
            results.append(Exported(run.path, folder, tuple(warnings)))
            warnings = []  # they are told once, with the first run
        return results

    def _new_folder(self, entry: StudyEntry) -> Path:
        subject = self._subject_folder_name(entry.subject)
        taken: set[str] = set()
        for parent in (self._root / subject, self._root / _SOURCEDATA / subject):
            taken.update(path.name.removeprefix("ses-") for path in parent.glob("ses-*"))
        return self._root / subject / f"ses-{free_session_label(entry, taken, self._entries)}"

    def _subject_folder_name(self, subject: str) -> str:
        name = f"sub-{subject_label(subject)}"
        # Windows and macOS take sub-a and sub-A for one folder.
        if any(path.name != name and path.name.casefold() == name.casefold() for path in self._root.iterdir()):
            return f"{name}x{sha256(subject.encode()).hexdigest()[:6]}"
        return name

    def _conflict_warnings(
        self, entry: StudyEntry, first_run: Session, folder: Path, new_runs: Mapping[Session, _Identity]
    ) -> list[str]:
        """Warn where a session disagrees with what the data set holds already."""
        subject = folder.parent.name
        file_name = first_run.path.name
        warnings = []
        start = shifted_start(first_run)
        if start and self._shift_keys(folder.parent) - {start["key"]}:
            warnings.append(
                f"The other dates of {subject} were shifted on another computer or under another ID, so the days "
                f"between them and {folder.name} are not the true ones. Export a subject's sessions in one place."
            )
        label = session_label(entry)
        if label and folder.name != f"ses-{label}":
            warnings.append(f"{subject} has another ses-{label} already, so {file_name} became {folder.name}.")
        for other in self._folders_made_from({identity[SOURCE] for identity in new_runs.values()}):
            warnings.append(
                f"{file_name} was exported before, as {other}. If its ID has been corrected since, remove that."
            )
        return warnings

    def _shift_keys(self, subject_folder: Path) -> set[str]:
        """Collect the keys that tell how the dates of the subject's exported runs were shifted."""
        keys = set()
        for run in self._runs_by_id.values():
            shift = run.provenance.get(SHIFTED)
            if shift and run.folder.parent == subject_folder:
                keys.add(shift["key"])
        return keys

    def _folders_made_from(self, sources: set[str]) -> list[Path]:
        known_sources = sources - {""}
        folders = [run.folder for run in self._runs_by_id.values() if run.provenance.get(SOURCE) in known_sources]
        return list(dict.fromkeys(folders))

    def _write_runs(self, runs: Sequence[Session], new_runs: Mapping[Session, _Identity], folder: Path) -> list[str]:
        """Write the new runs to a scratch folder that is laid out as the data set is, and then move them in."""
        session_name = f"{folder.parent.name}_{folder.name}"
        source_names = [f"{name}.xdf" for name in run_names(session_name, len(runs))]
        raw = folder.relative_to(self._root)
        derived = DERIVATIVES / raw
        sources = _SOURCEDATA / raw
        scans_file = raw / f"{session_name}_scans.tsv"
        gains_runs = (self._root / scans_file).exists()
        scans: list[Scan] = []
        warnings: list[str] = []
        with _scratch_folder(self._root) as scratch:
            for index, run in enumerate(runs):
                if run not in new_runs:
                    continue
                name = RunName(session_name, index + 1 if len(runs) > 1 else None)
                scans += self._write_public_files(run, scratch, raw, name, new_runs[run], warnings)
                if self._with_sourcedata:
                    source = with_earlier_runs(run, source_names[:index])
                    path = scratch / sources / source_names[index]
                    warnings += write_source(source, path, self._renaming, self._progress)
            if not gains_runs:
                write_tsv(scratch / scans_file, Scan._fields, scans)
            # The raw files go last, since they are what says that a run is in the data set.
            _move_in(scratch, self._root, [sources, derived, raw])
        describe_derivatives(self._root, _BIDS_VERSION)
        if gains_runs:
            with (self._root / scans_file).open("a", encoding="utf-8", newline="") as file:
                file.writelines(map(tsv_line, scans))
        return warnings

    def _write_public_files(
        self, run: Session, scratch: Path, raw: Path, name: RunName, identity: _Identity, warnings: list[str]
    ) -> list[Scan]:
        """Write a run's raw files and its derivatives, and return its rows of `scans.tsv`."""
        public, redaction_warnings = redacted(run, self._renaming)
        public = replace(public, metadata={**public.metadata, SHIFTED: shifted_start(run)})
        scans, layout_warnings = write_run(public, scratch / raw, name, identity, self._progress)
        write_findings(public, scratch / DERIVATIVES / raw, name.stem())
        warnings += redaction_warnings + layout_warnings
        return scans

    def _list_session(self, entry: StudyEntry, runs: Sequence[Session], folder: Path) -> list[str]:
        synthetic = any(run.synthetic for run in runs)
        warnings = add_to_tables(folder, entry, self._withheld_columns, synthetic=synthetic)
        if self._withheld_columns and not self._has_told_of_columns:
            warnings.append(f"These columns may be personal, and were left out: {', '.join(self._withheld_columns)}.")
            self._has_told_of_columns = True
        return warnings


def _read_exported_runs(root: Path) -> dict[str | None, _ExportedRun]:
    """Find the runs that Wakelane exported to the data set, by their `id`. Other programs' files are passed over."""
    runs = {}
    for sidecar in (*root.glob("sub-*/ses-*/eeg/*_eeg.json"), *root.glob("sub-*/ses-*/beh/*_events.json")):
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            provenance = dict(json.loads(read_text(sidecar))[OWN_KEY]["session"])
            runs[provenance.get("id")] = _ExportedRun(sidecar.parents[1], provenance)
    return runs


def _main_stream(run: Session) -> Stream | None:
    """The EEG, or else the first stream of numbers that has samples."""
    if EEG in run.signals:
        return run.signals[EEG]
    for stream in detector_inputs(run).values():
        if len(stream):
            return stream
    return None


def _run_id(run: Session) -> str:
    """Make an ID that is the same for the same samples of the same subject, whatever file they came in."""
    if "exported" in run.metadata and run.metadata.get("id"):
        return str(run.metadata["id"])
    stream = _main_stream(run)
    assert stream is not None
    digest = sha256(f"{run.subject}/{len(stream)}/{len(run.events)}".encode())
    for start in (0, len(stream) // 2, max(0, len(stream) - _DIGESTED_SAMPLES)):
        digest.update(stream.read(start, min(start + _DIGESTED_SAMPLES, len(stream))).astype("<f4").tobytes())
    digest.update(str(run.metadata.get("id", "")).encode())
    return digest.hexdigest()[:32]


@contextmanager
def _scratch_folder(root: Path) -> Iterator[Path]:
    """Make a hidden folder in the data set, and remove it afterwards.

    It is not one of tempfile's: on Windows, what is made in those stays its owner's alone when it is moved out.
    """
    folder = root / f".partial-{uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        rmtree(folder, ignore_errors=True)


def _move_in(scratch: Path, root: Path, folders: list[Path]) -> None:
    """Move folders from the scratch folder to the same places in the data set, if none of their files is there."""
    paths: list[Path] = []
    for folder in folders:
        paths += _paths_to_move(scratch, root, folder)
    for path in paths:
        require_new(root / path)
    for path in paths:
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (scratch / path).rename(root / path)


def _paths_to_move(scratch: Path, root: Path, folder: Path) -> list[Path]:
    """A folder is moved at a stroke, but file by file where a session that is there has gained a run."""
    if not (scratch / folder).exists():
        return []
    if not (root / folder).exists():
        return [folder]
    return [path.relative_to(scratch) for path in (scratch / folder).rglob("*") if path.is_file()]
