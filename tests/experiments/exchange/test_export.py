import gzip
import json
import os
import shutil
import subprocess
import sysconfig
from dataclasses import replace
from datetime import date
from pathlib import Path

import edfio
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.readers import read_recordings
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from acquisition.xdf.header import Header
from acquisition.xdf.scanner import scan
from acquisition.xdf.session_writer import SessionWriter
from experiments.exchange.export.bids import dataset as bids
from tests.acquisition.readers.builders import eeg, marks, read, said, write, write_edf
from tests.experiments.exchange.exporting import export_sessions
from tests.support import refusal, simulated, wakelane

pytestmark = pytest.mark.slow

ROWS = np.r_[:8000, 8050:12000, 19000:24000]
TIMES = ROWS / 499.83 + 3e-4 * np.sin(ROWS / 3000) + 7e-4 * (ROWS >= 19000)
EVENTS = (
    Event(-0.5, "before"),
    Event(TIMES[5000], "deviation_onset_left", details={"code": 251}),
    Event(30.0, '"in a\tgap"\n', 2.5, {"value": "007", "nested": {"a": [1, None]}}),
    Event(TIMES[15000], "=müde", details={"value": 7.5}),
    Event(45.0, "n/a"),
)


def awkward(subject="A", seed=0):
    """Gaps, a true rate that is not the nominal one and wanders, and streams that begin apart."""
    values = eeg(len(ROWS), 3, seed).astype(np.float32)
    car = eeg(4000, 3)
    car[7, 2] = np.nan
    streams = (
        Stream.from_array(StreamInfo("amp", "EEG", 500, ("Cz", "P,z", "EOG"), ("microvolts",) * 3), TIMES, values),
        Stream.from_array(
            StreamInfo("car", "Vehicle", 100, ("position", "deviation", "steering"), format="double64"),
            np.r_[:3000, 3100:4100] / 100 - 1.2345,
            car,
        ),
        Stream.from_array(
            StreamInfo("imu", "Gyro", 52, ("X", "Y", "Z"), ("deg/s",) * 3),
            np.arange(2000) / 52.1 + 0.321,
            values[:2000],
        ),
        Stream.from_array(StreamInfo("tracker", "Gaze", 0, ("x", "time")), np.array([0.5, 2.25, 40.0]), car[:3, :2]),
    )
    return Session(Path("awkward.xdf"), streams, EVENTS, {"subject": subject})


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def virtual(tmp_path_factory):
    return read(simulated(tmp_path_factory.mktemp("virtual") / "v.xdf", minutes=0.5, protocol="lane-departure"))


@pytest.fixture(scope="module")
def data_set(tmp_path_factory, virtual):
    root = tmp_path_factory.mktemp("bids")
    export_sessions([awkward("../Zoë 1"), virtual, replace(awkward("a", seed=1), events=())], bids=root)
    return root


def without_eeg(subject, events):
    lids = StreamInfo("camera", "Eyelid", 30, ("eyelid",))
    stream = Stream.from_array(lids, np.arange(900) / 30, 1.0 + 9 * (np.arange(900) % 150 < 120)[:, None])
    return replace(awkward(subject), streams=(stream, *awkward().streams[2:]), events=events)


@pytest.mark.parametrize("events", [EVENTS, ()])
def test_a_session_without_eeg_comes_back_from_bids_and_is_exported_once(tmp_path, events):
    export_sessions([original := without_eeg("E", events)], bids=tmp_path)
    (session,) = read_recordings([tmp_path])
    assert [event.name for event in session.events] == [event.name for event in events]
    for stream in original.streams:
        np.testing.assert_allclose(session.stream(stream.info.type).times, stream.times, atol=1e-5)
        np.testing.assert_allclose(session.stream(stream.info.type).values, stream.values, rtol=1e-6)
    assert not export_sessions([original], bids=tmp_path)[0].written


def test_the_official_validator_finds_no_error(data_set, tmp_path):
    data_set = shutil.copytree(data_set, tmp_path / "more")
    export_sessions([without_eeg("E", EVENTS), without_eeg("F", ())], bids=data_set)
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    if not validator:
        pytest.skip("the BIDS validator's command is not installed beside this Python")
    for root in (data_set, data_set / "derivatives" / "wakelane"):
        done = subprocess.run(
            [validator, root, "--format", "json"], capture_output=True, env={**os.environ, "DENO_NO_UPDATE_CHECK": "1"}
        )
        assert [issue for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"] == []


def test_blinks_beats_and_closures_are_derived_events_on_the_clock_of_the_raw_files(tmp_path, data_set, virtual):
    def derived(root, subject, kind):
        (path,) = root.glob(f"derivatives/wakelane/sub-{subject}/ses-*/*/*_desc-{kind}_events.tsv")
        return pd.read_csv(path, sep="\t")

    for kind, stream, least_uv in (("beats", "ecg", 800), ("blinks", "eog", 100)):
        (path,) = data_set.glob(f"sub-{virtual.subject}/ses-*/eeg/*_recording-{stream}_physio.json")
        about, events = json.loads(path.read_text()), derived(data_set, virtual.subject, kind)
        rows = ((events["onset"] + events["duration"] / 2 - about["StartTime"]) * about["SamplingFrequency"]).round()
        signal = pd.read_csv(path.with_suffix(".tsv.gz"), sep="\t", header=None)[0]
        assert len(rows) >= 3 and signal[rows].min() > least_uv and events["synthetic"].all()
    export_sessions([without_eeg("E", ())], bids=tmp_path)
    closures = derived(tmp_path, "E", "closures")
    np.testing.assert_allclose(closures[["onset", "duration"]], [(4 + 5 * n, 1) for n in range(6)], atol=0.04)


def test_bids_gives_back_samples_events_and_alignment(data_set, virtual):
    back = {session.subject: session for session in read_recordings([data_set])}
    assert len(back) == 3
    for original in (awkward("../Zoë 1"), virtual):
        session = back[original.subject]
        assert session.synthetic == original.synthetic
        for kind, stream in original.signals.items():
            assert (session.stream(kind).info.channels, session.stream(kind).info.rate_hz) == (
                stream.info.channels,
                stream.info.rate_hz,
            )
            np.testing.assert_allclose(
                session.stream(kind).values.astype(stream.values.dtype), stream.values, rtol=1e-12
            )
            np.testing.assert_allclose(session.stream(kind).times, stream.times, atol=1e-5, rtol=0)
        if original is not virtual:
            np.testing.assert_allclose(
                session.to_frame("Gaze").reset_index(names="t"),
                original.to_frame("Gaze").reset_index(names="t"),
                atol=1e-5,
            )
        assert [(e.name, e.details) for e in session.events] == [(e.name, e.details) for e in original.events]
        np.testing.assert_allclose(
            *([(e.onset_s, e.duration_s) for e in s.events] for s in (session, original)), atol=1e-6
        )


def test_mne_bids_finds_each_event_on_its_sample(data_set):
    (header,) = data_set.glob("sub-Zo*/*/eeg/*.vhdr")
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header), verbose="error")
    onset_s = next(a["onset"] for a in raw.annotations if a["description"].endswith("müde"))
    assert raw.get_data()[0, round(onset_s * raw.info["sfreq"])] * 1e6 == pytest.approx(
        awkward().stream().values[15000, 0]
    )
    assert onset_s == pytest.approx(TIMES[15000], abs=1e-3)


def test_another_lab_s_bids_is_aligned_by_its_standard_fields(tmp_path):
    export_sessions([awkward()], bids=tmp_path)
    for path in tmp_path.glob("sub-*/**/*.json"):
        path.write_text(json.dumps({k: v for k, v in json.loads(path.read_bytes()).items() if k != "Wakelane"}))
    session = read(tmp_path)
    assert session.stream("Gyro").times[0] == pytest.approx(0.321, abs=1e-3)
    assert session.stream("Vehicle").times[0] == pytest.approx(-1.2345, abs=1e-3)


def test_adding_to_a_data_set_overwrites_nothing(tmp_path):
    export_sessions([awkward()], bids=tmp_path)
    before = contents(tmp_path)
    results = export_sessions([awkward(), awkward(seed=1)], bids=tmp_path)
    results += export_sessions([awkward("B")], bids=tmp_path)
    assert [(r.written, r.target.relative_to(tmp_path).as_posix()) for r in results] == [
        (False, "sub-A/ses-01"),
        (True, "sub-A/ses-02"),
        (True, "sub-B/ses-01"),
    ]
    after = contents(tmp_path)
    assert after[tmp_path / "participants.tsv"] == before.pop(tmp_path / "participants.tsv") + b"sub-B\tfalse\n"
    assert before.items() <= after.items()


def test_a_failed_export_leaves_no_half_session(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(bids, "write_source", full)
    with pytest.raises(OSError, match="space"):
        export_sessions([awkward()], bids=tmp_path)
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_a_folder_of_other_things_is_not_made_a_data_set(tmp_path):
    write(tmp_path / "thesis.txt", "Mine.")
    with pytest.raises(InputError, match="neither empty nor"):
        export_sessions([awkward()], bids=tmp_path)


def test_sourcedata_keeps_a_session_s_raw_stamps_and_samples(data_set, virtual):
    copy, original = scan(data_set / "sourcedata/sub-A/ses-01/sub-A_ses-01.xdf"), scan(virtual.path)
    assert copy.metadata["protocol"] == original.metadata["protocol"] and "started" not in copy.metadata
    for ours, theirs in zip(copy.streams.values(), original.streams.values(), strict=True):
        assert (ours.header.timing, ours.header.info.channels) == (theirs.header.timing, theirs.header.info.channels)
        np.testing.assert_array_equal(ours.stamps, theirs.stamps)
        np.testing.assert_array_equal(ours.read(0, 10**6), theirs.read(0, 10**6))


def test_synthetic_data_stays_marked(tmp_path, data_set, virtual):
    assert "sub-A\ttrue" in (data_set / "participants.tsv").read_text()
    export_sessions([virtual], edf=tmp_path / "e.edf", csv=tmp_path / "c.csv")
    assert read(tmp_path / "e.edf").synthetic and read(tmp_path / "c.csv").synthetic


def test_names_and_birth_dates_are_not_carried_over(tmp_path):
    patient = edfio.Patient(name="Mustermann", birthdate=date(1957, 3, 28))
    source = write_edf(tmp_path / "P1.edf", patient=patient)
    with (live := tmp_path / "live.xdf").open("wb") as file:
        writer = SessionWriter.begin(file, {"subject": "P2"})
        about = "<desc><subject><name>Mustermann</name><born>28-MAR-1957</born></subject></desc>"
        number = writer.xdf.add_stream(Header(StreamInfo("amp", "EEG", 100, ("Cz",)), None, about))
        writer.xdf.add_samples(number, np.arange(500) / 100, eeg(500, 1))
        writer.finish()
    out = tmp_path / "out"
    wakelane("import", source, "--subject", "P1", "--out", out / "imported.xdf")
    export_sessions(read_recordings([source, live]), bids=out / "bids", edf=out / "edf", csv=out / "csv")
    for path, content in contents(out).items():
        plain = gzip.decompress(content) if path.suffix == ".gz" else content
        assert b"Mustermann" not in plain and b"MAR-1957" not in plain, path


@pytest.mark.parametrize(("suffix", "step_uv"), [(".edf", 0.01), (".bdf", 1e-4)])
def test_edf_keeps_samples_gaps_and_each_event_on_its_sample(tmp_path, suffix, step_uv):
    original = awkward()
    export_sessions([original], edf=(path := tmp_path / f"a{suffix}"))
    session = read(path)
    np.testing.assert_allclose(session.stream().values, original.stream().values, atol=step_uv)
    assert [sample for sample, _ in session.stream().gaps] == [8000, 11950]
    assert session.events[3].onset_s == pytest.approx(session.stream().times[15000], abs=2e-5)
    assert "BAD_gap" in mne.io.read_raw(path, verbose="error").annotations.description


def test_edf_says_when_it_is_too_coarse(tmp_path):
    stream = Stream.from_array(
        StreamInfo("a", "EEG", 173.61, ("Cz",), ("uV",)), np.arange(500) / 173.61, eeg(500, 1) * 2000
    )
    (result,) = export_sessions([Session(tmp_path, (stream,))], edf=tmp_path / "a.edf")
    assert said(result, ".bdf") and read(tmp_path / "a.edf").stream().info.rate_hz == pytest.approx(173.61)


def test_csv_holds_every_stream_and_reads_back(tmp_path, virtual):
    export_sessions([virtual], csv=tmp_path / "a.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["Cz"], virtual.stream().column("Cz"), rtol=1e-6)
    (session,) = read_recordings([tmp_path])
    assert marks(session) == marks(virtual)
    for kind, stream in virtual.signals.items():
        assert session.stream(kind).info.channels == stream.info.channels
        np.testing.assert_allclose(session.stream(kind).times, stream.times, atol=1e-6)
    with pytest.raises(InputError, match="never overwrites"):
        export_sessions([virtual], csv=tmp_path / "a.csv")


def test_the_commands_take_folders(tmp_path):
    for name in ("P1_day1", "P1_day2"):
        write_edf(tmp_path / f"in/{name}.edf", seconds=5)
    write(tmp_path / "in/P1_day2_events.csv", "onset,label\n1,a\n")
    write(tmp_path / "in/notes.txt", "All went well.\n")
    found = json.loads(wakelane("inspect", tmp_path / "in", "--json").stdout)
    assert [one["events"] for one in found["recordings"]] == [{}, {"a": 1}] and len(found["unread"]) == 1
    wakelane("import", tmp_path / "in", "--out", tmp_path / "out")
    assert marks(read(tmp_path / "out/sub-P1/sub-P1_ses-02.xdf")) == [(1, "a", 0)]
    wakelane("export", tmp_path / "out", "--bids", tmp_path / "bids")
    assert len(read_recordings([tmp_path / "bids"])) == 2
    assert "--bids" in refusal("export", tmp_path / "out")
