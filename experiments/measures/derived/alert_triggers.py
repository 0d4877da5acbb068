"""What triggered an alert in a session, and how each trigger was assigned to be real or withheld."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events import markers
from experiments.events.periods import detail
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.conditions import alert_rule_by_condition, conditions_of_events
from experiments.measures.derived.timeline import perceived_events
from experiments.session.sham import is_withheld, run_length


@dataclass(frozen=True)
class Lot:
    """Assignments that were shuffled together; true is withheld. Sessions with one seed drew the same lots.

    A lot that is not `seeded` holds all the assignments of a recording whose seed does not explain them.
    """

    name: str
    withheld: tuple[bool, ...]
    seeded: bool = True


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


class _Marked(NamedTuple):
    """A trigger's marker, its number in the protocol's count, and the condition of its block."""

    event: Event
    number: int
    condition: str


def is_manual(event: Event) -> bool:
    """Whether the event is an alert that the operator gave by hand."""
    return event.name == markers.ALERT and event.details.get("source") == "operator"


def sham_onsets_s(session: Session) -> list[float]:
    """When the sham alerts came. They follow no trigger."""
    return [event.onset_s for event in perceived_events(session) if event.name == markers.SHAM_ALERT]


@once_per_session
def triggers_of(session: Session) -> list[Trigger]:
    triggers = []
    for run in session.runs:
        share = run.metadata.get("protocol", {}).get("alerts", {}).get("withheld_share")
        block_shares = alert_rule_by_condition(run.metadata, "withheld_share")
        triggers += find_triggers(perceived_events(run), str(run.path), run.metadata.get("seed"), share, block_shares)
    return triggers


def find_triggers(
    events: Sequence[Event],
    name: str,
    seed: int | None,
    share: float | None,
    block_shares: Mapping[str, float] | None = None,
) -> list[Trigger]:
    """The triggers of one run, in the lots that its `seed` and the withheld `share` give.

    `block_shares` take the place of `share` in the blocks of those conditions. If the seed does not give the
    assignments that were recorded, they all count as one lot, called `name`.
    """
    marked = _marked_triggers(events)
    recorded = tuple(one.event.name == markers.WITHHELD for one in marked)
    triggers = _as_seeded(marked, seed, share, block_shares or {})
    if tuple(trigger.withheld for trigger in triggers) == recorded:
        return triggers
    lot = Lot(name, recorded, seeded=False)
    return [_trigger(one.event, lot, place) for place, one in enumerate(marked)]


def _marked_triggers(events: Sequence[Event]) -> list[_Marked]:
    # Without controls or a source, "alert" is more likely another lab's label for being awake.
    has_controls = any(event.name == markers.WITHHELD for event in events)
    marked = []
    number = 0
    for event, condition in zip(events, conditions_of_events(events), strict=True):
        if event.name == markers.BLOCK_START and not math.isnan(detail(event, "triggers")):
            number = int(detail(event, "triggers"))  # a resumed run goes on counting
        automatic = event.name in (markers.ALERT, markers.WITHHELD) and not is_manual(event)
        if automatic and (has_controls or "source" in event.details):
            marked.append(_Marked(event, number, condition))
            number += 1
    return marked


def _as_seeded(
    marked: Sequence[_Marked], seed: int | None, usual_share: float | None, block_shares: Mapping[str, float]
) -> list[Trigger]:
    """The triggers as the protocol would have assigned them; none if the seed or a share is not known."""
    triggers = []
    for event, number, condition in marked:
        share = block_shares.get(condition, usual_share)
        if seed is None or share is None:
            return []
        size = run_length(share)
        place = number % size
        first = number - place
        withheld = tuple(is_withheld(first + i, float(share), seed) for i in range(size))
        triggers.append(_trigger(event, Lot(f"{seed} {float(share)} {first}", withheld), place))
    return triggers


def _trigger(event: Event, lot: Lot, place: int) -> Trigger:
    kind = "drift" if event.details.get("source") == "drift" else "detector"
    return Trigger(event.onset_s, kind, detail(event, "latency_s"), lot, place)
