"""Recordings in text files."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write

VALUES = eeg(1000)
VALUES[3, 0] = 1234.5
TIMES = np.arange(1000) / 250
CLEAN = table("time,Cz,Pz", TIMES, *VALUES.T)
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def check(session, values=VALUES, times=TIMES):
    stream = session.stream()
    assert stream.info.rate_hz == 250
    assert [label.casefold() for label in stream.info.channels] == ["cz", "pz"]
    np.testing.assert_allclose(stream.values, values, atol=1e-6)
    np.testing.assert_allclose(stream.times, times, atol=2e-6)


SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": "Night drive,,\n\nExported,2024-01-31,\nRows,1000,\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("\n0.4,", "\n% a note\n0.4,"),
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n0.4,", "\n\n  \n,,\n0.4,") + ",,\n",
    "capitals": "TIME , CZ , PZ\n" + BODY,
    "units row": "time,Cz,Pz\ns,µV,µV\n" + BODY,
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    check(read(write(tmp_path / "a.CSV", SAVED[form], "utf-16")))


def dates(form):
    return [f"{datetime(2024, 2, 1, 23, 59, 58) + timedelta(seconds=t):{form}}" for t in TIMES.tolist()]


STAMPS = {
    "milliseconds": ("time", (TIMES * 1000).round()),
    "named milliseconds": ("Time (ms)", (TIMES * 1000).round()),
    "microseconds": ("timestamp", (TIMES * 1e6).round()),
    "unix seconds": ("timestamp", TIMES + 1.7e9),
    "unix milliseconds": ("timestamp", (TIMES * 1000).round().astype(int) + 1_700_000_000_000),
    "iso": ("time", dates("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "day first over midnight": ("time", dates("%d/%m/%Y %H:%M:%S.%f")),
    "month first over midnight": ("time", dates("%m/%d/%Y %H:%M:%S.%f")),
    "clock over midnight": ("time", dates("%H:%M:%S.%f")),
    "spreadsheet days": ("time", 45000.5 + TIMES / 86400),
}


@pytest.mark.parametrize("form", STAMPS)
def test_time_may_be_in_any_unit_or_a_date(tmp_path, form):
    heading, stamps = STAMPS[form]
    check(read(write(tmp_path / "a.csv", table(f"{heading},Cz,Pz", stamps, *VALUES.T))))


@pytest.mark.parametrize(("heading", "factor"), [("Cz (mV),Pz [mV]", 1e-3), ("Cz_V,Pz_V", 1e-6), ("Cz,Pz", 1e-6)])
def test_volts_become_microvolts(tmp_path, heading, factor):
    check(read(write(tmp_path / "a.csv", table(f"time,{heading}", TIMES, *(VALUES * factor).T))))


def test_unlabelled_millivolts_are_named_and_settled_by_the_option(tmp_path):
    path = write(tmp_path / "a.csv", table("time,Cz,Pz", TIMES, *(VALUES / 1000).T))
    assert said(read(path), "--unit")
    check(read(path, unit="mV"))


@pytest.mark.parametrize("lost", [1, 25, 500])
def test_missing_rows_stay_a_gap(tmp_path, lost):
    kept = np.r_[:300, 300 + lost : 1000]
    session = read(write(tmp_path / "a.csv", table("time,Cz,Pz", TIMES[kept], *VALUES[kept].T)))
    check(session, VALUES[kept], TIMES[kept])
    assert said(session, "1 gap")


def test_stamps_given_in_bursts_are_evened_out_around_a_gap(tmp_path):
    times = np.r_[:6000, 7200:12000] / 256
    stamps = times.reshape(-1, 12)[:, -1:].repeat(12, 1).ravel() + 1.7e9
    stream = read(
        write(tmp_path / "a.csv", table("timestamps,TP9", stamps.round(3), eeg(len(times), 1)[:, 0]))
    ).stream()
    assert stream.info.rate_hz == 256
    np.testing.assert_allclose(stream.times, times, atol=2e-3)


def test_a_true_rate_beside_the_nominal_one_does_not_drift(tmp_path):
    times = np.arange(20000) / 499.83
    stream = read(write(tmp_path / "a.csv", table("time,Cz", times.round(6), eeg(20000, 1)[:, 0]))).stream()
    assert (stream.info.rate_hz, stream.true_rate_hz) == (500, pytest.approx(499.83))


@pytest.mark.parametrize(
    ("text", "option", "settled"),
    [
        (table("Cz,Pz", *VALUES.T), "--rate", {"rate_hz": 250}),
        (table("time,Cz,Pz", range(1000), *VALUES.T), "--rate or --time-unit", {"rate_hz": 250}),
        (
            table("left,right,x", *VALUES.T, VALUES[:, 0]),
            "--eeg",
            {"eeg": ("left", "2"), "rename": {"left": "Cz", "right": "Pz"}, "rate_hz": 250},
        ),
    ],
    ids=["no time", "counter", "columns"],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(tmp_path, text, option, settled):
    path = write(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=option):
        read(path)
    check(read(path, **settled))


def test_a_rate_that_contradicts_the_times_is_refused(tmp_path):
    with pytest.raises(InputError, match="250 Hz, against --rate 500"):
        read(write(tmp_path / "a.csv", CLEAN), rate_hz=500)


def test_one_sample_a_line_with_decimal_commas_is_never_two_columns(tmp_path):
    lines = "".join(f"{value:.2f}\n" for value in VALUES[:, 0]).replace(".", ",")
    np.testing.assert_allclose(
        read(write(tmp_path / "a.txt", "Cz\n" + lines), rate_hz=250).stream().column("Cz"), VALUES[:, 0]
    )
    with pytest.raises(InputError, match="--decimal"):
        read(write(tmp_path / "b.txt", lines), rate_hz=250)
    assert read(tmp_path / "b.txt", rate_hz=250, decimal=",").stream().values[3] == 1234.5


@pytest.mark.parametrize(
    ("row", "problem"),
    [("0.4,about 3,1", "'about 3'"), ("0.4,1,5,2,5", "more cells"), ("0.4,1", "fewer cells"), (",1,1", "not a time")],
)
def test_a_bad_row_is_skipped_and_named_by_its_line(tmp_path, row, problem):
    session = read(write(tmp_path / "a.csv", re.sub(r"(?m)^0\.4,.*", row, CLEAN)))
    check(session, np.delete(VALUES, 100, axis=0), np.delete(TIMES, 100))
    assert any(re.search(f"1 odd row.*line 102.*{problem}", warning) for warning in session.warnings)


def test_a_cut_last_row_and_empty_cells_are_reported(tmp_path):
    session = read(write(tmp_path / "a.csv", re.sub(r"(?m)^0\.4,.*", "0.4,#DIV/0!,1", CLEAN) + "4.0,1"))
    assert len(session.stream()) == 1000 and np.isnan(session.stream().values[100, 0])
    assert said(session, "cut off") and said(session, "1 EEG cell")


def test_counters_markers_and_other_sensors_are_not_eeg(tmp_path):
    codes = np.zeros(1000, int)
    codes[250:253] = 7
    text = table("counter,time,Cz,Pz,Gyro X,score,Marker", range(1000), TIMES, *VALUES.T, *VALUES.T, codes)
    session = read(write(tmp_path / "a.csv", text))
    check(session)
    assert session.stream("Gyro").info.channels == ("Gyro X",)
    assert marks(session) == [(1.0, "7", 0)] and said(session, "Not taken for EEG: score")


@pytest.mark.parametrize("layout", ["index only", "clock", "clock and unix", "header", "brainflow"])
def test_every_openbci_layout_gives_the_same_eeg(tmp_path, layout):
    values, unix = eeg(1000, 8) + 60000, TIMES + 1.7e9
    columns = [np.arange(1000) % 256, *values.T, *np.zeros((3, 1000))]
    head, name = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz", "a.txt"
    if layout == "header":
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *(f"Accel Channel {n}" for n in range(3))]
        head += "\n" + ", ".join([*names, "Timestamp", "Timestamp (Formatted)"])
        columns += [unix, dates("%Y-%m-%d %H:%M:%S.%f")]
    elif layout == "brainflow":
        head, name, columns = "", "BrainFlow-RAW_0.csv", [*columns, *np.zeros((10, 1000)), unix, np.zeros(1000)]
    elif layout != "index only":
        columns += [dates("%H:%M:%S.%f"), (unix * 1000).round().astype(int)][: 1 + ("unix" in layout)]
    text = table(head, *columns)
    stream = read(write(tmp_path / name, text.replace(",", "\t") if layout == "brainflow" else text)).stream()
    assert stream.info.rate_hz == 250 and stream.info.channels[-1] == "EXG Channel 7"
    np.testing.assert_allclose(stream.values, values)


def test_openbci_samples_that_its_counter_skips_are_a_gap(tmp_path):
    kept = np.r_[:400, 402:1000]
    stamps = (TIMES[kept] // 0.04 * 40).astype(int) + 1_700_000_000_000
    text = table(
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz", kept % 256, *eeg(998, 8).T, *np.zeros((3, 998)), stamps
    )
    assert read(write(tmp_path / "a.txt", text)).stream().gaps == [(400, pytest.approx(0.008, abs=1e-3))]


def test_mind_monitor_at_full_rate_gives_eeg_gyro_and_the_marks_of_its_own_rows(tmp_path):
    stamps = dates("%Y-%m-%d %H:%M:%S.%f")
    text = table(
        "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,Gyro_X,Elements", stamps, TIMES * 0, *(VALUES + 800).T, VALUES[:, 0]
    )
    session = read(write(tmp_path / "a.csv", text.replace(stamps[251], f"{stamps[250]},,,,,/Marker/1\n{stamps[251]}")))
    assert session.stream().info.channels == ("TP9", "AF7") and len(session.stream("Gyro")) == 1000
    np.testing.assert_allclose(session.stream().values, VALUES + 800)
    assert marks(session) == [(1.0, "/Marker/1", 0)]


def test_a_gyro_and_a_vehicle_file_are_joined_by_time(tmp_path):
    path = write(tmp_path / "a.csv", table("time,Cz,Pz", TIMES + 1.7e9, *VALUES.T))
    gyro = write(tmp_path / "imu.csv", table("time,X (rad/s)", np.arange(100) * 20 + 1_700_000_000_500, [np.pi] * 100))
    car = write(tmp_path / "car.csv", table("t,lane offset (m)", np.arange(30) / 10, [0.5] * 30))
    session = read(path, gyro=gyro, vehicle=car)
    assert session.stream("Gyro").times[0] == pytest.approx(0.5, abs=1e-6)
    assert session.stream("Gyro").values[0] == pytest.approx(180)
    assert session.stream("Vehicle").column("deviation")[0] == 8 and said(session, "by assuming")


def test_a_file_on_another_clock_is_not_joined(tmp_path):
    gyro = write(tmp_path / "imu.csv", table("time,gyro_x", np.arange(100) / 50 + 5000, [1] * 100))
    with pytest.raises(InputError, match="do not overlap"):
        read(write(tmp_path / "a.csv", CLEAN), gyro=gyro)


def test_rows_of_nan_keep_their_place_in_time(tmp_path):
    values = VALUES.copy()
    values[:450] = np.nan
    check(read(write(tmp_path / "a.csv", table("time,Cz,Pz", TIMES, *values.T))), values)


def test_a_slower_sensor_in_the_same_table_keeps_its_own_rate(tmp_path):
    gyro = ["" if n % 5 else n % 7 for n in range(1000)]
    session = read(write(tmp_path / "a.csv", table("time,Cz,Pz,gyro_x", TIMES, *VALUES.T, gyro)))
    check(session)
    assert (session.stream("Gyro").info.rate_hz, len(session.stream("Gyro"))) == (50, 200)


def test_a_label_on_every_row_gives_intervals(tmp_path):
    text = table("time,Cz,Pz,label", TIMES, *VALUES.T, ["awake"] * 750 + ["drowsy"] * 250)
    assert marks(read(write(tmp_path / "a.csv", text))) == [(0, "awake", 3), (3, "drowsy", 1)]


def test_a_table_of_decisions_is_no_recording(tmp_path):
    text = table("time,detector,score,state", range(0, 2000, 2), ["a"] * 1000, VALUES[:, 0], ["awake"] * 1000)
    with pytest.raises(NotARecording):
        read(write(tmp_path / "a.csv", text))


def test_a_unit_may_end_a_heading_of_several_words(tmp_path):
    (tmp_path / "car.csv").write_text("time,lane_offset_m\n" + "".join(f"{n / 20},0.5\n" for n in range(100)))
    assert read(tmp_path / "car.csv").stream("Vehicle").column("deviation")[0] == 8
