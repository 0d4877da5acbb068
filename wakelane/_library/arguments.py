"""The forms in which the public functions take their arguments."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from os import PathLike, fspath
from typing import Any

from acquisition.read_options import READ_OPTIONS

type PathName = str | PathLike[str]


def as_list[Item](one_or_several: Item | Sequence[Item]) -> list[Item]:
    if isinstance(one_or_several, Sequence) and not isinstance(one_or_several, str):
        return list(one_or_several)
    return [one_or_several]


def path_names(paths: PathName | Sequence[PathName]) -> list[str]:
    listed: list[PathName] = as_list(paths)
    return [fspath(path) for path in listed]


def settings_by_detector(
    settings: Mapping[str, object] | None, channels: str | Sequence[str] | None = None
) -> dict[str, dict[str, object]]:
    """Sort settings with keys `KEY` or `DETECTOR.KEY` by detector. Those for all detectors go under an empty name."""
    by_detector: dict[str, dict[str, object]] = {"": {}}
    if channels:
        by_detector[""]["channels"] = channels
    for path, value in (settings or {}).items():
        detector, _, key = path.rpartition(".")
        by_detector.setdefault(detector, {})[key] = value
    return by_detector


def takes_read_options[**Arguments, Result](function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function that ends in `**reading`, so that its signature lists the read options and refuses others."""
    signature = inspect.signature(function)
    own_parameters = list(signature.parameters.values())[:-1]
    read_parameters = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in READ_OPTIONS]
    signature = signature.replace(parameters=own_parameters + read_parameters)

    @wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    checked.__dict__["__signature__"] = signature
    return checked


def documents_read_options[Function: Callable[..., Any]](function: Function) -> Function:
    """Put an entry for each read option in place of `{read_options}` in the function's docstring."""
    entries = []
    for option in READ_OPTIONS.values():
        description = f"{option.help} Written as ``{option.metavar}``."
        entries.append(f"{option.name} : optional\n{textwrap.indent(textwrap.fill(description, 110), '    ')}")
    if function.__doc__:  # `python -OO` has none
        function.__doc__ = function.__doc__.replace("{read_options}", "\n".join(entries))
    return function
