"""The base class of targets: what each one declares, and what it gets by default."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.training.labels import LabelledIntervals

SMOOTH_S = 90.0
"""Driving performance is averaged over this long, as in the published spectral regression."""
STEP_S = 2.0
"""Targets are scored at this interval, which is also the usual time between two decisions."""
BETWEEN_CLASSES = 0.5
"""The `drowsy_above` of a target whose values are 0 for awake and 1 for drowsy."""


class TargetDefinition(ABC):
    """One kind of target. Declare the first five attributes and write `labels`; all else has a default.

    Higher values must mean drowsier. By default, the value at a moment is that of the label that covers it.
    """

    spelling: ClassVar[str]
    """How `--target` names it. Capitals after a colon, as in `events:NAME`, stand for text that the user gives."""
    title: ClassVar[str]
    """The label of a figure's axis."""
    unit: ClassVar[str]
    """The unit of the values, as models and JSON hold them."""
    definition: ClassVar[str]
    """One sentence for the manual and `--help`."""
    read_from: ClassVar[str]
    """What a recording must hold, for the manual."""

    shown_unit: ClassVar[str | None] = None
    """The unit in tables and figures, if it differs from `unit`."""
    shown_scale: ClassVar[float] = 1.0
    """The factor from `unit` to `shown_unit`."""
    memory_s: ClassVar[float] = 0.0
    """How far back a value reaches. Evaluation keeps training and test data this far apart."""
    drowsy_above: ClassVar[float | None] = None
    """The value above which the scale itself says drowsy. With None, the top quarter of the training values is."""
    source_stream: ClassVar[str | None] = None
    """The type of stream that the values are made from. No detector is scored against its own input."""
    labels_can_be_cropped: ClassVar[bool] = False
    """True if a label holds for each moment of its interval. False if it sums the interval up, as a rating does."""
    selects_sessions: ClassVar[bool] = False
    """True if training leaves out a session that has no labels. Otherwise such a session is an error."""

    def __init__(self, spec: str) -> None:
        self.spec = spec
        self.argument = spec.partition(":")[2]
        """What the user wrote after the colon."""

    @classmethod
    def matches(cls, spec: str) -> bool:
        """Whether `spec`, as given to `--target`, names this target."""
        kind, _, placeholder = cls.spelling.partition(":")
        if not placeholder.isupper():
            return spec == cls.spelling
        given_kind, _, argument = spec.partition(":")
        return given_kind == kind and bool(argument)

    @classmethod
    def drowsy_rule(cls) -> str:
        """Which values count as drowsy, in words for the manual."""
        if cls.drowsy_above is None:
            return "Top quarter"
        if cls.drowsy_above == BETWEEN_CLASSES:
            return "1"
        return f"Above {cls.drowsy_above:g}"

    @abstractmethod
    def labels(self, session: Session) -> LabelledIntervals:
        """Read the labels from a session. Raise an `InputError` if it has none, or none that can be trusted."""

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        """The target at each of the ascending times, and NaN where there is none."""
        return labels.held(times)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats | None:
        """For a target that is a trailing mean: as `values`, from the last `step_s` alone. Otherwise None."""
        return None

    def check_enough(self, labels: Sequence[LabelledIntervals], names: str, purpose: str) -> None:
        """Raise an `InputError` if the labels of the sessions called `names` are too few to `purpose`."""
        return


def where_smoothed(values: Floats, labels: LabelledIntervals, times: Floats) -> Floats:
    """The values, with NaN before the first `SMOOTH_S` have passed and after the session's end."""
    within_session = (times >= SMOOTH_S) & (times <= labels.session_s + STEP_S)
    return np.where(within_session, values, np.nan)
