"""The command line, a file a command. Each imports what it needs when it runs, so `--help` needs no device."""

import os
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from acquisition.errors import InputError
from wakelane.cli.help import command_class
from wakelane.cli.terminal import printable_output

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _add_commands() -> None:
    """A file in this folder that defines `command` is the command of its name. `import_.py` is `import`."""
    for file in iter_modules(__path__):
        module = import_module(f"{__name__}.{file.name}")
        if hasattr(module, "command"):
            layout = command_class(getattr(module, "HELP_SECTIONS", {}))
            examples = getattr(module, "EXAMPLES", None)
            app.command(file.name.rstrip("_"), cls=layout, epilog=examples)(module.command)


_add_commands()


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wakelane {version('wakelane')}")
        raise typer.Exit


@app.callback()
def _wakelane(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A testbed for driver-drowsiness research. Start with `wakelane demo`."""


def _prepare_environment() -> None:
    # Our matrix products are small. Threads would gain nothing, and their spinning takes time from other processes.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # With no desktop, SDL would still try Wayland, whose library then prints an error of its own.
    has_desktop = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR"))
    if sys.platform == "linux" and not has_desktop:
        os.environ.setdefault("SDL_VIDEODRIVER", "kmsdrm,offscreen")


@printable_output()
def main() -> None:
    _prepare_environment()
    try:
        app(prog_name="wakelane")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(
            f"Error: {error.filename or 'A file operation failed'}: {error.strerror or error}.",
            file=sys.stderr,
        )
        sys.exit(2)
