"""The files that go with a BIDS recording: channel types, physiological recordings and motion."""

import csv
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.cleaning import BAD_CHANNELS
from acquisition.nesting import load_json
from acquisition.readers.errors import check_size, reading
from acquisition.readers.formats.bids_layout import OWN_KEY, StoredTiming
from acquisition.readers.formats.edf import FILLER
from acquisition.readers.formats.mne_formats import brainvision_stream
from acquisition.readers.formats.mne_raw import split_eeg
from acquisition.readers.naming import bids_entity, stem
from acquisition.readers.selection import take_columns
from acquisition.readers.tables.spill import Spill
from acquisition.session import Session, Stream
from acquisition.streams import EEG, GYRO, OTHER_TYPE, VEHICLE, Event, StreamInfo
from acquisition.text import read_text

_BATCH_ROWS = 100_000
"""Rows are parsed this many at a time, so that a long file needs little memory."""
_FOLDER_LEVELS = 4
"""A file lies in the folders of its data type, its session, its subject and the data set."""
_RECORDING_ENTITIES = ("sub", "ses", "task", "run")
"""Files whose names agree in these entities belong to one recording."""

type _TsvRows = list[dict[str, str]]


def add_bids_files(session: Session) -> Session:
    """Add to the session of a `*_eeg` file what the files around it hold."""
    path = session.path
    prefix = stem(path).removesuffix("_eeg")
    exported = _read_json(path.with_name(f"{prefix}_eeg.json")).get(OWN_KEY)
    with reading(path, "BIDS"):
        channels = _read_tsv(path.with_name(f"{prefix}_channels.tsv"))
        if exported:
            session = _restore_export(session, exported, prefix)
        else:
            session = _with_channel_types(session, channels)
        session = _with_bad_channels(session, channels)
    warnings = list(session.warnings)
    streams = _physio_and_motion(path, prefix, warnings)
    return replace(session, streams=(*session.streams, *streams), warnings=tuple(warnings))


def add_streams_to_events(session: Session) -> Session:
    """Add the streams beside an `*_events.tsv` file, which is how Wakelane exports a session without EEG."""
    path = session.path
    exported = _read_json(path.with_suffix(".json")).get(OWN_KEY)
    if not exported:
        return session
    prefix = stem(path).removesuffix("_events")
    with reading(path, "BIDS"):
        irregular = _irregular_streams(path.parent, prefix, StoredTiming.unchanged(StreamInfo("", "", 0, ())))
        metadata = {**session.metadata, **exported["session"], "exported": True}
        # BIDS allows no empty table of events, so the export of a session without any has a stand-in row.
        events = session.events if exported["events"] else ()
    warnings = list(session.warnings)
    streams = _physio_and_motion(path, prefix, warnings) + irregular
    return replace(session, streams=tuple(streams), events=events, metadata=metadata, warnings=tuple(warnings))


def _restore_export(session: Session, exported: dict[str, Any], prefix: str) -> Session:
    """Give a session that Wakelane exported its original times, gaps and metadata."""
    timing = StoredTiming.from_json(exported["stream"])
    _, all_channels = brainvision_stream(session.path)
    eeg = timing.restore(all_channels)
    return replace(
        session,
        metadata={**session.metadata, **exported["session"], "exported": True},
        events=_restore_events(session.events, timing),
        streams=(eeg, *_irregular_streams(session.path.parent.parent / "beh", prefix, timing)),
    )


def _restore_events(events: tuple[Event, ...], timing: StoredTiming) -> tuple[Event, ...]:
    # The export's own marks over filled gaps have no details. One with details was in the session.
    kept = [event for event in events if event.name != FILLER or event.details]
    onsets_s = timing.session_s(np.array([event.onset_s for event in kept])).tolist()
    return tuple(replace(event, onset_s=onset_s) for event, onset_s in zip(kept, onsets_s, strict=True))


def _with_channel_types(session: Session, channels: _TsvRows) -> Session:
    """Apply the types in `*_channels.tsv`."""
    if not channels:
        return session
    types = {row["name"]: row["type"].upper() for row in channels}
    streams: list[Stream] = []
    for stream in session.streams:
        if stream.info.type == EEG:
            kinds = tuple(types.get(label, "") for label in stream.info.channels)
            streams += split_eeg(replace(stream, info=replace(stream.info, kinds=kinds)))
        else:
            streams.append(stream)
    return replace(session, streams=tuple(streams))


def _with_bad_channels(session: Session, channels: _TsvRows) -> Session:
    bad = [row["name"] for row in channels if row.get("status") == "bad"]
    if not bad:
        return session
    return replace(session, metadata={**session.metadata, BAD_CHANNELS: bad})


def _physio_and_motion(recording: Path, prefix: str, warnings: list[str]) -> list[Stream]:
    streams = []
    for file in _files_of_recording(recording.parent, "_physio.tsv.gz", prefix):
        with reading(file, "a BIDS physiological recording"):
            streams.append(_read_physio(file))
    for file in _files_of_recording(recording.parent.parent / "motion", "_motion.tsv", prefix):
        with reading(file, "BIDS motion"):
            streams += _read_motion(file, recording, warnings)
    return streams


def _files_of_recording(folder: Path, ending: str, prefix: str) -> list[Path]:
    wanted = _recording_entities(Path(prefix))
    return [path for path in sorted(folder.glob(f"*{ending}")) if _recording_entities(path) == wanted]


def _recording_entities(path: Path) -> list[str | None]:
    return [bids_entity(path, key) for key in _RECORDING_ENTITIES]


def _read_physio(path: Path) -> Stream:
    sidecar = _inherited_sidecar(path, "physio")
    name = bids_entity(path, "recording") or "physio"
    stream_type = VEHICLE if name.casefold() == "vehicle" else OTHER_TYPE
    labels = tuple(sidecar["Columns"])
    units = tuple(sidecar.get(label, {}).get("Units", "") for label in labels)
    info = StreamInfo(name, stream_type, float(sidecar["SamplingFrequency"]), labels, units, "double64")
    stream = _read_samples(path, info)
    if OWN_KEY in sidecar:
        return StoredTiming.from_json(sidecar[OWN_KEY]["stream"]).restore(stream)
    return replace(stream, times=stream.times + float(sidecar["StartTime"]))


def _irregular_streams(folder: Path, prefix: str, timing: StoredTiming) -> list[Stream]:
    """Read the streams without a rate that Wakelane exported. Other behavioural tables are no streams."""
    streams = []
    for path in _files_of_recording(folder, "_beh.tsv", prefix):
        exported = _read_json(path.with_suffix(".json")).get(OWN_KEY)
        if not exported:
            continue
        rows = pd.read_csv(path, sep="\t", dtype=float, quoting=csv.QUOTE_NONE).to_numpy()
        info = replace(StreamInfo.from_json(exported["info"]), format="double64")
        if rows.shape[1] != 1 + len(info.channels):
            raise ValueError(f"{path.name} no longer has the columns that its sidecar gives")
        streams.append(Stream.from_array(info, timing.session_s(rows[:, 0]), rows[:, 1:]))
    return streams


def _read_motion(path: Path, recording: Path, warnings: list[str]) -> list[Stream]:
    sidecar = _inherited_sidecar(path, "motion")
    channels = _read_tsv(path.with_name(path.name.replace("_motion.", "_channels.")))
    labels = tuple(row["name"] for row in channels)
    units = tuple(row["units"] for row in channels)
    rate_hz = float(sidecar.get("SamplingFrequencyEffective") or sidecar["SamplingFrequency"])
    stream = _read_samples(path, StreamInfo(GYRO, GYRO, rate_hz, labels, units, "double64"))
    if OWN_KEY in sidecar:
        return [StoredTiming.from_json(sidecar[OWN_KEY]["stream"]).restore(stream)]

    types = [row["type"] for row in channels]
    times = stream.column(labels[types.index("LATENCY")]) if "LATENCY" in types else stream.times
    stream = replace(stream, times=times + _seconds_after_eeg(path, recording, warnings))
    return _split_motion(stream, types)


def _split_motion(stream: Stream, types: list[str]) -> list[Stream]:
    """Make one stream of the gyro's channels, and one of the rest but for the time."""
    columns: dict[str, list[int]] = {GYRO: [], OTHER_TYPE: []}
    for column, channel_type in enumerate(types):
        if channel_type == "GYRO":
            columns[GYRO].append(column)
        elif channel_type != "LATENCY":
            columns[OTHER_TYPE].append(column)
    return [take_columns(stream, own, stream_type) for stream_type, own in columns.items() if own]


def _seconds_after_eeg(motion: Path, recording: Path, warnings: list[str]) -> float:
    """How long after the EEG a motion file began, by the session's `*_scans.tsv`."""
    starts = {}
    for file in motion.parent.parent.glob("*_scans.tsv"):
        for row in _read_tsv(file):
            if row.get("acq_time", "n/a") != "n/a":
                starts[Path(row["filename"]).name] = row["acq_time"]
    if motion.name not in starts or recording.name not in starts:
        warnings.append(f"No scans.tsv says when {motion.name} began, so it is assumed to begin with the EEG.")
        return 0.0
    later = datetime.fromisoformat(starts[motion.name]) - datetime.fromisoformat(starts[recording.name])
    return later.total_seconds()


def _read_samples(path: Path, info: StreamInfo) -> Stream:
    """Read a table of numbers without a header, whose rows are evenly spaced from time 0."""
    channels = len(info.channels)
    check_size(path, channels, rate_hz=info.rate_hz)
    spill = Spill(channels)
    with pd.read_csv(path, sep="\t", header=None, dtype=float, chunksize=_BATCH_ROWS) as batches:
        for batch in batches:
            if batch.shape[1] != channels:
                raise ValueError(f"it has {batch.shape[1]} columns, and {channels} are described")
            spill.append(batch.to_numpy())
            check_size(path, channels, spill.rows, info.rate_hz)
    return Stream(info, np.arange(spill.rows) / info.rate_hz, spill.read)


def _inherited_sidecar(path: Path, bids_suffix: str) -> dict[str, Any]:
    """Merge the JSON files that describe a file. They may stand in any folder above it, and the nearest wins."""
    entities = set(path.name.split(".")[0].split("_"))
    sidecar: dict[str, Any] = {}
    for folder in reversed(path.absolute().parents[:_FOLDER_LEVELS]):
        for file in sorted(folder.glob(f"*{bids_suffix}.json"), key=lambda file: len(file.name)):
            if set(file.stem.split("_")) <= entities:
                sidecar |= _read_json(file)
    return sidecar


def _read_json(path: Path) -> dict[str, Any]:
    with reading(path, "JSON"):
        return dict(load_json(read_text(path))) if path.is_file() else {}


def _read_tsv(path: Path) -> _TsvRows:
    if not path.is_file():
        return []
    return list(csv.DictReader(read_text(path).splitlines(), delimiter="\t"))
