"""Ridge regression for few independent points: shrunk towards a prior, pooled with a cohort, calibrated out of fold.

It works on covariances. So a cohort is carried as one small matrix, and a fold costs a subtraction. In every mean,
covariance and scatter matrix here, the features come first and the target is last.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.core.detector import Parameters, Shapes
from detectors.learning.labelled import Fold, Mask
from detectors.signal.baseline import known_mean

COHORT_POINTS = 60.0
"""Other people differ, so however many they are, they count as at most this many points of one's own."""
FOLDS = 5

_BETWEEN_SESSIONS = 0.25
"""The weight of differences between sessions, which electrodes and days cause as well, beside those within one."""
_TIE = 0.2
"""Over the root of the points, this is about the standard error of the difference in r between two similar fits."""
_LEAST_R = 0.05
"""A fit that fails validation gives a nearly flat score, never a reversed one."""
_SOFTNESS = 0.2
"""The width of the bend at the target's limits, in its standard deviations. Chosen by trial."""
_INFERENCE_RIDGE = 0.1
"""The penalty with which lost features are inferred from the others, as a share of their variance. Chosen by trial."""
_MOST_GROWING_NOISE = 0.9
"""At most this share of the error's variance grows with the estimate, so that some remains at the lowest."""
_COVERAGE = 0.9
_Z_OF_COVERAGE = 1.645
_TINY = 1e-12
_ALMOST_ZERO = 1e-300


@dataclass(frozen=True)
class RidgeRows:
    """Rows in time order, session after session. `features` may hold NaN; `target` may not.

    Rows whose `times` are within `memory` of each other share their label, and count as one independent point.
    """

    features: Floats
    target: Floats
    times: Floats
    sessions: NDArray[np.int64]
    subjects: NDArray[np.int64]
    memory: float = 1.0

    @property
    def points_per_row(self) -> float:
        """The part of an independent point that one row is worth."""
        if len(self.times) < 2:
            return 1.0
        step = float(np.median(np.abs(np.diff(self.times))))
        return min(1.0, step / self.memory) or 1.0


@dataclass(frozen=True)
class RidgeOption:
    """One way to fit: on these `columns`, with their standardised weights shrunk towards `prior`.

    `penalty` is multiplied by features over points. A penalty of k is the best one if the features explain
    1 / (1 + k) of the target's variance.
    """

    columns: NDArray[np.int64]
    prior: Floats
    penalty: float


@dataclass(frozen=True)
class Regression:
    """A fitted regression.

    `mean` and `covariance` rest on `points` independent points. `weights` turn the features into an index of unit
    variance. `held_out_mean` and `held_out_covariance` are of that index and the target, out of fold, and `merits` has
    each option's r there. The target ran from `lowest` to `highest`, and `two_valued` is 1 if it was only 0 or 1.
    The error's variance is `noise[0] + noise[1] * (estimate - lowest)`.
    """

    points: Floats
    mean: Floats
    covariance: Floats
    weights: Floats
    merits: Floats
    held_out_mean: Floats
    held_out_covariance: Floats
    lowest: Floats
    highest: Floats
    two_valued: Floats
    noise: Floats

    SHAPES: ClassVar[Shapes] = {
        "weights": ("columns",),
        "mean": ("columns+1",),
        "covariance": ("columns+1", "columns+1"),
        "merits": ("options",),
        "noise": (2,),
        "held_out_mean": (2,),
        "held_out_covariance": (2, 2),
        "points": (),
        "lowest": (),
        "highest": (),
        "two_valued": (),
    }

    @classmethod
    def of(cls, parameters: Parameters) -> Regression:
        return cls(**{field.name: np.asarray(parameters[field.name], float) for field in fields(cls)})

    @property
    def parameters(self) -> Parameters:
        return dict(vars(self))

    def predict(self, features: Floats) -> Floats:
        """(rows, 2): the estimate of the target, and the standard deviation of its error."""
        missing = np.isnan(features)
        centred = features - self.mean[:-1]
        centred[missing] = 0
        index = centred @ self.weights
        lost_variance = np.zeros(len(features))
        missing &= self.weights != 0
        for rows in _rows_by_what_they_lack(missing):
            weights, lost_variance[rows] = self._weights_without(missing[rows[0]])
            index[rows] = centred[rows] @ weights
        estimate = self.estimate(index)
        variance = self.noise[0] + self.noise[1] * (estimate - self.lowest) + self._slope**2 * lost_variance
        return np.column_stack([estimate, np.sqrt(np.maximum(variance, 0))])

    def estimate(self, index: Floats) -> Floats:
        """A line, bent smoothly so that it stays above the lowest target seen, and a probability stays under one."""
        line = self.held_out_mean[1] + self._slope * (index - self.held_out_mean[0])
        width = _SOFTNESS * np.sqrt(self.covariance[-1, -1]) + _TINY
        above_lowest = width * np.logaddexp(0, (line - self.lowest) / width)
        above_highest = width * np.logaddexp(0, (line - self.highest) / width)
        estimate: Floats = self.lowest + above_lowest - self.two_valued * above_highest
        return estimate

    @property
    def explained_variance(self) -> float:
        """The variance of the target that the index explains, out of fold."""
        return float(self._slope**2 * self.held_out_covariance[0, 0])

    @property
    def _slope(self) -> float:
        """The slope of the target on the index, out of fold."""
        (index_variance, covariance), (_, target_variance) = self.held_out_covariance
        least_covariance = _LEAST_R * np.sqrt(index_variance * target_variance)
        return float(max(covariance, least_covariance) / max(index_variance, _TINY))

    def _weights_without(self, lost: Mask) -> tuple[Floats, float]:
        """The weights when lost features are inferred from the others, and the variance that this leaves out."""
        covariance = self.covariance[:-1, :-1]
        kept = ~lost & (self.weights != 0) & (covariance.diagonal() > 0)
        among_kept = covariance[np.ix_(kept, kept)]
        with_lost = covariance[np.ix_(kept, lost)] @ self.weights[lost]
        inferred = np.linalg.solve(among_kept + _INFERENCE_RIDGE * np.diag(among_kept.diagonal()), with_lost)
        weights = np.where(lost, 0, self.weights)
        weights[kept] += inferred
        lost_variance = self.weights[lost] @ covariance[np.ix_(lost, lost)] @ self.weights[lost]
        return weights, float(lost_variance - with_lost @ inferred)


def regress(
    table: RidgeRows, options: Sequence[RidgeOption], cohort: Regression | None = None
) -> tuple[Regression, Floats]:
    """The regression, and each row's estimate by a fit that did not see that row.

    Validation on so few points cannot tell good options apart, so they are averaged by their merit.
    """
    centred = _centre(table, cohort)
    pooling = _Pooling(table, cohort)
    validation = _cross_validate(centred.rows, validation_folds(table), options, pooling)
    covariance, points = pooling.covariance(validation.scatter, len(centred.rows))
    mean, merits = centred.mean, validation.merits
    if cohort:
        mean = pooling.mix(mean, cohort.mean)
        merits = pooling.mix(merits, cohort.merits)
    votes = votes_by_merit(merits, points)

    index = _held_out_index(table, centred, mean, validation, votes)
    index_and_target = np.stack([index, table.target])
    regression = Regression(
        points=np.array(points),
        mean=mean,
        covariance=covariance,
        weights=votes @ _ridge_weights(covariance, points, options),
        merits=merits,
        held_out_mean=index_and_target.mean(axis=1),
        held_out_covariance=np.cov(index_and_target, bias=True),
        lowest=np.array(table.target.min(), float),
        highest=np.array(table.target.max(), float),
        two_valued=np.array(np.isin(table.target, (0, 1)).all(), float),
        noise=np.zeros(2),
    )
    if cohort:
        regression = _with_calibration_of(cohort, regression, pooling)

    estimates = regression.estimate(index)
    # Another day has a level of its own, which k sessions tell no better than k values tell a mean.
    noise = _fit_noise(estimates - regression.lowest, table.target - estimates) * (1 + 1 / len(centred.session_offsets))
    if cohort:
        noise = pooling.mix(noise, cohort.noise)
    return replace(regression, noise=noise), estimates


def validation_folds(table: RidgeRows) -> list[Fold]:
    """Folds by subject, else by session, else by stretches of time with the rows next to each left out."""
    for groups in (table.subjects, table.sessions):
        names, numbers = np.unique(groups, return_inverse=True)
        if len(names) > 1:
            fold_of_row = numbers % FOLDS
            return [Fold(fold_of_row != fold, fold_of_row == fold) for fold in range(min(FOLDS, len(names)))]
    folds = []
    for stretch in np.array_split(table.times, min(FOLDS, len(table.times))):
        distance = np.maximum(stretch[0] - table.times, table.times - stretch[-1])
        folds.append(Fold(train=distance >= table.memory, validate=distance <= 0))
    return folds


def votes_by_merit(merits: Floats, points: float) -> Floats:
    """Each option's share in the average. Tied options get equal shares, and with more points the best gets more."""
    votes: Floats = np.exp((merits - merits.max()) * np.sqrt(points) / _TIE)
    votes /= votes.sum()
    return votes


@dataclass(frozen=True)
class _Centred:
    """`rows` of features and target, less their `mean` and less each session's row of `session_offsets`."""

    rows: Floats
    mean: Floats
    session_offsets: Floats


def _centre(table: RidgeRows, cohort: Regression | None) -> _Centred:
    """Centre the rows, and draw the sessions' means together. A missing value becomes 0, which is average."""
    rows = np.column_stack([table.features, table.target])
    sessions = np.split(rows, np.flatnonzero(np.diff(table.sessions)) + 1)  # views of `rows`
    session_means = np.array([known_mean(session, axis=0) for session in sessions])
    counts = np.isfinite(session_means) * np.array([len(session) for session in sessions])[:, None]
    mean = (np.nan_to_num(session_means) * counts).sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    if cohort:
        mean = np.where(counts.any(axis=0), mean, cohort.mean)
    offsets = (1 - np.sqrt(_BETWEEN_SESSIONS)) * np.nan_to_num(session_means - mean)
    for session, offset in zip(sessions, offsets, strict=True):
        session -= mean + offset
        # Rounding leaves a constant column a hair off zero, which standardising would blow up.
        session[~(np.abs(session) > _TINY * np.abs(mean))] = 0
    return _Centred(rows, mean, offsets)


class _Pooling:
    """How one's own rows are weighed against a cohort's, by their numbers of independent points."""

    def __init__(self, table: RidgeRows, cohort: Regression | None) -> None:
        self._points_per_row = table.points_per_row
        self._cohort_points = 0.0
        self._cohort_scatter: Floats | float = 0.0
        if cohort:
            self._cohort_points = min(float(cohort.points), COHORT_POINTS)
            self._cohort_scatter = self._cohort_points * cohort.covariance
        own_points = len(table.target) * self._points_per_row
        self.own_share = own_points / (own_points + self._cohort_points)

    def covariance(self, scatter: Floats, rows: int) -> tuple[Floats, float]:
        """The covariance of so many own rows and the cohort together, and the points that it rests on."""
        points = max(rows * self._points_per_row + self._cohort_points, _TINY)
        return (self._points_per_row * scatter + self._cohort_scatter) / points, points

    def mix(self, own: Floats, cohort: Floats) -> Floats:
        return self.own_share * own + (1 - self.own_share) * cohort


@dataclass(frozen=True)
class _Validation:
    """For each of the `folds`, the (options, features) `weights` from its training rows.

    `merits` is each option's r on the validation rows, and `scatter` is that of all rows.
    """

    folds: list[Fold]
    weights: list[Floats]
    merits: Floats
    scatter: Floats


def _cross_validate(rows: Floats, folds: list[Fold], options: Sequence[RidgeOption], pooling: _Pooling) -> _Validation:
    fold_scatters = [_scatter(rows[fold.validate]) for fold in folds]
    scatter = np.sum(fold_scatters, axis=0)
    fold_weights = []
    index_times_target = np.zeros(len(options))
    index_squared = np.zeros(len(options))
    for fold, held_out in zip(folds, fold_scatters, strict=True):
        too_near = ~fold.train & ~fold.validate
        covariance, points = pooling.covariance(scatter - held_out - _scatter(rows[too_near]), int(fold.train.sum()))
        weights = _ridge_weights(covariance, points, options)
        fold_weights.append(weights)
        index_times_target += weights @ held_out[:-1, -1]
        index_squared += (weights @ held_out[:-1, :-1] * weights).sum(axis=1)
    merits = index_times_target / np.sqrt(np.maximum(index_squared * scatter[-1, -1], _ALMOST_ZERO))
    return _Validation(folds, fold_weights, merits, scatter)


def _held_out_index(
    table: RidgeRows, centred: _Centred, mean: Floats, validation: _Validation, votes: Floats
) -> Floats:
    """Each row's index about `mean`, by the weights of the fold that validated on it."""
    index = np.empty(len(centred.rows))
    removed_from_session = centred.session_offsets + centred.mean - mean
    for fold, weights_by_option in zip(validation.folds, validation.weights, strict=True):
        weights = np.append(votes @ weights_by_option, 0)  # none for the target
        every_row = centred.rows @ weights + (removed_from_session @ weights)[table.sessions]
        index[fold.validate] = every_row[fold.validate]
    return index


def _with_calibration_of(cohort: Regression, regression: Regression, pooling: _Pooling) -> Regression:
    """The regression, with its line and the target's limits taken from its own and the cohort's rows together."""
    apart = regression.held_out_mean - cohort.held_out_mean
    within = pooling.mix(regression.held_out_covariance, cohort.held_out_covariance)
    between = pooling.own_share * (1 - pooling.own_share) * np.outer(apart, apart)
    return replace(
        regression,
        held_out_mean=pooling.mix(regression.held_out_mean, cohort.held_out_mean),
        held_out_covariance=within + between,
        lowest=np.array(np.minimum(regression.lowest, cohort.lowest)),
        highest=np.array(np.maximum(regression.highest, cohort.highest)),
        two_valued=np.array(np.logical_and(regression.two_valued, cohort.two_valued), float),
    )


def _ridge_weights(covariance: Floats, points: float, options: Sequence[RidgeOption]) -> Floats:
    """(options, features): w = prior + (R + penalty I)⁻¹ (r − R prior), scaled to give an index of unit variance.

    R is the features' correlation matrix, and r their correlations with the target.
    """
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    correlation = (covariance * scale * scale[:, None]).clip(-1, 1)
    weights = np.zeros((len(options), len(covariance) - 1))
    for number, option in enumerate(options):
        among = correlation[np.ix_(option.columns, option.columns)]
        unexplained = correlation[option.columns, -1] - among @ option.prior
        penalty = option.penalty * max(among.trace(), 1) / points
        standardised = option.prior + np.linalg.solve(among + penalty * np.eye(len(among)), unexplained)
        index_deviation = np.sqrt(max(standardised @ among @ standardised, _TINY))
        weights[number, option.columns] = standardised * scale[option.columns] / index_deviation
    return weights


def _fit_noise(heights: Floats, errors: Floats) -> Floats:
    """The error's variance as a line in the estimate's height, scaled so that 1.645 deviations cover 90% of errors."""
    squares = errors**2
    growth = np.cov(heights, squares, bias=True)[0, 1] / max(float(heights.var()), _ALMOST_ZERO)
    growth = np.clip(growth, 0, _MOST_GROWING_NOISE * squares.mean() / max(float(heights.mean()), _ALMOST_ZERO))
    noise = np.array([squares.mean() - growth * heights.mean(), growth])
    variances = np.maximum(noise[0] + noise[1] * heights, _ALMOST_ZERO)
    scaled: Floats = noise * np.quantile(squares / variances, _COVERAGE) / _Z_OF_COVERAGE**2
    return scaled


def _rows_by_what_they_lack(missing: Mask) -> list[NDArray[np.int64]]:
    """The numbers of the rows that lack any feature, in a group for each set of missing features."""
    groups: dict[bytes, list[int]] = {}
    rows = np.flatnonzero(missing.any(axis=1))
    for row, pattern in zip(rows.tolist(), np.packbits(missing[rows], axis=1), strict=True):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [np.array(group) for group in groups.values()]


def _scatter(rows: Floats) -> Floats:
    scatter: Floats = rows.T @ rows
    return scatter
