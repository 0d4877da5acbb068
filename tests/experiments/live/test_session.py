"""A live session on a good day, and the ways in which one is refused."""

import json
import logging
import sys

import numpy as np
import pytest
import pyxdf

import wakelane as api
from acquisition.progress import silent
from detectors.registry import BUILT_IN
from experiments.live.plan import Operator, Plan
from experiments.live.supervisor import run_live
from experiments.protocol.protocol_file import load_protocol
from experiments.session.replay import recorded_decisions
from experiments.session.setup import Virtual, set_up
from tests.experiments.live.rig import counter, free_address, pulse_errors_s
from tests.support import needs_own_path, refusal, wakelane

pytestmark = pytest.mark.slow

OFTEN = '[alerts]\nrefractory_s = 2\n[[blocks]]\nkind = "drive"\nminutes = 5\n'


def names(session):
    return [event.name for event in session.events]


def test_a_plain_pylsl_outlet_is_recorded_with_every_sample_and_pyxdf_opens_it_without_a_warning(rig, caplog):
    rig.sender(samples=3000, rate=500.0, gyro_rate=52.0, markers=True)
    run = rig.run("--eeg", "Amp", "--gyro", "Amp gyro", "--record", "Amp markers")
    run.until(lambda session: len(session.stream("EEG")) == 3000)
    session = run.ctrl_c()
    with caplog.at_level(logging.WARNING):
        streams = {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(run.out)[0]}
    assert not caplog.records
    assert streams["Amp"]["time_series"][:, -1].tolist() == list(range(3000))
    np.testing.assert_allclose(streams["Amp"]["time_stamps"] - session.origin_s, session.stream("EEG").times, atol=0.02)
    assert session.stream("Gyro").info.rate_hz == 52
    assert {"position", "deviation", "steering"} <= set(session.stream("Vehicle").info.channels)
    assert not session.synthetic
    assert not session.warnings


def test_a_trained_model_fires_an_alert_that_is_shown_and_recorded_and_replay_verifies_it(rig, day_one, tmp_path):
    (tmp_path / "often.toml").write_text(OFTEN)
    model = api.train(day_one, settings={"smooth_s": 4, "components": 5})
    model.save(tmp_path / "model.json")
    assert (api.replay(day_one, model)["state"] == "awake").any()
    rig.sender(alpha_from=0, faults={}, labels=["Fz", "Cz", "Pz"], scale=4.0, pulses=False)
    run = rig.run(
        tmp_path / "often.toml", "--model", tmp_path / "model.json", headless=False, env={"SDL_VIDEODRIVER": "dummy"}
    )
    run.until(lambda session: "alert" in names(session))
    session = run.ctrl_c()
    assert "synthetic data, so its scores say nothing" in run.said
    assert "Verified" in wakelane("replay", run.out, "--verify").stdout
    assert session.stream("spectral-regression").values[:, 1].max() >= 1


def test_every_detector_runs_live_at_once_under_a_vote_and_replay_verifies_it(rig, day_one):
    models = []
    for name in BUILT_IN:
        api.train(day_one, detector=name).save(path := rig.folder / f"{name}.json")
        models.append(path)
    protocol = load_protocol("lane-keeping").overruled({"alerts": {"follow": "vote"}})
    setup = set_up(protocol, "A", 2, rig.folder / "s.xdf", minutes=2.1, virtual=Virtual(start_s=300), models=models)
    assert run_live(Plan(setup, headless=True, head_start_s=120), Operator(print, silent)).recorded
    session = api.read_session(setup.out)
    assert {d.detector for d in recorded_decisions(session) if d.state != "unknown"} == set(BUILT_IN)
    assert "Verified" in wakelane("replay", setup.out, "--verify").stdout


def test_a_headset_that_sends_only_features_drives_gyro_svm(rig, day_one):
    api.train(day_one, detector="gyro-svm", settings={"smooth_s": 4}).save(rig.folder / "svm.json")
    run = rig.run("--virtual", "--headset", "--model", rig.folder / "svm.json")
    run.until(lambda session: any(d.state != "unknown" for d in recorded_decisions(session)))
    assert set(run.ctrl_c().signals) == {"Features", "Vehicle"}
    assert "Verified" in wakelane("replay", run.out, "--verify").stdout


def test_closed_loop_trains_on_the_spot_and_the_new_model_decides_from_then_on(rig):
    protocol = load_protocol("closed-loop")
    lengths = [
        block.model_copy(update={"minutes": m}) for block, m in zip(protocol.blocks, (0.5, 3.3, None, 0.1), strict=True)
    ]
    setup = set_up(
        protocol.model_copy(update={"blocks": tuple(lengths)}), "A", 2, rig.folder / "s.xdf", virtual=Virtual()
    )
    assert run_live(Plan(setup, headless=True, head_start_s=226), Operator(print, silent)).recorded
    session = api.read_session(setup.out)
    decisions = recorded_decisions(session)
    assert decisions[0].time_s > 228
    assert "detectors_start" in names(session)
    assert {decision.state for decision in decisions} <= {"awake", "drowsy"}
    assert [e.details["kind"] for e in session.events if e.name == "block_end"] == [
        "baseline",
        "drive",
        "train",
        "drive",
    ]
    assert "Verified" in wakelane("replay", setup.out, "--verify").stdout


def test_an_alert_carries_the_time_at_which_it_was_shown_and_tampering_fails_verification(rig, quick, tmp_path):
    (tmp_path / "often.toml").write_text(OFTEN)
    rig.sender(alpha_from=3)
    run = rig.run(tmp_path / "often.toml", "--eeg", "Amp", *quick, headless=False, env={"SDL_VIDEODRIVER": "dummy"})
    run.until(lambda session: "alert" in names(session))
    session = run.ctrl_c()
    alert = next(event for event in session.events if event.name == "alert")
    triggers_s = np.array([event.onset_s for event in session.events if event.name == "trigger"])
    assert alert.details["latency_s"] > 0
    assert np.abs(triggers_s + alert.details["latency_s"] - alert.onset_s).min() < 1e-5
    assert "Verified" in wakelane("replay", run.out, "--verify", *quick).stdout
    assert "--detector FILE.py:Class" in refusal("replay", run.out, "--verify")

    sample = session.stream("EEG").values[600]
    (tmp_path / "changed.xdf").write_bytes(run.out.read_bytes().replace(sample.tobytes(), (sample + 9).tobytes()))
    assert "differ" in wakelane("replay", tmp_path / "changed.xdf", "--verify", *quick, status=1).stdout


def test_a_virtual_session_ends_by_itself_and_speed_does_not_depend_on_the_frame_rate(rig, tmp_path):
    (tmp_path / "slow.toml").write_text('[display]\nframe_rate_hz = 13\n[[blocks]]\nkind = "drive"\nminutes = 0.05\n')
    session = rig.run(tmp_path / "slow.toml", "--virtual").ended()
    vehicle = session.stream("Vehicle")
    assert vehicle.column("driving").sum() == 300
    assert vehicle.column("distance")[-1] == pytest.approx(3 * 100 / 3.6, rel=0.01)
    assert session.synthetic
    assert len(session.stream("GroundTruth"))
    assert names(session)[-1] == "session_end"


def test_a_missing_stream_is_named_beside_those_on_air_and_leaves_no_file(rig, tmp_path):
    rig.sender(name="Other")
    message = refusal("run", "--subject", "S", "--headless", "--eeg", "Amp", "--out", tmp_path / "s.xdf")
    assert "'Amp'" in message
    assert "Other" in message and "--eeg none" in message and "Wakelane" not in message
    assert not (tmp_path / "s.xdf").exists()


def test_a_model_that_does_not_fit_the_stream_is_refused_before_the_drive(rig, model_file, tmp_path):
    rig.sender(labels=["O1", "O2"])
    message = refusal("run", "--subject", "S", "--headless", "--model", model_file, "--out", tmp_path / "s.xdf")
    assert "Cz" in message
    assert "O1, O2" in message
    assert not (tmp_path / "s.xdf").exists()


def test_two_streams_of_one_name_are_listed_and_one_can_be_chosen(rig, tmp_path):
    rig.sender(source_id="left")
    rig.sender(source_id="right", labels=["T7"])
    message = refusal("run", "--subject", "S", "--headless", "--eeg", "Amp", "--out", tmp_path / "s.xdf")
    assert "left-eeg" in message
    assert "right-eeg" in message
    assert rig.run("--eeg", "right-eeg", "--minutes", 0.01).ended().stream("EEG").info.channels == ("T7", "Counter")


def test_a_stale_outlet_that_sends_nothing_is_refused(rig, tmp_path):
    rig.sender(samples=0)
    assert "no samples" in refusal("run", "--subject", "S", "--headless", "--out", tmp_path / "s.xdf")


def test_without_a_sound_device_or_a_display_a_session_that_needs_them_says_so_first(quick, tmp_path):
    command = ["run", "--subject", "S", "--out", tmp_path / "s.xdf", *quick]
    assert "sound" in refusal(*command, env={"SDL_VIDEODRIVER": "dummy", "SDL_AUDIODRIVER": "none-such"})
    assert "--headless" in refusal(*command, env={"SDL_VIDEODRIVER": "x11", "DISPLAY": ""})
    assert not (tmp_path / "s.xdf").exists()


@needs_own_path
def test_without_liblsl_help_and_analysis_work_and_a_session_says_why_it_cannot(day_two, model_file, tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    env = {"PYTHONPATH": str(tmp_path)}
    assert "demo" in wakelane("--help", env=env).stdout
    assert "awake" in wakelane("replay", day_two, "--model", model_file, env=env).stdout
    assert "liblsl" in refusal("run", "--subject", "S", "--virtual", "--out", tmp_path / "s.xdf", env=env)
    checks = json.loads(wakelane("doctor", tmp_path, "--json", env=env, status=1).stdout)["checks"]
    assert [check["check"] for check in checks if check["status"] == "failed"] == ["liblsl"]


def test_doctor_checks_and_measures_the_machine(tmp_path):
    checks = {c["check"]: c for c in json.loads(wakelane("doctor", tmp_path, "--json").stdout)["checks"]}
    assert set(checks) == {"liblsl", "screens", "display", "sound", "wheel", "disk", "timing"}
    assert all("99th percentile" in checks[name]["detail"] for name in ("liblsl", "disk", "timing"))


def test_streams_shows_each_channels_quality_and_the_true_rate(rig):
    faults = {"Cz": "flat", "Pz": "railed", "P3": "nan", "O1": "mains", "O2": "offset"}
    rig.sender(faults=faults, true_rate=250.5, pulses=False, dropouts=[[1.5, 0.1]])
    (found,) = json.loads(wakelane("streams", "--json").stdout)["streams"]
    assert {channel["label"]: channel["faults"] for channel in found["quality"]} == {
        "Cz": ["flat"],
        "Pz": ["railed"],
        "P3": ["missing"],
        "O1": ["mains"],
        "O2": [],
    }
    assert found["true_rate"] == pytest.approx(250.5, abs=0.05)


@pytest.mark.parametrize("transport", ["lsl", "zeromq"])
def test_a_replayed_recording_can_be_recorded_again_as_if_live(rig, tmp_path, transport):
    source = tmp_path / "source.xdf"
    wakelane("simulate", "--subject", "A", "--minutes", 0.1, "--out", source)
    address = free_address() if transport == "zeromq" else None
    rig.script(
        sys.executable,
        "-m",
        "wakelane",
        "replay",
        source,
        "--stream",
        *["--publish", address] * bool(address),
        ready=None,
    )
    run = rig.run("--eeg", address or "Virtual EEG")
    run.until(lambda session: len(session.stream("EEG")) == 1500)
    session = run.ctrl_c()
    np.testing.assert_array_equal(session.stream("EEG").values, api.read_session(source).stream("EEG").values)
    assert session.synthetic


def test_a_known_device_delay_is_taken_off_and_a_gyro_inside_the_eeg_stream_gets_its_own(rig):
    rig.sender(labelled=False, markers=True)
    run = rig.run(
        "--eeg",
        "Amp",
        "--record",
        "Amp markers",
        "--eeg-delay-ms",
        120,
        "--rename",
        "1=Cz,3=GyroX,4=GyroY,5=GyroZ,6=Counter",
    )
    run.until(lambda session: len(pulse_errors_s(session)) >= 3)
    session = run.ctrl_c()
    np.testing.assert_allclose(pulse_errors_s(session), 0.12, atol=0.02)
    assert session.stream("EEG").info.channels[:2] == ("Cz", "ch2")
    np.testing.assert_array_equal(session.stream("Gyro").values, session.stream("EEG").values[:, 2:5])
    assert (np.diff(counter(session)) == 1).all()
