"""What real amplifiers do, done by a real sender in another process."""

import sys
import uuid

import numpy as np
import pytest
import pyxdf

from experiments.session.replay import recorded_decisions
from tests.experiments.live.rig import counter, free_address, pulse_errors_s
from tests.support import wakelane
from wakelane import read_session

pytestmark = pytest.mark.slow

LOOSE_S = 0.02
"""A busy test machine disturbs clock probes. The benchmark holds alignment to a millisecond."""


def record(rig, quick, seconds, **options):
    run = start(rig, quick, **options)
    return run, finish(run, quick, seconds)


def start(rig, quick, *, zeromq=False, **options):
    address = free_address() if zeromq else None
    rig.sender(address=address, markers=True, **options)
    markers = [] if zeromq else ["--record", "Amp markers"]
    return rig.run("--eeg", address or "Amp", *markers, *quick)


def finish(run, quick, seconds):
    run.until(lambda session: any(decision.time_s > seconds for decision in recorded_decisions(session)))
    session = run.ctrl_c()
    assert "Verified" in wakelane("replay", run.out, "--verify", *quick).stdout
    assert (np.diff(session.stream("EEG").times) > 0).all()
    return session


def states(session, start_s=0, stop_s=np.inf):
    return {decision.state for decision in recorded_decisions(session) if start_s <= decision.time_s <= stop_s}


def test_rate_0_is_measured_markers_at_10_khz_are_not_evened_out_and_volts_are_converted(rig, quick):
    run, session = record(rig, quick, 5, declared_rate=0, true_rate=250.3, marker_rate=10_000, unit="", scale=1e-6)
    eeg = session.stream("EEG")
    assert eeg.info.rate_hz == 250
    assert eeg.true_rate_hz == pytest.approx(250.3, abs=0.1)
    np.testing.assert_allclose(pulse_errors_s(session), 0, atol=LOOSE_S)
    assert eeg.values[:, 1].std() == pytest.approx(10, rel=0.1)
    assert (np.diff(counter(session)) == 1).all()
    assert "declares no rate" in run.said
    assert "read as volts" in run.said


@pytest.mark.parametrize("clock", ["unix", "unix_ms"])
def test_unix_stamps_are_aligned_with_a_warning_and_stay_raw_in_the_file(rig, quick, clock):
    run, session = record(rig, quick, 4, clock=clock)
    assert "Unix time" in run.said
    np.testing.assert_allclose(pulse_errors_s(session), 0, atol=LOOSE_S)
    assert abs(session.stream("EEG").times[-1] - session.stream("Vehicle").times[-1]) < 3
    raw = pyxdf.load_xdf(run.out, synchronize_clocks=False, dejitter_timestamps=False)[0][0]["time_stamps"]
    assert raw[0] > (1e12 if clock == "unix_ms" else 1e9)


def test_a_clock_that_resets_leaves_a_monotonic_timeline_with_the_break_marked(rig, quick):
    _, session = record(rig, quick, 9, offset=1000, step_back=[5.2, 600])
    assert "clock_break" in [event.name for event in session.events]
    assert (np.diff(counter(session)) == 1).all()
    assert len(errors_s := pulse_errors_s(session)) >= 7
    assert np.abs(errors_s).max() < 1


def test_a_delivery_every_half_second_gives_an_even_timeline_and_no_unknown(rig, quick):
    _, session = record(rig, quick, 6, chunk=125, stamps="delivery", jitter=0.004)
    np.testing.assert_allclose(np.diff(session.stream("EEG").times), 0.004, rtol=0.01)
    np.testing.assert_allclose(pulse_errors_s(session), 0, atol=LOOSE_S)
    assert states(session, 0, 6) == {"awake"}


@pytest.mark.parametrize("zeromq", [False, True])
def test_dropouts_stay_gaps_and_detectors_say_unknown_across_them(rig, quick, zeromq):
    # Silence is watched for once the file is made, and how long that takes depends on the machine.
    cue = rig.folder / "cue"
    run = start(rig, quick, zeromq=zeromq, dropouts=[[0, 0.1], [3, 4]], cue=str(cue))
    run.until_said("Recording to")
    cue.touch()
    run.until(lambda session: (np.diff(counter(session)) > 1).any())
    sent = counter(read_session(run.out))
    cue_s = (sent[np.argmax(np.diff(sent) > 1)] + 1) / 250  # by the sender's own count of its samples
    session = finish(run, quick, cue_s + 9)

    np.testing.assert_allclose([missing_s for _, missing_s in session.stream("EEG").gaps], [0.1, 4], atol=LOOSE_S)
    assert states(session, cue_s + 0.1, cue_s + 1) == states(session, cue_s + 3.1, cue_s + 7.9) == {"unknown"}
    assert states(session, cue_s + 8.4, cue_s + 9) == {"awake"}
    assert "has stopped sending" in run.said


def test_no_alert_comes_from_a_railed_channel_and_the_check_before_the_drive_names_it(rig, quick):
    run, session = record(rig, quick, 5, faults={"Pz": "railed", "O1": "offset", "O2": "nan"}, scale=20.0, pulses=False)
    assert run.said.index("railed in Pz") < run.said.index("Recording to")
    assert states(session) == {"unknown"}
    assert "trigger" not in [event.name for event in session.events]


@pytest.mark.parametrize("kind", ["source id", "no source id", "random source id", "zeromq"])
def test_a_sender_that_restarts_is_reconnected_into_the_same_session(rig, quick, kind):
    def source_id():
        return {"source id": "amp", "random source id": str(uuid.uuid4())}.get(kind, "")

    address = free_address() if kind == "zeromq" else None
    first = rig.sender(address=address, source_id=source_id())
    run = rig.run("--eeg", address or "Amp", *quick)
    run.until_recorded(3)
    rig.stop(first)
    rig.sender(address=address, source_id=source_id(), offset=500 * bool(address))
    run.until(lambda s: (np.diff(counter(s)) < 0).any() and counter(s)[-1] > 1000)
    session = run.ctrl_c()
    assert "restarted and is being recorded again" in run.said
    assert counter(session).tolist().count(0) == 2
    assert len(session.stream("EEG").gaps) == 1
    assert abs(session.stream("EEG").times[-1] - session.stream("Vehicle").times[-1]) < 3
    assert "Verified" in wakelane("replay", run.out, "--verify", *quick).stdout


def test_a_marker_stream_that_never_sends_and_an_eeg_of_one_sample_stop_and_load(rig):
    rig.sender(samples=1, markers=True)
    session = rig.run("--eeg", "Amp", "--record", "Amp markers", "--minutes", 0.01).ended()
    assert (len(session.stream("Amp")), len(session.stream("Amp markers"))) == (1, 0)


def test_zeromq_loses_no_first_sample_finds_the_senders_clock_and_counts_what_it_drops(rig, quick):
    run, session = record(rig, quick, 5, zeromq=True, offset=-1234.5, ppm=100, jitter=0.02, garbage=True, gyro_rate=50)
    assert counter(session).tolist() == list(range(len(session.stream("EEG"))))
    assert sum(event.details["count"] for event in session.events if event.name == "message_dropped") == 3
    assert "3 × message dropped" in run.said
    np.testing.assert_allclose(pulse_errors_s(session), 0, atol=LOOSE_S)
    assert abs(session.stream("Gyro").times[-1] - session.stream("Vehicle").times[-1]) < 3


INT64_SENDER = """
import time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Ticks", "Counter", 1, 50, "int64", "ticks"))
outlet.do_push_sample = pylsl.lib.lib.lsl_push_sample_ltp  # on Windows, pylsl itself would refuse
print("on air", flush=True)
for tick in range(30_000):
    outlet.push_sample([2**60 + tick])
    time.sleep(0.02)
"""


@pytest.mark.skipif(sys.platform != "win32", reason="only on Windows does pylsl lack int64")
def test_a_stream_of_int64_is_listed_and_recorded(rig):
    rig.script(sys.executable, "-c", INT64_SENDER)
    assert "Ticks" in wakelane("streams").stdout
    run = rig.run("--eeg", "none", "--record", "Ticks")
    run.until_recorded(2)
    ticks = run.ctrl_c().stream("Ticks").values[:, 0]
    assert ticks[0] >= 2**60 and set(np.diff(ticks)) == {1}
