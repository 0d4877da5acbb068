"""Each detector trains and scores as it did in the release that first had it, so that stored models keep their meaning.

`released_results.json` holds what `results` gave for each case at commit bb8c587. Never regenerate it: a method that
must change gets a new `version`. The signals come from `RandomState`, whose stream NumPy keeps the same.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import wakelane
from acquisition.session import Session, Stream
from acquisition.streams import EEG, EYELID, GYRO, VEHICLE, Event, StreamInfo
from detectors.registry import find_detector

SECONDS = 420
CHANNELS = ("Fz", "Cz", "Pz", "O1", "O2", "ECG")
CASES = {
    "spectral-regression": ("spectral-regression", {"components": 5, "smooth_s": 20, "channels": "auto"}),
    "alpha-shift": ("alpha-shift", {"variant": "alpha-or-theta", "reference": "Fz,Cz"}),
    "alpha-shift, ratio": ("alpha-shift", {"variant": "ratio", "skip_s": 5}),
    "wavelet-net": ("wavelet-net", {"hidden": "2,3", "max_steps": 4}),
    "wavelet-net, lda": ("wavelet-net", {"classifier": "lda", "top_hz": 30}),
    "spectral-vote": ("spectral-vote", {"grid_points": 10}),
    "gyro-svm": ("gyro-svm", {"grid_points": 2, "max_rows": 60}),
    "time-on-task": ("time-on-task", {}),
    "lane-only": ("lane-only", {}),
    "eyes, version 1": ("eyes", {"version": 1}),
    "adaptive": ("adaptive", {}),
    "adaptive, version 1": ("adaptive", {"version": 1}),
    "adaptive, with parts left out": ("adaptive", {"without": "history,prior,contrast,baseline,limits,gyro"}),
    "adaptive-fast": ("adaptive-fast", {}),
}


def stream(kind, rate_hz, channels, values, kinds):
    """With a dropout of 3 s, and two lost packets."""
    times = np.arange(len(values)) / rate_hz
    lost = (np.abs(times - 250) < 1.5) | (np.abs(times - 300.03) < 0.03) | (np.abs(times - 310.1) < 0.1)
    units = ("microvolts",) * len(channels) if kind == EEG else ()
    info = StreamInfo(kind, kind, rate_hz, channels, units, kinds=kinds, synthetic=True)
    return Stream.from_array(info, times[~lost], values[~lost])


@cache
def drive(seed):
    """Drowsy for the last 50 s of every 140. One electrode goes flat for a while, and the gyro stops early."""
    random = np.random.RandomState(seed)
    fast, slow = np.arange(SECONDS * 128) / 128, np.arange(SECONDS * 10) / 10
    eeg = random.normal(0, 5, (len(fast), len(CHANNELS))) + random.normal(0, 3, (len(fast), 1))
    eeg[:, :5] += np.outer((fast % 140 > 90) * np.sin(20 * np.pi * fast), [0.5, 1, 2, 4, 1])
    eeg[(fast > 350) & (fast < 356), 2] = 0
    restlessness = 1 + 0.3 * (slow % 140 > 90)[:, None]
    gyro = (restlessness * random.normal(0, 2, (len(slow), 3)))[:-300]
    car = restlessness * random.normal(0, 2, (len(slow), 2))
    car[slow < 60, 1] = 0
    shut = random.uniform(size=len(slow)) < 0.1 * restlessness[:, 0] ** 4
    opening = np.where(shut, random.uniform(0.1, 0.8, len(slow)), random.normal(1, 0.05, len(slow)))
    lids = np.column_stack([np.where(slow % 37 < 2, 0, 10 * opening), 60 - 50 * opening, slow % 50 > 3])
    streams = (
        stream(EEG, 128.0, CHANNELS, eeg, ("eeg",) * 5 + ("ecg",)),
        stream(GYRO, 10.0, ("X", "Y", "Z"), gyro, ("gyro",) * 3),
        stream(VEHICLE, 10.0, ("deviation", "steering"), car, ()),
        stream(EYELID, 10.0, ("eyelid left", "closure right", "left valid"), lids, ("eyelid", "eyelid", "other")),
    )
    events = tuple(Event(float(onset_s), "slow", 50.0) for onset_s in range(90, SECONDS, 140))
    return Session(Path(f"{seed}.xdf"), streams, events, {"subject": f"S{seed}", "synthetic": True})


def summary(model):
    """The threshold, and the number, mean and spread of the scores and uncertainties on a new drive."""
    decisions = wakelane.replay(drive(2), model).filter(["score", "uncertainty"])
    return [model.threshold, *decisions.agg(["count", "mean", "std"]).to_numpy().ravel().tolist()]


def results(detector, settings):
    model = wakelane.train([drive(0), drive(1)], detector=detector, settings=settings)
    figures = summary(model)
    if detector == "adaptive":
        figures += summary(wakelane.train(drive(3), start=model))
        figures += summary(wakelane.train(drive(0), detector=detector, settings=settings, target="intervals:slow"))
    return figures


def test_the_released_settings_keep_their_names_and_defaults():
    released = json.loads(Path(__file__).with_name("released_defaults.json").read_text("utf-8"))
    for name, defaults in released.items():
        assert find_detector(name)().settings.model_dump(mode="json", include=set(defaults)) == defaults


@pytest.mark.parametrize("case", CASES)
def test_it_trains_and_scores_as_released(case):
    released = json.loads(Path(__file__).with_name("released_results.json").read_text("utf-8"))
    # libsvm stops within 1e-3 of its optimum, wherever rounding leads it.
    assert results(*CASES[case]) == pytest.approx(released[case], rel=1e-2 if case == "gyro-svm" else 1e-6)
