import numpy as np
import pytest

from acquisition.readers import read_recording
from experiments.events.periods import ALWAYS
from experiments.measures.physiology.blinks import find_blinks
from experiments.measures.physiology.search import find_physiology
from tests.experiments.measures.physiology.references import (
    MUSE_BLINKS_S,
    beating,
    blink_middles_s,
    blinking,
    matched,
    pink_noise,
    trace,
)

MIDDLES_S = np.arange(2.0, 120, 4.0)


@pytest.mark.parametrize("rate_hz", [50.0, 128.0, 1000.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_blinks_of_either_polarity_are_timed_and_sized_at_any_rate_and_offset(rate_hz, sign):
    found = find_blinks([trace(30_000 + sign * blinking(MIDDLES_S, rate_hz=rate_hz), rate_hz)])
    assert found.onsets_s == pytest.approx(MIDDLES_S - 0.075, abs=0.015)
    typical = {name: np.median(own) for name, own in found.values.items()}
    ratio_s = 2 * 0.15 / np.pi
    expected = {"duration_s": 0.15, "amplitude_uv": 200, "closing_s": ratio_s, "opening_s": ratio_s}
    assert typical == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("duration_s", [0.08, 0.25, 0.4])
@pytest.mark.parametrize("label", ["VEOG", "Fp1"])
def test_no_filter_changes_a_blinks_length(duration_s, label):
    found = find_blinks([trace(blinking(MIDDLES_S, duration_s=duration_s), label=label)])
    assert len(found) == len(MIDDLES_S)
    assert np.median(found.values["duration_s"]) == pytest.approx(duration_s, rel=0.1)


def test_slow_blinks_are_found_under_a_drowsy_persons_frontal_alpha():
    alpha = 15 * np.sin(2 * np.pi * 10 * np.arange(120 * 250) / 250)
    found = find_blinks([trace(blinking(MIDDLES_S, duration_s=0.3, height=120) + alpha, label="Fp1")])
    assert matched(found.onsets_s, MIDDLES_S - 0.15, 0.1) == len(found) >= len(MIDDLES_S) - 1


def test_lids_that_stay_down_for_a_while_make_one_blink_of_that_length():
    times = np.arange(120 * 250) / 250
    held = 200 * ((0.35 - np.abs(times[:, None] - [20, 60])) / 0.12 + 0.5).clip(0, 1).sum(axis=1)
    found = find_blinks([trace(blinking(MIDDLES_S) + held)])
    assert len(found) == len(MIDDLES_S) + 2
    assert np.sort(found.values["duration_s"])[-2:] == pytest.approx(0.7, abs=0.04)


@pytest.mark.parametrize("held_s", [0.5, 1.4])
@pytest.mark.parametrize("label", ["VEOG", "Fp1"])
def test_a_glance_up_and_back_is_no_blink(held_s, label):
    times = np.arange(120 * 250) / 250
    glances = 150 * ((held_s / 2 - np.abs(times[:, None] - [8, 40, 80])) / 0.04 + 0.5).clip(0, 1).sum(axis=1)
    assert find_blinks([trace(blinking(MIDDLES_S) + glances, label=label)]).onsets_s == pytest.approx(
        MIDDLES_S, abs=0.1
    )


def test_gaps_a_lead_that_is_off_and_noise_count_in_neither_part_of_the_rate():
    values = blinking(MIDDLES_S)
    values[20 * 250 : 32 * 250], values[40 * 250 : 48 * 250] = np.nan, 5000
    values[60 * 250 : 80 * 250] += pink_noise(20, sd=400)
    values[104 * 250 :] += 3000
    found = find_blinks([trace(values, kept=np.r_[: 92 * 250, 104 * 250 : 120 * 250])])
    assert matched(found.onsets_s, MIDDLES_S, 0.1) == len(found)
    assert 60 <= found.watched_s([ALWAYS]) <= 68
    assert found.per_minute([ALWAYS]) == pytest.approx(15, abs=1)


@pytest.mark.parametrize(
    "values",
    [
        pink_noise(300, sd=10),
        pink_noise(300, sd=200),
        pink_noise(60) + 60 * np.sin(2 * np.pi * 5 * np.arange(15_000) / 250),
        beating(np.arange(0.5, 60, 0.8), 60),
        np.zeros(15_000),
        np.full(15_000, np.nan),
        np.arange(15_000.0),
        np.empty(0),
    ],
    ids=["noise", "loud noise", "theta", "ECG", "flat", "missing", "a counter", "empty"],
)
def test_no_blinks_are_invented(values):
    assert not find_blinks([trace(values), trace(values, label="Fp1")]).channels


def test_blinks_on_a_real_muse_agree_with_the_model_labelled_ones(real_data):
    counts = np.zeros(3)
    for subject in (104, 106):
        found = find_physiology(read_recording(real_data / "awake" / "muse" / f"sub-{subject}.csv")).blinks
        assert found.channels in (("TP9",), ("TP10",))
        found_s, labelled_s = blink_middles_s(found), MUSE_BLINKS_S[subject]
        counts += matched(found_s, labelled_s, 0.15), len(found_s), len(labelled_s)
    assert counts[0] >= 0.9 * max(counts[1:])
