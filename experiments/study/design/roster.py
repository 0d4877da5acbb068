"""Who has done what, and what each subject is still due.

It is worked out afresh from the study's sessions each time, so a correction in the tables takes effect by itself.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from experiments.protocol.design.design import Cell, Design
from experiments.protocol.design.schedule import Slot, slot
from experiments.protocol.spellings import without_prefix
from experiments.study.design.record import ORDER, design_record, is_synthetic, started
from experiments.study.design.reservations import read_reservations
from experiments.study.exclusions import exclusion
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.study import Study, StudySession
from experiments.study.table_search import Tables
from experiments.study.tables import CONDITION, GROUP, PARTICIPANTS_TABLE, PERIOD, Row


@dataclass
class Subject:
    """`sessions` are those that count, oldest first. `row` is theirs in participants.tsv."""

    id: str
    row: Row | None = None
    sessions: list[StudySession] = field(default_factory=list)
    slot: Slot | None = None

    @property
    def exclude(self) -> str:
        return exclusion(self.row)

    @property
    def next_period(self) -> int:
        periods = [int(text) for session in self.sessions if (text := session.value(PERIOD)).isdecimal()]
        return max([len(self.sessions), *periods]) + 1


class Roster:
    """People and virtual participants never share a schedule: it is of the `synthetic` sessions, or of the others.

    Where there is no design to schedule, None takes both.
    """

    def __init__(self, design: Design | None, study: Study, folder: Path, *, synthetic: bool | None) -> None:
        self.design = design if design and design.declared else None
        self._tables, self._beside = Tables([folder]), folder / PARTICIPANTS_TABLE
        self.participants = self._tables.participants(self._beside)
        self.subjects: dict[str, Subject] = {}
        barred = [s for s in study.excluded if any(exclusion(run.row) for run in s.recordings)]
        own = [s for s in (*study.sessions, *barred) if synthetic in (None, is_synthetic(s))]
        self.history = _oldest_first([s for s in own if not (self.design and is_rehearsal_id(s.subject))])
        for session in self.history:
            self.subjects.setdefault(session.subject, Subject(session.subject, self.row_of(session.subject)))
            self.subjects[session.subject].sessions += [session] * (not session.exclude)
        matched = [subject.row for subject in self.subjects.values()]
        self.subjects |= {name: Subject(name, row) for name, row in self.participants.items() if row not in matched}
        if self.design:
            self._give_out_slots(self.design, read_reservations(folder))

    def row_of(self, subject: str) -> Row | None:
        return self._tables.participant_row(self._beside, subject)

    def find(self, subject: str) -> Subject | None:
        """One who is listed and has not begun may be typed with or without `sub-` and leading zeros."""
        row, seen = self.row_of(subject), {session.subject for session in self.history}
        listed = (one for one in self.subjects.values() if row and one.row is row and one.id not in seen)
        return self.subjects.get(subject) or next(listed, None)

    @property
    def reserved(self) -> dict[str, int]:
        return {without_prefix(one.id): one.slot.number for one in self.subjects.values() if one.slot}

    def given_group(self, row: Row | None) -> str:
        """The group that participants.tsv gives, if any."""
        if row and (design := self.design) and design.groups:
            for column, cell in row.cells.items():
                if cell and (column.casefold() == GROUP or (column == CONDITION and not design.conditions)):
                    return design.find(cell, design.groups, row.place(column))
        return ""

    def free_slot(self, group: str = "", begins: Sequence[str] = ()) -> Slot:
        """The first that is free, in this group. Where the order can begin so, in one that does."""
        assert self.design is not None
        factors, taken = self.design.factors, set(self.reserved.values())
        slots = (slot(factors, number) for number in count(1) if number not in taken)
        fitting = (one for one in slots if group in ("", one.group))
        # Every order is among so many, if it is in the square at all.
        near = [next(fitting) for _ in range(4 * len(factors.conditions) * max(1, len(factors.groups)) + 1)]
        return next((one for one in near if one.order[: len(begins)] == tuple(begins)), near[0])

    def due(self, subject: Subject) -> list[Cell]:
        """Their sessions to come, in order."""
        if not (design := self.design) or not subject.slot or subject.exclude:
            return []
        done = Counter(self._label(design, session) for session in subject.sessions if _in_design(session))
        left = []
        for conditions in design.sessions(subject.slot.order):
            label = "" if design.by_block or not conditions else conditions[0]
            done[label] -= 1
            left += [Cell(subject.slot.group, conditions)] * (done[label] < 0)
        return left

    @staticmethod
    def _label(design: Design, session: StudySession) -> str:
        """Empty where all of a subject's sessions are alike."""
        typed = session.value(CONDITION).casefold()
        names = () if design.by_block else design.conditions
        return next((name for name in names if typed in (name.casefold(), design.shown(name).casefold())), "")

    def _give_out_slots(self, design: Design, reservations: dict[str, int]) -> None:
        """First what the recordings say, then what was promised, then what is free. The excluded give theirs up."""
        taken: set[int] = set()

        def claim(subject: Subject, wanted: Slot) -> None:
            if not (subject.slot or subject.exclude or wanted.number in taken):
                subject.slot = replace(wanted, group=self.given_group(subject.row) or wanted.group)
                taken.add(wanted.number)

        for session in self.history:
            if recorded := _recorded_slot(design, session, reservations):
                claim(self.subjects[session.subject], recorded)
        begun = {session.subject: session for session in reversed(self.history) if _in_design(session)}
        waiting = [s for s in self.subjects.values() if not s.slot and (s.id in begun or s.row)]
        for subject in waiting:
            if subject.id not in begun and (number := reservations.get(without_prefix(subject.id))):
                promised = slot(design.factors, number)
                if self.given_group(subject.row) in ("", promised.group):
                    claim(subject, promised)
        for subject in (subject for subject in waiting if not subject.slot):
            first, group = begun.get(subject.id), self.given_group(subject.row)
            had = [label for session in subject.sessions if (label := self._label(design, session))]
            claim(subject, self.free_slot(group or (_group_of(design, first) if first else ""), had[:1]))


def _oldest_first(sessions: list[StudySession]) -> list[StudySession]:
    """Where a time is missing, the table's order is all there is."""
    times = {session: time for session in sessions if (time := started(session))}
    return sorted(sessions, key=times.__getitem__) if len(times) == len(sessions) else sessions


def _in_design(session: StudySession) -> bool:
    """A pilot from before the design was declared is not."""
    return bool(design_record(session) or any(map(session.value, (CONDITION, GROUP, ORDER))))


def _group_of(design: Design, session: StudySession) -> str:
    typed = session.value(GROUP) or session.value(CONDITION)
    return next((name for name in design.groups if typed in (name, design.shown(name))), "")


def _recorded_slot(design: Design, session: StudySession, reservations: dict[str, int]) -> Slot | None:
    """A subject who has begun keeps their group and order, even if the seed has changed since."""
    record = design_record(session)
    number = record.slot if record else reservations.get(without_prefix(session.subject))
    if not number or not _in_design(session):
        return None
    drawn = slot(design.factors, number)
    order = record.order if record and sorted(record.order) == sorted(drawn.order) else drawn.order
    return Slot(number, _group_of(design, session) or drawn.group, order)
