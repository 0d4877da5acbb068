"""Step 7 in version 1: ridge regressions on the means of every indicator and of the rate, weighed by validation.

This file is frozen. Stored models hold one merit for each of these regressions, in this order.
"""

from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from detectors.learning.shrinkage import RidgeOption
from detectors.methods.adaptive import indicators
from detectors.methods.adaptive.averages import RATE, FeatureLayout, Mean

PRIOR_R = 0.3
"""Before any data, the favoured series is expected to follow the target about this closely."""
PENALTIES = (1.0, 3.0, 10.0, 30.0)
"""See `RidgeOption.penalty`."""
_NO_PENALTY = (1e-4,)


class _Predictors(NamedTuple):
    """The series that a regression takes, and the one that it is shrunk towards. With None, all go towards zero."""

    series: list[str]
    favoured: str | None


class ValidatedRidge:
    """The regression's columns are `indicator_means`, and then the rate's mean over each span."""

    def __init__(self, span_sets_s: Sequence[Sequence[int]], without: Collection[str]) -> None:
        layout = FeatureLayout(np.concatenate(span_sets_s).tolist())
        self.indicator_means: Sequence[Mean] = layout.means
        self.columns = layout.means + [Mean(RATE, span_s) for span_s in layout.spans_s]
        self._span_sets_s = span_sets_s
        self._without = without

    def ridge_options(self, *, two_valued: bool) -> list[RidgeOption]:
        """Every combination of a set of spans, a set of predictors and a penalty, whatever the labels are."""
        penalties = _NO_PENALTY if "shrinkage" in self._without else PENALTIES
        options = []
        for spans_s, predictors, penalty in product(self._span_sets_s, self._predictor_sets(), penalties):
            used_spans_s = spans_s[:1] if "history" in self._without else spans_s
            means = [Mean(name, span_s) for span_s, name in product(used_spans_s, predictors.series)]
            columns = np.array([self.columns.index(mean) for mean in means])
            favoured = np.array([mean == (predictors.favoured, spans_s[0]) for mean in means])
            options.append(RidgeOption(columns, PRIOR_R * favoured, penalty))
        return options

    def _predictor_sets(self) -> list[_Predictors]:
        without = self._without
        every_series = indicators.indicators_in_use(without)
        if "rate" not in without:
            every_series.append(RATE)
        sets = []
        if "means" not in without:
            sets.append(_Predictors(every_series, None))
            if "prior" not in without:
                sets.append(_Predictors(every_series, indicators.ALPHA_BURSTS))
        if "rate" not in without:
            sets.append(_Predictors([RATE], RATE))
        return sets
