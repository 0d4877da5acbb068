"""What earlier releases stored must open, whole, in this one. Never change these files; add new versions beside them.

session-1.xdf is a live run on five channels of a virtual participant, with the five published detectors and the two
baselines on short smoothers. model-1.json is the regression among them; protocol-1.toml was run.
session-1-imported.xdf is two channels and the gyro of another day, written as `import` does it, and long enough for
model-1-adaptive.json to decide on. model-1-adaptive-version-2.json was trained on a synthetic drive.
session-2.xdf is a live run of model-1.json on noise, sent as int16 counts with a trigger, with lost packets.
study-1 is a virtual crossover after one session with `eyes`, and the slots of two people who are yet to come.
description-1 describes two made-up tables, and config-1 is a configuration folder with made-up values.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import wakelane
from acquisition.xdf import session_writer
from detectors.core import model
from experiments.live.station.known_delays import load_delays
from experiments.protocol import protocol as schema
from experiments.protocol.protocol_file import load_design, load_protocol
from experiments.session.replay import verify_session
from experiments.study.schedule.reservations import read_reservations
from simulator.display.screen.choice import Screen, subject_screen
from simulator.display.steering.calibration import load_calibrations
from tests.support import wakelane as command

FIXTURES = Path(__file__).with_name("fixtures")


def test_every_format_version_has_a_fixture():
    for pattern, module in (("session-{}.xdf", session_writer), ("model-{}.json", model), ("protocol-{}.toml", schema)):
        assert all((FIXTURES / pattern.format(n + 1)).is_file() for n in range(module.FORMAT_VERSION))


def test_session_format_1_opens_whole_and_its_decisions_come_out_again():
    session = wakelane.read_session(FIXTURES / "session-1.xdf")
    assert (session.subject, session.synthetic, session.warnings) == ("fixture", True, ())
    assert session.stream("EEG").info.channels == ("Cz", "Pz", "P3", "O1", "O2")
    assert {kind: len(stream) for kind, stream in session.signals.items()} == {
        "Vehicle": 1906,
        "Gyro": 878,
        "EEG": 4388,
    }
    assert [event.details["value"] for event in session.events if event.name == "block_start"] == ["baseline", "drive"]
    verdict = verify_session(session, [], [])[1]
    assert (verdict.decisions, verdict.triggers, verdict.differences) == (60, 1, [])


def test_session_format_2_keeps_its_kinds_gaps_triggers_and_decisions():
    session = wakelane.read_session(FIXTURES / "session-2.xdf")
    eeg = session.stream("EEG")
    assert eeg.info.kinds == ("eeg", "eeg", "trigger", "other", "other", "other")
    assert eeg.column("Cz").std() == pytest.approx(10, rel=0.05)
    assert [sample for sample, _ in eeg.gaps] == (np.flatnonzero(np.diff(eeg.column("Truth aux")) > 1) + 1).tolist()
    assert [event.name for event in session.events if event.details.get("stream") == "Headset"] == ["7", "7"]
    verdict = verify_session(session, [], [])[1]
    assert not verdict.differences and session.to_frame("spectral-regression")["score"].notna().sum() > 3


def test_model_format_1_gives_the_scores_that_it_gave():
    session = wakelane.read_session(FIXTURES / "session-1.xdf")
    scores = wakelane.replay(session, FIXTURES / "model-1.json")["score"].dropna().tolist()
    recorded = session.to_frame("spectral-regression")["score"].dropna().tolist()
    assert recorded
    assert scores[: len(recorded)] == pytest.approx(recorded, abs=1e-6)


def test_model_format_1_of_adaptive_gives_what_it_gave_and_can_be_adapted_further(day_two):
    stored = FIXTURES / "model-1-adaptive.json"
    frame = wakelane.replay(FIXTURES / "session-1-imported.xdf", stored, detectors="adaptive-fast")
    trend, fast = (own.dropna(subset="score")[:4] for _, own in frame.groupby("detector"))
    assert trend.score.tolist() == pytest.approx([3.6750995, 3.4445212, 4.0341108, 4.1210975], abs=1e-6)
    assert trend.uncertainty.tolist() == pytest.approx([0.8111244, 0.7522196, 0.8951565, 0.9143555], abs=1e-6)
    assert fast.score.tolist() == pytest.approx([0.3360227, 0.3360227, 0.3360227, 0.1860827], abs=1e-6)
    adapted = wakelane.train(day_two, start=stored)
    assert [session["subject"] for session in adapted.training.sessions] == ["fixture", "A"]
    assert adapted.detector.settings.version == 1


@pytest.mark.filterwarnings("ignore:adaptive was trained at 100 Hz")
def test_version_2_of_adaptive_gives_what_it_gave():
    frame = wakelane.replay(FIXTURES / "session-1-imported.xdf", FIXTURES / "model-1-adaptive-version-2.json").dropna()
    assert frame.score[:4].tolist() == pytest.approx([5.8775048, 6.3231857, 6.6035357, 6.6924736], abs=1e-6)
    assert frame.uncertainty[:4].tolist() == pytest.approx([0.806352] * 4, abs=1e-6)


def test_protocol_format_1_keeps_its_meaning():
    stored = wakelane.read_session(FIXTURES / "session-1.xdf").metadata["protocol"]
    named = {"streams": {"eeg": "Virtual EEG", "gyro": "Virtual Gyro", "eeg_delay_ms": 0, "gyro_delay_ms": 0}}
    now = load_protocol(str(FIXTURES / "protocol-1.toml")).overruled(named).to_document()
    for key, value in stored.items():
        assert ({name: now[key][name] for name in value} if isinstance(value, dict) else now[key]) == value


def test_protocol_format_2_keeps_its_meaning():
    design = load_design(str(FIXTURES / "protocol-2.toml"))
    rested, deprived = map(design.protocol, design.cells)
    assert [(own.virtual.sleep_deprivation, own.alerts.tone_hz) for own in (rested, deprived)] == [(0, 1750), (1, 880)]
    assert (rested.driving.drift_strength, rested.driving.trial_interval_s) == (1.5, (8, 12))
    rest, before, _, test, after = rested.blocks
    assert (rest.eyes, test.minutes, test.wait_s, test.lapse_s, test.timeout_s) == ("closed", 3, (1, 4), 0.355, 30)
    assert before == after and (after.items[0].answers.first, after.items[0].answers.points) == (0, 5)


def test_a_study_of_format_1_keeps_its_schedule_and_its_decisions(tmp_path):
    folder = shutil.copytree(FIXTURES / "study-1", tmp_path / "study")
    assert read_reservations(folder) == {"P1": 1, "P2": 2}
    status = json.loads(command("status", folder, "--json").stdout)
    assert [(row["subject"], row["done"], row["left"]) for row in status["subjects"]] == [
        ("V1", ["rested"], ["deprived"]),
        ("V2", [], ["deprived", "rested"]),
        ("V3", [], ["deprived", "rested"]),
    ]
    verdict = verify_session(wakelane.read_study(folder).read("sub-V1_ses-01")[0], [], [])[1]
    assert (verdict.decisions, verdict.differences) == (4, [])


def test_description_format_1_keeps_its_meaning():
    session = wakelane.read_session(FIXTURES / "description-1/p1_amp.log")
    eeg, car = session.stream("EEG"), session.stream("Vehicle")
    assert (eeg.info.channels, eeg.info.rate_hz, eeg.values[:2, 0].tolist()) == (("Cz",), 100, [-10, 8.5])
    assert (car.info.rate_hz, car.column("deviation")[:3].tolist()) == (20, [0, 4, 8])
    assert [(event.name, event.onset_s) for event in session.events] == [("7", pytest.approx(0.1))]


def test_a_configuration_of_format_1_keeps_the_screen_the_wheel_and_the_delays(monkeypatch):
    monkeypatch.setenv("WAKELANE_CONFIG", str(FIXTURES / "config-1"))
    screens = [Screen(number, (1920, 1080)) for number in (1, 2, 3)]
    assert subject_screen(screens) == (screens[2], "")
    assert load_calibrations()["Mock wheel"].steering(-0.2) == 1
    assert (load_delays().screen.mean_ms, load_delays().speaker.mean_ms) == (35, 91)
