"""Turning other programs' recordings into Wakelane sessions."""

import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.cleaning import BAD_CHANNELS, EEG_REPLACED
from acquisition.errors import InputError
from acquisition.files import require_new, whole_file
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from acquisition.streams import BEATS, BODY_TYPES, PPG, Event
from acquisition.xdf.copying import copy_under
from acquisition.xdf.session_writer import MODEL_MARKER, write_session
from experiments.exchange.export.dates import SHIFTED, shifted_start
from experiments.exchange.file_names import (
    RunsByEntry,
    run_names,
    session_names,
    subject_label,
    under_subjects,
    with_earlier_runs,
)
from experiments.session.setup import check_session_path, check_subject
from experiments.study.files.provenance import CORRECTIONS, SOURCE, corrections, fingerprint
from experiments.study.study import open_study, reading_warnings
from experiments.study.tables import CONDITION, PERIOD


def import_recording(
    path: Path, subject: str | None, out: Path, options: ReadOptions, progress: Progress = silent
) -> Session:
    """Write one recording as a session, and return it as it was read."""
    if subject is not None:
        check_subject(subject)
    check_session_path(out)
    session = read_recording(path, replace(options, subject=subject))
    subject = subject or session.subject
    if not subject:
        raise InputError(f"{path.name} does not say whose recording it is. Give --subject ID.")
    if not _has_signals(session):
        remedy = "Give it with --labels beside its recording."
        if session.streams:
            remedy = "Name its EEG with --eeg, if it has any."
        raise InputError(
            f"{path.name} has no EEG in it, nor a gyro or a vehicle, so there is nothing to import. {remedy}"
        )
    _write(session, subject.strip(), out, options, progress)
    return session


def import_folder(
    folder: Path,
    subject: str | None,
    out: Path,
    options: ReadOptions,
    warn: Callable[[list[str]], None],
    progress: Progress = silent,
) -> Iterator[tuple[Path, Session]]:
    """Write each recording that has signals to `out/sub-ID/`, and yield the new file with the recording.

    All are opened, and their warnings passed to `warn`, before the first is written.
    """
    if subject is not None:
        check_subject(subject)
    study, all_sessions = open_study([folder], replace(options, subject=subject)).read_each()
    sessions = _with_signals(all_sessions)
    if not sessions:
        raise InputError(f"No recording in {folder} has EEG, a gyro or a vehicle in it, so there is nothing to import.")
    if subject:
        sessions = under_subjects(sessions, dict.fromkeys(study.subjects, subject.strip()))
    runs_by_target = _plan_files(sessions, out)
    for target in runs_by_target:
        require_new(target)
    warn([*study.notes, *reading_warnings(all_sessions)])
    for target, run in runs_by_target.items():
        _write(run, run.subject, target, options, progress)
        yield target, run


def save_session(session: Session, out: Path) -> None:
    """Write a session as it is in memory. One of Wakelane's own stays the same recording, as a correction of it."""
    check_session_path(out)
    if not session.subject:
        raise InputError(f"{session.path.name} does not say whose recording it is. Give it a subject first.")
    if "format_version" in session.metadata:
        _rewrite(session, _corrected_metadata(session, session.subject), out, silent)
    else:
        write_session(with_import_metadata(session, session.subject), out)


def with_import_metadata(session: Session, subject: str) -> Session:
    """Give another program's recording a session's metadata. Its header's names and its true date are not kept."""
    metadata = {"id": uuid.uuid4().hex, "subject": subject, "synthetic": session.synthetic, "imported": True}
    for key in (CONDITION, PERIOD, BAD_CHANNELS, EEG_REPLACED):
        if key in session.metadata:
            metadata[key] = session.metadata[key]
    start = shifted_start(replace(session, metadata={**session.metadata, "subject": subject}))
    if start:
        metadata[SHIFTED] = start
    return replace(session, metadata=metadata)


def _has_signals(session: Session) -> bool:
    """A stream from the body counts even if it has no rate, as a camera's frames and heartbeats have none."""
    has_body_stream = any(len(stream) and stream.info.type in (*BODY_TYPES, PPG, BEATS) for stream in session.streams)
    return bool(session.signals) or has_body_stream


def _with_signals(sessions: RunsByEntry) -> RunsByEntry:
    kept = {}
    for entry, runs in sessions.items():
        with_signals = [run for run in runs if _has_signals(run)]
        if with_signals:
            kept[entry] = with_signals
    return kept


def _plan_files(sessions: RunsByEntry, out: Path) -> dict[Path, Session]:
    runs_by_target = {}
    for entry, session_name in session_names(sessions).items():
        runs = sessions[entry]
        folder = out / f"sub-{subject_label(entry.subject)}"
        file_names = [f"{name}.xdf" for name in run_names(session_name, len(runs))]
        for number, run in enumerate(runs):
            runs_by_target[folder / file_names[number]] = with_earlier_runs(run, file_names[:number])
    return runs_by_target


def _write(session: Session, subject: str, out: Path, options: ReadOptions, progress: Progress) -> None:
    if "protocol" in session.metadata:
        _write_correction(session, subject, out, options, progress)
        return
    new = with_import_metadata(session, subject)
    write_session(replace(new, metadata={**new.metadata, SOURCE: fingerprint(session.path)}), out, progress)


def _write_correction(session: Session, subject: str, out: Path, options: ReadOptions, progress: Progress) -> None:
    """Copy one of Wakelane's own sessions, which keeps its protocol, seed, start and models."""
    metadata = _corrected_metadata(session, subject)
    only_the_subject_changes = replace(options, subject=None) == ReadOptions()
    if only_the_subject_changes:  # the raw stamps can stay, so that the copy's decisions still verify
        with whole_file(out) as file:
            copy_under(metadata, session.path, file)
    else:
        _rewrite(session, metadata, out, progress)


def _corrected_metadata(session: Session, subject: str) -> dict[str, Any]:
    metadata = {key: value for key, value in session.metadata.items() if key != "models"}
    return metadata | {"subject": subject, CORRECTIONS: corrections(session.metadata) + 1}


def _rewrite(session: Session, metadata: dict[str, Any], out: Path, progress: Progress) -> None:
    rewritten = replace(session, events=_with_models_in_markers(session), metadata=metadata | {"imported": True})
    write_session(rewritten, out, progress)


def _with_models_in_markers(session: Session) -> tuple[Event, ...]:
    """A file stores each model in a marker. Loading moved them to the metadata, and they are put back here."""
    models = list(session.metadata.get("models", ()))
    events = []
    for event in session.events:
        if event.name == MODEL_MARKER and models:
            event = replace(event, details=models.pop(0))
        events.append(event)
    return tuple(events)
