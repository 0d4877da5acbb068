"""The ten variants that version 2 of `adaptive` was chosen from, each on all the real sets.

python -m benchmarks.adaptive_variants DATA [--out FOLDS.csv]

DATA holds the folders driving-eeg, sleep-onset, sleep-onset-more and awake. The variants and the rule were written
down before any was run. None chooses anything by validation: each is one ridge with a fixed prior and penalty, on the
short means where labels are 0 or 1 and on the long ones otherwise.

The rule. A variant's merit is the mean of the six figures in JUDGED. Of those within TIE of the best, take the first in
VARIANTS, which runs from simple to elaborate. One is out if it gives awake people over twice the false alerts of
version 1 and over four an hour. It picked the first, which is version 2.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.errors import InputError
from acquisition.streams import Floats
from benchmarks.adaptive import BOTH, OTHERS, OWN, Trials
from benchmarks.awake import alerts_per_hour, awake_sessions
from detectors.core.detector import Examples, Fit, Parameters, Stage
from detectors.core.model import untrained_model
from detectors.learning.labelled import LEAST_GAP_S
from detectors.learning.lapse_rate import LAGGED_STEPS, PENALTY, LapseRate, fit_lapse_rate
from detectors.learning.shrinkage import COHORT_POINTS, RidgeOption, RidgeRows, validation_folds
from detectors.methods.adaptive import Adaptive, indicators
from detectors.methods.adaptive.averages import RATE, Mean
from detectors.methods.adaptive.detector import Cohort, LabelledPart
from detectors.methods.adaptive.version_1 import ValidatedRidge
from detectors.signal.baseline import TrailingMeans
from experiments.training.features import extract
from experiments.training.targets import Target

ALPHA, SLOW = indicators.BURSTS
EVERY = (*indicators.NAMES, RATE)
HALVES = {RATE: 0.2, ALPHA: 0.14, SLOW: 0.07}
"""Standardised weights: half for what is learnt step by step, and half for what runs untrained."""
SLOWING = {f"shape {band} Hz": 0.03 for band in ("4-5", "6-7", "8-9", "10-11")}
SLOWING |= {f"shape {band} Hz": -0.03 for band in ("15-19", "20-24")}
"""The textbook's (theta + alpha) / beta."""
BURST_WEIGHTS = {ALPHA: 0.07, SLOW: 0.035}
"""What the rate's weights are shrunk towards, in the variants that lean on bursts."""
FIXED = 1e6
"""A penalty under which the weights stay at their prior."""
DRIFT_ROWS = 150
"""Five minutes."""


@dataclass(frozen=True)
class Variant:
    """The ridge takes `series`, and shrinks them to `prior`, which the two spans share as `shares` says."""

    series: Sequence[str]
    prior: Mapping[str, float]
    penalty: float
    shares: tuple[float, ...] = (0.75, 0.25)
    rate_leans_on_bursts: bool = False
    rate_ignores_drift: bool = False


VARIANTS = {
    "1 the rate alone": Variant([RATE], {RATE: 0.4}, FIXED),
    "2 rate and bursts, fixed weights": Variant(list(HALVES), HALVES, FIXED),
    "3 rate and bursts, shrunk to those weights": Variant(list(HALVES), HALVES, 30),
    "4 every sign, shrunk to those weights": Variant(EVERY, HALVES, 30),
    "5 as 4, a third of the penalty": Variant(EVERY, HALVES, 10),
    "6 as 4, one span": Variant(EVERY, HALVES, 30, shares=(1,)),
    "7 as 4, slowing in the prior": Variant(EVERY, HALVES | SLOWING, 30),
    "8 as 1, the rate shrunk to bursts": Variant([RATE], {RATE: 0.4}, FIXED, rate_leans_on_bursts=True),
    "9 as 4, the rate shrunk to bursts": Variant(EVERY, HALVES, 30, rate_leans_on_bursts=True),
    "10 as 4, the rate blind to drift": Variant(EVERY, HALVES, 30, rate_ignores_drift=True),
}
HALF_HOUR, SLEEP, UNTRAINED = "own 30 minutes", "sleep onset", "untrained"
JUDGED = [(OWN, "mean"), (OWN, "worst"), (HALF_HOUR, "mean"), (OTHERS, "mean"), (BOTH, "mean"), (SLEEP, "mean")]
TIE = 0.01


class VariantRidge(ValidatedRidge):
    """Step 7 of a variant: one ridge on version 1's columns."""

    def __init__(self, variant: Variant) -> None:
        super().__init__(Adaptive.span_sets_s, without=())
        self._variant = variant

    def ridge_options(self, *, two_valued: bool) -> list[RidgeOption]:
        variant = self._variant
        spans_s = Adaptive.span_sets_s[-1] if two_valued else Adaptive.span_sets_s[0]
        columns, prior = [], []
        for span_s, share in zip(spans_s, variant.shares, strict=False):
            columns += [self.columns.index(Mean(name, span_s)) for name in variant.series]
            prior += [variant.prior.get(name, 0) * share for name in variant.series]
        return [RidgeOption(np.array(columns), np.array(prior), variant.penalty)]


class Candidate(Adaptive):
    def __init__(self, variant: Variant) -> None:
        super().__init__(version=1)
        self._variant = variant
        self._combination = VariantRidge(variant)

    def adapt(self, examples: Sequence[Examples], start: Fit) -> Fit:
        steadied = [replace(session, features=self._steadied(session.features)) for session in examples]
        return super().adapt(steadied, start)

    def scorer(self, parameters: Parameters) -> Stage:
        """For whole sessions only."""
        score = super().scorer(parameters)
        return lambda features: score(self._steadied(features))

    def _steadied(self, features: Floats) -> Floats:
        """Each indicator now, less its mean over five minutes."""
        if not self._variant.rate_ignores_drift:
            return features
        means, now = np.hsplit(features, [len(self._layout.means)])
        return np.hstack([means, now - TrailingMeans([DRIFT_ROWS], now.shape[1])(now)[:, 0]])

    def _fit_rate(
        self, parts: Sequence[LabelledPart], table: RidgeRows, cohort: Cohort | None
    ) -> tuple[LapseRate, Floats]:
        if not self._variant.rate_leans_on_bursts:
            return super()._fit_rate(parts, table, cohort)
        sessions = [self._unsmoothed_steps(part) for part in parts]
        used = np.ones(len(indicators.NAMES), bool)
        features = np.concatenate([session.lagged(used) for session in sessions])
        labels = np.concatenate([session.labels[session.rows] for session in sessions])
        cohort_rows = COHORT_POINTS * LEAST_GAP_S / self.step_s
        prior = LapseRate.prior(features, labels, cohort.rate if cohort else None, cohort_rows)
        weights = np.tile([BURST_WEIGHTS.get(name, 0) for name in indicators.NAMES], LAGGED_STEPS)
        pull = np.append(prior.dispersion * PENALTY * len(weights) * weights, 0)
        leaning = replace(prior, pull=prior.pull + pull)
        rate, means = fit_lapse_rate(sessions, used, validation_folds(table), self._span_rows, leaning, np.inf)
        return replace(rate, pull=rate.pull - pull), means


def folds(detector: Adaptive, drivers: Trials, sleepers: Trials) -> Iterator[dict[str, Any]]:
    yield from drivers.folds(detector)
    for test in filter(drivers.has_enough, drivers.recordings):
        own = [r for r in drivers.recordings if r.subject == test.subject and r is not test]
        with suppress(InputError):  # half an hour may hold too few marks
            yield drivers.row(HALF_HOUR, drivers.fit(detector, own, minutes=30), test)
    yield from (row | {"trained on": SLEEP} for row in sleepers.folds(detector))


def summarise(rows: pd.DataFrame) -> dict[tuple[str, str], float]:
    """r on the drivers and the ROC area on the sleepers: the mean over people, its chance level, and the worst fold."""
    figures = {}
    random = np.random.default_rng(0)
    for way, way_rows in rows.groupby("trained on", sort=False):
        column = "shifted areas" if SLEEP in way else "shifted r"
        scored = way_rows[way_rows[column].map(len) > 0]
        # Column 0 is each fold's real figure, and the others are draws from its shifted ones.
        draws = pd.DataFrame([[each[0], *random.choice(each, 2000)] for each in scored[column]], scored["subject"])
        means = draws.groupby("subject").mean().mean()
        chance = means[1:]
        if UNTRAINED not in way:  # as in `wakelane evaluate`: any two sessions meet twice, which doubles the variance
            chance = chance.mean() + np.sqrt(2) * (chance - chance.mean())
        figures[way, "mean"] = means[0]
        figures[way, "worst"] = draws[0].min()
        figures[way, "chance"] = chance.quantile(0.95)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path)
    arguments = parser.parse_args()
    data = arguments.data
    released = Adaptive(version=1)
    drivers = Trials([data / "driving-eeg"], Target("events:Event"), keep_artifacts=True)
    sleepers = Trials([data / "sleep-onset", data / "sleep-onset-more"], Target("stages"), keep_artifacts=False)
    awake = []
    for sessions in awake_sessions(data / "awake").values():
        awake += [extract(session, released) for session in sessions]

    rows = [*drivers.untrained_folds(UNTRAINED), *sleepers.untrained_folds(f"{UNTRAINED}, {SLEEP}")]
    every = {UNTRAINED: pd.DataFrame(rows)}
    table = {UNTRAINED: summarise(every[UNTRAINED])}
    table[UNTRAINED]["awake", "alerts/h"] = alerts_per_hour(untrained_model(released), awake)
    candidates = {name: Candidate(variant) for name, variant in VARIANTS.items()}
    for name, detector in {"version 1": released, **candidates}.items():
        every[name] = pd.DataFrame(folds(detector, drivers, sleepers))
        table[name] = figures = summarise(every[name])
        models = [study.fit(detector, study.recordings) for study in (drivers, sleepers)]
        figures["awake", "alerts/h"] = float(np.mean([alerts_per_hour(model, awake) for model in models]))
        figures["merit", ""] = float(np.mean([figures[key] for key in JUDGED]))
    print("The drivers' EEG is clipped. Awake: the mean of a model of all drivers and one of all sleepers.")
    print(pd.DataFrame(table).T.to_string(float_format="{:.3f}".format, na_rep=""))
    if arguments.out:
        pd.concat(every, names=["variant"]).drop(columns=["shifted r", "shifted areas"]).to_csv(arguments.out)


if __name__ == "__main__":
    main()
