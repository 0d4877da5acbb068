"""A whole session with another simulator's car."""

import sys
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from experiments.session.resume import resume
from tests.experiments.live.rig import free_address
from tests.support import WAKELANE

pytestmark = pytest.mark.slow

PROTOCOL = """
[udp]
format = "binary"
byte_order = "big"
fields = [
  { name = "Clock", type = "double", kind = "time", unit = "ms" },
  { padding = 4 },
  { name = "Left", type = "float32", kind = "deviation", unit = "m", scale = -1 },
  { name = "SteeringWheelAngle", type = "int16", unit = "deg", scale = 0.1 },
]
[alerts]
hold_s = 0
refractory_s = 1
withheld_share = 0.5
[[blocks]]
kind = "drive"
minutes = 0.05
alerts = false
[[blocks]]
kind = "rating"
[[blocks]]
kind = "drive"
minutes = 10
"""


def named(session, name):
    return [event for event in session.events if event.name == name]


def test_a_udp_simulator_is_the_car_and_hears_of_given_alerts_only_and_outlives_a_recorder(rig, quick):
    port = free_address().rpartition(":")[2]
    (protocol := rig.folder / "own.toml").write_text(PROTOCOL)
    Path(quick[1].rpartition(":")[0]).write_text(Path(quick[1].rpartition(":")[0]).read_text().replace("20.0", "0.0"))
    simulator = rig.script(sys.executable, Path(__file__).with_name("udp_simulator.py"), port)
    run = rig.run(protocol, "--virtual", "--vehicle", f"udp://127.0.0.1:{port}", "--keep-artifacts", *quick)
    run.until(lambda session: len(named(session, "block_start")) == 2)
    run.child("recorder").kill()
    run.until_said("was restarted")
    run.until(lambda s: len(named(s, "alert")) > 1 and named(s, "withheld") and named(s, "message_dropped"))
    session = run.ctrl_c()

    replies = [tuple(map(int, line.split())) for line in simulator.stdout]
    assert [reply for reply in replies if reply[1]] == [(1, 1, 1, 3, 2000)] * len(named(session, "alert"))
    states = [state for state, _ in groupby(reply[2] for reply in replies)]
    assert states[:2] == [0, 1] and states[-2:] == [1, 5] and set(states[2:-2]) <= {3}
    (car,) = [stream for stream in session.streams if stream.info.type == "Vehicle"]
    assert (car.info.name, car.info.rate_hz) == ("UDP simulator", 50)
    assert car.column("deviation").max() == 48 and car.column("deviation").min() == -8
    np.testing.assert_allclose(car.column("steering"), 10)
    assert rig.script(*WAKELANE, "replay", run.out, "--verify", *quick, ready=None).wait() == 0
    assert resume(run.out, None, None, {}, quick[1:])[0].protocol.udp.byte_order == "big"
