"""A recording that MNE has opened, as a session."""

from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np

from acquisition.channels import eeg_channels
from acquisition.readers.errors import check_size, reading
from acquisition.readers.selection import OTHER, take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Event, Floats, StreamInfo
from acquisition.units import microvolts_per

QUIET = "error"
_MOST_TRIGGERS = 200_000


def raw_stream(path: Path, raw: mne.io.BaseRaw, units: Sequence[str], gains: Floats) -> Stream:
    """Every channel in the file's own unit, which MNE has multiplied by `gains`."""
    count, rate_hz = int(raw.n_times), float(raw.info["sfreq"])
    check_size(path, len(raw.ch_names), count, rate_hz)

    def read(start: int, stop: int) -> Floats:
        if min(stop, count) <= start:
            return np.empty((0, len(gains)), np.float32)
        with reading(path, "a whole recording"):
            data = raw.get_data(start=start, stop=min(stop, count), verbose=QUIET)
        return np.asarray(data.T / gains, np.float32, order="C")

    read(max(0, count - 1), count)  # a data file that is shorter than its header says fails now, not halfway
    return Stream(StreamInfo(EEG, EEG, rate_hz, tuple(raw.ch_names), tuple(units)), np.arange(count) / rate_hz, read)


def annotations(raw: mne.io.BaseRaw) -> list[Event]:
    rows = zip(raw.annotations.onset, raw.annotations.description, raw.annotations.duration, strict=True)
    return [Event(float(onset - raw.first_time), str(name), float(np.nan_to_num(span))) for onset, name, span in rows]


def raw_session(
    path: Path,
    raw: mne.io.BaseRaw,
    stream: Stream,
    events: Sequence[Event],
    warnings: Sequence[str] = (),
    trigger_mask: int = -1,
) -> Session:
    kinds = raw.get_channel_types()
    events, warnings = list(events), list(warnings)
    for column in (i for i, kind in enumerate(kinds) if kind == "stim"):
        label = stream.info.channels[column]
        if (triggers := _triggers(stream, column, trigger_mask)) is None:
            warnings.append(f"{label} changes too often to be a trigger channel, so it gave no events.")
        events += triggers or []
    if joints := [
        e
        for e in events
        if e.name in ("boundary", "New Segment/", "EDGE boundary") and e.onset_s > 2 / stream.info.rate_hz
    ]:
        warnings.append(
            f"The recording was paused or cut {len(joints)} time(s), first at {joints[0].onset_s:.2f} s. "
            "Times count the samples that are left."
        )
    date = raw.info["meas_date"]
    origin_s = date.timestamp() + raw.first_time if date else 0.0
    streams = split_eeg(stream, lambda column: kinds[column] in ("eeg", "seeg", "ecog", "dbs"))
    return Session(path, streams, tuple(events), {}, tuple(warnings), origin_s)


def split_eeg(stream: Stream, typed_eeg: Callable[[int], bool]) -> tuple[Stream, ...]:
    """Set aside the channels that would pass for EEG by name, but whose type or unit says otherwise."""
    info, by_name = stream.info, set(eeg_channels(stream.info))
    candidates = [i for i, label in enumerate(info.channels) if label in by_name]
    typed = [i for i in candidates if typed_eeg(i)]
    eeg = [i for i in typed if microvolts_per(info.units[i]) or not info.units[i]]
    if not eeg and len({info.units[i] for i in typed}) == 1:
        eeg = typed  # one unknown unit throughout is a misspelling or raw counts
    if not eeg:
        return (take_columns(stream, range(len(info.channels)), OTHER),)
    aside = sorted(set(candidates) - set(eeg))
    kept = take_columns(stream, [i for i in range(len(info.channels)) if i not in aside], EEG)
    return (kept, take_columns(stream, aside, OTHER)) if aside else (kept,)


def _triggers(stream: Stream, column: int, mask: int) -> list[Event] | None:
    """An event wherever the code changes to anything but zero."""
    events: list[Event] = []
    last = None
    for block in stream.blocks():
        codes = np.rint(np.nan_to_num(block.values[:, column])).astype(np.int64) & mask
        starts = (np.diff(codes, prepend=codes[0] if last is None else last) != 0) & (codes != 0)
        last = codes[-1]
        found = zip(block.times[starts].tolist(), codes[starts].tolist(), strict=True)
        events += [Event(time_s, str(code), details={"code": code}) for time_s, code in found]
        if len(events) > min(_MOST_TRIGGERS, max(10, len(stream) // 10)):
            return None
    return events
