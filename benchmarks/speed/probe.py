"""The regression on a 0.25 s step, to have enough decisions for a percentile; and the peers that run it live.

python -m benchmarks.speed.probe mne-lsl|pylsl MODEL SECONDS
"""

import gc
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from acquisition.live.network import clock, liblsl
from acquisition.streams import EEG, Chunk, StreamInfo
from detectors.core.model import load_model
from detectors.core.pipeline import Pipeline
from detectors.methods.spectral_regression import SpectralRegression

CHANNELS = ["Cz", "Pz", "Counter"]
STEP_SAMPLES = 250


class Probe(SpectralRegression):
    name = "probe"
    step_s = 0.25


def through_mne_lsl() -> Iterator[Chunk]:
    """As lean as it gets: a short buffer, just the channels needed, no second thread, polled each millisecond."""
    import mne_lsl

    mne_lsl.set_log_level("error")
    stream = mne_lsl.stream.StreamLSL(1.0, name="Amp").connect(acquisition_delay=None, timeout=30).pick(CHANNELS)
    columns = [stream.ch_names.index(label) for label in CHANNELS]
    while True:
        stream.acquire()
        if count := stream.n_new_samples:
            values, stamps = stream.get_data(min(count, 1000) / 1000 + 0.001)
            yield Chunk(stamps[-count:].copy(), values.T[-count:, columns])
        else:
            time.sleep(0.001)


def through_pylsl() -> Iterator[Chunk]:
    inlet = liblsl().StreamInlet(liblsl().resolve_byprop("name", "Amp", 1, 30)[0], as_numpy=True)
    columns = [inlet.info().get_channel_labels().index(label) for label in CHANNELS]
    while True:
        values, stamps = inlet.pull_chunk(1.0, 256, min_samples=1)
        if len(stamps):
            yield Chunk(stamps, values[:, columns])


def main(peer: str, model: Path, seconds: float) -> None:
    """A peer may miss the first samples, so it starts at a whole step of the sender's counter, and says at which."""
    pipeline = Pipeline("probe", load_model(model, [Probe]), {EEG: StreamInfo("Amp", EEG, 1000, tuple(CHANNELS))})
    chunks = through_mne_lsl() if peer == "mne-lsl" else through_pylsl()
    for chunk in chunks:
        counter = chunk.values[:, -1]
        if len(starts := np.flatnonzero((counter % STEP_SAMPLES == 0) & (counter >= 8 * STEP_SAMPLES))):
            pipeline.push(EEG, chunk[starts[0] :])
            break
    found = {"first_step": int(counter[starts[0]]) // STEP_SAMPLES, "latencies_s": [], "scores": []}
    gc.freeze()
    began_s, spent_s = clock(), time.process_time()
    while clock() - began_s < seconds:
        for decision in pipeline.push(EEG, next(chunks)):
            found["latencies_s"].append(clock() - decision.time_s)
            found["scores"].append(decision.score)
    print(json.dumps(found | {"cpu": (time.process_time() - spent_s) / seconds}), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))
