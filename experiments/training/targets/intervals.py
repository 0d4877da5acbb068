"""Drowsy against awake, from named events that have durations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.errors import InputError
from acquisition.session import Session
from experiments.training.labels import Label, LabelledIntervals, events_named, require_labels
from experiments.training.targets.definition import BETWEEN_CLASSES, TargetDefinition


@dataclass(frozen=True)
class ClassNames:
    """The names before and after the slash in `nod,doze/alert`. Where `awake` is empty, all else is awake."""

    drowsy: list[str]
    awake: list[str]

    @classmethod
    def parse(cls, text: str) -> ClassNames:
        drowsy, _, awake = text.partition("/")
        return cls(_split_names(drowsy), _split_names(awake))

    def refuse_overlap(self, spec: str) -> None:
        for name in self.drowsy:
            if name in self.awake:
                raise InputError(f"The target {spec} names {name} as both drowsy and awake. Name it once.")


def _split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


class Intervals(TargetDefinition):
    spelling = "intervals:DROWSY/AWAKE"
    title = "Drowsy (1) or awake (0)"
    unit = "0–1"
    definition = (
        "1 in the intervals named before the slash, as in `intervals:nod,doze/alert`, and 0 in those named after it "
        "or, without a slash, in all other time."
    )
    read_from = "Events with durations"
    drowsy_above = BETWEEN_CLASSES
    labels_can_be_cropped = True

    def __init__(self, spec: str) -> None:
        super().__init__(spec)
        self._names = ClassNames.parse(self.argument)
        self._names.refuse_overlap(spec)

    @classmethod
    def matches(cls, spec: str) -> bool:
        return super().matches(spec) and bool(ClassNames.parse(spec.partition(":")[2]).drowsy)

    def labels(self, session: Session) -> LabelledIntervals:
        names = self._names
        intervals = _intervals(session, names.drowsy, 1.0) + _intervals(session, names.awake, 0.0)
        labels = require_labels(session, intervals, f"intervals named {' or '.join(names.drowsy + names.awake)}")
        if names.awake:
            return labels
        all_other_time = Label(-math.inf, math.inf, 0.0)
        return LabelledIntervals.of([all_other_time, *intervals], session.duration_s)


def _intervals(session: Session, names: Sequence[str], value: float) -> list[Label]:
    return [Label.over(event, value) for event in events_named(session, names) if event.duration_s > 0]
