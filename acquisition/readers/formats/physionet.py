"""WFDB records, with the sleep stages of the MIT-BIH Polysomnographic Database."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import wfdb

from acquisition.channels.kinds import telltale
from acquisition.channels.names import position
from acquisition.readers.errors import check_size, reading
from acquisition.readers.labels.stages import merge_epochs, stage_name
from acquisition.readers.options import ReadOptions
from acquisition.readers.selection import take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, OTHER_TYPE, PPG, Event, Floats, StreamInfo

_LAYOUT = "uniform"
"""wfdb then averages the faster channels of a record to one value a frame."""
_EPOCH_S = 30.0
"""The length of an epoch in the MIT-BIH Polysomnographic Database."""
_ECG_LEAD = re.compile(r"(ml)?i{1,3}|m?v[1-6]|av[rlf]|mcl[1-6]|c[mc]5", re.IGNORECASE)
"""PhysioNet names an ECG by its lead alone."""


def read_wfdb(path: Path, options: ReadOptions) -> Session:
    """Read a record by its `.hea` file, with the stages (`.st`) and beats (`.atr`) that lie beside it."""
    streams = _split_by_name(_all_channels(path))
    events: list[Event] = []
    notes = []
    for file in (path.with_suffix(".st"), path.with_suffix(".atr")):
        if file.is_file():
            events += read_wfdb_annotations(file)
            notes.append(f"Labels were taken from {file.name}.")
    return Session(path, streams, tuple(events), warnings=tuple(notes))


def _all_channels(path: Path) -> Stream:
    name = _record_name(path)
    with reading(path, "WFDB"):
        header = wfdb.read_header(name)
        check_size(path, header.n_signals, header.n_frames or 0, header.fs)
        if header.n_frames:
            count = int(header.n_frames)
            # A file that is cut short fails here, not halfway.
            record = wfdb.read_record(name, layout=_LAYOUT, start=count - 1, stop=count)
        else:  # the length is optional in a header, and wfdb can then only read all at once
            record = wfdb.read_record(name, layout=_LAYOUT)
            count = len(record.signals.values)

    def read(start: int, stop: int) -> Floats:
        if min(stop, count) <= start:
            return np.empty((0, header.n_signals), np.float32)
        if not header.n_frames:
            return np.asarray(record.signals.values[start:stop], np.float32)
        with reading(path, "WFDB"):
            part = wfdb.read_record(name, layout=_LAYOUT, start=start, stop=min(stop, count))
        return np.asarray(part.signals.values, np.float32)

    return Stream(_stream_info(record.metadata.signals, float(header.fs)), np.arange(count) / header.fs, read)


def _stream_info(signals: Sequence[Any], rate_hz: float) -> StreamInfo:
    labels = []
    for number, signal in enumerate(signals, 1):
        # Without its brackets, `EEG (C4-A1)` is found under its electrode's name.
        labels.append(re.sub(r"^EEG ?\((.+)\)$", r"EEG \1", signal.name or f"ch{number}"))
    units = tuple(signal.units for signal in signals)
    kinds = tuple("ecg" if _ECG_LEAD.fullmatch(label) else "" for label in labels)
    return StreamInfo(EEG, EEG, rate_hz, tuple(labels), units, kinds=kinds if any(kinds) else ())


def _split_by_name(stream: Stream) -> tuple[Stream, ...]:
    """Part the EEG, any pulse wave and the rest. Most WFDB records are not EEG, so a channel must say that it is."""
    columns: dict[str, list[int]] = {EEG: [], OTHER_TYPE: [], PPG: []}
    for column, label in enumerate(stream.info.channels):
        if "eeg" in label.casefold() or position(label):
            columns[EEG].append(column)
        elif telltale(label) == "ppg":
            columns[PPG].append(column)
        else:
            columns[OTHER_TYPE].append(column)
    return tuple(take_columns(stream, own, stream_type) for stream_type, own in columns.items() if own)


class _Annotation(NamedTuple):
    sample: int
    symbol: str
    note: str


def read_wfdb_annotations(path: Path) -> list[Event]:
    """Read an annotation file. Its header must lie beside it, unless the file itself gives the rate."""
    with reading(path, "WFDB annotations"), warnings.catch_warnings(action="ignore"):
        content = wfdb.read_annotations(_record_name(path), annotator=path.suffix[1:])
        if not content.fs:
            raise FileNotFoundError(f"{path.with_suffix('.hea').name}, which gives the rate")
    annotations = [
        _Annotation(sample, str(symbol), note.strip("\0 "))
        for sample, symbol, note in zip(content.sample_indices.tolist(), content.symbols, content.notes, strict=True)
    ]
    if path.suffix.casefold() == ".st":
        return _sleep_events(annotations, content.fs)
    events = []
    for sample, symbol, note in annotations:
        events.append(Event(sample / content.fs, symbol, details={"value": note} if note else {}))
    return events


def _sleep_events(annotations: list[_Annotation], rate_hz: float) -> list[Event]:
    """Each note gives the stage of the next epoch, and then any apnoeas and arousals in it."""
    stages = []
    others = []
    for annotation in annotations:
        onset_s = annotation.sample / rate_hz if annotation.sample > 1 else 0.0  # the first stands at sample 1, not 0
        for word in annotation.note.split():
            stage = stage_name(word)
            if stage:
                stages.append(Event(onset_s, stage, _EPOCH_S))
            else:
                others.append(Event(onset_s, word, _EPOCH_S))
    return merge_epochs(stages) + others


def _record_name(path: Path) -> str:
    return str(path.absolute().with_suffix(""))
