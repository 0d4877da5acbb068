"""The names under which a study's sessions are written to new files. They keep the lab's own numbers."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from acquisition.readers.naming import bids_entity
from acquisition.session import Session
from experiments.protocol.spellings import loosely
from experiments.study.entry import StudyEntry
from experiments.study.folder import safe_name
from experiments.study.tables import SUBJECT
from experiments.training.earlier_runs import CARRIED_OVER

type RunsByEntry = Mapping[StudyEntry, Sequence[Session]]
"""A study's sessions as `Study.read_each` gives them. Each run is on its own clock, and goes to a file of its own."""


def under_subjects(sessions: RunsByEntry, new_ids: Mapping[str, str]) -> RunsByEntry:
    """Give each entry and its runs the new ID of its subject, or the entry's own where there is no new one."""
    renamed = {}
    for entry, runs in sessions.items():
        subject = new_ids.get(entry.subject, entry.subject)
        renamed[replace(entry, subject=subject)] = [
            replace(run, metadata={**run.metadata, SUBJECT: subject}) for run in runs
        ]
    return renamed


def subject_label(subject: str) -> str:
    """What follows `sub-` in a file's name."""
    return safe_name(subject.removeprefix("sub-"))


def session_label(entry: StudyEntry) -> str:
    """What follows `ses-` in a file's name. It is empty if the lab has not numbered the session."""
    in_file_name = bids_entity(entry.files[0], "ses")
    if in_file_name and loosely(in_file_name) == loosely(entry.session):
        return in_file_name
    if entry.session.isdecimal():
        return entry.session.zfill(2)
    return safe_name(entry.session)


def free_session_label(entry: StudyEntry, taken: Collection[str], entries: Collection[StudyEntry]) -> str:
    """Return the entry's own label unless that is `taken`, or else the first number that its subject has not used."""
    used = set(map(loosely, taken))
    label = session_label(entry)
    if label and loosely(label) not in used:
        return label
    used |= {loosely(session_label(other)) for other in entries if other.subject == entry.subject}
    number = 1
    while str(number) in used:
        number += 1
    return f"{number:02}"


def session_names(entries: Collection[StudyEntry]) -> dict[StudyEntry, str]:
    """Give each session a name of its own, `sub-ID_ses-NN`."""
    taken_by_subject: dict[str, set[str]] = {}
    names = {}
    for entry in entries:
        subject = subject_label(entry.subject)
        taken = taken_by_subject.setdefault(subject.casefold(), set())  # Windows and macOS ignore case
        label = free_session_label(entry, taken, entries)
        taken.add(label)
        names[entry] = f"sub-{subject}_ses-{label}"
    return names


def run_names(session_name: str, runs: int) -> list[str]:
    """Name a session's runs as `run --resume` does: `NAME`, `NAME_run-2` and so on."""
    return [session_name, *(f"{session_name}_run-{number}" for number in range(2, runs + 1))]


def with_earlier_runs(run: Session, file_names: Sequence[str]) -> Session:
    """Tell a resumed run the new names of the runs before it, which will lie in its own folder."""
    if "earlier_runs" not in run.metadata:
        return run
    metadata = {**run.metadata, "earlier_runs": list(file_names)}
    carried_over = metadata.get(CARRIED_OVER)
    if isinstance(carried_over, dict):
        metadata[CARRIED_OVER] = carried_over | {"folder": "."}
    return replace(run, metadata=metadata)
