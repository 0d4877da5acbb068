"""What a session records of its place in a design: its slot, group, order and codes."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from acquisition.errors import InputError
from experiments.study.entry import StudyEntry
from experiments.study.tables import CONDITION, EXTRA_VISIT, GROUP, PERIOD

DESIGN = "design"
"""The key of the `Allocation` in a session's metadata."""
ALLOCATION_KEYS = (CONDITION, GROUP, PERIOD, EXTRA_VISIT, DESIGN)
"""The metadata that a resumed run takes over."""
BLOCK_NAMES = "block names"
DETECTORS = "detectors"
_KEYS_THAT_CHOOSE_DETECTORS = ("detectors", "alerts.follow", "alerts.trigger")


class Allocation(BaseModel):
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

    def shown(self, name: str) -> str:
        """Return a condition's or a group's code if the study is blind, and otherwise its name."""
        return self.codes.get(name, name)


def allocation_of(entry: StudyEntry) -> Allocation | None:
    """Return a session's allocation, or None if it has none that can be read."""
    try:
        return Allocation.of(entry.metadata)
    except InputError:
        return None


def describe_allocation(metadata: Mapping[str, Any]) -> str:
    """Say a session's group and conditions as the operator may see them. The text is empty without a design."""
    if DESIGN not in metadata:
        return ""
    allocation = Allocation.of(metadata)
    parts: dict[str, Sequence[str]] = {}
    if metadata.get(GROUP):
        parts["group"] = [metadata[GROUP]]
    if metadata.get(CONDITION) and allocation.conditions:
        parts["condition"] = [metadata[CONDITION]]
    if metadata.get(EXTRA_VISIT):
        parts["visit"] = [metadata[EXTRA_VISIT]]
    elif allocation.by == "block":
        parts["conditions"] = allocation.order
    return ", ".join(f"{label} {' then '.join(map(allocation.shown, names))}" for label, names in parts.items())


def hidden_from_operator(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """Return what a blinded operator is not shown, since it would give the condition away."""
    if DESIGN not in metadata:
        return ()
    allocation = Allocation.of(metadata)
    if not allocation.codes:
        return ()
    if any(key in _KEYS_THAT_CHOOSE_DETECTORS for key in allocation.varied):
        return BLOCK_NAMES, DETECTORS
    return (BLOCK_NAMES,)
