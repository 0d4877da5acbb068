"""The delays that were last measured on this computer, which its sessions store."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from experiments.events.delays import Delays
from simulator.display.config import config_path, save_config

_DECIDE_THE_DELAY = ("screen", "size", "output", "vsync", "refresh_hz")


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
    """One that was not measured this time stays as it was."""
    content = load_delays().model_dump(exclude_none=True) | delays.model_dump(exclude_none=True)
    try:
        save_config(delays_path(), content)
    except OSError as error:
        raise InputError(
            f"The delays cannot be saved to {delays_path()} ({error}). Set WAKELANE_CONFIG to a writable folder."
        ) from error


def display_of(window: Mapping[str, Any]) -> dict[str, Any]:
    """Of what a window says of itself, that on which a screen's delay depends."""
    found = {key: window.get(key) for key in _DECIDE_THE_DELAY}
    return found | {"refresh_hz": round(found["refresh_hz"] or 0)}


def delays_for(window: Mapping[str, Any], warn: Callable[[str], None]) -> Delays:
    try:
        delays, now = load_delays(), display_of(window)
    except InputError as error:
        warn(f"No delays are allowed for: {error}")
        return Delays()
    if delays.screen and (changed := [key for key in now if now[key] != delays.screen.display.get(key)]):
        warn(
            f"The screen's delay was measured with {changed[0]} {delays.screen.display.get(changed[0])}, and this "
            f"session has {now[changed[0]]}, so it is not allowed for. Measure it again with `wakelane delays`."
        )
        return delays.model_copy(update={"screen": None})
    return delays
