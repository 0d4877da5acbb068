"""BrainFlow's synthetic and playback boards in whole sessions, and its Cyton driver on a mock serial port."""

import os
import queue
import select
import sys
import threading
import time

import numpy as np
import pytest

from acquisition.live.brainflow import source
from acquisition.live.source import Failed, Opened, Request, Samples
from tests.experiments.live.rig import PATIENCE_S
from tests.support import WAKELANE

pytestmark = pytest.mark.slow

LOST = (70, 100, 101, *range(130, 140))


def verifies(rig, run, quick):
    return rig.script(*WAKELANE, "replay", run.out, "--verify", *quick, ready=None).wait() == 0


def muse_file(path, width, rate_hz, per_packet, values):
    """As BrainFlow writes it: a packet's stamps are spread from the arrival of the one before to its own."""
    packets = np.delete(np.arange(round(120 * rate_hz / per_packet)), LOST)
    arrivals_s = 1.7e9 + (packets + 1) * per_packet / rate_hz
    rows = np.zeros((len(packets) * per_packet, width))
    rows[:, 0] = np.repeat((packets + 65_500) % 65_536, per_packet)
    rows[:, -2] = np.linspace(np.append(1.7e9, arrivals_s[:-1]), arrivals_s, per_packet + 1)[1:].T.ravel()
    values(rows, (per_packet * packets[:, None] + np.arange(per_packet)).ravel())
    np.savetxt(path, rows, "%.6f", "\t")
    return path


def test_a_played_muse_has_its_gyro_its_markers_and_gaps_of_the_true_length(rig, quick):
    def eeg(rows, numbers):
        rows[:, 1:5] = np.random.default_rng(0).normal(0, 10, (len(rows), 4))
        rows[:, 5], rows[:, 7] = numbers, 7 * (numbers == 1000)

    def motion(rows, _):
        rows[:, 4:7] = [1, 2, 3]

    files = muse_file(rig.folder / "eeg.csv", 8, 256, 12, eeg), muse_file(rig.folder / "aux.csv", 9, 52, 3, motion)
    address = "brainflow:playback_file?master_board=muse_2&file={}&file_aux={}".format(*files)
    run = rig.run("--eeg", address, "--rename", "TP9=Pz", *quick)
    run.until_recorded(10)
    session = run.ctrl_c()
    recorded, gyro = session.stream("EEG"), session.stream("Gyro")
    assert (recorded.info.channels[:4], recorded.info.rate_hz) == (("Pz", "AF7", "AF8", "TP10"), 256)
    assert (gyro.info.rate_hz, gyro.column("GyroZ")[0], gyro.info.units[0]) == (52, 3, "deg/s")
    numbers, gaps = recorded.column("other1"), dict(recorded.gaps)
    after = np.flatnonzero(np.diff(numbers) > 1) + 1
    assert numbers[0] == 0 and (np.diff(numbers)[after - 1] - 1).tolist() == [12, 24, 120]
    assert [256 * gaps[sample] for sample in after] == pytest.approx([12, 24, 120], rel=0.05)
    assert [e.onset_s for e in session.events if e.details.get("code") == 7] == [*recorded.times[numbers == 1000]]
    assert verifies(rig, run, quick)


def test_the_synthetic_board_outlives_a_recorder_and_its_log_stays_off_the_terminal(rig, quick):
    run = rig.run("--eeg", "brainflow:synthetic", *quick)
    run.until_recorded(4)
    run.child("recorder").kill()
    run.until_said("was restarted")
    run.record_more(4)
    session = run.ctrl_c()
    assert session.synthetic and "board_logger" not in run.said
    names = [stream.info.name for stream in session.streams if stream.info.type in ("EEG", "Gyro")]
    assert names == ["BrainFlow synthetic", "BrainFlow synthetic auxiliary"]
    assert all(session.stream(name).times[-1] > 7 for name in names)
    assert verifies(rig, run, quick)


def play_cyton(port, done):
    """Drops out after 100 samples, until it is started anew."""
    left = 0
    while not done.is_set():
        for command in os.read(port, 64) if select.select([port], [], [], 0.004)[0] else b"":
            left = 100 * (command == ord("b"))
            if command in b"vd":
                os.write(port, b"OpenBCI V3 8-16 channel$$$")
        if left:
            left -= 1
            os.write(port, bytes([0xA0, 99 - left, *(0, 4, 0) * 8, *[0] * 6, 0xC0]))


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_board_that_drops_out_is_connected_again(monkeypatch):
    monkeypatch.setattr(source, "GONE_S", 1.0)
    (port, terminal), done, reports, heard = os.openpty(), threading.Event(), queue.SimpleQueue(), []
    (cyton := threading.Thread(target=play_cyton, args=(port, done))).start()
    board = source.BrainFlowSource(Request(f"brainflow:cyton?serial_port={os.ttyname(terminal)}"), reports.put)
    board.start()
    try:
        deadline = time.monotonic() + PATIENCE_S
        while sum(isinstance(report, Opened) for report in heard) < 2 or not isinstance(heard[-1], Samples):
            heard.append(reports.get(timeout=deadline - time.monotonic()))
            assert not isinstance(heard[-1], Failed), heard[-1]
    finally:
        board.stop()
        board.join()
        done.set()
        cyton.join()
        for descriptor in (port, terminal):
            os.close(descriptor)
    assert "stream_lost" in [getattr(report, "kind", "") for report in heard]
    np.testing.assert_allclose(heard[-1].values[:, :8], 1024 * 4.5e6 / 24 / (2**23 - 1), rtol=1e-6)
