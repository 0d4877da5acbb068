"""The read options, on every command that opens recordings."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from acquisition.read_options import READ_OPTIONS, ReadOption

if TYPE_CHECKING:
    from acquisition.readers import ReadOptions

type How = ReadOptions


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Put the read options in place of the command's parameter `how`, which gets them as `ReadOptions`."""
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "how"]
    taken = {parameter.name for parameter in own}
    added = {f"read_{name}": option for name, option in READ_OPTIONS.items()}

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        from acquisition.readers.options import ReadOptions

        keywords = {option.name: arguments.pop(key) for key, option in added.items()}
        command(**arguments, how=ReadOptions.of(**keywords))

    parameters = own + [_parameter(key, option, taken) for key, option in added.items()]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    with_options.__dict__["__signature__"] = inspect.Signature(parameters)
    return with_options


def _parameter(key: str, option: ReadOption, taken: set[str]) -> inspect.Parameter:
    # Messages say --labels, since `inspect` has an --events of its own.
    flags = ["--labels"] * (option.name == "events") + [option.flag] * (option.name not in taken)
    annotation = Annotated[str | None, Option(*flags, metavar=option.metavar, help=option.help)]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
