from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfiltfilt

from acquisition.session import Stream
from acquisition.streams import EEG, GYRO
from experiments.study.files.same_signal import same_signal, signature_of
from tests.experiments.evaluation.cohorts import drive

RATE_HZ = 200.0
CHANNELS = ("T7", "Cz", "Pz")


def recording(seed, seconds=120):
    return drive("A", seed, seconds=seconds, rate_hz=RATE_HZ, channels=CHANNELS, kinds=(EEG,))


def changed(session, change, *, rate_hz=RATE_HZ, channels=CHANNELS):
    eeg = session.stream(EEG)
    values = change(eeg.values.astype(float))
    info = replace(eeg.info, rate_hz=rate_hz, channels=channels, units=("microvolts",) * len(channels))
    return replace(session, streams=(Stream.from_array(info, np.arange(len(values)) / rate_hz, values),))


def same(one, other):
    signatures = signature_of(one), signature_of(other)
    assert same_signal(*signatures) == same_signal(*reversed(signatures))
    return same_signal(*signatures)


def filtered(values):
    return sosfiltfilt(butter(4, (1, 30), "bandpass", fs=RATE_HZ, output="sos"), values, axis=0)


@pytest.mark.parametrize(
    ("change", "layout"),
    [
        (lambda values: np.round(values * -20) + 5000, {}),
        (lambda values: values[7012:15_000], {}),
        (filtered, {}),
        (lambda values: resample_poly(filtered(values[3333:]), 16, 25, axis=0), {"rate_hz": 128.0}),
        (lambda values: values[:, [2, 1]], {"channels": ("PZ", "CZ")}),
        (lambda values: values, {"channels": ("F3", "F4", "O2")}),
    ],
    ids=["rescaled", "cropped", "filtered", "all three", "picked", "renamed"],
)
def test_a_copy_is_recognised_and_another_recording_is_not(change, layout):
    assert same(recording(1), changed(recording(1), change, **layout))
    assert not same(recording(2), changed(recording(1), change, **layout))


def test_a_copy_whose_gap_was_filled_is_recognised():
    eeg = recording(1).stream(EEG)
    kept = (eeg.times < 20) | (eeg.times >= 35)
    with_gap = replace(recording(1), streams=(Stream.from_array(eeg.info, eeg.times[kept], eeg.values[kept]),))
    assert same(with_gap, changed(recording(1), lambda values: values * kept[:, None]))


def test_two_parts_of_one_recording_are_no_copies_of_each_other():
    first = changed(recording(1), lambda values: values[:13_000])
    assert not same(first, changed(recording(1), lambda values: values[11_000:]))


@pytest.mark.parametrize("pattern", ["flat", "tone", "bursts", "artefacts"])
def test_what_two_recordings_may_share_does_not_make_them_copies(pattern):
    times = np.arange(round(120 * RATE_HZ)) / RATE_HZ
    tone = 500 * np.sin(2 * np.pi * 10 * times)[:, None]
    changes = {
        "flat": np.zeros_like,
        "tone": lambda values: values / 100 + tone,
        "bursts": lambda values: values / 100 + tone * (1.5 + np.sin(np.pi * times))[:, None],
        "artefacts": lambda values: values + tone * np.isin(times.astype(int), [19, 60, 101])[:, None],
    }
    assert not same(changed(recording(1), changes[pattern]), changed(recording(2), changes[pattern]))


def test_without_eeg_only_an_exact_copy_is_recognised():
    one, other = (drive("A", seed, seconds=40, kinds=(GYRO,)) for seed in (1, 2))
    assert same(one, replace(one, metadata={})) and not same(one, other)
