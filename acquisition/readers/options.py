"""What a user can say about a file that the file does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    events: Path | None = None
    rate_hz: float | None = None
    unit: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
