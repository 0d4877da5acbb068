"""Sessions on their way into other files, under the lab's own numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from acquisition.readers import ReadOptions
from acquisition.readers.naming import bids_entity
from acquisition.session import Session
from experiments.study.folder import safe_name
from experiments.study.study import StudySession, open_study, reading_warnings
from experiments.study.subjects import loosely
from experiments.study.tables import SESSION, SUBJECT
from experiments.training.earlier_runs import CARRIED_OVER


@dataclass(frozen=True, eq=False)
class Visit:
    """A session's runs, opened, with its own `columns` and its `participant`'s."""

    runs: tuple[Session, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    participant: Mapping[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        return self.runs[0].subject

    @property
    def label(self) -> str:
        """What follows `ses-`; empty if the lab has not numbered it."""
        typed, named = str(self.runs[0].metadata.get(SESSION, "")), bids_entity(self.runs[0].path, "ses")
        if named and loosely(named) == loosely(typed):
            return named
        return typed.zfill(2) if typed.isdecimal() else typed and safe_name(typed)

    def of_subject(self, subject: str) -> Visit:
        return replace(self, runs=tuple(replace(r, metadata={**r.metadata, SUBJECT: subject}) for r in self.runs))


def read_visits(paths: Sequence[Path], options: ReadOptions | None) -> tuple[list[Visit], list[str]]:
    """The sessions that count, and warnings."""
    study, sessions = open_study(paths, options).read_each()
    warnings = study.notes + reading_warnings(sessions)
    return [Visit(tuple(runs), _own_columns(s), s.participant) for s, runs in sessions.items()], warnings


def _own_columns(session: StudySession) -> dict[str, str]:
    return {name: cell for name, cell in session.columns.items() if session.participant.get(name) != cell}


def free_label(visit: Visit, taken: set[str], others: Sequence[Visit]) -> str:
    """Its own unless that is `taken`; else the first number that none of the subject's `others` has."""
    used = set(map(loosely, taken))
    if visit.label and loosely(visit.label) not in used:
        return visit.label
    used |= {loosely(other.label) for other in others if other.subject == visit.subject}
    return next(f"{number:02}" for number in count(1) if str(number) not in used)


def run_names(stem: str, runs: int) -> list[str]:
    """As `run --resume` names them."""
    return [stem, *(f"{stem}_run-{number}" for number in range(2, runs + 1))]


def after_runs(run: Session, names: Sequence[str]) -> Session:
    """A resumed run names the earlier ones, so it must learn their new names."""
    if "earlier_runs" not in run.metadata:
        return run
    metadata = {**run.metadata, "earlier_runs": list(names)}
    if isinstance(carried := metadata.get(CARRIED_OVER), dict):
        metadata[CARRIED_OVER] = carried | {"folder": "."}
    return replace(run, metadata=metadata)


def numbered_names(visits: Sequence[Visit]) -> list[list[str]]:
    """`sub-ID_ses-NN` for each run of each."""
    taken: dict[str, set[str]] = {}
    names = []
    for visit in visits:
        subject = safe_name(visit.subject.removeprefix("sub-"))
        own = taken.setdefault(subject.casefold(), set())
        own.add(label := free_label(visit, own, visits))
        names.append(run_names(f"sub-{subject}_ses-{label}", len(visit.runs)))
    return names
