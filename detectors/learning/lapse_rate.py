"""The lapse rate: how much more than usual is going wrong just now, learnt from labels that are not smoothed.

A session has some thirty independent points of a smoothed target, but over a thousand single steps. And a lapse shows
in several indicators at one moment, which their separate averages cannot tell from each at its own time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from acquisition.streams import Floats
from detectors.core.detector import Parameters, Shapes, Stage
from detectors.learning.labelled import Fold, Mask
from detectors.signal.baseline import TrailingMeans, known_mean
from detectors.signal.stages import LaggedRows

LAGGED_STEPS = 4
"""The features of a step are its indicators and those of the steps just before, this many in all."""
PENALTY = 4.0
"""For each feature. Before any data, all of them together are expected to move the log rate by a half."""
CEILING = 10.0
"""The rate is at most this many times the usual one, which bounds what one artefact can add."""

_PREFIX = "rate "
"""It keeps these parameters apart from the regression's in a model file."""
_MOST_ITERATIONS = 12
_SETTLED = 0.02
"""Newton's method stops at a step that moves the log rates by less than this, as a root mean square."""
_LEAST_DEVIATION = 1e-9
"""A feature that varies less is constant, rounding aside."""
_LARGEST_LOG = 50
"""Log rates are clipped here, where the curve is flat, so that the exponential cannot overflow."""


@dataclass(frozen=True)
class LapseRate:
    """A logistic curve from 0 to `ceiling` times the labels' mean `level`, over standardised features.

    A feature is standardised as (value - `centre`) * `scale`. The last of the `weights` is the intercept.
    `dispersion` is the labels' variance over their squared mean. `curvature` and `pull` are the log likelihood of
    `rows` rows as a quadratic in the weights, so a driver's own rows can be added to a cohort's without having those.
    """

    centre: Floats
    scale: Floats
    level: Floats
    ceiling: Floats
    dispersion: Floats
    weights: Floats
    curvature: Floats
    pull: Floats
    rows: Floats

    SHAPES: ClassVar[Shapes] = {
        "rate centre": ("lagged",),
        "rate scale": ("lagged",),
        "rate weights": ("lagged+1",),
        "rate pull": ("lagged+1",),
        "rate curvature": ("lagged+1", "lagged+1"),
        "rate level": (),
        "rate ceiling": (),
        "rate dispersion": (),
        "rate rows": (),
    }

    @classmethod
    def of(cls, parameters: Parameters) -> LapseRate:
        return cls(**{field.name: np.asarray(parameters[_PREFIX + field.name], float) for field in fields(cls)})

    @property
    def parameters(self) -> Parameters:
        return {_PREFIX + name: value for name, value in vars(self).items()}

    @classmethod
    def prior(cls, features: Floats, labels: Floats, cohort: LapseRate | None, cohort_rows: float) -> LapseRate:
        """What is known before these rows are learnt: their scales, or a cohort worth `cohort_rows` at most."""
        centre = np.nan_to_num(known_mean(features, axis=0))
        deviation = np.sqrt(np.nan_to_num(known_mean((features - centre) ** 2, axis=0)))
        scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > _LEAST_DEVIATION)
        if cohort:
            return cohort._as_prior(centre, scale, cohort_rows)
        known = labels[np.isfinite(labels)]
        level, highest, variance = 1.0, CEILING, 1.0
        if len(known) and np.ptp(known) > 0:
            level, highest, variance = float(known.mean()), float(known.max()), float(known.var())
        size = len(centre) + 1
        return cls(
            centre,
            scale,
            level=np.array(level),
            ceiling=np.array(min(CEILING, highest / level)),
            dispersion=np.array(variance / level**2),
            weights=np.zeros(size),
            curvature=np.zeros((size, size)),
            pull=np.zeros(size),
            rows=np.array(0.0),
        )

    def _as_prior(self, centre: Floats, scale: Floats, most_rows: float) -> LapseRate:
        """This cohort's rate, counted as `most_rows` at most. Features that it never had take the given scales."""
        share = min(1.0, most_rows / max(1.0, float(self.rows)))
        had_feature = self.scale > 0
        return replace(
            self,
            centre=np.where(had_feature, self.centre, centre),
            scale=np.where(had_feature, self.scale, scale),
            curvature=share * self.curvature,
            pull=share * self.pull,
            rows=share * self.rows,
        )

    def updated(self, features: Floats, labels: Floats, guess: Floats | None = None) -> LapseRate:
        """With these rows learnt too, by Newton's method from the weights `guess`. A label may be NaN."""
        known = np.isfinite(labels)
        design = np.column_stack([self._standardised(features[known]), np.ones(known.sum())])
        rates = labels[known] / self.level
        weights = self.weights if guess is None else guess
        feature_penalties = np.full(len(self.centre), PENALTY * len(self.centre))
        penalty = self.dispersion * np.diag(np.append(feature_penalties, 1))
        for _ in range(_MOST_ITERATIONS):
            curvature, pull = self._quadratic_at(weights, design, rates)
            step = np.linalg.solve(curvature + penalty, pull) - weights
            size = np.linalg.norm(design @ step) / np.sqrt(max(1, len(design)))
            weights = weights + step / max(1.0, size)  # a long step would overshoot
            if size < _SETTLED:
                break
        return replace(self, weights=weights, curvature=curvature, pull=pull, rows=self.rows + len(design))

    def _quadratic_at(self, weights: Floats, design: Floats, rates: Floats) -> tuple[Floats, Floats]:
        """The curvature and pull of the earlier rows and of these, with these approximated about `weights`."""
        expected = self._curve(design @ weights)
        weighted = design * np.sqrt(np.maximum(expected * (1 - expected / self.ceiling), 0))[:, None]
        curvature = weighted.T @ weighted
        return self.curvature + curvature, self.pull + curvature @ weights + (rates - expected) @ design

    def means_stage(self, lengths: Sequence[int]) -> Stage:
        """A fresh stage from a session's indicators to the root of the rate's mean over each of these numbers of rows.

        Average indicators give 1. The intercept is left out, so that this means the same for every driver.
        """
        lagged = LaggedRows(LAGGED_STEPS, len(self.centre) // LAGGED_STEPS)
        means = TrailingMeans(lengths, 1)

        def stage(indicators: Floats) -> Floats:
            rates = self._curve(self._standardised(lagged(indicators)) @ self.weights[:-1])
            rates[~np.isfinite(indicators).any(axis=1)] = np.nan
            return np.sqrt(means(rates[:, None])[..., 0])

        return stage

    def lost_share(self, indicators: Floats) -> Floats:
        """At each row, the share of the squared weights that falls on indicators which are missing."""
        squares = (self.weights[:-1].reshape(LAGGED_STEPS, -1) ** 2).sum(axis=0)
        share: Floats = np.isnan(indicators) @ squares / max(squares.sum(), np.finfo(float).tiny)
        return share

    def _standardised(self, features: Floats) -> Floats:
        """A feature that is missing counts as average."""
        standardised: Floats = (features - self.centre) * self.scale
        standardised[np.isnan(standardised)] = 0
        return standardised

    def _curve(self, log_rates: Floats) -> Floats:
        """It is 1 at 0, nearly exponential below the ceiling, and never above it."""
        rates: Floats = self.ceiling / (1 + (self.ceiling - 1) * np.exp(-log_rates.clip(-_LARGEST_LOG, _LARGEST_LOG)))
        return rates


@dataclass(frozen=True)
class UnsmoothedSteps:
    """One session's steps, unbroken: the `indicators` and the label of each, and the `rows` that may be learnt from."""

    indicators: Floats
    labels: Floats
    rows: Mask

    def lagged(self, used: Mask) -> Floats:
        """For each of the `rows`, the `used` indicators of that step and of those just before. Others are NaN."""
        return LaggedRows(LAGGED_STEPS, len(used))(np.where(used, self.indicators, np.nan))[self.rows]


def fit_lapse_rate(
    sessions: Sequence[UnsmoothedSteps],
    used: Mask,
    folds: Iterable[Fold],
    lengths: Sequence[int],
    cohort: LapseRate | None,
    cohort_rows: float,
) -> tuple[LapseRate, Floats]:
    """The rate from the `used` indicators, and its means at all the sessions' `rows` by fits that did not see them."""
    features = np.concatenate([session.lagged(used) for session in sessions])
    labels = np.concatenate([session.labels[session.rows] for session in sessions])
    session_of_row = np.repeat(np.arange(len(sessions)), [session.rows.sum() for session in sessions])
    prior = LapseRate.prior(features, labels, cohort, cohort_rows)
    rate = prior.updated(features, labels)

    held_out_means = np.empty((len(labels), len(lengths)))
    for fold in folds:
        fold_rate = prior.updated(features, np.where(fold.train, labels, np.nan), guess=rate.weights)
        for number in np.unique(session_of_row[fold.validate]).tolist():
            session = sessions[number]
            in_session = session_of_row == number
            means = fold_rate.means_stage(lengths)(session.indicators)[session.rows]
            held_out_means[in_session & fold.validate] = means[fold.validate[in_session]]
    return rate, held_out_means
