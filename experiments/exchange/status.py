"""Where a study stands: who has done what, how good each recording is, and what is left."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from acquisition.errors import InputError, some
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from experiments.evaluation.inputs.cache import Cache
from experiments.exchange.recording_quality import quality_of
from experiments.live.running import under_way
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.protocol_file import declares_a_design, load_design
from experiments.study.columns import recorded_codes
from experiments.study.design.record import ORDER, design_record, is_synthetic, is_unfinished
from experiments.study.design.reservations import reserve
from experiments.study.design.roster import Roster, Subject
from experiments.study.folder import PROTOCOL, SESSIONS, quoted
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.study import Study, StudySession, open_study
from experiments.study.table_search import shown
from experiments.study.tables import CONDITION, EXCLUDE, GROUP, PERIOD, SESSIONS_TABLE

FORMAT_VERSION = 1
_Mask = Callable[[str], str]
"""From the name of a condition or group to what may be shown of it."""


def study_status(
    path: Path, options: ReadOptions | None = None, *, unblind: bool = False, progress: Progress = silent
) -> dict[str, Any]:
    """As `wakelane status --json` prints it. `path` is the study's folder, or its protocol."""
    folder, design, warnings = _find_design(path)
    study = open_study([folder], options, missing_ok=True)
    own = [session for session in study.sessions if not (design and is_rehearsal_id(session.subject))]
    synthetic = bool(own) and all(map(is_synthetic, own))
    roster = Roster(design, study, folder, synthetic=synthetic if design else None)
    # Without the protocol, the recordings still know whether they were made blind.
    codes = {name: code for s in roster.history for name, code in recorded_codes(s.recordings[0].metadata).items()}
    blind = not unblind and (design.rules.blind if design else bool(codes))

    def mask(name: str) -> str:
        known = design.codes if design else codes
        return known.get(name, name if name in known.values() else "?") if blind and name else name

    if design and not synthetic:
        warnings += reserve(folder, roster.reserved)
    every = [session for session in (*study.sessions, *study.excluded) if not session.is_copy]
    cache, sessions = Cache.of_user(), []
    recording = {Path(running.file) for running in under_way()}
    for number, session in enumerate(every):
        progress(f"Reading {session.name}", number / len(every))
        exclude = session.exclude or ("" if session in own else "it is a rehearsal")
        sessions.append(_describe(session, mask) | {EXCLUDE: exclude} | _state(session, cache, recording))
    subjects = [_describe_subject(roster, subject, mask) for subject in roster.subjects.values()]
    enrolled = sum(bool(subject.slot) for subject in roster.subjects.values())
    to_enrol = max(0, design.rules.subjects - enrolled) if design and design.rules.subjects else 0
    left = design and sum(len(s["left"]) for s in subjects) + to_enrol * len(design.sessions(design.conditions))
    return {
        "format_version": FORMAT_VERSION,
        "folder": str(folder),
        "protocol": design and design.source,
        "blind": blind,
        "synthetic": any(session["synthetic"] and not session[EXCLUDE] for session in sessions),
        "codes": design.codes if design and unblind else {},
        "subjects": subjects,
        "sessions": sessions,
        "copies": [str(shown(session.files[0])) for session in study.excluded if session.is_copy],
        "subjects_to_enrol": to_enrol,
        "sessions_left": left,
        "warnings": [*warnings, *study.warnings, *_doubts(roster, study, sessions, mask)],
    }


def _find_design(path: Path) -> tuple[Path, Design | None, list[str]]:
    if path.is_file() and path.suffix.casefold() == ".toml":
        design = load_design(str(path))
        return path.parent, design if design.declared else None, []
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Name a study's folder, or its protocol.")
    if path.resolve().name == SESSIONS and (path.resolve().parent / PROTOCOL).is_file():
        path = shown(path.resolve().parent)
    found = [file for file in sorted(path.glob("*.toml")) if file.is_file() and declares_a_design(file)]
    found = [file for file in found if file.name == PROTOCOL] or found
    if len(found) > 1:
        return path, None, [f"Several protocols here have a design. To see what is left, name one, as {found[0]}."]
    return _find_design(found[0]) if found else (path, None, [])


def _describe(session: StudySession, mask: _Mask) -> dict[str, Any]:
    record, period = design_record(session), session.value(PERIOD)
    typed = [name.strip() for name in session.value(ORDER).split(",") if name.strip()]
    order = record.order if record and record.by == "block" else typed
    return {
        "name": session.name if not session.exclude else session.files[0].stem,
        "files": [str(shown(file)) for file in session.files],
        "subject": session.subject,
        PERIOD: int(period) if period.isdecimal() else None,
        GROUP: mask(session.value(GROUP)),
        CONDITION: mask(session.value(CONDITION)) or ", ".join(map(mask, order)),
        "overruled": bool(record and record.overruled),
        "synthetic": is_synthetic(session),
    }


def _state(session: StudySession, cache: Cache, recording: set[Path]) -> dict[str, Any]:
    if session.files[-1].resolve() in recording:
        return {"state": "recording", "quality": None}
    if not all(file.exists() for file in session.files):
        return {"state": "missing", "quality": None}
    try:
        quality = quality_of(session, cache)
    except InputError as error:
        return {"state": "unreadable", "quality": None, "error": str(error)}
    state = "interrupted" if is_unfinished(session) else "complete"
    return {"state": state, "quality": {"grade": quality.grade, **asdict(quality)}, "synthetic": quality.synthetic}


def _describe_subject(roster: Roster, subject: Subject, mask: _Mask) -> dict[str, Any]:
    def label(cell: Cell) -> str:
        return ", ".join(map(mask, cell.conditions)) or mask(cell.group)

    listed = subject.row.get(GROUP) if subject.row and not (roster.design and roster.design.groups) else ""
    recorded = [session.value(GROUP) for session in subject.sessions]
    done = [_describe(session, mask) for session in subject.sessions]
    return {
        "subject": subject.id,
        GROUP: listed or mask(subject.slot.group if subject.slot else next(iter(recorded), "")),
        "done": [one[CONDITION] or one["name"] for one in done],
        "left": [label(cell) for cell in roster.due(subject)]
        if roster.design
        else [*map(mask, _lacks(roster, subject))],
        EXCLUDE: subject.exclude,
    }


def _lacks(roster: Roster, subject: Subject) -> list[str]:
    """With no protocol to say what is due: the conditions that others have had, if these differ within subjects."""
    had = {
        one.id: dict.fromkeys(filter(None, (session.value(CONDITION) for session in one.sessions)))
        for one in roster.subjects.values()
    }
    if subject.exclude or all(len(own) < 2 for own in had.values()):
        return []
    return [name for name in dict.fromkeys(name for own in had.values() for name in own) if name not in had[subject.id]]


def _doubts(roster: Roster, study: Study, sessions: list[dict[str, Any]], mask: _Mask) -> Iterator[str]:
    for one in (one for one in sessions if not one[EXCLUDE]):
        if one["state"] == "interrupted":
            yield f"{one['name']} was interrupted. To finish it: wakelane run --resume {quoted(Path(one['files'][-1]))}"
        if one["state"] == "unreadable":
            yield one["error"]
    for subject in roster.subjects.values():
        periods = Counter(filter(None, (session.value(PERIOD) for session in subject.sessions)))
        if twice := [period for period, count in periods.items() if count > 1]:
            yield f"{subject.id} has two sessions of period {twice[0]}. Correct {PERIOD} in {SESSIONS_TABLE}."
    if not (design := roster.design):
        return
    changed: dict[str, list[str]] = {}
    for session in study.sessions:
        if (record := design_record(session)) and record.slot and (keys := design.changes_since(record.fingerprint)):
            changed.setdefault(some(keys), []).append(session.name)
    for keys_in_words, names in changed.items():
        yield f"{design.source} has changed since {len(names)} session(s), the last {names[-1]}: {keys_in_words}."
    for subject in roster.subjects.values():
        counts = Counter(session.value(CONDITION) for session in subject.sessions)
        for name, count in counts.items():
            if name and name not in (design.conditions or design.groups):
                yield f"{subject.id} has a session in {mask(name)}, which {design.source} does not declare."
            elif name and count > design.rules.repeats:
                yield f"{subject.id} has done {mask(name)} {count} times. If one is a mistake, {EXCLUDE} it."
