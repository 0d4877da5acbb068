"""The three thresholds under which two votes of three are most often right."""

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Mask


def search_thresholds(features: Floats, drowsy: Mask, weights: Floats, steps: int) -> Floats:
    """Try every combination of `steps` quantiles of each of three columns. A column votes drowsy above its own."""
    candidates = np.quantile(features, (np.arange(steps) + 0.5) / steps, axis=0).T
    passed = tuple(np.searchsorted(grid, column) for grid, column in zip(candidates, features.T, strict=True))
    # gain[i, j, k] becomes the accuracy won by calling drowsy the rows that pass at least i, j and k candidates.
    gain = np.zeros((steps + 1,) * 3)
    np.add.at(gain, passed, np.where(drowsy, weights, -weights))
    for axis in range(3):
        gain = np.flip(np.flip(gain, axis).cumsum(axis), axis)
    two_of_three = gain[1:, 1:, :1] + gain[1:, :1, 1:] + gain[:1, 1:, 1:] - 2 * gain[1:, 1:, 1:]
    # Of equally good combinations, the most central is the least likely to be an accident of these rows.
    ties = np.argwhere(two_of_three >= two_of_three.max() - 1e-9)
    best = ties[np.argmin(((ties - ties.mean(axis=0)) ** 2).sum(axis=1))]
    thresholds: Floats = candidates[np.arange(3), best]
    return thresholds
