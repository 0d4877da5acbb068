"""Student's paired test, Welch's test and Holm's correction. Each value given is one subject's."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from acquisition.streams import Floats
from experiments.stats.intervals import Estimate

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Difference:
    """Level minus reference, with its 95% interval. NaN where there are too few subjects, or they do not vary."""

    subjects: int
    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan
    t: float = math.nan
    degrees_of_freedom: float = math.nan
    effect_size: float = math.nan


def paired(level: Floats, reference: Floats) -> Difference:
    """The effect size is Cohen's d_z: the mean of the differences over their standard deviation."""
    changes = level - reference
    found = Difference(len(changes), float(changes.mean()) if len(changes) else math.nan)
    if len(changes) < 2 or not _varies(changes, np.append(level, reference)):
        return found
    return _tested(
        found,
        float(changes.std(ddof=1)) / math.sqrt(len(changes)),
        len(changes) - 1,
        found.difference / float(changes.std(ddof=1)),
    )


def welch(level: Floats, reference: Floats) -> Difference:
    """The effect size is Hedges' g: the difference over the pooled standard deviation, less its bias."""
    groups, fewest = (level, reference), min(len(level), len(reference))
    found = Difference(len(level) + len(reference), float(level.mean() - reference.mean()) if fewest else math.nan)
    if fewest < 2 or not any(_varies(group, np.concatenate(groups)) for group in groups):
        return found
    freedom = found.subjects - 2
    pooled_sd = math.sqrt(sum(len(group) * float(group.var()) for group in groups) / freedom)
    unbiased = float(special.poch((freedom - 1) / 2, 0.5)) / math.sqrt(freedom / 2)
    variances = [float(group.var(ddof=1)) / len(group) for group in groups]
    satterthwaite = sum(variances) ** 2 / sum(v**2 / (len(g) - 1) for v, g in zip(variances, groups, strict=True))
    return _tested(found, math.sqrt(sum(variances)), satterthwaite, unbiased * found.difference / pooled_sd)


def _varies(values: Floats, scale: Floats) -> bool:
    return bool(np.ptp(values) > _ROUNDING * np.abs(scale).max())


def _tested(found: Difference, standard_error: float, freedom: float, effect_size: float) -> Difference:
    estimate = Estimate(np.array(found.difference), np.array(standard_error), np.array(freedom, float))
    low, high = map(float, estimate.interval())
    return replace(
        found,
        low=low,
        high=high,
        p_value=float(estimate.p_value),
        t=found.difference / standard_error,
        degrees_of_freedom=float(freedom),
        effect_size=effect_size,
    )
