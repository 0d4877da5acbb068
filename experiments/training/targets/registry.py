"""Every target, in the order in which the manual and `--help` list them."""

from pkgutil import resolve_name

from acquisition.errors import InputError, suggest
from experiments.training.targets.definition import TargetDefinition

BUILT_IN = (
    "deviation:DrivingError",
    "column:ColumnNumber",
    "column:ColumnLevels",
    "events:Marks",
    "stages:Stages",
    "stages:OnsetStages",
    "intervals:Intervals",
    "observer:ObserverScore",
    "observer:NamedObserverScore",
    "reaction_time:ReactionTimeIndex",
    "reaction_time:ReactionTimeClasses",
    "sleepiness:Sleepiness",
    "pvt:ResponseSpeed",
    "perclos:Perclos",
)
"""For each target, its file in this package and its class."""

TARGETS: tuple[type[TargetDefinition], ...] = tuple(
    resolve_name(f"experiments.training.targets.{entry}") for entry in BUILT_IN
)


def find_target(spec: str) -> TargetDefinition:
    """The target that `spec`, as given to `--target`, names."""
    for target in TARGETS:
        if target.matches(spec):
            return target(spec)
    spellings = [target.spelling for target in TARGETS]
    raise InputError(f"Unknown target {spec!r}. {suggest(spec, spellings)}")
