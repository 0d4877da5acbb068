from typing import Annotated, Any

from typer import Argument

from wakelane.cli import options, terminal


def command(
    addresses: Annotated[
        list[str] | None,
        Argument(metavar="[NAME|tcp://HOST:PORT|brainflow:BOARD]...", help="Left out, every LSL stream."),
    ] = None,
    as_json: options.Json = False,
    network: options.Network = "local",
) -> None:
    """Show what is on air, with its signal quality."""
    from acquisition.live.lsl import crowd_warning
    from acquisition.live.network import use_network
    from acquisition.live.survey import survey

    use_network(network)
    streams = survey(addresses or [])
    warning = crowd_warning(len(streams)).strip()
    if warning:
        terminal.tell("warning", warning)
    if as_json:
        terminal.print_json({"streams": streams})
    elif streams:
        _print_streams(streams)
    else:
        print("No LSL stream is on air. For one on another computer, give --network lab.")


def _print_streams(streams: list[dict[str, Any]]) -> None:
    from acquisition.channels.kinds import in_brief

    header = ["name", "type", "channels", "Hz", "true Hz", "source id", "quality"]
    terminal.print_table(header, [_table_row(stream) for stream in streams])
    for stream in streams:
        print(f"{stream['name']}: {in_brief(stream['channels'], stream['kinds'], stream['units'])}")


def _table_row(stream: dict[str, Any]) -> list[object]:
    remarks = list(stream["warnings"])
    if stream["synthetic"]:
        remarks.insert(0, "synthetic")
    return [
        stream["name"],
        stream["type"],
        len(stream["channels"]),
        f"{stream['rate']:g}",
        stream["true_rate"] or "",
        stream["source_id"] or stream["address"],
        "; ".join(remarks) or "good",
    ]
