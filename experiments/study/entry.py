"""One row of a study's catalogue: the files of a session, whose it is, and whether it counts."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.readers import ReadOptions, read_found
from acquisition.runs import join_runs
from acquisition.session import Session
from experiments.events.markers import SESSION_END
from experiments.study.files.recording_file import RecordingFile
from experiments.study.tables import CONDITION, FILE, PERIOD, SESSION, SUBJECT

COLUMNS = "study_columns"
"""The key under which a run that was read for its labels holds the session's columns."""
_FINISHED = f'"marker": "{SESSION_END}", "duration_s": 0.0, "details": {{"reason": "finished"'.encode()


@dataclass(frozen=True, eq=False, repr=False)
class StudyEntry:
    """What a study knows of one session without reading it. `read` gives the `Session`."""

    recordings: tuple[RecordingFile, ...]
    """A file for each run, in order."""
    subject: str
    session: str = ""
    """The lab's number or label for it, if any."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """All else that the tables and the header say of it, without empty cells."""
    exclude: str = ""
    """Why it does not count. It is empty if it does."""
    name: str = ""
    """A name that tells it from the study's other sessions."""
    options: ReadOptions | None = None
    participant: Mapping[str, str] = field(default_factory=dict)
    """The part of `columns` that participants.tsv gives, before sessions.tsv has had its say."""
    is_copy: bool = False
    """Whether it is left out as a backup or an export of another."""
    has_same_signal: bool = False
    """Whether it was found to be a copy only by comparing signals."""
    is_unreadable: bool = False
    """Whether it is left out because it could not be read."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The path of each run, in order."""
        return tuple(file.path for file in self.recordings)

    @property
    def metadata(self) -> Mapping[str, Any]:
        """The header of its first run. It is empty for another program's file, and for a missing one."""
        return self.recordings[0].metadata

    @property
    def named(self) -> bool:
        """Whether the user named one of its files, or gave it as an open `Session`."""
        return any(file.found.named for file in self.recordings)

    @property
    def listed(self) -> bool:
        """Whether one of its files has a row in sessions.tsv."""
        return any(file.row for file in self.recordings)

    @property
    def is_synthetic(self) -> bool:
        return self.recordings[0].is_synthetic

    @property
    def is_missing(self) -> bool:
        """Whether one of its files has been moved away."""
        return any(file.is_missing for file in self.recordings)

    @property
    def was_interrupted(self) -> bool:
        """Whether Wakelane recorded it and its protocol did not run to the end, so that it could be resumed."""
        last = self.recordings[-1]
        if not (last.recorded_by_wakelane and last.on_disk):
            return False
        # Searching from the end takes a millisecond, where loading the session would keep the operator waiting.
        with last.path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            return content.rfind(_FINISHED) < 0

    @property
    def left_out_note(self) -> str:
        """The sentence in which every command says why it does not count."""
        return f"{self.name} is left out: {self.exclude.rstrip('.')}."

    def value(self, column: str) -> str:
        """Return its cell in a column, or empty text."""
        return {**self.columns, SUBJECT: self.subject, SESSION: self.session}.get(column, "")

    def read(self) -> Session:
        """Read the session, with its runs joined on one time axis."""
        return join_runs(self.read_runs())

    def read_runs(self, *, with_columns: bool = False) -> list[Session]:
        return [self.read_run(number, with_columns=with_columns) for number in range(len(self.recordings))]

    def read_run(self, number: int, *, with_columns: bool = False) -> Session:
        """Read one run, counted from 0, with the study's subject, session, condition and period in its metadata.

        A `Session` that was given open is returned as it is.
        """
        file = self.recordings[number]
        if file.opened is not None:
            return file.opened
        if file.displaced:
            raise InputError(f"The recording that was {file.cell(FILE)} is gone. Put it back under another name.")
        options = self.options
        if file.cell(SUBJECT):
            options = replace(options or ReadOptions(), subject=self.subject)
        run = read_found(file.found, options)
        metadata = dict(run.metadata)
        for key in (SUBJECT, SESSION, CONDITION, PERIOD):
            if self.value(key):
                metadata[key] = self.value(key)
        if with_columns:
            metadata[COLUMNS] = self.columns
        return replace(run, metadata=metadata)

    def __repr__(self) -> str:
        facts = [self.subject]
        if self.value(CONDITION):
            facts.append(self.value(CONDITION))
        if len(self.files) > 1:
            facts.append(f"{len(self.files)} runs")
        if self.exclude:
            facts.append(f"excluded: {self.exclude}")
        return f"<StudyEntry {self.name}: {', '.join(facts)}>"
