"""Writing sessions in the formats of other programs. `batch.export` is the way in."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Exported:
    """What became of one run in one format. `written` is false if it was in the data set already."""

    source: Path
    target: Path
    warnings: tuple[str, ...] = ()
    written: bool = True
