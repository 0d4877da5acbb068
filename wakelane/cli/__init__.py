"""The command line. A command imports what it needs when it runs, so that `--help` is quick and needs no device."""

import sys
from typing import Annotated

import typer

from acquisition.errors import InputError
from wakelane.cli import (
    calibrate,
    demo,
    doctor,
    import_,
    init,
    inspect,
    replay,
    run,
    simulate,
    streams,
    train,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for module in (demo, init, run, simulate, streams, doctor, calibrate, import_, inspect, train, replay):
    app.command(module.__name__.rpartition(".")[2].rstrip("_"))(module.command)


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


def main() -> None:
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
