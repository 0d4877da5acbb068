"""One run's raw files in a BIDS data set: which stream goes to which kind of file, and the table of events."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.cleaning import bad_channels
from acquisition.progress import Progress
from acquisition.readers.formats.bids_layout import OWN_KEY, StoredTiming
from acquisition.readers.labels.columns import EXACT_COLUMN
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, EEG, GYRO, Event
from experiments.exchange.export import signal_streams
from experiments.exchange.export.bids.eeg_files import write_eeg
from experiments.exchange.export.bids.other_streams import write_irregular, write_motion, write_physio
from experiments.exchange.export.bids.sidecars import (
    SYNTHETIC_NOTE,
    TIME_DECIMALS,
    exact_json,
    made_unique,
    write_json,
    write_tsv,
)
from experiments.exchange.export.dates import SHIFTED
from experiments.exchange.export.grid import Grid, is_uneven, lay_out

TASK = "driving"
WHOLE_RECORDING = "recording"
"""The one event of a session that has neither EEG nor events, since its other files need one to belong to."""
_NO_DATE = datetime(1925, 1, 1)
"""The start of a session that does not say when it began, where the motion's start has to be given all the same."""
_FIRST_COLUMNS = ("onset", "duration", "trial_type", "sample")
_RESERVED_COLUMNS = {*_FIRST_COLUMNS, "response_time", "stim_file", "channel", "synthetic", EXACT_COLUMN}
"""These have a meaning in BIDS or in the export, so a detail of the same name gets no column."""


@dataclass(frozen=True)
class RunName:
    """The parts of a run's file names. `session` is `sub-ID_ses-NN`, and `number` is None for a session's only run."""

    session: str
    number: int | None

    def stem(self, entity: str = "") -> str:
        """Join the parts, with a further entity such as `acq-gaze` where BIDS wants it: between task and run."""
        parts = [self.session, f"task-{TASK}"]
        if entity:
            parts.append(entity)
        if self.number is not None:
            parts.append(f"run-{self.number}")
        return "_".join(parts)


class Scan(NamedTuple):
    """A row of `scans.tsv`: a file's path within the session's folder, and when it began, if that is known."""

    filename: str
    acq_time: str | None


def write_run(
    session: Session, folder: Path, name: RunName, identity: Mapping[str, str], progress: Progress
) -> tuple[list[Scan], list[str]]:
    """Write a run into its session's `folder`, and return its rows of `scans.tsv` and warnings.

    `identity` goes into the sidecar, so that a later export can tell that the run is there.
    """
    clock = event_clock(session)
    main_file = _write_eeg_and_events(session, clock, folder, name, identity, progress)
    starts_s = {main_file: 0.0}
    warnings = list(clock.warnings)
    for label, stream in _other_streams(session):
        if not stream.info.rate_hz or is_uneven(stream):
            write_irregular(stream, clock, folder / "beh" / name.stem(f"acq-{label}"), _task_fields(session))
            continue
        grid = lay_out(stream)
        start_s = float(clock.timing.file_s(stream.times[:1])[0])
        if stream is session.signals.get(GYRO):
            motion = f"motion/{name.stem('tracksys-head')}"
            write_motion(grid, folder / motion, _task_fields(session))
            starts_s[f"{motion}_motion.tsv"] = start_s
        else:
            base = folder / main_folder(session) / f"{name.stem()}_recording-{label}"
            write_physio(grid, base, start_s, synthetic=session.synthetic)
        warnings += grid.warnings
    return _scans(session, starts_s), warnings


def main_folder(session: Session) -> str:
    """The BIDS data type under which a session's events and physiological recordings go."""
    return "eeg" if EEG in session.signals else "beh"


def event_clock(session: Session) -> Grid:
    """The grid that onsets count by: the EEG file's rows, or without EEG the session's own seconds."""
    if EEG in session.signals:
        return lay_out(session.stream(EEG))
    stream = session.streams[0]
    return Grid(stream, StoredTiming.unchanged(stream.info), ())


def _task_fields(session: Session) -> dict[str, str]:
    fields = {"TaskName": TASK}
    if session.synthetic:
        fields["TaskDescription"] = SYNTHETIC_NOTE
    return fields


def _write_eeg_and_events(
    session: Session, clock: Grid, folder: Path, name: RunName, identity: Mapping[str, str], progress: Progress
) -> str:
    """Return the path, within `folder`, of the file that stands for the run: the EEG, or else the events."""
    base = f"{main_folder(session)}/{name.stem()}"
    provenance = {"subject": session.subject, "synthetic": session.synthetic, **identity}
    if session.metadata.get(SHIFTED):
        provenance[SHIFTED] = session.metadata[SHIFTED]
    if EEG in session.signals:
        write_eeg(clock, bad_channels(session), folder / base, _task_fields(session), provenance, progress)
        _write_events(session, session.events, clock, folder / base, {})
        return f"{base}_eeg.vhdr"
    events = session.events or (Event(0.0, WHOLE_RECORDING, session.duration_s),)
    own_fields = {"version": version("wakelane"), "session": provenance, "events": len(session.events)}
    _write_events(session, events, clock, folder / base, {**_task_fields(session), OWN_KEY: own_fields})
    return f"{base}_events.tsv"


def _other_streams(session: Session) -> list[tuple[str, Stream]]:
    """List the streams that go to files of their own, each with a label for its file's name."""
    eeg = session.signals.get(EEG)
    streams = [stream for stream in signal_streams(session) if stream is not eeg and stream.info.type != DECISIONS]
    labels = made_unique(re.sub("[^a-z0-9]", "", stream.info.type.casefold()) or "other" for stream in streams)
    return [(label.replace("-", ""), stream) for label, stream in zip(labels, streams, strict=True)]


def _scans(session: Session, starts_s: dict[str, float]) -> list[Scan]:
    shifted = session.metadata.get(SHIFTED)
    if not shifted and len(starts_s) == 1:
        return [Scan(file, None) for file in starts_s]
    began = datetime.fromisoformat(shifted["time"]) if shifted else _NO_DATE
    scans = []
    for file, start_s in starts_s.items():
        file_began = began + timedelta(seconds=start_s)
        scans.append(Scan(file, file_began.isoformat(timespec="microseconds")))
    return scans


def _write_events(
    session: Session, events: Sequence[Event], clock: Grid, base: Path, more_fields: dict[str, Any]
) -> None:
    """Write `events.tsv` and its sidecar, unless there is no event: BIDS allows no empty table."""
    in_file = sorted(clock.events_in_file(events), key=lambda event: event.onset_s)
    if not in_file:
        return
    descriptions = _describe_event_columns(events, synthetic=session.synthetic)
    header = ["onset", "duration", *descriptions]
    rate_hz = clock.timing.file_rate_hz if EEG in session.signals else None
    write_tsv(Path(f"{base}_events.tsv"), header, [_event_row(event, header, rate_hz) for event in in_file])
    sidecar = {column: {"Description": text} for column, text in descriptions.items()}
    write_json(Path(f"{base}_events.json"), sidecar | more_fields)


def _describe_event_columns(events: Sequence[Event], *, synthetic: bool) -> dict[str, str]:
    """Describe the columns of `events.tsv` in their order, but for the onset and duration, which BIDS defines."""
    descriptions = {
        "trial_type": "The event's name. BAD_gap covers rows that were never recorded, and repeat the sample before.",
        "sample": "The nearest row of the EEG file, from 0.",
    }
    for key in _detail_columns(events):
        descriptions[key] = f"The event's detail {key!r}."
    if synthetic:
        descriptions["synthetic"] = SYNTHETIC_NOTE
    descriptions[EXACT_COLUMN] = "The event's name and details as JSON."
    return descriptions


def _detail_columns(events: Sequence[Event]) -> list[str]:
    """List the details that fit a cell, and whose key BIDS allows as a heading."""
    keys: set[str] = set()
    for event in events:
        keys.update(key for key, value in event.details.items() if not isinstance(value, dict | list))
    return sorted(key for key in keys - _RESERVED_COLUMNS if re.fullmatch("[a-z][a-z0-9_]*", key))


def _event_row(event: Event, header: list[str], eeg_rate_hz: float | None) -> list[object]:
    cells = {
        **event.details,
        "onset": round(event.onset_s, TIME_DECIMALS),
        "duration": round(event.duration_s, TIME_DECIMALS),
        "trial_type": event.name,
        "sample": round(event.onset_s * eeg_rate_hz) if eeg_rate_hz and event.onset_s >= 0 else None,
        "synthetic": "true",
        EXACT_COLUMN: exact_json(event),
    }
    return [cells.get(column) for column in header]
