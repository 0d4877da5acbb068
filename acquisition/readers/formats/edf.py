"""EDF, EDF+ and BDF. MNE reads the samples."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import mne
import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import reading
from acquisition.readers.formats import mne_private
from acquisition.readers.formats.edf_header import EdfHeader, read_annotations, read_header
from acquisition.readers.formats.mne_raw import QUIET, raw_session, raw_stream
from acquisition.readers.options import ReadOptions
from acquisition.readers.selection import take_runs, true_runs
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, INTERVAL, Event, Floats, StreamInfo

FILLER = "BAD_gap"
"""In a file that Wakelane exported, the annotation over samples that were never recorded."""
EQUIPMENT = "Wakelane"
"""The word in the header's recording field that marks a file as Wakelane's export."""
SYNTHETIC = "SYNTHETIC"
"""The word in the header's recording field that marks its data as synthetic."""
HEARTBEAT = "heartbeat after {:.6f} s"
"""In a file that Wakelane exported, the annotation for a sample of a Beats stream, with its interval."""
_HEARTBEAT = re.compile(r"heartbeat after (\d+\.\d+|nan) s")

_SLOWEST_EEG_HZ = 40.0
"""Beside faster channels, one that is slower than this cannot hold the beta band, and is some other sensor."""
_BLOCK_VALUES = 4_000_000
"""The values that are resampled at a time, which keeps a block to some tens of megabytes."""
_MARGINS_A_BLOCK = 20
"""A twentieth of a block is read on either side and thrown away, since resampling rings at the ends."""


def read_edf(path: Path, options: ReadOptions) -> Session:
    header = read_header(path)
    # MNE's annotations are not used: it drops those past a pause in an EDF+D file.
    events, record_starts_s = read_annotations(header)
    warnings = _length_warnings(header) + _signal_warnings(header)
    if not header.signals:
        return Session(path, (), tuple(events), warnings=tuple(warnings), origin_s=header.start_s)

    raw = _open_with_mne(header)
    _mark_slow_sensors(raw, header)
    stream = _all_channels(raw, header, record_starts_s)
    if EQUIPMENT in header.recording_words:
        stream = _without_filler(stream, events)
        events = [event for event in events if event.name != FILLER]
        session = _with_heartbeats_as_stream(raw_session(path, raw, stream, warnings, events))
    else:
        session = raw_session(path, raw, stream, warnings, events)
    metadata = {"synthetic": True} if SYNTHETIC in header.recording_words else {}
    return replace(session, metadata=metadata, origin_s=header.start_s)


def _format_name(header: EdfHeader) -> str:
    return "BDF" if header.sample_bytes == 3 else "EDF"


def _open_with_mne(header: EdfHeader) -> mne.io.BaseRaw:
    """Open the file in Latin-1, which never fails on an annotation."""
    path = header.path
    format_name = _format_name(header)
    read_raw = mne.io.read_raw_bdf if format_name == "BDF" else mne.io.read_raw_edf
    with reading(path, format_name):
        if path.suffix.upper() == f".{format_name}":
            return read_raw(path, encoding="latin1", verbose=QUIET)
        # MNE insists on the ending, unless it is given an open file, which it loads whole.
        with path.open("rb") as file:
            return read_raw(file, preload=True, encoding="latin1", verbose=QUIET)


def _all_channels(raw: mne.io.BaseRaw, header: EdfHeader, record_starts_s: Floats) -> Stream:
    # MNE takes `UV`, `nV` and other units that it does not know for volts, so its scaling is undone.
    stream = raw_stream(header.path, raw, [signal.unit for signal in header.signals], mne_private.edf_gains(raw))
    if _slower_signals(header):
        stream = _in_fixed_blocks(stream, header.samples_per_record)
    if header.discontinuous:
        stream = _at_record_starts(stream, header, record_starts_s)
    return stream


def _mark_slow_sensors(raw: mne.io.BaseRaw, header: EdfHeader) -> None:
    """Give the type `misc` to the channels that are too slow to be EEG."""
    fewest_samples = min(header.samples_per_record, _SLOWEST_EEG_HZ * header.record_s)
    with reading(header.path, _format_name(header)):
        sensors = [
            label
            for label, channel_type, signal in zip(raw.ch_names, raw.get_channel_types(), header.signals, strict=True)
            if channel_type == "eeg" and signal.samples < fewest_samples
        ]
        raw.set_channel_types(dict.fromkeys(sensors, "misc"), verbose=QUIET)


def _slower_signals(header: EdfHeader) -> list[str]:
    fastest = header.samples_per_record
    return [signal.label for signal in header.signals if signal.samples < fastest]


def _in_fixed_blocks(stream: Stream, samples_per_record: int) -> Stream:
    """Read always in the same blocks.

    MNE resamples slower channels over whatever span is read, so their values would otherwise depend on the span.
    """
    records_per_block = max(1, _BLOCK_VALUES // (samples_per_record * len(stream.info.channels)))
    size = samples_per_record * records_per_block
    margin = samples_per_record * max(1, records_per_block // _MARGINS_A_BLOCK)

    @lru_cache(maxsize=1)
    def read_block(number: int) -> Floats:
        start = number * size
        padded_start = max(0, start - margin)
        padded = stream.read(padded_start, min(len(stream), start + size + margin))
        return padded[start - padded_start :][:size]

    def read(start: int, stop: int) -> Floats:
        pieces = [stream.read(0, 0)]
        for number in range(start // size, math.ceil(min(stop, len(stream)) / size)):
            block_start = number * size
            pieces.append(read_block(number)[max(0, start - block_start) : stop - block_start])
        return np.concatenate(pieces)

    return replace(stream, read=read)


def _at_record_starts(stream: Stream, header: EdfHeader, record_starts_s: Floats) -> Stream:
    """Time the samples of a discontinuous file from the start of their own record."""
    half_sample_s = 0.5 / stream.info.rate_hz
    if (np.diff(record_starts_s) < header.record_s - half_sample_s).any():
        raise InputError(f"The records of {header.path.name} overlap in time, so it is damaged. Export it again.")
    within_record_s = stream.times[: header.samples_per_record]
    return replace(stream, times=(record_starts_s[:, None] + within_record_s).ravel())


def _without_filler(stream: Stream, events: list[Event]) -> Stream:
    """Turn the samples with which Wakelane's export filled the gaps back into gaps."""
    recorded = np.ones(len(stream), bool)
    for event in events:
        if event.name == FILLER:
            first = round(event.onset_s * stream.info.rate_hz)
            count = round(event.duration_s * stream.info.rate_hz)
            recorded[first : first + count] = False
    return take_runs(stream, true_runs(recorded))


def _with_heartbeats_as_stream(session: Session) -> Session:
    """Turn the annotations that Wakelane's export made of a Beats stream back into one."""
    times_s = []
    intervals_s = []
    other_events = []
    for event in session.events:
        match = _HEARTBEAT.fullmatch(event.name)
        if match:
            times_s.append(event.onset_s)
            intervals_s.append([float(match[1])])
        else:
            other_events.append(event)
    if not times_s:
        return session
    info = StreamInfo(BEATS, BEATS, 0.0, (INTERVAL,), ("s",), "double64", kinds=(INTERVAL,))
    beats = Stream.from_array(info, np.array(times_s), np.array(intervals_s))
    return replace(session, streams=(*session.streams, beats), events=tuple(other_events))


def _length_warnings(header: EdfHeader) -> list[str]:
    name = header.path.name
    if header.records < header.claimed_records:
        return [f"{name} is cut short: {header.records:,} of its {header.claimed_records:,} records were loaded."]
    if header.records > header.claimed_records > 0:
        return [f"{name} holds {header.records:,} records, not {header.claimed_records:,}; all were loaded."]
    return []


def _signal_warnings(header: EdfHeader) -> list[str]:
    warnings = []
    uncalibrated = [signal.label for signal in header.signals if not signal.calibrated]
    if uncalibrated:
        warnings.append(f"The header gives no range for {', '.join(uncalibrated)}, so their scale is unknown.")
    slower = _slower_signals(header)
    if slower:
        rate_hz = header.samples_per_record / header.record_s
        warnings.append(f"Slower channels were resampled to {rate_hz:g} Hz: {', '.join(slower)}.")
    return warnings
