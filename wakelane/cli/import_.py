from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wakelane.cli import terminal
from wakelane.cli.reading import How, reads_recordings

if TYPE_CHECKING:
    from acquisition.session import Session


@reads_recordings
def command(
    file: Annotated[Path, Argument(help="A recording, or a folder of them.")],
    out: Annotated[Path, Option(metavar="FILE.xdf|DIR", help="A new file; for a folder of recordings, a folder.")],
    subject: Annotated[
        str | None, Option(metavar="ID", help="Whose it is. In a folder, names tell by default.")
    ] = None,
    *,
    how: How,
) -> None:
    """Turn a recording into a session."""
    from experiments.exchange.importing import import_folder, import_recording
    from experiments.exchange.inspection import quality_warnings

    with terminal.progress() as progress:
        if file.is_dir() and out.suffix.casefold() != ".xdf":
            for written, session in import_folder(file, subject, out, how, terminal.warn, progress):
                terminal.warn(f"{session.path.name}: {warning}" for warning in quality_warnings(session))
                _print_written(written, session)
        else:
            session = import_recording(file, subject, out, how, progress)
            terminal.warn([*session.warnings, *quality_warnings(session)])
            _print_written(out, session)


def _print_written(written: Path, session: Session) -> None:
    minutes = session.duration_s / 60
    print(f"Wrote {written} from {session.path.name}: {minutes:.1f} minutes, {len(session.events)} events.")
