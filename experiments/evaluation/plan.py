"""What the user asks of an evaluation, checked before any work begins."""

from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.errors import InputError, suggest
from experiments.evaluation import schemes
from experiments.evaluation.scoring.rules import choose_rules
from experiments.training.targets import Target


@dataclass(frozen=True)
class EvaluationPlan:
    """`train_hours` bounds each fit's data, and 0 lifts the bound. `fresh` takes nothing from earlier evaluations."""

    scheme: str
    target: Target
    keep_artifacts: bool = False
    rules: Sequence[str] = ()
    blocks: int = schemes.BLOCKS
    train_hours: float = schemes.TRAIN_HOURS
    fresh: bool = False

    @property
    def one_model_per_subject(self) -> bool:
        """Whether all of a subject's sessions are scored by one model, so that they can be scored together."""
        return self.scheme in (schemes.LEAVE_SUBJECT_OUT, schemes.AS_STORED)

    def __post_init__(self) -> None:
        if self.scheme not in schemes.SCHEMES:
            raise InputError(f"Unknown scheme {self.scheme!r}. {suggest(self.scheme, schemes.SCHEMES)}")
        choose_rules(self.rules)
        if not 2 <= self.blocks <= 100:
            raise InputError(f"--blocks must be from 2 to 100, not {self.blocks}.")
        if not self.train_hours >= 0:
            raise InputError(f"--train-hours must be above 0, or 0 for no bound, not {self.train_hours:g}.")
