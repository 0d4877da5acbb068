"""Known programs' tables, recognised whatever their files are called."""

import json

import numpy as np
import pytest

from acquisition.readers.options import Column
from acquisition.readers.samples import layouts
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write

ROWS = np.arange(1000)
VALUES, ZEROS = eeg(1000, 8), ROWS * 0


def at(row, value, otherwise=0):
    return [value if n == row else otherwise for n in ROWS]


def tabs(*columns):
    return table("", *columns).replace(",", "\t").lstrip("\n")


def check(session, rate_hz, labels, values):
    stream = session.stream()
    assert (stream.info.rate_hz, stream.info.channels) == (rate_hz, labels)
    assert set(stream.info.kinds) == {"eeg"}
    np.testing.assert_allclose(stream.values, values, atol=1e-6)


def opensignals(sensors):
    inputs = [f"A{n + 1}" for n in range(len(sensors))]
    device = {"sensor": sensors, "column": ["nSeq", "I1", "O1", *inputs], "sampling rate": 100, "label": inputs}
    return f"# OpenSignals Text File Format\n# {json.dumps({'00:00': device})}\n# EndOfHeader\n"


def test_opensignals_names_its_inputs_and_its_counter_shows_losses(tmp_path):
    kept, counts = np.r_[:500, 503:1000], (VALUES[:, :2] + 512).round().astype(int)
    text = opensignals(["EEG", "EDA"]) + tabs(kept % 16, kept // 800, kept * 0, *counts[kept].T)
    session = read(write(tmp_path / "a.dat", text))
    check(session, 100, ("A1",), counts[kept, :1])
    assert session.stream().gaps == [(500, pytest.approx(0.03))]
    assert said(session, "in counts") and marks(session) == [(8, "1", 0)]


@pytest.mark.parametrize(("after", "channels", "rate_hz"), [(13, 8, 250), (8, 4, 200), (1, 4, 256)], ids=str)
def test_brainflow_boards_are_told_by_their_width(tmp_path, after, channels, rate_hz):
    stamps = (1.7e9 + ROWS / rate_hz).round(6)
    text = tabs(ROWS % 256, *VALUES.T[:channels], *[ZEROS] * after, stamps, at(rate_hz, 7))
    session = read(write(tmp_path / "a.csv", text))
    check(session, rate_hz, tuple(f"EXG Channel {n}" for n in range(channels)), VALUES[:, :channels])
    assert marks(session) == [(1, "7", 0)]


def test_emotivpro_has_markers_a_slower_gyro_and_no_contact_quality_among_its_eeg(tmp_path):
    head = "title:A, headset type:EPOCX, sampling rate:eeg_128;mot_32\n"
    head += "Timestamp,EEG.Counter,EEG.O1,EEG.O2,EEG.RawCq,MarkerIndex,MarkerValueInt,CQ.O1,MOT.GyroX"
    gyro = ["" if n % 4 else n % 7 for n in ROWS]
    columns = (1.6e9 + ROWS / 128).round(6), ROWS % 128, *VALUES.T[:3], at(128, 1, ""), at(128, 22, ""), ZEROS, gyro
    session = read(write(tmp_path / "a.csv", table(head, *columns)))
    check(session, 128, ("O1", "O2"), VALUES[:, :2])
    assert marks(session) == [(1, "22", 0)] and session.stream("Gyro").info.rate_hz == 32 and said(session, "counts")


def test_emotiv_testbench_lists_its_labels_in_the_title(tmp_path):
    head = "title:A, recorded:01.01.20 14.00.00, sampling:128, labels:COUNTER O1 O2 RAW_CQ MARKER, chan:5, units:emotiv"
    session = read(write(tmp_path / "a.csv", table(head, ROWS % 129, *VALUES.T[:3], at(256, 5))))
    check(session, 128, ("O1", "O2"), VALUES[:, :2])
    assert marks(session) == [(2, "5", 0)] and not session.stream().gaps


def test_dsi_keeps_its_comments_and_its_sequence_shows_what_its_times_hide(tmp_path):
    head = "# Sample_Frequency_(Hz) =,300\nTime,O1,CM,O2,Trigger,ADC_Status,ADC_Sequence,Comments"
    sequence = (ROWS + 30 * (ROWS >= 600)) % 256
    text = table(head, (ROWS / 300).round(4), *VALUES.T[:3], ZEROS, at(9, 4), sequence, at(900, "eyes closed", ""))
    session = read(write(tmp_path / "a.csv", text))
    check(session, 300, ("O1", "O2"), VALUES[:, [0, 2]])
    assert marks(session) == [(3.1, "eyes closed", 0)] and session.stream().gaps == [(600, pytest.approx(0.1))]


def test_openvibe_lists_several_events_in_a_row(tmp_path):
    events = at(128, "32769:769,1.0:1.003,0:1.5", ",,")
    text = table("Time:128Hz,Epoch,Cz,Event Id,Event Date,Event Duration", ROWS / 128, ROWS // 32, VALUES[:, 0], events)
    session = read(write(tmp_path / "a.csv", text))
    check(session, 128, ("Cz",), VALUES[:, :1])
    assert marks(session) == [(1, "32769", 0), (1.003, "769", 1.5)] and len(session.streams) == 1


@pytest.mark.parametrize("named", [False, True])
def test_enobio_is_in_nanovolts_and_its_info_file_has_the_names(tmp_path, named):
    labels = ("P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2") if named else tuple(f"ch{n}" for n in range(1, 9))
    if named:
        write(tmp_path / "a.info", "".join(f"\tChannel {n}: {label}\n" for n, label in enumerate(labels, 1)))
    text = tabs(*(VALUES * 1000).round().astype(int).T, *[ZEROS] * 3, at(500, 3), 1_600_000_000_000 + 2 * ROWS)
    session = read(write(tmp_path / "a.easy", text))
    check(session, 500, labels, VALUES)
    assert marks(session) == [(1, "3", 0)] and len(session.stream("Accelerometer").info.channels) == 3


def muselab():
    lines = []
    for row in ROWS.tolist():
        stamp = 1.6e9 + (row // 8 * 8 + 7) / 256
        lines.append(f"{stamp}, /muse/eeg, {', '.join(map(str, VALUES[row, :4]))}")
        lines += [f"{stamp}, /muse/gyro, 1, 2, 3", f"{stamp}, /muse/elements/blink, {int(row == 772)}"] * (row % 4 == 0)
    return lines


def test_muselab_has_a_line_for_each_message(tmp_path):
    session = read(write(tmp_path / "a.csv", "\n".join(muselab())))
    check(session, 256, ("TP9", "AF7", "AF8", "TP10"), VALUES[:, :4])
    assert session.stream("Gyro").info.rate_hz == 64 and marks(session) == [
        (pytest.approx(775 / 256, abs=1e-3), "blink", 0)
    ]


def test_a_bad_cell_of_a_rewritten_layout_is_named_by_its_own_line(tmp_path):
    lines = muselab()
    lines[99] = "1600000000.2, /muse/eeg, 1, oops, 3, 4"
    assert said(read(write(tmp_path / "a.csv", "\n".join(lines))), "line 100, column AF7")


def test_a_scaner_log_opens_alone_and_its_lane_gap_is_in_metres(tmp_path):
    text = table("Time,Position X,Acceleration X,Lane Gap,", ROWS / 20, ROWS * 1.25, ZEROS, VALUES[:, 0] / 100)
    session = read(write(tmp_path / "a.csv", text.replace(",", ";")))
    assert [stream.info.type for stream in session.streams] == ["Vehicle"]
    np.testing.assert_allclose(session.stream("Vehicle").column("deviation"), VALUES[:, 0] * 0.16)


@pytest.mark.parametrize("road", ["along x", "along z", "round"])
def test_opends_has_a_lane_position_only_on_a_straight_road(tmp_path, road):
    across = np.sin(ROWS / 50).round(3)
    x, z = {"along x": (ROWS, across), "along z": (across, ROWS), "round": (200 * across, ROWS / 5)}[road]
    head = "Driver: A\nUsed Format = Time (ms): Position (x,y,z) : Steering Wheel Position [-1,1] : Engine Running\n"
    rows = table("", 1_577_887_200_000 + 50 * ROWS, x, ZEROS, z, across / 2, ["true"] * 1000)[1:].replace(",", ":")
    vehicle = read(write(tmp_path / "carData.txt", head + rows)).stream("Vehicle")
    assert vehicle.info.rate_hz == 20
    np.testing.assert_allclose(vehicle.column("steering"), across / 2)
    np.testing.assert_allclose(vehicle.column("position"), across * (np.nan if road == "round" else 16))


@pytest.mark.parametrize("labelled", [False, True])
def test_channels_in_rows_are_turned_round(tmp_path, labelled):
    rows = [["Time", *ROWS / 250], ["Cz", *VALUES[:, 0]], ["Pz", *VALUES[:, 1]]] if labelled else VALUES.T[:2]
    session = read(write(tmp_path / "a.csv", "\n".join(",".join(map(str, row)) for row in rows)), rate_hz=250)
    check(session, 250, ("Cz", "Pz") if labelled else ("ch1", "ch2"), VALUES[:, :2])
    assert said(session, "long rows")


def test_the_emotiv_sdk_prefixes_its_headings(tmp_path):
    text = table("IED_COUNTER, IED_O1, IED_MARKER, IED_TIMESTAMP", ROWS % 129, VALUES[:, 0], at(128, 2), ROWS / 128)
    session = read(write(tmp_path / "a.csv", text))
    check(session, 128, ("O1",), VALUES[:, :1])
    assert marks(session) == [(1, "2", 0)]


def test_mentalab_turns_in_thousandths_of_a_degree(tmp_path):
    text = table("TimeStamp,ax,ay,az,gx,gy,gz,mx,my,mz", ROWS / 20, *VALUES.T, ZEROS)
    np.testing.assert_allclose(read(write(tmp_path / "a.csv", text)).stream("Gyro").values, VALUES[:, 3:6] / 1000)


def test_a_new_layout_is_one_row(tmp_path, monkeypatch):
    acme = layouts.Layout(
        "Acme", "Acme Headband", {"F*": Column(unit="mV")}, ("Fp1", "Fp2"), rate_hz=200, missing=(-9,)
    )
    monkeypatch.setattr(layouts, "LAYOUTS", (acme, *layouts.LAYOUTS))
    millivolts = np.where(ROWS[:, None] == 3, -9, VALUES[:, :2] / 1000)
    session = read(write(tmp_path / "a.txt", table("# Acme Headband", *millivolts.T)))
    check(session, 200, ("Fp1", "Fp2"), np.where(ROWS[:, None] == 3, np.nan, VALUES[:, :2]))
