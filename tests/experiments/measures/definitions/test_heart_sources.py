"""Heart measures from a device's list of intervals and from a pulse wave, and the checks of both."""

from pathlib import Path

import numpy as np
import pytest

from acquisition.channels.classify import classify
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, PPG, StreamInfo
from experiments.measures.definitions.heart import MEASURE
from experiments.measures.measure import Scope
from tests.experiments.measures.physiology.references import beating, pink_noise

INTERVALS_S = 0.8 + 0.02 * np.array([1, 0, -1, 0] * 75)
"""75 a minute, and every difference is 20 ms."""
BEATS_S = np.cumsum(INTERVALS_S)


def listed(intervals_s=INTERVALS_S, stamps_s=None):
    stamps_s = np.cumsum(intervals_s) if stamps_s is None else stamps_s
    return Stream.from_array(StreamInfo("strap", BEATS, 0, ("interval",), ("s",)), stamps_s, intervals_s[:, None])


def sampled(values, rate_hz, kind=PPG):
    info = classify(StreamInfo(kind, kind, rate_hz, (kind,)))
    return Stream.from_array(info, np.arange(len(values)) / rate_hz, values[:, None])


def pulse_wave(rate_hz, beats_s=BEATS_S):
    """A steep rise, a slow fall with a reflected wave, breathing, and a little noise."""
    times = np.arange(round(241 * rate_hz)) / rate_hz
    since = np.clip(times[:, None] - beats_s, 0, 3)
    pulses = (since / 0.14) ** 3 * np.exp(3 - since / 0.047) + 0.35 * np.exp(-0.5 * ((since - 0.42) / 0.08) ** 2)
    noise = np.random.default_rng(0).normal(0, 0.01, len(times))
    return 1000 + pulses.sum(axis=1) + 0.5 * np.sin(2 * np.pi * 0.23 * times) + noise


def heart(*streams):
    outcome = MEASURE.apply(Session(Path("heart.csv"), streams), Scope())
    return outcome.by_part[0] | outcome.overall, " ".join(problem.reason for problem in outcome.problems)


def test_a_list_of_intervals_gives_its_figures_by_hand():
    row, reasons = heart(listed())
    expected = {
        "heart_rate_per_min": 75,
        "rmssd_ms": 20,
        "sdnn_ms": np.sqrt(200 * 300 / 299),
        "normal_intervals_percent": 100,
        "heart_watched_min": 4,
        "heart_channel": "strap",
        "heart_source": "Beats",
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected) and not reasons
    assert row["hf_ms2"] == pytest.approx(200, rel=0.1) and row["lf_hf_ratio"] == row["lf_ms2"] / row["hf_ms2"] < 0.01


@pytest.mark.parametrize("as_zeros", [False, True])
def test_no_difference_is_taken_across_a_hole_of_even_one_beat(as_zeros):
    kept = np.arange(300) % 8 != 1  # what then meets differs by 40 ms
    stream = listed(INTERVALS_S * kept, BEATS_S) if as_zeros else listed(INTERVALS_S[kept], BEATS_S[kept])
    row, _ = heart(stream)
    assert (row["rmssd_ms"], row["heart_watched_min"]) == pytest.approx((20, INTERVALS_S[kept].sum() / 60))


def test_stamps_of_arrival_make_no_holes_and_hide_none():
    arrived_s = np.ceil(BEATS_S) + 0.03
    row, _ = heart(listed(stamps_s=arrived_s))
    assert (row["rmssd_ms"], row["heart_watched_min"]) == pytest.approx((20, 4))
    kept = np.r_[:101, 122:300]
    assert heart(listed(INTERVALS_S[kept], arrived_s[kept]))[0]["rmssd_ms"] == pytest.approx(20)


def test_an_early_beat_in_a_list_is_left_out_with_the_pause_after_it():
    intervals_s = INTERVALS_S.copy()
    intervals_s[100:102] += [-0.3, 0.3]
    row, _ = heart(listed(intervals_s))
    assert (row["rmssd_ms"], row["normal_intervals_percent"]) == pytest.approx((20, 100 * 298 / 300))


@pytest.mark.parametrize(("early_s", "pause_s", "left_out"), [(0.08, 0.08, 2), (0.04, 0.09, 0), (0.06, 0.05, 0)])
def test_a_beat_that_is_a_little_early_is_known_by_the_pause_after_it(early_s, pause_s, left_out):
    intervals_s = np.full(100, 0.8)
    intervals_s[50:52] += [-early_s, pause_s]
    assert heart(listed(intervals_s))[0]["normal_intervals_percent"] == 100 - left_out


@pytest.mark.parametrize(
    ("hz", "lf_share", "hf_share"),
    [(0.015, 0, 0), (0.06, 1, 0), (0.13, 1, 0), (0.17, 0, 1), (0.37, 0, 1), (0.43, 0, 0)],
)
def test_a_rhythm_of_the_intervals_lies_in_its_own_band_alone(hz, lf_share, hf_share):
    row, _ = heart(listed(0.5 + 0.02 * np.sin(2 * np.pi * hz * 0.5 * np.arange(600))))
    assert (row["lf_ms2"], row["hf_ms2"]) == pytest.approx((200 * lf_share, 200 * hf_share), abs=12)


def test_an_interval_half_as_long_again_is_not_normal_however_much_the_others_vary():
    intervals_s = 0.8 + 0.14 * np.sin(2 * np.pi * np.arange(200) / 5.5)
    intervals_s[100] = 1.2
    assert heart(listed(intervals_s))[0]["normal_intervals_percent"] == 99.5


@pytest.mark.parametrize(("rate_hz", "sign"), [(25.0, 1), (64.0, 1), (64.0, -1), (250.0, -1)])
def test_a_pulse_wave_gives_the_same_figures_either_way_up(rate_hz, sign):
    row, reasons = heart(sampled(sign * pulse_wave(rate_hz), rate_hz))
    assert (row["heart_source"], reasons) == ("PPG", "")
    assert row["heart_rate_per_min"] == pytest.approx(75, abs=0.1)
    assert row["rmssd_ms"] == pytest.approx(20, rel=0.1)


def test_movement_in_a_pulse_wave_is_not_watched():
    wave = pulse_wave(64.0)
    wave[60 * 64 : 120 * 64] += pink_noise(60, 64.0, sd=5)
    row, _ = heart(sampled(wave, 64.0))
    assert (row["rmssd_ms"], row["heart_watched_min"]) == pytest.approx((20, 3), rel=0.1)


def test_an_ecg_goes_before_a_list_and_a_list_before_a_pulse_wave():
    ecg, wave = sampled(beating(BEATS_S, 241), 250.0, "ECG"), sampled(pulse_wave(64.0), 64.0)
    assert heart(wave, listed(), ecg)[0]["heart_source"] == "ECG"
    assert heart(wave, listed())[0]["heart_source"] == "Beats"


@pytest.mark.parametrize(
    ("stream", "said"),
    [
        (listed(1000 * INTERVALS_S), "usual interval is 800 s"),
        (listed(INTERVALS_S / 1000), "usual interval is 0.0008 s"),
        (listed(INTERVALS_S[:20]), "only 16 s"),
        (sampled(pulse_wave(10.0), 10.0), "20 Hz or more"),
        (sampled(pink_noise(300, 64.0), 64.0), "no heartbeats stand out"),
        (sampled(np.random.default_rng(0).normal(size=20_000), 64.0), "no heartbeats stand out"),
        (sampled(np.random.default_rng(0).normal(size=20_000).cumsum(), 64.0), "no heartbeats stand out"),
        (sampled(np.zeros(5000), 64.0), "no heartbeats stand out"),
    ],
    ids=["milliseconds", "too short", "too few", "too slow", "pink", "white", "brown", "flat"],
)
def test_what_holds_no_heartbeats_gives_no_rate_and_a_reason(stream, said):
    row, reasons = heart(stream)
    assert np.isnan([row["heart_rate_per_min"], row["rmssd_ms"]]).all() and said in reasons


@pytest.mark.parametrize(
    ("intervals_s", "said"),
    [
        (60 / np.repeat([74.0, 75, 76, 75] * 15, 5), "computed from a heart rate"),
        (INTERVALS_S + np.array([0, 0, 0, -0.3, 0.3] * 60), "only 60% of the intervals"),
    ],
    ids=["from a rate", "ectopic"],
)
def test_intervals_that_cannot_show_variability_give_only_the_rate(intervals_s, said):
    row, reasons = heart(listed(intervals_s))
    assert row["heart_rate_per_min"] == pytest.approx(75, abs=0.1) and said in reasons
    assert np.isnan([row[name] for name in ("rmssd_ms", "sdnn_ms", "lf_ms2", "hf_ms2", "lf_hf_ratio")]).all()
