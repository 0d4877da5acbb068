"""Exporting a study's sessions to several formats at once."""

from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import require_new
from acquisition.progress import Progress, silent
from acquisition.session import Session
from experiments.exchange.export import Exported
from experiments.exchange.export.bids.dataset import export_bids
from experiments.exchange.export.csv_files import export_csv
from experiments.exchange.export.edf_file import export_edf, require_eeg
from experiments.exchange.file_names import RunsByEntry, run_names, session_names, under_subjects
from experiments.session.setup import check_subject


def export(
    sessions: RunsByEntry,
    *,
    bids: Path | None = None,
    edf: Path | None = None,
    csv: Path | None = None,
    subject: str | None = None,
    progress: Progress = silent,
) -> Iterator[Exported]:
    """Write the sessions that `Study.read_each` gave, and yield a result for each run in each format.

    `edf` and `csv` are each a file for one session, or a folder. `subject` takes the place of the sessions' own.
    """
    new_ids = {}
    if subject is not None:
        check_subject(subject)
        new_ids = {entry.subject: subject.strip() for entry in sessions}
    sessions = under_subjects(sessions, new_ids)
    # What can be refused is refused before anything is written.
    edf_files = _plan_files(sessions, edf, (".edf", ".bdf"))
    csv_files = _plan_files(sessions, csv, (".csv",))
    for run in edf_files.values():
        require_eeg(run)

    if bids:
        yield from export_bids(sessions, bids, progress)
    for path, run in edf_files.items():
        yield export_edf(run, path, progress)
    for path, run in csv_files.items():
        yield export_csv(run, path, progress)


def _plan_files(sessions: RunsByEntry, target: Path | None, suffixes: tuple[str, ...]) -> dict[Path, Session]:
    """Choose a new file for each run. A `target` with none of the `suffixes` is a folder, whose files get the first."""
    if target is None:
        return {}
    if target.suffix.casefold() not in suffixes:
        first_files = {entry: target / f"{name}{suffixes[0]}" for entry, name in session_names(sessions).items()}
    elif len(sessions) == 1:
        first_files = dict.fromkeys(sessions, target)
    else:
        raise InputError(f"{target} can hold one session, and there are {len(sessions)}. Name a folder instead.")
    runs_by_path = {}
    for entry, first_file in first_files.items():
        runs = sessions[entry]
        for run, name in zip(runs, run_names(first_file.stem, len(runs)), strict=True):
            path = first_file.with_stem(name)
            require_new(path)
            runs_by_path[path] = run
    return runs_by_path
