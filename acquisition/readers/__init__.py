"""Any supported recording as a session."""

from dataclasses import replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.readers.conform import conform
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, from_first_sample
from acquisition.xdf.load import load_xdf

__all__ = ["ReadOptions", "read_recording"]


def read_recording(path: Path, options: ReadOptions | None = None) -> Session:
    options = options or ReadOptions()
    require_file(path)
    match path.suffix.casefold():
        case ".xdf":
            session = load_xdf(path)
        case ".edf":
            from acquisition.readers.edf import read_edf

            session = read_edf(path)
        case _:
            raise InputError(f"{path.name} is not a kind of recording that Wakelane reads: .xdf, .edf.")
    session = from_first_sample(conform(session, options))
    if options.events:
        from acquisition.readers.edf import read_annotations

        require_file(options.events)
        events = sorted([*session.events, *read_annotations(options.events)], key=lambda event: event.onset_s)
        session = replace(session, events=tuple(events))
    return session
