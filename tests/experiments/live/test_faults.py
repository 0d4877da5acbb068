"""Whatever dies, stalls or fills up, the recording stays whole."""

import os
import time

import numpy as np
import psutil
import pytest
import pyxdf

import wakelane as api
from experiments.session.replay import recorded_decisions
from tests.experiments.live.rig import KILLED, counter, press_ctrl_c
from tests.support import needs_own_path, refusal, wakelane

pytestmark = pytest.mark.slow


def deciding(rig, quick, env=None):
    rig.sender(source_id="amp")
    run = rig.run("--eeg", "Amp", *quick, env=env)
    run.until(lambda session: len(recorded_decisions(session)) > 4)
    return run


def decides_again(run):
    so_far_s = api.read_session(run.out).duration_s
    run.until(lambda s: any(d.time_s > so_far_s + 3 and d.state == "awake" for d in recorded_decisions(s)))


def assert_whole(run, session, quick, *, gaps=0):
    assert (np.diff(counter(session)) != 1).sum() <= gaps
    assert (np.diff(counter(session)) > 0).all()
    assert len(pyxdf.load_xdf(run.out)[0][0]["time_stamps"]) == len(session.stream("EEG"))
    assert "Verified" in wakelane("replay", run.out, "--verify", *quick).stdout


def test_kill_9_of_the_whole_session_keeps_all_that_had_been_flushed_and_it_can_be_resumed(rig, quick):
    quick = [*quick, "--detector", "time-on-task"]
    run = deciding(rig, quick)
    flushed = len(api.read_session(run.out).stream("EEG"))
    run.kill_all()
    session = run.ended(KILLED)
    assert len(session.stream("EEG")) >= flushed
    assert any("interrupted" in warning for warning in session.warnings)
    assert_whole(run, session, quick)
    # Each chunk in the file was one write, so their size bounds what a kill can take.
    chunks = []
    pyxdf.load_xdf(run.out, select_streams=1, on_chunk=lambda v, t, s, _: (chunks.append(len(t)), (v, t, s))[1])
    assert np.median(chunks[1:]) < 250

    before = run.out.read_bytes()
    further = rig.run("--resume", run.out, *quick)
    further.until(lambda session: any(event.name == "block_start" for event in session.events))
    further.until(lambda session: any(d.detector == "time-on-task" for d in recorded_decisions(session)))
    resumed = further.ctrl_c()
    assert resumed.stream("time-on-task").values[0, 0] > session.stream("time-on-task").values[-1, 0]
    assert "Verified" in wakelane("replay", further.out, "--verify", *quick).stdout
    start = next(event for event in resumed.events if event.name == "block_start")
    assert start.details["elapsed_s"] == pytest.approx(
        session.stream("Vehicle").column("driving").sum() / 100, abs=0.05
    )
    assert resumed.metadata["earlier_runs"] == [run.out.name]
    assert resumed.metadata["seed"] == session.metadata["seed"]
    assert run.out.read_bytes() == before


@pytest.mark.parametrize("role", ["recorder", "simulator", "detectors"])
def test_a_killed_process_comes_back_and_the_operator_is_told(rig, quick, role):
    run = deciding(rig, quick)
    run.child(role).kill()
    run.until_said(f"The {role} process ended (exit code {KILLED}) and was restarted")
    decides_again(run)
    run.until(lambda session: session.stream("Vehicle").column("driving")[-1] == 1)
    session = run.ctrl_c()
    assert_whole(run, session, quick, gaps=role == "recorder")
    assert [stream.info.type for stream in session.streams].count("EEG") == 1
    if role == "detectors":
        np.testing.assert_allclose(np.diff([d.time_s for d in recorded_decisions(session)]), 0.5, atol=0.02)


@pytest.mark.parametrize("role", ["recorder", "simulator", "detectors"])
def test_a_stalled_process_is_reported_and_costs_no_sample(rig, quick, role):
    run = deciding(rig, quick)
    if role == "detectors":
        decides_again(run)  # while they catch up from the file, they are allowed a minute
    stalled = run.child(role)
    stalled.suspend()
    run.until_said(f"The {role} process has stalled")
    stalled.resume()
    decides_again(run)
    assert_whole(run, run.ctrl_c(), quick)


def test_the_others_record_on_while_the_supervisor_stalls_and_close_the_file_when_it_dies(rig, quick):
    run = deciding(rig, quick)
    supervisor = psutil.Process(run.process.pid)
    supervisor.suspend()
    decides_again(run)
    run.children()
    supervisor.kill()
    session = run.ended(KILLED)
    assert not session.warnings
    assert_whole(run, session, quick)


def test_a_detector_that_raises_is_restarted_and_one_that_keeps_raising_leaves_the_others_running(rig, quick, tmp_path):
    (tmp_path / "brittle.py").write_text(
        "import wakelane\n"
        "class Brittle(wakelane.Detector):\n"
        "    name, fixed_threshold, default_channels = 'brittle', 1e9, ('Counter',)\n"
        "    def features(self, windows):\n"
        "        assert windows.eeg.max() < 1200, 'too late in the day'\n"
        "        return windows.eeg.mean(axis=-1)\n"
    )
    both = [*quick, "--detector", f"{tmp_path / 'brittle.py'}:Brittle"]
    rig.sender()
    run = rig.run("--eeg", "Amp", *both, "--keep-artifacts")
    run.until_said("It stays off")
    assert "Restarting it" in run.said
    decides_again(run)
    session = run.ctrl_c()
    assert (np.diff(counter(session)) == 1).all()
    assert "Verified" in wakelane("replay", run.out, "--verify", *both).stdout


def fill_disk(run):
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        pytest.skip("a disk is made full with Linux's limit on the size of files")
    recorder = run.child("recorder")
    recorder.rlimit(psutil.RLIMIT_FSIZE, (run.out.stat().st_size + 20_000, psutil.RLIM_INFINITY))
    run.until_said("Cannot write to")
    return recorder


def test_a_full_disk_is_told_what_was_written_opens_and_freeing_space_saves_the_rest(rig, quick):
    run = deciding(rig, quick)
    recorder = fill_disk(run)
    assert len(api.read_session(run.out).stream("EEG"))
    time.sleep(1)
    recorder.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    run.until_said("nothing was lost")
    decides_again(run)
    assert_whole(run, run.ctrl_c(), quick)


def test_a_disk_that_is_full_at_the_end_is_waited_for(rig, quick):
    run = deciding(rig, quick)
    recorder = fill_disk(run)
    press_ctrl_c(run.process)
    run.until_said("Free some space within")
    recorder.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
    session = run.ended()
    assert_whole(run, session, quick)
    assert "session_end" in [event.name for event in session.events]
    assert run.said.count("Free some space within") == 1
    assert "The recording is good" in run.said


@needs_own_path
def test_a_disk_that_stays_full_ends_the_session_with_the_loss_stated_and_a_file_that_opens(rig, quick, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("from acquisition.live import recording\nrecording.WAIT_FOR_ROOM_S = 1")
    path = os.pathsep.join([str(tmp_path), *os.environ.get("PYTHONPATH", "").split(os.pathsep)])
    run = deciding(rig, quick, env={"PYTHONPATH": path})
    fill_disk(run)
    assert_whole(run, run.ctrl_c(status=1), quick)
    assert "could not be finished" in run.said
    assert "could not be saved" in run.said
    assert "The recording is" not in run.said.replace("The recording is being kept", "")


def test_a_finished_session_cannot_be_resumed(day_two):
    assert "ran to its end" in refusal("run", "--resume", day_two)
