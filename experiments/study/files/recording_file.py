"""One file of a study, with its header and its row of `sessions.tsv`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquisition.readers.finding import Found
from acquisition.readers.naming import subject_of
from acquisition.session import Session
from experiments.study.exclusions import exclusion
from experiments.study.tables import FIRST_RUN_ID, SUBJECT, SYNTHETIC, Row


@dataclass(frozen=True, eq=False)
class RecordingFile:
    """A file that holds one run of a session. Nothing of it has been read but its header, `metadata`.

    `opened` stands in for the file where the user gave an open `Session`, and the path is then only a name.
    `displaced` is set where the row's recording has gone, and a different one lies at its path.
    """

    found: Found
    metadata: Mapping[str, Any] = field(default_factory=dict)
    row: Row | None = None
    opened: Session | None = None
    displaced: bool = False

    @classmethod
    def of_open_session(cls, session: Session) -> RecordingFile:
        return cls(Found(session.path, named=True), session.metadata, opened=session)

    @property
    def path(self) -> Path:
        return self.found.path

    @property
    def on_disk(self) -> bool:
        return self.opened is None and not self.displaced and self.path.exists()

    @property
    def is_missing(self) -> bool:
        """Whether only its row is left, as after the file was moved to a server."""
        return self.opened is None and not self.on_disk

    @property
    def recording_id(self) -> str:
        """The ID that Wakelane gives each recording, which its copies share. Other programs' files have none."""
        return str(self.metadata.get("id", ""))

    @property
    def first_run_id(self) -> str:
        """For a resumed run, the ID of its session's first. Its row still tells where the header is lost."""
        if self.metadata:
            return str(self.metadata.get(FIRST_RUN_ID, ""))
        return self.cell(FIRST_RUN_ID)

    @property
    def recorded_subject(self) -> str:
        """The subject that the header names, or else the file's name."""
        subject = str(self.metadata.get(SUBJECT, "")).strip()
        if subject or self.opened is not None:
            return subject
        return subject_of(self.path)

    @property
    def subject(self) -> str:
        """The subject that its row names, or else the recorded one."""
        return self.cell(SUBJECT) or self.recorded_subject

    @property
    def in_own_format(self) -> bool:
        """Whether it is in Wakelane's format, as an imported recording is too."""
        return "format_version" in self.metadata

    @property
    def recorded_by_wakelane(self) -> bool:
        """Whether `run` or `simulate` made it."""
        return "protocol" in self.metadata

    @property
    def is_synthetic(self) -> bool:
        """Its row still tells where the file has been moved away, or its header is damaged."""
        if self.metadata:
            return bool(self.metadata.get(SYNTHETIC))
        return self.cell(SYNTHETIC).casefold() == "yes"

    @property
    def earlier_runs(self) -> list[str]:
        """The file names of the runs that this one resumes, as they were called then."""
        return [Path(str(name)).name for name in self.metadata.get("earlier_runs", [])]

    @property
    def exclusion(self) -> str:
        """The reason under `exclude` in its own row, if it has one."""
        return exclusion(self.row)

    def cell(self, column: str) -> str:
        return self.row.get(column) if self.row else ""
