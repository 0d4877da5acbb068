"""A session as CSV files: one for each stream, and one for the events."""

import re
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from acquisition.files import require_new, whole_file
from acquisition.progress import Progress, silent
from acquisition.readers.labels.columns import EXACT_COLUMN
from acquisition.readers.labels.events import cell_name, in_one_spelling
from acquisition.session import Session, Stream
from acquisition.streams import EEG
from acquisition.triggers import is_marker_stream
from experiments.exchange.export.bids.session_files import exact_json
from experiments.exchange.export.bids.sidecars import unique
from experiments.exchange.export.privacy import impersonal
from experiments.exchange.export.result import Exported
from experiments.spreadsheets import as_text, write_table


def export_csv(session: Session, path: Path, progress: Progress = silent) -> Exported:
    """`path` takes the EEG. The rest is named after it, as `NAME_gyro.csv`, which is how the readers find it."""
    session, warnings = impersonal(session)
    streams = [stream for stream in session.streams if len(stream) and not is_marker_stream(stream)]
    named = zip(unique(_name(stream, session) for stream in streams), streams, strict=True)
    files = {path.with_name(f"{path.stem}_{name}.csv") if name else path: stream for name, stream in named}
    events = path.with_name(f"{path.stem}_events.csv")
    for target in (*files, events):
        require_new(target)
    with ExitStack() as unfinished:
        for target, stream in files.items():
            file, done = unfinished.enter_context(whole_file(target)), 0
            for block in stream.blocks():
                frame = pd.DataFrame(block.values, columns=[str(as_text(label)) for label in stream.info.channels])
                frame.insert(0, "time", block.times.round(9), allow_duplicates=True)
                frame = frame.assign(synthetic=True) if session.synthetic else frame
                file.write(frame.to_csv(header=not done, index=False, lineterminator="\n").encode())
                done += len(block)
                progress(f"Writing {target.name}", done / len(stream))
        if session.events:
            table = session.events_frame()
            if not _read_back_alike([event.name for event in session.events]):
                table[EXACT_COLUMN] = [exact_json(event) for event in session.events]
            write_table(table.assign(synthetic=True) if session.synthetic else table, events)
    return Exported(session.path, next(iter(files), events) if path not in files else path, tuple(warnings))


def _read_back_alike(names: list[str]) -> bool:
    """`1.50`, `n/a`, and `Stop` beside `stop` would come back as other names."""
    return in_one_spelling([cell_name(str(as_text(name)), ".") for name in names], []) == names


def _name(stream: Stream, session: Session) -> str:
    """Empty for the EEG."""
    if stream is session.signals.get(EEG):
        return ""
    alone = stream in session.signals.values() or sum(s.info.type == stream.info.type for s in session.streams) == 1
    words = stream.info.type if alone else f"{stream.info.type}-{stream.info.name}"
    return re.sub("[^a-z0-9]+", "-", words.casefold()).strip("-")[:60] or "other"
