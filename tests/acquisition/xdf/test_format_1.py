"""Sessions of format 1 keep the times that the release which wrote them gave them, where format 2 knows better."""

import numpy as np
import pytest

from acquisition.streams import StreamInfo
from acquisition.xdf.header import Header, Timing
from acquisition.xdf.load import load_xdf
from acquisition.xdf.writer import XdfWriter


def stored(tmp_path, version, info, stamps):
    path = tmp_path / f"format-{version}.xdf"
    with path.open("wb") as file:
        writer = XdfWriter.begin(file, {"format_version": version})
        number = writer.add_stream(Header(info, Timing()))
        writer.add_samples(number, 100 + stamps, np.zeros((len(stamps), 1)))
        writer.finish()
    return load_xdf(path).streams[0]


def test_one_lost_sample_is_absorbed_and_no_gap(tmp_path):
    stamps = np.delete(np.arange(2500), 1000) / 250
    eeg = StreamInfo("Amp", "EEG", 250, ("Cz",))
    assert stored(tmp_path, 1, eeg, stamps).gaps == []
    assert stored(tmp_path, 2, eeg, stamps).gaps == [(1000, pytest.approx(0.004))]


def test_two_dropouts_in_quick_succession_are_one_gap(tmp_path):
    numbers = np.arange(2500)
    stamps = numbers / 250 + 0.101 * (numbers >= 1000) + 0.031 * (numbers >= 1050)
    eeg = StreamInfo("Amp", "EEG", 250, ("Cz",))
    assert [sample for sample, _ in stored(tmp_path, 1, eeg, stamps).gaps] == [1000]
    assert [sample for sample, _ in stored(tmp_path, 2, eeg, stamps).gaps] == [1000, 1050]


def test_a_cars_uneven_frames_are_evened_out(tmp_path):
    stamps = np.arange(600) / 60 + 0.003 * (np.arange(600) % 2)
    car = StreamInfo("Car", "Vehicle", 60, ("deviation",))
    np.testing.assert_allclose(np.diff(stored(tmp_path, 1, car, stamps).times), 1 / 60, atol=1e-5)
    np.testing.assert_allclose(stored(tmp_path, 2, car, stamps).times, 100 + stamps, atol=1e-9)


def test_an_ecg_that_declares_no_rate_gets_none(tmp_path):
    ecg = StreamInfo("Strap", "ECG", 0, ("ECG",))
    assert stored(tmp_path, 1, ecg, np.arange(1000) / 250).info.rate_hz == 0
    assert stored(tmp_path, 2, ecg, np.arange(1000) / 250).info.rate_hz == 250
