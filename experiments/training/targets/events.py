"""The rate of marks of one name, such as an expert's marks of drowsiness in the EEG."""

from collections.abc import Sequence

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import Floats
from experiments.training.labels import Label, LabelledIntervals, events_named, require_labels
from experiments.training.targets.definition import SMOOTH_S, STEP_S, TargetDefinition, where_smoothed

EDGE_S = 60.0
"""Marks this near to a session's start or end are not counted as evidence, since few values depend on them."""
FEWEST_MARKS = 10
"""A round number. With fewer marks, a single one decides a model or a score."""


class Marks(TargetDefinition):
    spelling = "events:NAME"
    title = "Marks in 2 s"
    unit = "marks"
    definition = "The number of marks of that name in the last 90 s, per 2 s."
    read_from = "Markers of that name"
    memory_s = SMOOTH_S

    def labels(self, session: Session) -> LabelledIntervals:
        marks = [Label(event.onset_s, event.onset_s, 1.0) for event in events_named(session, [self.argument])]
        return require_labels(session, marks, f"marks named {self.argument!r}")

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        return where_smoothed(self.unsmoothed(labels, times, SMOOTH_S), labels, times)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats:
        return labels.trailing_sum(times, step_s, labels.values) * STEP_S / step_s

    def check_enough(self, labels: Sequence[LabelledIntervals], names: str, purpose: str) -> None:
        count = 0
        for marks in labels:
            away_from_edges = (marks.starts > EDGE_S) & (marks.starts < marks.session_s - EDGE_S)
            count += int(away_from_edges.sum())
        if count < FEWEST_MARKS:
            raise InputError(
                f"Too few marks to {purpose}: {names} has {count} for {self.spec} outside the first and last minute, "
                f"and at least {FEWEST_MARKS} are needed. Add sessions with more."
            )
