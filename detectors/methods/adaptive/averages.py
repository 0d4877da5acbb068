"""Step 6 for the indicators: their trailing means, which with their present values make the detector's feature rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.methods.adaptive import indicators
from detectors.signal.baseline import Baseline, TrailingMeans

RATE = "rate"
"""The name of the lapse rate's series, beside those of the indicators."""
FIRST_SCORE_S = 60.0
"""There is no score before this much good signal, since the baseline is still too short."""
_LEAST_GOOD_SHARE = 0.5
"""There is no score while less than this share of the first span was good signal."""
_LEAST_EXCESS = 0.01
"""Added to a burst's mean before its root is taken, which is infinitely steep at zero."""
_IS_BURST = np.isin(indicators.NAMES, indicators.BURSTS)
_ALPHA_BURSTS = indicators.NAMES.index(indicators.ALPHA_BURSTS)


class Mean(NamedTuple):
    """The trailing mean of an indicator, or of the rate, over `span_s` seconds."""

    series: str
    span_s: int


class FeatureLayout:
    """Where things are in a feature row: every indicator's mean over each span in turn, then every indicator now."""

    def __init__(self, spans_s: Sequence[int]) -> None:
        self.spans_s = tuple(spans_s)
        self.means: list[Mean] = []
        for span_s in spans_s:
            self.means += [Mean(name, span_s) for name in indicators.NAMES]
        self._column_of = {mean: column for column, mean in enumerate(self.means)}

    @property
    def names(self) -> tuple[str, ...]:
        means = [f"{mean.series}, {mean.span_s} s" for mean in self.means]
        return (*means, *(f"{name}, now" for name in indicators.NAMES))

    def take_means(self, features: Floats, means: Sequence[Mean]) -> Floats:
        return features.take(np.array([self._column_of[mean] for mean in means], int), axis=1)

    def take_now(self, features: Floats) -> Floats:
        return features.take(len(self.means) + np.arange(len(indicators.NAMES)), axis=1)

    def has_signal(self, features: Floats) -> NDArray[np.bool_]:
        """Which rows can be scored. Other indicators may lack their sensor, but any good channel gives bursts."""
        return np.isfinite(features[:, _ALPHA_BURSTS])


class Averages:
    """A stage from rows of indicators to feature rows, as `FeatureLayout` describes them. `span_rows` are in steps."""

    def __init__(self, span_rows: Sequence[int], baseline_rows: int, step_s: float) -> None:
        self._step_s = step_s
        self._means = TrailingMeans(span_rows, len(indicators.NAMES))
        self._baseline = Baseline(baseline_rows, len(indicators.NAMES))
        self._good_share = TrailingMeans(span_rows[:1], 1)
        self._good_rows = 0

    def __call__(self, rows: Floats) -> Floats:
        means = self._means(rows)
        # Bursts are rare events, whose count varies the more the higher it is. The root evens that out.
        means[..., _IS_BURST] = np.sqrt(means[..., _IS_BURST] + _LEAST_EXCESS)
        # A single step is the noisier the fewer the channels, so it is measured in the baseline's own deviations.
        _, deviations = self._baseline(rows)
        now = np.where(_IS_BURST, rows, rows / np.maximum(deviations, indicators.LEAST_DEVIATION))
        features = np.hstack([means.reshape(len(rows), -1), now])
        features[~self._enough_signal(rows)] = np.nan
        return features

    def _enough_signal(self, rows: Floats) -> NDArray[np.bool_]:
        good = np.isfinite(rows[:, _ALPHA_BURSTS])
        started = (self._good_rows + good.cumsum()) * self._step_s >= FIRST_SCORE_S
        self._good_rows += int(good.sum())
        mostly_good = self._good_share(good[:, None].astype(float)).ravel() >= _LEAST_GOOD_SHARE
        enough: NDArray[np.bool_] = good & started & mostly_good
        return enough
