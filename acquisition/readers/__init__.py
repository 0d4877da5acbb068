"""Any supported recording as a session."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.conform import conform
from acquisition.readers.errors import NotARecording
from acquisition.readers.finding import find_recordings
from acquisition.readers.labels import read_labels
from acquisition.readers.lane_departure import add_vehicle, name_trials
from acquisition.readers.naming import is_labels, sidecars, subject_of
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, Stream, from_first_sample
from acquisition.streams import EEG, StreamInfo
from acquisition.text import read_text
from acquisition.xdf.load import load_xdf

__all__ = ["ReadOptions", "read_recording", "read_recordings"]


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Session]:
    """Every recording among some files and folders, with its labels and a subject."""
    sessions = []
    for found in find_recordings(paths):
        try:
            session = read_recording(found.path, options)
        except NotARecording:
            if found.named:
                raise
            continue
        sessions.append(
            replace(session, metadata={**session.metadata, "subject": session.subject or subject_of(found.path)})
        )
    if not sessions:
        raise InputError(f"There is no recording in {', '.join(map(str, paths))}. Check the path.")
    return sessions


def read_recording(path: Path, options: ReadOptions | None = None) -> Session:
    options = options or ReadOptions()
    require_file(path)
    match path.suffix.casefold():
        case ".xdf":
            session = load_xdf(path)
        case _ if is_labels(path):
            return Session(path, (), name_trials(read_labels(path)))
        case ".edf":
            from acquisition.readers.edf import read_edf

            session = read_edf(path)
        case ".txt" if sidecars(path):
            label, *lines = read_text(path).split()
            last = read_labels(sidecars(path)[0])[-1]
            rate_hz = options.rate_hz or len(lines) / (last.onset_s + last.duration_s)
            info = StreamInfo(EEG, EEG, rate_hz, (label.strip("[]"),))
            stream = Stream.from_array(info, np.arange(len(lines)) / rate_hz, np.array(lines, np.float32)[:, None])
            session = Session(path, (stream,), warnings=(f"{rate_hz:g} Hz follows from the hypnogram's length.",))
        case _:
            raise NotARecording(f"{path.name} is not a kind of recording that Wakelane reads: .xdf, .edf.")
    session = from_first_sample(conform(session, options))
    own = "format_version" in session.metadata
    for labels in [options.events] if options.events else [] if own else sidecars(path):
        require_file(labels)
        events = sorted([*session.events, *read_labels(labels)], key=lambda event: event.onset_s)
        said = () if options.events else (f"Labels were taken from {labels.name}, which lies beside it.",)
        session = replace(session, events=tuple(events), warnings=session.warnings + said)
    return session if own else add_vehicle(replace(session, events=name_trials(session.events)))
