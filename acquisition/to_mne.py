"""A session's EEG as an MNE recording, which knows one rate and no gaps. `from_mne` is the way back."""

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import ELECTRODES, columns_of, kinds_of
from acquisition.channels.montage import standard_montage
from acquisition.channels.units import is_counts, microvolts_per
from acquisition.errors import InputError
from acquisition.session import BAD_CHANNELS, Session, Stream
from acquisition.streams import EEG, Floats, StreamInfo

GAP_ANNOTATION = "BAD_gap"
_LONGEST_FILL_S = 3600.0
"""A longer gap is shortened to this, or a clock that jumped by days would fill the memory with zeros."""
_KINDS_THAT_MNE_SHARES = ("eeg", "eog", "ecg", "emg")


def to_mne(session: Session) -> mne.io.RawArray:
    eeg = session.stream(EEG)
    sample_numbers = mne_sample_numbers(eeg)
    data = np.zeros((len(eeg.info.channels), sample_numbers[-1] + 1))
    data[:, sample_numbers] = eeg.values.T
    data *= _volts_per_unit(eeg.info)[:, None]

    info = _mne_info(eeg.info)
    info["description"] = _description(session, eeg)
    if BAD_CHANNELS in session.metadata:
        info["bads"] = [label for label in session.metadata[BAD_CHANNELS] if label in eeg.info.channels]
        data[np.isnan(data)] = 0.0  # MNE's filters would spread a NaN over the whole channel
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.set_annotations(_annotations(session, eeg, sample_numbers), emit_warning=False, verbose="error")
    return raw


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
    if not info.units:
        return []
    return [column for column in columns_of(info, *ELECTRODES) if is_counts(info.units[column])]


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
    for first_after, _ in eeg.gaps:
        first_filled = sample_numbers[first_after - 1] + 1
        onsets_s.append(first_filled / rate_hz)
        durations_s.append((sample_numbers[first_after] - first_filled) / rate_hz)
        names.append(GAP_ANNOTATION)
    return mne.Annotations(onsets_s, durations_s, names)
