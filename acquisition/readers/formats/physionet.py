"""WFDB records, with the sleep stages of the MIT-BIH Polysomnographic Database."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisition.channels.names import position
from acquisition.readers.errors import check_size, reading
from acquisition.readers.labels.stages import merge_epochs, stage_name
from acquisition.readers.options import ReadOptions
from acquisition.readers.selection import take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, OTHER_TYPE, Event, Floats, StreamInfo

with warnings.catch_warnings(action="ignore"):  # importing it sets off deprecations in pandas
    import wfdb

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
        header = wfdb.rdheader(name)
        check_size(path, header.n_sig, header.sig_len or 0, header.fs)
        if header.sig_len:
            count = int(header.sig_len)
            record = wfdb.rdrecord(name, count - 1, count)  # a file that is cut short fails here, not halfway
        else:  # the length is optional in a header, and wfdb can then only read all at once
            record = wfdb.rdrecord(name)
            count = int(record.sig_len)

    def read(start: int, stop: int) -> Floats:
        if min(stop, count) <= start:
            return np.empty((0, header.n_sig), np.float32)
        if not header.sig_len:
            return np.asarray(record.p_signal[start:stop], np.float32)
        with reading(path, "WFDB"):
            return np.asarray(wfdb.rdrecord(name, start, min(stop, count)).p_signal, np.float32)

    info = _stream_info(record.sig_name, record.units, float(header.fs))
    return Stream(info, np.arange(count) / header.fs, read)


def _stream_info(names: list[str | None], units: list[str], rate_hz: float) -> StreamInfo:
    # Without its brackets, `EEG (C4-A1)` is found under its electrode's name.
    labels = [re.sub(r"^EEG ?\((.+)\)$", r"EEG \1", name or f"ch{number}") for number, name in enumerate(names, 1)]
    kinds = tuple("ecg" if _ECG_LEAD.fullmatch(label) else "" for label in labels)
    return StreamInfo(EEG, EEG, rate_hz, tuple(labels), tuple(units), kinds=kinds if any(kinds) else ())


def _split_by_name(stream: Stream) -> tuple[Stream, ...]:
    """Make one stream of the EEG and one of the rest. Most WFDB records are not EEG, so a channel must say it is."""
    columns: dict[str, list[int]] = {EEG: [], OTHER_TYPE: []}
    for column, label in enumerate(stream.info.channels):
        is_eeg = "eeg" in label.casefold() or position(label)
        columns[EEG if is_eeg else OTHER_TYPE].append(column)
    return tuple(take_columns(stream, own, stream_type) for stream_type, own in columns.items() if own)


class _Annotation(NamedTuple):
    sample: int
    symbol: str
    note: str


def read_wfdb_annotations(path: Path) -> list[Event]:
    """Read an annotation file. Its header must lie beside it, unless the file itself gives the rate."""
    with reading(path, "WFDB annotations"), warnings.catch_warnings(action="ignore"):
        content = wfdb.rdann(_record_name(path), path.suffix[1:])
        if not content.fs:
            raise FileNotFoundError(f"{path.with_suffix('.hea').name}, which gives the rate")
    annotations = [
        _Annotation(sample, str(symbol), note.strip("\0 "))
        for sample, symbol, note in zip(content.sample.tolist(), content.symbol, content.aux_note, strict=True)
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
