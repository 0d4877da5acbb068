"""A baseline from an earlier recording, and the warning about a start that does not look alert."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import wakelane
from acquisition.streams import Event
from acquisition.xdf.session_writer import write_session
from detectors.core.model import model_to_document
from experiments.session.replay import verify_session
from tests.support import noise_session, simulated

RATE_HZ = 50


def tired(values):
    values += 15 * np.sin(2 * np.pi * 10 * np.arange(len(values)) / RATE_HZ)[:, None]


def recording(path, subject="A", seed=0, change=None, seconds=240, channels=("P3",), events=(), **known):
    session = noise_session(seconds, RATE_HZ, channels, seed, change=change)
    metadata = {"subject": subject, **known}
    write_session(replace(session, metadata=metadata, events=tuple(events)), path)
    return path


def drowsy_share(session, detector, **options):
    frame = wakelane.replay(session, detectors=detector, **options)
    return (frame.state[frame.time > 110] == "drowsy").mean()


@pytest.mark.parametrize("detector", ["adaptive", "alpha-shift"])
def test_one_who_is_tired_from_the_start_is_held_against_their_rested_day(tmp_path, detector):
    rested, deprived = recording(tmp_path / "rested.xdf"), recording(tmp_path / "deprived.xdf", seed=1, change=tired)
    assert drowsy_share(deprived, detector) < 0.5
    assert drowsy_share(deprived, detector, baseline=rested) == 1


def test_a_block_or_seconds_pick_the_stretch_and_a_clock_is_left_alone(tmp_path):
    blocks = [Event(at_s, "block_start", details={"kind": kind}) for at_s, kind in ((0, "drive"), (200, "rest"))]
    earlier = recording(tmp_path / "a.xdf", seconds=400, change=lambda v: tired(v[: 200 * RATE_HZ]), events=blocks)
    later = recording(tmp_path / "b.xdf", seed=1, change=tired)
    shares = [drowsy_share(later, "adaptive", baseline=f"{earlier}{part}") for part in ("", "@rest", "@200-390")]
    assert shares == [0, 1, 1]
    frame = wakelane.replay(later, detectors=["adaptive", "time-on-task"], baseline=earlier)
    assert frame.score[frame.detector == "time-on-task"].iloc[0] < 0.1


@pytest.mark.parametrize(
    ("made", "part", "detector", "message"),
    [
        ({"subject": "B", "protocol": {}}, "", "adaptive", "is of B, not of A"),
        ({"channels": ("O1",)}, "", "adaptive", "is of O1, and here adaptive reads P3"),
        ({}, "@0-30", "adaptive", "30 s of good signal"),
        ({}, "@9000", "adaptive", "0 s of good signal"),
        ({}, "@rest", "adaptive", "no block 'rest'"),
        ({}, "", "time-on-task", "None of the detectors"),
    ],
)
def test_a_baseline_that_will_not_do_is_refused(tmp_path, made, part, detector, message):
    earlier, later = recording(tmp_path / "a.xdf", **made), recording(tmp_path / "b.xdf", seed=1)
    with pytest.raises(wakelane.InputError, match=message):
        wakelane.replay(later, detectors=detector, baseline=f"{earlier}{part}")


def test_the_session_holds_its_baseline_and_verifies_without_that_file(day_two, tmp_path):
    earlier = shutil.copy(day_two, tmp_path / "earlier.xdf")
    path = simulated(tmp_path / "later.xdf", minutes=1.2, detectors=["adaptive"], baseline=str(earlier))
    earlier.unlink()
    result, verdict = verify_session(wakelane.read_session(path), [], [])
    assert verdict.decisions and not verdict.differences
    assert next(d.time_s for d in result.decisions if d.state != "unknown") < 50, "its own would take 60 s"


def test_training_and_evaluation_take_each_subjects_own(tmp_path):
    for seed, (subject, state) in enumerate((s, c) for s in "AB" for c in ("rested", "deprived")):
        change = tired if state == "deprived" else None
        recording(tmp_path / f"{subject}-{state}.xdf", subject, seed, change, condition=state)
    how = {"target": "column:condition=deprived/rested", "baseline": "condition=rested"}
    result = wakelane.evaluate(tmp_path, scheme="leave-subject-out", detectors="adaptive", **how)
    assert result["summary"][0]["roc_area"] > 0.99
    assert any("A-rested.xdf, B-rested.xdf" in note for note in result["notes"])
    model = wakelane.train(tmp_path, detector="adaptive", **how)
    by_file = wakelane.train(tmp_path, detector="adaptive", **how | {"baseline": sorted(tmp_path.glob("*rested*"))})
    assert model_to_document(model) == model_to_document(by_file)
    frame = wakelane.replay(tmp_path / "A-deprived.xdf", model, baseline=tmp_path / "A-rested.xdf")
    assert frame.score.mean() > 0.8
    with pytest.raises(wakelane.InputError, match="no baseline for B"):
        wakelane.train(tmp_path, detector="adaptive", **how | {"baseline": tmp_path / "A-rested.xdf"})


def test_a_start_with_the_spectrum_of_sleep_is_warned_of_unless_an_alert_baseline_replaces_it(tmp_path):
    def asleep(values):
        values[:] = lfilter([1], np.poly([0.8, 0.8]), values, axis=0) / 4

    session = recording(tmp_path / "asleep.xdf", change=asleep)
    with pytest.warns(UserWarning, match="unlike an alert person's") as said:
        wakelane.replay(session, detectors=["adaptive", "adaptive-fast"])
    assert len(said) == 1
    assert drowsy_share(session, "adaptive", baseline=recording(tmp_path / "alert.xdf", seed=1)) == 1
