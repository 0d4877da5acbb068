"""Writing sessions in the formats of other programs. `batch.export` is the way in."""

from dataclasses import dataclass
from pathlib import Path

from acquisition.session import Session, Stream
from acquisition.triggers import is_marker_stream


@dataclass(frozen=True)
class Exported:
    """What became of one run in one format. `written` is false if it was in the data set already."""

    source: Path
    target: Path
    warnings: tuple[str, ...] = ()
    written: bool = True


def signal_streams(session: Session) -> list[Stream]:
    """List the streams that have samples to write. Markers are left out, since they are exported as events."""
    return [stream for stream in session.streams if len(stream) and not is_marker_stream(stream)]
