"""The read options, on every command that opens recordings. `acquisition.read_options` declares them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from acquisition.read_options import READ_OPTIONS, ReadOption
from wakelane.cli.help import READ_OPTION_PREFIX, print_read_options

if TYPE_CHECKING:
    from acquisition.readers import ReadOptions

type How = ReadOptions
"""The type of a command's parameter `how`. As an alias it is not looked up, so `--help` need not import the readers."""

_HELP_READING = Option(
    "--help-reading",
    is_eager=True,
    callback=print_read_options,
    help="List the options for reading other programs' files: --rate, --unit, --kind, --labels and more.",
)


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command, so that it takes every read option and gets them as `ReadOptions` in its parameter `how`."""

    @wraps(command)
    def with_read_options(*, help_reading: bool, **arguments: Any) -> None:
        from acquisition.readers import ReadOptions

        keywords = {name: arguments.pop(READ_OPTION_PREFIX + name) for name in READ_OPTIONS}
        command(**arguments, how=ReadOptions.of(**keywords))

    own_parameters = dict(inspect.signature(command).parameters)
    del own_parameters["how"]
    parameters = list(own_parameters.values())
    for option in READ_OPTIONS.values():
        flags = _flags_of(option, flag_is_taken=option.name in own_parameters)
        annotation = Annotated[str | None, Option(*flags, metavar=option.metavar, help=option.help)]
        parameters.append(_keyword(READ_OPTION_PREFIX + option.name, annotation, None))
    parameters.append(_keyword("help_reading", Annotated[bool, _HELP_READING], False))

    # Typer learns a command's options from these two.
    with_read_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    with_read_options.__dict__["__signature__"] = inspect.Signature(parameters)
    return with_read_options


def _flags_of(option: ReadOption, *, flag_is_taken: bool) -> list[str]:
    """`inspect` has an --events of its own, which writes a file. So messages say --labels, which works everywhere."""
    if option.name != "events":
        return [option.flag]
    if flag_is_taken:
        return ["--labels"]
    return ["--labels", option.flag]


def _keyword(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
