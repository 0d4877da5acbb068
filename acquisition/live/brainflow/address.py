"""A board as the user names it: `brainflow:cyton?serial_port=COM3`."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from acquisition.errors import InputError, suggest
from acquisition.live.brainflow.families import PLAYBACK, family_of
from acquisition.live.network import is_loopback, uses_lab_network

FILES = ("file", "file_aux", "file_anc")
"""The playback board's parameters that name its files, by the number of their preset."""
_ANY = "any"
"""As a serial number or an address, this takes the first board that answers."""
_CONFIG = "config"
"""The key of a command that is sent to the board before the stream starts."""
_EXAMPLES = {
    "serial_port": "COM3" if os.name == "nt" else "/dev/ttyUSB0",
    "file": "recording.csv",
    "master_board": "muse_2",
}


@cache
def library() -> Any:
    """Return BrainFlow's board module, with its log off."""
    try:
        from brainflow import board_shim

        board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise InputError(
            f"Recording a board directly needs BrainFlow, which did not load ({error}). "
            'In Wakelane\'s folder, install it with `pip install ".[brainflow]"`.'
        ) from error
    return board_shim


def board_ids() -> dict[str, int]:
    return {_normalised(board.name): int(board) for board in library().BoardIds if board.name != "NO_BOARD"}


@dataclass(frozen=True)
class Board:
    """A board, with BrainFlow's input `parameters` and the `commands` to send it.

    `layout` is the board whose channels come: the master board, or else this one. Only a board that is `identified`
    can be found again without the risk of taking another person's.
    """

    name: str
    layout: str
    parameters: Mapping[str, str | int]
    commands: tuple[str, ...]
    identified: bool

    @classmethod
    def parse(cls, address: str) -> Board:
        named, _, query = address.partition(":")[2].lstrip("/").partition("?")
        name = _board_name(named)
        given, commands = _parse_query(query)
        parameters = {key: _typed(key, value) for key, value in given.items() if value != _ANY}
        _check_reach(name, given)
        _check_needed(name, given)
        _check_identity(name, given)
        identifying_keys = family_of(name).identified_by
        is_identified = not identifying_keys or not parameters.keys().isdisjoint(identifying_keys)
        return cls(name, _layout_of(name, given), parameters, commands, is_identified)


def _parse_query(query: str) -> tuple[dict[str, str], tuple[str, ...]]:
    """Return the parameters and the commands. `urllib` would take the + in a command for a space."""
    given = {}
    commands = []
    for pair in query.split("&"):
        key, _, value = pair.partition("=")
        if key.lower() == _CONFIG:
            commands.append(unquote(value))
        elif value:
            given[key.lower()] = unquote(value)
    return given, tuple(commands)


def _layout_of(name: str, given: Mapping[str, str]) -> str:
    if "master_board" not in family_of(name).needs:
        return name
    layout = _board_name(given["master_board"])
    if "master_board" in family_of(layout).needs:
        raise InputError(f"master_board={layout} has no channels. Name the board that the data come from.")
    return layout


def _normalised(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("_board", "")


def _board_name(given: str) -> str:
    """Return the name of the board that is given by its id, or by its name in any spelling."""
    ids = board_ids()
    spellings = {"playback": PLAYBACK}
    for name, number in ids.items():
        spellings[str(number)] = name
        spellings[name.replace("_", "")] = name
    for spelling in (given.strip(), _normalised(given).replace("_", "")):
        if spelling in spellings:
            return spellings[spelling]
    raise InputError(f"BrainFlow has no board {given!r}. {suggest(given, ids)}")


def _typed(key: str, value: str) -> str | int:
    """Return a parameter's value as BrainFlow takes it."""
    defaults = vars(library().BrainFlowInputParams())
    if key not in defaults:
        raise InputError(f"A BrainFlow board has no parameter {key!r}. {suggest(key, [*defaults, _CONFIG])}")
    if key == "master_board":
        return board_ids()[_board_name(value)]
    if key in FILES:
        return str(Path(value).expanduser())
    if not isinstance(defaults[key], int):
        return value
    if not re.fullmatch(r"[0-9]{1,9}", value):
        raise InputError(f"The board's {key} must be a whole number, not {value!r}.")
    return int(value)


def _check_reach(name: str, given: Mapping[str, str]) -> None:
    if uses_lab_network():
        return
    if not family_of(name).local:
        raise InputError(f"The board {name} is reached over the network. To allow that, give --network lab.")
    for key, value in given.items():
        if key.startswith("ip_address") and not is_loopback(value):
            raise InputError(f"{key}={value} is beyond this machine. To allow that, give --network lab.")


def _check_needed(name: str, given: Mapping[str, str]) -> None:
    needs = family_of(name).needs
    missing = [key for key in needs if given.get(key, _ANY) == _ANY]
    if missing:
        example = "&".join(f"{key}={_EXAMPLES.get(key, '…')}" for key in needs)
        raise InputError(f"The board {name} needs its {' and '.join(missing)}. Write brainflow:{name}?{example}.")


def _check_identity(name: str, given: Mapping[str, str]) -> None:
    family = family_of(name)
    if not family.identified_by or not given.keys().isdisjoint(family.identified_by):
        return
    key = family.identified_by[0]
    raise InputError(
        f"Say which {name} it is by its {' or '.join(family.identified_by)}, as in brainflow:{name}?{key}=…, so "
        f"that nobody else's is recorded. {key}=any {family.meaning_of_any}, and cannot reconnect."
    )
