"""Two minutes of eyelids with known closures, as different trackers would report them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Stream
from acquisition.streams import EYELID, Chunk, Event, StreamInfo
from detectors.core.detector import Detector
from experiments.training.eye_closure import LiveEyeClosure, NoEyeClosure, enough_tracked, find_eye_closure
from experiments.training.targets import Target
from tests.experiments.evaluation.cohorts import Loudness, drive
from tests.support import noise_session

TIMES = np.arange(120 * 60) / 60
CLOSURES = [(20.0, 0.7), (40.0, 2.0), (70.0, 4.0)]
LOST = (TIMES >= 100.5) & (TIMES < 110.5)
PERCLOS = 100 * 6.7 / 110


def opening(closures=CLOSURES, times=TIMES):
    """From 0 to 1, with a blink every 3 s. The lids take 0.1 s to move, and pass 80% shut at the given times."""
    shut = np.zeros(len(times))
    for start, length in [*closures, *((start, 0.1) for start in range(1, int(times[-1]), 3))]:
        shut = np.maximum(shut, 0.8 + 10 * np.minimum(times - start, start + length - times))
    return np.abs(1 - shut.clip(0, 1) + np.random.default_rng(0).normal(0, 0.01, len(times)))


def lost(values, mark):
    return np.where(LOST, mark, values)


OPEN = opening()
TRACKERS = {
    "plain": {"time": TIMES, "eyelid": lost(OPEN, np.nan)},
    "zero is lost": {"time": TIMES, "eyelid_mm": lost(11 * OPEN, 0)},
    "zero is shut": {"time": TIMES, "eyelid": lost(np.where(OPEN < 0.05, 0, OPEN), -1)},
    "one eye of two": {"time": TIMES, "eyelid_1": lost(OPEN, -1), "eyelid_2": np.where(TIMES > 30, -1, 3 * OPEN)},
    "aspect ratio": {"time": TIMES, "eye_aspect_ratio": lost(0.09 + 0.21 * OPEN, 0)},
    "closure in percent": {"time": TIMES, "eyelid_closure": lost(100 * np.abs(1 - OPEN), -1)},
    "MediaPipe": {"time": TIMES, "eyeBlinkLeft": lost(0.8 - 0.7 * OPEN, np.nan)},
    "Neon": {
        "section id": "a-b",
        "timestamp [ns]": 1_700_000_000 * 10**9 + (TIMES * 1e9).astype(int),
        "pupil diameter left [mm]": 4 + OPEN / 10,
        "eyelid angle top left [rad]": -OPEN,
        "eyelid aperture left [mm]": lost(10 * OPEN, np.nan),
        "eyelid aperture right [mm]": lost(9 * OPEN, np.nan),
    },
    "Tobii SDK": {
        "device_time_stamp": 5 * 10**10 + (TIMES * 1e6).astype(int),
        "left_eye_validity": lost(1, 0),
        "left_eye_openness_value": lost(10 * OPEN, 0.3),
        "left_gaze_point_validity": (OPEN > 0.5).astype(int),
    },
    "Tobii Pro Lab": {
        "Recording timestamp": (TIMES * 1e6).astype(int),
        "Participant name": "P1",
        "Gaze point X": 500 + OPEN,
        "Eye openness left": lost(10 * OPEN, np.nan),
        "Validity left": "Valid",
    },
    "Smart Eye": {
        "time": TIMES,
        "FrameNumber": np.arange(len(TIMES)),
        "GazeDirectionQ": OPEN,
        "LeftEyelidOpening": lost(0.011 * OPEN, 0.002),
        "LeftEyelidOpeningQ": lost(0.9, 0),
        "RightEyelidOpening": 0.001,
        "RightEyelidOpeningQ": 0,
    },
    "OpenFace": {
        "frame": np.arange(len(TIMES)) + 1,
        " face_id": 0,
        " timestamp": TIMES.round(3),
        " confidence": lost(0.98, 0.03),
        " success": lost(1, 0),
        " p_1": OPEN,
        " AU45_r": lost(3 * (1 - OPEN).clip(0), 0).round(2),
        " AU45_c": 0,
    },
}


def perclos(session):
    return 100 * find_eye_closure(session).shut.mean()


def tracked_percent(closure):
    return 100 * closure.tracked_s / (closure.span[1] - closure.span[0])


def with_eyelids(values, times=TIMES, rate_hz=60.0, events=(), labels=("eyelid",)):
    info = StreamInfo("Camera", EYELID, rate_hz, labels, kinds=("eyelid",) * len(labels))
    stream = Stream.from_array(info, times, values.reshape(len(times), -1))
    return replace(noise_session(1), streams=(stream,), events=events)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_every_tracker_gives_the_same_closures_and_scores(tracker, tmp_path):
    pd.DataFrame(TRACKERS[tracker]).to_csv(tmp_path / "eyes.csv", index=False)
    session = wakelane.read_session(tmp_path / "eyes.csv")
    closure = find_eye_closure(session)
    assert list(session.signals) == [EYELID]
    assert perclos(session) == pytest.approx(PERCLOS, abs=0.15)
    assert closure.durations_s == pytest.approx([0.7, 2, 4], abs=0.05)
    assert closure.onsets_s == pytest.approx([20, 40, 70], abs=0.05)
    assert tracked_percent(closure) == pytest.approx(100 * 110 / 120, abs=0.5)
    assert closure.warnings == ()
    scores = wakelane.replay(session, detectors="eyes").set_index("time").score
    assert scores[102:110].isna().all()
    assert scores[89:90].item() == pytest.approx(0.37, abs=0.015)


def test_lids_that_jump_between_open_and_zero_are_shut_at_zero():
    assert perclos(with_eyelids(10.5 * (TIMES % 10 < 8))) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("rate_hz", [0.0, 40.0])
def test_uneven_frames_count_by_their_time(rate_hz):
    times = np.cumsum(np.where(np.arange(4000) < 2000, 0.01, 0.05))
    assert perclos(with_eyelids(opening(times=times), times, rate_hz)) == pytest.approx(5.6, abs=0.2)


def test_a_drowsy_start_does_not_fix_the_scale_and_later_drooping_does_not_move_it():
    times = np.arange(600 * 20) / 20
    level = np.where((times > 150) & (times < 240), 1.0, 0.4)
    session = with_eyelids(level * opening([], times), times, 20.0)
    states = wakelane.replay(session, detectors="eyes").set_index("time").state
    assert set(states[300:]) == {"drowsy"}


def test_the_target_is_the_last_minutes_share_and_leaves_out_a_rest():
    target, times = Target("perclos"), np.array([20.0, 60.0, 100.0, 120.0])
    expected = [np.nan, 100 * 2.7 / 60, 100 * 6 / 60, 100 * 4 / 50]
    np.testing.assert_allclose(target.at(with_eyelids(lost(OPEN, np.nan)), times), expected, atol=0.15)
    kinds = ((0, "drive"), (65, "rest"), (80, "drive"))
    blocks = tuple(Event(start_s, "block_start", details={"kind": kind}) for start_s, kind in kinds)
    assert target.at(with_eyelids(OPEN, events=blocks), times)[2] == pytest.approx(100 * 2 / 45, abs=0.15)


class ByName(Detector):
    name = "by-name"

    def inputs(self, streams):
        return {"Camera": ("eyelid",)}

    def features(self, windows):
        return windows.signals["Camera"].mean(axis=-1)


def dozing(seed):
    session, times = drive("A", seed, kinds=("EEG",)), np.arange(6000) / 10
    slow = [(event.onset_s + second, 2.0) for event in session.events for second in range(0, 80, 5)]
    return replace(session, streams=(*session.streams, *with_eyelids(opening(slow, times), times, 10.0).streams))


def test_eeg_is_scored_against_perclos_and_whatever_reads_the_eyelids_is_not():
    sessions, detectors = [dozing(0), dozing(1)], [Loudness, "time-on-task", "eyes", ByName]
    found = wakelane.evaluate(sessions, scheme="cross-session", target="perclos", detectors=detectors)
    scored = {fold["detector"]: fold["r"] for fold in found["folds"] if fold["status"] == "scored"}
    assert set(scored) == {"loudness", "time-on-task"}
    assert scored["loudness"] > 0.3
    assert all("its own input" in fold["cause"] for fold in found["folds"] if fold["detector"] not in scored)
    with pytest.raises(InputError, match="its own input"):
        wakelane.train(sessions, detector=ByName, target="perclos")


def test_an_eyelid_channel_among_the_eeg_is_own_input_only_where_it_is_read():
    eeg, lids = dozing(0).streams
    info = replace(eeg.info, channels=("Cz", "eyelid"), kinds=("eeg", "eyelid"))
    values = np.column_stack([eeg.values[:, 0], lids.values.repeat(10)])
    session = replace(dozing(0), streams=(Stream.from_array(info, eeg.times, values),))
    assert wakelane.train(session, detector=Loudness, target="perclos").training.target == "perclos"
    with pytest.raises(InputError, match="its own input"):
        wakelane.train(session, detector=Loudness(channels="Cz-eyelid"), target="perclos")


def test_a_closure_that_is_labelled_as_an_opening_is_questioned_and_the_remedy_works(tmp_path):
    pd.DataFrame({"time": TIMES, "eyelid": np.abs(1 - OPEN)}).to_csv(path := tmp_path / "eyes.csv", index=False)
    assert any('--rename "eyelid=eyelid closure"' in warning for warning in read_recording(path).warnings)
    session = wakelane.read_session(path, rename={"eyelid": "eyelid closure"})
    assert not session.warnings
    assert len(find_eye_closure(session).onsets_s) == 3


def test_eyelids_in_a_file_beside_the_eeg_bring_their_confidence(tmp_path):
    noise_session(120, rate_hz=100.0).to_frame().to_csv(tmp_path / "s1.csv")
    pd.DataFrame(TRACKERS["Smart Eye"]).to_csv(tmp_path / "s1_eyelid.csv", index=False)
    assert perclos(wakelane.read_session(tmp_path / "s1.csv")) == pytest.approx(PERCLOS, abs=0.15)


def noise(deviation, seed=1):
    return np.random.default_rng(seed).normal(0, deviation, len(TIMES))


def held(*stretches, blink=0.0):
    """An opening without noise: 1, with a blink down to `blink` every 3 s, and each (start_s, length_s, level)."""
    values = np.where((TIMES % 3 > 1.4) & (TIMES % 3 < 1.55), blink, 1.0)
    for start_s, length_s, level in stretches:
        values[round(60 * start_s) : round(60 * (start_s + length_s))] = level
    return values


SHUT_FOR_9_S = held((20, 2, 0), (41, 3, 0), (71, 4, 0))


def test_shut_means_at_least_80_percent_of_the_way():
    closure = find_eye_closure(with_eyelids(0.5 + 10 * held((20, 2, 0.21), (41, 3, 0.19))))
    assert closure.onsets_s == pytest.approx([41])
    assert closure.shut.sum() == 180


def test_a_closure_of_up_to_400_ms_is_a_blink():
    closure = find_eye_closure(with_eyelids(0.5 + 10 * held((20, 24 / 60, 0), (41, 25 / 60, 0))))
    assert closure.durations_s == pytest.approx([25 / 60])


@pytest.mark.parametrize(("frames", "durations_s"), [(5, [2]), (6, [1, 0.9])])
def test_a_break_of_under_100_ms_does_not_end_a_closure_and_is_not_counted_as_shut(frames, durations_s):
    closure = find_eye_closure(with_eyelids(0.5 + 10 * held((20, 2, 0), (21, frames / 60, 1))))
    assert closure.durations_s == pytest.approx(durations_s)
    assert closure.shut.sum() == 120 - frames


@pytest.mark.parametrize(
    ("label", "wide", "shut", "deviation"),
    [
        ("eye_aspect_ratio", 0.30, 0.16, 0.005),
        ("eye_aspect_ratio", 0.33, 0.23, 0.007),
        ("eyeBlinkLeft", 0.35, 0.62, 0.015),
        ("eyeBlinkLeft", 0.05, 0.40, 0.015),
        ("eyelid_closure", 30, 55, 1),
        ("AU45_r", 0.2, 1.5, 0.05),
        ("eyelid", 14, 8, 0.3),
    ],
)
def test_a_scale_on_which_shut_is_far_from_the_end_is_taken_from_the_person(label, wide, shut, deviation):
    session = with_eyelids(shut + (wide - shut) * SHUT_FOR_9_S + noise(deviation), labels=(label,))
    closure = find_eye_closure(session)
    assert closure.durations_s == pytest.approx([2, 3, 4], abs=0.05)
    assert perclos(session) == pytest.approx(7.5, abs=0.2)
    assert "where this person's blinks end" in closure.warnings[0]
    on_a_full_scale = wakelane.replay(with_eyelids(SHUT_FOR_9_S + noise(0.01)), detectors="eyes").score.iloc[-1]
    assert wakelane.replay(session, detectors="eyes").score.iloc[-1] == pytest.approx(on_a_full_scale, abs=0.01)


def test_a_few_wild_frames_do_not_move_the_shut_end():
    values = 0.16 + 0.14 * SHUT_FOR_9_S + noise(0.004)
    values[[300, 900, 3300, 5400]] = 0.02
    assert perclos(with_eyelids(values, labels=("eye_aspect_ratio",))) == pytest.approx(7.5, abs=0.2)


def test_a_scale_that_is_clipped_at_zero_is_shut_there_and_not_half_way():
    values = np.where(OPEN < 0.3, 0, OPEN)
    values[(TIMES > 50.3) & (TIMES < 51.7)] = 0.35
    assert find_eye_closure(with_eyelids(values)).onsets_s == pytest.approx([20, 40, 70], abs=0.05)


@pytest.mark.parametrize("blink", [0.0, 0.55])
def test_someone_who_only_blinks_has_no_closures(blink):
    assert perclos(with_eyelids(held(blink=blink) + noise(0.01))) == 0


def test_lids_that_droop_as_far_as_partial_blinks_go_are_not_shut_if_they_have_shut_further():
    values = held((20, 4, 0.55), (71, 4, 0.02), blink=0.55) + noise(0.005)
    assert find_eye_closure(with_eyelids(values)).onsets_s == pytest.approx([71])


def test_a_distance_is_not_shut_while_the_lids_are_far_apart():
    session = with_eyelids(10 * held((20, 4, 0.6), blink=0.6) + noise(0.1), labels=("eyelid aperture [mm]",))
    closure = find_eye_closure(session)
    assert not closure.shut.any()
    assert "not taken as shut" in closure.warnings[0]


def test_one_closure_without_any_blink_is_found():
    assert perclos(with_eyelids(10 * held((20.5, 1.2, 0.05), blink=1) + noise(0.1))) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("label", "values", "reason"),
    [
        ("AU45_r", 0 * TIMES, "never move"),
        ("eyelid", 0 * TIMES + 10.5, "never move"),
        ("eyelid", 0 * TIMES + 1, "never move"),
        ("eye_aspect_ratio", 0.3 + noise(0.005), "never move"),
        ("eye_aspect_ratio", 0.3 + noise(0.03), "never move"),
        ("eye_aspect_ratio", 0.3 - 0.12 * TIMES / 120 + noise(0.003), "never blink or shut"),
        ("eyelid", 0.62 - 0.27 * SHUT_FOR_9_S + noise(0.01), "eyelid=eyelid closure"),
        ("eyelid", 1 - SHUT_FOR_9_S + np.abs(noise(0.01)), "eyelid=eyelid closure"),
        ("eye_closure", 0.1 + 0.8 * SHUT_FOR_9_S + noise(0.01), "eye_closure=eyelid opening"),
        ("eyelid", SHUT_FOR_9_S, "holds flags"),
        ("eyelid_closure", 4 - 4 * SHUT_FOR_9_S, "holds flags"),
        ("eyelid", np.where(TIMES < 9.9, OPEN, np.nan), "only 9.9 s"),
        ("eyelid", np.nan * TIMES, "only 0.0 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_eyelids_that_cannot_show_a_closure_give_the_reason_and_no_value(label, values, reason):
    session = with_eyelids(values, labels=(label,))
    result = find_eye_closure(session)
    assert isinstance(result, NoEyeClosure)
    assert result.has_eyelids
    assert reason in result.reason
    with pytest.raises(InputError, match=reason):
        Target("perclos").labels(session)


def test_the_detector_does_not_call_a_stuck_tracker_awake():
    with pytest.warns(Warning, match="never move"):
        decisions = wakelane.replay(with_eyelids(0 * TIMES, labels=("AU45_r",)), detectors="eyes")
    assert set(decisions.state) == {"unknown"}


def test_a_channel_of_flags_beside_an_eye_is_left_out_and_named():
    values = np.column_stack([10 * SHUT_FOR_9_S + 0.5, 1.0 * ~LOST])
    closure = find_eye_closure(with_eyelids(values, labels=("eyelid left", "eyelid right")))
    assert closure.durations_s == pytest.approx([2, 3, 4])
    assert closure.warnings == ("eyelid right holds flags, and not how far the lids are open. It is left out.",)


@pytest.mark.parametrize("label", ["eyelid", "eyelid_closure"])
@pytest.mark.parametrize("code", [1e8, 3.4e38, -1e8, 9999, 65535, 255, 99, np.inf])
def test_a_number_that_stands_for_a_lost_eye_is_untracked_time_even_at_the_start(label, code):
    values = 0.5 + 9 * (SHUT_FOR_9_S if label == "eyelid" else 1 - SHUT_FOR_9_S) + noise(0.05)
    values[(TIMES < 18) | (TIMES >= 102)] = code
    closure = find_eye_closure(with_eyelids(values, labels=(label,)))
    assert closure.durations_s == pytest.approx([2, 3, 4])
    assert tracked_percent(closure) == pytest.approx(70, abs=0.1)


def test_an_aspect_ratio_of_zero_is_a_lost_eye_also_before_the_first_blink_and_in_a_closure():
    values = 0.16 + 0.14 * SHUT_FOR_9_S + noise(0.004)
    values[((TIMES >= 0.5) & (TIMES < 6.5)) | ((TIMES >= 73) & (TIMES < 79))] = 0
    closure = find_eye_closure(with_eyelids(values, labels=("eye_aspect_ratio",)))
    assert closure.durations_s == pytest.approx([2, 3, 2])
    assert tracked_percent(closure) == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize("rate_hz", [60.0, 0.0])
def test_holes_are_untracked_time(rate_hz):
    sent = (TIMES % 2 < 1.5) | (TIMES > 119)
    closure = find_eye_closure(with_eyelids((0.5 + 10 * held((20, 1.5, 0)))[sent], TIMES[sent], rate_hz))
    assert closure.durations_s == pytest.approx([1.5])
    assert closure.tracked_s == pytest.approx(sent.sum() / 60)


def test_a_dropped_frame_is_no_hole():
    sent = np.arange(len(TIMES)) % 10 != 5
    assert find_eye_closure(with_eyelids(OPEN[sent], TIMES[sent])).tracked_s == pytest.approx(120)


@pytest.mark.parametrize("rate_hz", [0.06, 6.0, 60_000.0])
def test_a_rate_that_no_tracker_has_gives_no_value(rate_hz):
    assert "--time-unit" in find_eye_closure(with_eyelids(OPEN, TIMES * 60 / rate_hz, rate_hz)).reason


def test_a_span_needs_an_eye_for_over_half_of_it_and_for_10_seconds():
    assert enough_tracked(30.1, 60)
    assert not enough_tracked(30, 60)
    assert enough_tracked(10, 10)
    assert not enough_tracked(9.9, 10)


def test_the_target_refuses_a_session_in_which_no_minute_was_tracked():
    with pytest.raises(InputError, match="over half of the time"):
        Target("perclos").labels(with_eyelids(np.where(TIMES % 10 < 4.5, OPEN, np.nan)))


@pytest.mark.parametrize("size", [7, 60, 1000])
def test_live_perclos_is_that_of_the_last_minute_however_the_frames_come(size):
    values = (0.16 + 0.14 * SHUT_FOR_9_S + noise(0.004))[:, None]
    live = LiveEyeClosure(StreamInfo("Camera", EYELID, 60.0, ("eye_aspect_ratio",)))
    for start in range(0, len(TIMES), size):
        live.push(Chunk(TIMES[start : start + size], values[start : start + size]))
        if TIMES[start] + size / 60 < 30:
            assert live.perclos_percent is None
    assert live.perclos_percent == pytest.approx(100 * 4 / 60, abs=0.15)


def test_live_eyelids_that_never_move_have_a_trace_and_no_perclos():
    live = LiveEyeClosure(StreamInfo("Camera", EYELID, 60.0, ("eyelid",)))
    live.push(Chunk(TIMES, np.full((len(TIMES), 1), 10.5)))
    assert (live.last_minute.values == 0).all()
    assert live.perclos_percent is None


def test_a_session_without_eyelids_is_told_from_one_with_bad_ones():
    assert not find_eye_closure(noise_session(1)).has_eyelids


def test_the_span_runs_from_the_first_frame_to_the_end_of_the_last_whether_or_not_they_have_an_eye():
    assert find_eye_closure(with_eyelids(np.where(TIMES < 5, np.nan, OPEN))).span == pytest.approx((0, 120), abs=1e-6)


@pytest.mark.parametrize(("label", "wide", "end"), [("eyelid", 10.5, 0), ("eye_closure", 0.3, 1), ("closure", 3.5, 10)])
@pytest.mark.parametrize(("share", "is_a_blink"), [(0.19, False), (0.21, True)])
def test_a_dip_is_a_blink_from_a_fifth_of_the_way_to_the_scales_end(label, wide, end, share, is_a_blink):
    values = wide + share * (end - wide) * (1 - SHUT_FOR_9_S)
    assert isinstance(find_eye_closure(with_eyelids(values, labels=(label,))), NoEyeClosure) != is_a_blink
