"""The reference of the commands, made from the same declarations as `--help`."""

from typing import Any

from markdown_tables import code, codes, prose, table
from typer.main import get_command

from wakelane.cli import app

READ_OPTION_PREFIX = "read_"


def commands() -> str:
    overview = []
    sections = []
    for name, command in _commands().items():
        overview.append([f"[{code(name)}](#wakelane-{name})", prose(command.help.partition("\n\n")[0])])
        sections.append(_section(name, command))
    return "\n\n".join([table(["Command", "Purpose"], overview), *sections])


def read_options() -> str:
    takers = [name for name, command in _commands().items() if _read_options_of(command)]
    command = _commands()["import"]
    return f"They are taken by {codes(takers)}.\n\n" + _definitions(command, _read_options_of(command))


def _commands() -> dict[str, Any]:
    return dict(sorted(get_command(app).commands.items()))


def _read_options_of(command: Any) -> list[Any]:
    return [parameter for parameter in command.params if parameter.name.startswith(READ_OPTION_PREFIX)]


def _section(name: str, command: Any) -> str:
    shared = _read_options_of(command)
    own = [parameter for parameter in command.params if parameter not in shared and not parameter.hidden]
    parts = [f"## wakelane {name}", prose(command.help), _definitions(command, own)]
    if shared:
        parts.append("It also takes the [read options](#read-options).")
    if command.epilog:
        parts.append(f"```sh\n{command.epilog}\n```")
    return "\n\n".join(parts)


def _definitions(command: Any, parameters: list[Any]) -> str:
    context = command.context_class(command)
    entries = []
    for parameter in parameters:
        spelling, meaning = parameter.get_help_record(context)
        if parameter.param_type_name == "argument":
            spelling = spelling.partition(" <")[0]  # typer adds the Python type
        entries.append(f"{code(spelling)}\n: {prose(meaning)}")
    return "\n\n".join(entries)
