"""Which condition held when, in a session whose conditions change from block to block."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
        starts_s = []
        names = []
        name = ""
        for event in events:
            if event.name != BLOCK_START:
                continue
            inherited = name if event.details.get("kind") in _LOOKING_BACK else ""
            name = str(event.details.get(CONDITION) or inherited)
            starts_s.append(event.onset_s)
            names.append(name)
        return cls(tuple(starts_s), tuple(names))

    @property
    def order(self) -> list[str]:
        """The conditions, each once, in the order in which they began."""
        return [name for name in dict.fromkeys(self.names) if name]

    def positions_of(self, condition: str) -> list[int]:
        """The positions of a condition's blocks among all, from 0."""
        return [position for position, name in enumerate(self.names) if name == condition]

    def at(self, time_s: float) -> str:
        begun = bisect_right(self.starts_s, time_s)
        return self.names[begun - 1] if begun else ""


def conditions_of_events(events: Sequence[Event]) -> list[str]:
    """Each event's condition, by their order: the answer that ends a block shares its time with the next block."""
    block_names = iter(BlockConditions.find(events).names)
    current = ""
    conditions = []
    for event in events:
        if event.name == BLOCK_START:
            current = next(block_names)
        conditions.append(current)
    return conditions


def alert_rule_by_condition(metadata: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The value of a key of the protocol's `[alerts]` in each condition that one of its blocks names."""
    return {condition: rules.get(key) for condition, rules in _alert_rules_by_condition(metadata).items()}


def alert_rules_in_blocks(metadata: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The protocol's `[alerts]` in each condition that one of its blocks names; or else as they hold throughout."""
    by_condition = _alert_rules_by_condition(metadata)
    return list(by_condition.values()) or [metadata.get("protocol", {}).get("alerts", {})]


def _alert_rules_by_condition(metadata: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    protocol = metadata.get("protocol", {})
    rules = {}
    for block in protocol.get("blocks", ()):
        condition = block.get(CONDITION)
        if condition:
            changes = protocol.get("by_condition", {}).get(condition, {})
            rules[condition] = protocol.get("alerts", {}) | changes.get("alerts", {})
    return rules
