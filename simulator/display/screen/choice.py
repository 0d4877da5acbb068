"""The attached screens, and which of them is the subject's."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pygame

from acquisition.errors import InputError
from simulator.display.config import config_path, save_config

INVISIBLE_DRIVERS = ("dummy", "offscreen", "evdev")
_FILE, _VERSION = "screen.json", 1


@dataclass(frozen=True)
class Screen:
    """Number 1 is the system's main screen. `refresh_hz` is what the system declares, or 0."""

    number: int
    size: tuple[int, int]
    refresh_hz: int = 0

    def __str__(self) -> str:
        return f"screen {self.number} ({self.size[0]} × {self.size[1]})"


@contextmanager
def _video() -> Iterator[None]:
    started = pygame.display.get_init()
    try:
        pygame.display.init()
        yield
    finally:
        if not started:
            pygame.display.quit()


def display_available() -> bool:
    """Whether a window would be seen. Without a display, SDL quietly falls back to drawing nowhere."""
    try:
        with _video():
            return pygame.display.get_driver() not in INVISIBLE_DRIVERS
    except pygame.error:
        return False


def attached_screens() -> list[Screen]:
    try:
        with _video():
            driver = pygame.display.get_driver()
            if driver in INVISIBLE_DRIVERS and driver not in os.environ.get("SDL_VIDEODRIVER", "").lower():
                raise pygame.error("no screen was found")
            found = zip(pygame.display.get_desktop_sizes(), pygame.display.get_desktop_refresh_rates(), strict=True)
            return [Screen(number, size, rate) for number, (size, rate) in enumerate(found, start=1)]
    except pygame.error as error:
        raise no_display(error) from error


def no_display(cause: Exception) -> InputError:
    return InputError(
        f"No display could be opened ({cause}). "
        "Start Wakelane on a desktop (on Linux, check DISPLAY), or use --headless."
    )


def choose_screen(number: int) -> None:
    """Make it the subject's from now on."""
    screens = attached_screens()
    if not 1 <= number <= len(screens):
        raise InputError(f"There is no screen {number}. This computer has {', '.join(map(str, screens))}.")
    path = config_path(_FILE)
    try:
        save_config(path, {"version": _VERSION, "number": number, "size": screens[number - 1].size})
    except OSError as error:
        raise InputError(
            f"The choice of screen cannot be saved to {path} ({error}). Set WAKELANE_CONFIG to a writable folder."
        ) from error


def subject_screen(screens: Sequence[Screen]) -> tuple[Screen, str]:
    """The one that was chosen, or else the first beside the main one; and what the operator should know of that."""
    usual, remedy = screens[min(1, len(screens) - 1)], "`wakelane doctor --screen N` chooses."
    try:
        stored = json.loads(config_path(_FILE).read_text(encoding="utf-8"))
        if stored["version"] != _VERSION:
            raise ValueError(f"it has format version {stored['version']}")
        width, height = stored["size"]
        chosen = Screen(int(stored["number"]), (int(width), int(height)))
    except FileNotFoundError, NotADirectoryError:
        return usual, f"No screen was chosen for the subject, so it is {usual}. {remedy}" * (len(screens) > 1)
    except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        return usual, f"{config_path(_FILE)} cannot be read ({error}), so the subject has {usual}. {remedy}"
    # Numbers change when cables do, and sizes when a resolution is set. Seldom both at once.
    alike = [screen for screen in screens if screen.size == chosen.size]
    numbered = [screen for screen in screens if screen.number == chosen.number]
    if same := [screen for screen in alike if screen in numbered]:
        return same[0], ""
    stand_in = alike[0] if len(alike) == 1 else numbered[0] if numbered else usual
    return stand_in, f"The subject had {chosen}, which is not there now, and gets {stand_in}. {remedy}"
