"""The one error that users are meant to see, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, get_args

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError

type _Location = tuple[int | str, ...]
"""Where pydantic found a problem: the keys, and places in lists, that lead to it."""

_LEAST_LIKENESS = 0.55
"""A little under difflib's own 0.6, since keys are short."""


class InputError(ValueError):
    """Something that you gave or plugged in cannot be used. The message names the cause and the remedy.

    It is a ``ValueError``. Every public function raises it for bad input; on the command line it is exit status 2.

    Examples
    --------
    >>> import wakelane
    >>> try:
    ...     wakelane.simulate(subject="V1", minutes=0)
    ... except wakelane.InputError as error:
    ...     print(error)
    `minutes` must be from 0.01 to 1440, not 0.
    """


def suggest(given: str, valid: Iterable[str]) -> str:
    """Return a sentence that offers the likeliest valid spelling, and lists them all."""
    names = list(valid)
    choices = f"Choose from: {', '.join(names)}."
    closest = get_close_matches(given.casefold(), names, n=1, cutoff=_LEAST_LIKENESS)
    if closest:
        return f"Did you mean {closest[0]}? {choices}"
    return choices


def some(names: Iterable[object], most: int = 6) -> str:
    """List the first few names, and count the rest: `a, b and 3 more`."""
    texts = [str(name) for name in names]
    listed = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{listed} and {len(texts) - most} more"
    return listed


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Say the first thing that is wrong with some settings. An unknown key goes first, as it explains a missing one."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    location = problem["loc"]
    key = _dotted_key(location)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if not isinstance(problem["input"], dict):
        return f"{key} = {problem['input']!r}: {reason[0].lower()}{reason[1:]}."
    return f"{key}: {reason}." if key else f"{reason}."


def _dotted_key(location: _Location) -> str:
    """Spell a location as a user would, counting from 1: `blocks[2].minutes`."""
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location]
    return "".join(parts).lstrip(".")


def _keys_at(annotation: Any, location: _Location) -> list[str]:
    """Return the keys that are valid at a location. Where several models may stand, as in a union, they all count."""
    if not hasattr(annotation, "model_fields"):
        keys = []
        for member in get_args(annotation):
            keys += _keys_at(member, location)
        return list(dict.fromkeys(keys))
    names = [part for part in location if isinstance(part, str)]
    if not names:
        return list(annotation.model_fields)
    if names[0] not in annotation.model_fields:
        return []
    return _keys_at(annotation.model_fields[names[0]].annotation, tuple(names[1:]))
