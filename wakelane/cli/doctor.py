from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from acquisition.errors import InputError
from wakelane.cli import options, terminal


def command(
    folder: Annotated[Path, Argument(help="Where sessions will be written.")] = Path(),
    screen: options.Screen = None,
    levels: Annotated[
        str | None, Option(metavar="PROTOCOL", help="Only play this protocol's sounds, one by one, to set the volume.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check liblsl, screens, sound, wheel and disk, and measure this machine's timing."""
    if screen is not None:
        from simulator.display import choose_screen

        choose_screen(screen)
    if levels is None:
        _examine(folder, as_json)
    elif as_json:
        raise InputError("--levels is for listening, and has no --json. Leave one of them out.")
    else:
        _play_levels(levels)


def _examine(folder: Path, as_json: bool) -> None:
    from experiments.live.doctor import examine

    findings = list(examine(folder))
    if as_json:
        terminal.print_json({"checks": [asdict(finding) for finding in findings]})
    else:
        terminal.print_table(["check", "status", "detail"], [astuple(finding) for finding in findings])
    if any(finding.status == "failed" for finding in findings):
        raise Exit(1)


def _play_levels(protocol: str) -> None:
    from experiments.live.station.level_check import play_levels
    from experiments.protocol.protocol_file import load_protocol

    for line in play_levels(load_protocol(protocol)):
        print(line, flush=True)
