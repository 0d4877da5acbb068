"""Who has done what, and what each subject is still due.

It is worked out afresh from the study's sessions each time, so a correction in the tables takes effect by itself.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count, islice
from pathlib import Path

from experiments.protocol.design.design import Cell, Design
from experiments.protocol.design.schedule import Slot, slot
from experiments.protocol.spellings import as_declared, without_prefix
from experiments.study.entry import StudyEntry
from experiments.study.exclusions import exclusion
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.schedule.allocation import allocation_of
from experiments.study.schedule.reservations import read_reservations
from experiments.study.study import Study
from experiments.study.table_search import Tables
from experiments.study.tables import CONDITION, EXTRA_VISIT, GROUP, ORDER, PARTICIPANTS_TABLE, PERIOD, Row


@dataclass
class Subject:
    """`sessions` are those that count, oldest first. `row` is theirs in participants.tsv."""

    id: str
    row: Row | None = None
    sessions: list[StudyEntry] = field(default_factory=list)
    slot: Slot | None = None

    @property
    def exclude(self) -> str:
        return exclusion(self.row)

    @property
    def next_period(self) -> int:
        periods = [entry.value(PERIOD) for entry in self.sessions]
        numbers = [int(period) for period in periods if period.isdecimal()]
        return max([len(self.sessions), *numbers]) + 1


class StudyProgress:
    """A study's subjects, with their sessions and their slots.

    People and virtual participants never share a schedule, so it is of the `synthetic` sessions or of the others.
    Where there is no design to schedule, None takes both. `history` also has the sessions that are to be repeated.
    """

    def __init__(self, design: Design | None, study: Study, folder: Path, *, synthetic: bool | None) -> None:
        self.design = design if design and design.declared else None
        self._tables = Tables([folder])
        self._participants_path = folder / PARTICIPANTS_TABLE
        self.participants = self._tables.participants(self._participants_path)
        self.history = self._history(study, synthetic)
        self.subjects = self._subjects()
        if self.design:
            self._give_out_slots(self.design, read_reservations(folder))

    @property
    def reserved(self) -> dict[str, int]:
        """The number of each subject's slot."""
        return {without_prefix(one.id): one.slot.number for one in self.subjects.values() if one.slot}

    def row_of(self, subject: str) -> Row | None:
        return self._tables.participant_row(self._participants_path, subject)

    def find(self, typed: str) -> Subject | None:
        """One who is listed and has not begun may be typed with or without `sub-` and leading zeros."""
        if typed in self.subjects:
            return self.subjects[typed]
        row = self.row_of(typed)
        have_begun = {entry.subject for entry in self.history}
        for subject in self.subjects.values():
            if row and subject.row is row and subject.id not in have_begun:
                return subject
        return None

    def given_group(self, row: Row | None) -> str:
        """Return the group that participants.tsv gives, if any. Without conditions, it may be under `condition`."""
        if not (row and self.design and self.design.groups):
            return ""
        columns = [GROUP] if self.design.conditions else [GROUP, CONDITION]
        for column, cell in row.cells.items():
            if cell and column.casefold() in columns:
                return self.design.find(cell, self.design.groups, row.place(column))
        return ""

    def free_slot(self, group: str = "", begins: Sequence[str] = (), *, claimed: Collection[int] = ()) -> Slot:
        """Return the first free slot in this group. If an order can begin with these conditions, it does."""
        assert self.design is not None
        factors = self.design.factors
        taken = {*self.reserved.values(), *claimed}
        free = (slot(factors, number) for number in count(1) if number not in taken)
        in_group = (one for one in free if group in ("", one.group))
        # Two whole cycles of every group's squares hold each order, if it is in the square at all.
        enough = 4 * len(factors.conditions) * max(1, len(factors.groups)) + 1
        candidates = list(islice(in_group, enough))
        for candidate in candidates:
            if candidate.order[: len(begins)] == tuple(begins):
                return candidate
        return candidates[0]

    def due(self, subject: Subject) -> list[Cell]:
        """Return the subject's sessions to come, in order."""
        design = self.design
        if not (design and subject.slot) or subject.exclude:
            return []
        done = Counter(_what_was_done(design, entry) for entry in subject.sessions if _is_in_design(entry))
        left = []
        for cell in design.timetable(subject.slot.group, subject.slot.order):
            name = cell.conditions[0] if cell.conditions and not design.by_block else cell.visit
            if done[name] > 0:
                done[name] -= 1
            else:
                left.append(cell)
        return left

    def _history(self, study: Study, synthetic: bool | None) -> list[StudyEntry]:
        entries = [*study.sessions, *(entry for entry in study.excluded if _keeps_its_slot(entry))]
        if synthetic is not None:
            entries = [entry for entry in entries if entry.is_synthetic == synthetic]
        if self.design:
            entries = [entry for entry in entries if not is_rehearsal_id(entry.subject)]
        return _oldest_first(entries)

    def _subjects(self) -> dict[str, Subject]:
        """Return those who have begun, and then the others in participants.tsv."""
        subjects: dict[str, Subject] = {}
        for entry in self.history:
            subject = subjects.setdefault(entry.subject, Subject(entry.subject, self.row_of(entry.subject)))
            if not entry.exclude:
                subject.sessions.append(entry)
        matched_rows = [subject.row for subject in subjects.values()]
        for name, row in self.participants.items():
            if row not in matched_rows:
                subjects[name] = Subject(name, row)
        return subjects

    def _give_out_slots(self, design: Design, reservations: dict[str, int]) -> None:
        """Go by what the recordings say, then by what was promised, and then by what is free."""
        first_sessions: dict[str, StudyEntry] = {}
        for entry in self.history:
            if _is_in_design(entry):
                first_sessions.setdefault(entry.subject, entry)
                self._assign(self.subjects[entry.subject], _recorded_slot(design, entry, reservations))
        for subject in self.subjects.values():
            if subject.row and subject.id not in first_sessions:
                self._assign(subject, self._promised_slot(design, subject, reservations))
        for subject in self.subjects.values():
            if not subject.slot and (subject.row or subject.id in first_sessions):
                self._assign(subject, self._fitting_slot(design, subject, first_sessions.get(subject.id)))

    def _assign(self, subject: Subject, wanted: Slot | None) -> None:
        """Give a subject a slot, unless they have one or it is taken. An excluded subject gives theirs up."""
        if wanted is None or subject.slot or subject.exclude or wanted.number in self.reserved.values():
            return
        subject.slot = replace(wanted, group=self.given_group(subject.row) or wanted.group)

    def _promised_slot(self, design: Design, subject: Subject, reservations: dict[str, int]) -> Slot | None:
        """Return the subject's reserved slot, unless participants.tsv has since put them in another group."""
        number = reservations.get(without_prefix(subject.id))
        if number is None:
            return None
        promised = slot(design.factors, number)
        return promised if self.given_group(subject.row) in ("", promised.group) else None

    def _fitting_slot(self, design: Design, subject: Subject, first_session: StudyEntry | None) -> Slot:
        """Return a free slot with the subject's group, and with the first condition that they have had."""
        group = self.given_group(subject.row)
        if not group and first_session:
            group = _declared_group(design, first_session)
        had = [declared_condition(design, entry) for entry in subject.sessions]
        return self.free_slot(group, [condition for condition in had if condition][:1])


def declared_condition(design: Design, entry: StudyEntry) -> str:
    """Return a session's condition as the design spells it. It is empty where all of a subject's sessions are alike."""
    if design.by_block:
        return ""
    return design.meant(entry.value(CONDITION), design.conditions) or ""


def _what_was_done(design: Design, entry: StudyEntry) -> str:
    """Return the name of a session's extra visit, or else its `declared_condition`."""
    visit = entry.value(EXTRA_VISIT)
    if visit:
        return as_declared(visit, design.visits) or visit
    return declared_condition(design, entry)


def _declared_group(design: Design, entry: StudyEntry) -> str:
    return design.meant(entry.value(GROUP) or entry.value(CONDITION), design.groups) or ""


def _keeps_its_slot(entry: StudyEntry) -> bool:
    """Whether a session that does not count is to be repeated, since its row excludes it or its file is damaged."""
    if entry.is_unreadable and entry.listed:
        return True
    return not entry.is_copy and any(file.exclusion for file in entry.recordings)


def _oldest_first(entries: list[StudyEntry]) -> list[StudyEntry]:
    """Sort by the time of recording. Where one is missing, the table's order is all there is."""
    try:
        return sorted(entries, key=lambda entry: datetime.fromisoformat(str(entry.metadata["started"])).astimezone())
    except KeyError, ValueError, OverflowError, OSError:
        return entries


def _is_in_design(entry: StudyEntry) -> bool:
    """A pilot from before the design was declared is not."""
    columns = (CONDITION, GROUP, ORDER, EXTRA_VISIT)
    return allocation_of(entry) is not None or any(entry.value(column) for column in columns)


def _recorded_slot(design: Design, entry: StudyEntry, reservations: dict[str, int]) -> Slot | None:
    """A subject who has begun keeps their group and order, even if the seed has changed since."""
    allocation = allocation_of(entry)
    number = allocation.slot if allocation else reservations.get(without_prefix(entry.subject))
    if not number:
        return None
    drawn = slot(design.factors, number)
    order = drawn.order
    if allocation and sorted(allocation.order) == sorted(drawn.order):
        order = allocation.order
    return Slot(number, _declared_group(design, entry) or drawn.group, order)
