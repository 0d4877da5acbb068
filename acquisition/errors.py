"""The one error that users are meant to see, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, get_args

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError


class InputError(ValueError):
    """Something the user gave or plugged in cannot be used. The message names the cause and the remedy."""


def suggest(given: str, valid: Iterable[str]) -> str:
    """A sentence that offers the likeliest valid spelling, and lists them all."""
    names = list(valid)
    close = get_close_matches(given.casefold(), names, n=1, cutoff=0.55)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from: {', '.join(names)}."


def some(names: Iterable[object], most: int = 6) -> str:
    names = list(names)
    return ", ".join(map(str, names[:most])) + f" and {len(names) - most} more" * (len(names) > most)


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """The first thing wrong with some settings, by its key. An unknown key goes first, as it explains a missing one."""
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}. {suggest(str(problem['loc'][-1]), _keys_at(model, problem['loc'][:-1]))}"
    if problem["type"] == "missing":
        return f"{key} is missing."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if isinstance(problem["input"], dict):
        return f"{key}: {reason}." if key else f"{reason}."
    return f"{key} = {problem['input']!r}: {reason[0].lower()}{reason[1:]}."


def _keys_at(kind: Any, path: tuple[int | str, ...]) -> list[str]:
    if not hasattr(kind, "model_fields"):
        return list(dict.fromkeys(key for inner in get_args(kind) for key in _keys_at(inner, path)))
    names = [part for part in path if isinstance(part, str)]
    if not names:
        return list(kind.model_fields)
    return _keys_at(kind.model_fields[names[0]].annotation, tuple(names[1:])) if names[0] in kind.model_fields else []
