"""The session that a subject is due, and what is recorded of that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.readers.naming import bids_entity
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.design.schedule import Slot
from experiments.protocol.spellings import without_prefix
from experiments.study.design import doubts
from experiments.study.design.doubts import Doubt
from experiments.study.design.record import DESIGN, ORDER, OVERRULED, SYNTHETIC, DesignRecord, in_words, is_synthetic
from experiments.study.design.reservations import reserve
from experiments.study.design.roster import Roster, Subject
from experiments.study.folder import SESSIONS
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.study import Study, open_study
from experiments.study.tables import (
    CONDITION,
    EXCLUDE,
    GROUP,
    PERIOD,
    SESSION,
    SESSIONS_TABLE,
    SUBJECT,
    add_session_row,
)


@dataclass(frozen=True)
class Visit:
    """`folder` is the study in whose sessions.tsv it is to be listed, if any. `notes` are for the operator."""

    subject: str
    cell: Cell = field(default_factory=Cell)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    slots: Mapping[str, int] = field(default_factory=dict)

    def enter(self, file: Path, *, synthetic: bool) -> list[str]:
        """List the recording in the study's table, with codes for names if it is blind. Returns warnings."""
        record = DesignRecord.of(self.metadata) if DESIGN in self.metadata else None
        rehearsal = bool(record and record.slot is None)
        if self.folder is None or (synthetic and (rehearsal or is_rehearsal_id(self.subject))):
            return []
        codes, number = record.codes if record else {}, bids_entity(file, "ses") or ""
        names = {key: codes.get(name, name) for key in (CONDITION, GROUP) if (name := self.metadata.get(key))}
        cells = {SUBJECT: self.subject, SESSION: number.lstrip("0"), **names, PERIOD: self.metadata.get(PERIOD)}
        cells |= {EXCLUDE: "rehearsal"} if rehearsal else {}
        if record and record.by == "block":
            cells[ORDER] = ", ".join(codes.get(name, name) for name in record.order)
        cells |= {key: "yes" for key, so in ((OVERRULED, record and record.overruled), (SYNTHETIC, synthetic)) if so}
        return add_session_row(self.folder, file, cells) + ([] if synthetic else reserve(self.folder, self.slots))


def plan_visit(
    design: Design,
    folder: Path | None,
    subject: str,
    *,
    virtual: bool,
    condition: str | None = None,
    group: str | None = None,
) -> Visit:
    """`condition` and `group` overrule the schedule. Without a `folder`, nothing is known of earlier sessions."""
    asked = _asked_for(design, condition, group)
    if folder is None:
        return Visit(subject)
    try:
        study = sessions_so_far(folder)
        roster = Roster(design, study, folder, synthetic=virtual)
    except InputError as error:
        if design.declared:
            raise
        # Nothing that is run depends on the tables, so a mistake in them need not send a subject home.
        return Visit(subject, folder=folder, doubts=(Doubt(str(error)),))
    among_people = virtual and any(s.recordings[0].recorded_by_wakelane and not is_synthetic(s) for s in study.sessions)
    if among_people or (is_rehearsal_id(subject) and (virtual or design.declared)):
        return _rehearsal(design, None if among_people else folder, subject, asked)
    known = roster.find(subject)
    person = replace(known, id=subject) if known else Subject(subject, roster.row_of(subject))
    found = [*(() if known else doubts.about_new_id(roster, subject)), *doubts.about_subject(roster, person)]
    found += doubts.about_changes(roster)
    if not design.declared:
        return Visit(subject, metadata={PERIOD: person.next_period}, folder=folder, doubts=tuple(found))
    visit = _scheduled(design, roster, person, asked)
    rehearsed = not virtual and not person.sessions and any(s.subject == subject for s in study.sessions)
    notes = [f"{subject}'s sessions with synthetic signals were rehearsals, and do not count."] * rehearsed
    return replace(visit, folder=folder, notes=(*notes, *visit.notes), doubts=(*found, *visit.doubts))


def sessions_so_far(folder: Path) -> Study:
    """A folder without a table may be someone's whole home, so only its `sessions` or its own files are searched."""
    paths = [folder] if (folder / SESSIONS_TABLE).is_file() else [folder / SESSIONS] * (folder / SESSIONS).is_dir()
    paths = paths or sorted(folder.glob("*.xdf"))
    return open_study(paths, missing_ok=True) if paths else Study(folder, ())


def _asked_for(design: Design, condition: str | None, group: str | None) -> Cell:
    if group is not None and not design.groups:
        raise InputError(f"--group: {design.source} declares no groups. Add a [groups.NAME] for each.")
    if condition is not None and not design.declared:
        raise InputError(f"--condition: {design.source} declares no conditions. Add a [conditions.NAME] for each.")
    if condition is not None and not design.conditions:
        return Cell(design.find(condition, design.groups, "--condition"))
    typed = [] if condition is None else condition.split(",") if design.by_block else [condition]
    return Cell(
        "" if group is None else design.find(group, design.groups, "--group"),
        tuple(design.find(name, design.conditions, "--condition") for name in typed),
    )


def _scheduled(design: Design, roster: Roster, person: Subject, asked: Cell) -> Visit:
    given = roster.given_group(person.row)
    drawn = person.slot or roster.free_slot(given)
    due = roster.due(replace(person, slot=drawn, row=None))
    # A newcomer who is overruled takes a slot that fits, which keeps the square whole.
    slot = person.slot or roster.free_slot(asked.group or given, asked.conditions)
    planned = design.sessions(drawn.order)
    scheduled = due[0] if due else Cell(drawn.group, planned[len(person.sessions) % len(planned)])
    cell = Cell(asked.group or slot.group, asked.conditions or scheduled.conditions)
    overruled = cell != scheduled or not due
    metadata = _metadata(design, cell, slot, overruled=overruled) | {PERIOD: person.next_period}
    note = f"{person.id}, session {len(planned) - len(due) + 1} of {len(planned)}: {in_words(metadata)}."
    found = []
    if overruled:
        note = f"{person.id}: {in_words(metadata)}. This overrules the schedule, and is recorded as such."
    if not due and asked == Cell():
        found.append(
            Doubt(
                f"{person.id} has done all {len(planned)} session(s). Check the ID. To repeat a session, give a "
                f"reason under {EXCLUDE} in {SESSIONS_TABLE}; to add one, name it with --condition.",
                grave=True,
            )
        )
    slots = roster.reserved | {without_prefix(person.id): slot.number}
    return Visit(person.id, cell, metadata, notes=(note,), doubts=tuple(found), slots=slots)


def _rehearsal(design: Design, folder: Path | None, subject: str, asked: Cell) -> Visit:
    """Always the same condition, unless another is asked for, so that it gives nobody's allocation away."""
    if not design.declared:
        return Visit(subject)
    # Blind, the first by code: the first in the file would tell which code that one has.
    groups, conditions = (
        sorted(names, key=design.shown) if design.rules.blind else names for names in (design.groups, design.conditions)
    )
    cell = Cell(asked.group or next(iter(groups), ""), asked.conditions or design.sessions(conditions)[0])
    metadata = _metadata(design, cell, None, overruled=False)
    note = f"A rehearsal of {in_words(metadata)}. It does not count, and takes no place in the schedule."
    return Visit(subject, cell, metadata, folder, (note,))


def _metadata(design: Design, cell: Cell, slot: Slot | None, *, overruled: bool) -> dict[str, Any]:
    rules = design.rules
    order: Sequence[str] = cell.conditions if design.by_block or not slot else slot.order
    record = DesignRecord(
        by=rules.by,
        counterbalanced=rules.order == "counterbalanced",
        seed=rules.seed,
        repeats=rules.repeats,
        conditions=design.conditions,
        groups=design.groups,
        slot=slot.number if slot else None,
        order=tuple(order),
        overruled=overruled,
        codes=design.codes,
        varied=tuple(design.varied),
        fingerprint=design.fingerprint,
    )
    names = {CONDITION: design.condition_of(cell), GROUP: cell.group}
    return {key: name for key, name in names.items() if name} | {DESIGN: record.model_dump(mode="json")}
