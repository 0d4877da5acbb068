"""Opening a recording with MNE, and turning MNE's `Raw` into a session."""

import io
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from acquisition.channels.classify import classify
from acquisition.channels.kinds import SCALP, columns_of
from acquisition.channels.units import microvolts_per
from acquisition.cleaning import CHANNELS
from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording, check_size, reading
from acquisition.readers.selection import take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, OTHER_TYPE, PPG, Event, Floats, StreamInfo
from acquisition.triggers import JOINTS

QUIET = "error"
"""The level of MNE's log at which it prints nothing about a sound file."""
VOLTS_PER_MICROVOLT = 1e-6

_KINDS_OF_MNE_TYPES = {"eeg": "", "seeg": SCALP, "ecog": SCALP, "dbs": SCALP, "mag": "other", "grad": "other"}
"""MNE calls every channel `eeg` that a format says nothing about, so that type declares nothing."""
_START_MARK_SAMPLES = 2
"""BrainVision marks the start of every recording as a new segment. Within this many samples, that is no pause."""


def open_raw(path: Path, format_name: str, reader: str, **settings: object) -> mne.io.BaseRaw:
    """Open a continuous recording with `mne.io.read_raw_<reader>`, to which the `settings` are passed."""
    read_raw = getattr(mne.io, f"read_raw_{reader}", None)
    if read_raw is None:
        raise InputError(
            f"{path.name} is {format_name}, which MNE {mne.__version__} cannot read. Upgrade the package mne."
        )
    # Some of the vendors' libraries print, and --json promises that nothing else does.
    with (
        reading(path, format_name),
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        mne.use_log_level(QUIET),
    ):
        raw = read_raw(path, **settings)
    if not isinstance(raw, mne.io.BaseRaw):
        raise not_continuous(path)
    return raw


def not_continuous(path: Path, content: str = "epoched data") -> NotARecording:
    """Make the error for a file that holds epochs or averages."""
    return NotARecording(
        f"{path.name} holds {content}, and detectors need a continuous recording. Use the file from before epoching."
    )


def declared_units(raw: mne.io.BaseRaw) -> list[str]:
    """List "V" for each channel that MNE holds in volts, and "" for the others. MNE gives triggers volts too."""
    units = []
    for channel, channel_type in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        in_volts = channel["unit"] == FIFF.FIFF_UNIT_V and channel_type != "stim"
        units.append("V" if in_volts else "")
    return units


def raw_stream(path: Path, raw: mne.io.BaseRaw, units: Sequence[str], gains: Sequence[float] | float = 1.0) -> Stream:
    """Make one stream of every channel, read on demand.

    MNE has multiplied the file's values by `gains`. That is undone, so that the values are in the file's own `units`.
    """
    count = int(raw.n_times)
    rate_hz = float(raw.info["sfreq"])
    check_size(path, len(raw.ch_names), count, rate_hz)

    def read(start: int, stop: int) -> Floats:
        if min(stop, count) <= start:
            return np.empty((0, len(units)), np.float32)
        with reading(path, "a whole recording"):
            data = raw.get_data(start=start, stop=min(stop, count), verbose=QUIET)
        return np.asarray(data.T / np.asarray(gains, float), np.float32, order="C")

    read(max(0, count - 1), count)  # a data file that is shorter than its header says fails here, not halfway
    info = StreamInfo(EEG, EEG, rate_hz, tuple(raw.ch_names), tuple(units))
    return Stream(info, np.arange(count) / rate_hz, read)


def raw_session(
    path: Path, raw: mne.io.BaseRaw, stream: Stream, warnings: Sequence[str] = (), events: Sequence[Event] | None = None
) -> Session:
    """Make a session of the `stream` that `raw_stream` gave. Without `events`, MNE's annotations are the events."""
    if events is None:
        events = _annotations(raw)
    kinds = tuple(_KINDS_OF_MNE_TYPES.get(channel_type, channel_type) for channel_type in raw.get_channel_types())
    stream = replace(stream, info=replace(stream.info, kinds=kinds))
    start = raw.info["meas_date"]
    return Session(
        path,
        split_eeg(stream),
        tuple(events),
        warnings=(*warnings, *_pause_warnings(events, stream.info.rate_hz)),
        origin_s=start.timestamp() + raw.first_time if start else 0.0,
    )


def split_eeg(stream: Stream) -> tuple[Stream, ...]:
    """Give a pulse wave its own stream, and set aside what passes for EEG by name but not by its type or unit."""
    classified = classify(stream.info)
    eeg = columns_of(classified, SCALP)
    aside = _only_named_like_eeg(stream.info, eeg) if eeg else range(len(classified.kinds))
    parts: dict[str, list[int]] = {EEG: [], OTHER_TYPE: [], PPG: []}
    for column, kind in enumerate(classified.kinds):
        if kind == "ppg":
            parts[PPG].append(column)
        elif column in aside:
            parts[OTHER_TYPE].append(column)
        else:
            parts[EEG].append(column)
    return tuple(take_columns(stream, columns, stream_type) for stream_type, columns in parts.items() if columns)


def _only_named_like_eeg(info: StreamInfo, eeg: list[int]) -> list[int]:
    eeg_unit = info.units[eeg[0]]
    columns = []
    for column in columns_of(replace(info, kinds=()), SCALP):
        unit = info.units[column]
        may_be_voltage = bool(microvolts_per(unit)) or unit in ("", eeg_unit)
        if column not in eeg and (info.kinds[column] or not may_be_voltage):
            columns.append(column)
    return columns


def _annotations(raw: mne.io.BaseRaw) -> list[Event]:
    events = []
    for annotation in raw.annotations:
        onset_s = float(annotation["onset"] - raw.first_time)
        duration_s = float(np.nan_to_num(annotation["duration"]))
        details = {CHANNELS: list(annotation["ch_names"])} if annotation.get("ch_names") else {}
        events.append(Event(onset_s, str(annotation["description"]), duration_s, details))
    return events


def _pause_warnings(events: Sequence[Event], rate_hz: float) -> list[str]:
    pauses = [event for event in events if event.name in JOINTS and event.onset_s > _START_MARK_SAMPLES / rate_hz]
    if not pauses:
        return []
    return [
        f"The recording was paused or cut {len(pauses)} time(s), first at {pauses[0].onset_s:.2f} s. "
        "Times count the samples that are left."
    ]
