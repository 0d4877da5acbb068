"""No date, serial number or address reaches an export, and nothing else is lost without a word."""

import struct
from datetime import date, datetime, time, timedelta
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from acquisition.readers import ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from acquisition.xdf.header import Header, Timing
from acquisition.xdf.session_writer import SessionWriter
from experiments.exchange.export.privacy import Redactor
from experiments.exchange.importing import import_recording
from experiments.session.replay import verify_session
from tests.acquisition.readers.builders import eeg, read, said, table, write, write_edf
from tests.experiments.exchange.exporting import every_byte, export_sessions

pytestmark = pytest.mark.slow

SECRETS = (b"SERIAL-1234", b"00:11:22:33:44:55", b"4F2A", b"lab-pc", b"192.168.1.7", b"2020-01-01", b"15778872")


@pytest.mark.parametrize("zero_s", [100.0, 1577887200.0])
def test_a_recorded_session_leaves_without_its_date_and_devices(tmp_path, zero_s):
    about = "<desc><acquisition><serial_number>SERIAL-1234</serial_number></acquisition></desc>"
    protocol = {"streams": {"eeg": "Muse-4F2A", "gyro": "tcp://lab-pc:5555"}}
    with (path := tmp_path / "a.xdf").open("wb") as file:
        writer = SessionWriter.begin(
            file, {"subject": "A", "started": "2020-01-01T14:00:00+01:00", "protocol": protocol}
        )
        info = StreamInfo("Muse-4F2A", "EEG", 100, ("Cz",), ("microvolts",), source_id="00:11:22:33:44:55")
        number = writer.xdf.add_stream(Header(info, Timing(exact=True), about))
        writer.xdf.add_samples(number, zero_s + np.arange(500) / 100, eeg(500, 1))
        writer.add_event(
            Event(zero_s + 1, "gap", details={"text": "Muse-4F2A at 192.168.1.7", "unix_time": 1577887201})
        )
        writer.finish()
    out = tmp_path / "out"
    results = export_sessions([read(path)], bids=out / "bids", edf=out / "edf", csv=out / "csv")
    content = every_byte(out)
    assert [secret for secret in (*SECRETS, struct.pack("<d", 1577887200.0)) if secret in content] == []
    assert b"T14:00:00" in content and all(said(result, "withheld") for result in results)


def test_a_column_of_unix_times_counts_from_its_first(tmp_path):
    rows = np.arange(500)
    source = write(
        tmp_path / "a.csv", table("time,Cz,received", rows / 100, eeg(500, 1)[:, 0], 1577887200000 + 10 * rows)
    )
    out = tmp_path / "out"
    bids, _ = export_sessions([read(source)], bids=out / "bids", csv=out / "a.csv", subject="A")
    assert b"15778872" not in every_byte(out) and said(bids, "received")
    copy = read(next(out.rglob("*.xdf")))
    (stream,) = [stream for stream in copy.streams if "received" in stream.info.channels]
    np.testing.assert_array_equal(stream.column("received"), 10 * rows)


@pytest.mark.parametrize("text", ["S 251", "KSS 7.5", "Sleep stage 2", "block 12/20", "0.1234567891", "1.2.3"])
def test_ordinary_labels_are_not_taken_for_dates(text):
    assert Redactor({}).text(text) == text


def test_a_subject_s_dates_keep_their_intervals_and_time_of_day(tmp_path, monkeypatch):
    def add(day, hour, *, imported=False):
        start = {"recording": edfio.Recording(startdate=date(2024, 3, day)), "starttime": time(hour, 30)}
        path = write_edf(tmp_path / f"{day}.edf", seconds=day + 1, **start)
        if imported:
            import_recording(path, "A", path := path.with_suffix(".xdf"), ReadOptions())
        (result,) = export_sessions([read(path)], bids=tmp_path / "bids", subject="A")
        scans = pd.read_csv(next(result.target.glob("*_scans.tsv")), sep="\t")
        return datetime.fromisoformat(scans["acq_time"][0]), result

    (first, _), (second, result) = add(1, 9), add(8, 3, imported=True)
    assert first.year <= 1925 and first.time() == time(9, 30) and not result.warnings
    assert second - first == timedelta(days=7, hours=-6)
    monkeypatch.setenv("WAKELANE_CONFIG", str(tmp_path / "another computer"))
    assert said(add(9, 9)[1], "not the true ones")


def test_the_copy_in_sourcedata_still_verifies(tmp_path):
    original = read(Path(__file__).parents[2] / "fixtures/session-1.xdf")
    export_sessions([original], bids=tmp_path)
    _, verdict = verify_session(read(next(tmp_path.rglob("*.xdf"))), [], [])
    assert verdict.decisions and not verdict.differences


def session_of(kinds, names=()):
    info = StreamInfo("amp", "EEG", 100, tuple(f"c{n}" for n in range(len(kinds))), kinds=kinds)
    gaze = Stream.from_array(StreamInfo("tracker", "Gaze", 0, ("x",)), np.array([0.5]), np.ones((1, 1)))
    streams = (Stream.from_array(info, np.arange(500) / 100, eeg(500, len(kinds))), gaze)
    return Session(Path("a.xdf"), streams, tuple(Event(n, name) for n, name in enumerate(names)), {"subject": "A"})


def test_bids_channel_types_are_the_channels_kinds(tmp_path):
    export_sessions([session_of(("eeg", "eog", "ecg", "trigger", "counter"))], bids=tmp_path)
    channels = pd.read_csv(next(tmp_path.rglob("*_channels.tsv")), sep="\t")
    assert list(channels["type"]) == ["EEG", "EOG", "ECG", "TRIG", "MISC"]


def test_edf_names_what_it_cannot_hold(tmp_path):
    (result,) = export_sessions([session_of(("eeg",))], edf=tmp_path / "a.edf")
    assert said(result, "left out: tracker")


@pytest.mark.parametrize("names", [["007", "7"], ["1.50", "n/a", "Stop", "stop"]])
def test_names_come_back_from_csv_as_they_were(tmp_path, names):
    export_sessions([session_of(("eeg",), names)], csv=tmp_path / "a.csv")
    assert [event.name for event in read(tmp_path / "a_events.csv").events] == names
