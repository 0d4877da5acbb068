"""The answers to a lab's own questionnaires: a long table, and a column for each item."""

import math
from types import SimpleNamespace

from acquisition.streams import Event
from experiments.events.markers import ANSWER
from experiments.events.periods import detail
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, Row

PREFIX = "answer_"


def measure(session: JoinedSession, parts: Parts) -> Measured:
    """An item's column holds the mean of the times that it was asked."""
    rows = [_row(e, session) for e in session.events if e.name == ANSWER and not math.isnan(detail(e, "value"))]
    by_part = []
    for spans in parts:
        values: dict[str, list[float]] = {}
        for row in rows:
            if any(start_s < row["onset_s"] <= stop_s for start_s, stop_s in spans):
                values.setdefault(PREFIX + row["item"], []).append(row["value"])
        by_part.append(SimpleNamespace(**{name: sum(own) / len(own) for name, own in values.items()}))
    return Measured(by_part, tables={"answers": rows})


def _row(event: Event, session: JoinedSession) -> Row:
    # The last answer ends its block, and bears the very time at which the next one begins.
    block = next((p.number for p in session.periods if p.start_s < event.onset_s <= p.stop_s), None)
    texts = {key: str(event.details.get(key, "")) for key in ("questionnaire", "item", "label")}
    numbers = {key: detail(event, key) for key in ("value", "lowest", "highest", "response_s")}
    return {"block": block, "onset_s": event.onset_s} | texts | numbers


MEASURE = Measure("Questionnaires", measure, [], applies=lambda period: period.kind == "questionnaire", prefix=PREFIX)
