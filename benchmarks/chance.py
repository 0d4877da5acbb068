"""What `wakelane evaluate` makes of pure noise.

python -m benchmarks.chance fit     # the regression's r on its own training session, and on another
python -m benchmarks.chance level   # how often each detector comes out above chance at the 5% level
"""

import argparse
import os
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import wakelane
from acquisition.session import Session, Stream
from acquisition.streams import EEG, EYELID, GYRO, VEHICLE, Event, Floats, StreamInfo
from experiments.evaluation.schemes import CROSS_SESSION, LEAVE_SUBJECT_OUT, WITHIN_SESSION
from experiments.evaluation.scoring.chance import LEVEL, correlation_with_chance
from experiments.training.targets import Target

CONDITIONS = {
    "steady": "nothing has a trend",
    "labels": "the marks grow more frequent, the signals are steady",
    "both": "the marks grow more frequent and, unrelated to them, the signals grow louder",
}
MARKS_A_MINUTE = 3.0
_STREAMS = {
    EEG: (100.0, ("Cz", "Pz")),
    GYRO: (20.0, ("X", "Y", "Z")),
    VEHICLE: (10.0, ("deviation", "steering")),
    EYELID: (10.0, ("eyelid",)),
}


def noise(seed: list[int], subject: str, minutes: float, condition: str = "steady") -> Session:
    """White signals, a randomly wandering car and random marks, all independent."""
    random = np.random.default_rng(seed)
    seconds = 60 * minutes
    streams = []
    for kind, (rate_hz, channels) in _STREAMS.items():
        times = np.arange(round(seconds * rate_hz)) / rate_hz
        values: Floats = random.normal(0, 10, (len(times), len(channels)))
        if kind == VEHICLE:
            values = lfilter([0.1], [1, -0.95], values, axis=0)
        if condition == "both":
            values *= 1 + times[:, None] / seconds
        if kind == EYELID:  # lids that shut at random, since `eyes` gives no score for noise alone
            values = np.where(values > 10, 0.5, 10.5)
        streams.append(Stream.from_array(StreamInfo(kind, kind, rate_hz, channels, synthetic=True), times, values))
    shares = np.sort(random.random(random.poisson(MARKS_A_MINUTE * minutes)))
    onsets = seconds * (shares if condition == "steady" else np.sqrt(shares))
    events = tuple(Event(onset, "mark") for onset in onsets.tolist())
    return Session(Path("-".join(map(str, seed))), tuple(streams), events, {"subject": subject})


def training_fit(arguments: argparse.Namespace) -> None:
    found = []
    for run in range(arguments.runs):
        days = [noise([run, day], "noise", arguments.minutes) for day in (1, 2)]
        model = wakelane.train(days[0])
        for day in days:
            table = wakelane.replay(day, model)
            fit = correlation_with_chance(table["score"].to_numpy(), Target().at(day, table["time"].to_numpy()))
            found.append(fit.r)
    print(f"spectral-regression on SYNTHETIC noise, {arguments.runs} runs of {arguments.minutes:g} minutes")
    for name, values in (("its training session", found[::2]), ("another session", found[1::2])):
        print(f"r on {name}: {np.mean(values):z.2f} ± {np.std(values, ddof=1):.2f}")


def level(arguments: argparse.Namespace) -> None:
    for condition in arguments.condition or CONDITIONS:
        p_values = defaultdict(lambda: defaultdict(list))
        for run in range(arguments.runs):
            cohort = [
                noise([run, subject, day], f"S{subject}", arguments.minutes, condition)
                for subject in range(arguments.subjects)
                for day in (1, 2)
            ]
            found = wakelane.evaluate(
                cohort, scheme=arguments.scheme, detectors=arguments.detector, target="events:mark"
            )
            for part in ("folds", "summary"):
                for row in found[part]:
                    for key in ("p_value", "r_detrended_p_value"):
                        p_values[row["detector"]][part, key] += [] if row[key] is None else [row[key]]
        print(f"\nSYNTHETIC noise, {arguments.scheme}: {CONDITIONS[condition]}. How often p ≤ {LEVEL}:\n")
        print("| detector | folds | folds, detrended | summaries | summaries, detrended |\n|---|---|---|---|---|")
        for detector, columns in p_values.items():
            cells = [f"{sum(p <= LEVEL for p in own)}/{len(own)}" if own else "–" for own in columns.values()]
            print(f"| {detector} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("question", choices=("fit", "level"))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--minutes", type=float, default=45)
    parser.add_argument("--subjects", type=int, default=2, help="in each run of `level`, with two sessions each")
    parser.add_argument("--scheme", choices=(CROSS_SESSION, LEAVE_SUBJECT_OUT, WITHIN_SESSION), default=CROSS_SESSION)
    parser.add_argument("--detector", action="append", default=[], help="left out, every built-in one")
    parser.add_argument("--condition", action="append", choices=CONDITIONS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"WAKELANE_CACHE": cache, "WAKELANE_CACHE_GB": "0.1"}
        if arguments.question == "fit":
            training_fit(arguments)
        else:
            level(arguments)


if __name__ == "__main__":
    main()
