"""Steering from whichever device the subject uses."""

from collections.abc import Callable, Sequence
from typing import Literal, get_args

import pygame
from pygame.joystick import JoystickType

from acquisition.errors import InputError
from simulator.display.inputs import Input
from simulator.display.steering import wheel
from simulator.display.steering.calibration import Calibration, load_calibrations
from simulator.display.steering.response import SustainedMovement, mouse_steering, ramp_keys

Device = Literal["auto", "keyboard", "mouse", "wheel"]

_WHEEL_TAKES_OVER_AT = 0.04
"""With `auto`, the wheel steers once it has been turned by this share of full lock, which a bump does not do."""


class Controls:
    """Turns the devices' positions into steering. `active` is the device that steers now.

    Call `Window.poll`, `handle` and `steering` as often as you can. The mouse is the operator's, unless it is asked
    for by name. `width` gives the window's, across which a mouse steers.
    """

    def __init__(self, device: Device = "auto", width: Callable[[], int] = lambda: 1) -> None:
        if device not in get_args(Device):
            raise InputError(f"Cannot steer with {device!r}. Choose one of: {', '.join(get_args(Device))}.")
        self.active: Device = "keyboard" if device == "auto" else device
        self._automatic = device == "auto"
        self._width = width
        self._wants_wheel = device in ("auto", "wheel")
        # Read once: a damaged file must stop a session before it starts, not when a plug is touched.
        self._calibrations = load_calibrations() if self._wants_wheel else {}
        self._devices: list[JoystickType] = []
        self._wheel: JoystickType | None = None
        self._identity = ""
        self._calibration = Calibration()
        self._key_steering = 0.0
        self._direction = 0
        self._wheel_movement = SustainedMovement(_WHEEL_TAKES_OVER_AT)
        self._find_wheel()
        if device == "wheel" and self._wheel is None:
            raise InputError(wheel.NO_WHEEL)

    @property
    def uses_wheel(self) -> bool:
        """Whether the wheel steers. This stays true when it is unplugged, until another device takes over."""
        return self.active == "wheel"

    @property
    def wheel_missing(self) -> bool:
        """Whether the very wheel that was steering is unplugged."""
        return self.uses_wheel and self._wheel is None

    @property
    def calibrated(self) -> bool:
        return self._wheel is not None and self._identity in self._calibrations

    @property
    def details(self) -> dict[str, object]:
        """What a `steering_device` marker records of the device that steers now."""
        if self.uses_wheel and self._wheel is not None:
            return {"value": "wheel", "model": self._wheel.get_name(), "calibrated": self.calibrated}
        return {"value": self.active}

    @property
    def key_direction(self) -> int:
        """-1 or 1 while a steering key is held, else 0."""
        return _key_direction()

    def handle(self, inputs: Sequence[Input]) -> None:
        if wheel.was_plugged_or_unplugged(inputs):
            self._find_wheel()

    def steering(self, dt_s: float, elsewhere: int = 0) -> float:
        """Return the steering, from -1 (left) to 1, `dt_s` after the last call.

        `elsewhere` is the direction of an arrow key that goes to another window.
        """
        direction = _key_direction()
        wheel_steering = self._read_wheel()
        self._follow_keys(direction or elsewhere, dt_s)
        if self._automatic:
            self._choose_device(direction, wheel_steering, dt_s)
        if self.active == "wheel":
            return wheel_steering or 0.0
        if self.active == "mouse":
            return mouse_steering(_mouse_offset(self._width()))
        return self._key_steering

    def _follow_keys(self, direction: int, dt_s: float) -> None:
        # A key that has changed did so, on average, halfway since the last call.
        self._key_steering = ramp_keys(self._key_steering, self._direction, dt_s / 2)
        self._direction = direction
        self._key_steering = ramp_keys(self._key_steering, direction, dt_s / 2)

    def _choose_device(self, key_direction: int, wheel_steering: float | None, dt_s: float) -> None:
        wheel_moved = self._wheel_movement.update(wheel_steering, dt_s)
        if key_direction:
            self.active = "keyboard"
        elif wheel_moved:
            self.active = "wheel"

    def rumble(self, duration_s: float) -> bool:
        """Shake the wheel, and return whether it took the command."""
        # SDL takes a duration of 0 to mean for ever.
        return self._wheel is not None and self._wheel.rumble(1.0, 1.0, max(1, round(duration_s * 1000)))

    def can_rumble(self) -> bool:
        # SDL accepts a strength of zero without asking the device, so this asks for the faintest there is.
        return self._wheel is not None and self._wheel.rumble(1e-4, 1e-4, 1)

    def _read_wheel(self) -> float | None:
        if self._wheel is None or self._calibration.axis >= self._wheel.get_numaxes():
            return None
        return self._calibration.steering(self._wheel.get_axis(self._calibration.axis))

    def _find_wheel(self) -> None:
        self._devices = wheel.attached()
        candidates = self._devices if self._wants_wheel else []
        if self.uses_wheel and self._identity:
            # Pedals are often a device of their own, and must not stand in for an unplugged wheel.
            candidates = [device for device in candidates if wheel.identity(device) == self._identity]
        self._wheel = max(candidates, key=self._likelihood, default=None)
        if self._wheel is not None:
            self._identity = wheel.identity(self._wheel)
            self._calibration = self._calibrations.get(self._identity, Calibration())

    def _likelihood(self, device: JoystickType) -> tuple[bool, bool, bool]:
        """Rank a device: a calibrated one first, then one that calls itself a wheel, and pedals last."""
        name = device.get_name().lower()
        return wheel.identity(device) in self._calibrations, "wheel" in name, "pedal" not in name


def _key_direction() -> int:
    pressed = pygame.key.get_pressed()
    right = pressed[pygame.K_RIGHT] or pressed[pygame.K_d]
    left = pressed[pygame.K_LEFT] or pressed[pygame.K_a]
    return int(right) - int(left)


def _mouse_offset(width: int) -> float:
    return 2 * pygame.mouse.get_pos()[0] / width - 1
