"""Real keys on a real X server, while the window does not have the focus."""

import ctypes.util
import shutil
import time
from contextlib import closing

import pytest

from experiments.live.station.subject_station import SubjectStation
from experiments.protocol.protocol import Protocol
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Window
from simulator.display.screen.choice import Screen
from tests.experiments.live.x_server import Keyboard, start_xvfb

import pygame  # isort: skip

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not (shutil.which("Xvfb") and ctypes.util.find_library("Xtst")), reason="Xvfb or libXtst is not installed"
    ),
]


class Seat:
    def __init__(self, *blocks):
        protocol = Protocol(blocks=blocks, display={"size": (160, 120), "vsync": False})
        self.station = SubjectStation(protocol, virtual=False, will_alert=False, sound_optional=True)
        self.runner, self.close = ProtocolRunner(protocol, 1), self.station.close
        self.station.start(self.runner)

    def frames(self, count=12):
        station, runner = self.station, self.runner
        for _ in range(count):
            station.listener.listen(runner.time_s)
            station.act_on_input(runner, 0.01)
            runner.step(station.listener.steering.at(runner.time_s))

    def hold(self, keyboard, key):
        """Returns how far that steered."""
        self.frames(110)
        keyboard.set(key, True)
        self.frames()
        steering = self.runner.state.steering
        keyboard.set(key, False)
        self.frames()
        return round(steering, 1)

    def move_focus(self, keyboard, *, here):
        self.frames(2)
        while True:
            keyboard.focus(self.station.window.native.handle if here else 0)
            time.sleep(0.25)  # SDL waits a moment before it believes a change of focus
            self.frames(1)
            if self.station.window.native.focused == here:
                return

    def marked(self, part):
        return [event.name for event in self.runner.events if part in event.name]


DRIVE, PVT, RATING = {"kind": "drive", "minutes": 1}, {"kind": "pvt", "wait_s": (9, 9)}, {"kind": "rating"}


@pytest.fixture
def display(rig, monkeypatch, tmp_path):
    env = start_xvfb(rig, (320, 240)) | {"WAKELANE_CONFIG": str(tmp_path)}
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    return env["DISPLAY"]


@pytest.mark.parametrize("xinput", [True, False])
def test_a_shared_keyboard_works_without_the_focus_except_while_the_operator_types(display, monkeypatch, xinput):
    if not xinput:
        monkeypatch.setattr("simulator.display.focus.desktop.XInputKeys", lambda _: ctypes.CDLL("libmissing.so"))
    with closing(Seat(PVT, DRIVE, RATING)) as seat, Keyboard(display) as keyboard:
        seat.move_focus(keyboard, here=False)
        seat.hold(keyboard, "space")
        seat.runner.advance()
        assert [seat.hold(keyboard, key) for key in ("left", "a", "left")] == [-0.1, 0, 0]
        seat.frames(400)
        assert seat.hold(keyboard, "right") == 0.1
        seat.runner.advance()
        seat.hold(keyboard, "3")
    assert seat.marked("pvt_") == ["pvt_false_start"] and seat.marked("focus_lost")
    assert seat.marked("typing") == ["operator_typing", "operator_typing_end"]
    assert seat.runner.block.kind == "rating"


def test_of_two_keyboards_only_the_subjects_counts(display):
    with (
        closing(Seat(DRIVE, PVT, RATING, DRIVE)) as seat,
        Keyboard(display) as operator,
        Keyboard(display, second=True) as subject,
    ):
        seat.move_focus(operator, here=True)
        assert [seat.hold(subject, "left") for _ in range(3)] == [-0.1] * 3
        seat.move_focus(operator, here=False)
        assert [seat.hold(operator, key) for key in ("left", "x", "x", "x")] == [0] * 4
        assert seat.hold(subject, "right") == 0.1
        for key in ("space", "3"):
            seat.runner.advance()
            seat.hold(operator, "x")
            seat.hold(operator, key)
            assert not seat.marked("sleepiness_rating")
            seat.hold(subject, key)
    assert seat.marked("pvt_") == ["pvt_false_start"] and not seat.marked("typing")
    assert [event.details["value"] for event in seat.runner.events if event.name == "sleepiness_rating"] == [3]


@pytest.mark.parametrize("full_screen", [False, True])
def test_the_window_is_kept_on_top_until_it_lands_on_the_operators_screen(display, monkeypatch, full_screen):
    monkeypatch.setattr("simulator.display.window.subject_screen", lambda _: (Screen(2, (320, 240)), ""))
    with Window(size=(160, 120), full_screen=full_screen, for_subject=True) as window:
        window.lock(True)
        assert window.native.always_on_top
        size = window.native.size
        pygame.event.post(pygame.event.Event(pygame.WINDOWDISPLAYCHANGED, display_index=0))
        window.poll()
        assert not window.native.always_on_top
        assert window.native.size == size
