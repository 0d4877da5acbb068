from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from acquisition.streams import Event
from experiments.events.periods import ALWAYS
from experiments.measures.definitions.data_quality import live_timing, stream_timing
from experiments.measures.derived.spectrogram import spectrogram
from tests.support import noise_session


def test_the_spectrogram_is_scipys_welch_averaged_in_decibels():
    eeg = noise_session(20, channels=("Fp1", "Cz", "Pz")).stream()
    _, power = welch(eeg.values[:, 1:].T.reshape(2, 10, 500), 250, nperseg=250)
    found = spectrogram(eeg)
    assert found.channels == ("Cz", "Pz")
    np.testing.assert_allclose(found.density_db[:, 1:], 10 * np.log10(power[..., 2:41]).mean(axis=0), atol=1e-6)


@pytest.mark.parametrize("rate_hz", [50.0, 128.0, 500.0])
def test_a_sine_puts_half_its_squared_amplitude_in_its_band_at_any_rate(rate_hz):
    def add_alpha(values):
        values[:] = values / 100 + 20 * np.sin(2 * np.pi * 10 * np.arange(len(values)) / rate_hz)[:, None]

    theta, alpha, beta = spectrogram(noise_session(20, rate_hz, change=add_alpha).stream()).mean_bands_db([ALWAYS])
    assert alpha == pytest.approx(10 * np.log10(200), abs=0.05)
    assert theta < alpha - 30
    assert np.isnan(beta) == (rate_hz == 50)


def test_faulty_windows_are_left_out_unless_artifacts_are_kept():
    def spike(values):
        values[600] = 5000

    eeg = noise_session(10, change=spike).stream()
    assert np.isnan(spectrogram(eeg).bands_db[:, 0]).tolist() == [False, True, False, False, False]
    assert np.isfinite(spectrogram(eeg, keep_artifacts=True).bands_db).all()


def test_a_gap_is_counted_and_no_window_spans_it():
    eeg = noise_session(10).stream()
    eeg = replace(eeg, times=(eeg.times + 7 * (eeg.times >= 3)) / 1.001)
    found = stream_timing(replace(noise_session(10), streams=(eeg,)), eeg)
    assert (found.gaps, found.missing_s, found.true_rate_hz) == pytest.approx((1, 7 / 1.001, 250.25), rel=1e-5)
    assert spectrogram(eeg).times == pytest.approx([1, 11, 13, 15], abs=0.02)


def test_frames_add_up_and_latency_is_that_of_alerts_that_were_shown():
    events = [
        Event(1, "frame_timing", details={"frames": 300, "late": 1, "p99_ms": 4.0}),
        Event(2, "frame_timing", details={"frames": 100, "late": 3, "p99_ms": 9.0}),
        *(Event(3, "alert", details={"latency_s": seconds}) for seconds in (0.01, 0.02, 0.06, "soon")),
        Event(4, "withheld", details={"latency_s": 1.0}),
        Event(5, "process_restarted"),
        Event(6, "stream_lost"),
    ]
    found = live_timing(events, [])
    assert (found.late_frames_percent, found.worst_frame_p99_ms, found.restarts, found.incidents) == (1, 9, 1, 2)
    assert (found.alert_latency_median_ms, found.alert_latency_max_ms) == pytest.approx((20, 60))
    assert np.isnan(live_timing([], []).late_frames)
