"""Pearson's r of many columns with one series."""

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

_LEAST_SPREAD = 1e-12
"""Below this, a series is constant, rounding aside."""


def correlate(columns: Floats, series: Floats) -> Floats:
    """r for each column of (rows, columns), over the rows where both are known. It is NaN where either is constant."""
    known = np.isfinite(columns) & np.isfinite(series)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        x = _centred(columns, known)
        y = _centred(series[:, None], known)
        spread = np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0))
        return np.where(spread > _LEAST_SPREAD, (x * y).sum(axis=0) / spread, np.nan)


def _centred(values: Floats, known: NDArray[np.bool_]) -> Floats:
    """Each column less the mean of its known rows, and 0 in the other rows."""
    values = np.where(known, values, 0.0)
    centred: Floats = np.where(known, values - values.sum(axis=0) / known.sum(axis=0), 0.0)
    return centred
