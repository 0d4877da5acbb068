"""Streams beside the EEG as a detector's input."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wakelane
from acquisition.errors import InputError
from acquisition.session import Stream
from acquisition.streams import ECG, EEG, EYELID, GROUND_TRUTH, Chunk, StreamInfo
from detectors.core.detector import Detector
from detectors.core.frames import FrameGrid
from experiments.training.features import extract
from tests.support import ROOT, noise_session


def reading(*keys):
    class Last(Detector):
        name = "last"

        def inputs(self, streams):
            return {key: streams[key].channels[:1] if key in streams else ("x",) for key in keys}

        def features(self, windows):
            return np.stack([windows.signals[key][:, 0, -1] for key in keys], axis=1)

    return Last()


def clock(name, stream_type, rate_hz, times):
    """A stream whose value is its time."""
    return Stream.from_array(StreamInfo(name, stream_type, rate_hz, ("x",)), times, times[:, None])


def beside_eeg(*streams):
    session = noise_session(60)
    return replace(session, streams=(*session.streams, *streams))


def test_an_ecg_channel_among_the_eeg_is_offered_as_ecg_and_is_not_judged_as_eeg():
    session = noise_session(20, channels=("Cz", "EKG"), change=lambda values: values[:, 1].__imul__(1000))
    found = extract(session, reading(EEG, ECG)).features
    np.testing.assert_array_equal(found, session.signals[EEG].values[499::500][: len(found)])
    assert len(found) == 9


def test_a_stream_is_found_by_type_and_a_second_one_by_name():
    times = np.arange(1500) / 25
    second = replace(clock("Belly", "Resp", 25, times), read=lambda a, b: -times[a:b, None])
    table = extract(beside_eeg(clock("Chest", "Resp", 25, times), second), reading("Resp", "Chest", "Belly"))
    np.testing.assert_allclose(table.features, np.outer(table.times, [1, 1, -1]), atol=0.021)


@pytest.mark.parametrize("key", [GROUND_TRUTH, "Truth", EYELID])
def test_what_is_absent_or_the_ground_truth_is_refused_with_what_there_is(key):
    with pytest.raises(InputError, match=f"needs a stream of type {key}, and there is only EEG"):
        extract(beside_eeg(clock("Truth", GROUND_TRUTH, 10, np.arange(600) / 10)), reading(key))


def test_uneven_frames_keep_their_time_and_a_dropout_is_unknown():
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.09, 1300))
    times = times[(times < 30.5) | (times > 31.5)]
    table = extract(beside_eeg(clock("Camera", EYELID, 30, times)), reading(EYELID))
    np.testing.assert_allclose(np.diff(table.times), 2)
    age_s = table.times - table.features[:, 0]
    assert np.flatnonzero(np.isnan(age_s)).tolist() == [15]
    assert 0 <= np.nanmin(age_s) <= np.nanmax(age_s) < 0.09


def test_a_stream_without_a_rate_holds_each_value_for_ten_seconds():
    table = extract(beside_eeg(clock("Beats", "RR", 0, np.array([0.0, 3.0, 5.0, 41.0]))), reading(EEG, "RR"))
    held = dict(zip(table.times.round().tolist(), table.features[:, 1].tolist(), strict=True))
    assert [held[4], held[6], held[14], held[44]] == [3, 5, 5, 41]
    assert np.isnan([held[16], held[42]]).all()


@settings(max_examples=30)
@given(seed=st.integers(0, 2**32), rate_hz=st.sampled_from([0, 30, 200]))
def test_the_grid_does_not_depend_on_how_samples_are_split(seed, rate_hz):
    random = np.random.default_rng(seed)
    times = 1e5 + np.cumsum(random.choice([0, 0.001, 0.033, 0.2, 12], 200, p=[0.1, 0.2, 0.6, 0.09, 0.01]))
    values, grid = np.arange(200.0)[:, None], FrameGrid(rate_hz)
    edges = [0, *sorted(random.integers(0, 200, 20).tolist()), 200]
    untils = [*times[edges[1:-1]], times[-1]]
    parts = [grid.push(Chunk(times[a:b], values[a:b], u)) for a, b, u in zip(edges, edges[1:], untils, strict=False)]
    split, whole = Chunk.join(parts), FrameGrid(rate_hz).push(Chunk(times, values))
    np.testing.assert_array_equal(split.times, whole.times)
    np.testing.assert_array_equal(split.values, whole.values)


def test_the_manuals_example_runs_on_a_table_of_ecg_alone(tmp_path):
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/plugins.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "heart.py").write_text(code, "utf-8")
    rows = [f"{n / 100},{1000 * (-1) ** n}" for n in range(1000)]
    (tmp_path / "heart.csv").write_text("\n".join(["time,ECG", *rows]))
    frame = wakelane.replay(tmp_path / "heart.csv", detectors=f"{tmp_path / 'heart.py'}:HeartSwing")
    assert frame.score.tolist() == [1000] * 5
