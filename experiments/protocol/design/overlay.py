"""A protocol's document as one group or condition changes it."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from acquisition.errors import InputError, suggest
from experiments.protocol.design.keys import EACH, Changes, leaves

Document = dict[str, Any]

_FIXED_FOR_ALL = ("format_version", "name", "design", "conditions", "groups", "by_condition")
_DETECTORS_GO_ON = (
    "the detectors and the rule that turns their decisions into triggers run unbroken through a session, "
    "so that it can be replayed"
)
_STREAMS_OPEN_ONCE = "streams are opened once, before the recording begins"
_WINDOW_OPENS_ONCE = "the subject's window and controls are opened once"
_FIXED_FOR_A_SESSION = {
    "detectors": _DETECTORS_GO_ON,
    **{f"alerts.{key}": _DETECTORS_GO_ON for key in ("trigger", "follow", "hold_s", "release_s", "refractory_s")},
    "alerts.blind": "the console is blinded for a whole session or not at all",
    "streams": _STREAMS_OPEN_ONCE,
    "udp": _STREAMS_OPEN_ONCE,
    **{
        f"display.{key}": _WINDOW_OPENS_ONCE
        for key in ("full_screen", "size", "frame_rate_hz", "vsync", "most_rows", "controls")
    },
    "trigger_box": "the box is opened once, and a code means one thing throughout",
    "display.photodiode": "the sensor lies in one place",
    "virtual": "it says how the participant arrives",
}


def overlaid(document: Document, changes: Changes, *, marked_only: bool = False) -> Document:
    """Tables are merged and lists replaced.

    `blocks.NAME.KEY` changes the blocks of that name or kind; with `marked_only`, those that have a `condition`.
    """
    if fixed := [key for key in changes if key in _FIXED_FOR_ALL]:
        raise InputError(f"{fixed[0]} is the same for the whole study. Take it out of the group or condition.")
    if isinstance(changes.get("blocks"), dict):
        changes = {**changes, "blocks": _changed_blocks(_blocks(document), changes["blocks"], marked_only=marked_only)}
    return _merged(document, changes)


def check_can_change_between_blocks(changes: Changes) -> None:
    for key, _ in leaves(changes):
        for fixed, reason in _FIXED_FOR_A_SESSION.items():
            if f"{key}.".startswith(f"{fixed}."):
                raise InputError(
                    f"{key} cannot change between blocks: {reason}. "
                    'Use design.by = "session", or give it one value for all conditions.'
                )
    if isinstance(changes.get("blocks"), list):
        raise InputError(
            'blocks cannot be replaced where conditions change by block. Give a block condition = "NAME" to run it '
            "in that condition alone, or change it with blocks.NAME.KEY."
        )


def for_session(document: Document, condition: str) -> Document:
    """Without the blocks that belong to other conditions."""
    kept = [block for block in _blocks(document) if block.get("condition") in (None, EACH, condition)]
    return document | {"blocks": [{k: v for k, v in block.items() if k != "condition"} for block in kept]}


def for_blocks(document: Document, order: Sequence[tuple[str, Changes]]) -> Document:
    """Each unbroken stretch of blocks that have a `condition` is run once for each condition, in this order."""
    blocks = _blocks(document)
    changed = {name: _changed_blocks(blocks, changes.get("blocks", {}), marked_only=True) for name, changes in order}
    laid_out: list[Document] = []
    for marked, numbers in groupby(range(len(blocks)), lambda number: "condition" in blocks[number]):
        stretch = list(numbers)
        if not marked:
            laid_out += [blocks[number] for number in stretch]
            continue
        for name, _ in order:
            own = [changed[name][number] for number in stretch if blocks[number]["condition"] in (EACH, name)]
            laid_out += [block | {"condition": name} for block in own]
    if idle := [name for name, _ in order if all(block.get("condition") != name for block in laid_out)]:
        raise InputError(f'No block is run in {idle[0]}. Add condition = "{EACH}" to the blocks that are repeated.')
    sections = {name: {key: value for key, value in changes.items() if key != "blocks"} for name, changes in order}
    return document | {"blocks": laid_out, "by_condition": sections}


def check_block_conditions(document: Document, names: Sequence[str]) -> None:
    for number, block in enumerate(_blocks(document), 1):
        if (named := block.get("condition", EACH)) not in (EACH, *names):
            raise InputError(
                f"blocks[{number}].condition = {named!r} is not declared. {suggest(str(named), [*names, EACH])}"
            )


def _blocks(document: Document) -> list[Document]:
    blocks = document.get("blocks", [])
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError("blocks must be a list. Begin each with [[blocks]], in double brackets.")
    return blocks


def _changed_blocks(blocks: list[Document], changes: Changes, *, marked_only: bool) -> list[Document]:
    def names(block: Document) -> list[str]:
        reached = "condition" in block or not marked_only
        return [str(block[key]).casefold() for key in ("name", "kind") if key in block and reached]

    known = list(dict.fromkeys(name for block in blocks for name in names(block)))
    for name, keys in changes.items():
        if name not in known:
            which = "that has a condition" if marked_only else "of the protocol"
            raise InputError(f"blocks.{name}: no block {which} has this name or kind. {suggest(name, known)}")
        if not isinstance(keys, dict) or "condition" in keys:
            raise InputError(f"blocks.{name} needs one of that block's settings, as in blocks.{name}.minutes = 10.")
        blocks = [_merged(block, keys) if name in names(block) else block for block in blocks]
    return blocks


def _merged(under: Changes, over: Changes) -> Document:
    both = [key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict)]
    return {**under, **over, **{key: _merged(under[key], over[key]) for key in both}}
