"""Every target, in the order in which the manual and `--help` list them."""

from acquisition.errors import InputError, suggest
from experiments.training.targets import (
    column,
    deviation,
    events,
    intervals,
    observer,
    perclos,
    pvt,
    reaction_time,
    sleepiness,
    stages,
)
from experiments.training.targets.definition import TargetDefinition

TARGETS: tuple[type[TargetDefinition], ...] = (
    deviation.DrivingError,
    column.ColumnNumber,
    column.ColumnLevels,
    events.Marks,
    stages.Stages,
    stages.OnsetStages,
    intervals.Intervals,
    observer.ObserverScore,
    observer.NamedObserverScore,
    reaction_time.ReactionTimeIndex,
    reaction_time.ReactionTimeClasses,
    sleepiness.Sleepiness,
    pvt.ResponseSpeed,
    perclos.Perclos,
)


def find_target(spec: str) -> TargetDefinition:
    """The target that `spec`, as given to `--target`, names."""
    for target in TARGETS:
        if target.matches(spec):
            return target(spec)
    spellings = [target.spelling for target in TARGETS]
    raise InputError(f"Unknown target {spec!r}. {suggest(spec, spellings)}")
