"""The attached wheels, joysticks and game pads."""

from collections.abc import Sequence

import pygame
from pygame.joystick import JoystickType

from simulator.display.inputs import Input

NO_WHEEL = "No steering wheel or joystick was found. Plug one in, or steer with the keyboard or the mouse."


def attached() -> list[JoystickType]:
    """Open every device that has an axis. SDL reports buttons only while the result is kept."""
    pygame.joystick.init()
    devices = []
    for index in range(pygame.joystick.get_count()):
        try:
            devices.append(pygame.joystick.Joystick(index))
        except pygame.error:
            continue  # Unplugged since it was counted; its own event follows.
    return [device for device in devices if device.get_numaxes()]


def wheel_names() -> list[str]:
    return [device.get_name() for device in attached()]


def identity(device: JoystickType) -> str:
    """Return a name for the device that stays the same when it is plugged in again."""
    return f"{device.get_name()} ({device.get_guid()})"


def read_axes(device: JoystickType) -> list[float]:
    return [device.get_axis(axis) for axis in range(device.get_numaxes())]


def was_plugged_or_unplugged(inputs: Sequence[Input]) -> bool:
    return any(item.kind in ("wheel_lost", "wheel_found") for item in inputs)
