from contextlib import suppress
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
    from experiments.live.doctor import examine
    from experiments.protocol.protocol_file import load_protocol
    from experiments.study.folder import PROTOCOL

    if screen is not None:
        from simulator.display import choose_screen

        choose_screen(screen)
    if levels is not None:
        from experiments.live.station.level_check import play_levels

        if as_json:
            raise InputError("--levels is for listening, and has no --json. Leave one of them out.")
        for line in play_levels(load_protocol(levels)):
            print(line, flush=True)
        return
    display = None
    with suppress(InputError):  # the computer can be checked before there is a protocol, or a sound one
        display = load_protocol(str(folder / PROTOCOL)).display
    findings = list(examine(folder, display))
    if as_json:
        terminal.print_json({"checks": [vars(finding) for finding in findings]})
    else:
        terminal.print_table(["check", "status", "detail"], [tuple(vars(finding).values()) for finding in findings])
    if any(finding.status == "failed" for finding in findings):
        raise Exit(1)
