"""EDF recordings and annotation files, through MNE."""

from pathlib import Path

import mne
import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Event, Floats, StreamInfo


def read_edf(path: Path) -> Session:
    try:
        raw = mne.io.read_raw_edf(path, verbose="error")
    except Exception as error:
        raise InputError(f"{path} cannot be read as EDF: {error}") from error
    if not raw.ch_names:
        raise InputError(f"{path.name} holds annotations but no signal. Give it with --events beside its recording.")
    rate_hz, labels = raw.info["sfreq"], tuple(raw.ch_names)

    def read(start: int, stop: int) -> Floats:
        return np.asarray(raw.get_data(start=start, stop=stop).T / raw._raw_extras[0]["units"], np.float32)

    info = StreamInfo(EEG, EEG, rate_hz, labels, tuple(raw._orig_units.get(label, "") for label in labels))
    return Session(path, (Stream(info, np.arange(raw.n_times) / rate_hz, read),), _events(raw.annotations))


def read_annotations(path: Path) -> tuple[Event, ...]:
    try:
        return _events(mne.read_annotations(path))
    except Exception as error:
        raise InputError(f"{path} cannot be read as an annotation file: {error}") from error


def _events(annotations: mne.Annotations) -> tuple[Event, ...]:
    return tuple(Event(float(a["onset"]), str(a["description"]), float(a["duration"])) for a in annotations)
