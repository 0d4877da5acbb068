"""A measure against time on task, from the table of minutes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.stats.intervals import Estimate, estimate_mean

BIN_MIN = 5
SHORTEST_BIN_MIN = 1.99
"""Less is a stub, such as the seconds that spill past a drive's last whole minute. Two minutes, but for rounding."""
_FEWEST_SUBJECTS = 3
"""The interval of a mean of two subjects is too wide to draw."""
_MOSTLY_DRIVEN = 0.9
"""A measure's clock is the driven time if more than this share of its minutes hold some driving."""


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """`subjects` has a row a subject, and a column for the middle of each bin, in minutes `driven` or else elapsed."""

    subjects: pd.DataFrame
    driven: bool

    @property
    def mean(self) -> Estimate:
        """The mean over subjects in each bin; NaN where fewer than three are left."""
        values = self.subjects.to_numpy(float)
        enough = np.isfinite(values).sum(axis=0) >= _FEWEST_SUBJECTS
        return estimate_mean(np.where(enough, values, np.nan))


def time_course(minutes: pd.DataFrame, column: str) -> TimeCourse:
    """A minute weighs as much as was driven in it. With a `level` column, each level has its own clock."""
    known = minutes[column].notna()
    driven_min = minutes["driven_min"].fillna(0)
    driven = bool(known.any() and (driven_min[known] > 0).mean() > _MOSTLY_DRIVEN)
    clocks = [minutes[key] for key in ("subject", "session", "level") if key in minutes]
    if driven:
        weight = driven_min
        middle_min = weight.groupby(clocks).cumsum() - weight / 2
    else:
        weight = pd.Series(1.0, minutes.index)
        middle_min = minutes["minute"] + 0.5
        if "level" in minutes:
            middle_min -= minutes["minute"].groupby(clocks).transform("min")
    bin_start_min = (middle_min // BIN_MIN * BIN_MIN).rename("start")
    # Minutes in which nothing happened have no row, so a bin is as long as the session reaches into it.
    last_min = (middle_min + weight / 2).groupby(clocks).transform("max")
    parts = pd.DataFrame({"sum": minutes[column] * weight, "weight": weight * known, "reach": last_min - bin_start_min})
    bins = parts.groupby([*clocks, bin_start_min]).agg({"sum": "sum", "weight": "sum", "reach": "max"})
    bins = bins[(bins["weight"] > 0) & (bins["reach"] >= SHORTEST_BIN_MIN)]
    means = (bins["sum"] / bins["weight"]).rename("value").reset_index()
    means["middle"] = means["start"] + BIN_MIN / 2
    return TimeCourse(means.pivot_table("value", "subject", "middle"), driven)
