"""False alerts on real people who are awake and at a task, and what becomes of a baseline that is not their own start.

python -m benchmarks.awake alerts DATA       # every detector that reads EEG
python -m benchmarks.awake baselines DATA    # the warning about the start, and a baseline from another session

DATA holds the folders awake, driving-eeg, sleep-onset and sleep-onset-more.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.readers import ReadOptions, read_recordings
from acquisition.session import Session
from detectors.core.model import Model, untrained_model
from detectors.methods.adaptive import Adaptive
from detectors.methods.adaptive.baseline_check import BaselineCheck
from experiments.cache import Cache
from experiments.evaluation.folds import decide, extract_features
from experiments.evaluation.inputs.candidates import make_candidates
from experiments.evaluation.inputs.cohort import RunSummary, read_cohort
from experiments.evaluation.inputs.feature_store import FeatureStore
from experiments.evaluation.schemes import Split
from experiments.evaluation.scoring.alerts import alert_times
from experiments.evaluation.scoring.chance import correlation_with_chance
from experiments.evaluation.split_fitting import fit_split
from experiments.protocol.protocol import Alerts
from experiments.study.study import open_study
from experiments.training.detector_choice import make_detectors
from experiments.training.earlier_baseline import open_baseline
from experiments.training.features import SessionFeatures, extract, unsmoothed_features
from experiments.training.targets import Target

SETS = {"occipital": ReadOptions(unit="mV"), "muse": ReadOptions()}
SLEEP = ("sleep-onset", "sleep-onset-more")
UNTRAINED = ("adaptive", "adaptive-fast", "alpha-shift")
TRAINED = ("adaptive", "adaptive-fast", "spectral-regression", "wavelet-net", "spectral-vote", "gyro-svm")


def awake_sessions(folder: Path) -> dict[str, list[Session]]:
    return {name: read_recordings([folder / name], options) for name, options in SETS.items()}


def count_alerts(model: Model, tables: Sequence[SessionFeatures]) -> tuple[int, float]:
    """Under the default rules; and the hours in which the detector gave a score."""
    decided = [(table.times, decide(model, table)) for table in tables]
    alerts = sum(len(alert_times(times, scores, model.threshold, Alerts())) for times, scores in decided)
    return alerts, sum(np.isfinite(scores).sum() for _, scores in decided) * model.detector.step_s / 3600


def alerts_per_hour(model: Model, tables: Sequence[SessionFeatures]) -> float:
    alerts, hours = count_alerts(model, tables)
    return alerts / hours


def in_words(model: Model, tables: Sequence[SessionFeatures]) -> str:
    alerts, hours = count_alerts(model, tables)
    return f"{alerts / hours:.1f} ({alerts} in {60 * hours:.0f} min)"


def surveyed(folders: Sequence[Path], target: Target, options: ReadOptions | None = None) -> list[RunSummary]:
    return list(read_cohort(open_study(folders, options), target).recordings)


def alert_rows(data: Path) -> Iterator[dict[str, str]]:
    """A trained detector takes the channels nearest to its own, as in `wakelane evaluate`."""
    awake = {name: surveyed([data / "awake" / name], Target(), options) for name, options in SETS.items()}
    store = FeatureStore(Cache.of_user(), keep_artifacts=False)
    trainings = {
        "nothing": (UNTRAINED, (), Target()),
        "the drivers": (TRAINED[:2], ("driving-eeg",), Target("events:Event")),
        "the sleepers": (TRAINED, SLEEP, Target("stages")),
    }
    for source, (names, folders, target) in trainings.items():
        training = surveyed([data / folder for folder in folders], target) if folders else []
        training_store = FeatureStore(store.cache, keep_artifacts=source == "the drivers")
        detectors = make_detectors(names, {"gyro-svm": {"sensors": "eeg"}} if "gyro-svm" in names else None)
        for candidate in make_candidates(detectors, training)[0]:
            usable = tuple(r for r in training if not extract_features(r, [candidate], target, training_store))
            if usable:
                model = fit_split(candidate, Split(usable, ()), target, training_store)
            else:
                model = untrained_model(candidate.build())
            row = {"detector": candidate.label, "trained on": source}
            for name, recordings in awake.items():
                row[name] = in_words(model, [store.features(candidate, each, model.detector) for each in recordings])
            yield row


def starts(data: Path) -> Iterator[dict[str, object]]:
    sleepers = read_recordings([data / folder for folder in SLEEP])
    sets = awake_sessions(data / "awake") | {"drivers": read_recordings([data / "driving-eeg"]), "sleepers": sleepers}
    for name, sessions in sets.items():
        for session in sessions:
            detector = Adaptive()
            table = unsmoothed_features(session, detector, None, keep_artifacts=name == "drivers")
            check = BaselineCheck(table.channels, round(detector.settings.baseline_s / detector.step_s))
            check(table.features)
            row = {"set": name, "file": session.path.name, "exponent": check.exponent, "warned": bool(check.warnings)}
            if name == "sleepers":
                row["awake"] = np.mean(Target("stages").at(session, np.arange(detector.settings.baseline_s)) == 0)
            yield row


def borrowed(data: Path) -> None:
    """Untrained, with each session's own baseline and with that of the person's other session."""
    model = untrained_model(Adaptive())
    marks = Target("events:Event")
    for folder, options, clipped in (("awake/occipital", SETS["occipital"], False), ("driving-eeg", None, True)):
        sessions = [s for s in read_recordings([data / folder], options) if s.subject != "08M"]
        for whose in ("own", "other session's"):
            tables = []
            for session in sessions:
                other = next(s for s in sessions if s.subject == session.subject and s is not session)
                rows = open_baseline(str(other.path), options).rows_for(model.detector, keep_artifacts=clipped)
                baseline = None if whose == "own" else rows
                tables.append(extract(session, model.detector, keep_artifacts=clipped, baseline=baseline))
            print(f"{folder}, {whose} baseline: alerts an hour {in_words(model, tables)}")
            if clipped:
                pairs = [(decide(model, t), marks.at(s, t.times)) for s, t in zip(sessions, tables, strict=True)]
                fits = [correlation_with_chance(scores, target) for scores, target in pairs]
                r, chance = np.mean([(fit.r, fit.chance) for fit in fits], axis=0)
                print(f"  mean r {r:.2f}; a single session's chance level {chance:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=("alerts", "baselines"))
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    if arguments.table == "alerts":
        print(pd.DataFrame(alert_rows(arguments.data)).to_string(index=False))
    else:
        print(pd.DataFrame(starts(arguments.data)).to_string(index=False, float_format="{:.2f}".format, na_rep=""))
        borrowed(arguments.data)


if __name__ == "__main__":
    main()
