import pygame
import pytest

from acquisition.errors import InputError
from simulator.display import Calibration, Controls, Input, calibrate_wheel
from simulator.display.steering.calibration import (
    calibration_path,
    fit_calibration,
    load_calibrations,
    save_calibration,
)
from simulator.display.steering.calibration_screen import Calibrator

ENTER = [Input("key", "return")]


def test_the_axis_that_goes_both_ways_wins_over_a_pedal_that_goes_further():
    calibration = fit_calibration([[-1, 0, 0.02]], left=[1, -1, 0.22], right=[-1, -1, -0.28])
    assert calibration.axis == 2
    assert calibration.inverted
    assert [calibration.steering(raw) for raw in (0.9, 0.22, 0.02, -0.28)] == [-1, -1, 0, 1]


def test_the_dead_zone_covers_jitter_and_has_no_step_at_its_edge():
    calibration = fit_calibration([[0.01], [-0.01], [0.0]] * 5, [-1], [1])
    assert calibration.steering(0.01) == 0
    assert 0 < calibration.steering(calibration.dead_zone + 0.001) < 0.002


def test_a_wheel_that_was_not_turned_starts_again_with_a_notice():
    calibrator = Calibrator()
    assert not any(calibrator.update({"wheel": [0, -1]}, ENTER) for _ in range(3))
    assert calibrator.step == 0
    assert "No axis moved" in calibrator.notice


def test_the_device_that_moved_is_chosen():
    calibrator = Calibrator()
    for raw in (0, -0.2, 0.2):
        calibrator.update({"pedals": [-1], "wheel": [raw]}, ENTER)
    assert calibrator.result == ("wheel", Calibration(0, -0.2, 0, 0.2))


def test_unplugging_starts_the_calibration_again():
    calibrator = Calibrator()
    calibrator.update({"wheel": [0]}, ENTER)
    calibrator.update({}, ENTER)
    assert (calibrator.step, calibrator.result) == (0, None)


def test_the_screen_calibrates_a_wheel_that_controls_then_use(window, plug_in, monkeypatch):
    wheel = plug_in()
    wheel.move(0, -1)

    def operator():
        for raw in (0.0, 0.4, -0.4, 0.0):
            wheel.move(2, raw)
            yield
            wheel.button(True)
            yield
            wheel.button(False)

    actions = operator()
    monkeypatch.setattr(pygame.time, "wait", lambda _: next(actions))
    assert calibrate_wheel(window).axis == 2
    controls = Controls("wheel")
    wheel.move(2, -0.2)
    window.poll()
    assert controls.calibrated
    assert controls.steering(0.01) == pytest.approx(0.5, abs=0.01)


def test_cancelling_saves_nothing(window, plug_in):
    plug_in()
    pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.K_ESCAPE))
    assert calibrate_wheel(window) is None
    assert not calibration_path().exists()


def test_each_device_keeps_its_own_calibration():
    save_calibration("one", Calibration(axis=1))
    save_calibration("two", Calibration(axis=2))
    assert load_calibrations() == {"one": Calibration(axis=1), "two": Calibration(axis=2)}


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\xfe",
        b"[]",
        b'{"version": 1}',
        b'{"version": 2, "wheels": {}}',
        b'{"version": 1, "wheels": {"w": {"axis": 0.5}}}',
        b'{"version": 1, "wheels": {"w": {"left": NaN}}}',
        b'{"version": 1, "wheels": {"w": {"left": 0.5}}}',
    ],
)
def test_a_damaged_file_is_named_and_never_overwritten(content):
    calibration_path().parent.mkdir()
    calibration_path().write_bytes(content)
    with pytest.raises(InputError, match=r"wheels\.json.*calibrate again"):
        save_calibration("one", Calibration())
    assert calibration_path().read_bytes() == content
