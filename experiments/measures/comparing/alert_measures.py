"""What alerts did, as measures of a subject at a level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from experiments.measures.alert_effect import AlertCase, LotContrast, given_alerts, in_own_unit, outcome_values
from experiments.measures.definitions.alert_responses import OUTCOMES, AlertOutcome
from experiments.stats.intervals import mean_of_known

_KINDS = ("detector", "drift")


@dataclass(frozen=True)
class AlertMeasure:
    """A `controlled` measure is real minus withheld alerts. Any other is the mean outcome after a trigger."""

    controlled: bool
    kind: str
    outcome: AlertOutcome

    @property
    def name(self) -> str:
        """Its column in the tables."""
        drift = "drift_" if self.kind == "drift" else ""
        if not self.controlled:
            return f"after_{drift}trigger_{self.outcome.name}"
        if self.outcome.logarithmic:
            return f"{drift}alert_effect_{self.outcome.name.removesuffix('_s')}_log_ratio"
        return f"{drift}alert_effect_{self.outcome.name}"

    def by_subject(self, cases: Sequence[AlertCase]) -> dict[str, float]:
        """Each subject's value, from one level's triggers of this kind."""
        values = outcome_values(cases, self.outcome)
        real = given_alerts(cases)
        if self.controlled:
            contrast = LotContrast(cases, values)
            return dict(zip(contrast.subjects.tolist(), contrast.by_subject(real)[:, 0].tolist(), strict=True))
        # A level that withholds every alert is itself the control.
        counted = real[:, 0] if real.any() else ~real[:, 0]
        subjects = np.array([case.subject for case in cases])
        return {
            name: in_own_unit(self.outcome, mean_of_known(values[counted & (subjects == name)]))
            for name in np.unique(subjects).tolist()
        }


_ALL = [AlertMeasure(*choice) for choice in product((True, False), _KINDS, OUTCOMES)]
ALERT_MEASURES = {measure.name: measure for measure in _ALL}


def alert_values(cases_by_level: Mapping[str, Sequence[AlertCase]]) -> dict[str, dict[tuple[str, str], float]]:
    """For each measure's name, its values by level and subject.

    The effect needs real and withheld alerts at a level. Where a level lacks either, plain outcomes are compared too.
    """
    values: dict[str, dict[tuple[str, str], float]] = {}
    for name, measure in ALERT_MEASURES.items():
        of_kind = _of_kind(cases_by_level, measure.kind)
        mixed = [_has_real_and_withheld(cases) for cases in of_kind.values()]
        wanted = any(mixed) if measure.controlled else not all(mixed)
        if not wanted:
            continue
        values[name] = {}
        for level, cases in of_kind.items():
            for subject, value in measure.by_subject(cases).items():
                values[name][level, subject] = value
    return values


def _of_kind(cases_by_level: Mapping[str, Sequence[AlertCase]], kind: str) -> dict[str, list[AlertCase]]:
    """Only the levels that have such triggers."""
    of_kind: dict[str, list[AlertCase]] = {}
    for level, cases in cases_by_level.items():
        for case in cases:
            if case.trigger.kind == kind:
                of_kind.setdefault(level, []).append(case)
    return of_kind


def _has_real_and_withheld(cases: Sequence[AlertCase]) -> bool:
    return len({case.trigger.withheld for case in cases}) > 1
