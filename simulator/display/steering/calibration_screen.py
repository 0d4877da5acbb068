"""The screen that leads the operator through calibrating a wheel."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import pygame

from acquisition.errors import InputError
from simulator.display.inputs import Input
from simulator.display.steering import wheel
from simulator.display.steering.calibration import Calibration, fit_calibration, load_calibrations, save_calibration
from simulator.display.window import Window


class _Step(IntEnum):
    CENTRE = 0
    LEFT = 1
    RIGHT = 2
    TRY_OUT = 3


_INSTRUCTIONS = {
    _Step.CENTRE: "Centre the wheel and let go of the pedals.",
    _Step.LEFT: "Turn the wheel a quarter turn to the left and hold it there.",
    _Step.RIGHT: "Turn the wheel a quarter turn to the right and hold it there.",
    _Step.TRY_OUT: "Turn the wheel. The dot should follow it, and reach each end at a quarter turn.",
}
_FRAME_MS = 15
_REST_FRAMES = 40
"""The centre and its jitter are taken from the last frames before the first step is confirmed."""

Readings = dict[str, list[float]]
"""Every axis of every device, by device."""


class CalibratedDevice(NamedTuple):
    device: str
    calibration: Calibration


class Calibrator:
    """Goes through the steps, apart from screen and devices. `result` is that of the device that moved most."""

    def __init__(self) -> None:
        self.restart("")

    def restart(self, notice: str) -> None:
        self.step = _Step.CENTRE
        self.notice = notice
        self.result: CalibratedDevice | None = None
        self._rest: deque[Readings] = deque(maxlen=_REST_FRAMES)
        self._left: Readings = {}

    def update(self, readings: Readings, inputs: Sequence[Input]) -> bool:
        """Take a frame's readings and inputs, and return whether the result has been accepted."""
        if self._rest and _axis_counts(readings) != _axis_counts(self._rest[-1]):
            self.restart("A device was plugged in or unplugged.")
        if Input("key", "backspace") in inputs:
            self.restart("")
        if self.step == _Step.CENTRE:
            self._rest.append(readings)
        if readings and any(item.confirms for item in inputs):
            return self._confirm(readings)
        return False

    def _confirm(self, readings: Readings) -> bool:
        if self.step == _Step.TRY_OUT:
            return True
        confirmed = self.step
        self.step = _Step(confirmed + 1)
        self.notice = ""
        if confirmed == _Step.LEFT:
            self._left = readings
        elif confirmed == _Step.RIGHT:
            self._fit(readings)
        return False

    def _fit(self, right: Readings) -> None:
        fits = []
        problem = ""
        for device in right:
            rest = [readings[device] for readings in self._rest]
            try:
                fits.append(CalibratedDevice(device, fit_calibration(rest, self._left[device], right[device])))
            except InputError as error:
                problem = str(error)
        if fits:
            self.result = max(fits, key=lambda fit: abs(fit.calibration.right - fit.calibration.left))
        else:
            self.restart(problem)


def calibrate_wheel(window: Window) -> Calibration | None:
    """Run the screen, and store and return the result. If the operator cancels, nothing is stored."""
    load_calibrations()  # A damaged file is better reported before the work than after it.
    devices = wheel.attached()
    if not devices:
        raise InputError(wheel.NO_WHEEL)
    calibrator = Calibrator()
    while True:
        inputs = window.poll()
        if Input("quit") in inputs or Input("key", "escape") in inputs:
            return None
        if wheel.was_plugged_or_unplugged(inputs):
            devices = wheel.attached()
        readings = {wheel.identity(device): wheel.read_axes(device) for device in devices}
        if calibrator.update(readings, inputs) and calibrator.result:
            save_calibration(*calibrator.result)
            return calibrator.result.calibration
        _draw(window, calibrator, readings)
        window.flip()
        pygame.time.wait(_FRAME_MS)


def _draw(window: Window, calibrator: Calibrator, readings: Readings) -> None:
    text = (
        f"{calibrator.notice}\n\nStep {calibrator.step + 1} of {len(_INSTRUCTIONS)}\n{_INSTRUCTIONS[calibrator.step]}"
    )
    if not readings:
        window.draw_text("The wheel is unplugged. Plug it in again.", footer="Esc: cancel")
    elif calibrator.result is None:
        window.draw_text(text, footer="Enter or a wheel button: next   ·   Esc: cancel")
    else:
        device, calibration = calibrator.result
        footer = "Enter or a wheel button: save   ·   Backspace: start again   ·   Esc: cancel"
        window.draw_gauge(text, calibration.steering(readings[device][calibration.axis]), footer=footer)


def _axis_counts(readings: Readings) -> dict[str, int]:
    return {device: len(axes) for device, axes in readings.items()}
