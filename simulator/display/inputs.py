"""What the subject did, free of pygame's types."""

from dataclasses import dataclass
from typing import Literal

import pygame

_KEYPAD = {getattr(pygame, f"K_KP{digit}"): str(digit) for digit in range(10)} | {pygame.K_KP_ENTER: "return"}


@dataclass(frozen=True)
class Input:
    """A key, button, click or change of the window or the wheel.

    `key` is pygame's name for a key, or a button's number. A click's `x` and `y` run from 0 to 1.
    """

    kind: Literal["quit", "minimised", "key", "button", "click", "wheel_lost", "wheel_found"]
    key: str = ""
    x: float = 0.0
    y: float = 0.0

    @property
    def confirms(self) -> bool:
        return self.kind == "button" or (self.kind == "key" and self.key in ("return", "space"))


_WITHOUT_DETAILS = {
    pygame.QUIT: Input("quit"),
    pygame.WINDOWCLOSE: Input("quit"),
    pygame.WINDOWMINIMIZED: Input("minimised"),
    pygame.JOYDEVICEREMOVED: Input("wheel_lost"),
    pygame.JOYDEVICEADDED: Input("wheel_found"),
}


def translate(event: pygame.event.Event, window_size: tuple[int, int]) -> Input | None:
    """Turn one of pygame's events into an input, or into None if it is of no interest."""
    if event.type == pygame.KEYDOWN:
        return Input("key", _key_name(event))
    if event.type == pygame.JOYBUTTONDOWN:
        return Input("button", str(event.button))
    if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
        x, y = event.pos
        width, height = window_size
        return Input("click", x=pygame.math.clamp(x / width, 0.0, 1.0), y=pygame.math.clamp(y / height, 0.0, 1.0))
    return _WITHOUT_DETAILS.get(event.type)


def _key_name(event: pygame.event.Event) -> str:
    # By position, because the digit row of a French keyboard types other characters.
    scancode = getattr(event, "scancode", 0)
    if pygame.KSCAN_1 <= scancode <= pygame.KSCAN_9:
        return str(scancode - pygame.KSCAN_1 + 1)
    if scancode == pygame.KSCAN_0:
        return "0"
    return _KEYPAD.get(event.key) or pygame.key.name(event.key)
