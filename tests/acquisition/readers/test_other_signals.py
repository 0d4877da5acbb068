"""Eyelids, beat intervals, pulse waves and counts in tables, and what is evidence of EEG."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from acquisition.streams import StreamInfo
from tests.acquisition.channels.test_account import stored
from tests.acquisition.readers.builders import eeg, read, said, table, write

RANDOM = np.random.default_rng(0)
FRAMES = np.arange(900)
FRAME_TIMES = (FRAMES / 30).round(3)
SHUT = FRAMES % 300 >= 270
OPENING = (np.where(SHUT, 0.1, 1.0) + RANDOM.normal(0, 0.01, 900)).round(3)
LOST = (FRAMES >= 100) & (FRAMES < 200)
INTERVALS_S = (0.8 + 0.04 * np.sin(np.arange(200) * 1.3) + RANDOM.normal(0, 0.01, 200)).round(3)
INTERVALS_MS = np.rint(1000 * INTERVALS_S).astype(int)
BEAT_TIMES = INTERVALS_S.cumsum().round(3)
KEPT_BEATS = np.r_[:80, 90:200]


def opened(tmp_path, header, *columns, name="a.csv", **options):
    return read(write(tmp_path / name, table(header, *columns).lstrip("\n")), **options)


def eyelids(session):
    stream = session.stream("Eyelid")
    return stream.values[:, [kind == "eyelid" for kind in stream.info.kinds]]


@pytest.mark.parametrize(
    "header", ["Left EAR,Right EAR", "ear_l,ear_r", "leftEAR,avg_ear", "eyeBlink_L,eyeBlink_R", "LeftOpen,RightOpen"]
)
def test_aspect_ratios_and_blendshapes_are_eyelids(tmp_path, header):
    session = opened(tmp_path, f"time,{header}", FRAME_TIMES, 0.3 * OPENING, 0.3 * OPENING)
    np.testing.assert_allclose(eyelids(session).T, [0.3 * OPENING] * 2)


def test_an_electrode_on_the_ear_is_no_eyelid(tmp_path):
    session = opened(tmp_path, "time,Cz,Left ear", FRAMES / 250, *eeg(900).T)
    assert [stream.info.type for stream in session.streams] == ["EEG", "Other"]


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("left_eye_openness_available", 1 - LOST),
        ("face_detected", ~LOST),
        ("eye_lost", 1 * LOST),
        ("is_eye_found", ~LOST),
    ],
)
def test_a_flag_is_no_eye_and_blanks_the_lost_samples(tmp_path, heading, flags):
    session = opened(tmp_path, f"time,left_eye_openness,{heading}", FRAME_TIMES, OPENING * ~LOST, flags)
    np.testing.assert_allclose(eyelids(session).T, [np.where(LOST, np.nan, OPENING)])


def test_a_column_of_zeros_and_ones_beside_an_eyelid_is_no_second_eye(tmp_path):
    session = opened(tmp_path, "time,eyelid,eyelid_closed", FRAME_TIMES, OPENING, 1 * SHUT)
    np.testing.assert_allclose(eyelids(session).T, [OPENING])


@pytest.mark.parametrize("stand_in", [999, 65535, 1e8, -1e8])
@pytest.mark.parametrize("lost", [LOST, ~LOST])
def test_a_huge_number_is_a_lost_eye(tmp_path, stand_in, lost):
    session = opened(tmp_path, "time,eyelid", FRAME_TIMES, np.where(lost, stand_in, 10 * OPENING))
    np.testing.assert_allclose(eyelids(session).T, [np.where(lost, np.nan, 10 * OPENING)])
    assert said(session, "taken for a lost eye")


def test_an_opening_in_micrometres_is_not_lost(tmp_path):
    np.testing.assert_allclose(eyelids(opened(tmp_path, "time,eyelid", FRAME_TIMES, 1e4 * OPENING)).T, [1e4 * OPENING])


@pytest.mark.parametrize("jitter_s", [0, 0.003])
@pytest.mark.parametrize(("period", "hole"), [(50, 12), (120, 60)])
def test_holes_are_gaps_and_no_lower_rate(tmp_path, period, hole, jitter_s):
    kept = FRAMES % period < period - hole
    times = FRAME_TIMES + RANDOM.uniform(-jitter_s, jitter_s, 900)
    stream = opened(tmp_path, "time,eyelid", times[kept].round(3), OPENING[kept]).stream("Eyelid")
    assert (stream.info.rate_hz, len(stream), len(stream.gaps)) == (30, kept.sum(), 899 // period)


@pytest.mark.parametrize("second_face", [range(900), range(600, 640)], ids=["throughout", "late and briefly"])
def test_of_two_faces_one_is_read_and_named(tmp_path, second_face):
    lines = ["frame, face_id, timestamp, confidence, success, AU45_r"]
    for frame in FRAMES:
        lines.append(f"{frame}, 0, {FRAME_TIMES[frame]}, 0.98, 1, {3 * SHUT[frame]}")
        if frame in second_face:
            lines.append(f"{frame}, 1, {FRAME_TIMES[frame]}, 0.98, 1, 0.5")
    path = write(tmp_path / "a.csv", "\n".join(lines))
    session = read(path)
    np.testing.assert_array_equal(eyelids(session).T, [3 * SHUT])
    assert session.stream("Eyelid").info.rate_hz == 30 and said(session, "Only those with face_id 0")
    np.testing.assert_array_equal(eyelids(read(path, rows={"face_id": "1"})).T, [[0.5] * len(second_face)])


def check_beats(session, kept=slice(None), tolerance_s=1e-6):
    beats = session.stream("Beats")
    assert (beats.info.channels, beats.info.units, beats.info.rate_hz) == (("interval",), ("s",), 0)
    np.testing.assert_allclose(beats.column("interval"), INTERVALS_S[kept])
    np.testing.assert_allclose(beats.times - beats.times[0], BEAT_TIMES[kept] - BEAT_TIMES[0], atol=tolerance_s)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", [INTERVALS_S]),
        ("", [INTERVALS_MS]),
        ("", [BEAT_TIMES, INTERVALS_MS]),
        ("", [range(1, 201), INTERVALS_S]),
        ("RR", [INTERVALS_MS]),
        ("time,value", [BEAT_TIMES, INTERVALS_S]),
        ("time,ibi", [np.rint(1000 * BEAT_TIMES), INTERVALS_MS]),
        ("timestamp,HR,rr_ms", [1.7e12 + np.rint(1000 * BEAT_TIMES), 60_000 // INTERVALS_MS, INTERVALS_MS]),
        ("t,NN interval (s)", [(BEAT_TIMES - INTERVALS_S).round(3), INTERVALS_S]),
        ("[Params]\nVersion=106\nInterval=238\n\n[Note]\n\n[HRData]", [INTERVALS_MS]),
    ],
)
def test_lists_of_intervals_are_beats(tmp_path, header, columns):
    check_beats(opened(tmp_path, header, *columns))


def test_empaticas_intervals_keep_their_holes_and_their_start(tmp_path):
    session = opened(tmp_path, "1700000000.000000, IBI", BEAT_TIMES[KEPT_BEATS], INTERVALS_S[KEPT_BEATS])
    check_beats(session, KEPT_BEATS)
    assert session.origin_s == pytest.approx(1_700_000_000 + BEAT_TIMES[0], abs=1e-3)


def test_intervals_stamped_on_arrival_keep_their_own_times_around_a_hole(tmp_path):
    stamps = [
        (datetime(2024, 1, 1) + timedelta(seconds=int(time_s) + 1)).isoformat() for time_s in BEAT_TIMES[KEPT_BEATS]
    ]
    session = opened(tmp_path, "Phone timestamp,RR-interval [ms]", stamps, INTERVALS_MS[KEPT_BEATS])
    check_beats(session, KEPT_BEATS, tolerance_s=0.2)  # stamps of whole seconds give the hole's length no better


@pytest.mark.parametrize("held", [True, False])
def test_intervals_in_a_sampled_table_are_taken_once(tmp_path, held):
    intervals_ms = np.array([800, 760, 840, 820, 780, 810])
    times = np.arange(1400) / 250
    latest = np.searchsorted(intervals_ms.cumsum() / 1000, times, "right") - 1
    written = (latest >= 0) & (held | (np.diff(latest, prepend=-1) > 0))
    session = opened(tmp_path, "time,Cz,IBI", times, eeg(1400)[:, 0], np.where(written, intervals_ms[latest], -1))
    np.testing.assert_allclose(session.stream("Beats").column("interval"), intervals_ms / 1000)
    assert len(session.stream()) == 1400


def test_a_rate_of_breathing_is_no_interval(tmp_path):
    session = opened(tmp_path, "time (s),HR,RR", range(200), 60_000 // INTERVALS_MS, INTERVALS_MS // 50)
    assert [stream.info.type for stream in session.streams] == ["Other"]


def test_a_straps_stream_of_intervals_gives_beats(tmp_path):
    strap = StreamInfo("Polar H10", "RR", 0, ("RR",))
    session = read(stored(tmp_path / "a.xdf", (strap, INTERVALS_MS[:, None].astype("f4"))))
    np.testing.assert_allclose(session.stream("Beats").column("interval"), INTERVALS_S)


def after_each_beat(rate_hz, shape):
    times = np.arange(40 * rate_hz) / rate_hz
    since_s = times - np.append(0, BEAT_TIMES)[np.searchsorted(BEAT_TIMES, times)]
    return (shape(since_s) + RANDOM.normal(0, 0.01, len(times))).round(4)


def pulse(rate_hz):
    return after_each_beat(
        rate_hz, lambda s: np.exp(-(((s - 0.2) / 0.1) ** 2)) + 0.4 * np.exp(-(((s - 0.45) / 0.1) ** 2))
    )


def test_empaticas_pulse_wave_begins_with_its_start_and_its_rate(tmp_path):
    wave = pulse(64)
    session = opened(tmp_path, "1700000000.00\n64.000000", wave, name="BVP.csv")
    (stream,) = session.streams
    assert (stream.info.type, stream.info.rate_hz, session.origin_s) == ("PPG", 64, 1_700_000_000)
    np.testing.assert_array_equal(stream.column("BVP"), wave)


@pytest.mark.parametrize("heading", ["PPG", "Pleth", "IR", "signal", "ch1"])
def test_a_pulse_wave_is_known_by_its_name_or_its_shape(tmp_path, heading):
    (stream,) = opened(tmp_path, f"time,{heading}", np.arange(4000) / 100, pulse(100)).streams
    assert (stream.info.type, stream.info.kinds, stream.info.rate_hz) == ("PPG", ("ppg",), 100)


UNNAMED = {
    "EEG": (250, eeg(10_000)[:, 0]),
    "ECG": (250, after_each_beat(250, lambda s: np.exp(-(((s - 0.2) / 0.012) ** 2)))),
    "Other": (250, np.sin(np.arange(10_000) / 160).round(4)),
    "Other, being slow": (25, eeg(1000)[:, 0]),
    "Other, being very slow": (4, eeg(1000)[:, 0]),
}


@pytest.mark.parametrize("expected", UNNAMED)
def test_an_unnamed_column_is_eeg_only_at_the_rate_and_with_the_spectrum_of_eeg(tmp_path, expected):
    rate_hz, values = UNNAMED[expected]
    (stream,) = opened(tmp_path, "time,value", np.arange(len(values)) / rate_hz, values).streams
    assert (stream.info.type, stream.info.rate_hz) == (expected.split(",")[0], rate_hz)


def test_unknown_columns_are_kept_as_other_and_microvolts_are_evidence(tmp_path):
    columns = FRAMES / 250, *eeg(900).T
    session = opened(tmp_path, "time,left,right", *columns)
    assert [stream.info.kinds for stream in session.streams] == [("other", "other")] and said(session, "--eeg")
    assert opened(tmp_path, "time,left (uV),right (uV)", *columns).stream().info.kinds == ("eeg", "eeg")


def test_a_gyros_counts_stay_counts_until_they_have_a_scale(tmp_path):
    counts = np.rint(eeg(900, 1)[:, 0] * 16.4)
    session = opened(tmp_path, "time,gyro_x", FRAMES / 100, counts)
    assert session.stream("Gyro").info.units == ("counts",) and said(session, "--scale")
    scaled = opened(tmp_path, "time,gyro_x", FRAMES / 100, counts, scale={"gyro_x": 1 / 16.4})
    assert scaled.stream("Gyro").info.units == ("deg/s",) and not scaled.warnings
    np.testing.assert_allclose(scaled.stream("Gyro").column("gyro_x"), counts / 16.4)


def test_a_converters_counts_are_no_microvolts(tmp_path):
    counts = np.rint(eeg(900, 1)[:, 0] + 2048)
    session = opened(tmp_path, "time,Cz", FRAMES / 250, counts)
    assert session.stream().info.units == ("counts",) and said(session, "--scale")
    for option in ({"scale": 0.5}, {"unit": "uV"}):
        assert opened(tmp_path, "time,Cz", FRAMES / 250, counts, **option).stream().info.units == ("microvolts",)


@pytest.mark.parametrize("form", ['"[{}]"', "{}"])
def test_a_cell_may_list_the_intervals_of_a_packet(tmp_path, form):
    packet_of_beat = np.ceil(BEAT_TIMES).astype(int)
    seconds = np.unique(packet_of_beat)
    between = ", " if "[" in form else " "
    cells = [form.format(between.join(map(str, INTERVALS_MS[packet_of_beat == second]))) for second in seconds]
    check_beats(opened(tmp_path, "timestamp,rr_intervals", 1_700_000_000 + seconds, cells))


def test_live_link_face_counts_frames_in_its_timecode(tmp_path):
    timecodes = [f"10:00:{frame // 60:02}:{frame % 60:02}.000" for frame in FRAMES]
    session = opened(tmp_path, "Timecode,BlendShapeCount,EyeBlinkLeft", timecodes, [61] * 900, OPENING)
    assert session.stream("Eyelid").info.rate_hz == 60
    np.testing.assert_allclose(eyelids(session).T, [OPENING])


def test_frames_stamped_in_whole_seconds_keep_their_time_when_the_rate_falls(tmp_path):
    times = np.append(np.arange(600) / 30, 20 + np.arange(300) / 15)
    stamps = [(datetime(2024, 1, 1) + timedelta(seconds=int(time_s))).isoformat() for time_s in times]
    stream = opened(tmp_path, "Timestamp,eyelid", stamps, times).stream("Eyelid")
    np.testing.assert_allclose(stream.column("eyelid"), stream.times, atol=0.04)
