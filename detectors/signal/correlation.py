"""Pearson's r of many columns with one series."""

import numpy as np

from acquisition.streams import Floats


def correlate(columns: Floats, series: Floats) -> Floats:
    """r for each column of (rows, columns), over the rows where both are known; NaN where either is constant."""
    known = np.isfinite(columns) & np.isfinite(series)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        x, y = (np.where(known, values, 0.0) for values in (columns, series[:, None]))
        x, y = (np.where(known, values - values.sum(axis=0) / known.sum(axis=0), 0.0) for values in (x, y))
        spread = np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0))
        return np.where(spread > 1e-12, (x * y).sum(axis=0) / spread, np.nan)
