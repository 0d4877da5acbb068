"""The variants that were weighed for `eyes`, against `pvt`. The first six were listed before any was run.

python -m benchmarks.eyes $DATA/sleep-deprivation
"""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import wakelane
from acquisition.streams import EYELID, Floats
from detectors.core.detector import Parameters, Stage
from detectors.core.model import untrained_model
from detectors.methods.eyes import Eyes
from detectors.signal.baseline import TrailingMeans, known_mean
from detectors.signal.eyelids import Eyelids
from detectors.signal.stages import Chain, TrailingStatistic
from experiments.session.detection import DeployedModel
from experiments.session.replay import replay
from experiments.study.study import open_study
from experiments.training.detector_choice import DetectorLike
from experiments.training.features import extract
from experiments.training.targets import Target

COLUMNS = ("half", "deep", "mean", "opening", "long")
VARIANTS = {
    "share of time half shut": lambda rows: rows["half"],
    "share of time 80% shut": lambda rows: rows["deep"],
    "mean closure": lambda rows: rows["mean"],
    "root of the share half shut": lambda rows: rows["half"] ** 0.5,
    "mean closure plus that root": lambda rows: rows["mean"] + rows["half"] ** 0.5,
    "that sum and the opening in the camera's units, fitted to the other people": lambda rows: fitted(rows),
    "mean of the roots over one minute and over five": lambda rows: (rows["half"] ** 0.5 + rows["long"] ** 0.5) / 2,
}


class AllFeatures(Eyes):
    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage:
        lids, count = Eyelids(inputs[EYELID]), len(inputs[EYELID])

        def second(row: Floats) -> Floats:
            closure = lids.push(row.reshape(count, -1).T)
            each = np.where(np.isnan(closure), np.nan, [closure >= 0.5, closure >= 0.8, closure])
            return np.append(known_mean(each, axis=1), known_mean(row, axis=0))

        minute, longer = TrailingStatistic(60), TrailingMeans([300], 1)
        return Chain(
            lambda rows: np.array([second(row) for row in rows]),
            lambda rows: np.hstack([minute(rows), longer(rows[:, :1])[:, 0]]),
        )


class PlainShare(Eyes):
    name = "half-shut"

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        return features[:, 0]


def fitted(rows: pd.DataFrame) -> pd.Series:
    """Least squares within persons, leaving out the one who is scored."""
    x = pd.DataFrame({"sum": rows["mean"] + rows["half"] ** 0.5, "opening": rows["opening"], "y": rows["target"]})
    centred, scores = x - x.groupby(rows["subject"]).transform("mean"), pd.Series(np.nan, rows.index)
    for subject in rows["subject"].unique():
        own = rows["subject"] == subject
        others = centred[~own].to_numpy()
        scores[own] = x[own].to_numpy()[:, :2] @ np.linalg.lstsq(others[:, :2], others[:, 2])[0]
    return scores


def weigh_variants(data: Path) -> None:
    tables = []
    for number, found in enumerate(open_study([data]).sessions):
        session = found.read_run(0)
        table = extract(session, AllFeatures())
        rows = pd.DataFrame(table.features, columns=COLUMNS).assign(target=Target("pvt").at(session, table.times))
        tables.append(rows.assign(subject=session.subject, session=number)[9::10].dropna())
    rows = pd.concat(tables, ignore_index=True)
    print("Mean r over people: their sessions together; its gain over the first row; within single sessions")
    first = None
    for name, variant in VARIANTS.items():
        scored = rows.assign(score=variant(rows))
        together, within = (
            scored.groupby(by)[["score", "target"]].apply(lambda own: own["score"].corr(own["target"]))
            for by in (["subject"], ["subject", "session"])
        )
        if first is None:
            first = together
        gain = together - first
        single = within.groupby("subject").mean().mean()
        print(f"{together.mean():.3f}  {gain.mean():+.3f} (SE {gain.sem():.3f})  {single:.3f}  {name}")


def score_held_out(data: Path) -> None:
    detectors: list[DetectorLike] = ["eyes", PlainShare, "time-on-task"]
    found = wakelane.evaluate(data, scheme="leave-subject-out", target="pvt", detectors=detectors, train_hours=0)
    shown = pd.DataFrame(found["summary"]).set_index("detector").filter(regex="^(pooled_|r$|r_chance|r_detrended)")
    print(shown.T.round(3))


def count_untrained_alerts(data: Path) -> None:
    rows = []
    for found in open_study([data]).sessions:
        session = found.read_run(0)
        result = replay(session, [DeployedModel("eyes", untrained_model(Eyes()))])
        condition = found.columns["condition"]
        rows.append((condition, len(result.triggers), session.duration_s / 3600, bool(result.triggers), 1))
    table = pd.DataFrame(rows, columns=["condition", "alerts", "hours", "with an alert", "sessions"])
    print(table.groupby("condition").sum().round(2))


if __name__ == "__main__":
    for step in (weigh_variants, score_held_out, count_untrained_alerts):
        step(Path(sys.argv[1]))
