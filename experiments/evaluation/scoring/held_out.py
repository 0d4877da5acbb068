"""One detector's output on one held-out stretch, on the time grid that all detectors share."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from acquisition.streams import Floats
from experiments.training.targets import STEP_S

FEATURE_EVERY_S = 10.0
"""Features are kept less often than scores, to keep a cohort's folds in memory."""
_SLACK_S = 0.1
"""Decisions are counted in samples, so the next one may come a little later than its nominal step."""


@dataclass(frozen=True)
class HeldOutScores:
    """`score` is the latest decision's at each time, and `peak` the highest since the time before; NaN is unknown.

    `estimate` is the score in the target's units. `features` has a row for each of `feature_times`.
    """

    times: Floats
    score: Floats
    peak: Floats
    estimate: Floats
    actual: Floats
    drowsy: Floats
    features: Floats

    @classmethod
    def joined(cls, parts: Sequence[HeldOutScores]) -> HeldOutScores:
        columns = {}
        for column in fields(cls):
            columns[column.name] = np.concatenate([getattr(part, column.name) for part in parts])
        return cls(**columns)

    @property
    def feature_times(self) -> Floats:
        times: Floats = self.times[self.times % FEATURE_EVERY_S == 0]
        return times


def grid(start_s: float, stop_s: float) -> Floats:
    """The multiples of two seconds after `start_s`, up to `stop_s`."""
    times: Floats = np.arange(start_s // STEP_S + 1, stop_s // STEP_S + 1) * STEP_S
    return times


def latest(times: Floats, rows: Floats, at: Floats, step_s: float) -> Floats:
    """The row in force at each time of `at`: never a later one, nor one whose successor is overdue."""
    held = np.full((len(at), *rows.shape[1:]), np.nan)
    if len(times):
        last = np.searchsorted(times, at, "right") - 1
        fresh = (last >= 0) & (at - times[last] <= step_s + _SLACK_S)
        held[fresh] = rows[last[fresh]]
    return held


def highest(times: Floats, scores: Floats, at: Floats, step_s: float) -> Floats:
    """The highest score in each step of the grid `at`; where no decision fell in one, the one in force."""
    peaks = latest(times, scores, at, step_s)
    if len(at):
        inside = (times > at[0] - STEP_S) & (times <= at[-1])
        np.fmax.at(peaks, np.searchsorted(at, times[inside]), scores[inside])
    return peaks
