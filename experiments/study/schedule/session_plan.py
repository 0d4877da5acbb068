"""The session that a subject is due, and its row in the study's table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.readers.naming import bids_entity
from detectors.core.model import Model
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.design.schedule import Slot
from experiments.protocol.spellings import as_declared, without_prefix
from experiments.study.entry import StudyEntry
from experiments.study.files.provenance import read_header
from experiments.study.folder import SESSIONS
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.schedule.allocation import DESIGN, Allocation, describe_allocation
from experiments.study.schedule.claims import Claim, planning_lock, release_claim
from experiments.study.schedule.progress import StudyProgress, Subject
from experiments.study.schedule.questions import Question, about_changes, about_claims, about_new_id, about_subject
from experiments.study.schedule.reservations import reserve
from experiments.study.study import Study, open_study
from experiments.study.tables import (
    CONDITION,
    EXCLUDE,
    EXTRA_VISIT,
    FIRST_RUN_ID,
    GROUP,
    ORDER,
    OVERRULED,
    PERIOD,
    RECORDING_ID,
    SESSION,
    SESSIONS_TABLE,
    SUBJECT,
    SYNTHETIC,
    add_session_row,
)


@dataclass(frozen=True)
class SessionPlan:
    """A session's place in its study, before it is recorded."""

    subject: str
    cell: Cell = field(default_factory=Cell)
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """What the recording is to store: its condition, group, period and design."""
    folder: Path | None = None
    """The study in whose sessions.tsv it is to be listed, if any."""
    notes: tuple[str, ...] = ()
    """What the operator is told."""
    questions: tuple[Question, ...] = ()
    slots: Mapping[str, int] = field(default_factory=dict)
    """Every subject's slot, to be reserved once the session begins."""
    last_number: int = 0
    """The highest number among the subject's sessions so far, whether they count or not."""
    earlier_sessions: tuple[StudyEntry, ...] = ()
    """The subject's sessions that count, oldest first."""
    new_models: Mapping[Path, Model] = field(default_factory=dict)
    """The models that were trained for this session, to be stored in these files once it begins."""

    @property
    def allocation(self) -> Allocation | None:
        return Allocation.of(self.metadata) if DESIGN in self.metadata else None

    @property
    def slot(self) -> int | None:
        return self.allocation.slot if self.allocation else None

    @property
    def is_rehearsal(self) -> bool:
        return is_rehearsal_id(self.subject) or (self.allocation is not None and self.slot is None)

    def enter(self, file: Path, *, synthetic: bool) -> list[str]:
        """Store the new models, list the recording in the study's table, and return warnings.

        A virtual rehearsal is not listed.
        """
        warnings = self._store_new_models()
        if self.folder is None or (synthetic and self.is_rehearsal):
            return warnings
        cells = self._cells(file)
        if synthetic:
            cells[SYNTHETIC] = "yes"
        with planning_lock():
            warnings += add_session_row(self.folder, file, cells)
            if not synthetic:
                warnings += reserve(self.folder, self.slots)
            release_claim()
        return warnings

    def _store_new_models(self) -> list[str]:
        """A failure is only a warning, since the session is under way and holds its models itself."""
        warnings = []
        for path, model in self.new_models.items():
            try:
                model.save(path)
            except (InputError, OSError) as error:
                warnings.append(f"{self.subject}'s model could not be stored, but this session has it. {error}")
        return warnings

    def _cells(self, file: Path) -> dict[str, object]:
        """Return the session's row, with codes for names if the study is blind."""
        allocation = self.allocation
        cells: dict[str, object] = {SUBJECT: self.subject, SESSION: (bids_entity(file, "ses") or "").lstrip("0")}
        for column in (CONDITION, GROUP):
            if allocation and self.metadata.get(column):
                cells[column] = allocation.shown(self.metadata[column])
        cells[PERIOD] = self.metadata.get(PERIOD)
        if EXTRA_VISIT in self.metadata:
            cells[EXTRA_VISIT] = self.metadata[EXTRA_VISIT]
        header = read_header(file)
        cells[RECORDING_ID] = header.get("id")
        if FIRST_RUN_ID in header:
            cells[FIRST_RUN_ID] = header[FIRST_RUN_ID]
        if allocation:
            cells |= _design_cells(allocation)
        return cells


def plan_session(
    design: Design,
    folder: Path | None,
    subject: str,
    *,
    virtual: bool,
    condition: str | None = None,
    group: str | None = None,
    claims: Sequence[Claim] = (),
) -> SessionPlan:
    """Work out which session a subject is due. Without a `folder`, nothing is known of earlier sessions.

    `condition` and `group` overrule the schedule. `claims` are the sessions that other commands are starting.
    """
    asked = _asked_for(design, condition, group)
    if folder is None:
        return SessionPlan(subject)
    try:
        study = sessions_so_far(folder).checked_for(subject)
        progress = StudyProgress(design, study, folder, synthetic=virtual)
    except InputError as error:
        if design.declared:
            raise
        # Nothing that is run depends on the tables, so a mistake in them need not send a subject home.
        return SessionPlan(subject, folder=folder, questions=(Question(str(error)),))

    if virtual and _has_recorded_people(study):
        plan = _rehearsal(design, None, subject, asked)
    elif is_rehearsal_id(subject) and (virtual or design.declared):
        plan = _rehearsal(design, folder, subject, asked)
    else:
        plan = _real_session(progress, subject, asked, [claim for claim in claims if claim.synthetic == virtual])
        plan = replace(plan, folder=folder, notes=(*_rehearsal_notes(study, progress, subject, virtual), *plan.notes))
    return replace(plan, last_number=_last_number(study, subject))


def sessions_so_far(folder: Path) -> Study:
    """A folder without a table may be someone's whole home, so only its `sessions` or its own files are searched."""
    if (folder / SESSIONS_TABLE).is_file():
        paths = [folder]
    elif (folder / SESSIONS).is_dir():
        paths = [folder / SESSIONS]
    else:
        paths = sorted(folder.glob("*.xdf"))
    return open_study(paths, missing_ok=True) if paths else Study(folder, ())


def _design_cells(allocation: Allocation) -> dict[str, object]:
    cells: dict[str, object] = {}
    if allocation.slot is None:
        cells[EXCLUDE] = "rehearsal"
    if allocation.by == "block":
        cells[ORDER] = ", ".join(allocation.shown(name) for name in allocation.order)
    if allocation.overruled:
        cells[OVERRULED] = "yes"
    return cells


def _asked_for(design: Design, condition: str | None, group: str | None) -> Cell:
    """Return what `--condition` and `--group` ask for."""
    if group is not None and not design.groups:
        raise InputError(f"--group: {design.source} declares no groups. Add a [groups.NAME] for each.")
    asked_group = "" if group is None else design.find(group, design.groups, "--group")
    if condition is None:
        return Cell(asked_group)
    if not design.declared:
        raise InputError(f"--condition: {design.source} declares no conditions. Add a [conditions.NAME] for each.")
    visit = as_declared(condition.strip(), design.visits)
    if visit:
        return Cell(asked_group, visit=visit)
    if not design.conditions:
        return Cell(design.find(condition, design.groups, "--condition"))
    names = condition.split(",") if design.by_block else [condition]
    return Cell(asked_group, tuple(design.find(name, design.conditions, "--condition") for name in names))


def _has_recorded_people(study: Study) -> bool:
    return any(entry.recordings[0].recorded_by_wakelane and not entry.is_synthetic for entry in study)


def _last_number(study: Study, subject: str) -> int:
    labels = [entry.session for entry in (*study.sessions, *study.excluded) if entry.subject == subject]
    # A longer label is a date or the like, and no number to count on from.
    return max((int(label) for label in labels if label.isdecimal() and len(label) <= 3), default=0)


def _rehearsal_notes(study: Study, progress: StudyProgress, subject: str, virtual: bool) -> list[str]:
    person = progress.find(subject)
    has_begun = person is not None and bool(person.sessions)
    if progress.design and not virtual and not has_begun and subject in study.subjects:
        return [f"{subject}'s sessions with synthetic signals were rehearsals, and do not count."]
    return []


def _real_session(progress: StudyProgress, subject: str, asked: Cell, claims: Sequence[Claim]) -> SessionPlan:
    """Plan a session that is no rehearsal, with all that the operator must be asked."""
    known = progress.find(subject)
    if known:
        person = replace(known, id=subject)
        questions = []
    else:
        person = Subject(subject, progress.row_of(subject))
        questions = about_new_id(progress, subject)
    questions += about_subject(progress, person)
    questions += about_changes(progress)
    questions += about_claims(claims, subject, designed=progress.design is not None)
    if progress.design is None:
        plan = SessionPlan(subject, metadata={PERIOD: person.next_period})
    else:
        claimed = [claim.slot for claim in claims if claim.slot and claim.subject != subject]
        plan = _scheduled(progress.design, progress, person, asked, claimed)
    return replace(plan, questions=(*questions, *plan.questions), earlier_sessions=tuple(person.sessions))


def _scheduled(
    design: Design, progress: StudyProgress, person: Subject, asked: Cell, claimed: list[int]
) -> SessionPlan:
    """Plan the session that the subject's slot has next, unless another was asked for."""
    given_group = progress.given_group(person.row)
    drawn = person.slot or progress.free_slot(given_group, claimed=claimed)
    # A newcomer who is overruled takes a slot that fits, which keeps the square whole.
    slot = person.slot or progress.free_slot(asked.group or given_group, asked.conditions, claimed=claimed)
    planned = design.timetable(drawn.group, drawn.order)
    due = progress.due(replace(person, slot=drawn, row=None))
    scheduled = due[0] if due else _beyond_the_schedule(planned, person)
    chosen = asked if asked.conditions or asked.visit else scheduled
    cell = replace(chosen, group=asked.group or slot.group)
    overruled = cell != scheduled or not due

    metadata = _metadata(design, cell, slot, overruled=overruled) | {PERIOD: person.next_period}
    words = describe_allocation(metadata)
    if overruled:
        note = f"{person.id}: {words}. This overrules the schedule, and is recorded as such."
    else:
        note = f"{person.id}, session {len(planned) - len(due) + 1} of {len(planned)}: {words}."
    questions = []
    if not due and asked == Cell():
        questions.append(_all_done(person.id, len(planned)))
    slots = progress.reserved | {without_prefix(person.id): slot.number}
    return SessionPlan(person.id, cell, metadata, notes=(note,), questions=tuple(questions), slots=slots)


def _beyond_the_schedule(planned: Sequence[Cell], person: Subject) -> Cell:
    """Return the next session of one who has done them all: their order of conditions begins again."""
    crossover = [cell for cell in planned if not cell.visit]
    done = [entry for entry in person.sessions if not entry.value(EXTRA_VISIT)]
    return crossover[len(done) % len(crossover)]


def _all_done(subject: str, sessions: int) -> Question:
    return Question(
        f"{subject} has done all {sessions} session(s). Check the ID. To repeat a session, give a reason under "
        f"{EXCLUDE} in {SESSIONS_TABLE}; to add one, name it with --condition.",
        grave=True,
    )


def _rehearsal(design: Design, folder: Path | None, subject: str, asked: Cell) -> SessionPlan:
    """Plan a rehearsal. Unless asked, it is always in the same condition, so that it gives no allocation away."""
    if not design.declared:
        return SessionPlan(subject)
    groups = list(design.groups) or [""]
    conditions = list(design.conditions)
    if design.rules.blind:  # the first in the file would tell which code that one has
        groups.sort(key=design.shown)
        conditions.sort(key=design.shown)
    chosen = asked if asked.conditions or asked.visit else Cell(conditions=design.sessions(conditions)[0])
    cell = replace(chosen, group=asked.group or groups[0])
    metadata = _metadata(design, cell, None, overruled=False)
    note = f"A rehearsal of {describe_allocation(metadata)}. It does not count, and takes no place in the schedule."
    return SessionPlan(subject, cell, metadata, folder, (note,))


def _metadata(design: Design, cell: Cell, slot: Slot | None, *, overruled: bool) -> dict[str, Any]:
    allocation = Allocation(
        by=design.rules.by,
        counterbalanced=design.rules.order == "counterbalanced",
        seed=design.rules.seed,
        repeats=design.rules.repeats,
        conditions=design.conditions,
        groups=design.groups,
        slot=slot.number if slot else None,
        order=slot.order if slot and not design.by_block else cell.conditions,
        overruled=overruled,
        codes=design.codes,
        varied=tuple(design.varied),
        fingerprint=design.fingerprint,
    )
    metadata: dict[str, Any] = {}
    if design.condition_of(cell):
        metadata[CONDITION] = design.condition_of(cell)
    if cell.group:
        metadata[GROUP] = cell.group
    if cell.visit:
        metadata[EXTRA_VISIT] = cell.visit
    metadata[DESIGN] = allocation.model_dump(mode="json")
    return metadata
