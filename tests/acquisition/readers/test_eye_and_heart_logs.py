"""Logs of eye trackers and heart sensors, laid out as public ones are, with generated values."""

import numpy as np
import pytest

from acquisition.errors import InputError
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write


def ratios(count):
    return np.random.default_rng(0).normal(0.3, 0.02, count).round(4)


def intervals_ms(count):
    return np.random.default_rng(1).normal(800, 25, count).round().astype(int)


def summary(session):
    return [(stream.info.type, stream.info.rate_hz, len(stream)) for stream in session.streams]


@pytest.mark.parametrize("count", [60, 600])
@pytest.mark.parametrize(("start", "step"), [(1.7e9, 0.04), (0, 0.04), (0, 40)], ids=["unix", "s", "ms"])
def test_aspect_ratios_beside_a_label_are_samples(tmp_path, count, start, step):
    times = (start + step * np.arange(count)).round(3)
    labels = ["awake"] * (count // 2) + ["drowsy"] * (count // 2)
    session = read(write(tmp_path / "a.csv", table("timestamp,left_ear,label", times, ratios(count), labels)))
    assert summary(session) == [("Eyelid", 25, count)]
    assert marks(session) == [(0, "awake", count / 50), (count / 50, "drowsy", count / 50)]


def test_labelled_aspect_ratios_without_times_need_only_a_rate(tmp_path):
    path = write(tmp_path / "a.csv", table("EAR,label", ratios(60), [0] * 60))
    with pytest.raises(InputError, match="--rate HZ"):
        read(path)
    assert summary(read(path, rate_hz=30)) == [("Eyelid", 30, 60)]


def test_intervals_beside_a_label_are_beats(tmp_path):
    rr = intervals_ms(100)
    session = read(write(tmp_path / "a.csv", table("time,RR,label", rr.cumsum() / 1000, rr, ["rest"] * 100)))
    np.testing.assert_allclose(session.stream("Beats").values[:, 0], rr / 1000)


@pytest.mark.parametrize("start_s", [0, 1.7e9])
@pytest.mark.parametrize("mean_wait_s", [5, 60])
def test_a_log_of_alarms_with_their_aspect_ratios_stays_a_list_of_events(tmp_path, start_s, mean_wait_s):
    times = (start_s + np.random.default_rng(2).exponential(mean_wait_s, 40).cumsum()).round(2)
    session = read(write(tmp_path / "a.csv", table("time,event,EAR", times, ["alarm"] * 40, ratios(40))))
    assert not session.streams and len(session.events) == 40


def test_a_video_that_declares_a_thousand_frames_a_second_needs_its_rate(tmp_path):
    frames = np.arange(90)
    text = table("frame, timestamp, success, AU45_r", frames + 1, frames / 1000, frames * 0 + 1, ratios(90))
    path = write(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=r"1000 frames a second.*--rate HZ"):
        read(path)
    session = read(path, rate_hz=30)
    assert summary(session) == [("Eyelid", 30, 90)] and said(session, "were ignored")
    assert summary(read(path, time_unit="s")) == [("Eyelid", 1000, 90)]


@pytest.mark.parametrize(("flag", "good", "bad"), [("blocker", 0, 1), ("is_valid", True, False), ("Artifact", 0, 1)])
@pytest.mark.parametrize("is_timed", [True, False])
def test_flagged_intervals_leave_holes(tmp_path, flag, good, bad, is_timed):
    rr = intervals_ms(100)
    is_bad = np.isin(np.arange(100), (20, 50, 51))
    columns = {"time": rr.cumsum() / 1000, "PPI": rr, flag: np.where(is_bad, bad, good)}
    if not is_timed:
        del columns["time"]
    path = write(tmp_path / "a.csv", table(",".join(columns), *columns.values()))
    session = read(path)
    beats = session.stream("Beats")
    np.testing.assert_allclose(beats.values[:, 0], rr[~is_bad] / 1000)
    np.testing.assert_allclose(np.diff(beats.times), np.diff(rr.cumsum()[~is_bad]) / 1000)
    assert said(session, "3 of the 100 rows")
    assert len(read(path, kinds={flag: "skip"}).stream("Beats")) == 100


def test_a_flag_against_every_interval_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"every interval.*blocker=skip"):
        read(write(tmp_path / "a.csv", table("PPI,blocker", intervals_ms(50), [1] * 50)))


@pytest.mark.parametrize("separator", [" ", ",", "; ", "\t"])
@pytest.mark.parametrize("count", [30, 400])
def test_intervals_on_one_line_are_beats(tmp_path, separator, count):
    rr = intervals_ms(count)
    session = read(write(tmp_path / "a.txt", separator.join(map(str, rr)) + "\n"))
    np.testing.assert_allclose(session.stream("Beats").values[:, 0], rr / 1000)


def test_smi_messages_are_events_and_no_samples(tmp_path):
    lines = [f"{70_000_000_000 + 4000 * row}\tSMP\t1\t{500.5 + row % 7}\t0" for row in range(500)]
    lines.insert(250, "70000998000\tMSG\t1\t# Message: lane change")
    head = "## [iView]\n## Sample Rate:\t250\n##\nTime\tType\tTrial\tL POR X [px]\tTiming\n"
    session = read(write(tmp_path / "a.txt", head + "\n".join(lines) + "\n"))
    assert summary(session) == [("Other", 250, 500)]
    assert marks(session) == [(0.998, "lane change", 0)]


@pytest.mark.parametrize("frames", [6, 300])
def test_of_pupil_cores_two_rows_a_frame_the_fuller_is_read(tmp_path, frames):
    text = "pupil_timestamp,world_index,eye_id,confidence,diameter,method,diameter_3d\n"
    for frame in range(frames):
        shared = f"{10_000 + frame / 120:.6f},{frame // 4},0,0.9,{34 + frame % 5}"
        text += f"{shared},2d c++,\n{shared},pye3d,2.8\n"
    session = read(write(tmp_path / "a.csv", text))
    assert summary(session) == [("Other", 120, frames)] and said(session, "method pye3d")


def test_a_stamp_that_is_named_after_its_tracker_is_the_time(tmp_path):
    pupil = np.random.default_rng(3).normal(1500, 5, 200).round()
    path = write(tmp_path / "a.csv", table("gaze_timestamp,pupil_size", 18_000_000 + np.arange(200), pupil))
    with pytest.raises(InputError, match="Give --rate or --time-unit"):
        read(path)
    assert summary(read(path, time_unit="ms")) == [("Other", 1000, 200)]


@pytest.mark.parametrize(
    ("name", "stream_type"),
    [("ppg.csv", "PPG"), ("S01_ECG.csv", "ECG"), ("gsr2.csv", "Other"), ("eeg_and_ppg.csv", "EEG"), ("a.csv", "EEG")],
)
def test_a_files_name_counts_for_more_than_a_rate(tmp_path, name, stream_type):
    path = write(tmp_path / name, "".join(f"{value}\n" for value in eeg(200, 1)[:, 0]))
    assert summary(read(path, rate_hz=100)) == [(stream_type, 100, 200)]
    assert summary(read(path, rate_hz=100, eeg=("1",))) == [("EEG", 100, 200)]


def test_a_cameras_colour_is_a_pulse_wave_and_its_uneven_frames_are_named(tmp_path):
    times_ms = np.delete(np.arange(900) * 33, np.r_[300:306, 600:606])
    red = (250 + np.sin(2 * np.pi * 1.2 * times_ms / 1000)).round(3)
    session = read(write(tmp_path / "a.csv", table("time,R,G", times_ms, red, red * 0)))
    assert session.stream("PPG").info.channels == ("R",)
    assert session.stream("PPG").gaps or said(session, "come unevenly")
