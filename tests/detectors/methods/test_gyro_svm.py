import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import wakelane
from acquisition.errors import InputError
from acquisition.session import Stream
from acquisition.streams import EEG, FEATURES, GYRO, VEHICLE, Chunk, StreamInfo
from detectors.core.detector import Windows
from detectors.methods.gyro_svm import GyroSvm, Headset
from experiments.training.features import stream_infos
from tests.support import noise_session

pytestmark = pytest.mark.slow

QUICK = {"kernel": "rbf", "grid_points": 3}


@pytest.fixture(scope="module")
def raw(day_one):
    return wakelane.read_session(day_one)


@pytest.fixture(scope="module")
def model(raw):
    return wakelane.train(raw, detector="gyro-svm", settings=QUICK)


def as_headset(session, step_s=100.0):
    headset, sent = Headset(stream_infos(session)), []
    for edges_s in pairwise(np.arange(0, session.duration_s + 2 * step_s, step_s)):
        for kind in (EEG, GYRO):
            stream = session.signals[kind]
            start, stop = np.searchsorted(stream.times, edges_s)
            sent.append(headset.push(kind, Chunk(stream.times[start:stop], stream.read(start, stop))))
    promised_s = np.maximum.accumulate([chunk.until_s for chunk in sent])
    assert all(chunk.times[0] > until_s for chunk, until_s in zip(sent[1:], promised_s, strict=False) if len(chunk))
    chunk = Chunk.join(sent)
    return replace(
        session, streams=(Stream.from_array(headset.info, chunk.times, chunk.values), session.signals[VEHICLE])
    )


@pytest.fixture(scope="module")
def sent(raw):
    return as_headset(raw)


@pytest.mark.parametrize("rate_hz", [50, 128, 1000])
def test_its_features_are_band_shares_and_the_spread_of_the_mean_axis(tones, rate_hz):
    eeg, gyro = tones({5: 1, 10: 2, 20: 3, 2: 9}, rate_hz, 2), np.outer([1, 2, 6], tones({3: 1}, 50, 2))
    windows = Windows({EEG: eeg[None, None], GYRO: gyro[None] + 7}, {EEG: rate_hz, GYRO: 50})
    np.testing.assert_allclose(GyroSvm().features(windows), [[1 / 14, 4 / 14, 9 / 14, 3 / 2**0.5]])


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("Cz", "O1", "O2"), "O1-O2"),
        (("O1-Ref", "O2-Ref"), "O1-O2"),
        (("TP9", "AF7", "AF8", "TP10"), "TP9-TP10"),
        (("EEG P3-Ref", "EEG P4-Ref", "Fz"), "P3-P4"),
        (("Cz", "Pz"), "Pz"),
        (("C3-A1",), "C3-A1"),
        (("1", "2"), "1"),
    ],
)
def test_without_o1_and_o2_it_takes_the_nearest(labels, expected):
    assert GyroSvm(sensors="eeg").inputs({EEG: StreamInfo("cap", EEG, 128, labels)}) == {EEG: (expected,)}


def test_it_leaves_out_an_accelerometer_in_the_gyros_stream():
    info = StreamInfo("imu", GYRO, 50, ("AccX", "AccY", "AccZ", "GyroX", "GyroY", "GyroZ"))
    assert GyroSvm(sensors="gyro").inputs({GYRO: info}) == {GYRO: info.channels[3:]}


@pytest.mark.parametrize("sensors", ["hybrid", "gyro"])
def test_a_missing_gyro_is_named_with_its_remedy(sensors):
    with pytest.raises(InputError, match=r"type Gyro.*only EEG.*--set gyro-svm\.sensors=eeg"):
        GyroSvm(sensors=sensors).inputs(stream_infos(noise_session(1)))


def test_a_model_from_raw_signals_decides_the_same_on_a_headset(raw, sent, model):
    direct, relayed = wakelane.replay(raw, model), wakelane.replay(sent, model)
    assert model.detector.settings.channels == ("O1-O2",)
    assert relayed.score.notna().mean() > 0.8
    np.testing.assert_allclose(relayed.time, direct.time)
    both = relayed.score.notna()
    np.testing.assert_allclose(relayed.score[both], direct.score[both], atol=1e-4)


@pytest.mark.parametrize("sensors", ["hybrid", "eeg", "gyro"])
def test_a_model_from_a_headset_runs_on_raw_signals(raw, sent, sensors):
    model = wakelane.train(sent, detector="gyro-svm", settings=QUICK | {"sensors": sensors})
    direct, relayed = wakelane.replay(raw, model).score, wakelane.replay(sent, model).score
    assert direct.corr(relayed) > 0.99


def test_a_headset_sends_the_same_however_it_is_fed(raw, sent):
    np.testing.assert_allclose(as_headset(raw, 0.7).signals[FEATURES].values, sent.signals[FEATURES].values, rtol=1e-6)
    assert sent.signals[FEATURES].info.synthetic


def test_a_headsets_channels_go_by_label_or_else_by_position():
    def inputs(*labels, rate_hz=0.5):
        return GyroSvm(sensors="gyro").inputs({FEATURES: StreamInfo("band", FEATURES, rate_hz, labels)})[FEATURES]

    assert inputs("Movement", "Beta", "Alpha", "Theta") == ("movement",)
    assert inputs("a", "b", "c", "d") == ("d",)
    with pytest.raises(InputError, match="theta, alpha, beta, movement"):
        inputs("delta", "theta", "alpha", "beta")
    with pytest.raises(InputError, match=r"0\.5 Hz"):
        inputs("a", "b", "c", "d", rate_hz=0)


def test_scoring_a_stored_model_does_not_import_scikit_learn(model, day_two, tmp_path):
    model.save(tmp_path / "svm.json")
    script = (
        "import sys, wakelane; assert wakelane.replay(*sys.argv[1:]).score.count(); assert 'sklearn' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, day_two, tmp_path / "svm.json"], check=True)
