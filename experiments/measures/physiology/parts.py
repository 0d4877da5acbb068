"""The blocks in which eyes and heart are measured."""

from collections.abc import Sequence

from experiments.events.periods import Period, Span
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Parts
from experiments.training.eye_closure import watched


def at_task_or_rest(period: Period) -> bool:
    return period.driving or period.kind in ("pvt", "rest")


def rests_apart(session: JoinedSession, parts: Parts) -> list[Sequence[Span]]:
    """Without pauses. A rest has its own row, and counts towards the whole only where there was nothing else."""
    rests = {period.span for period in session.periods if period.kind == "rest"}
    return [watched([span for span in spans if span not in rests] or spans, session.pauses) for spans in parts]
