import weakref
from dataclasses import replace

import numpy as np
import pytest

from acquisition.streams import Chunk
from detectors.core.concealment import Concealer
from detectors.core.model import untrained_model
from detectors.core.pipeline import Pipeline
from detectors.registry import find_detector
from tests.support import noise_session

EEG = noise_session(200, 256.0, ("O1", "O2")).stream()
INFO = replace(EEG.info, kinds=("eeg", "eeg"))


def decide(kept, size, info=INFO):
    """Each chunk also promises that nothing more comes before the next one's first sample."""
    pipeline = Pipeline("a", untrained_model(find_detector("adaptive-fast")()), {"EEG": info})
    decisions = []
    for at in range(0, len(EEG), size):
        rows = slice(at, at + size)
        chunk = Chunk(EEG.times[rows][kept[rows]], EEG.values[rows][kept[rows]], EEG.times[rows][-1])
        decisions += pipeline.push("EEG", chunk)
    return np.array([[d.time_s, d.score] for d in decisions + pipeline.flush() if 70 < d.time_s < 195])


def losing(share):
    return np.repeat(np.random.default_rng(0).random(len(EEG) // 12 + 1) > share, 12)[: len(EEG)]


@pytest.mark.parametrize("size", [7, 100])
def test_decisions_go_on_under_packet_loss_however_the_samples_are_chunked(size):
    whole = decide(losing(0.05), len(EEG))
    assert np.isfinite(whole[:, 1]).all()
    np.testing.assert_allclose(decide(losing(0.05), size), whole, atol=1e-9)


def test_a_window_that_is_largely_made_up_is_unknown():
    assert np.isnan(decide(losing(0.5), 1000)[:, 1]).all()


def test_a_lone_dropout_of_a_tenth_of_a_second_is_unknown():
    scores = decide((EEG.times < 101) | (EEG.times > 101.1), 1000)
    assert scores[np.isnan(scores[:, 1]), 0].round().tolist() == [102]


def test_a_session_of_format_1_is_decided_without_stand_ins():
    assert np.isnan(decide(losing(0.05), 1000, EEG.info)[:, 1]).mean() > 0.9


@pytest.mark.parametrize("size", [1, 10, 300, 5000])
def test_stand_ins_mirror_the_last_samples_and_older_chunks_are_let_go(size):
    concealer, chunks = Concealer(1000.0, mirrors=True), []
    for first in range(0, 30_000, size):
        chunk = np.array([np.arange(first, first + size)], float)
        chunks.append(weakref.ref(chunk))
        concealer.note(first / 1000, chunk, 0)
    del chunk
    assert size * sum(chunk() is not None for chunk in chunks) <= 500
    values = np.full((1, 100), np.nan)
    assert concealer.fill(values, np.arange(1, 101), 29.999) == 80
    assert values[0, :80].tolist() == list(range(29_998, 29_918, -1)) and np.isnan(values[0, 80:]).all()
