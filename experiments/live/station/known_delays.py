"""Stores the screen's and the speaker's delays that were last measured on this computer, for its sessions."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from experiments.events.delays import Delays
from simulator.display.config import config_path, save_config

_DISPLAY_KEYS = ("screen", "size", "output", "vsync", "refresh_hz")


def delays_path() -> Path:
    return config_path("delays.json")


def load_delays() -> Delays:
    try:
        return Delays.model_validate(json.loads(delays_path().read_text(encoding="utf-8")))
    except FileNotFoundError, NotADirectoryError:
        return Delays()
    except (OSError, ValueError) as error:
        raise InputError(
            f"{delays_path()} is damaged, or a later Wakelane's. Delete it with `wakelane delays --forget`."
        ) from error


def save_delays(delays: Delays) -> None:
    """Store the delays. One that was not measured this time stays as it was."""
    content = load_delays().model_dump(exclude_none=True) | delays.model_dump(exclude_none=True)
    try:
        save_config(delays_path(), content)
    except OSError as error:
        raise InputError(
            f"The delays cannot be saved to {delays_path()} ({error}). Set WAKELANE_CONFIG to a writable folder."
        ) from error


def forget_delays() -> None:
    delays_path().unlink(missing_ok=True)


def display_of(window: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a window's details on which the screen's delay depends."""
    display = {key: window.get(key) for key in _DISPLAY_KEYS}
    display["refresh_hz"] = round(display["refresh_hz"] or 0)
    return display


def delays_for(window: Mapping[str, Any], warn: Callable[[str], None]) -> Delays:
    """Return the stored delays that hold for a window with these details, and warn of any that does not."""
    try:
        delays = load_delays()
    except InputError as error:
        warn(f"No delays are allowed for: {error}")
        return Delays()
    if delays.screen is None:
        return delays
    for key, value in display_of(window).items():
        measured_with = delays.screen.display.get(key)
        if value != measured_with:
            warn(
                f"The screen's delay was measured with {key} {measured_with}, and this session has {value}, "
                "so it is not allowed for. Measure it again with `wakelane delays`."
            )
            return delays.model_copy(update={"screen": None})
    return delays
