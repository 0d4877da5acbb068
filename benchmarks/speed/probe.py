"""The regression on a 0.5 s step, to have enough decisions for a percentile; and the peers that run it live.

python -m benchmarks.speed.probe mne-lsl|pylsl MODEL SECONDS
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.live.network import clock, liblsl
from acquisition.streams import EEG, Chunk, StreamInfo
from detectors.core.model import load_model
from detectors.core.pipeline import Pipeline
from detectors.methods.spectral_regression import SpectralRegression


class Probe(SpectralRegression):
    name = "probe"
    step_s = 0.5


def through_mne_lsl() -> Iterator[Chunk]:
    """As lean as it gets: a short buffer, just the channels needed, no second thread, polled each millisecond."""
    import mne_lsl

    mne_lsl.set_log_level("error")
    stream = mne_lsl.stream.StreamLSL(1.0, name="Amp").connect(acquisition_delay=None, timeout=30).pick(["Cz", "Pz"])
    while True:
        stream.acquire()
        if count := stream.n_new_samples:
            values, stamps = stream.get_data(min(count, 1000) / 1000 + 0.001)
            yield Chunk(stamps[-count:].copy(), values.T[-count:].copy())
        else:
            time.sleep(0.001)


def through_pylsl() -> Iterator[Chunk]:
    inlet = liblsl().StreamInlet(liblsl().resolve_byprop("name", "Amp", 1, 30)[0], as_numpy=True)
    columns = [inlet.info().get_channel_labels().index(label) for label in ("Cz", "Pz")]
    while True:
        values, stamps = inlet.pull_chunk(1.0, 256, min_samples=1)
        if len(stamps):
            yield Chunk(stamps, values[:, columns])


if __name__ == "__main__":
    pipeline = Pipeline(
        "probe", load_model(Path(sys.argv[2]), [Probe]), {EEG: StreamInfo("Amp", EEG, 1000, ("Cz", "Pz"))}
    )
    latencies_s, scores, began = [], [], None
    for chunk in through_mne_lsl() if sys.argv[1] == "mne-lsl" else through_pylsl():
        began = began or (clock(), time.process_time())
        for decision in pipeline.push(EEG, chunk):
            latencies_s.append(clock() - decision.time_s)
            scores.append(decision.score)
        if (passed_s := clock() - began[0]) > float(sys.argv[3]):
            cpu = (time.process_time() - began[1]) / passed_s
            print(
                json.dumps({"latencies_s": latencies_s, "scores": np.nan_to_num(scores).tolist(), "cpu": cpu}),
                flush=True,
            )
            break
