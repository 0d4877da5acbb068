"""The screen that leads the operator through calibrating a wheel."""

from collections import deque
from collections.abc import Sequence

import pygame

from acquisition.errors import InputError
from simulator.display.inputs import Input
from simulator.display.steering import wheel
from simulator.display.steering.calibration import Calibration, fit_calibration
from simulator.display.steering.calibration_file import load_calibrations, save_calibration
from simulator.display.window import Window

_STEPS = (
    "Centre the wheel and let go of the pedals.",
    "Turn the wheel a quarter turn to the left and hold it there.",
    "Turn the wheel a quarter turn to the right and hold it there.",
    "Turn the wheel. The dot should follow it, and reach each end at a quarter turn.",
)
_FRAME_MS = 15
_REST_FRAMES = 40

Readings = dict[str, list[float]]
"""Every axis of every device, by device."""


class Calibrator:
    """The steps, apart from screen and devices. `result` is the device that moved, and its calibration."""

    def __init__(self) -> None:
        self.restart("")

    def restart(self, notice: str) -> None:
        self.step = 0
        self.notice = notice
        self.result: tuple[str, Calibration] | None = None
        self._rest: deque[Readings] = deque(maxlen=_REST_FRAMES)
        self._left: Readings = {}

    def update(self, readings: Readings, inputs: Sequence[Input]) -> bool:
        """Whether the result has been accepted."""
        if self._rest and _shape(readings) != _shape(self._rest[-1]):
            self.restart("A device was plugged in or unplugged.")
        if Input("key", "backspace") in inputs:
            self.restart("")
        if self.step == 0:
            self._rest.append(readings)
        if not readings or not any(item.confirms for item in inputs):
            return False
        if self.step == 3:
            return True
        self.notice = ""
        self.step += 1
        if self.step == 2:
            self._left = readings
        elif self.step == 3:
            self._fit(readings)
        return False

    def _fit(self, right: Readings) -> None:
        fits, problem = [], ""
        for device in right:
            rest = [readings[device] for readings in self._rest]
            try:
                fits.append((device, fit_calibration(rest, self._left[device], right[device])))
            except InputError as error:
                problem = str(error)
        if fits:
            self.result = max(fits, key=lambda fit: abs(fit[1].right - fit[1].left))
        else:
            self.restart(problem)


def calibrate_wheel(window: Window) -> Calibration | None:
    """Runs the screen and remembers the result. None if the operator cancels; nothing is saved then."""
    load_calibrations()  # A damaged file is better reported before the work than after it.
    devices = wheel.attached()
    if not devices:
        raise InputError(wheel.NO_WHEEL)
    calibrator = Calibrator()
    while True:
        inputs = window.poll()
        if Input("quit") in inputs or Input("key", "escape") in inputs:
            return None
        if any(item.kind in ("wheel_lost", "wheel_found") for item in inputs):
            devices = wheel.attached()
        readings = {wheel.identity(device): wheel.read_axes(device) for device in devices}
        if calibrator.update(readings, inputs) and calibrator.result:
            save_calibration(*calibrator.result)
            return calibrator.result[1]
        _draw(window, calibrator, readings)
        window.flip()
        pygame.time.wait(_FRAME_MS)


def _draw(window: Window, calibrator: Calibrator, readings: Readings) -> None:
    text = f"{calibrator.notice}\n\nStep {calibrator.step + 1} of {len(_STEPS)}\n{_STEPS[calibrator.step]}"
    if not readings:
        window.draw_text("The wheel is unplugged. Plug it in again.", footer="Esc: cancel")
    elif calibrator.result is None:
        window.draw_text(text, footer="Enter or a wheel button: next   ·   Esc: cancel")
    else:
        device, calibration = calibrator.result
        footer = "Enter or a wheel button: save   ·   Backspace: start again   ·   Esc: cancel"
        window.draw_gauge(text, calibration.steering(readings[device][calibration.axis]), footer=footer)


def _shape(readings: Readings) -> dict[str, int]:
    return {device: len(axes) for device, axes in readings.items()}
