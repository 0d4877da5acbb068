"""Straight lines through noisy clock readings."""

from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats

MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Line:
    x0: float
    y0: float
    slope: float
    scatter: float = 0.0

    def at(self, x: Floats | float) -> Floats:
        return np.asarray(self.y0 + (x - self.x0) * self.slope)


def fit_line(x: Floats, y: Floats, *, slope: float, slope_sd: float) -> Line:
    """Least squares without outliers. The slope stays near the expected one until the data know better."""
    x0, y0 = float(x[0]), float(y[0])
    dx = x - x0
    dy = y - y0 - dx * slope
    level, tilt, scatter = float(np.median(dy)), 0.0, 0.0
    for _ in range(3):
        error = np.abs(dy - level - tilt * dx)
        scatter = MAD_TO_SD * float(np.median(error))
        kept = error <= 3.5 * scatter + 1e-9
        kept_x, kept_y = dx[kept], dy[kept]
        centred = kept_x - kept_x.mean()
        tilt = float(centred @ kept_y / (centred @ centred + (scatter / slope_sd) ** 2 + 1e-12))
        level = float(kept_y.mean() - tilt * kept_x.mean())
    return Line(x0, y0 + level, slope + tilt, scatter)


def smooth(x: Floats, y: Floats, at: Floats, *, reach: float, slope: float, slope_sd: float) -> Floats:
    """`y` at the points `at`, from lines fitted `reach` to either side. It looks ahead, so not for live use."""
    low, high = float(at.min()), float(at.max())
    knots = np.unique(np.concatenate([[low, high], x[np.unique(x // (reach / 2), return_index=True)[1]]]))
    levels = []
    for knot in knots:
        centre = np.clip(knot, x[0] + reach, max(x[0] + reach, x[-1] - reach))
        start = min(int(np.searchsorted(x, centre - reach - 1e-6)), len(x) - 1)
        near = slice(start, max(start + 1, int(np.searchsorted(x, centre + reach + 1e-6))))
        levels.append(float(fit_line(x[near], y[near], slope=slope, slope_sd=slope_sd).at(knot)))
    return np.interp(at, knots, levels)
