"""How much more than usual is going wrong just now, learnt from labels that have not been smoothed.

A session has some thirty independent points of a smoothed target, but over a thousand single steps. And a lapse shows
as several signs at one moment, which their separate averages cannot tell from each at its own time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from acquisition.streams import Floats
from detectors.core.detector import Parameters, Stage
from detectors.learning.labelled import Mask
from detectors.signal.baseline import TrailingMeans, known_mean
from detectors.signal.stages import LaggedRows

MOMENT_STEPS = 4
"""The features of a step are its signs and those of the steps just before."""
PENALTY = 4.0
"""For each feature. Before any data, all of them together are expected to move the log rate by a half."""
CEILING = 10.0
"""Times the usual rate. It bounds what one artefact can add."""
_PREFIX = "rate "
_MOST_STEPS = 12
_SETTLED = 0.02


@dataclass(frozen=True)
class LapseRate:
    """A logistic curve from 0 to `ceiling` times the labels' mean `level`, over standardised features.

    The last of the `weights` is the intercept. `curvature` and `pull` are what `rows` rows said about the weights, as
    a quadratic, so a driver's own rows can be added to a cohort's without having those.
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

    @classmethod
    def of(cls, parameters: Parameters) -> LapseRate:
        return cls(*(np.asarray(parameters[_PREFIX + part.name], float) for part in fields(cls)))

    @property
    def parameters(self) -> Parameters:
        return {_PREFIX + name: value for name, value in vars(self).items()}

    @classmethod
    def before(cls, features: Floats, labels: Floats, cohort: LapseRate | None, cohort_rows: float) -> LapseRate:
        """What is known before these rows are learnt: their scales, or a cohort worth `cohort_rows` at most."""
        centre = np.nan_to_num(known_mean(features, axis=0))
        deviation = np.sqrt(np.nan_to_num(known_mean((features - centre) ** 2, axis=0)))
        scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-9)
        if cohort:
            share, seen = min(1.0, cohort_rows / max(1.0, float(cohort.rows))), cohort.scale > 0
            lessened = {name: share * getattr(cohort, name) for name in ("curvature", "pull", "rows")}
            own = {"centre": np.where(seen, cohort.centre, centre), "scale": np.where(seen, cohort.scale, scale)}
            return replace(cohort, **own, **lessened)
        known = labels[np.isfinite(labels)]
        varies = len(known) and np.ptp(known) > 0
        level, highest, variance = (known.mean(), known.max(), known.var()) if varies else (1.0, CEILING, 1.0)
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

    def terms(self, lengths: Sequence[int]) -> Stage:
        """A fresh stage from a session's signs to the root of the rate's mean over each of these numbers of rows.

        Average signs give 1. The intercept is left out, so that this means the same for every driver.
        """
        recent, average = LaggedRows(MOMENT_STEPS, len(self.centre) // MOMENT_STEPS), TrailingMeans(lengths, 1)

        def stage(signs: Floats) -> Floats:
            rates = self._curve(self._standardised(recent(signs)) @ self.weights[:-1])
            return np.sqrt(average(np.where(np.isfinite(signs).any(axis=1), rates, np.nan)[:, None])[..., 0])

        return stage

    def lost_share(self, signs: Floats) -> Floats:
        """At each row, the share of the squared weights that falls on signs which are missing."""
        squares = (self.weights[:-1].reshape(MOMENT_STEPS, -1) ** 2).sum(axis=0)
        share: Floats = np.isnan(signs) @ squares / max(squares.sum(), 1e-300)
        return share

    def taught(self, features: Floats, labels: Floats, guess: Floats | None = None) -> LapseRate:
        """With these rows learnt too, by Newton's method from the weights `guess`. A label may be NaN."""
        known = np.isfinite(labels)
        design = np.column_stack([self._standardised(features[known]), np.ones(known.sum())])
        rates, weights = labels[known] / self.level, self.weights if guess is None else guess
        penalty = self.dispersion * np.diag([*[PENALTY * len(self.centre)] * len(self.centre), 1])
        for _ in range(_MOST_STEPS):
            expected = self._curve(design @ weights)
            weighted = design * np.sqrt(np.maximum(expected * (1 - expected / self.ceiling), 0))[:, None]
            own = weighted.T @ weighted
            curvature, pull = self.curvature + own, self.pull + own @ weights + (rates - expected) @ design
            step = np.linalg.solve(curvature + penalty, pull) - weights
            size = np.linalg.norm(design @ step) / np.sqrt(max(1, len(design)))
            weights = weights + step / max(1.0, size)
            if size < _SETTLED:
                break
        return replace(self, weights=weights, curvature=curvature, pull=pull, rows=self.rows + len(design))

    def _standardised(self, features: Floats) -> Floats:
        """A feature that is missing counts as average."""
        standardised: Floats = (features - self.centre) * self.scale
        standardised[np.isnan(standardised)] = 0
        return standardised

    def _curve(self, logs: Floats) -> Floats:
        rates: Floats = self.ceiling / (1 + (self.ceiling - 1) * np.exp(-logs.clip(-50, 50)))
        return rates


@dataclass(frozen=True)
class SessionSteps:
    """One session, unbroken: each step's `signs` and label, and the `rows` that may be learnt from."""

    signs: Floats
    labels: Floats
    rows: Mask


def fit_rate(
    sessions: Sequence[SessionSteps],
    used: Mask,
    folds: Iterable[tuple[Mask, Mask]],
    lengths: Sequence[int],
    cohort: LapseRate | None,
    cohort_rows: float,
) -> tuple[LapseRate, Floats]:
    """The rate from the `used` signs, and its terms at all the sessions' `rows` by fits that did not see them.

    A fold is the rows to give terms for, and those too near them to learn from.
    """
    moments = [LaggedRows(MOMENT_STEPS, len(used))(np.where(used, own.signs, np.nan))[own.rows] for own in sessions]
    features, labels = np.concatenate(moments), np.concatenate([own.labels[own.rows] for own in sessions])
    before = LapseRate.before(features, labels, cohort, cohort_rows)
    rate, terms = before.taught(features, labels), np.empty((len(labels), len(lengths)))
    starts = np.cumsum([len(own) for own in moments])[:-1]
    for check, near in folds:
        blind = before.taught(features, np.where(check | near, np.nan, labels), rate.weights)
        for own, wanted, found in zip(sessions, np.split(check, starts), np.split(terms, starts), strict=True):
            if wanted.any():
                found[wanted] = blind.terms(lengths)(own.signs)[own.rows][wanted]
    return rate, terms
