import math

import numpy as np
import pytest

from experiments.live.station.pacing import FrameLog, FramePacer
from experiments.protocol.protocol import Protocol
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display.steering.trace import SteeringTrace
from simulator.vehicle import STEP_S

pytestmark = pytest.mark.slow


def paced(rate_hz, refresh_hz, deadline_s=0.0, frames=600):
    """The times between frames and spent waiting in the driver, whose screen wants a frame `deadline_s` early."""
    pacer, now_s, shown_s, waits_s = FramePacer(rate_hz, 1 / refresh_hz, 0.0), 0.0, [], []
    for _ in range(frames):
        ready_s = now_s + 0.003
        handed_s = max(ready_s, pacer.hand_over_s)
        now_s = math.ceil((handed_s + deadline_s) * refresh_hz) / refresh_hz
        pacer.shown(ready_s, now_s)
        shown_s.append(now_s)
        waits_s.append(now_s - handed_s)
    return np.diff(shown_s)[20:], np.array(waits_s[20:])


@pytest.mark.parametrize(("refresh_hz", "frames_hz"), [(59.94, 59.94), (75, 75), (120, 60), (144, 72), (50, 50)])
def test_with_vsync_frames_are_even_and_the_driver_holds_up_input_for_4_ms_at_most(refresh_hz, frames_hz):
    between_s, waits_s = paced(60, refresh_hz)
    assert between_s == pytest.approx(1 / frames_hz)
    assert waits_s.max() < 0.0041


def test_a_compositor_that_wants_its_frames_early_does_not_halve_the_rate():
    assert paced(60, 60, deadline_s=0.0075)[0] == pytest.approx(1 / 60)


def test_looking_once_a_frame_is_known_to_cost_5_ms():
    log = FrameLog(1 / 60)
    log.add_frame(1 / 60, 0.005, 0.004)
    log.add_gap(1 / 60)
    assert log.take()["input_sd_ms"] == 4.81


@pytest.mark.parametrize("after_s", [0.3003, 0.3051, 0.3098])
def test_a_response_is_timed_between_the_physics_steps(after_s):
    protocol = Protocol(blocks=[{"kind": "drive", "task": "lane-departure", "minutes": 1}])
    runner, trace = ProtocolRunner(protocol, 1), SteeringTrace()
    runner.start()
    while len(runner.events) < 2:
        runner.step(0.0)
    drift = runner.events[1]
    against = -1 if drift.name.endswith("right") else 1
    for time_s in np.arange(0, 0.5, 0.001):
        # A jerk of the wheel, over within 4 ms, that passes the threshold at `after_s`.
        trace.add(drift.onset_s + time_s, against * np.clip(0.04 + 20 * (time_s - after_s), 0, 0.08))
    while len(runner.events) < 3:
        end_s = runner.time_s + STEP_S
        runner.step(trace.at(end_s), within=trace.during(runner.time_s, end_s))
        trace.forget(runner.time_s)
    assert runner.events[2].name == "response_onset"
    assert runner.events[2].onset_s - drift.onset_s == pytest.approx(after_s, abs=1e-6)
