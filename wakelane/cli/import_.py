from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal


def command(
    file: Annotated[Path, Argument(help="A recording.")],
    subject: Annotated[str, Option(metavar="ID", help="Whose it is.")],
    out: Annotated[Path, Option(metavar="FILE.xdf", help="A new file.")],
    events: options.Events = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    rename: options.Rename = None,
) -> None:
    """Turn a recording into a session."""
    from experiments.importing import import_recording
    from experiments.inspection import quality_warnings

    with terminal.progress() as progress:
        session = import_recording(file, subject, out, options.read_options(events, rate, unit, rename), progress)
    terminal.warn([*session.warnings, *quality_warnings(session)])
    print(f"Wrote {out}: {session.duration_s / 60:.1f} minutes, {len(session.events)} events.")
