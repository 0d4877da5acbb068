"""How `--help` is laid out."""

from collections.abc import Mapping
from typing import Any, ClassVar

import typer
from typer.core import TyperCommand

READ_OPTION_PREFIX = "read_"
"""A parameter whose name begins so is a read option, which `--help` leaves to `--help-reading`."""
_READING_HEADING = "Options for reading other programs' files"

type _Entry = tuple[str, str]
"""An option as it is typed, and its help."""


class Command(TyperCommand):
    """`sections` sorts options under headings, by their flags. The `epilog` is printed line by line, as examples."""

    sections: ClassVar[Mapping[str, str]] = {}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        other_options = "Other options" if self.sections else "Options"
        entries: dict[str, list[_Entry]] = {heading: [] for heading in ("Arguments", *self.sections, other_options)}
        for parameter in self.get_params(ctx):
            entry = parameter.get_help_record(ctx)
            if entry is None or _is_read_option(parameter):
                continue
            if parameter.param_type_name == "argument":
                without_python_type = entry[0].partition(" <")[0]
                entries["Arguments"].append((without_python_type, entry[1]))
            else:
                entries[self._heading_of(parameter.opts[0]) or other_options].append(entry)
        for heading, listed in entries.items():
            _write_section(formatter, heading, listed)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.epilog:
            with formatter.section("Examples"):
                formatter.write("".join(f"  {line}\n" for line in self.epilog.splitlines()))

    def _heading_of(self, flag: str) -> str | None:
        for heading, flags in self.sections.items():
            if flag in flags.split():
                return heading
        return None


def command_class(sections: Mapping[str, str]) -> type[Command]:
    return type("Command", (Command,), {"sections": sections})


def print_read_options(ctx: typer.Context, wanted: bool) -> None:
    """Answer `--help-reading`."""
    if not wanted:
        return
    parameters = [parameter for parameter in ctx.command.get_params(ctx) if _is_read_option(parameter)]
    entries: list[Any] = [parameter.get_help_record(ctx) for parameter in parameters]
    formatter = ctx.make_formatter()
    _write_section(formatter, _READING_HEADING, entries)
    print(formatter.getvalue(), end="")
    raise typer.Exit


def _is_read_option(parameter: Any) -> bool:
    return bool(parameter.name.startswith(READ_OPTION_PREFIX))


def _write_section(formatter: Any, heading: str, entries: list[_Entry]) -> None:
    if entries:
        with formatter.section(heading):
            formatter.write_dl(entries)
