"""Binary formats, on files built here."""

import edfio
import mne
import numpy as np
import pytest
import wfdb

from acquisition.errors import InputError
from acquisition.readers.formats import edf as edf_reader
from acquisition.session import Session, Stream
from acquisition.streams import StreamInfo
from acquisition.xdf.header import Header
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.readers.builders import (
    eeg,
    marks,
    patch,
    read,
    said,
    signal,
    write,
    write_cnt,
    write_edf,
    write_set,
)

VALUES = eeg(6000, 4)


@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("UV", 1), ("mV", 1e-3), ("nV", 1e3), ("V", 1e-6), ("", 1)])
def test_edf_values_are_microvolts_in_any_spelling_of_the_unit(tmp_path, unit, per_uv):
    signals = [signal(VALUES[:, n] * per_uv, label=label, unit=unit) for n, label in enumerate(("Cz", "A1"))]
    np.testing.assert_allclose(read(write_edf(tmp_path / "a.EDF", signals)).stream().values, VALUES[:, :2], atol=0.01)


def test_a_channel_that_is_no_voltage_never_passes_for_eeg(tmp_path):
    session = read(
        write_edf(tmp_path / "a.edf", [signal(VALUES[:, 0]), signal(VALUES[:, 1], label="hypnogram", unit="stade")])
    )
    assert [stream.info.channels for stream in session.streams] == [("Cz",), ("hypnogram",)]


def test_a_slower_channel_has_the_same_values_however_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_reader, "_BLOCK_VALUES", 2000)
    stream = read(write_edf(tmp_path / "a.edf", [signal(VALUES[:, 0]), signal(VALUES[::10, 1], 10, "Pz")])).stream()
    np.testing.assert_array_equal(np.concatenate([stream.read(n, n + 750) for n in range(0, 6000, 750)]), stream.values)
    np.testing.assert_allclose(stream.column("Cz"), VALUES[:, 0], atol=0.01)


def test_a_pause_in_a_discontinuous_edf_is_a_gap(tmp_path):
    path = write_edf(tmp_path / "a.edf", seconds=4, annotations=[edfio.EdfAnnotation(3.5, None, "late")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+9\x14\x14")
    path.write_bytes(content.replace(b"+3.5\x14", b"+9.5\x14"))
    session = read(path)
    assert session.stream().gaps == [(300, pytest.approx(6))] and marks(session) == [(9.5, "late", 0)]


def test_a_cut_edf_loads_what_is_whole_and_says_so(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-250])
    assert len(read(path).stream()) == 5800 and said(read(path), "cut short")


@pytest.mark.parametrize(
    ("offset", "field"),
    [(236, b"99999999"), (244, b"1e-9    "), (244, b"9e9     "), (252, b"9999"), (252, b"-1  "), (472, b"99999999")],
)
def test_an_absurd_edf_header_is_refused(tmp_path, offset, field):
    with pytest.raises(InputError, match=r"limit|ends"):
        read(patch(write_edf(tmp_path / "a.edf"), offset, field))


def test_absurd_sizes_in_other_headers_are_refused(tmp_path):
    paths = [
        write(tmp_path / "a.vhdr", "Brain Vision Data Exchange Header File Version 1.0\nNumberOfChannels=2000000000\n"),
        write(tmp_path / "a.hea", "a 1 250 900000000000\na.dat 16 200/mV 16 0 0 0 0 EEG\n"),
        write_set(tmp_path / "a.set", ["Cz", "Pz"], VALUES[:, :2], 100, [(1, "a"), (2, "b")], pnts=10**12),
        patch(write_cnt(tmp_path / "a.cnt", VALUES, "<i2"), 370, b"\xff\xff"),
    ]
    for path in paths:
        with pytest.raises(InputError, match="limit"):
            read(path)


@pytest.mark.parametrize(
    "suffix", [".edf", ".bdf", ".set", ".vhdr", ".fif", ".cnt", ".hea", ".csv", ".xdf", ".fdt", ".mat"]
)
@pytest.mark.parametrize("size", [0, 10, 5000])
def test_garbage_gets_a_message_that_names_the_file(tmp_path, suffix, size):
    (path := tmp_path / f"junk{suffix}").write_bytes(np.random.default_rng(0).bytes(size))
    with pytest.raises(InputError, match="junk"):
        read(path)


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
@pytest.mark.parametrize("channels", [3, 4])
def test_the_width_of_neuroscan_samples_is_worked_out(tmp_path, dtype, channels):
    counts = (VALUES[:, :channels] * 10).round()
    np.testing.assert_allclose(
        read(write_cnt(tmp_path / "a.cnt", counts, dtype)).stream().values, counts / 10, atol=1e-3
    )


def test_a_width_that_cannot_be_worked_out_is_asked_for(tmp_path):
    path = write_cnt(tmp_path / "a.cnt", np.zeros((1000, 4)), "<i4")
    with pytest.raises(InputError, match="--sample-bits"):
        read(path)
    assert len(read(path, sample_bits=32).stream()) == 1000


def test_fif_keeps_its_events_on_their_samples_after_cropping(tmp_path):
    data = np.vstack([VALUES.T[:2] * 1e-6, np.zeros(6000)])
    data[2, 2000:2005] = 5
    raw = mne.io.RawArray(data, mne.create_info(["Cz", "Pz", "STI 014"], 100, ["eeg", "eeg", "stim"]), verbose="error")
    raw.set_annotations(mne.Annotations([30], [1], ["late"])).crop(10).save(tmp_path / "a_raw.fif.gz", verbose="error")
    session = read(tmp_path / "a_raw.fif.gz")
    np.testing.assert_allclose(session.stream().values[:, :2], VALUES[1000:, :2], atol=1e-3)
    assert marks(session) == [(10, "5", 0), (20, "late", 1)]


def test_the_lane_departure_layout_gives_trials_and_a_vehicle(tmp_path):
    position = np.full(6000, 160.0)
    position[1001:5000] = 140
    events = [(1000, 251), (1500, 253), (5000, 254), (5500, 252)]
    labels = ["CZ", "T5", "A1", "A2", "vehicle position"]
    session = read(write_set(tmp_path / "s01_051017m.set", labels, np.column_stack([VALUES, position]), 500, events))
    assert [(e.onset_s, e.name, e.details["code"]) for e in session.events[:2]] == [
        (2, "deviation_onset_left", 251),
        (3, "response_onset", 253),
    ]
    assert session.stream("Vehicle").info.channels == ("position", "deviation", "steering")
    np.testing.assert_allclose(session.stream("Vehicle").column("deviation"), position - 160, atol=1e-3)
    assert said(session, "assumed lane centre of 160")


def test_a_missing_or_short_data_file_is_named(tmp_path):
    path = write_set(tmp_path / "a.set", ["Cz", "Pz"], VALUES[:, :2], 100, [(1, "a"), (2, "b")])
    assert len(read(tmp_path / "a.fdt").stream()) == 6000
    path.with_suffix(".fdt").write_bytes(bytes(800))
    with pytest.raises(InputError, match="cut short"):
        read(path)
    path.with_suffix(".fdt").unlink()
    with pytest.raises(InputError, match=r"missing.*a\.fdt"):
        read(path)


def test_the_mit_bih_polysomnogram_layout_gives_eeg_and_stages(tmp_path):
    counts = (eeg(30000, 2) * -6.43).round().astype("<i2")
    counts.tofile(tmp_path / "slp01a.dat")
    lines = [
        "slp01a 2 250/0.033333333(94) 30000 23:07:00 19/1/1989",
        "slp01a.dat 16 -200/mV 12 0 0 0 0 ECG",
        "slp01a.dat 16 -6430/mV 12 0 0 0 0 EEG (C4-A1)",
        "# 44 M 89",
    ]
    samples, notes = np.array([1, 7500, 15000, 22500]), ["W", "W", "1 LA", "MT"]
    stages = wfdb.Annotation("slp01a", "st", sample_indices=samples, symbols=['"'] * 4, notes=notes)
    wfdb.write_annotations(tmp_path / "slp01a.st", stages)
    session = read(write(tmp_path / "slp01a.hea", "\n".join(lines) + "\n"))
    assert session.stream().info.channels == ("EEG C4-A1",)
    np.testing.assert_allclose(session.stream().values[:, 0], counts[:, 1] / -6.43, atol=1e-3)
    assert marks(session) == [
        (0, "Sleep stage W", 60),
        (60, "Sleep stage 1", 30),
        (60, "LA", 30),
        (90, "Sleep stage ?", 30),
    ]


def test_of_two_eeg_streams_none_is_picked_silently(tmp_path):
    with (path := tmp_path / "a.xdf").open("wb") as file:
        writer = XdfWriter.begin(file, {})
        for label in ("Cz", "Pz"):
            number = writer.add_stream(Header(StreamInfo("amp", "EEG", 100, (label,))))
            writer.add_samples(number, np.arange(6000) / 100, VALUES[:, :1])
        writer.finish()
    assert said(read(path), "--eeg")
    with pytest.raises(InputError, match="1: amp, 2: amp"):
        read(path, eeg=("amp",))
    assert read(path, eeg=("2",)).stream().info.channels == ("Pz",)


def test_a_gap_is_marked_in_the_mne_view(tmp_path):
    info = StreamInfo("EEG", "EEG", 100, ("Cz",), ("microvolts",))
    stream = Stream.from_array(info, np.r_[:100, 150:250] / 100, VALUES[:200, :1])
    raw = Session(tmp_path, (stream,)).to_mne()
    np.testing.assert_allclose(raw.get_data()[0, 150:] * 1e6, VALUES[100:200, 0])
    assert [(a["description"], a["onset"], a["duration"]) for a in raw.annotations] == [("BAD_gap", 1, 0.5)]
