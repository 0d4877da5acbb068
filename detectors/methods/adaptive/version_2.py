"""Step 7 in version 2: the score is the rate's two means in fixed shares. Nothing is chosen by validation."""

from collections.abc import Collection, Sequence

import numpy as np

from detectors.learning.shrinkage import RidgeOption
from detectors.methods.adaptive.averages import Mean

SPAN_SHARES = (0.75, 0.25)
"""The shares of the first and the second mean, each in its own standard deviations (`benchmarks/adaptive_variants`)."""
_ENDLESS_PENALTY = 1e12
"""It keeps the regression from moving the shares, so that it only finds the score's scale and uncertainty."""


class FixedShares:
    """The regression's columns are `indicator_means`, of which there are none, and then the rate's mean by span."""

    indicator_means: Sequence[Mean] = ()

    def __init__(self, span_sets_s: Sequence[Sequence[int]], without: Collection[str]) -> None:
        self._span_sets_s = span_sets_s
        self._spans_used = 1 if "history" in without else len(SPAN_SHARES)

    def ridge_options(self, *, two_valued: bool) -> list[RidgeOption]:
        """One option: the first set of spans, or the last and shortest for labels of 0 and 1, which end at once."""
        all_spans_s = np.concatenate(self._span_sets_s).tolist()
        span_set_s = self._span_sets_s[-1] if two_valued else self._span_sets_s[0]
        columns = [all_spans_s.index(span_s) for span_s in span_set_s[: self._spans_used]]
        return [RidgeOption(np.array(columns), np.array(SPAN_SHARES[: len(columns)]), _ENDLESS_PENALTY)]
