"""From a protocol file and a subject's ID to the session that is due, set up and checked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.protocol_file import DEFAULT, declares_a_design, load_design
from experiments.session.position import ProtocolPosition
from experiments.session.resume import resume
from experiments.session.setup import Setup, Virtual, check_subject, set_up
from experiments.study.design.record import DESIGN, DesignRecord, in_words
from experiments.study.design.visit import Visit, plan_visit
from experiments.study.folder import PROTOCOL, keeps_tables, next_session_path, study_folder
from experiments.study.study import open_study
from experiments.study.table_search import absolute
from experiments.study.tables import PERIOD, SESSIONS_TABLE

Overrides = Mapping[str, Mapping[str, object]]
"""What the command line overrules, by section and key; None where it does not."""


def set_up_visit(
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
) -> tuple[Setup, Visit]:
    """Every other condition is set up and given to `check` too, so that none fails with a later subject in the chair.

    Without a `seed`, each session of a design has its own, and any other has 1. `options` are those of `set_up`.
    """
    check_subject(subject)
    subject, design = subject.strip(), load_design(protocol)
    check_keeps_the_contrast(changes or {}, design.varied)
    folder = study_folder(protocol, out, designed=design.declared, virtual=virtual is not None)
    visit = plan_visit(design, folder, subject, virtual=virtual is not None, condition=condition, group=group)
    if folder and not keeps_tables(folder, protocol):
        visit = replace(visit, folder=None)
    path = out or next_session_path(subject, protocol, designed=design.declared)
    day = _seed(design, visit) if seed is None else seed
    protocols = {cell: design.protocol(cell).overruled(changes or {}) for cell in [*design.cells, visit.cell]}
    longest = max(own.minutes for own in protocols.values())

    def set_up_cell(cell: Cell) -> Setup:
        # One factor for all, since their lengths may be what the conditions differ in.
        length = minutes and minutes * (protocols[cell].minutes / longest if longest else 1)
        setup = set_up(protocols[cell], subject, day, path, minutes=length, virtual=virtual, **options)
        check(setup)
        return setup

    setups, mistakes = {}, {}
    for cell in protocols:
        try:
            setups[cell] = set_up_cell(cell)
        except InputError as error:
            mistakes[cell] = error
    for cell, mistake in mistakes.items():
        if not setups and len(set(map(str, mistakes.values()))) == 1:
            raise mistake
        with design.blaming(cell):
            raise mistake
    return replace(setups[visit.cell], visit=visit.metadata), visit


def resume_visit(
    path: Path, out: Path | None, subject: str | None, changes: Overrides, plugins: Sequence[str]
) -> tuple[Setup, ProtocolPosition, Visit]:
    """From the session's last run, whichever is named, and under the ID that sessions.tsv now gives it."""
    known = None
    with suppress(InputError):  # a mistake in a table need not keep a subject waiting
        study = open_study([path], missing_ok=True)
        known = next((s for s in (*study.sessions, *study.excluded) if absolute(path) in map(absolute, s.files)), None)
    last = known.files[-1] if known and out is None else path
    corrected = known and subject and subject.strip() == known.subject
    setup, position = resume(last, out, None if corrected else subject, changes, plugins)
    if DESIGN in setup.visit:
        check_keeps_the_contrast(changes, DesignRecord.of(setup.visit).varied)
    folder = next((f for f in absolute(last).parents[:3] if (f / SESSIONS_TABLE).is_file()), None)
    who, words = known.subject if known else setup.subject, in_words(setup.visit)
    notes = (f"{who} goes on in {words}.",) * bool(words)
    return setup, position, Visit(who, metadata=setup.visit, folder=folder, notes=notes)


def default_protocol() -> str:
    """This folder's, if it declares a design. Others have always had to be named."""
    path = Path(PROTOCOL)
    return PROTOCOL if path.is_file() and declares_a_design(path) else DEFAULT


def check_keeps_the_contrast(changes: Overrides, varied: Iterable[str]) -> None:
    given = [
        f"{section}.{key}" for section, keys in changes.items() for key, value in keys.items() if value is not None
    ]
    if erased := [key for key in given if any(f"{other}.".startswith(f"{key}.") for other in varied)]:
        raise InputError(
            f"An option overrules {erased[0]}, in which the conditions or groups differ. Leave it out; "
            "--condition chooses among them."
        )


def _seed(design: Design, visit: Visit) -> int:
    """With one seed for all, a virtual participant would live the same day in every condition."""
    if not design.declared:
        return 1
    text = f"{design.rules.seed} {visit.subject} {visit.metadata.get(PERIOD)} {visit.cell.conditions}"
    return int.from_bytes(sha256(text.encode()).digest()[:4]) % 1_000_000
