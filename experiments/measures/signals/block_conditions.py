"""Which condition held when, in a session whose conditions change from block to block."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.streams import Event
from experiments.events.markers import BLOCK_START
from experiments.study.tables import CONDITION

_LOOKING_BACK = ("rating", "questionnaire")
"""These ask about what went before, so they belong to its condition unless they name their own."""


@dataclass(frozen=True)
class BlockConditions:
    """A start and a condition for each block. The condition is empty where a block has none."""

    starts_s: tuple[float, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def find(cls, events: Sequence[Event]) -> BlockConditions:
        starts = [event for event in events if event.name == BLOCK_START]
        names = [""]
        for event in starts:
            inherited = names[-1] if event.details.get("kind") in _LOOKING_BACK else ""
            names.append(str(event.details.get(CONDITION) or inherited))
        return cls(tuple(event.onset_s for event in starts), tuple(names[1:]))

    @property
    def order(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.names)))

    def at(self, time_s: float) -> str:
        return ("", *self.names)[bisect_right(self.starts_s, time_s)]

    def of_events(self, events: Sequence[Event]) -> list[str]:
        """By their order and not their time, as the answer that ends a block shares its time with the next."""
        names, current, found = iter(self.names), "", []
        for event in events:
            current = next(names) if event.name == BLOCK_START else current
            found.append(current)
        return found
