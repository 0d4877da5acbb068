"""Make a study's entries from its files' headers and its tables, without reading any samples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from acquisition.readers import ReadOptions
from acquisition.readers.naming import stem
from experiments.study.columns import filled_cells, session_columns, session_label, session_subject
from experiments.study.entry import StudyEntry
from experiments.study.exclusions import exclusion
from experiments.study.files.copies import Copies
from experiments.study.files.recording_file import RecordingFile
from experiments.study.files.runs import absent_runs, group_runs
from experiments.study.rehearsals import why_not_part_of_study
from experiments.study.table_search import Tables, shown
from experiments.study.tables import SUBJECT, Row


def make_entries(
    files: Sequence[RecordingFile], copies: Copies, tables: Tables, options: ReadOptions | None
) -> tuple[list[StudyEntry], list[str]]:
    """Return an entry for each session, whether it counts or not, and for each copy; and a list of warnings."""
    known_subjects = _known_subjects(files, tables)
    groups = group_runs(files, copies.originals)
    entries: list[StudyEntry] = []
    warnings: list[str] = []
    for runs in groups:
        entry = _entry_of(runs, known_subjects, tables, options)
        reasons = [_why_left_out(run, entry, files, tables) for run in runs]
        if len(groups) == 1 and entry.named and all(reasons):
            name = runs[0].path.name
            warnings.append(f"{name} is used because it was named, but is no part of the study: {reasons[0]}.")
            entries.append(entry)
        else:
            entries += _split_by_reason(entry, reasons)
        absent = absent_runs(runs)
        if absent:
            warnings.append(
                f"An earlier run of {runs[-1].path.name} is left out: {', '.join(absent)} is not beside it."
            )
    for copy, original in copies.originals.items():
        reason = f"a copy of {shown(original.path)}"
        entries.append(StudyEntry((copy,), copy.recorded_subject, exclude=reason, options=options, is_copy=True))
    return entries, warnings


def with_names(entries: Sequence[StudyEntry]) -> list[StudyEntry]:
    """Name each entry by the shortest of its possible names that no other has. The same file may be open twice."""
    choices = [_possible_names(entry) for entry in entries]
    uses: Counter[str] = Counter()
    for names in choices:
        uses.update(set(names))
    given: Counter[str] = Counter()
    named = []
    for entry, names in zip(entries, choices, strict=True):
        unique = [name for name in names if uses[name] == 1]
        name = unique[0] if unique else names[-1]
        given[name] += 1
        if given[name] > 1:
            name = f"{name} ({given[name]})"
        named.append(replace(entry, name=name))
    return named


def _possible_names(entry: StudyEntry) -> list[str]:
    """Return its file's stem without what BIDS adds after the session, the whole stem, and the path."""
    path = entry.files[0]
    return [stem(path).partition("_task-")[0], stem(path), str(path)]


def _known_subjects(files: Sequence[RecordingFile], tables: Tables) -> set[str]:
    subjects: set[str] = set()
    for file in files:
        subjects |= {file.recorded_subject, file.cell(SUBJECT)}
        if file.opened is None:
            subjects.update(tables.participants(file.path))
    return subjects


def _entry_of(
    runs: Sequence[RecordingFile], known_subjects: set[str], tables: Tables, options: ReadOptions | None
) -> StudyEntry:
    subject = session_subject(runs, known_subjects)
    participant_row, bids_row = _wider_rows(runs[0], subject, tables)
    return StudyEntry(
        tuple(runs),
        subject,
        session_label(runs),
        session_columns(runs, [participant_row, bids_row]),
        options=options,
        participant=filled_cells(participant_row),
    )


def _wider_rows(file: RecordingFile, subject: str, tables: Tables) -> tuple[Row | None, Row | None]:
    """Return the subject's row of participants.tsv, and the session's row in a BIDS dataset.

    An open `Session` is taken as it is, so the tables beside its path do not apply.
    """
    if file.opened is not None:
        return None, None
    return tables.participant_row(file.path, subject), tables.bids_row(file.path)


def _why_left_out(run: RecordingFile, entry: StudyEntry, files: Sequence[RecordingFile], tables: Tables) -> str:
    """Return why one run of a session does not count, or empty text. A run without a row goes with the first."""
    first = entry.recordings[0]
    participant_row, bids_row = _wider_rows(first, entry.subject, tables)
    for row in (run.row or first.row, bids_row, participant_row):
        if exclusion(row):
            return exclusion(row)
    return why_not_part_of_study(run, files)


def _split_by_reason(entry: StudyEntry, reasons: Sequence[str]) -> list[StudyEntry]:
    """One run may be left out while the others count, so there is an entry for each different reason."""
    runs_by_reason: dict[str, list[RecordingFile]] = {}
    for run, reason in zip(entry.recordings, reasons, strict=True):
        runs_by_reason.setdefault(reason, []).append(run)
    return [replace(entry, recordings=tuple(runs), exclude=reason) for reason, runs in runs_by_reason.items()]
