"""A session as CSV files: one for each stream, and one for the events."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from acquisition.channels.kinds import COUNTER, OTHER, TRIGGER, kinds_of
from acquisition.channels.units import is_counts
from acquisition.files import require_new, whole_file
from acquisition.progress import Progress, silent
from acquisition.readers.labels.columns import EXACT_COLUMN
from acquisition.readers.labels.events import cell_name, in_one_spelling
from acquisition.session import Session, Stream
from acquisition.streams import EEG, StreamInfo
from experiments.exchange.export import Exported, signal_streams
from experiments.exchange.export.bids.sidecars import (
    TIME_DECIMALS,
    exact_json,
    labels_that_name_pulse_waves,
    made_unique,
    units_of,
)
from experiments.exchange.export.privacy import redacted
from experiments.exchange.export.pseudonyms import Renaming
from experiments.spreadsheets import as_text, write_table

_KINDS_WITHOUT_UNIT = (TRIGGER, COUNTER, OTHER, "time")
_LONGEST_ENDING = 60
"""A stream's name adds no more than this to a file's, which Windows limits."""


def export_csv(session: Session, path: Path, renaming: Renaming, progress: Progress = silent) -> Exported:
    """Write the EEG to `path`. The rest is named after it, as `NAME_gyro.csv`, which is how the readers find it."""
    session, warnings = redacted(session, renaming)
    streams_by_file = _plan_files(session, path)
    events_file = path.with_name(f"{path.stem}_events.csv")
    files = [*streams_by_file, events_file]
    for file in files:
        require_new(file)
    with ExitStack() as unfinished:  # if one file fails, all are removed
        for file, stream in streams_by_file.items():
            opened = unfinished.enter_context(whole_file(file))
            _write_stream(stream, opened, file.name, progress, synthetic=session.synthetic)
        if session.events:
            _write_events(session, events_file)
    main_file = path if path in files else files[0]
    return Exported(session.path, main_file, tuple(warnings))


def _plan_files(session: Session, path: Path) -> dict[Path, Stream]:
    streams = signal_streams(session)
    endings = made_unique(_name_ending(stream, session) for stream in streams)
    streams_by_file = {}
    for ending, stream in zip(endings, streams, strict=True):
        file = path.with_name(f"{path.stem}_{ending}.csv") if ending else path
        streams_by_file[file] = stream
    return streams_by_file


def _name_ending(stream: Stream, session: Session) -> str:
    """What a stream adds to the file's name: its type, and its name too if that is needed. The EEG adds nothing."""
    if stream is session.signals.get(EEG):
        return ""
    of_its_type = [other for other in session.streams if other.info.type == stream.info.type]
    words = stream.info.type
    if len(of_its_type) > 1 and stream not in session.signals.values():
        words += f"-{stream.info.name}"
    return re.sub("[^a-z0-9]+", "-", words.casefold()).strip("-")[:_LONGEST_ENDING] or "other"


def _write_stream(stream: Stream, file: BinaryIO, file_name: str, progress: Progress, *, synthetic: bool) -> None:
    headings = _headings(stream.info)
    done = 0
    for block in stream.blocks():
        frame = pd.DataFrame(block.values, columns=headings)
        frame.insert(0, "time", block.times.round(TIME_DECIMALS), allow_duplicates=True)
        if synthetic:
            frame = frame.assign(synthetic=True)
        file.write(frame.to_csv(header=done == 0, index=False, lineterminator="\n").encode())
        done += len(block)
        progress(f"Writing {file_name}", done / len(stream))


def _headings(info: StreamInfo) -> list[str]:
    """A heading without a unit stands for Wakelane's standard one, so raw counts must say what they are."""
    headings = []
    for label, kind, unit in zip(labels_that_name_pulse_waves(info), kinds_of(info), units_of(info), strict=True):
        heading = f"{label} (counts)" if is_counts(unit) and kind not in _KINDS_WITHOUT_UNIT else label
        headings.append(str(as_text(heading)))
    return headings


def _write_events(session: Session, path: Path) -> None:
    table = session.events_frame()
    if not _would_read_back_alike([event.name for event in session.events]):
        table[EXACT_COLUMN] = [exact_json(event) for event in session.events]
    if session.synthetic:
        table = table.assign(synthetic=True)
    write_table(table, path)


def _would_read_back_alike(names: list[str]) -> bool:
    """`1.50`, `n/a`, and `Stop` beside `stop` would come back as other names."""
    return in_one_spelling([cell_name(str(as_text(name)), ".") for name in names], []) == names
