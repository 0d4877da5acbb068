"""The three thresholds under which two votes of three are most often right."""

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Mask

_TIE = 1e-9
"""Sums of weights that differ by less are equal, rounding aside."""


def search_thresholds(features: Floats, drowsy: Mask, weights: Floats, steps: int) -> Floats:
    """Try every combination of `steps` quantiles of each of three columns. A column votes drowsy above its own."""
    candidates = np.quantile(features, (np.arange(steps) + 0.5) / steps, axis=0).T
    gain = _gain_of_rows_that_pass(features, np.where(drowsy, weights, -weights), candidates)
    # By inclusion and exclusion: each pair of votes, less twice the rows that have all three.
    two_of_three = gain[1:, 1:, :1] + gain[1:, :1, 1:] + gain[:1, 1:, 1:] - 2 * gain[1:, 1:, 1:]
    # Of equally good combinations, the most central is the least likely to be an accident of these rows.
    ties = np.argwhere(two_of_three >= two_of_three.max() - _TIE)
    best = ties[np.argmin(((ties - ties.mean(axis=0)) ** 2).sum(axis=1))]
    thresholds: Floats = candidates[np.arange(3), best]
    return thresholds


def _gain_of_rows_that_pass(features: Floats, row_gains: Floats, candidates: Floats) -> Floats:
    """At [i, j, k], the accuracy won by calling drowsy the rows that are above at least i, j and k candidates."""
    passed = tuple(np.searchsorted(candidates[column], features[:, column]) for column in range(3))
    gain: Floats = np.zeros((candidates.shape[1] + 1,) * 3)
    np.add.at(gain, passed, row_gains)
    for axis in range(3):
        gain = np.flip(np.flip(gain, axis).cumsum(axis), axis)
    return gain
