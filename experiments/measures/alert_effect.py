"""Real against withheld alerts.

A subject's effect is the difference within each lot of triggers, pooled by least squares; a study's is the mean over
subjects, with Student's standard error. Its p-value comes from shuffling the lots again, as the protocol did: if alerts
do nothing, every trigger and outcome would have been the same under any other draw. The smallest p-value of each draw
allows for the number of outcomes (Westfall and Young's single-step method), and widens the intervals to match.

SciPy's `permutation_test` cannot do this: it shuffles whole samples, not lots that sessions with one seed share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from experiments.measures.definitions.alert_responses import OUTCOMES, AlertOutcome, AlertResponse
from experiments.measures.derived.alert_triggers import Lot, Trigger
from experiments.stats.intervals import ALPHA, Estimate, estimate_mean, mean_of_known, ratio

DRAWS = 4999
"""With the draw that took place, a round number of which 5% is whole."""
_BATCH = 500
"""Draws that are made at once, to bound the memory."""
_ROUNDING = 1e-9
"""A draw that equals the real one must count as equal, whatever the order of its sums."""


@dataclass(frozen=True)
class AlertCase:
    """A trigger and what followed it. `block_condition` is empty unless the session's conditions change by block.

    It is `in_compared_block` unless a contrast covers only other blocks.
    """

    subject: str
    session: str
    response: AlertResponse
    block_condition: str = ""
    in_compared_block: bool = True

    @property
    def trigger(self) -> Trigger:
        return self.response.trigger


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
    """One number a trigger, compared within the lots of each session that know it for more than one trigger.

    Its methods take `real`, which says for (triggers, draws) whether the alert was given.
    """

    def __init__(self, cases: Sequence[AlertCase], values: Floats) -> None:
        lots = _comparable_lots(cases, values)
        self.rows = np.concatenate([np.empty(0, int), *lots])
        lot_subjects = [cases[rows[0]].subject for rows in lots]
        self.subjects, self._first_lots = np.unique(lot_subjects, return_index=True)
        self._sizes = np.array([len(rows) for rows in lots], int)
        self._first_rows = np.cumsum(self._sizes) - self._sizes
        self._centred = np.concatenate([np.empty(0), *(values[rows] - values[rows].mean() for rows in lots)])

    def by_subject(self, real: NDArray[np.bool_]) -> Floats:
        """Each subject's effect, as (subjects, draws)."""
        return ratio(*self._least_squares_sums(real))

    def estimate(self, real: NDArray[np.bool_]) -> Estimate:
        """The study's effect in each draw. With one subject, the standard error is over that subject's triggers."""
        products, weights = self._least_squares_sums(real)
        effects = ratio(products, weights)
        if len(self.subjects) != 1:
            return estimate_mean(effects)
        freedom = np.full(real.shape[1], len(self.rows) - len(self._sizes) - 1.0)
        residual = np.maximum(0, self._centred @ self._centred - effects[0] * products[0])
        return Estimate(effects[0], np.sqrt(ratio(residual, freedom * weights[0])), freedom)

    def _least_squares_sums(self, real: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Σxy and Σx² for (subjects, draws), where x is 1 for a real alert and both are centred within their lot."""
        if not len(self.rows):
            return np.empty((0, real.shape[1])), np.empty((0, real.shape[1]))
        given = real[self.rows].astype(float)
        counts = np.add.reduceat(given, self._first_rows)
        products = np.add.reduceat(given * self._centred[:, None], self._first_rows)
        weights = counts * (1 - counts / self._sizes[:, None])
        return np.add.reduceat(products, self._first_lots), np.add.reduceat(weights, self._first_lots)


def _comparable_lots(cases: Sequence[AlertCase], values: Floats) -> list[list[int]]:
    """The rows with a value of each mixed lot that has several, ordered by subject."""
    lots: dict[tuple[str, str, str], list[int]] = {}
    for row in np.flatnonzero(np.isfinite(values)).tolist():
        case = cases[row]
        if len(set(case.trigger.lot.withheld)) > 1:
            lots.setdefault((case.subject, case.session, case.trigger.lot.name), []).append(row)
    return [rows for _, rows in sorted(lots.items()) if len(rows) > 1]


class _Test(NamedTuple):
    """One outcome after one kind of trigger. `values` has an entry a case, which is NaN for the other kinds."""

    kind: str
    outcome: AlertOutcome
    values: Floats
    contrast: LotContrast


def alert_effects(cases: Sequence[AlertCase], draws: int = DRAWS, seed: int = 0) -> list[AlertEffect]:
    """For each kind of trigger, the effect on every outcome that some lot knows for a real and a withheld alert."""
    tests = _possible_tests(cases)
    if not tests:
        return []
    by_chance = _p_values_by_chance(cases, tests, draws, seed)
    smallest_by_chance = np.sort(by_chance.min(axis=0))
    return [_effect(cases, test, alone, smallest_by_chance) for test, alone in zip(tests, by_chance, strict=True)]


def given_alerts(cases: Sequence[AlertCase]) -> NDArray[np.bool_]:
    """The draw that took place, as (triggers, 1)."""
    return np.array([not case.trigger.withheld for case in cases], bool).reshape(-1, 1)


def outcome_values(cases: Sequence[AlertCase], outcome: AlertOutcome) -> Floats:
    """An outcome for each case, on the scale on which it is compared."""
    values = np.array([case.response.outcomes[OUTCOMES.index(outcome)] for case in cases])
    return np.log(values) if outcome.logarithmic else values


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
    """The mean of these rows of `values`, which has one a trigger. Each subject counts once."""
    subjects = np.array([cases[row].subject for row in rows])
    return mean_of_known(np.array([mean_of_known(values[rows[subjects == name]]) for name in np.unique(subjects)]))


def redraw(cases: Sequence[AlertCase], draws: int, random: np.random.Generator) -> NDArray[np.bool_]:
    """Which alerts would have been real under other seeds, as (triggers, draws)."""
    shuffled: dict[Lot, NDArray[np.bool_]] = {}
    withheld = []
    for case in cases:
        lot = case.trigger.lot
        if lot not in shuffled:
            shuffled[lot] = random.permuted(np.tile(lot.withheld, (draws, 1)), axis=1)
        withheld.append(shuffled[lot][:, case.trigger.place])
    return ~np.array(withheld)


def _possible_tests(cases: Sequence[AlertCase]) -> list[_Test]:
    real = given_alerts(cases)
    kinds = np.array([case.trigger.kind for case in cases])
    tests = []
    for kind in np.unique(kinds).tolist():
        for outcome in OUTCOMES:
            values = np.where(kinds == kind, outcome_values(cases, outcome), np.nan)
            contrast = LotContrast(cases, values)
            if np.isfinite(contrast.by_subject(real)).any():
                tests.append(_Test(kind, outcome, values, contrast))
    return tests


def _p_values_by_chance(cases: Sequence[AlertCase], tests: Sequence[_Test], draws: int, seed: int) -> Floats:
    """Student's p-values under fresh draws, as (tests, draws)."""
    random = np.random.default_rng(seed)
    batches = []
    for done in range(0, draws, _BATCH):
        real = redraw(cases, min(_BATCH, draws - done), random)
        batches.append([test.contrast.estimate(real).p_value for test in tests])
    return np.hstack(batches)


def _effect(cases: Sequence[AlertCase], test: _Test, by_chance: Floats, smallest_by_chance: Floats) -> AlertEffect:
    """`by_chance` are this test's p-values under other draws, and `smallest_by_chance` those of all tests, sorted."""
    real = given_alerts(cases)
    rows = test.contrast.rows
    given = real[rows, 0]
    estimate = test.contrast.estimate(real)
    low = high = p_value = p_adjusted = np.nan
    if estimate.standard_error[0] > 0:
        p_value = _randomisation_p(float(estimate.p_value[0]), by_chance)
        p_adjusted = _randomisation_p(float(estimate.p_value[0]), smallest_by_chance)
        alpha = _alpha_of_one_test(smallest_by_chance)
        if alpha > 0:
            low, high = np.ravel(estimate.interval(alpha))
    return AlertEffect(
        trigger=test.kind,
        outcome=test.outcome.name,
        subjects=int(np.isfinite(test.contrast.by_subject(real)).sum()),
        real_alerts=int(given.sum()),
        withheld_alerts=int((~given).sum()),
        real=in_own_unit(test.outcome, mean_over_subjects(cases, test.values, rows[given])),
        withheld=in_own_unit(test.outcome, mean_over_subjects(cases, test.values, rows[~given])),
        ratio=test.outcome.logarithmic,
        effect=in_own_unit(test.outcome, estimate.value[0]),
        low=in_own_unit(test.outcome, low),
        high=in_own_unit(test.outcome, high),
        p_value=p_value,
        p_adjusted=p_adjusted,
    )


def in_own_unit(outcome: AlertOutcome, value: Floats | float) -> float:
    """Undo the logarithm of `outcome_values`. A difference of logarithms becomes a ratio."""
    with np.errstate(over="ignore"):
        return float(np.exp(value) if outcome.logarithmic else value)


def _alpha_of_one_test(smallest_by_chance: Floats) -> float:
    """The level that the smallest p-value of a draw reaches in `ALPHA` of the draws."""
    rank = max(0, int(ALPHA * (len(smallest_by_chance) + 1)) - 1)
    return min(ALPHA, float(smallest_by_chance[rank]))


def _randomisation_p(students_p: float, by_chance: Floats) -> float:
    """The share of draws with as small a p-value.

    It is never under Student's own, so that an effect is found only where its interval leaves out no effect.
    """
    as_small = int((by_chance <= students_p * (1 + _ROUNDING)).sum())
    return max(students_p, (1 + as_small) / (1 + len(by_chance)))
