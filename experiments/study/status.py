"""Where a study stands: who has done what, how good each recording is, and what is left."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError, some
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from experiments.cache import Cache, key_of
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.protocol_file import declares_a_design, load_design
from experiments.study.columns import recorded_codes
from experiments.study.entry import StudyEntry
from experiments.study.files.recording_file import RecordingFile
from experiments.study.files.same_signal import Signature
from experiments.study.folder import PROTOCOL, SESSIONS, quoted
from experiments.study.model_summary import ModelSummary, summarise_records
from experiments.study.reading import Reading, read_entry
from experiments.study.recording_quality import RecordingQuality, measure_quality
from experiments.study.rehearsals import is_rehearsal_id
from experiments.study.schedule.allocation import DETECTORS, allocation_of, hidden_from_operator
from experiments.study.schedule.progress import StudyProgress, Subject
from experiments.study.schedule.reservations import reserve
from experiments.study.study import Study, open_study
from experiments.study.table_search import shown
from experiments.study.tables import CONDITION, EXCLUDE, EXTRA_VISIT, GROUP, ORDER, PERIOD, SESSIONS_TABLE

FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Contents:
    """What is known of a session only by reading it."""

    quality: RecordingQuality
    models: list[ModelSummary]


type _Readings = Mapping[StudyEntry, Reading[_Contents]]


@dataclass(frozen=True)
class _Blinding:
    blind: bool
    codes: Mapping[str, str]

    def shown(self, name: str) -> str:
        """Return what may be shown of a condition or a group. A name without a code stays hidden all the same."""
        if not (self.blind and name) or name in self.codes.values():
            return name
        return self.codes.get(name, "?")


def study_status(
    path: Path,
    options: ReadOptions | None = None,
    *,
    unblind: bool = False,
    being_recorded: Collection[Path] = (),
    progress: Progress = silent,
) -> dict[str, Any]:
    """Return what `wakelane status --json` prints. `path` is the study's folder, or its protocol."""
    folder, design, warnings = _find_design(path)
    catalogue = open_study([folder], options, missing_ok=True)
    readings = _read_all(catalogue, being_recorded, progress)
    study, _ = catalogue.after_reading(readings)

    synthetic = _is_virtual_study(study, design)
    schedule = StudyProgress(design, study, folder, synthetic=synthetic if design else None)
    if design and not synthetic:
        warnings += reserve(folder, schedule.reserved)
    blinding = _blinding(schedule, unblind=unblind)
    sessions = _describe_sessions(study, design, blinding, readings, being_recorded)
    subjects = [_describe_subject(schedule, subject, blinding) for subject in schedule.subjects.values()]
    warnings += study.warnings
    warnings += _found_by_reading(study)
    warnings += _interruptions(sessions)
    warnings += _schedule_warnings(schedule, study, blinding)
    return {
        "format_version": FORMAT_VERSION,
        "folder": str(folder),
        "protocol": design.source if design else None,
        "blind": blinding.blind,
        "synthetic": _any_is_synthetic(sessions),
        "codes": design.codes if design and unblind else {},
        "subjects": subjects,
        "sessions": sessions,
        "copies": [entry.name for entry in study.excluded if entry.is_copy],
        "subjects_to_enrol": _subjects_to_enrol(schedule),
        "sessions_left": _sessions_left(schedule),
        "warnings": warnings,
    }


def _find_design(path: Path) -> tuple[Path, Design | None, list[str]]:
    """Return the study's folder, its design if it has one, and a list of warnings."""
    if path.is_file() and path.suffix.casefold() == ".toml":
        design = load_design(str(path))
        return path.parent, design if design.declared else None, []
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Name a study's folder, or its protocol.")
    if path.resolve().name == SESSIONS and (path.resolve().parent / PROTOCOL).is_file():
        path = shown(path.resolve().parent)
    protocols = _protocols_with_a_design(path)
    if not protocols:
        return path, None, []
    if len(protocols) > 1:
        return path, None, [f"Several protocols here have a design. To see what is left, name one, as {protocols[0]}."]
    return _find_design(protocols[0])


def _protocols_with_a_design(folder: Path) -> list[Path]:
    protocols = [file for file in sorted(folder.glob("*.toml")) if file.is_file() and declares_a_design(file)]
    return [folder / PROTOCOL] if folder / PROTOCOL in protocols else protocols


def _read_all(catalogue: Study, being_recorded: Collection[Path], progress: Progress) -> _Readings:
    """Read every session that is whole and on disk. The excluded ones are graded too."""
    entries = [entry for entry in (*catalogue.sessions, *catalogue.excluded) if not entry.is_copy]
    compared = catalogue.entries_to_compare()
    cache = Cache.of_user()
    readings = {}
    for number, entry in enumerate(entries):
        progress(f"Reading {entry.name}", number / len(entries))
        if not (entry.is_missing or entry.files[-1].resolve() in being_recorded):
            readings[entry] = _cached_reading(entry, cache, compare=entry in compared)
    return readings


def _cached_reading(entry: StudyEntry, cache: Cache, *, compare: bool) -> Reading[_Contents]:
    """A reading is kept until one of the session's files changes, since a study is looked at after every subject."""
    key = key_of("status", repr(entry.options), compare, [path.name for path in entry.files], _file_stamps(entry))
    kept = cache.get(key)
    if kept:
        with suppress(TypeError, KeyError):
            return _reading_from_facts(kept[0], kept[1])
    reading = read_entry(entry, _read_contents, compare=compare)
    if not reading.failures:
        cache.put(key, *_reading_as_facts(reading))
    return reading


def _read_contents(entry: StudyEntry, runs: list[Session]) -> _Contents:
    records = []
    for run in runs:
        records += run.metadata.get("models", [])
    return _Contents(measure_quality(runs), summarise_records(records))


def _file_stamps(entry: StudyEntry) -> list[tuple[str, int, int]]:
    """Other programs keep samples and events in files of the same stem, so those count too."""
    files: set[Path] = set()
    for path in entry.files:
        files |= {other for other in path.parent.iterdir() if other.name.startswith(path.stem)}
    return [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in sorted(files)]


def _reading_as_facts(reading: Reading[_Contents]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a reading as the cache takes it: as JSON, and an array of traces for each run."""
    assert reading.result is not None
    facts = {
        "quality": asdict(reading.result.quality),
        "models": [asdict(model) for model in reading.result.models],
        "duration_s": reading.duration_s,
        "has_events": reading.has_events,
        "signatures": [(list(signature.traces), signature.digest) for signature in reading.signatures],
    }
    traces = {f"run{n}": np.array(list(signature.traces.values())) for n, signature in enumerate(reading.signatures)}
    return facts, traces


def _reading_from_facts(facts: dict[str, Any], traces: Mapping[str, Any]) -> Reading[_Contents]:
    signatures = [
        Signature(dict(zip(channels, traces[f"run{n}"], strict=True)), digest)
        for n, (channels, digest) in enumerate(facts["signatures"])
    ]
    contents = _Contents(RecordingQuality(**facts["quality"]), [ModelSummary(**model) for model in facts["models"]])
    return Reading(contents, {}, signatures, facts["duration_s"], facts["has_events"])


def _is_rehearsal(entry: StudyEntry, design: Design | None) -> bool:
    return design is not None and is_rehearsal_id(entry.subject)


def _is_virtual_study(study: Study, design: Design | None) -> bool:
    entries = [entry for entry in study if not _is_rehearsal(entry, design)]
    return bool(entries) and all(entry.is_synthetic for entry in entries)


def _blinding(schedule: StudyProgress, *, unblind: bool) -> _Blinding:
    """Without the protocol, the recordings still know whether they were made blind."""
    if schedule.design:
        codes = schedule.design.codes
    else:
        codes = {}
        for entry in schedule.history:
            codes |= recorded_codes(entry.metadata)
    return _Blinding(bool(codes) and not unblind, codes)


def _describe_sessions(
    study: Study, design: Design | None, blinding: _Blinding, readings: _Readings, being_recorded: Collection[Path]
) -> list[dict[str, Any]]:
    reading_of_file: dict[RecordingFile, Reading[_Contents]] = {}
    for entry, reading in readings.items():
        reading_of_file |= dict.fromkeys(entry.recordings, reading)
    sessions = []
    for entry in (*study.sessions, *study.excluded):
        if entry.is_copy:
            continue
        session = _describe_session(entry, blinding)
        if _is_rehearsal(entry, design) and not entry.exclude:
            session[EXCLUDE] = "it is a rehearsal"
        own_reading = reading_of_file.get(entry.recordings[0])
        session["models"] = _shown_models(entry, own_reading, blinding)
        sessions.append(session | _state(entry, own_reading, being_recorded))
    return sessions


def _shown_models(entry: StudyEntry, reading: Reading[_Contents] | None, blinding: _Blinding) -> list[dict[str, Any]]:
    """Return the models that ran, unless they would give a blinded condition away."""
    if reading is None or reading.result is None:
        return []
    if blinding.blind and allocation_of(entry) and DETECTORS in hidden_from_operator(entry.metadata):
        return []
    return [asdict(model) for model in reading.result.models]


def _describe_session(entry: StudyEntry, blinding: _Blinding) -> dict[str, Any]:
    allocation = allocation_of(entry)
    period = entry.value(PERIOD)
    return {
        "name": entry.files[0].stem if entry.exclude else entry.name,
        "files": [str(shown(file)) for file in entry.files],
        "subject": entry.subject,
        PERIOD: int(period) if period.isdecimal() else None,
        GROUP: blinding.shown(entry.value(GROUP)),
        CONDITION: _shown_conditions(entry, blinding),
        EXTRA_VISIT: entry.value(EXTRA_VISIT),
        "overruled": allocation is not None and allocation.overruled,
        "synthetic": entry.is_synthetic,
        EXCLUDE: entry.exclude,
    }


def _shown_conditions(entry: StudyEntry, blinding: _Blinding) -> str:
    """Return the session's condition or, where conditions change by block, their order."""
    allocation = allocation_of(entry)
    if entry.value(CONDITION):
        names = [entry.value(CONDITION)]
    elif allocation and allocation.by == "block":
        names = list(allocation.order)
    else:
        names = [name.strip() for name in entry.value(ORDER).split(",") if name.strip()]
    return ", ".join(blinding.shown(name) for name in names)


def _state(entry: StudyEntry, reading: Reading[_Contents] | None, being_recorded: Collection[Path]) -> dict[str, Any]:
    if entry.is_unreadable:
        return {"state": "unreadable", "quality": None, "error": entry.exclude}
    if reading is None:
        return {"state": "recording" if entry.files[-1].resolve() in being_recorded else "missing", "quality": None}
    if reading.result is None:  # it was excluded before it was found to be damaged
        return {"state": "unreadable", "quality": None, "error": reading.failures[0].message}
    quality = reading.result.quality
    return {
        "state": "interrupted" if entry.was_interrupted else "complete",
        "quality": {"grade": quality.grade, **asdict(quality)},
        "synthetic": quality.synthetic,
    }


def _describe_subject(schedule: StudyProgress, subject: Subject, blinding: _Blinding) -> dict[str, Any]:
    return {
        "subject": subject.id,
        GROUP: _shown_group(schedule, subject, blinding),
        "done": [_shown_session(entry, blinding) for entry in subject.sessions],
        "left": _left(schedule, subject, blinding),
        EXCLUDE: subject.exclude,
    }


def _shown_session(entry: StudyEntry, blinding: _Blinding) -> str:
    """The name of an extra visit is no secret, since everybody has it at the same point."""
    return entry.value(EXTRA_VISIT) or _shown_conditions(entry, blinding) or entry.name


def _shown_cell(cell: Cell, blinding: _Blinding) -> str:
    return cell.visit or ", ".join(map(blinding.shown, cell.conditions or [cell.group]))


def _shown_group(schedule: StudyProgress, subject: Subject, blinding: _Blinding) -> str:
    """A group that is no part of the design is the lab's own column, and is not blinded."""
    design_has_groups = schedule.design is not None and bool(schedule.design.groups)
    if subject.row and subject.row.get(GROUP) and not design_has_groups:
        return subject.row.get(GROUP)
    if subject.slot:
        return blinding.shown(subject.slot.group)
    if subject.sessions:
        return blinding.shown(subject.sessions[0].value(GROUP))
    return ""


def _left(schedule: StudyProgress, subject: Subject, blinding: _Blinding) -> list[str]:
    if not schedule.design:
        return [blinding.shown(name) for name in _conditions_lacked(schedule, subject)]
    return [_shown_cell(cell, blinding) for cell in schedule.due(subject)]


def _conditions_lacked(schedule: StudyProgress, subject: Subject) -> list[str]:
    """With no protocol to say what is due, go by the conditions that others have had, if subjects have several."""
    everyone = [_conditions_had(other) for other in schedule.subjects.values()]
    if subject.exclude or all(len(conditions) < 2 for conditions in everyone):
        return []
    known: dict[str, None] = {}
    for conditions in everyone:
        known |= dict.fromkeys(conditions)
    return [name for name in known if name not in _conditions_had(subject)]


def _conditions_had(subject: Subject) -> Counter[str]:
    return Counter(entry.value(CONDITION) for entry in subject.sessions if entry.value(CONDITION))


def _subjects_to_enrol(schedule: StudyProgress) -> int:
    if not (schedule.design and schedule.design.rules.subjects):
        return 0
    return max(0, schedule.design.rules.subjects - len(schedule.reserved))


def _sessions_left(schedule: StudyProgress) -> int | None:
    if not schedule.design:
        return None
    of_enrolled = sum(len(schedule.due(subject)) for subject in schedule.subjects.values())
    return of_enrolled + _subjects_to_enrol(schedule) * len(schedule.design.timetable("", schedule.design.conditions))


def _any_is_synthetic(sessions: Sequence[dict[str, Any]]) -> bool:
    return any(session["synthetic"] and not session[EXCLUDE] for session in sessions)


def _found_by_reading(study: Study) -> list[str]:
    """Return why files were left out that neither the tables nor their headers rule out."""
    return [entry.left_out_note for entry in study.excluded if entry.has_same_signal or entry.is_unreadable]


def _interruptions(sessions: Sequence[dict[str, Any]]) -> Iterator[str]:
    for session in sessions:
        if session["state"] == "interrupted" and not session[EXCLUDE]:
            last_run = quoted(Path(session["files"][-1]))
            yield f"{session['name']} was interrupted. To finish it: wakelane run --resume {last_run}"


def _schedule_warnings(schedule: StudyProgress, study: Study, blinding: _Blinding) -> Iterator[str]:
    for subject in schedule.subjects.values():
        yield from _repeated_periods(subject)
    if schedule.design:
        yield from _protocol_changes(schedule.design, study)
        for subject in schedule.subjects.values():
            yield from _unplanned_conditions(schedule.design, subject, blinding)


def _repeated_periods(subject: Subject) -> Iterator[str]:
    periods = Counter(entry.value(PERIOD) for entry in subject.sessions)
    repeated = [period for period, count in periods.items() if period and count > 1]
    if repeated:
        yield f"{subject.id} has two sessions of period {repeated[0]}. Correct {PERIOD} in {SESSIONS_TABLE}."


def _protocol_changes(design: Design, study: Study) -> Iterator[str]:
    sessions_by_change: dict[str, list[str]] = {}
    for entry in study:
        allocation = allocation_of(entry)
        keys = design.changes_since(allocation.fingerprint) if allocation and allocation.slot else []
        if keys:
            sessions_by_change.setdefault(some(keys), []).append(entry.name)
    for change, names in sessions_by_change.items():
        yield f"{design.source} has changed since {len(names)} session(s), the last {names[-1]}: {change}."


def _unplanned_conditions(design: Design, subject: Subject, blinding: _Blinding) -> Iterator[str]:
    for name, count in _conditions_had(subject).items():
        if design.meant(name, design.conditions or design.groups) is None:
            yield f"{subject.id} has a session in {blinding.shown(name)}, which {design.source} does not declare."
        elif count > design.rules.repeats:
            yield f"{subject.id} has done {blinding.shown(name)} {count} times. If one is a mistake, {EXCLUDE} it."
