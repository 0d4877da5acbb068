import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import wakelane
from acquisition.streams import EEG, FEATURES, GYRO, VEHICLE, Chunk, StreamInfo
from detectors.core.extractor import Extractor
from detectors.core.model import Model, model_from_document, model_to_document
from detectors.methods.lane_only import LaneOnly
from detectors.methods.time_on_task import TimeOnTask
from tests.support import noise_session


@pytest.mark.parametrize(("kind", "rate_hz"), [(EEG, 250), (GYRO, 52), (VEHICLE, 100), (FEATURES, 0.5)])
def test_time_on_task_keeps_time_by_any_stream_and_through_gaps(kind, rate_hz):
    times = np.arange(100 * rate_hz) / rate_hz
    times = times[(times < 30) | (times > 50)]
    extractor = Extractor(TimeOnTask(channels="Cz"), {kind: StreamInfo("any", kind, rate_hz, ("x",))})
    rows = extractor.push(kind, Chunk(times, np.zeros((len(times), 1))))
    assert len(rows.times) == 50
    np.testing.assert_allclose(60 * rows.features[:, 0], rows.times + 1 / rate_hz)
    assert not extractor.faults


def test_time_on_task_runs_untrained_on_dead_eeg():
    session = noise_session(120, change=lambda values: values.fill(0))
    frame = wakelane.replay(session, detectors=TimeOnTask(after_min=1))
    assert frame.state.tolist() == ["awake"] * 30 + ["drowsy"] * 30


def test_time_on_task_learns_when_drowsiness_sets_in(examples):
    minutes = np.linspace(0, 40, 401)
    assert TimeOnTask().fit([examples(minutes[:, None], minutes > 10)]).threshold == pytest.approx(10, abs=0.1)


def lane_rows(tones, driving=None):
    columns = {"deviation": tones({0.5: 6}, 100, 120), "steering": tones({1: 0.2}, 100, 120)}
    times = np.arange(12_000) / 100
    if driving:
        columns["driving"] = driving(times)
    extractor = Extractor(LaneOnly(), {VEHICLE: StreamInfo("car", VEHICLE, 100, tuple(columns))})
    return extractor.push(VEHICLE, Chunk(times, np.stack(list(columns.values()), axis=1)))


def test_lane_only_measures_a_weaving_car(tones):
    np.testing.assert_allclose(lane_rows(tones).features[-1], [12 / np.pi, 6 / 2**0.5, 0.2 / 2**0.5, 0.8], rtol=0.01)


def test_lane_only_is_unknown_while_nobody_drives(tones):
    rows = lane_rows(tones, lambda times: (times < 50) | (times >= 60))
    unknown = np.isnan(rows.features).any(axis=1)
    np.testing.assert_array_equal(unknown[rows.times > 30], ((rows.times > 50) & (rows.times < 60))[rows.times > 30])


def test_lane_only_is_scikit_learns_ridge(examples, random):
    features, target = random.normal(size=(200, 4)) * [1, 5, 0.1, 2], random.normal(size=200)
    theirs = make_pipeline(StandardScaler(), Ridge(0.1 * 200)).fit(features, target).predict(features)
    fit = LaneOnly().fit([examples(features, target)])
    np.testing.assert_allclose(LaneOnly().score(features, fit.parameters), theirs, atol=1e-10)


def patchy_features(tones, detector, *, steering):
    values = np.stack([tones({0.5: 6}, 100, 120), tones({1: 0.2}, 100, 120) * (1 if steering else np.nan)], axis=1)
    values[np.random.default_rng(0).random(values.shape) < 0.14] = np.nan
    extractor = Extractor(detector, {VEHICLE: StreamInfo("car", VEHICLE, 100, ("deviation", "steering"))})
    return extractor.push(VEHICLE, Chunk(np.arange(12_000) / 100, values)).features[15:]


@pytest.mark.parametrize("steering", [True, False])
def test_lane_only_uses_what_a_patchy_log_has(tones, steering):
    expected = [12 / np.pi, 6 / 2**0.5, 0.2 / 2**0.5 * steering, 0.8 * steering]
    features = patchy_features(tones, LaneOnly(), steering=steering)
    np.testing.assert_allclose(features, np.broadcast_to(expected, features.shape), rtol=0.02)


def test_lane_only_scores_a_car_without_steering_by_the_lane_alone(examples, random):
    features, target = random.normal(size=(200, 4)), random.normal(size=200)
    theirs = make_pipeline(StandardScaler(), Ridge(0.1 * 200)).fit(features[:, :2], target).predict(features[:, :2])
    unsteered = features * [1, 1, 0, 0]
    for trained_on in (features, unsteered):
        fit = LaneOnly().fit([examples(trained_on, target)])
        stored = model_from_document(model_to_document(Model(LaneOnly(), 0.0, fit.parameters)))
        np.testing.assert_allclose(stored.detector.score(unsteered, stored.parameters), theirs, atol=1e-10)


def test_a_stored_lane_only_model_still_needs_whole_windows(tones):
    stored = LaneOnly().settings.model_dump(exclude={"least_share"})
    assert np.isnan(patchy_features(tones, LaneOnly(**stored), steering=True)).all()
