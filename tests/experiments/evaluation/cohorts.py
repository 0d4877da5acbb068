"""Small sessions in which a slow state shows in the EEG, the head and the car."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.session import Session, Stream
from acquisition.streams import EEG, EYELID, GYRO, VEHICLE, Event, StreamInfo
from acquisition.xdf.session_writer import write_session
from detectors.core.detector import Detector
from experiments.evaluation.inputs.candidates import make_candidates
from experiments.evaluation.inputs.cohort import read_cohort
from experiments.study.study import open_study
from experiments.training.targets import Target

QUICK = {"wavelet-net": {"hidden": 10, "max_steps": 3}, "gyro-svm": {"grid_points": 2, "max_rows": 100}}
PLUGIN = """
import numpy as np
import wakelane

print("loading")

class Loudness(wakelane.Detector):
    name = "loudness"

    def features(self, windows):
        print("working")
        return windows.eeg.std(axis=-1)

class Broken(Loudness):
    name = "broken"

    def fit(self, examples):
        raise RuntimeError("no luck")
"""


class Loudness(Detector):
    name = "loudness"

    def features(self, windows):
        return windows.eeg.std(axis=-1)


def drive(subject, seed, *, seconds=600, rate_hz=100.0, channels=("Cz", "Pz"), kinds=(EEG, GYRO, VEHICLE, EYELID)):
    """Drowsy for 80 s in every 200, which is also marked by `slow` intervals."""
    random = np.random.default_rng(seed)
    phase_s = random.uniform(0, 100)
    layout = {EEG: (rate_hz, channels), GYRO: (10.0, ("X", "Y", "Z")), VEHICLE: (10.0, ("deviation", "steering"))}
    layout[EYELID] = (10.0, ("eyelid",))
    streams = []
    for kind in kinds:
        rate, labels = layout[kind]
        times = np.arange(round(seconds * rate)) / rate
        drowsy = ((times - phase_s) % 200 > 120)[:, None]
        values = random.normal(0, 3, (len(times), len(labels)))
        values = values + 8 * drowsy * np.sin(20 * np.pi * times)[:, None] if kind == EEG else values * (1 + 2 * drowsy)
        if kind == EYELID:
            values = np.where(values > 5, 0.5, 10.0)
        units = ("microvolts",) * len(labels) if kind == EEG else ()
        streams.append(Stream.from_array(StreamInfo(kind, kind, rate, labels, units), times, values.astype("f4")))
    events = tuple(Event(float(onset), "slow", 80.0) for onset in np.arange(phase_s - 80, seconds, 200))
    return Session(Path(f"{subject}-{seed}.xdf"), tuple(streams), events, {"subject": subject, "synthetic": True})


def pairs(**options):
    return [drive(subject, seed, **options) for seed, subject in enumerate("AABB")]


def stored(sessions, folder):
    for session in sessions:
        write_session(session, folder / session.path.name)
    return folder


def with_error(session, change):
    """`change(times, deviation)` gives the new deviation."""
    car = session.stream(VEHICLE)
    values = car.values.copy()
    values[:, 0] = change(car.times, values[:, 0])
    changed = Stream.from_array(car.info, car.times, values)
    return replace(session, streams=tuple(changed if stream is car else stream for stream in session.streams))


def entered(sessions, detector, target="deviation"):
    recordings = read_cohort(open_study(sessions), Target(target)).recordings
    return make_candidates([detector], recordings)[0][0], recordings
