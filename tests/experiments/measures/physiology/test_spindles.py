import numpy as np
import pytest

from experiments.events.periods import ALWAYS
from experiments.measures.physiology.spindles import find_spindles
from tests.experiments.measures.physiology.references import pink_noise, trace

ONSETS_S = np.arange(3.0, 115, 6.0)


def bursts(hz, rate_hz=250.0):
    times = np.arange(round(120 * rate_hz)) / rate_hz
    on = ((times[:, None] >= ONSETS_S) & (times[:, None] < ONSETS_S + 2)).any(axis=1)
    return 20 * np.sin(2 * np.pi * hz * times) * on + pink_noise(120, rate_hz, 5.0)


def long_ones(found):
    return found.values["duration_s"] > 1.2


@pytest.mark.parametrize(("hz", "rate_hz"), [(7.2, 50.0), (10.3, 250.0), (12.8, 1024.0)])
def test_a_burst_of_alpha_gives_its_onset_duration_amplitude_and_frequency(hz, rate_hz):
    found = find_spindles(trace(20_000 + bursts(hz, rate_hz), rate_hz))
    assert found.onsets_s[long_ones(found)] == pytest.approx(ONSETS_S, abs=0.4)
    mean = {name: own[long_ones(found)].mean() for name, own in found.values.items()}
    assert mean["frequency_hz"] == pytest.approx(hz, abs=0.1)
    assert mean["duration_s"] == pytest.approx(2, abs=0.35)
    assert mean["amplitude_uv"] == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize("hz", [5.0, 15.0, 50.0, 115.0])
def test_other_rhythms_are_no_spindles_even_if_decimation_would_fold_them_onto_alpha(hz):
    assert not long_ones(find_spindles(trace(bursts(hz)))).any()


def test_noise_spends_little_time_in_spindles():
    assert find_spindles(trace(pink_noise(600))).values["duration_s"].sum() < 0.04 * 600


def test_faulty_and_missing_signal_is_not_watched_unless_artifacts_are_kept():
    values = bursts(10)
    values[: 30 * 250] += 100 * np.sin(2 * np.pi * 50 * np.arange(30 * 250) / 250)
    values[90 * 250 :] = np.nan
    assert find_spindles(trace(values)).watched_s([ALWAYS]) == pytest.approx(60, abs=1)
    assert find_spindles(trace(values), keep_artifacts=True).watched_s([ALWAYS]) == pytest.approx(90, abs=1)
    assert not find_spindles(trace(np.zeros(5000))).channels
