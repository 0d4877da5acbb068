"""From a protocol file and a subject's ID to the session that is due, set up and checked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.errors import InputError
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import DEFAULT, declares_a_design, load_design
from experiments.session.model_questions import about_models
from experiments.session.own_models import OwnModels, model_file, models_at_hand, models_for_session
from experiments.session.position import ProtocolPosition
from experiments.session.resume import has_begun, resume
from experiments.session.setup import Setup, Virtual, check_subject, set_up
from experiments.study.entry import StudyEntry
from experiments.study.files.provenance import read_header
from experiments.study.files.recording_file import RecordingFile
from experiments.study.files.runs import group_runs
from experiments.study.folder import (
    LEVELS_UP,
    PROTOCOL,
    is_named_in_table,
    keeps_tables,
    next_session_path,
    refuse_used_name,
    study_folder,
)
from experiments.study.schedule.allocation import (
    DESIGN,
    DETECTORS,
    Allocation,
    describe_allocation,
    hidden_from_operator,
)
from experiments.study.schedule.claims import Claim, claims_of_others, make_claim, planning_lock
from experiments.study.schedule.questions import Question
from experiments.study.schedule.session_plan import SessionPlan, plan_session
from experiments.study.study import open_study
from experiments.study.table_search import absolute, shown
from experiments.study.tables import PERIOD, SESSIONS_TABLE

Overrides = Mapping[str, Mapping[str, object]]
"""What the command line overrules, by section and key; None where it does not."""


class _Occasion(NamedTuple):
    """A cell in one period, which together decide a session's blocks. The period is None where it is not known."""

    cell: Cell
    period: int | None


def set_up_scheduled(
    protocol: str,
    subject: str,
    seed: int | None,
    out: Path | None,
    *,
    condition: str | None = None,
    group: str | None = None,
    changes: Overrides | None = None,
    minutes: float | None = None,
    virtual: Virtual | None = None,
    check: Callable[[Setup], None] = lambda _: None,
    **options: Any,
) -> tuple[Setup, SessionPlan]:
    """Set up the session that a subject is due.

    Every other condition is set up and given to `check` too, so that none fails with a later subject in the chair.
    Without a `seed`, each session of a design has its own, and any other has 1. `options` are those of `set_up`.
    """
    check_subject(subject)
    design = load_design(protocol)
    check_keeps_the_contrast(changes or {}, design.varied)
    plan, path = _plan_and_claim(design, protocol, subject.strip(), out, virtual is not None, condition, group)
    session_seed = _default_seed(design, plan) if seed is None else seed
    due = _Occasion(plan.cell, plan.metadata.get(PERIOD))
    protocols = {one: design.protocol(*one).overruled(changes or {}) for one in [*_all_occasions(design), due]}
    longest = max(own.minutes for own in protocols.values())
    own_models = _own_models(design, protocols[due], plan, keep_artifacts=options.get("keep_artifacts", False))

    def set_up_one(occasion: _Occasion) -> Setup:
        own_protocol = protocols[occasion]
        length = minutes
        if minutes and longest:  # one factor for all, since their lengths may be what the conditions differ in
            length = minutes * (own_protocol.minutes / longest)
        setup = set_up(
            own_protocol,
            plan.subject,
            session_seed,
            path,
            minutes=length,
            virtual=virtual,
            is_due=occasion == due,
            own_models=own_models if occasion == due else models_at_hand(own_protocol, plan.subject),
            **options,
        )
        check(setup)
        return setup

    setup = replace(_set_up_each(design, protocols, set_up_one)[due], allocation=plan.metadata)
    return setup, replace(
        plan,
        notes=(*plan.notes, *_notes_on_own_models(own_models, plan)),
        questions=(*plan.questions, *about_models(setup, plan), *map(Question, own_models.warnings)),
        new_models=own_models.trained,
    )


def resume_scheduled(
    path: Path, out: Path | None, subject: str | None, changes: Overrides, plugins: Sequence[str]
) -> tuple[Setup, ProtocolPosition, SessionPlan]:
    """Go on from the session's last run, whichever is named, and under the ID that sessions.tsv gives it."""
    folder = _folder_with_table(path)
    entry, runs = _find_session(path, folder)
    last = path if out else _last_run(path, runs)
    if entry and subject and subject.strip() == entry.subject:
        subject = None  # the table may have corrected the recorded one

    def is_used(name: Path) -> bool:
        return folder is not None and is_named_in_table(folder, name)

    setup, position = resume(last, out, subject, changes, plugins, is_used=is_used)
    if folder:
        refuse_used_name(folder, setup.out)
    if DESIGN in setup.allocation:
        check_keeps_the_contrast(changes, Allocation.of(setup.allocation).varied)
    plan = SessionPlan(entry.subject if entry else setup.subject, metadata=setup.allocation, folder=folder)
    words = describe_allocation(setup.allocation)
    if words:
        plan = replace(plan, notes=(f"{plan.subject} goes on in {words}.",))
    return setup, position, plan


def default_protocol() -> str:
    """Return this folder's protocol if it declares a design, and otherwise the default one."""
    path = Path(PROTOCOL)
    return PROTOCOL if path.is_file() and declares_a_design(path) else DEFAULT


def check_keeps_the_contrast(changes: Overrides, varied: Sequence[str]) -> None:
    """Refuse an option that would give all conditions one value of a key in which they differ."""
    for section, values in changes.items():
        for key, value in values.items():
            if value is not None and _is_varied(f"{section}.{key}", varied):
                raise InputError(
                    f"An option overrules {section}.{key}, in which the conditions or groups differ. Leave it out; "
                    "--condition chooses among them."
                )


def _is_varied(key: str, varied: Sequence[str]) -> bool:
    return any(other == key or other.startswith(f"{key}.") for other in varied)


def _plan_and_claim(
    design: Design,
    protocol: str,
    subject: str,
    out: Path | None,
    virtual: bool,
    condition: str | None,
    group: str | None,
) -> tuple[SessionPlan, Path]:
    """Choose the session's slot and its path, and keep other commands from choosing the same."""
    folder = study_folder(protocol, out, designed=design.declared, virtual=virtual)
    with planning_lock():
        others = claims_of_others(folder) if folder else []
        plan = plan_session(design, folder, subject, virtual=virtual, condition=condition, group=group, claims=others)
        claimed = [claim.file for claim in others]
        path = out or next_session_path(
            subject, protocol, designed=design.declared, last_number=plan.last_number, claimed=claimed
        )
        if folder and keeps_tables(folder, protocol):
            refuse_used_name(folder, path)
        else:
            plan = replace(plan, folder=None)
        if plan.folder:
            make_claim(Claim(str(plan.folder.resolve()), subject, str(path), plan.slot, virtual))
    return plan, path


def _all_occasions(design: Design) -> list[_Occasion]:
    occasions = []
    for cell in design.cells:
        occasions += [_Occasion(cell, period) for period in design.periods(cell)]
    return occasions


def _own_models(design: Design, protocol: Protocol, plan: SessionPlan, *, keep_artifacts: bool) -> OwnModels:
    """Find or train the subject's own models for the session that is due."""
    visits_to_come: tuple[str, ...] = ()
    if plan.cell.visit:
        visits_to_come = design.visits[design.visits.index(plan.cell.visit) :]
    if plan.is_rehearsal:
        return models_at_hand(protocol, plan.subject, visits_to_come)
    try:
        return models_for_session(
            protocol, plan.subject, plan.earlier_sessions, visits_to_come, keep_artifacts=keep_artifacts
        )
    except InputError as error:  # the cause may be among the questions, as with a mistyped ID or an interrupted visit
        raise InputError(" ".join([*(question.text for question in plan.questions), str(error)])) from error


def _notes_on_own_models(own_models: OwnModels, plan: SessionPlan) -> list[str]:
    if DETECTORS in hidden_from_operator(plan.metadata):
        return []
    notes = []
    for path, model in own_models.trained.items():
        notes.append(f"{plan.subject}'s own model, at threshold {model.threshold:.3g}, will be kept as {shown(path)}.")
    for entry in own_models.awaited:
        if not plan.cell.visit:
            path = shown(model_file(entry, plan.subject))
            notes.append(f"There is no {path}, so this rehearsal runs without it. To try its alerts, give --model.")
    return notes


def _set_up_each(
    design: Design, occasions: Iterable[_Occasion], set_up_one: Callable[[_Occasion], Setup]
) -> dict[_Occasion, Setup]:
    """Set up all of them. A mistake is blamed on its group or condition, unless all have the same one."""
    setups = {}
    mistakes: list[tuple[Cell, InputError]] = []
    for occasion in occasions:
        try:
            setups[occasion] = set_up_one(occasion)
        except InputError as error:
            mistakes.append((occasion.cell, error))
    if not mistakes:
        return setups
    cell, mistake = mistakes[0]
    if not setups and all(str(other) == str(mistake) for _, other in mistakes):
        raise mistake
    with design.blaming(cell):
        raise mistake


def _default_seed(design: Design, plan: SessionPlan) -> int:
    """With one seed for all, a virtual participant would live the same day in every condition."""
    if not design.declared:
        return 1
    text = f"{design.rules.seed} {plan.subject} {plan.metadata.get(PERIOD)} {plan.cell.conditions}"
    return int.from_bytes(sha256(text.encode()).digest()[:4]) % 1_000_000


def _folder_with_table(path: Path) -> Path | None:
    for folder in absolute(path).parents[:LEVELS_UP]:
        if (folder / SESSIONS_TABLE).is_file():
            return folder
    return None


def _find_session(path: Path, folder: Path | None) -> tuple[StudyEntry | None, list[RecordingFile]]:
    """Return a file's entry in its study, and all runs of its session, whether they count or not."""
    try:
        study = open_study([folder or path], missing_ok=True)
    except InputError:  # a mistake in a table need not keep a subject waiting
        return None, []
    entries: dict[RecordingFile, StudyEntry] = {}
    for entry in (*study.sessions, *study.excluded):
        if not entry.is_copy:
            entries |= dict.fromkeys(entry.recordings, entry)
    recording_id = read_header(path).get("id")
    for runs in group_runs(list(entries), {}):
        if any(absolute(run.path) == absolute(path) or run.recording_id == recording_id for run in runs):
            return entries[runs[0]], runs
    return None, []


def _last_run(named: Path, runs: Sequence[RecordingFile]) -> Path:
    """Return the latest run in which the protocol was under way. One that was killed before Start is passed over."""
    for run in reversed(runs):
        if run.is_missing and not run.exclusion:
            raise InputError(f"{run.path} is this session's last run, and is missing. Put it back to go on from it.")
        if run.on_disk and has_begun(run.path):
            return named if absolute(run.path) == absolute(named) else run.path
    return named
