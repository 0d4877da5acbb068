import numpy as np
import pytest

from acquisition.readers import read_recording
from experiments.events.periods import ALWAYS
from experiments.measures.definitions.heart import summarise_heart
from experiments.measures.physiology.ecg import find_beats
from experiments.measures.physiology.search import find_physiology
from tests.experiments.measures.physiology.references import beating, expert_beats, matched, pink_noise, trace


def rhythm(seconds, lf_s=0.02, hf_s=0.03):
    """Intervals of 0.8 s, which swing at 0.1 and 0.25 Hz."""
    beats_s = [0.5]
    while (last := beats_s[-1]) < seconds - 1.5:
        beats_s.append(last + 0.8 + lf_s * np.sin(0.2 * np.pi * last) + hf_s * np.sin(0.5 * np.pi * last))
    return np.array(beats_s)


def rmssd_ms(beats_s):
    return 1000 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2))


@pytest.mark.parametrize(("rate_hz", "gain"), [(130.0, 1.0), (250.0, -1e-6), (1000.0, -1.0)])
def test_a_known_rhythm_gives_its_figures_at_any_rate_and_unit_and_upside_down(rate_hz, gain):
    beats_s = rhythm(300)
    found = find_beats([trace(gain * beating(beats_s, 300, rate_hz), rate_hz)])
    assert found.onsets_s == pytest.approx(beats_s, abs=0.004)
    heart = summarise_heart(found, [ALWAYS])
    assert heart.heart_rate_per_min == pytest.approx(75, abs=0.2)
    assert heart.rmssd_ms == pytest.approx(rmssd_ms(beats_s), rel=0.02)
    expected = (np.sqrt(200 + 450), 20**2 / 2, 30**2 / 2)
    assert (heart.sdnn_ms, heart.lf_ms2, heart.hf_ms2) == pytest.approx(expected, rel=0.05)


def test_early_and_missed_beats_do_not_pass_for_variability():
    regular_s = rhythm(300)
    beats_s = np.delete(regular_s - 0.2 * (np.arange(len(regular_s)) % 40 == 20), [90, 250])
    found = find_beats([trace(beating(beats_s, 300))])
    assert len(found) == len(beats_s)
    assert rmssd_ms(beats_s) > 3 * rmssd_ms(regular_s)
    assert summarise_heart(found, [ALWAYS]).rmssd_ms == pytest.approx(rmssd_ms(regular_s), rel=0.05)


def test_deep_breathing_does():
    beats_s = rhythm(120, hf_s=0.14)
    heart = summarise_heart(find_beats([trace(beating(beats_s, 120))]), [ALWAYS])
    assert heart.normal_intervals_percent > 98
    assert heart.rmssd_ms == pytest.approx(rmssd_ms(beats_s), rel=0.03)


def test_beats_are_found_again_after_noise_a_flat_line_a_gap_and_a_fall_in_size():
    beats_s = rhythm(300)
    values = beating(beats_s, 300)
    values[: 20 * 250], values[60 * 250 : 70 * 250] = pink_noise(20, sd=20_000), 0
    values[200 * 250 :] /= 8
    found = find_beats([trace(values, kept=np.r_[: 100 * 250, 110 * 250 : 300 * 250])])
    assert matched(found.onsets_s, beats_s, 0.01) >= max(len(found) - 3, 250 / 0.8)
    assert np.nanmax(found.values["normal_interval_s"]) < 0.86
    heart = summarise_heart(found, [ALWAYS])
    assert (heart.heart_rate_per_min, heart.rmssd_ms) == pytest.approx((75, rmssd_ms(beats_s)), rel=0.04)


def test_a_minute_is_too_short_for_sdnn_and_the_spectrum():
    heart = summarise_heart(find_beats([trace(beating(rhythm(300), 300))]), [(60, 120)])
    assert np.isfinite([heart.heart_rate_per_min, heart.rmssd_ms]).all()
    assert np.isnan([heart.sdnn_ms, heart.lf_ms2, heart.hf_ms2]).all()


@pytest.mark.parametrize(
    "values",
    [
        pink_noise(300),
        np.random.default_rng(0).normal(size=30_000),
        np.sin(2 * np.pi * 50 * np.arange(15_000) / 250),
        np.sin(2 * np.pi * 1.2 * np.arange(15_000) / 250),
        np.zeros(15_000),
        np.arange(15_000.0),
        np.empty(0),
    ],
    ids=["pink", "white", "mains", "a test wave", "flat", "a counter", "empty"],
)
def test_no_beats_are_invented(values):
    assert not find_beats([trace(values)]).channels


def test_every_beat_of_the_mit_bih_record_agrees_with_the_experts(real_data):
    session = read_recording(real_data / "formats" / "wfdb" / "100.hea")
    found, expert = find_physiology(session).beats, expert_beats(session)
    assert len(found) == len(expert) == matched(found.onsets_s, expert.onsets_s, 0.05) == 2273
    ours, theirs = (summarise_heart(beats, [ALWAYS]) for beats in (found, expert))
    for name in ("heart_rate_per_min", "rmssd_ms", "sdnn_ms", "hf_ms2"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=0.05), name
