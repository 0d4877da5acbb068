"""MATLAB's `.mat` files that hold a FieldTrip recording."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat
from scipy.io import whosmat

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording, reading
from acquisition.readers.formats.mne_raw import QUIET, not_continuous, open_raw, raw_session, raw_stream
from acquisition.readers.options import ReadOptions
from acquisition.session import Session

_FIELDTRIP_FIELDS = {"trial", "label", "time"}


def read_matlab(path: Path, options: ReadOptions) -> Session:
    variables = _load_structs(path)
    names = [name for name, value in variables.items() if _is_fieldtrip(value)]
    if len(names) != 1:
        raise NotARecording(f"{path.name} holds no single FieldTrip recording. Save it as EEGLAB's .set, EDF or CSV.")
    return _read_fieldtrip(path, names[0], variables[names[0]])


def _load_structs(path: Path) -> dict[str, Any]:
    try:
        with reading(path, "MATLAB"), warnings.catch_warnings(action="ignore"):
            if _is_hdf5(path):
                return dict(read_mat(path))
            names = [name for name, _, kind in whosmat(path) if kind == "struct"]
            return dict(read_mat(path, names)) if names else {}
    except InputError as error:
        raise NotARecording(str(error)) from error


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def _is_fieldtrip(value: Any) -> bool:
    return isinstance(value, dict) and set(value) >= _FIELDTRIP_FIELDS


def _read_fieldtrip(path: Path, name: str, struct: dict[str, Any]) -> Session:
    has_several_trials = np.ndim(struct["time"][0]) > 0
    if has_several_trials:
        raise not_continuous(path)
    raw = open_raw(path, "FieldTrip", "fieldtrip", info=None, data_name=name)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), verbose=QUIET)  # without an info, MNE knows no types
    return raw_session(path, raw, raw_stream(path, raw, [""] * len(raw.ch_names)))
