"""Any supported recording as a session."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.channels.kinds import KINDS, VEHICLE_KINDS
from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.conform import choose_eeg, conform, with_triggers
from acquisition.readers.description import as_overrides, described
from acquisition.readers.errors import NotARecording
from acquisition.readers.finding import Found, find_recordings
from acquisition.readers.formats import format_of, header_of, is_table, read_format
from acquisition.readers.joining import SETTLED_KINDS, WALL_CLOCK, join
from acquisition.readers.labels import add_labels
from acquisition.readers.labels.stages import with_standard_stages
from acquisition.readers.lane_departure import name_trials, with_vehicle
from acquisition.readers.naming import bids_entity, is_bids_events, sensor_files, sidecars, stem, subject_of, suffix
from acquisition.readers.options import COLUMN_KINDS, ReadOptions
from acquisition.session import Session, from_first_sample
from acquisition.streams import BODY_TYPES, EEG, GYRO, VEHICLE

__all__ = ["ReadOptions", "read_found", "read_recording", "read_recordings", "settle"]


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Session]:
    """Every recording among some files and folders, each once, with its labels and a subject.

    A file in a folder that is no recording is skipped, and named in the first session's warnings. A recording that is
    damaged or ambiguous is an error.
    """
    sessions, skipped = [], []
    for found in find_recordings(paths, options):
        try:
            sessions.append(read_found(found, options))
        except NotARecording as error:
            if found.named:
                raise
            skipped.append(f"Skipped: {error}")
    if not sessions:
        reason = skipped[0] if skipped else "Check the path."
        raise InputError(f"There is no recording in {', '.join(map(str, paths))}. {reason}")
    return [replace(sessions[0], warnings=(*sessions[0].warnings, *skipped)), *sessions[1:]]


def read_found(found: Found, options: ReadOptions | None = None) -> Session:
    if options and found.among_others:
        options = replace(options, among_others=True)
    session = read_recording(found.path, options)
    notes = [
        f"{twin.name} is taken for the same recording as {found.path.name}, and was left out." for twin in found.twins
    ]
    metadata = {**session.metadata, "subject": session.subject or subject_of(found.path)}
    return replace(session, metadata=metadata, warnings=(*session.warnings, *notes))


def read_recording(path: Path, options: ReadOptions | None = None) -> Session:
    """One recording, with the labels and sensors that lie beside it. A folder must hold exactly one."""
    options = options or ReadOptions()
    if path.is_dir() and not format_of(path):
        if len(sessions := read_recordings([path], options)) > 1:
            names = ", ".join(session.path.name for session in sessions[:5]) + ", …" * (len(sessions) > 5)
            raise InputError(f"{path} is a folder of {len(sessions)} recordings ({names}). Name one of them.")
        return sessions[0]
    if not path.is_dir():
        require_file(path)
    path = header_of(path)
    given = options
    session, options = _read(path, given)
    # Wakelane's own sessions hold all that belongs to them, in standard form, and must replay as they were recorded.
    native = "format_version" in session.metadata
    alone = native or not session.streams
    session = _with_rate_checked(from_first_sample(choose_eeg(session, options)), options)
    session = with_triggers(session, _for_channels(session, options, joined=False))
    if options.events:
        session = add_labels(session, options.events, options)
    elif not alone:
        session = _with_sidecars(session, options)
    if not native:
        session = _with_bids(session)
    settled = native or "exported" in session.metadata
    unchanging = session.streams if settled else ()
    sensors = {} if alone else sensor_files(path)
    sensors |= {kind: file for kind, file in ((GYRO, options.gyro), (VEHICLE, options.vehicle)) if file}
    for kind, file in sensors.items():
        try:
            session = join(session, file, kind, given)
        except InputError as error:
            if kind not in BODY_TYPES:
                raise
            session = replace(session, warnings=(*session.warnings, f"{file.name} was not joined. {error}"))
    options = _for_channels(session, options, joined=True)
    session = replace(
        session, metadata={k: v for k, v in session.metadata.items() if k not in (SETTLED_KINDS, WALL_CLOCK)}
    )
    session = conform(session, options, unchanging)
    if not settled or options.events:
        session = replace(session, events=name_trials(with_standard_stages(session.events)))
    if not settled or VEHICLE in sensors or set(options.overrides.kinds.values()) & set(VEHICLE_KINDS):
        session = with_vehicle(session)
    return replace(session, events=tuple(sorted(session.events, key=lambda event: event.onset_s)))


def settle(session: Session, options: ReadOptions) -> Session:
    """Settle a session that has no file behind it as `read_recording` does, without looking for files beside it."""
    session = _with_rate_checked(from_first_sample(choose_eeg(session, options)), options)
    options = _for_channels(session, options, joined=True)
    session = with_triggers(session, options)
    if options.events:
        session = add_labels(session, options.events, options)
    session = conform(session, options)
    session = with_vehicle(replace(session, events=name_trials(with_standard_stages(session.events))))
    return replace(session, events=tuple(sorted(session.events, key=lambda event: event.onset_s)))


def _read(path: Path, given: ReadOptions) -> tuple[Session, ReadOptions]:
    """The file as its format's reader gives it, and the options with its description's among them."""
    options, notes = described(path, given)
    session = read_format(path, options)
    if "format_version" in session.metadata:
        return session, given
    if options.columns and not is_table(path):
        options = as_overrides(options)
    return replace(session, warnings=(*notes, *session.warnings)), options


def _for_channels(session: Session, options: ReadOptions, *, joined: bool) -> ReadOptions:
    """With the kinds that are left once the tables have been read. Until all are `joined`, one may yet use any."""
    settled: dict[str, str] = session.metadata.get(SETTLED_KINDS, {})
    kinds = {key: kind for key, kind in settled.items() if kind}
    for key, kind in options.kinds.items():
        of_column = kind.strip().casefold() in set(COLUMN_KINDS) - set(KINDS)
        if settled.get(key) == "" or (of_column and not joined):
            continue
        if of_column:
            raise InputError(f"--kind {key}={kind}: no table of {session.path.name} has such a column. Check the name.")
        kinds[key] = kind
    return replace(options, kinds=kinds)


def _with_rate_checked(session: Session, options: ReadOptions) -> Session:
    stream = session.signals.get(EEG)
    if not options.rate_hz or stream is None or abs(stream.info.rate_hz / options.rate_hz - 1) <= 0.01:
        return session
    against = f"{session.path.name} gives its own rate, {stream.info.rate_hz:g} Hz, against --rate {options.rate_hz:g}."
    if not options.among_others:
        raise InputError(f"{against} Leave --rate out.")
    said = any("against --rate" in warning for warning in session.warnings)
    return session if said else replace(session, warnings=(*session.warnings, f"{against} Its own is used."))


def _with_sidecars(session: Session, options: ReadOptions) -> Session:
    for path in sidecars(session.path):
        try:
            session = add_labels(session, path, options)
            note = f"Labels were taken from {path.name}, which lies beside it; --labels names another file."
        except NotARecording as error:
            note = f"No labels were taken from beside it: {error}"
        session = replace(session, warnings=(*session.warnings, note))
    return session


def _with_bids(session: Session) -> Session:
    names = {"subject": bids_entity(session.path, "sub"), "session": bids_entity(session.path, "ses")}
    if not names["subject"]:
        return session
    session = replace(session, metadata={**session.metadata, **{key: name for key, name in names.items() if name}})
    alone = not session.streams and is_bids_events(session.path)
    if not alone and (not session.streams or not stem(session.path).endswith("_eeg") or suffix(session.path) == ".xdf"):
        return session
    from acquisition.readers.formats.bids import add_bids_files, add_streams_to_events

    return add_streams_to_events(session) if alone else add_bids_files(session)
