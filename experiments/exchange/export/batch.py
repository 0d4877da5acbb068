"""Exporting a study's sessions to several formats at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.errors import InputError, some
from acquisition.files import require_new
from acquisition.progress import Progress, silent
from acquisition.session import Session
from experiments.exchange.export import Exported
from experiments.exchange.export.bids.dataset import export_bids
from experiments.exchange.export.csv_files import export_csv
from experiments.exchange.export.edf_file import export_edf, require_eeg
from experiments.exchange.export.privacy import is_name_or_contact
from experiments.exchange.export.pseudonyms import NO_RENAMING, Renaming, assign_pseudonyms, searched_texts
from experiments.exchange.file_names import RunsByEntry, run_names, session_names, under_subjects
from experiments.session.setup import check_subject
from experiments.study.entry import StudyEntry
from experiments.study.study import Study


def export(
    sessions: RunsByEntry,
    *,
    bids: Path | None = None,
    edf: Path | None = None,
    csv: Path | None = None,
    renaming: Renaming = NO_RENAMING,
    sourcedata: bool = True,
    progress: Progress = silent,
) -> Iterator[Exported]:
    """Write the sessions that `Study.read_each` gave, and yield a result for each run in each format.

    `edf` and `csv` are each a file for one session, or a folder. `renaming` comes from `rename_subject` or
    `rename_by_table`. `sourcedata` says whether BIDS gets each session as XDF too.
    """
    sessions = under_subjects(sessions, renaming.new_ids)
    sessions = {_with_renamed_cells(entry, renaming): runs for entry, runs in sessions.items()}
    # What can be refused is refused before anything is written.
    edf_files = _plan_files(sessions, edf, (".edf", ".bdf"))
    csv_files = _plan_files(sessions, csv, (".csv",))
    for run in edf_files.values():
        require_eeg(run)

    if bids:
        yield from export_bids(sessions, bids, renaming, progress, sourcedata=sourcedata)
    for path, run in edf_files.items():
        yield export_edf(run, path, renaming, progress)
    for path, run in csv_files.items():
        yield export_csv(run, path, renaming, progress)


def rename_subject(study: Study, new_id: str) -> Renaming:
    """Give the study's only subject another ID."""
    check_subject(new_id)
    if len(study.subjects) > 1:
        raise InputError(
            f"--subject {new_id} would merge {len(study.subjects)} people into one: {some(study.subjects)}. Give each "
            "their own with --pseudonyms FILE.tsv. If they are one person, say so in sessions.tsv."
        )
    return Renaming({subject: new_id.strip() for subject in study.subjects if subject != new_id.strip()})


def rename_by_table(study: Study, table: Path, targets: Sequence[Path]) -> Renaming:
    """Give each subject their pseudonym from the `table`, which must lie outside the export's `targets`."""
    for target in targets:
        if table.resolve().is_relative_to(target.resolve()):
            raise InputError(f"{table} would be shared with the export in {target}. Keep it in another folder.")
    personal_texts: set[str] = set()
    for entry in (*study.sessions, *study.excluded):
        for column, cell in entry.columns.items():
            if is_name_or_contact(column):
                personal_texts.update(searched_texts(cell))
    pseudonyms = assign_pseudonyms(table, study.subjects)
    return Renaming(pseudonyms, tuple(sorted(personal_texts)), withholds_typed_text=True)


def _with_renamed_cells(entry: StudyEntry, renaming: Renaming) -> StudyEntry:
    """The lab's own columns may repeat an ID, or name a file after it."""
    return replace(
        entry,
        columns={column: renaming.text(cell) for column, cell in entry.columns.items()},
        participant={column: renaming.text(cell) for column, cell in entry.participant.items()},
    )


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
