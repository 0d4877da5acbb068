"""What alerts did, as measures of a subject at a level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from experiments.measures.alert_effect import AlertCase, LotContrast, given_alerts
from experiments.measures.definitions.alert_responses import OUTCOMES, AlertOutcome
from experiments.stats.intervals import mean_of_known

_KINDS = ("detector", "drift")


@dataclass(frozen=True)
class AlertMeasure:
    """A `controlled` one is real minus withheld alerts. Any other is the mean outcome after a trigger."""

    kind: str
    outcome: AlertOutcome
    controlled: bool

    @property
    def name(self) -> str:
        drift, name = "drift_" * (self.kind == "drift"), self.outcome.name
        if not self.controlled:
            return f"after_{drift}trigger_{name}"
        return f"{drift}alert_effect_{name.removesuffix('_s') + '_log_ratio' if self.outcome.logarithmic else name}"

    def by_subject(self, cases: Sequence[AlertCase]) -> dict[str, float]:
        """Of one level's triggers of this kind."""
        values: Floats = np.array([case.response.outcomes[OUTCOMES.index(self.outcome)] for case in cases])
        values, real = np.log(values) if self.outcome.logarithmic else values, given_alerts(cases)
        if self.controlled:
            contrast = LotContrast(cases, values)
            return dict(zip(contrast.subjects.tolist(), contrast.by_subject(real)[:, 0].tolist(), strict=True))
        # A level that withholds every alert is itself the control.
        subjects, counted = np.array([case.subject for case in cases]), real[:, 0] | ~real.any()
        means = {name: mean_of_known(values[counted & (subjects == name)]) for name in np.unique(subjects).tolist()}
        return {name: float(np.exp(mean) if self.outcome.logarithmic else mean) for name, mean in means.items()}


ALERT_MEASURES = {
    measure.name: measure
    for measure in (AlertMeasure(k, o, controlled) for controlled in (True, False) for k in _KINDS for o in OUTCOMES)
}


def alert_values(cases: Mapping[str, Sequence[AlertCase]]) -> Iterator[tuple[str, dict[tuple[str, str], float]]]:
    """From the triggers at each level: a measure's name, and its values by level and subject.

    The effect needs real and withheld alerts at a level. Where one lacks either, plain outcomes are compared too.
    """
    for name, measure in ALERT_MEASURES.items():
        of_kind = {level: [c for c in own if c.response.trigger.kind == measure.kind] for level, own in cases.items()}
        of_kind = {level: own for level, own in of_kind.items() if own}
        mixed = [len({case.response.trigger.withheld for case in own}) > 1 for own in of_kind.values()]
        if any(mixed) if measure.controlled else not all(mixed):
            found = {level: measure.by_subject(own) for level, own in of_kind.items()}
            yield name, {(level, subject): value for level, own in found.items() for subject, value in own.items()}
