"""Real against withheld alerts.

A subject's effect is the difference within each lot of triggers, pooled by least squares; a study's is the mean over
subjects, with Student's standard error. Its p-value comes from shuffling the lots again, as the protocol did: if alerts
do nothing, every trigger and outcome would have been the same under any other draw. The smallest p-value of each draw
allows for the number of outcomes (Westfall and Young's single-step method), and widens the intervals to match.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from experiments.measures.definitions.alert_responses import OUTCOMES, AlertResponse
from experiments.stats.intervals import ALPHA, Estimate, estimate_mean, mean_of_known, ratio

DRAWS = 4999
_BATCH = 500
_ROUNDING = 1e-9


@dataclass(frozen=True)
class AlertCase:
    subject: str
    session: str
    response: AlertResponse


@dataclass(frozen=True)
class AlertEffect:
    """`effect` is real minus withheld, or their `ratio`. The intervals of all outcomes hold together."""

    trigger: str
    outcome: str
    subjects: int
    real_alerts: int
    withheld_alerts: int
    real: float
    withheld: float
    ratio: bool
    effect: float
    low: float
    high: float
    p_value: float
    p_adjusted: float

    @property
    def found(self) -> bool:
        return self.p_adjusted <= ALPHA


class LotContrast:
    """One number a trigger, compared within the lots of each session that know it for more than one trigger."""

    def __init__(self, cases: Sequence[AlertCase], values: Floats) -> None:
        lots: dict[tuple[str, str, str], list[int]] = {}
        for row in np.flatnonzero(np.isfinite(values)).tolist():
            case = cases[row]
            trigger = case.response.trigger
            if len(set(trigger.lot.withheld)) > 1:
                lots.setdefault((case.subject, case.session, trigger.lot.name), []).append(row)
        keys = sorted(key for key, rows in lots.items() if len(rows) > 1)
        self.rows = np.array([row for key in keys for row in lots[key]], int)
        self.subjects, self._first_lots = np.unique([key[0] for key in keys], return_index=True)
        self._sizes = np.array([len(lots[key]) for key in keys], int)
        self._first_rows = np.cumsum(self._sizes) - self._sizes
        self._centred = np.concatenate([np.empty(0), *(values[lots[k]] - values[lots[k]].mean() for k in keys)])

    def by_subject(self, real: NDArray[np.bool_]) -> Floats:
        """`real` is (triggers, draws), and the result (subjects, draws)."""
        return ratio(*self._sums(real))

    def estimate(self, real: NDArray[np.bool_]) -> Estimate:
        """With one subject, the standard error is over that subject's triggers."""
        products, weights = self._sums(real)
        effects = ratio(products, weights)
        if len(self.subjects) != 1:
            return estimate_mean(effects)
        freedom = np.full(real.shape[1], len(self.rows) - len(self._sizes) - 1.0)
        residual = np.maximum(0, self._centred @ self._centred - effects[0] * products[0])
        return Estimate(effects[0], np.sqrt(ratio(residual, freedom * weights[0])), freedom)

    def _sums(self, real: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        if not len(self.rows):
            return np.empty((0, real.shape[1])), np.empty((0, real.shape[1]))
        given = real[self.rows].astype(float)
        counts = np.add.reduceat(given, self._first_rows)
        products = np.add.reduceat(given * self._centred[:, None], self._first_rows)
        weights = counts * (1 - counts / self._sizes[:, None])
        return np.add.reduceat(products, self._first_lots), np.add.reduceat(weights, self._first_lots)


def given_alerts(cases: Sequence[AlertCase]) -> NDArray[np.bool_]:
    """The draw that took place, as (triggers, 1)."""
    return np.array([not case.response.trigger.withheld for case in cases], bool).reshape(-1, 1)


def alert_effects(cases: Sequence[AlertCase], draws: int = DRAWS, seed: int = 0) -> list[AlertEffect]:
    """For each kind of trigger, every outcome that some lot knows under both conditions."""
    real, tests = given_alerts(cases), []
    for kind in sorted({case.response.trigger.kind for case in cases}):
        for column, outcome in enumerate(OUTCOMES):
            values = np.array(
                [c.response.outcomes[column] if c.response.trigger.kind == kind else np.nan for c in cases]
            )
            values = np.log(values) if outcome.logarithmic else values
            contrast = LotContrast(cases, values)
            if np.isfinite(contrast.by_subject(real)).any():
                tests.append((kind, outcome, values, contrast))
    if not tests:
        return []
    by_chance = _p_values_by_chance(cases, [contrast for *_, contrast in tests], draws, seed)
    smallest = np.sort(by_chance.min(axis=0))
    alpha = min(ALPHA, float(smallest[max(0, int(ALPHA * (draws + 1)) - 1)]))
    effects = []
    for (kind, outcome, values, contrast), own in zip(tests, by_chance, strict=True):
        estimate, given = contrast.estimate(real), real[contrast.rows, 0]
        nominal, testable = float(estimate.p_value[0]), estimate.standard_error[0] > 0
        means = [mean_over_subjects(cases, values, contrast.rows[rows]) for rows in (given, ~given)]
        bounds = [bound[0] for bound in estimate.interval(alpha)] if testable and alpha else [np.nan, np.nan]
        numbers = np.array([*means, estimate.value[0], *bounds])
        with np.errstate(over="ignore"):
            with_alert, without, effect, low, high = (np.exp(numbers) if outcome.logarithmic else numbers).tolist()
        # Never under Student's own, so that an effect is found only where its interval leaves out no effect.
        single, adjusted = (max(nominal, _share_as_small(chance, nominal)) for chance in (own, smallest))
        effects.append(
            AlertEffect(
                kind,
                outcome.name,
                int(np.isfinite(contrast.by_subject(real)).sum()),
                int(given.sum()),
                int((~given).sum()),
                with_alert,
                without,
                outcome.logarithmic,
                effect,
                low,
                high,
                single if testable else np.nan,
                adjusted if testable else np.nan,
            )
        )
    return effects


def effect_curve(cases: Sequence[AlertCase], curves: Floats) -> Estimate:
    """The effect on each column of (triggers, points), with no allowance for their number."""
    real = given_alerts(cases)
    points = [LotContrast(cases, column).estimate(real) for column in curves.T]
    return Estimate(
        np.concatenate([point.value for point in points]),
        np.concatenate([point.standard_error for point in points]),
        np.concatenate([point.degrees_of_freedom for point in points]),
    )


def mean_over_subjects(cases: Sequence[AlertCase], values: Floats, rows: NDArray[np.int64]) -> Floats:
    """Of these rows of `values`, which has one a trigger. Each subject counts once."""
    subjects = np.array([cases[row].subject for row in rows])
    return mean_of_known(np.array([mean_of_known(values[rows[subjects == name]]) for name in np.unique(subjects)]))


def redraw(cases: Sequence[AlertCase], draws: int, random: np.random.Generator) -> NDArray[np.bool_]:
    """Which alerts would have been real under other seeds, as (triggers, draws)."""
    triggers = [case.response.trigger for case in cases]
    shuffled = {
        lot: random.permuted(np.tile(lot.withheld, (draws, 1)), axis=1)
        for lot in dict.fromkeys(trigger.lot for trigger in triggers)
    }
    return ~np.array([shuffled[trigger.lot][:, trigger.place] for trigger in triggers])


def _p_values_by_chance(cases: Sequence[AlertCase], contrasts: Sequence[LotContrast], draws: int, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    batches = (redraw(cases, min(_BATCH, draws - done), random) for done in range(0, draws, _BATCH))
    return np.hstack([[contrast.estimate(real).p_value for contrast in contrasts] for real in batches])


def _share_as_small(by_chance: Floats, p_value: float) -> float:
    return (1 + int((by_chance <= p_value * (1 + _ROUNDING)).sum())) / (1 + len(by_chance))
