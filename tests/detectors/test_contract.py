"""What every built-in detector must do, whatever its method."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wakelane
from acquisition.errors import InputError
from acquisition.streams import EEG, GROUND_TRUTH, Chunk
from detectors.core.model import load_model, model_from_document, model_to_document
from detectors.core.pipeline import Pipeline
from detectors.registry import BUILT_IN
from tests.support import ROOT


@pytest.fixture(scope="module", params=BUILT_IN)
def model(request, day_one):
    return wakelane.train(day_one, detector=request.param)


@pytest.fixture(scope="module")
def drive(day_two):
    signals = wakelane.read_session(day_two).signals
    return {kind: s.info for kind, s in signals.items()}, {k: Chunk(s.times, s.values) for k, s in signals.items()}


def decide(model, infos, chunks, seed=None):
    """Feed whole streams; or with a seed, in random pieces and in a random order of streams."""
    pipeline, decisions, left = Pipeline("under test", model, infos), [], dict(chunks)
    random = np.random.default_rng(seed)
    while left:
        kind = list(left)[random.integers(len(left))]
        size = len(left[kind]) if seed is None else int(random.choice([1, 2, 7, 33, 250, 1999, 9000]))
        decisions += pipeline.push(kind, left[kind][:size])
        left[kind] = left[kind][size:]
        left = {kind: chunk for kind, chunk in left.items() if len(chunk)}
    return decisions + pipeline.flush()


def assert_same(first, second):
    assert [(d.time_s, d.state) for d in first] == [(d.time_s, d.state) for d in second]
    np.testing.assert_allclose([d.score for d in first], [d.score for d in second], rtol=0, atol=1e-9)


def spoilt(chunks, start_s, stop_s, change):
    """`change` gets the samples in that time, and returns others or None to drop them."""
    result = {}
    for kind, chunk in chunks.items():
        inside = (chunk.times > start_s) & (chunk.times <= stop_s)
        values = chunk.values.astype(float)
        if (changed := change(kind, values[inside])) is None:
            result[kind] = chunk[~inside]
        else:
            values[inside] = changed
            result[kind] = Chunk(chunk.times, values)
    return result


def test_it_scores_a_clean_drive_at_its_own_step(model, drive):
    decisions = decide(model, *drive)
    np.testing.assert_allclose(np.diff([d.time_s for d in decisions]), model.detector.step_s, atol=0.03)
    assert all(np.isnan(d.score) == (d.state == "unknown") for d in decisions)
    assert np.mean([d.state != "unknown" for d in decisions if d.time_s > 200]) > 0.9


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_chunk_sizes_change_no_decision(model, drive, seed):
    infos, chunks = drive
    chunks = spoilt(chunks, 150.1, 152.7, lambda kind, values: None)
    assert_same(decide(model, infos, chunks, seed), decide(model, infos, chunks))


@settings(max_examples=6)
@given(cut_s=st.floats(100, 230))
@pytest.mark.slow
def test_no_decision_depends_on_later_samples(model, drive, cut_s):
    infos, chunks = drive
    other_future = spoilt(chunks, cut_s + 1e-5, np.inf, lambda kind, values: 3 * values[::-1])
    first, second = ([d for d in decide(model, infos, c) if d.time_s <= cut_s] for c in (chunks, other_future))
    assert first
    assert_same(first, second)


@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda values: None, id="missing"),
        pytest.param(lambda values: values * np.nan, id="NaN"),
        pytest.param(lambda values: values * 0, id="flat"),
        pytest.param(lambda values: values.clip(-3, 3), id="clipped"),
        pytest.param(lambda values: values * 1e4, id="huge"),
        pytest.param(lambda v: v + 300 * np.sin(2 * np.pi * np.arange(len(v))[:, None] / 5), id="mains"),
    ],
)
def test_bad_eeg_gives_unknown_and_good_eeg_gives_scores_again(model, drive, fault):
    infos, chunks = drive
    if EEG not in model.detector.inputs(infos):
        pytest.skip("it takes no EEG")
    decisions = decide(model, infos, spoilt(chunks, 130, 160, lambda kind, v: fault(v) if kind == EEG else v))
    if not model.detector.reads_signal:
        assert_same(decisions, decide(model, infos, chunks))
        return
    assert {d.state for d in decisions if 130 + model.detector.window_s <= d.time_s <= 160} == {"unknown"}
    assert decisions[-1].state != "unknown"


def test_a_huge_offset_changes_no_score(model, drive):
    infos, chunks = drive
    shifted = spoilt(chunks, -1, np.inf, lambda kind, values: values + 60_000 * (kind == EEG))
    first, second = ([d.score for d in decide(model, infos, c)] for c in (chunks, shifted))
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_a_saved_model_decides_the_same(model, drive, tmp_path):
    model.save(tmp_path / "model.json")
    assert_same(decide(load_model(tmp_path / "model.json"), *drive), decide(model, *drive))


def test_it_is_never_given_the_ground_truth(model, drive):
    infos, _ = drive
    offered = infos | {GROUND_TRUTH: replace(infos[EEG], type=GROUND_TRUTH)}
    assert GROUND_TRUTH not in Pipeline("under test", model, offered).extractor.inputs


def test_its_first_score_comes_when_the_manual_says(model, drive):
    row = re.search(
        rf"`{model.detector.name}`.*\| (\d+) s \| (\d+) s \|", (ROOT / "docs/detectors/index.md").read_text("utf-8")
    )
    assert float(row[1]) == model.detector.step_s
    assert next(d.time_s for d in decide(model, *drive) if d.state != "unknown") == pytest.approx(int(row[2]), abs=0.05)


def test_its_memory_does_not_grow_with_the_session(model, drive):
    infos, chunks = drive
    pipeline, held = Pipeline("under test", model, infos), []
    tracemalloc.start()
    for lap in range(4):
        for kind, chunk in chunks.items():
            pipeline.push(kind, Chunk(chunk.times + lap * len(chunk) / infos[kind].rate_hz, chunk.values))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.1 * held[1] + 50_000


def test_a_parameter_of_the_wrong_shape_is_refused(model, drive):
    document = model_to_document(model)
    for name, value in model.parameters.items():
        shapes = {(), (1,), (1, 1), (*value.shape, 1), (1, *value.shape), tuple(n + 1 for n in value.shape)}
        for shape in shapes - {value.shape}:
            changed = {**document["parameters"], name: np.resize(value, shape).tolist()}
            with pytest.raises(InputError, match="damaged"):
                Pipeline("altered", model_from_document({**document, "parameters": changed}), drive[0])
