from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal


def command(
    file: Annotated[Path, Argument(help="A session or any other recording.")],
    as_json: options.Json = False,
    events: Annotated[Path | None, Option(metavar="OUT.tsv", help="Write the events to a new file.")] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    rename: options.Rename = None,
) -> None:
    """Show what a recording holds, and what is wrong with it."""
    from acquisition.readers import read_recording
    from experiments.inspection import describe
    from experiments.tables import write_table

    session = read_recording(file, options.read_options(None, rate, unit, rename))
    found = describe(session)
    if events:
        table = session.events_frame()
        write_table(table.assign(synthetic=True) if session.synthetic else table, events, tabs=True)
    if as_json:
        terminal.print_json(found)
        return
    about = [f"subject {session.subject}"] * bool(session.subject) + [f"{session.duration_s / 60:.1f} minutes"]
    print(f"{file}: {', '.join(about + ['SYNTHETIC'] * session.synthetic)}")
    rows = [(s["name"], s["type"], f"{s['rate']:g}", s["samples"], " ".join(s["channels"])) for s in found["streams"]]
    terminal.print_table(["stream", "type", "Hz", "samples", "channels"], rows)
    if found["events"]:
        print("Events: " + ", ".join(f"{name} × {count}" for name, count in list(found["events"].items())[:40]))
    terminal.warn(found["warnings"])
