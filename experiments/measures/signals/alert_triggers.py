"""What triggered an alert in a session, and how each was assigned to be real or withheld."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from acquisition.streams import Event
from experiments.events import markers
from experiments.events.periods import detail
from experiments.measures.signals.block_conditions import BlockConditions
from experiments.session.sham import is_withheld, run_length


@dataclass(frozen=True)
class Lot:
    """Assignments that were shuffled together; true is withheld. Sessions with one seed drew the same lots."""

    name: str
    withheld: tuple[bool, ...]


@dataclass(frozen=True)
class Trigger:
    """`kind` is `detector` or `drift`. It drew the assignment at `place` in its `lot`."""

    onset_s: float
    kind: str
    latency_s: float
    lot: Lot
    place: int

    @property
    def withheld(self) -> bool:
        return self.lot.withheld[self.place]


def is_manual(event: Event) -> bool:
    return event.name == markers.ALERT and event.details.get("source") == "operator"


def find_triggers(
    events: Sequence[Event],
    name: str,
    seed: int | None,
    share: float | None,
    remarks: list[str],
    block_shares: Mapping[str, float] | None = None,
) -> list[Trigger]:
    """Where the seed does not give the recorded assignments, they count as one lot, called `name`.

    `block_shares` take the place of `share` in the blocks of those conditions.
    """
    # Without controls or a source, "alert" is more likely another lab's label for being awake.
    controlled = any(event.name == markers.WITHHELD for event in events)
    numbered, number = [], 0
    for event, condition in zip(events, BlockConditions.find(events).of_events(events), strict=True):
        if event.name == markers.BLOCK_START and not math.isnan(before := detail(event, "triggers")):
            number = int(before)
        automatic = event.name in (markers.ALERT, markers.WITHHELD) and not is_manual(event)
        if automatic and (controlled or "source" in event.details):
            numbered.append((event, (number, (block_shares or {}).get(condition, share))))
            number += 1
    recorded = Lot(name, tuple(event.name == markers.WITHHELD for event, _ in numbered))
    draws = [_draw(number, seed, own) for _, (number, own) in numbered if seed is not None and own is not None]
    if tuple(lot.withheld[place] for lot, place in draws) != recorded.withheld:
        draws = [(recorded, place) for place in range(len(numbered))]
        if controlled:
            remarks.append("No stored seed explains which alerts were withheld; they are taken as shuffled at random.")
    kinds = ["drift" if event.details.get("source") == "drift" else "detector" for event, _ in numbered]
    return [
        Trigger(event.onset_s, kind, detail(event, "latency_s"), *draw)
        for (event, _), kind, draw in zip(numbered, kinds, draws, strict=True)
    ]


def _draw(number: int, seed: int, share: float) -> tuple[Lot, int]:
    size, share = run_length(share), float(share)
    first, place = number - number % size, number % size
    return Lot(f"{seed} {share} {first}", tuple(is_withheld(first + i, share, seed) for i in range(size))), place


def rules_by_condition(metadata: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The value of a key of `[alerts]` in each condition of a session whose conditions change by block."""
    protocol = metadata.get("protocol", {})
    usual, changes = protocol.get("alerts", {}).get(key), protocol.get("by_condition", {})
    names = dict.fromkeys(filter(None, (block.get("condition") for block in protocol.get("blocks", ()))))
    return {name: changes.get(name, {}).get("alerts", {}).get(key, usual) for name in names}
