"""Robust straight lines through noisy clock readings."""

from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats

MAD_TO_SD = 1.4826
"""The median absolute deviation of normal noise, times this, is its standard deviation."""
_OUTLIER_SDS = 3.5
"""A point further from the line than this many standard deviations is left out. Normal noise loses 1 in 2,000."""
_FITTING_ROUNDS = 3
"""How often outliers are removed and the line is fitted again."""


@dataclass(frozen=True)
class Line:
    """The line through (`x0`, `y0`) with this `slope`. `scatter` is the robust SD of the points that it fits."""

    x0: float
    y0: float
    slope: float
    scatter: float = 0.0

    def at(self, x: Floats | float) -> Floats:
        return np.asarray(self.y0 + (x - self.x0) * self.slope)


def fit_line(x: Floats, y: Floats, *, slope: float, slope_sd: float) -> Line:
    """Fit a line by least squares, leaving out outliers.

    `slope` and `slope_sd` are a prior: with few or noisy points, the fitted slope stays near the expected one.
    """
    x0 = float(x[0])
    y0 = float(y[0])
    dx = x - x0
    dy = y - y0 - dx * slope
    level = float(np.median(dy))
    tilt = 0.0
    scatter = 0.0
    for _ in range(_FITTING_ROUNDS):
        error = np.abs(dy - level - tilt * dx)
        scatter = MAD_TO_SD * float(np.median(error))
        is_inlier = error <= _OUTLIER_SDS * scatter + 1e-9
        inlier_x = dx[is_inlier]
        inlier_y = dy[is_inlier]
        centred = inlier_x - inlier_x.mean()
        prior_weight = (scatter / slope_sd) ** 2
        tilt = float(centred @ inlier_y / (centred @ centred + prior_weight + 1e-12))
        level = float(inlier_y.mean() - tilt * inlier_x.mean())
    return Line(x0, y0 + level, slope + tilt, scatter)


def smooth(x: Floats, y: Floats, at: Floats, *, reach: float, slope: float, slope_sd: float) -> Floats:
    """Estimate `y` at the points `at`, from local lines that are fitted to the points within `reach` on either side.

    `x` must ascend. The fit looks ahead, so it is not for live use.
    """
    _, first_of_each_half_reach = np.unique(x // (reach / 2), return_index=True)
    ends = [float(at.min()), float(at.max())]
    knots = np.unique(np.concatenate([ends, x[first_of_each_half_reach]]))
    levels = []
    for knot in knots:
        near = _window_around(knot, x, reach)
        line = fit_line(x[near], y[near], slope=slope, slope_sd=slope_sd)
        levels.append(float(line.at(knot)))
    return np.interp(at, knots, levels)


def _window_around(knot: float, x: Floats, reach: float) -> slice:
    """Select the points within `reach` of the knot, and at least one. At either end the window keeps its width."""
    centre = np.clip(knot, x[0] + reach, max(x[0] + reach, x[-1] - reach))
    start = min(int(np.searchsorted(x, centre - reach - 1e-6)), len(x) - 1)
    stop = int(np.searchsorted(x, centre + reach + 1e-6))
    return slice(start, max(start + 1, stop))
