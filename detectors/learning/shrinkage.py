"""Ridge regression for few independent points: shrunk towards a prior, pooled with a cohort, calibrated out of fold.

It works on covariances. So a cohort is carried as one small matrix, and a fold costs a subtraction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from detectors.core.detector import Parameters
from detectors.learning.labelled import Mask
from detectors.signal.baseline import known_mean

PENALTIES = (1.0, 3.0, 10.0, 30.0)
"""Times features over points. k is the best one if the features explain 1 / (1 + k) of the target's variance."""
COHORT_POINTS = 60.0
"""Other people differ, so however many they are, they count as at most this many points of one's own."""
FOLDS = 5
_BETWEEN_SESSIONS = 0.25
"""The weight of differences between sessions, which electrodes and days cause as well, beside those within one."""
_TIE = 0.2
"""Over the root of the points: about the standard error of the difference in r between two similar fits."""
_LEAST_R = 0.05
"""A fit that fails validation gives a nearly flat score, never a reversed one."""
_SOFTNESS = 0.2
_Z_90 = 1.645
_TINY = 1e-12


@dataclass(frozen=True)
class RidgeRows:
    """Rows in time order, session after session. `features` may hold NaN; `target` may not.

    Rows whose `times` are within `memory` of each other share their label, and count as one point.
    """

    features: Floats
    target: Floats
    times: Floats
    sessions: NDArray[np.int64]
    subjects: NDArray[np.int64]
    memory: float = 1.0


@dataclass(frozen=True)
class RidgeOption:
    """One way to fit: these columns, with standardised weights shrunk towards `prior`."""

    columns: NDArray[np.int64]
    prior: Floats
    penalty: float


@dataclass(frozen=True)
class Regression:
    """`mean` and `covariance` are of the features and, last, the target. `weights` give an index of unit variance.

    `held_out_mean` and `held_out_covariance` are of that index and the target, out of fold. `merits` has each
    option's r there. The error's variance is `noise[0] + noise[1] * (estimate - lowest)`.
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

    @classmethod
    def of(cls, parameters: Parameters) -> Regression:
        return cls(*(np.asarray(parameters[part.name], float) for part in fields(cls)))

    def predict(self, features: Floats) -> Floats:
        """(rows, 2): the estimate of the target, and the standard deviation of its error."""
        centred, missing = features - self.mean[:-1], np.isnan(features)
        centred[missing] = 0
        index, doubt = centred @ self.weights, np.zeros(len(features))
        missing &= self.weights != 0
        for rows in _alike(missing):
            weights, doubt[rows] = self._without(missing[rows[0]])
            index[rows] = centred[rows] @ weights
        estimate = self.estimate(index)
        variance = self.noise[0] + self.noise[1] * (estimate - self.lowest) + self._slope**2 * doubt
        return np.column_stack([estimate, np.sqrt(np.maximum(variance, 0))])

    def estimate(self, index: Floats) -> Floats:
        """A line, bent smoothly so that it stays above the lowest target seen, and a share stays under one."""
        line = self.held_out_mean[1] + self._slope * (index - self.held_out_mean[0])
        width = _SOFTNESS * np.sqrt(self.covariance[-1, -1]) + _TINY
        above, beyond = (width * np.logaddexp(0, (line - edge) / width) for edge in (self.lowest, self.highest))
        estimate: Floats = self.lowest + above - self.two_valued * beyond
        return estimate

    @property
    def explained_variance(self) -> float:
        """Of the target, out of fold."""
        return float(self._slope**2 * self.held_out_covariance[0, 0])

    @property
    def _slope(self) -> float:
        (index, shared), (_, target) = self.held_out_covariance
        return float(max(shared, _LEAST_R * np.sqrt(index * target)) / max(index, _TINY))

    def _without(self, lost: Mask) -> tuple[Floats, float]:
        """The weights when lost features are inferred from the others, and the variance that this leaves out."""
        covariance = self.covariance[:-1, :-1]
        kept = ~lost & (self.weights != 0) & (covariance.diagonal() > 0)
        among, weights = covariance[np.ix_(kept, kept)], np.where(lost, 0, self.weights)
        shared = covariance[np.ix_(kept, lost)] @ self.weights[lost]
        inferred = np.linalg.solve(among + 0.1 * np.diag(among.diagonal()), shared)
        weights[kept] += inferred
        lost_variance = self.weights[lost] @ covariance[np.ix_(lost, lost)] @ self.weights[lost]
        return weights, float(lost_variance - shared @ inferred)


def regress(
    table: RidgeRows, options: Sequence[RidgeOption], cohort: Regression | None = None
) -> tuple[Regression, Floats]:
    """The regression, and each row's estimate by a fit that did not see that row.

    Validation on so few points cannot tell good options apart, so they are averaged by their merit.
    """
    rows, mean, offsets = _centred(table, cohort)
    step = float(np.median(np.abs(np.diff(table.times)))) if len(rows) > 1 else table.memory
    row_points = min(1.0, step / table.memory) or 1.0
    own_points = len(rows) * row_points
    cohort_points = min(float(cohort.points), COHORT_POINTS) if cohort else 0.0
    share = own_points / (own_points + cohort_points)
    known_before = cohort_points * cohort.covariance if cohort else 0.0

    def pooled(scatter: Floats, count: int) -> tuple[Floats, float]:
        points = max(count * row_points + cohort_points, _TINY)
        return (row_points * scatter + known_before) / points, points

    folds = list(split(table))
    checks = [_scatter(rows[check]) for check, _ in folds]
    scatter = np.sum(checks, axis=0)
    fold_weights = [
        _solve(*pooled(scatter - held - _scatter(rows[gap]), int((~check & ~gap).sum())), options)
        for (check, gap), held in zip(folds, checks, strict=True)
    ]
    shared = sum(weights @ held[:-1, -1] for weights, held in zip(fold_weights, checks, strict=True))
    spread = sum((w @ held[:-1, :-1] * w).sum(axis=1) for w, held in zip(fold_weights, checks, strict=True))
    merits = shared / np.sqrt(np.maximum(spread * scatter[-1, -1], 1e-300))
    (covariance, points), centre = pooled(scatter, len(rows)), mean
    if cohort:
        merits, centre = _mix(merits, cohort.merits, share), _mix(mean, cohort.mean, share)
    votes = np.exp((merits - merits.max()) * np.sqrt(points) / _TIE)
    votes /= votes.sum()

    index = np.empty(len(rows))
    for (check, _), weights in zip(folds, fold_weights, strict=True):
        blend = np.append(votes @ weights, 0)
        index[check] = (rows @ blend + ((offsets + mean - centre) @ blend)[table.sessions])[check]
    pair = np.stack([index, table.target])
    pair_mean, pair_covariance = pair.mean(axis=1), np.cov(pair, bias=True)
    lowest, highest = table.target.min(), table.target.max()
    two_valued = np.isin(table.target, (0, 1)).all()
    if cohort:
        apart = pair_mean - cohort.held_out_mean
        pair_mean = _mix(pair_mean, cohort.held_out_mean, share)
        pair_covariance = _mix(pair_covariance, cohort.held_out_covariance, share)
        pair_covariance += share * (1 - share) * np.outer(apart, apart)
        lowest, highest = min(lowest, cohort.lowest), max(highest, cohort.highest)
        two_valued &= bool(cohort.two_valued)

    regression = Regression(
        points=np.array(points),
        mean=centre,
        covariance=covariance,
        weights=votes @ _solve(covariance, points, options),
        merits=merits,
        held_out_mean=pair_mean,
        held_out_covariance=pair_covariance,
        lowest=np.array(lowest, float),
        highest=np.array(highest, float),
        two_valued=np.array(two_valued, float),
        noise=np.zeros(2),
    )
    estimates = regression.estimate(index)
    # Another day has a level of its own, which k sessions tell no better than k values tell a mean.
    noise = _noise(estimates - lowest, table.target - estimates) * (1 + 1 / len(offsets))
    return replace(regression, noise=_mix(noise, cohort.noise, share) if cohort else noise), estimates


def _centred(table: RidgeRows, cohort: Regression | None) -> tuple[Floats, Floats, Floats]:
    """Features and target about their mean, with sessions drawn together; that mean; and what each session lost."""
    rows = np.column_stack([table.features, table.target])
    parts = np.split(rows, np.flatnonzero(np.diff(table.sessions)) + 1)
    means = np.array([known_mean(part, axis=0) for part in parts])
    sizes = np.isfinite(means) * np.array([len(part) for part in parts])[:, None]
    mean = (np.nan_to_num(means) * sizes).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    if cohort:
        mean = np.where(sizes.any(axis=0), mean, cohort.mean)
    offsets = (1 - np.sqrt(_BETWEEN_SESSIONS)) * np.nan_to_num(means - mean)
    for part, offset in zip(parts, offsets, strict=True):
        part -= mean + offset
        # Rounding leaves a constant column a hair off zero, which standardising would blow up.
        part[~(np.abs(part) > _TINY * np.abs(mean))] = 0
    return rows, mean, offsets


def split(table: RidgeRows) -> Iterator[tuple[Mask, Mask]]:
    """The rows to validate on, and those too near them to fit on: by subject, else by session, else by time."""
    for groups in (table.subjects, table.sessions):
        names, numbers = np.unique(groups, return_inverse=True)
        if len(names) > 1:
            yield from ((numbers % FOLDS == fold, numbers < 0) for fold in range(min(FOLDS, len(names))))
            return
    for times in np.array_split(table.times, min(FOLDS, len(table.times))):
        distance = np.maximum(times[0] - table.times, table.times - times[-1])
        yield distance <= 0, (distance > 0) & (distance < table.memory)


def _solve(covariance: Floats, points: float, options: Sequence[RidgeOption]) -> Floats:
    """(options, features): w = prior + (R + penalty I)⁻¹ (r − R prior), scaled to give an index of unit variance."""
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 0))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    correlation = (covariance * scale * scale[:, None]).clip(-1, 1)
    weights = np.zeros((len(options), len(covariance) - 1))
    for row, option in zip(weights, options, strict=True):
        among = correlation[np.ix_(option.columns, option.columns)]
        unexplained = correlation[option.columns, -1] - among @ option.prior
        penalty = option.penalty * max(among.trace(), 1) / points
        found = option.prior + np.linalg.solve(among + penalty * np.eye(len(among)), unexplained)
        row[option.columns] = found * scale[option.columns] / np.sqrt(max(found @ among @ found, _TINY))
    return weights


def _noise(heights: Floats, errors: Floats) -> Floats:
    """A variance that grows with the estimate, scaled so that 1.645 deviations cover 90% of the errors."""
    squares = errors**2
    growth = np.cov(heights, squares, bias=True)[0, 1] / max(heights.var(), 1e-300)
    growth = np.clip(growth, 0, 0.9 * squares.mean() / max(heights.mean(), 1e-300))
    noise = np.array([squares.mean() - growth * heights.mean(), growth])
    variances = np.maximum(noise[0] + noise[1] * heights, 1e-300)
    scaled: Floats = noise * np.quantile(squares / variances, 0.9) / _Z_90**2
    return scaled


def _alike(missing: Mask) -> list[NDArray[np.int64]]:
    """The rows that lack anything, grouped by what they lack."""
    groups: dict[bytes, list[int]] = {}
    rows = np.flatnonzero(missing.any(axis=1))
    for row, pattern in zip(rows.tolist(), np.packbits(missing[rows], axis=1), strict=True):
        groups.setdefault(pattern.tobytes(), []).append(row)
    return [np.array(group) for group in groups.values()]


def _scatter(rows: Floats) -> Floats:
    return rows.T @ rows


def _mix(own: Floats, cohort: Floats, share: float) -> Floats:
    return share * own + (1 - share) * cohort
