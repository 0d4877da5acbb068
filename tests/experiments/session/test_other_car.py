"""With another simulator's car, ours leaves no trace, and only driven time counts."""

from pathlib import Path

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo
from experiments.evaluation.scoring.alerts import lane_departures
from experiments.live.plan import Plan
from experiments.live.processes.replies import ReplySchedule
from experiments.protocol.protocol import Protocol
from experiments.session.resume import _last_position
from experiments.session.setup import Setup, Virtual
from experiments.session.simulated_drive import SimulatedDrive
from experiments.training.targets import Target

DRIVE = {"kind": "drive", "minutes": 1}
UDP = {"vehicle": "udp://127.0.0.1:5600"}


def setup_of(**sections):
    return Setup(Protocol(**{"blocks": [DRIVE], "streams": UDP} | sections), "S1", 1, Path("unused.xdf"), Virtual())


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"blocks": [DRIVE | {"task": "lane-departure"}], "streams": {"vehicle": "Car"}}, "Lane-departure trials"),
        ({"alerts": {"trigger": "drift"}}, "watches Wakelane's own car"),
        ({"streams": {"vehicle": "udp://0.0.0.0:5600"}}, "--network lab"),
        ({"udp": {"reply_to": "udp://192.0.2.1:5601"}}, "--network lab"),
        ({"udp": {"reply_to": "udp://localhost:5600"}}, "where Wakelane listens"),
        ({"streams": {"vehicle": "udp://127.0.0.1"}}, "not a UDP address"),
        ({"streams": {"eeg": UDP["vehicle"]}}, "with --vehicle"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_opens(sections, reason):
    with pytest.raises(InputError, match=reason):
        Plan(setup_of(**sections)).check()


def test_the_simulator_is_told_each_state_and_no_withheld_alert():
    blocks = [{"kind": "break"}, DRIVE, {"kind": "rating"}]
    drive = SimulatedDrive(setup_of(blocks=blocks, alerts={"withheld_share": 1}), unattended=True, own_car=False)
    runner, cues = drive.runner, ReplySchedule(drive.runner)
    for act, expected in (
        (drive.step, [("state", "waiting")]),
        (runner.start, [("state", "screen")]),
        (runner.advance, [("state", "drive")]),
        (lambda: runner.trigger("any", 0.0), []),
        (lambda: runner.manual_alert(0.0), [("alert", "drive")]),
        (lambda: runner.pause("why not"), [("state", "pause")]),
        (runner.resume, [("state", "drive")]),
        (runner.advance, [("state", "rating")]),
        (runner.advance, [("state", "end")]),
    ):
        act()
        assert [(reply.event, reply.state) for reply in cues.due(drive.take_events(), 0.0)] == expected
    assert "Vehicle" not in {*drive.streams, *drive.take_signals()}


def test_targets_and_resuming_count_only_driven_time_at_any_frame_rate():
    times = np.concatenate([np.arange(0, 50, 1 / 60), np.arange(50, 100, 1 / 30)])
    held = (times < 10) | ((times >= 30) & (times < 40)) | ((times >= 60) & (times < 80))
    car = Stream.from_array(StreamInfo("Car", "Vehicle", 60, ("deviation",)), times, np.where(held, 99.0, 2.0)[:, None])
    starts = [
        Event(onset_s, "block_start", details={"block": block, "kind": kind, "elapsed_s": 0.0, "triggers": 0})
        for block, (onset_s, kind) in enumerate([(10, "drive"), (30, "rating"), (40, "drive")])
    ]
    session = Session(Path("killed.xdf"), (car,), (*starts, Event(60, "pause"), Event(80, "resume")))
    assert set(Target("deviation").labels(session).values) == {2.0}
    assert not len(lane_departures(session))
    assert _last_position(session).elapsed_s == pytest.approx(40, abs=0.1)
