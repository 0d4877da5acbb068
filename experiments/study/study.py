"""Which sessions a study has, whose they are, and what is left out and why. Every command asks here.

It takes two steps, so that no file is read twice:

    catalogue = open_study(sources)               # from the tables and the files' headers
    study, results = catalogue.read_each(work)    # also without what cannot be read, or is a copy in another format
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from os.path import commonpath
from pathlib import Path
from typing import Any, overload

from acquisition.errors import InputError, suggest
from acquisition.readers import ReadOptions
from acquisition.session import Session
from experiments.protocol.spellings import as_declared
from experiments.study.catalogue import make_entries, with_names
from experiments.study.entry import StudyEntry
from experiments.study.files.copies import FilePair, find_copies
from experiments.study.files.listing import list_files
from experiments.study.files.recording_file import RecordingFile
from experiments.study.reading import (
    Reading,
    Work,
    entries_to_compare,
    find_signal_copies,
    is_as_recorded,
    read_entry,
    unreadable_runs,
    without_runs,
)
from experiments.study.table_search import Tables, absolute, shown
from experiments.study.tables import CONDITION, GROUP, SESSION, SESSIONS_TABLE, SUBJECT, Table
from experiments.study.validation import validate

type RunTasks = Callable[[Sequence[Callable[[], Any]]], Sequence[Any]]
"""Runs some tasks, perhaps in other processes, and returns their results in order."""

_PAIRS_SHOWN = 3
_CONDITIONS_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """`sessions` are those that count, in the order of `sessions.tsv` and then of their paths."""

    folder: Path
    sessions: tuple[StudyEntry, ...]
    excluded: tuple[StudyEntry, ...] = ()
    skipped: Mapping[Path, str] = field(default_factory=dict)
    """The files that proved to be no recordings, such as notes, each with the reason."""
    file_warnings: tuple[str, ...] = ()
    """What was noticed while the files were found. `warnings` has these and all others."""
    disputed: tuple[FilePair, ...] = ()
    """Identical files that are filed as different sessions."""
    table_search: Tables = field(default_factory=lambda: Tables([]))

    @property
    def subjects(self) -> list[str]:
        return self.levels(SUBJECT)

    @property
    def tables(self) -> list[Table]:
        return self.table_search.used

    @property
    def columns(self) -> list[str]:
        """The names under which some session has a value."""
        cells: dict[str, str] = {}
        for entry in self.sessions:
            cells |= entry.columns
        return list(cells)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        skipped = [f"Skipped: {reason}" for reason in self.skipped.values()]
        return (*skipped, *self.file_warnings, *self._disputed_warnings(), *validate(self.sessions, self.table_search))

    @property
    def notes(self) -> list[str]:
        """All that a command should tell its user: what was left out, and the warnings.

        A backup of a whole study would fill the screen, so only the first of the backups and exports is named.
        """
        further_copies = [entry for entry in self.excluded if entry.is_copy and not entry.has_same_signal][1:]
        notes = [entry.left_out_note for entry in self.excluded if entry not in further_copies]
        if further_copies:
            notes.append(f"So are {len(further_copies)} more copies and exports.")
        return [*notes, *self.warnings]

    def column(self, typed: str) -> str:
        """Return the name of the column that the user means."""
        names = [*self.columns, SUBJECT]
        if any(entry.session for entry in self.sessions):
            names.append(SESSION)
        for name in names:
            if name.casefold() == typed.strip().casefold():
                return name
        raise InputError(
            f"No session has a value under {typed!r} in sessions.tsv or participants.tsv. {suggest(typed, names)}"
        )

    def levels(self, column: str) -> list[str]:
        """Return the column's values among the sessions, in the order in which they first appear in the tables."""
        present = dict.fromkeys(entry.value(column) for entry in self.sessions if entry.value(column))
        typed = [] if column == SUBJECT else self._cells_under(column)
        if column in (CONDITION, GROUP):
            typed = [as_declared(cell, present) or cell for cell in typed]
        return [level for level in dict.fromkeys([*typed, *present]) if level in present]

    def require_sessions(self) -> tuple[StudyEntry, ...]:
        if not self.sessions:
            unreadable = [entry.exclude for entry in self.excluded if entry.is_unreadable]
            reasons = [*unreadable, *self.notes, "Check the path."]
            raise InputError(f"There is no recording to use in {self.folder}. {reasons[0]}")
        return self.sessions

    @overload
    def read_each(
        self, work: None = None, run_tasks: RunTasks | None = None, *, with_columns: bool = False
    ) -> tuple[Study, dict[StudyEntry, list[Session]]]: ...

    @overload
    def read_each[T](
        self, work: Work[T], run_tasks: RunTasks | None = None, *, with_columns: bool = False
    ) -> tuple[Study, dict[StudyEntry, T]]: ...

    def read_each(
        self, work: Work[Any] | None = None, run_tasks: RunTasks | None = None, *, with_columns: bool = False
    ) -> tuple[Study, dict[StudyEntry, Any]]:
        """Read each session once and call `work(entry, runs)`. Return the final study, and each session's result.

        The final study leaves out what cannot be read, and copies of one signal. It is an error if a file that the user
        named cannot be read, or if no session is left. Without `work`, a session's result is the list of its runs.
        """
        self.require_sessions()
        compared = self.entries_to_compare()
        tasks = {}
        for entry in self.entries_to_read():
            own_work = _nothing if entry.exclude else work or _runs_themselves
            tasks[entry] = partial(read_entry, entry, own_work, compare=entry in compared, with_columns=with_columns)
        readings = (run_tasks or _run_here)(list(tasks.values()))
        study, results = self.after_reading(dict(zip(tasks, readings, strict=True)))
        study.require_sessions()
        return study, results

    def checked(self) -> Study:
        """Return the final study alone. Each session is read, and none is kept in memory."""
        return self.read_each(_nothing)[0]

    def checked_for(self, subject: str) -> Study:
        """Return the study with one subject's sessions checked, quickly enough for an operator who is waiting.

        A session whose header shows it to be Wakelane's own is read only if it must be compared with another.
        """
        counted = [entry for entry in self.sessions if entry.subject == subject and not entry.is_missing]
        excluded = [entry for entry in self.excluded if entry.subject == subject]
        compared = entries_to_compare(counted, excluded)
        readings = {}
        for entry in [*counted, *excluded]:
            if entry in compared or (entry in counted and not is_as_recorded(entry)):
                with suppress(InputError):  # a file that was named, since its folder has no table
                    readings[entry] = read_entry(entry, _nothing, compare=entry in compared)
        return self.after_reading(readings)[0]

    def entries_to_compare(self) -> set[StudyEntry]:
        """Return the entries whose signals must be compared, to find copies in other formats."""
        return entries_to_compare(self.sessions, self.excluded)

    def entries_to_read(self) -> list[StudyEntry]:
        """Return the sessions that count, and the excluded ones that they must be compared with."""
        compared = self.entries_to_compare()
        return [*self.sessions, *(entry for entry in self.excluded if entry in compared)]

    def after_reading[T](self, readings: Mapping[StudyEntry, Reading[T]]) -> tuple[Study, dict[StudyEntry, Any]]:
        """Return the study as these readings show it to be, and each session's result. An unread session stays."""
        copies = find_signal_copies(readings)
        counted = []
        results = []
        excluded = list(self.excluded)
        skipped = dict(self.skipped)
        for entry in self.sessions:
            reading = readings.get(entry, Reading())
            unreadable, no_recordings = unreadable_runs(entry, reading.failures)
            excluded += unreadable
            skipped |= no_recordings
            readable = without_runs(entry, reading.failures)
            if entry in copies:
                excluded.append(replace(readable, exclude=copies[entry], is_copy=True, has_same_signal=True))
            elif readable.recordings:
                counted.append(readable)
                results.append(reading.result)
        sessions = tuple(with_names(counted))
        study = replace(self, sessions=sessions, excluded=_named_by_path(excluded), skipped=skipped)
        return study, dict(zip(sessions, results, strict=True))

    def _cells_under(self, column: str) -> list[str]:
        cells: list[str] = []
        for table in self.tables:
            cells += [row.get(column) for row in table.rows]
        return cells

    def _disputed_warnings(self) -> list[str]:
        counted: set[RecordingFile] = set()
        for entry in self.sessions:
            counted.update(entry.recordings)
        pairs = [f"{one.path.name} and {other.path.name}" for one, other in self.disputed if {one, other} <= counted]
        if not pairs:
            return []
        names = "; ".join(pairs[:_PAIRS_SHOWN])
        if len(pairs) > _PAIRS_SHOWN:
            names += f" ({len(pairs)} such pairs)"
        return [
            f"{names} hold the same, but are filed as different sessions, so both count. If one is a copy, exclude it "
            f"in {SESSIONS_TABLE}."
        ]

    def __iter__(self) -> Iterator[StudyEntry]:
        return iter(self.sessions)

    def __len__(self) -> int:
        return len(self.sessions)

    def __repr__(self) -> str:
        facts = [f"{len(self)} session(s) of {len(self.subjects)} subject(s)"]
        conditions = self.levels(CONDITION)
        if conditions:
            facts.append(", ".join(conditions[:_CONDITIONS_SHOWN]))
        if self.excluded:
            facts.append(f"{len(self.excluded)} excluded")
        if self.warnings:
            facts.append(f"{len(self.warnings)} warning(s)")
        return f"<Study {self.folder.name}: {'; '.join(facts)}>"


def open_study(
    sources: Sequence[Path | Session], options: ReadOptions | None = None, *, missing_ok: bool = False
) -> Study:
    """Catalogue the sessions among some files, folders and open sessions. There may be none.

    Only the tables and the files' headers are read, so go on with `read_each` or `checked`. With `missing_ok`, a row
    whose file has been moved away is still a session, though it cannot be read.
    """
    paths = [source for source in sources if not isinstance(source, Session)]
    tables = Tables(paths)
    files, skipped, warnings = list_files(paths, options, tables, missing_ok=missing_ok)
    files += [RecordingFile.of_open_session(source) for source in sources if isinstance(source, Session)]
    copies = find_copies(files)
    entries, entry_warnings = make_entries(files, copies, tables, options)
    counted, subject_warnings = _with_subjects(with_names([entry for entry in entries if not entry.exclude]))
    return Study(
        _common_folder(paths, tables),
        counted,
        _named_by_path([entry for entry in entries if entry.exclude]),
        skipped,
        (*warnings, *entry_warnings, *subject_warnings),
        tuple(copies.disputed),
        tables,
    )


def reading_warnings(runs_by_entry: Mapping[StudyEntry, Sequence[Session]]) -> list[str]:
    """Return the warnings that the readers gave, each after the name of its file."""
    warnings: list[str] = []
    for runs in runs_by_entry.values():
        for run in runs:
            warnings += [f"{run.path.name}: {text}" for text in run.warnings]
    return warnings


def _with_subjects(entries: Sequence[StudyEntry]) -> tuple[tuple[StudyEntry, ...], list[str]]:
    """An open `Session` may name no subject, and is then given its own name for one."""
    warnings = [
        f"{entry.name} names no subject, and counts as a person of its own." for entry in entries if not entry.subject
    ]
    return tuple(replace(entry, subject=entry.subject or entry.name) for entry in entries), warnings


def _named_by_path(entries: Sequence[StudyEntry]) -> tuple[StudyEntry, ...]:
    """What is left out is named by its path, so that the user can find it."""
    return tuple(replace(entry, name=str(shown(entry.files[0]))) for entry in entries)


def _common_folder(paths: Sequence[Path], tables: Tables) -> Path:
    folders = [table.path.parent for table in tables.used]
    if not folders:
        folders = [path if path.is_dir() else path.parent for path in paths]
    try:
        return Path(commonpath([absolute(folder) for folder in folders]))
    except ValueError:  # there are none, or they are on different drives
        return absolute(folders[0] if folders else Path())


def _run_here(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    return [task() for task in tasks]


def _runs_themselves(entry: StudyEntry, runs: list[Session]) -> list[Session]:
    return runs


def _nothing(entry: StudyEntry, runs: list[Session]) -> None:
    return None
