"""A measure against time on task, from the table of minutes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.stats.intervals import Estimate, estimate_mean

BIN_MIN = 5
SHORTEST_BIN_MIN = 1.99
"""Less is a stub, such as the seconds that spill past a drive's last whole minute. Two minutes, but for rounding."""
_FEWEST_SUBJECTS = 3


@dataclass(frozen=True, eq=False)
class TimeCourse:
    """`subjects` has a column for the middle of each bin, in minutes that were `driven`, or else elapsed."""

    subjects: pd.DataFrame
    driven: bool

    @property
    def mean(self) -> Estimate:
        """Where three or more subjects are left."""
        values = self.subjects.to_numpy(float)
        return estimate_mean(np.where(np.isfinite(values).sum(axis=0) >= _FEWEST_SUBJECTS, values, np.nan))


def time_course(minutes: pd.DataFrame, column: str) -> TimeCourse:
    """A minute weighs as much as was driven in it. With a `level` column, each level has its own clock."""
    known = minutes[column].notna()
    driven_min = minutes["driven_min"].fillna(0)
    driven = bool(known.any() and (driven_min[known] > 0).mean() > 0.9)
    owners = [minutes[key] for key in ("subject", "session", "level") if key in minutes]
    if driven:
        weight = driven_min
        middle_min = weight.groupby(owners).cumsum() - weight / 2
    else:
        weight = pd.Series(1.0, minutes.index)
        # Minutes in which nothing happened have no row, so a bin is as long as the session reaches into it.
        middle_min = minutes["minute"] - minutes["minute"].groupby(owners).transform("min") * ("level" in minutes) + 0.5
    start_min = (middle_min // BIN_MIN * BIN_MIN).rename("start")
    parts = pd.DataFrame({"sum": minutes[column] * weight, "weight": weight * known, "end": middle_min + weight / 2})
    parts["end"] = parts["end"].groupby(owners).transform("max") - start_min
    bins = parts.groupby([*owners, start_min]).agg({"sum": "sum", "weight": "sum", "end": "max"})
    bins = bins[(bins["weight"] > 0) & (bins["end"] >= SHORTEST_BIN_MIN)]
    means = (bins["sum"] / bins["weight"]).rename("value").reset_index()
    means["middle"] = means["start"] + BIN_MIN / 2
    return TimeCourse(means.pivot_table("value", "subject", "middle"), driven)
