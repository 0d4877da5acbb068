"""MNE-LSL as sender and as receiver, and two computers made of network namespaces."""

import json
import os
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pytest

import wakelane as api
from tests.experiments.live.rig import counter
from tests.support import WAKELANE, simulated

pytestmark = pytest.mark.slow

MNE_SENDER = """
import time, mne, numpy as np
from mne_lsl.player import PlayerLSL
volts = np.random.default_rng(0).normal(0, 1e-5, (3, 60_000))
raw = mne.io.RawArray(volts, mne.create_info(["Cz", "Pz", "P3"], 500.0, "eeg"), verbose="error")
mne.set_log_level("error")
player = PlayerLSL(raw, chunk_size=50, name="From MNE", source_id="mne").start()
print("on air", flush=True)
time.sleep(600)
"""
MNE_RECEIVER = """
import json, time, mne_lsl
from mne_lsl.stream import StreamLSL
mne_lsl.set_log_level("error")
stream = StreamLSL(60, name="Virtual EEG").connect(timeout=60)
while stream.n_new_samples < 500:
    time.sleep(0.1)
print(json.dumps([stream.ch_names, stream.info["sfreq"], stream.get_data(1.0, picks="Cz")[0][0].tolist()]), flush=True)
stream.disconnect()
"""


def test_mne_lsl_can_send(rig):
    rig.script(sys.executable, "-c", MNE_SENDER)
    run = rig.run("--eeg", "From MNE", "--detector", "alpha-shift")
    run.until_recorded(4)
    eeg = run.ctrl_c().stream("EEG")
    assert (eeg.info.channels, eeg.info.rate_hz) == (("Cz", "Pz", "P3"), 500)
    sent_uv = np.random.default_rng(0).normal(0, 10, (3, 60_000)).T
    first = np.abs(sent_uv - eeg.values[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(eeg.values, sent_uv[first : first + len(eeg)], atol=1e-4)


def test_mne_lsl_can_receive(rig):
    source = simulated(rig.folder / "source.xdf", minutes=1.5)
    rig.script(*WAKELANE, "replay", source, "--stream", ready=None)
    labels, rate_hz, received = json.loads(rig.script(sys.executable, "-c", MNE_RECEIVER, ready=None).stdout.readline())
    sent = api.read_session(source).stream("EEG")
    assert (tuple(labels), rate_hz) == (sent.info.channels, 250)
    first = sent.column("Cz").tolist().index(received[0])
    assert received == sent.column("Cz")[first : first + 250].tolist()


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def two_computers():
    """Each has one cable, to the other, so even stock LSL multicast goes nowhere else."""
    names = [f"wakelane-{uuid.uuid4().hex[:8]}" for _ in range(2)]
    if (
        sys.platform != "linux"
        or not shutil.which("ip")
        or os.geteuid()
        or subprocess.run(["ip", "netns", "add", names[0]]).returncode
    ):
        pytest.skip("network namespaces need Linux, root and iproute2")
    try:
        ip("netns", "add", names[1])
        ip("-n", names[0], "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "link", "set", "cable", "addrgenmode", "none")
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "cable")
            ip("-n", name, "link", "set", "lo", "up")
            ip("-n", name, "link", "set", "cable", "up")
            ip("-n", name, "route", "add", "default", "dev", "cable")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def test_by_default_nothing_leaves_the_machine_and_the_lab_network_reaches_another(two_computers, rig):
    (stock := rig.folder / "stock.cfg").write_text("[log]\nlevel = -2\n")
    here, there = (["ip", "netns", "exec", name, "env", "-u", "LSLAPICFG"] for name in two_computers)
    rig.sender(prefix=[*there, f"LSLAPICFG={stock}"])
    rig.sender(prefix=there, address="tcp://192.0.2.2:5556", name="Head", gyro_rate=50)

    local = rig.run("--virtual", "--minutes", 0.02, prefix=here).ended()
    assert len(local.stream("EEG"))
    assert json.loads(subprocess.check_output([*here, *WAKELANE, "streams", "--json"])) == {"streams": []}
    (cable,) = json.loads(ip("-n", two_computers[0], "-json", "-statistics", "link", "show", "cable"))
    assert cable["stats64"]["tx"]["packets"] == 0

    run = rig.run("--network", "lab", "--eeg", "Amp", "--gyro", "tcp://192.0.2.2:5556#Head gyro", prefix=here)
    run.until_recorded(4)
    session = run.ctrl_c()
    assert counter(session).tolist() == list(range(len(session.stream("EEG"))))
    assert len(session.stream("Head gyro")) > 100
    (found,) = json.loads(subprocess.check_output([*here, *WAKELANE, "streams", "--json", "--network", "lab"]))[
        "streams"
    ]
    assert found["samples"] > 250
