"""What a session records of its place in a design, and how it is read back."""

import mmap
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from acquisition.errors import InputError
from experiments.events.markers import SESSION_END
from experiments.study.study import StudySession
from experiments.study.tables import CONDITION, GROUP, PERIOD

DESIGN = "design"
VISIT_KEYS = (CONDITION, GROUP, PERIOD, DESIGN)
"""The metadata that a resumed run takes over."""
SYNTHETIC, ORDER, OVERRULED = "synthetic", "order", "overruled"
"""Columns that `run` and `simulate` add to sessions.tsv where they have something to say."""
BLOCK_NAMES, DETECTORS = "block names", "detectors"
_CHOOSE_DETECTORS = ("detectors", "alerts.follow", "alerts.trigger")
_FINISHED = f'"marker": "{SESSION_END}", "duration_s": 0.0, "details": {{"reason": "finished"'.encode()


class DesignRecord(BaseModel):
    """A session's `design`. `order` is the subject's own, and `slot` is None in a rehearsal."""

    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    by: str
    counterbalanced: bool
    seed: int
    repeats: int
    conditions: tuple[str, ...]
    groups: tuple[str, ...]
    slot: int | None = Field(ge=1)
    order: tuple[str, ...]
    overruled: bool
    codes: dict[str, str]
    varied: tuple[str, ...]
    fingerprint: dict[str, str]

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(metadata.get(DESIGN))
        except ValidationError as error:
            raise InputError("The session's design is damaged, or is a later Wakelane's. Upgrade it.") from error


def in_words(metadata: Mapping[str, Any]) -> str:
    """A session's group and conditions as the operator may see them; empty without a design."""
    if DESIGN not in metadata:
        return ""
    record = DesignRecord.of(metadata)
    parts = {
        "group": [metadata.get(GROUP)],
        "condition": [metadata.get(CONDITION)] * bool(record.conditions),
        "conditions": record.order * (record.by == "block"),
    }
    shown = {label: [record.codes.get(name, name) for name in names if name] for label, names in parts.items()}
    return ", ".join(f"{label} {' then '.join(names)}" for label, names in shown.items() if names)


def telltales(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """What a blinded operator is not shown, since it would give the condition away."""
    if DESIGN not in metadata or not (record := DesignRecord.of(metadata)).codes:
        return ()
    return (BLOCK_NAMES, *[DETECTORS] * any(key in _CHOOSE_DETECTORS for key in record.varied))


def design_record(session: StudySession) -> DesignRecord | None:
    with suppress(InputError):
        return DesignRecord.of(session.recordings[0].metadata)
    return None


def is_synthetic(session: StudySession) -> bool:
    """The table still tells when the file has been moved away."""
    first = session.recordings[0]
    return bool(first.metadata.get(SYNTHETIC)) if first.metadata else first.cell(SYNTHETIC).casefold() == "yes"


def started(session: StudySession) -> datetime | None:
    with suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(str(session.recordings[0].metadata.get("started"))).astimezone()
    return None


def is_unfinished(session: StudySession) -> bool:
    """Whether `--resume` could go on with it."""
    last = session.recordings[-1]
    return last.recorded_by_wakelane and not _ran_to_its_end(last.path)


def _ran_to_its_end(path: Path) -> bool:
    # Searching from the end takes a millisecond, where loading the session would keep the operator waiting.
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.rfind(_FINISHED) >= 0
