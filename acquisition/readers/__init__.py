"""Any supported recording as a session."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.channels.kinds import VEHICLE_KINDS, columns_of
from acquisition.cleaning import with_cleaning_warnings
from acquisition.errors import InputError, some
from acquisition.files import require_file
from acquisition.readers.conform import choose_eeg, conform, is_native, with_triggers
from acquisition.readers.description import as_overrides, described
from acquisition.readers.errors import NotARecording
from acquisition.readers.finding import Found, find_recordings
from acquisition.readers.formats import format_of, header_of, is_table, read_format
from acquisition.readers.joining import SETTLED_KINDS, WALL_CLOCK, join
from acquisition.readers.labels import add_labels
from acquisition.readers.labels.stages import with_standard_stages
from acquisition.readers.lane_departure import name_trials, with_vehicle
from acquisition.readers.naming import bids_entity, is_bids_events, sensor_files, sidecars, stem, subject_of, suffix
from acquisition.readers.options import LABEL, MARKER, SKIP, ReadOptions
from acquisition.readers.samples.table_description import TABLE_DESCRIPTION, TableDescription
from acquisition.session import Session, Stream, from_first_sample
from acquisition.streams import EEG, GYRO, OTHER_TYPE, VEHICLE

__all__ = ["ReadOptions", "read_described", "read_found", "read_recording", "read_recordings", "settle"]

_LEFT_BY_TABLES = (SETTLED_KINDS, WALL_CLOCK, TABLE_DESCRIPTION)


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Session]:
    """Every recording among some files and folders, each once, with its labels and a subject.

    A file in a folder that is no recording is skipped, and named in the first session's warnings. A recording that is
    damaged or ambiguous is an error.
    """
    sessions = []
    skipped = []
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
    """Read a file that a search has found. A table that only lies in a folder must hold a known signal."""
    options = options or ReadOptions()
    if found.among_others:
        options = replace(options, among_others=True)
    session, description = read_described(found.path, options)
    if description and not found.named and all(stream.info.type == OTHER_TYPE for stream in session.streams):
        raise NotARecording(
            f"No column of {found.path.name} is named as EEG is. Name the EEG with --eeg, or other signals as in "
            f"--kind COLUMN=deviation, among: {some(session.streams[0].info.channels, 40)}."
        )
    notes = [
        f"{twin.name} is taken for the same recording as {found.path.name}, and was left out." for twin in found.twins
    ]
    metadata = {**session.metadata, "subject": session.subject or subject_of(found.path)}
    return replace(session, metadata=metadata, warnings=(*session.warnings, *notes))


def read_recording(path: Path, options: ReadOptions | None = None) -> Session:
    """One recording, with the labels and sensors that lie beside it. A folder must hold exactly one."""
    return read_described(path, options or ReadOptions())[0]


def read_described(path: Path, given: ReadOptions) -> tuple[Session, TableDescription | None]:
    """Read a recording. If it is a table of samples, also return the description by which it was read."""
    if path.is_dir() and not format_of(path):
        return _only_recording(path, given), None
    if not path.is_dir():
        require_file(path)
    path = header_of(path)
    session, options = _read(path, given)
    description = session.metadata.get(TABLE_DESCRIPTION)
    # Wakelane's own sessions hold all that belongs to them, and a list of events has nothing to join to.
    alone = is_native(session) or not session.streams
    session = _with_events(session, options, beside=not alone)
    if not is_native(session):
        session = _with_bids(session)
    unchanging = session.streams if _is_standard(session) else ()
    sensors = _sensor_files(path, options, beside=not alone)
    session = _with_sensors(session, sensors, given)
    return _in_standard_form(session, options, unchanging, has_new_vehicle=VEHICLE in sensors), description


def settle(session: Session, options: ReadOptions) -> Session:
    """Settle a session that has no file behind it as `read_recording` does, without looking for files beside it."""
    return _in_standard_form(_with_events(session, options, beside=False), options)


def _only_recording(folder: Path, options: ReadOptions) -> Session:
    sessions = read_recordings([folder], options)
    if len(sessions) == 1:
        return sessions[0]
    names = ", ".join(session.path.name for session in sessions[:5])
    if len(sessions) > 5:
        names += ", …"
    raise InputError(f"{folder} is a folder of {len(sessions)} recordings ({names}). Name one of them.")


def _read(path: Path, given: ReadOptions) -> tuple[Session, ReadOptions]:
    """The file as its format's reader gives it, and the options with its description's among them."""
    options, notes = described(path, given)
    session = read_format(path, options)
    if is_native(session):
        return session, given
    if options.columns and not is_table(path):
        options = as_overrides(options)
    return replace(session, warnings=(*notes, *session.warnings)), options


def _with_events(session: Session, options: ReadOptions, *, beside: bool) -> Session:
    """Count time from the first EEG sample, and add the events of trigger channels and of label files."""
    session = _with_rate_checked(from_first_sample(choose_eeg(session, options)), options)
    session = with_triggers(session, _for_channels(session, options, joined=False))
    if options.events:
        return add_labels(session, options.events, options)
    return _with_sidecars(session, options) if beside else session


def _sensor_files(path: Path, options: ReadOptions, *, beside: bool) -> dict[str, Path]:
    """The files to join, by type of stream: those that lie `beside` the recording, and those that were given."""
    files = sensor_files(path) if beside else {}
    if options.gyro:
        files[GYRO] = options.gyro
    if options.vehicle:
        files[VEHICLE] = options.vehicle
    return files


def _with_sensors(session: Session, files: dict[str, Path], given: ReadOptions) -> Session:
    """Only a gyro's or a vehicle's file is worth refusing the recording for."""
    for stream_type, file in files.items():
        try:
            session = join(session, file, stream_type, given)
        except InputError as error:
            if stream_type in (GYRO, VEHICLE):
                raise
            session = replace(session, warnings=(*session.warnings, f"{file.name} was not joined. {error}"))
    return session


def _in_standard_form(
    session: Session, options: ReadOptions, unchanging: Sequence[Stream] = (), *, has_new_vehicle: bool = False
) -> Session:
    """Give the channels their kinds and units, the events their standard names, and the vehicle its channels."""
    is_standard = _is_standard(session)
    options = _for_channels(session, options, joined=True)
    metadata = {key: value for key, value in session.metadata.items() if key not in _LEFT_BY_TABLES}
    session = conform(replace(session, metadata=metadata), options, unchanging)
    if session.events and (options.events or not is_standard):
        session = replace(session, events=name_trials(with_standard_stages(session.events)))
    says_vehicle = not set(VEHICLE_KINDS).isdisjoint(options.overrides.kinds.values())
    if (has_new_vehicle or says_vehicle or not is_standard) and _has_vehicle(session):
        session = with_vehicle(session)
    events = sorted(session.events, key=lambda event: event.onset_s)
    return with_cleaning_warnings(replace(session, events=tuple(events)))


def _is_standard(session: Session) -> bool:
    """Whether Wakelane wrote it, so that it is in standard form already."""
    return is_native(session) or "exported" in session.metadata


def _has_vehicle(session: Session) -> bool:
    return any(s.info.type == VEHICLE or columns_of(s.info, *VEHICLE_KINDS) for s in session.streams)


def _for_channels(session: Session, options: ReadOptions, *, joined: bool) -> ReadOptions:
    """The options with the kinds that are left for channels, once the tables have used theirs for columns.

    Until all files are `joined`, a table may yet use a kind that only a column can have.
    """
    of_tables: dict[str, str] = session.metadata.get(SETTLED_KINDS, {})
    kinds = {key: kind for key, kind in of_tables.items() if kind}
    for key, kind in options.overrides_of_kind.items():
        if of_tables.get(key) == "":
            continue
        if kind not in (MARKER, LABEL, SKIP):
            kinds[key] = kind
        elif joined:
            raise InputError(f"--kind {key}={kind}: no table of {session.path.name} has such a column. Check the name.")
    return replace(options, kinds=kinds)


def _with_rate_checked(session: Session, options: ReadOptions) -> Session:
    stream = session.signals.get(EEG)
    if not options.rate_hz or stream is None or abs(stream.info.rate_hz / options.rate_hz - 1) <= 0.01:
        return session
    against = f"{session.path.name} gives its own rate, {stream.info.rate_hz:g} Hz, against --rate {options.rate_hz:g}."
    if not options.among_others:
        raise InputError(f"{against} Leave --rate out.")
    if any("against --rate" in warning for warning in session.warnings):
        return session
    return replace(session, warnings=(*session.warnings, f"{against} Its own is used."))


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
    """Take the subject and the session from a file's name in BIDS, and add what its other files hold."""
    path = session.path
    if not bids_entity(path, "sub"):
        return session
    names = {"subject": bids_entity(path, "sub"), "session": bids_entity(path, "ses")}
    session = replace(session, metadata={**session.metadata, **{key: name for key, name in names.items() if name}})
    if not session.streams and is_bids_events(path):
        from acquisition.readers.formats.bids import add_streams_to_events

        return add_streams_to_events(session)
    if session.streams and stem(path).endswith("_eeg") and suffix(path) != ".xdf":
        from acquisition.readers.formats.bids import add_bids_files

        return add_bids_files(session)
    return session
