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
_FILE = "screen.json"
_VERSION = 1
_REMEDY = "`wakelane doctor --screen N` chooses."


@dataclass(frozen=True)
class Screen:
    """An attached screen. Number 1 is the system's main one. `refresh_hz` is what the system declares, or 0."""

    number: int
    size: tuple[int, int]
    refresh_hz: int = 0

    def __str__(self) -> str:
        return f"screen {self.number} ({self.size[0]} × {self.size[1]})"


@contextmanager
def _video() -> Iterator[None]:
    """Have SDL's video started for as long as the context lasts, and leave it as it was found."""
    started = pygame.display.get_init()
    try:
        pygame.display.init()
        yield
    finally:
        if not started:
            pygame.display.quit()


def display_available() -> bool:
    """Return whether a window would be seen. Without a display, SDL quietly falls back to drawing nowhere."""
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
    """Store the screen with this number as the subject's."""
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
    """Return the subject's screen, and a notice for the operator if it may not be the one that they expect.

    It is the screen that was chosen, or else the first beside the main one.
    """
    default = screens[1] if len(screens) > 1 else screens[0]
    try:
        chosen = _load_choice()
    except FileNotFoundError, NotADirectoryError:
        if len(screens) == 1:
            return default, ""
        return default, f"No screen was chosen for the subject, so it is {default}. {_REMEDY}"
    except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        return default, f"{config_path(_FILE)} cannot be read ({error}), so the subject has {default}. {_REMEDY}"
    for screen in screens:
        if (screen.number, screen.size) == (chosen.number, chosen.size):
            return screen, ""
    stand_in = _most_like(chosen, screens) or default
    return stand_in, f"The subject had {chosen}, which is not there now, and gets {stand_in}. {_REMEDY}"


def _load_choice() -> Screen:
    stored = json.loads(config_path(_FILE).read_text(encoding="utf-8"))
    if stored["version"] != _VERSION:
        raise ValueError(f"it has format version {stored['version']}")
    width, height = stored["size"]
    return Screen(int(stored["number"]), (int(width), int(height)))


def _most_like(chosen: Screen, screens: Sequence[Screen]) -> Screen | None:
    # Numbers change when cables do, and sizes when a resolution is set. Seldom both at once.
    same_size = [screen for screen in screens if screen.size == chosen.size]
    if len(same_size) == 1:
        return same_size[0]
    for screen in screens:
        if screen.number == chosen.number:
            return screen
    return None
