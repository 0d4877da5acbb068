"""What each part of the adaptive detector is worth, how honest its score is, and what calibration time buys.

python -m benchmarks.adaptive ablation FOLDER [--target KIND] [--keep-artifacts]
python -m benchmarks.adaptive alerts FOLDER ...     # by the chosen number of false alerts an hour
python -m benchmarks.adaptive minutes FOLDER ... [--figure FILE.png]

Every row is the shipped detector under other settings, fitted and scored as `wakelane evaluate` does it.
"""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.errors import InputError
from acquisition.streams import EEG
from detectors.core.detector import Detector
from detectors.core.model import Model, untrained_model
from detectors.core.pipeline import scores_and_uncertainty
from detectors.methods.adaptive import Adaptive
from experiments.cache import Cache
from experiments.evaluation import schemes
from experiments.evaluation.inputs.candidates import make_candidates
from experiments.evaluation.inputs.cohort import RunSummary, read_cohort
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.scoring import alerts
from experiments.evaluation.scoring.chance import shifted_correlations, shifted_roc_areas
from experiments.evaluation.scoring.held_out import HeldOutScores, grid, latest
from experiments.study.study import open_study
from experiments.training.features import SessionFeatures
from experiments.training.model_fitting import TrainingData, fit_model
from experiments.training.targets import Target, classes

OWN, BOTH, OTHERS = "own sessions", "cohort and own", "cohort alone"
BASELINE_MINUTES = (0.5, 1, 2, 3, 5, 10)
OWN_MINUTES = (5, 10, 20, 30, 45, 60, 90, 120)
ALERTS_PER_HOUR = (1, 2, 4, 5, 6, 8)
ABLATED_PARTS = ("bursts", "history", "contrast", "gyro", "baseline", "limits")
"""The parts of version 2 that the ablation leaves out, one at a time, through the setting `without`."""


class Unsmoothed(Adaptive):
    """The spectra are the same under every setting, so they are taken once."""

    def smoother_for(self, inputs: object) -> Any:
        return None


class Trials:
    """Fits and scores the detector under any settings, on one set of recordings."""

    def __init__(self, folders: Sequence[Path], target: Target, *, keep_artifacts: bool) -> None:
        self.target = target
        self.recordings = read_cohort(open_study(folders), target).recordings
        (candidate,), _ = make_candidates([Unsmoothed()], self.recordings)
        store = FeatureStore(Cache.of_user(), keep_artifacts)
        self._spectra = {r: store.features(candidate, r, Unsmoothed()) for r in self.recordings}
        self._tables: dict[tuple[object, ...], SessionFeatures] = {}

    def features(self, recording: RunSummary, detector: Detector) -> SessionFeatures:
        parts = tuple(part for part in detector.settings.without if part in ("gyro", "baseline", "limits"))
        key = (recording, detector.settings.baseline_s, parts)
        if key not in self._tables:
            table = self._spectra[recording]
            rows = table.features.copy()
            smoother = detector.smoother_for({EEG: table.channels})
            assert smoother
            if "gyro" in parts:
                rows[:, -1] = np.nan
            self._tables[key] = replace(table, features=smoother(rows))
        return self._tables[key]

    def folds(self, detector: Adaptive, own_minutes: float | None = None) -> Iterator[dict[str, object]]:
        """A row for each session and way to train. With `own_minutes`, as `train --from` on a session's start."""
        for split in schemes.splits(schemes.LEAVE_SUBJECT_OUT, self.recordings):
            others = schemes.within_budget(split.train, schemes.TRAIN_HOURS, split.test[0].subject)
            cohort = self.fit(detector, others)
            for test in filter(self.has_enough, split.test):
                own = [other for other in split.test if other is not test and self.has_enough(other)]
                for way, model in {OTHERS: cohort, **self._own_models(detector, own, cohort, own_minutes)}.items():
                    yield self.row(way, model, test)

    def _own_models(
        self, detector: Adaptive, recordings: Sequence[RunSummary], cohort: Model, minutes: float | None
    ) -> dict[str, Model]:
        """From a driver's other sessions: the cohort's model adapted to them, and a model of them alone."""
        if not recordings:
            return {}
        data = [self._training_data(recording, minutes) for recording in recordings]
        if not minutes:
            adapted = fit_model(data, detector, self.target, start=cohort)
            return {BOTH: adapted, OWN: fit_model(data, detector, self.target)}
        assert cohort.training
        models = {BOTH: fit_model(data, detector, self.target, start=cohort, cut=cohort.training.cut)}
        with suppress(InputError):  # so few minutes may hold one class only
            models[OWN] = fit_model(data, detector, self.target)
        return models

    def fit(self, detector: Detector, recordings: Sequence[RunSummary], minutes: float | None = None) -> Model:
        return fit_model([self._training_data(r, minutes) for r in recordings], detector, self.target)

    def row(self, way: str, model: Model, test: RunSummary, training: Any = None) -> dict[str, Any]:
        figures = self.figures(model, test, training or model.training)
        return {"trained on": way, "subject": test.subject, "test": test.name, **figures}

    def figures(self, model: Model, test: RunSummary, training: Any) -> dict[str, Any]:
        table = self.features(test, model.detector)
        times = grid(0, test.duration_s)
        decided = scores_and_uncertainty(model.detector.scorer(model.parameters), table.features)
        score, deviation = latest(table.times, np.column_stack(decided), times, model.detector.step_s).T
        actual = self.target.values(test.required_labels(), times)
        drowsy = classes(actual, training.cut)
        known = np.isfinite(score + actual)
        errors = (score - actual)[known]
        areas = shifted_roc_areas(score, drowsy)
        alerts_s = alerts.alert_times(table.times, decided[0], model.threshold, test.rules)
        useful = alerts.usefulness(HeldOutScores(times, score, score, score, actual, drowsy, score), alerts_s, None)
        correlations = shifted_correlations(score, actual)
        return {
            "shifted r": correlations,
            "shifted areas": areas,
            "r": correlations[0] if len(correlations) else np.nan,
            "ROC area": areas[0] if len(areas) else np.nan,
            "RMSE": np.sqrt(np.mean(errors**2)),
            "mean score": score[known].mean(),
            "mean target": actual[known].mean(),
            "slope": np.polyfit(score[known], actual[known], 1)[0],
            "90% covers": np.mean(np.abs(errors) < 1.645 * deviation[known]),
            "caught": useful["caught_share"],
            "caught by chance": useful["caught_share_chance"],
            "false alerts/h": useful["false_alerts_per_hour"],
        }

    def untrained_folds(self, way: str = "") -> list[dict[str, Any]]:
        """Episodes are by the cut of all the sessions, as there is no training side."""
        model = untrained_model(Adaptive())
        training = self.fit(model.detector, self.recordings).training
        return [self.row(way, model, test, training) for test in filter(self.has_enough, self.recordings)]

    def untrained(self) -> pd.Series:
        means = pd.DataFrame(self.untrained_folds()).groupby("subject").mean(numeric_only=True).mean()
        return means[["r", "ROC area", "caught", "caught by chance", "false alerts/h"]]

    def summary(self, own_minutes: float | None = None, **settings: object) -> pd.DataFrame:
        rows = pd.DataFrame(self.folds(Adaptive(**settings), own_minutes))
        return rows.groupby(["trained on", "subject"]).mean(numeric_only=True).groupby("trained on").mean()

    def _training_data(self, recording: RunSummary, minutes: float | None = None) -> TrainingData:
        later = (lambda times: times > 60 * minutes) if minutes else None
        return TrainingData(recording.identity, partial(self.features, recording), recording.required_labels(), later)

    def has_enough(self, recording: RunSummary) -> bool:
        try:
            self.target.check_enough([recording.required_labels()], recording.name)
        except InputError:
            return False
        return True


def show(title: str, summaries: dict[Any, pd.DataFrame]) -> None:
    table = pd.concat(summaries, names=[title]).swaplevel().sort_index(level=0, sort_remaining=False)
    print(table.to_string(float_format="{:.3f}".format), end="\n\n")


def draw(path: Path, title: str, by_baseline: dict[float, float], by_own: dict[float, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 2.6), layout="constrained")
    labels = ("Minutes of unlabelled baseline", "Labelled minutes of their other session")
    for axes, curve, label in zip(figure.subplots(1, 2, sharey=True), (by_baseline, by_own), labels, strict=True):
        axes.plot(list(curve), list(curve.values()), "o-")
        axes.set(xlabel=label, ylim=(0, 1))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Mean r, held out")
    figure.suptitle(title, fontsize="medium")
    figure.savefig(path, dpi=100)


def ablation(study: Trials) -> None:
    summaries = {"nothing": study.summary()}
    for part in ABLATED_PARTS:
        summaries[part] = study.summary(without=part)
    show("without", summaries)
    print("Untrained:", ", ".join(f"{name} {value:.3f}" for name, value in study.untrained().items()))


def calibration_time(study: Trials, title: str, figure: Path | None) -> None:
    longest = max(recording.duration_s for recording in study.recordings) / 60
    baselines = {minutes: study.summary(baseline_s=60 * minutes).loc[[OTHERS]] for minutes in BASELINE_MINUTES}
    own = {minutes: study.summary(minutes).loc[[BOTH]] for minutes in OWN_MINUTES if minutes < longest + 1}
    show("baseline minutes", baselines)
    show("own minutes", own)
    if figure:
        draw(figure, title, r_by_minutes(baselines), r_by_minutes({0: study.summary().loc[[OTHERS]], **own}))


def r_by_minutes(summaries: dict[Any, pd.DataFrame]) -> dict[float, float]:
    return {minutes: row["r"].item() for minutes, row in summaries.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=("ablation", "alerts", "minutes"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--target", default="deviation")
    parser.add_argument("--keep-artifacts", action="store_true")
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    study = Trials([arguments.folder], Target(arguments.target), keep_artifacts=arguments.keep_artifacts)
    title = arguments.folder.name
    if arguments.keep_artifacts:
        title += ", clipped signal kept"
    if any(recording.identity.synthetic for recording in study.recordings):
        title += ", SYNTHETIC data"
    print(title)
    if arguments.table == "ablation":
        ablation(study)
    elif arguments.table == "alerts":
        show("chosen", {rate: study.summary(false_alerts_per_hour=rate) for rate in ALERTS_PER_HOUR})
    else:
        calibration_time(study, title, arguments.figure)


if __name__ == "__main__":
    main()
