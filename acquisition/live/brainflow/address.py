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
"""The playback board's, by the number of their preset."""
_ANY, _CONFIG = "any", "config"
_EXAMPLES = {
    "serial_port": "COM3" if os.name == "nt" else "/dev/ttyUSB0",
    "file": "recording.csv",
    "master_board": "muse_2",
}


@cache
def library() -> Any:
    """BrainFlow's board module, with its log off."""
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
    return {_plain(board.name): int(board) for board in library().BoardIds if board.name != "NO_BOARD"}


@dataclass(frozen=True)
class Board:
    """`layout` is the board whose channels come: the master board, or else this one.

    Only one that is `identified` can be found again without the risk of taking another person's.
    """

    name: str
    layout: str
    parameters: Mapping[str, str | int]
    commands: tuple[str, ...]
    identified: bool

    @classmethod
    def parse(cls, address: str) -> Board:
        named, _, query = address.partition(":")[2].lstrip("/").partition("?")
        pairs = [(key.lower(), unquote(value)) for key, _, value in (p.partition("=") for p in query.split("&") if p)]
        name, given = _board_name(named), {key: value for key, value in pairs if key != _CONFIG and value}
        parameters = {key: _typed(key, value) for key, value in given.items() if value != _ANY}
        _check_reach(name, given)
        _check_complete(name, given)
        layout = _board_name(given["master_board"]) if "master_board" in family_of(name).needs else name
        if "master_board" in family_of(layout).needs:
            raise InputError(f"master_board={layout} has no channels. Name the board that the data come from.")
        names_it = family_of(name).identified_by
        commands = tuple(value for key, value in pairs if key == _CONFIG)
        return cls(name, layout, parameters, commands, not names_it or any(key in parameters for key in names_it))


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("_board", "")


def _board_name(given: str) -> str:
    ids = board_ids()
    spellings = {str(number): name for name, number in ids.items()} | {"playback": PLAYBACK}
    spellings |= {name.replace("_", ""): name for name in ids}
    if name := spellings.get(given.strip()) or spellings.get(_plain(given).replace("_", "")):
        return name
    raise InputError(f"BrainFlow has no board {given!r}. {suggest(given, ids)}")


def _typed(key: str, value: str) -> str | int:
    defaults = vars(library().BrainFlowInputParams())
    if key not in defaults:
        raise InputError(f"A BrainFlow board has no parameter {key!r}. {suggest(key, [*defaults, _CONFIG])}")
    if key == "master_board":
        return board_ids()[_board_name(value)]
    if key in FILES:
        return str(Path(value).expanduser())
    if isinstance(defaults[key], int) and not re.fullmatch(r"[0-9]{1,9}", value):
        raise InputError(f"The board's {key} must be a whole number, not {value!r}.")
    return int(value) if isinstance(defaults[key], int) else value


def _check_reach(name: str, given: Mapping[str, str]) -> None:
    if uses_lab_network():
        return
    if not family_of(name).local:
        raise InputError(f"The board {name} is reached over the network. To allow that, give --network lab.")
    for key, value in given.items():
        if key.startswith("ip_address") and not is_loopback(value):
            raise InputError(f"{key}={value} is beyond this machine. To allow that, give --network lab.")


def _check_complete(name: str, given: Mapping[str, str]) -> None:
    family = family_of(name)
    if missing := [key for key in family.needs if given.get(key, _ANY) == _ANY]:
        example = "&".join(f"{key}={_EXAMPLES.get(key, '…')}" for key in family.needs)
        raise InputError(f"The board {name} needs its {' and '.join(missing)}. Write brainflow:{name}?{example}.")
    if family.identified_by and not any(key in given for key in family.identified_by):
        key = family.identified_by[0]
        raise InputError(
            f"Say which {name} it is by its {' or '.join(family.identified_by)}, as in brainflow:{name}?{key}=…, so "
            f"that nobody else's is recorded. {key}=any takes the first that answers, and cannot reconnect."
        )
