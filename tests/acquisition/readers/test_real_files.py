"""Public files, against the readers that their users trust."""

import warnings

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf

from acquisition.channels.units import microvolts_per
from acquisition.errors import InputError
from acquisition.readers import read_recordings
from acquisition.xdf.header import standard_type
from experiments.exchange.inspection import describe
from tests.acquisition.readers.builders import marks, read, said

pytestmark = pytest.mark.slow

THROUGH_MNE = {
    "brainvision": [
        "Analyzer_nV_Export.vhdr",
        "test.vhdr",
        "test_old_layout_latin1_software_filter.vhdr",
        "testbva.vhdr",
    ],
    "cnt": ["scan41_short.cnt"],
    "edf-bdf": [
        "duplicate_channel_labels.edf",
        "multiple_annotation_chans.bdf",
        "test.bdf",
        "test.edf",
        "test_bdf_stim_channel.bdf",
        "test_edf_overlapping_annotations.edf",
        "test_reduced.edf",
        "test_stim_channel.edf",
        "test_uneven_samp.edf",
        "test_utf8_annotations.edf",
    ],
    "eeglab": ["test_raw.set", "test_raw_event_duration.set", "test_raw_h5.set"],
}


@pytest.mark.parametrize("name", [f"{folder}/{name}" for folder, names in THROUGH_MNE.items() for name in names])
def test_rate_channels_values_and_events_are_mne_s(real_data, name):
    path = real_data / "formats" / name
    raw = mne.io.read_raw(path, preload=True, verbose="error", **({"data_format": "int16"} if "cnt" in name else {}))
    session = read(path, unit="V" if "uneven" in name else None)  # a generator's 5 V, which no scalp gives
    ours = {label: (s, i) for s in session.streams for i, label in enumerate(s.info.channels)}
    assert sorted(ours) == sorted(raw.ch_names)
    values = {stream: stream.values for stream in session.streams}
    for label, kind, expected in zip(raw.ch_names, raw.get_channel_types(), raw.get_data(), strict=True):
        stream, column = ours[label]
        assert stream.info.rate_hz == raw.info["sfreq"]
        if kind == "eeg":
            volts = (microvolts_per(stream.info.units[column]) or 1e6) / 1e6
            np.testing.assert_allclose(values[stream][:, column] * volts, expected, rtol=1e-6, atol=1e-12)
    expected = sorted((a["description"], a["onset"]) for a in raw.annotations)
    found = sorted((event.name, event.onset_s) for event in session.events if "code" not in event.details)
    assert found == [(text, pytest.approx(onset_s, abs=1e-6)) for text, onset_s in expected]
    assert describe(session)["streams"][0]["samples"] == raw.n_times


@pytest.mark.parametrize("name", ["test.bdf", "test_bdf_stim_channel.bdf"])
def test_triggers_are_those_that_mne_finds(real_data, name):
    raw = mne.io.read_raw(path := real_data / "formats/edf-bdf" / name, verbose="error")
    expected = [(sample, code) for sample, _, code in mne.find_events(raw, mask=0xFFFF, verbose="error").tolist()]
    assert [(round(e.onset_s * raw.info["sfreq"]), e.details["code"]) for e in read(path).events] == expected


def test_a_hypnogram_alone_has_mne_s_stages(real_data):
    path = real_data / "formats/edf-bdf/SC4001EC-Hypnogram.edf"
    assert marks(read(path)) == [(a["onset"], a["description"], a["duration"]) for a in mne.read_annotations(path)]


@pytest.mark.parametrize("name", ["clock_resets", "eeglab_test", "empty_streams", "minimal", "muselsl2*"])
def test_xdf_values_are_pyxdf_s(real_data, name):
    (path,) = (real_data / "formats/xdf").glob(f"{name}.xdf")
    described = describe(session := read(path))["streams"]
    for expected in pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)[0]:
        name, kind = expected["info"]["name"][0], standard_type(expected["info"]["type"][0])
        (stream,) = [s for s in session.streams if (s.info.name, s.info.type) == (name, kind)]
        assert len(stream) == len(expected["time_stamps"])
        if len(stream) and stream.info.format != "string":
            np.testing.assert_allclose(stream.values, expected["time_series"], rtol=1e-6)
            assert described[session.streams.index(stream)]["rate"] == float(expected["info"]["nominal_srate"][0])


def test_both_openbci_layouts_have_pandas_values(real_data):
    paths = sorted((real_data / "formats/openbci").iterdir())
    expected = pd.read_csv(paths[0], comment="%", header=None).iloc[:, 1:9]
    for path in paths:
        stream = read(path).stream()
        assert stream.info.rate_hz == 250 and not stream.gaps
        np.testing.assert_allclose(stream.values, expected)


def test_muse_lsl_has_pandas_values_and_markers(real_data):
    (path,) = (real_data / "formats/muse-csv").glob("muselsl*")
    session, expected = read(path), pd.read_csv(path)
    assert session.stream().info.rate_hz == 256
    np.testing.assert_allclose(session.stream().values, expected.iloc[:, 1:6])
    marked = expected.Marker0[expected.Marker0 > 0]
    assert [(e.onset_s, e.details["code"]) for e in session.events] == list(
        zip(session.stream().times[marked.index], marked, strict=True)
    )


def test_an_ecg_record_has_wfdb_s_values_and_is_said_to_hold_no_eeg(real_data):
    with warnings.catch_warnings(action="ignore"):
        import wfdb

        record = str(real_data / "formats/wfdb/100")
        values, beats = wfdb.rdrecord(record).p_signal, wfdb.rdann(record, "atr")
    session = read(real_data / "formats/wfdb/100.hea")
    np.testing.assert_allclose(session.streams[0].values, values, atol=1e-6)
    assert [(round(e.onset_s * 360), e.name) for e in session.events] == list(
        zip(beats.sample, beats.symbol, strict=True)
    )
    assert "no EEG" in describe(session)["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("eeglab/test_epochs_onefile.set", "epoched"),
        ("muse-csv/testmusemonitor.csv", "1 Hz only"),
    ],
)
def test_a_refusal_names_the_real_cause(real_data, name, cause):
    with pytest.raises(InputError, match=cause):
        read(real_data / "formats" / name)


def test_the_drivers_come_with_their_marks(real_data):
    sessions = read_recordings([real_data / "driving-eeg"])
    assert [session.subject for session in sessions] == sorted(["01M", "03F", "05M", "07F", "08M"] * 2)
    assert len(sessions[0].events) == len(edfio.read_edf(real_data / "driving-eeg/01M_1_annotations.edf").annotations)


def test_dreams_text_and_edf_agree(real_data):
    sessions = read_recordings([real_data / "sleep-onset"])
    assert [session.stream().info.rate_hz for session in sessions] == [100, 50, 200, 200]
    text = read(real_data / "sleep-onset/excerpt3.txt")
    np.testing.assert_allclose(text.stream().values[:, 0], sessions[1].stream().column("C3-A1"), atol=1e-3)
    assert text.events == sessions[1].events and said(text, "hypnogram")


def test_all_lane_departure_sessions_open(real_data):
    sessions = read_recordings([real_data / "lane-departure-events"])
    assert (len(sessions), len({session.subject for session in sessions})) == (62, 27)
    assert sum(e.details.get("code") in (251, 252) for session in sessions for e in session.events) == 27192
