"""A protocol's document as one group or condition changes it."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from acquisition.errors import InputError, suggest
from experiments.protocol.design.keys import EACH, Changes, leaves

Document = dict[str, Any]

_FIXED_FOR_ALL = ("format_version", "name", "design", "conditions", "groups", "visits", "by_condition")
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
    "training": "a model is trained on whole sessions",
    "virtual": "it says how the participant arrives",
}


def overlaid(document: Document, changes: Changes, *, marked_only: bool = False) -> Document:
    """Return the document with some changes made. Tables are merged, and lists are replaced.

    `blocks.NAME.KEY` changes the blocks of that name or kind; with `marked_only`, those that have a `condition`.
    """
    for key in changes:
        if key in _FIXED_FOR_ALL:
            raise InputError(f"{key} is the same for the whole study. Take it out of the group or condition.")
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
    """Return the document of a session in one condition, without the blocks that belong to others."""
    blocks = []
    for block in _blocks(document):
        if block.get("condition") in (None, EACH, condition):
            blocks.append(_without(block, "condition"))
    return document | {"blocks": blocks}


def for_extra_visit(document: Document) -> Document:
    """Return the document of a visit outside the crossover, without the blocks that belong to conditions."""
    blocks = [block for block in _blocks(document) if "condition" not in block]
    if not blocks:
        raise InputError("Every block has a condition, so none is run in this visit. Add one without.")
    return document | {"blocks": blocks}


def for_blocks(document: Document, conditions: Mapping[str, Changes]) -> Document:
    """Return the document of a session that has all these conditions, in this order.

    Each unbroken stretch of blocks that have a `condition` is run once for each of them.
    """
    blocks = _blocks(document)
    blocks_by_condition = {
        name: _changed_blocks(blocks, changes.get("blocks", {}), marked_only=True)
        for name, changes in conditions.items()
    }
    laid_out: list[Document] = []
    for is_repeated, numbers in groupby(range(len(blocks)), lambda number: "condition" in blocks[number]):
        stretch = list(numbers)
        if is_repeated:
            laid_out += _once_for_each(stretch, blocks_by_condition)
        else:
            laid_out += [blocks[number] for number in stretch]
    _check_all_are_run(conditions, laid_out)
    sections = {name: _without(changes, "blocks") for name, changes in conditions.items()}
    return document | {"blocks": laid_out, "by_condition": sections}


def check_block_conditions(document: Document, names: Sequence[str]) -> None:
    for number, block in enumerate(_blocks(document), 1):
        condition = block.get("condition", EACH)
        if condition not in (EACH, *names):
            hint = suggest(str(condition), [*names, EACH])
            raise InputError(f"blocks[{number}].condition = {condition!r} is not declared. {hint}")


def _once_for_each(stretch: Sequence[int], blocks_by_condition: Mapping[str, list[Document]]) -> list[Document]:
    repeated = []
    for name, blocks in blocks_by_condition.items():
        for number in stretch:
            if blocks[number]["condition"] in (EACH, name):
                repeated.append(blocks[number] | {"condition": name})
    return repeated


def _check_all_are_run(conditions: Iterable[str], blocks: Sequence[Document]) -> None:
    are_run = [block.get("condition") for block in blocks]
    for name in conditions:
        if name not in are_run:
            raise InputError(f'No block is run in {name}. Add condition = "{EACH}" to the blocks that are repeated.')


def _blocks(document: Document) -> list[Document]:
    blocks = document.get("blocks", [])
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError("blocks must be a list. Begin each with [[blocks]], in double brackets.")
    return blocks


def _changed_blocks(blocks: list[Document], changes: Changes, *, marked_only: bool) -> list[Document]:
    """Make the changes that are given as `blocks.NAME.KEY`."""
    known: list[str] = []
    for block in blocks:
        known += _names_of(block, marked_only)
    for name, keys in changes.items():
        _check_block_change(name, keys, known, marked_only)
        blocks = [_merged(block, keys) if name in _names_of(block, marked_only) else block for block in blocks]
    return blocks


def _names_of(block: Document, marked_only: bool) -> list[str]:
    """Return the names by which a change can reach a block."""
    if marked_only and "condition" not in block:
        return []
    return [str(block[key]).casefold() for key in ("name", "kind") if key in block]


def _check_block_change(name: str, keys: object, known: Sequence[str], marked_only: bool) -> None:
    if name not in known:
        which = "that has a condition" if marked_only else "of the protocol"
        hint = suggest(name, dict.fromkeys(known))
        raise InputError(f"blocks.{name}: no block {which} has this name or kind. {hint}")
    if not isinstance(keys, dict) or "condition" in keys:
        raise InputError(f"blocks.{name} needs one of that block's settings, as in blocks.{name}.minutes = 10.")


def _without(table: Changes, unwanted: str) -> Document:
    return {key: value for key, value in table.items() if key != unwanted}


def _merged(under: Changes, over: Changes) -> Document:
    merged = dict(under)
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(under.get(key), dict):
            merged[key] = _merged(under[key], value)
        else:
            merged[key] = value
    return merged
