"""A pulse wave and heartbeats go through import and every export."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.readers import ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, INTERVAL, PPG, StreamInfo
from experiments.exchange.importing import import_recording
from tests.acquisition.readers.builders import eeg, read, signal, write_edf
from tests.experiments.exchange.exporting import export_sessions

pytestmark = pytest.mark.slow

INTERVALS_S = np.random.default_rng(0).normal(0.8, 0.03, 30).round(3)


def pulse(times):
    return np.rint(2000 + 500 * np.sin(2 * np.pi * 1.25 * times))


def heart_session():
    eeg_s, pulse_s = np.arange(3000) / 100, np.arange(1921) / 64
    streams = (
        Stream.from_array(StreamInfo("EEG", "EEG", 100, ("Cz",), ("microvolts",), kinds=("eeg",)), eeg_s, eeg(3000, 1)),
        Stream.from_array(
            StreamInfo(PPG, PPG, 64, ("green",), ("counts",), kinds=("ppg",)), pulse_s, pulse(pulse_s)[:, None]
        ),
        Stream.from_array(
            StreamInfo(BEATS, BEATS, 0, (INTERVAL,), ("s",), "double64", kinds=(INTERVAL,)),
            1 + INTERVALS_S.cumsum(),
            INTERVALS_S[:, None],
        ),
    )
    return Session(Path("heart.xdf"), streams, (), {"subject": "A"})


def assert_has_the_heart(session):
    wave, beats = session.stream(PPG), session.stream(BEATS)
    assert (wave.info.kinds, wave.info.units) == (("ppg",), ("counts",))
    np.testing.assert_allclose(wave.values[:, 0], pulse(wave.times), atol=3)
    np.testing.assert_allclose(beats.times, 1 + INTERVALS_S.cumsum(), atol=1e-5)
    np.testing.assert_allclose(beats.values[:, 0], INTERVALS_S, atol=1e-6)


@pytest.mark.parametrize(("form", "target"), [("bids", "set"), ("edf", "a.edf"), ("csv", "a.csv")])
def test_they_come_back_from_each_export_and_from_its_import(tmp_path, form, target):
    export_sessions([heart_session()], **{form: tmp_path / target})
    back = read(tmp_path / target)
    assert_has_the_heart(back)
    import_recording(back.path, "A", tmp_path / "imported.xdf", ReadOptions())
    assert_has_the_heart(read(tmp_path / "imported.xdf"))


@pytest.mark.parametrize(("form", "target"), [("bids", "set"), ("edf", "a.edf"), ("csv", "a.csv")])
def test_eeg_in_counts_is_given_no_physical_unit_on_the_way(tmp_path, form, target):
    session = heart_session()
    stream = session.stream()
    in_counts = replace(stream, info=replace(stream.info, units=("counts",)))
    export_sessions([replace(session, streams=(in_counts,))], **{form: tmp_path / target})
    back = read(tmp_path / target).stream()
    assert (back.info.channels, back.info.units) == (("Cz",), ("counts",))
    np.testing.assert_allclose(back.values, stream.values, atol=0.01)


def test_they_need_no_eeg_to_go_to_bids(tmp_path):
    session = heart_session()
    export_sessions([replace(session, streams=session.streams[1:])], bids=tmp_path)
    assert_has_the_heart(read(tmp_path))


def test_a_polysomnogram_s_pulse_wave_is_a_stream_of_its_own(tmp_path):
    wave = signal(pulse(np.arange(3000) / 100), label="Pleth", unit="")
    session = read(write_edf(tmp_path / "a.edf", [signal(eeg(3000, 1)[:, 0]), wave]))
    assert [(stream.info.type, stream.info.channels) for stream in session.streams] == [
        ("EEG", ("Cz",)),
        (PPG, ("Pleth",)),
    ]
