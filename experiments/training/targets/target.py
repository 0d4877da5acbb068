"""A target as training and evaluation use it, and the conversions between values, classes and scores.

A value above `Target.cut` is drowsy. `calibration` leads back from any detector's score to a value.
Both are given training data alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats
from experiments.training.labels import LabelledIntervals
from experiments.training.targets.definition import TargetDefinition
from experiments.training.targets.registry import find_target

DEFAULT = "deviation"
DROWSY_SHARE = 0.25
"""By convention, this share of the training time is drowsy where a target's scale has no cut of its own."""


@dataclass(frozen=True)
class Target:
    """The target that `spec` names, such as `deviation` or `events:NAME`."""

    spec: str = DEFAULT
    definition: TargetDefinition = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "definition", find_target(self.spec))  # the class is frozen

    @property
    def kind(self) -> str:
        """The part of `spec` before the colon."""
        return self.spec.partition(":")[0]

    @property
    def title(self) -> str:
        """The label of a figure's axis, with the unit that values are shown in."""
        return self.definition.title

    @property
    def unit(self) -> str:
        """The unit of the values, as models and JSON hold them."""
        return self.definition.unit

    @property
    def shown_unit(self) -> str:
        """The unit in tables and figures."""
        return self.definition.shown_unit or self.unit

    @property
    def shown_scale(self) -> float:
        """The factor from `unit` to `shown_unit`."""
        return self.definition.shown_scale

    @property
    def memory_s(self) -> float:
        """How far back a value reaches."""
        return self.definition.memory_s

    def horizon_s(self, *, sees_car: bool) -> float:
        """How long after a decision the target is read.

        A detector that watches the car is scored on what the car does next, never on its own input.
        """
        if sees_car and self.definition.source_stream == VEHICLE:
            return self.memory_s
        return 0.0

    def labels(self, session: Session) -> LabelledIntervals:
        """Read the labels from a session, or raise an `InputError` that says why it has none."""
        return self.definition.labels(session)

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        """The target at each of the ascending times, and NaN where there is none."""
        return self.definition.values(labels, times)

    def at(self, session: Session, times: Floats) -> Floats:
        """The target of a session at each of the ascending times."""
        return self.values(self.labels(session), times)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats | None:
        """As `values`, from the last `step_s` alone. None for a target that is not a trailing mean."""
        return self.definition.unsmoothed(labels, times, step_s)

    def hide(self, labels: LabelledIntervals, start_s: float, stop_s: float) -> LabelledIntervals:
        """The labels without all those that the values from `start_s` to `stop_s` are made from."""
        return labels.without(start_s - self.memory_s, stop_s, cropping=self.definition.labels_can_be_cropped)

    def check_enough(self, labels: Sequence[LabelledIntervals], names: str, purpose: str = "train on") -> None:
        """Refuse data that could only give an arbitrary model or score."""
        self.definition.check_enough(labels, names, purpose)

    def cut(self, training_values: Floats) -> float:
        """The value above which the target counts as drowsy: its scale's own, or else the top quarter's edge."""
        if self.definition.drowsy_above is not None:
            return self.definition.drowsy_above
        known = training_values[np.isfinite(training_values)]
        cut = float(np.quantile(known, 1 - DROWSY_SHARE))
        if (known > cut).any():
            return cut
        # The top quarter is tied at the maximum, so the cut goes to the next value below it.
        return float(known[known < cut].max(initial=known.min()))


def classes(values: Floats, cut: float) -> Floats:
    """1 for drowsy, 0 for awake and NaN for no label. It serves for scores and their threshold too."""
    return np.where(np.isnan(values), np.nan, values > cut)


def calibration(scores: Floats, values: Floats) -> tuple[float, float]:
    """The slope and intercept of the least-squares line from a detector's scores to the target's values."""
    slope = 0.0
    if np.ptp(scores) > 0:
        slope = float(np.cov(scores, values, bias=True)[0, 1] / scores.var())
    return slope, float(values.mean() - slope * scores.mean())
