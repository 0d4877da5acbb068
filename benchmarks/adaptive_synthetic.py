"""The adaptive detector on synthetic signals: false epochs on noise, the delay after an onset, and processor time.

python -m benchmarks.adaptive_synthetic
"""

import time
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import wakelane
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Chunk, Event, Floats, StreamInfo
from detectors.core.detector import Examples
from detectors.core.model import Model, untrained_model
from detectors.core.pipeline import Pipeline
from detectors.methods.adaptive import Adaptive
from experiments.training.features import extract

NAMES = ("adaptive", "adaptive-fast")
RUNS = 40
RATE_HZ = 64


def noise(seed: int, seconds: float, rate_hz: float = RATE_HZ, channels: int = 1, pole: float = 0.9) -> Floats:
    white = np.random.default_rng(seed).standard_normal((round(seconds * rate_hz), channels), np.float32)
    return np.asarray(lfilter([10 * np.sqrt(1 - pole**2)], [1, -pole], white, axis=0) if pole else 10 * white)


def session(values: Floats, rate_hz: float = RATE_HZ, events: tuple[Event, ...] = ()) -> Session:
    labels = tuple(f"E{number}" for number in range(values.shape[1]))
    info = StreamInfo("noise", EEG, rate_hz, labels, ("microvolts",) * len(labels))
    return Session(Path("noise.xdf"), (Stream.from_array(info, np.arange(len(values)) / rate_hz, values),), events, {})


def with_alpha(seed: int, seconds: int, onsets_s: list[int]) -> Session:
    """From each onset, a minute of 10 Hz at 6 µV in noise of 10 µV."""
    values = noise(seed, seconds)
    for onset_s in onsets_s:
        values[onset_s * RATE_HZ :][: 60 * RATE_HZ, 0] += 6 * np.sin(20 * np.pi * np.arange(60 * RATE_HZ) / RATE_HZ)
    return session(values, events=tuple(Event(float(onset_s), "alpha", 60.0) for onset_s in onsets_s))


def false_epochs() -> None:
    for colour, pole in (("white", 0.0), ("red", 0.9)):
        frames = [wakelane.replay(session(noise(seed, 2700, pole=pole)), detectors=NAMES) for seed in range(RUNS)]
        for name in NAMES:
            states = np.array([frame.state[frame.detector == name][30:] for frame in frames])
            shares = (states == "drowsy").reshape(RUNS, -1, 10).any(axis=2).mean(axis=1)
            print(f"{name}, {colour} noise: {shares.mean():.1%} of 20 s epochs, {shares.max():.1%} at worst")


def delays() -> None:
    taught = with_alpha(RUNS, 2700, list(range(300, 2600, 330)))
    for name in NAMES:
        trained = wakelane.train(taught, detector=name, target="intervals:alpha")
        models = {"untrained": untrained_model(trained.detector), "trained": trained}
        for way, model in models.items():
            found_s = []
            for seed in range(RUNS):
                onset_s = 300 + seed
                frame = wakelane.replay(with_alpha(seed, 400, [onset_s]), model)
                flagged_s = frame.time[(frame.state == "drowsy") & (frame.time > onset_s)]
                found_s.append(np.append(flagged_s, np.inf)[0] - onset_s)
            print(f"{name}, {way}: drowsy after {np.median(found_s):.0f} s, {max(found_s):.0f} s at worst")


def processor_time() -> None:
    long = session(noise(0, 4800, 250, 32, pole=0), 250)
    detector = Adaptive()
    began = time.process_time()
    table = extract(long, detector)
    print(f"Features of 80 minutes, 32 channels, 250 Hz: {time.process_time() - began:.1f} s")
    target = np.random.default_rng(0).normal(size=len(table.times)) + table.features[:, 0]
    drowsy = (target > 1).astype(float)
    began = time.process_time()
    fit = detector.fit([Examples(table.times, table.features, target, drowsy, (), str(n // 2)) for n in range(12)])
    print(f"A fit on 12 such sessions: {time.process_time() - began:.1f} s")
    stream = session(noise(0, 300, 1000, 64, pole=0), 1000).stream(EEG)
    spent_ms = []
    pipeline = Pipeline("adaptive", Model(detector, 0, fit.parameters), {EEG: stream.info})
    for start in range(0, len(stream), 2000):
        chunk = Chunk(stream.times, stream.values)[start : start + 2000]
        began = time.process_time()
        pipeline.push(EEG, chunk)
        spent_ms.append(1000 * (time.process_time() - began))
    print(f"A live decision on 64 channels at 1 kHz: median {np.median(spent_ms):.1f} ms")


if __name__ == "__main__":
    print("SYNTHETIC signals")
    false_epochs()
    delays()
    with threadpool_limits(1):
        processor_time()
