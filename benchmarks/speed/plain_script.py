"""The published regression as a lab would write it, with MNE and scikit-learn. It loads two channels only.

python plain_script.py TRAIN TEST SCORES.npy

An EDF file has its driving error, at 100 Hz, in a .npy file beside it.
"""

import sys
from pathlib import Path

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import firwin, get_window, lfilter
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

mne.set_log_level("error")


def load(path: Path) -> tuple[mne.io.BaseRaw, np.ndarray]:
    if path.suffix == ".edf":
        return mne.io.read_raw_edf(path, include=["Cz", "Pz"], preload=True), np.load(path.with_suffix(".npy"))
    import pyxdf

    eeg, vehicle = pyxdf.load_xdf(path, select_streams=[{"type": "EEG"}, {"type": "Vehicle"}])[0]
    labels = [channel["label"][0] for channel in eeg["info"]["desc"][0]["channels"][0]["channel"]]
    volts = eeg["time_series"][:, [labels.index("Cz"), labels.index("Pz")]].T * 1e-6
    return mne.io.RawArray(volts, mne.create_info(["Cz", "Pz"], 250, "eeg")), vehicle["time_series"][:, 1]


def smoothed(path: Path) -> tuple[np.ndarray, np.ndarray]:
    raw, deviation = load(path)
    # With Wakelane's delay: the method is so overfitted that another one would change its scores.
    raw.apply_function(lambda volts: lfilter(firwin(43, 50, fs=250), 1, volts - volts[0]))
    epochs = sliding_window_view(raw.get_data(units="uV"), 750, axis=1)[:, ::500]
    epochs = (epochs - epochs.mean(axis=-1, keepdims=True)) * get_window("hann", 750)
    options = {"n_fft": 256, "n_per_seg": 125, "n_overlap": 100, "window": "hann", "remove_dc": False}
    power = mne.time_frequency.psd_array_welch(epochs, 250, 0.5, 39.5, average="median", **options)[0]
    spectra = sliding_window_view(np.log10(power).transpose(1, 0, 2).reshape(-1, 80), 45, axis=0).mean(axis=-1)
    ends = (np.arange(len(spectra)) + 44) * 200 + 300
    sums = np.concatenate([[0], np.cumsum(np.abs(deviation))])
    return spectra, (sums[ends] - sums[ends - 9000]) / 9000


if __name__ == "__main__":
    model = make_pipeline(PCA(50), LinearRegression()).fit(*smoothed(Path(sys.argv[1])))
    np.save(sys.argv[3], model.predict(smoothed(Path(sys.argv[2]))[0]))
