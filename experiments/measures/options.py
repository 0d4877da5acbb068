"""What the user decides before a study's sessions are measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acquisition.errors import InputError

type Names = str | Sequence[str] | None


class PlannedDrive(NamedTuple):
    """A driving block of a protocol, told apart from the others in a way that holds in every session of a study.

    `place` counts the earlier blocks of the same name, kind and condition. A block is `repeated` if it is run once
    for each condition of a session.
    """

    name: str
    kind: str
    repeated: bool
    place: int


@dataclass(frozen=True)
class BlockChoice:
    """The blocks that a contrast covers. Left empty, it covers whole sessions.

    `names` and `change_from` are names or kinds of blocks, as the user gave them. Without `names`, the `alert_drives`
    are compared, which are those in which the levels differ in their alerts or detectors. With
    `by_condition`, a session whose conditions change from block to block gets a value for each of them.
    """

    names: tuple[str, ...] = ()
    alert_drives: frozenset[PlannedDrive] = frozenset()
    change_from: tuple[str, ...] = ()
    by_condition: bool = False

    @property
    def is_whole_session(self) -> bool:
        return not (self.names or self.alert_drives or self.change_from)


@dataclass(frozen=True)
class MeasureOptions:
    """`channels` are those of band power. Left empty, they are the nearest to Cz and Pz."""

    keep_artifacts: bool = False
    channels: tuple[str, ...] = ()
    blocks: BlockChoice = BlockChoice()


DEFAULT_OPTIONS = MeasureOptions()


def split_names(flag: str, given: Names) -> tuple[str, ...]:
    """The names that an option was given, as a list or as text with commas. None gives no names."""
    if given is None:
        return ()
    parts = given.split(",") if isinstance(given, str) else given
    if not isinstance(parts, Sequence) or not all(isinstance(part, str) and part.strip() for part in parts):
        raise InputError(f"{flag} takes names, with commas between them, and not {given!r}.")
    return tuple(dict.fromkeys(part.strip() for part in parts))
