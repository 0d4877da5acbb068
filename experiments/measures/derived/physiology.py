"""A session's blinks, alpha spindles and heartbeats, and the parts of it over which they are measured."""

from collections.abc import Sequence

from acquisition.session import Session
from experiments.events.periods import Period, Span
from experiments.measures.derived.caching import once_per_session
from experiments.measures.derived.timeline import periods_of, without_pauses
from experiments.measures.measure import InputProblem
from experiments.measures.physiology.findings import LEAST_WATCHED_S, Findings
from experiments.measures.physiology.search import Physiology, find_physiology


@once_per_session
def physiology_of(session: Session, keep_artifacts: bool, /) -> Physiology:
    runs = [find_physiology(run, keep_artifacts=keep_artifacts) for run in session.runs]
    return Physiology(
        blinks=Findings.join([run.blinks for run in runs]),
        spindles=Findings.join([run.spindles for run in runs]),
        beats=Findings.join([run.beats for run in runs]),
    )


def at_task_or_rest(period: Period) -> bool:
    return period.driving or period.kind in ("pvt", "rest")


def watched_spans(session: Session, spans: Sequence[Span]) -> list[Span]:
    """The spans without the pauses. A rest has its own row, and is in a total only where there was nothing else."""
    rests = {period.span for period in periods_of(session) if period.kind == "rest"}
    at_task = [span for span in spans if span not in rests]
    return without_pauses(session, at_task or spans)


def check_findings(found: Findings, what: str, spans: Sequence[Span]) -> list[InputProblem]:
    """Why channels showed none of `what`, or too little to give a rate over the spans."""
    problems = [InputProblem(reason) for reason in found.why_not]
    watched_s = found.watched_s(spans)
    if found.channels and spans and watched_s < LEAST_WATCHED_S:
        problems.append(
            InputProblem(
                f"{', '.join(found.channels)}: only {watched_s:.0f} s could be searched for {what}, and a rate needs "
                f"{LEAST_WATCHED_S:g} s."
            )
        )
    return problems
