"""A session's EEG as an MNE recording, which knows one rate and no gaps. `from_mne` is the way back."""

from dataclasses import replace

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import ELECTRODES, columns_of, kinds_of, pick
from acquisition.channels.montage import standard_montage
from acquisition.channels.units import is_counts, microvolts_per
from acquisition.cleaning import (
    CHANNELS,
    GAP,
    bad_channels,
    is_bad_stretch,
)
from acquisition.errors import InputError
from acquisition.session import Session, Stream
from acquisition.streams import ECG, EEG, EOG, Event, Floats, StreamInfo

_LONGEST_FILL_S = 3600.0
"""A longer gap is shortened to this, or a clock that jumped by days would fill the memory with zeros."""
_KINDS_THAT_MNE_SHARES = ("eeg", "eog", "ecg", "emg")


def to_mne(session: Session, *, eog_and_ecg: bool = False) -> mne.io.RawArray:
    eeg = session.stream(EEG)
    if eog_and_ecg:
        for stream_type in (EOG, ECG):
            if stream_type in session.signals:
                eeg = _with_channels_of(eeg, session.signals[stream_type])
    sample_numbers = mne_sample_numbers(eeg)
    data = np.zeros((len(eeg.info.channels), sample_numbers[-1] + 1))
    data[:, sample_numbers] = eeg.values.T
    data *= _volts_per_unit(eeg.info)[:, None]

    info = _mne_info(eeg.info)
    info["description"] = _description(session, eeg)
    info["bads"] = [label for label in bad_channels(session) if label in eeg.info.channels]
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(_annotations(session, eeg, sample_numbers), emit_warning=False, verbose="error")
    return raw


def _with_channels_of(eeg: Stream, other: Stream) -> Stream:
    """Add another stream's electrodes, interpolated to the EEG's times. They are 0 where it was not recording."""
    columns = [n for n in columns_of(other.info, *ELECTRODES) if other.info.channels[n] not in eeg.info.channels]
    added = pick(other.info, columns)
    values = [eeg.values]
    for label in added.channels:
        values.append(np.interp(eeg.times, other.times, np.nan_to_num(other.column(label)), left=0, right=0))
    info = replace(
        eeg.info,
        channels=eeg.info.channels + added.channels,
        units=_units(eeg.info) + _units(added),
        kinds=kinds_of(eeg.info) + tuple(kinds_of(other.info)[column] for column in columns),
    )
    return Stream.from_array(info, eeg.times, np.column_stack(values))


def _units(info: StreamInfo) -> tuple[str, ...]:
    return info.units or ("",) * len(info.channels)


def mne_sample_numbers(stream: Stream) -> NDArray[np.int64]:
    """Return the place of each sample in the MNE recording, which leaves room for the gaps."""
    if not len(stream) or not stream.info.rate_hz:
        raise InputError(f"{stream.info.name} has too few samples to have a rate.")
    steps = np.ones(len(stream), dtype=np.int64)
    for first_after, missing_s in stream.gaps:
        steps[first_after] += round(min(missing_s, _LONGEST_FILL_S) * stream.info.rate_hz)
    return np.cumsum(steps) - 1


def _volts_per_unit(info: StreamInfo) -> Floats:
    """Return a factor for each channel. It is 1 for a channel that is no voltage.

    MNE has no unit for an amplifier's counts, so one count of an electrode is given as 1 µV.
    """
    factors = np.ones(len(info.channels))
    for column, unit in enumerate(info.units):
        microvolts = microvolts_per(unit)
        if microvolts:
            factors[column] = microvolts / 1e6
    factors[_electrodes_in_counts(info)] = 1e-6
    return factors


def _electrodes_in_counts(info: StreamInfo) -> list[int]:
    return [column for column in columns_of(info, *ELECTRODES) if is_counts(_units(info)[column])]


def _description(session: Session, eeg: Stream) -> str | None:
    remarks = []
    if session.synthetic:
        remarks.append("SYNTHETIC: a virtual participant")
    if _electrodes_in_counts(eeg.info):
        remarks.append("UNSCALED: the amplifier's counts, with one count given as 1 uV")
    return "; ".join(remarks) or None


def _mne_info(stream: StreamInfo) -> mne.Info:
    types = [kind if kind in _KINDS_THAT_MNE_SHARES else "misc" for kind in kinds_of(stream)]
    info = mne.create_info(list(stream.channels), stream.rate_hz, types, verbose="error")
    montage = standard_montage([label for label, kind in zip(stream.channels, types, strict=True) if kind == "eeg"])
    if montage:
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _annotations(session: Session, eeg: Stream, sample_numbers: NDArray[np.int64]) -> mne.Annotations:
    """An event stays on the sample it fell on, also where the amplifier ran faster or slower than it declared."""
    rate_hz = eeg.info.rate_hz
    events = [event for event in session.events if eeg.times[0] - 0.5 / rate_hz <= event.onset_s <= eeg.times[-1]]
    onsets_s = np.interp([event.onset_s for event in events], eeg.times, sample_numbers / rate_hz).tolist()
    durations_s = [event.duration_s for event in events]
    names = [event.name for event in events]
    channels = [_channels_of(event, eeg) for event in events]
    for first_after, _ in eeg.gaps:
        first_filled = sample_numbers[first_after - 1] + 1
        onsets_s.append(first_filled / rate_hz)
        durations_s.append((sample_numbers[first_after] - first_filled) / rate_hz)
        names.append(GAP)
        channels.append([])
    return mne.Annotations(onsets_s, durations_s, names, ch_names=channels)


def _channels_of(event: Event, eeg: Stream) -> list[str]:
    """Return the channels that a bad stretch is limited to. For MNE, none means all."""
    if not is_bad_stretch(event):
        return []
    return [label for label in event.details.get(CHANNELS, ()) if label in eeg.info.channels]
