"""Two minutes of eyelids with known closures, as different trackers would report them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.session import Stream
from acquisition.streams import EYELID, Event, StreamInfo
from detectors.core.detector import Detector
from detectors.signal.eyelids import Eyelids
from experiments.events.periods import ALWAYS
from experiments.measures.definitions import eyelids
from experiments.measures.joined_session import join_runs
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


def measured(session):
    return eyelids.measure(join_runs([session]), [[ALWAYS]]).by_part[0]


def with_eyelids(values, times=TIMES, rate_hz=60.0, events=()):
    stream = Stream.from_array(StreamInfo("Camera", EYELID, rate_hz, ("eyelid",)), times, values[:, None])
    return replace(noise_session(1), streams=(stream,), events=events)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_every_tracker_gives_the_same_closures_and_scores(tracker, tmp_path):
    pd.DataFrame(TRACKERS[tracker]).to_csv(tmp_path / "eyes.csv", index=False)
    session = wakelane.read_session(tmp_path / "eyes.csv")
    found = measured(session)
    assert list(session.signals) == [EYELID]
    assert found.perclos_percent == pytest.approx(PERCLOS, abs=0.15)
    assert (found.eye_closures, found.eye_closures_1_to_3_s, found.eye_closures_over_3_s) == (3, 1, 1)
    assert found.eye_closure_longest_s == pytest.approx(4, abs=0.05)
    assert found.eyes_tracked_percent == pytest.approx(100 * 110 / 120, abs=0.5)
    scores = wakelane.replay(session, detectors="eyes").set_index("time").score
    assert scores[102:110].isna().all()
    assert scores[89:90].item() == pytest.approx(0.37, abs=0.015)


def test_lids_that_jump_between_one_and_zero_are_shut_at_zero():
    assert measured(with_eyelids(1.0 * (TIMES % 10 < 8))).perclos_percent == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("rate_hz", [0.0, 40.0])
def test_uneven_frames_count_by_their_time(rate_hz):
    times = np.cumsum(np.where(np.arange(4000) < 2000, 0.01, 0.05))
    assert measured(with_eyelids(opening(times=times), times, rate_hz)).perclos_percent == pytest.approx(5.6, abs=0.2)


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
    assert any('--rename "eyelid=eyelid closure"' in warning for warning in wakelane.read_session(path).warnings)
    session = wakelane.read_session(path, rename={"eyelid": "eyelid closure"})
    assert not session.warnings
    assert measured(session).eye_closures == 3


def test_eyelids_in_a_file_beside_the_eeg_bring_their_confidence(tmp_path):
    noise_session(120, rate_hz=100.0).to_frame().to_csv(tmp_path / "s1.csv")
    pd.DataFrame(TRACKERS["Smart Eye"]).to_csv(tmp_path / "s1_eyelid.csv", index=False)
    assert measured(wakelane.read_session(tmp_path / "s1.csv")).perclos_percent == pytest.approx(PERCLOS, abs=0.15)


@pytest.mark.parametrize("tracker", ["zero is lost", "zero is shut", "one eye of two", "closure in percent"])
def test_a_whole_recording_gives_the_scale_that_its_seconds_do(tracker):
    table, starts = pd.DataFrame(TRACKERS[tracker]).drop(columns="time"), range(60, len(TIMES), 60)
    values, whole, live = table.to_numpy(), Eyelids(list(table)), Eyelids(list(table))
    whole.learn(values, starts)
    for second in np.split(values, starts):
        live.closure(second)
    np.testing.assert_array_equal(found := whole.closure(values, learn=False), live.closure(values, learn=False))
    assert np.nanmax(found) == 1
