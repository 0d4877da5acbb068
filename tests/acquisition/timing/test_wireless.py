"""Loss, jitter, jumps and restarts: in another recorder's file, in ours, and as detectors get the samples."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
import pyxdf

from acquisition.streams import StreamInfo
from acquisition.timing.dejitter import time_recording
from acquisition.timing.losses import LossDetector, count_losses
from acquisition.xdf.header import Header
from experiments.exchange.inspection import describe
from tests.acquisition.timing.senders import START_S, Amplifier, as_labrecorder, as_wakelane, errors_s, true_gaps

pytestmark = pytest.mark.slow

CHOICES = {
    "pace": [(256, 12), (250, 10), (128, 4), (500, 20), (300, 25), (250, 4)],
    "loss": [0.02, 0.05, 0.1, 0.0],
    "jitter_s": [0.003, 0.0005],
    "stamps": ["chunk", "exact", "arrival"],
    "counter": [False, True],
    "ppm": [300, 0, -1000],
    "own_clock_s": [0, -START_S, 1.7e9],
    "jump_s": [3, -3, 2e5, -4000, 0],
    "restart_s": [3, 8, 0],
}


def drawn(seed):
    """Hypothesis would draw others whenever the source changes."""
    random = Random(seed)
    faults = {name: random.choice(values) for name, values in CHOICES.items()}
    return Amplifier(*faults.pop("pace"), seconds=40, seed=seed, **faults)


def marker_errors_s(session):
    return np.array([event.onset_s + session.origin_s - float(event.name) for event in session.events])


def wrong_gaps(session):
    return {sample for sample, _ in session.stream().gaps} ^ set(true_gaps(session))


def said(session, words):
    return any(words in warning for warning in session.warnings)


@pytest.mark.parametrize("amplifier", [drawn(seed) for seed in range(25)])
def test_our_recorder_keeps_every_sample_on_time_and_every_loss_a_gap(tmp_path, amplifier):
    session, fed, incidents = as_wakelane(tmp_path / "a.xdf", amplifier)
    eeg = session.stream()
    assert eeg.info.rate_hz == amplifier.rate_hz
    assert np.abs(errors_s(session)).max() < 0.012
    assert len(wrong_gaps(session)) <= 0.05 * len(true_gaps(session))
    assert np.array_equal(fed.times, eeg.live_times) and (np.diff(fed.times) > 0).all()
    assert np.abs(fed.times - fed.values[:, -1]).max() < 0.06  # live, a loss of under 20 ms may be absorbed
    assert "clock_break" in incidents or not amplifier.jump_s
    assert ("stream_silent" in incidents) == bool(amplifier.restart_s)


@pytest.mark.parametrize("amplifier", [drawn(seed) for seed in range(25)])
def test_another_recorders_file_is_mended_from_the_order_of_its_chunks(tmp_path, amplifier):
    session = as_labrecorder(tmp_path / "a.xdf", amplifier)
    assert session.stream().info.rate_hz == amplifier.rate_hz and (np.diff(session.stream().times) > 0).all()
    # A packet that is lost just as the clock jumps cannot be seen.
    within_s = 0.5 if amplifier.own_clock_s else 0.1 if amplifier.jump_s else 0.012
    assert np.abs(errors_s(session) - np.median(marker_errors_s(session))).max() < within_s
    assert len(wrong_gaps(session)) <= 0.05 * len(true_gaps(session)) + bool(amplifier.jump_s)
    assert said(session, "its clock jumped") == bool(amplifier.jump_s)
    assert said(session, "it was aligned by the order") == bool(amplifier.own_clock_s)


@pytest.mark.parametrize(("rate_hz", "packet"), [(250, 1), (1000, 1), (256, 12)])
def test_with_exact_stamps_even_one_lost_sample_is_a_gap(tmp_path, rate_hz, packet):
    amplifier = Amplifier(rate_hz, packet, loss=0.03, seconds=8)
    session, fed, _ = as_wakelane(tmp_path / "a.xdf", amplifier)
    assert not wrong_gaps(session) and np.abs(errors_s(session)).max() < 1e-5
    np.testing.assert_allclose(fed.times, fed.values[:, -1], atol=1e-5, rtol=0)


@pytest.mark.parametrize("loss", [0.0, 0.02])
def test_deliveries_that_queue_behind_a_late_one_are_neither_losses_nor_another_rate(loss):
    random, numbers = np.random.default_rng(1), np.arange(30_000).reshape(-1, 4)
    delays_s = random.exponential(0.005, len(numbers)) + (random.random(len(numbers)) < 0.1) * 0.02
    arrivals_s, kept = np.maximum.accumulate(numbers[:, -1] / 250 + delays_s), random.random(len(numbers)) >= loss
    stamps = (arrivals_s[kept, None] + np.arange(-3, 1) / 250).ravel()
    timed = time_recording(StreamInfo("Amp", "EEG", 250, ("Cz",)), stamps, stamps, None)
    assert timed.estimate.rate_hz == 250 and not timed.clock_breaks
    assert np.std(timed.times - numbers[kept].ravel() / 250) < (0.008 if loss else 0.001)


def test_a_sender_that_really_is_slower_than_it_declares_is_believed(tmp_path):
    amplifier = Amplifier(220, 10, jitter_s=0.003, stamps="arrival", seconds=15)
    session = as_wakelane(tmp_path / "a.xdf", amplifier, header=Header(replace(amplifier.info, rate_hz=256)))[0]
    assert session.stream().info.rate_hz == 220 and not session.stream().gaps


def test_a_loss_across_a_counters_first_wrap_has_its_whole_length():
    numbers = np.delete(np.arange(600), np.r_[252:264])
    stamps = numbers / 256 + np.random.default_rng(0).uniform(0, 0.02, len(numbers))
    assert count_losses(stamps, numbers % 256).sum() == 12


def test_a_counter_shows_losses_that_drown_in_jitter(tmp_path):
    amplifier = Amplifier(250, 2, loss=0.03, jitter_s=0.007, stamps="chunk", counter=True, seconds=20)
    assert not wrong_gaps(as_labrecorder(tmp_path / "a.xdf", amplifier))


@pytest.mark.parametrize(
    ("count", "packet"),
    [(lambda n: n % 129, 1), (lambda n: n % 255 + 1, 1), (lambda n: 2 * n % 256, 1), (lambda n: n // 12 % 64, 12)],
)
def test_a_counter_may_have_any_step_and_wrap_and_count_packets(count, packet):
    numbers = np.delete(np.arange(3000), np.r_[1212 : 1212 + packet, 2400 : 2400 + 2 * packet])
    stamps = numbers / 250 + np.random.default_rng(0).uniform(0, 0.02, len(numbers))
    losses = LossDetector(stamps[:500], count(numbers[:500]))
    lost = np.concatenate(
        [losses.lost_before(stamps[at : at + 7], count(numbers[at : at + 7])) for at in range(0, 3000, 7)]
    )
    np.testing.assert_array_equal(lost, np.diff(numbers, prepend=-1) - 1)


@pytest.mark.parametrize("bad_s", [[0], [30], [60], [20, 25, 30], [10, 40], [45, 50, 55, 60]])
@pytest.mark.parametrize("size_s", [0.4, -7.0, 1e4])
def test_offsets_that_leap_away_are_ignored(tmp_path, bad_s, size_s):
    session = as_labrecorder(tmp_path / "a.xdf", Amplifier(), offset=lambda now_s: size_s * (now_s - START_S in bad_s))
    assert np.abs(errors_s(session)).max() < 1e-4 and said(session, "were ignored")


def test_a_live_offset_that_leaps_away_is_ignored(tmp_path):
    session, fed, _ = as_wakelane(tmp_path / "a.xdf", Amplifier(seconds=20), offset=lambda s: 0.4 * (8 < s % 100 < 10))
    assert np.abs(errors_s(session)).max() < 1e-4 and np.abs(fed.times - fed.values[:, -1]).max() < 1e-4


@pytest.mark.parametrize("jump_s", [9000.0, -900.0, 20.0])
def test_markers_on_the_amplifiers_clock_follow_it_exactly(tmp_path, jump_s):
    amplifier = Amplifier(own_clock_s=-4000, jump_s=jump_s)
    session = as_labrecorder(tmp_path / "a.xdf", amplifier, marker_clock=lambda s: s - 4000 + jump_s * (s > 5020))
    assert np.abs(marker_errors_s(session) - errors_s(session)[0]).max() < 1e-3 and np.ptp(errors_s(session)) < 1e-3


@pytest.mark.parametrize("jump_s", [1.5, -1.5])
def test_a_jump_of_little_over_a_second_is_mended(tmp_path, jump_s):
    assert np.abs(errors_s(as_labrecorder(tmp_path / "a.xdf", Amplifier(jump_s=jump_s)))).max() < 1e-4


def test_markers_that_are_sent_late_keep_their_stamps(tmp_path):
    session = as_labrecorder(tmp_path / "a.xdf", Amplifier(), marker_clock=lambda now_s: now_s - 20)
    np.testing.assert_allclose(marker_errors_s(session), -20, atol=1e-3)


def test_a_declared_delay_is_honoured_unless_overruled_and_ours_is_where_other_readers_look(tmp_path):
    amplifier = Amplifier(seconds=8)
    about = "<desc><synchronization><offset_mean>0.0335</offset_mean></synchronization></desc>"
    header = Header(amplifier.info, None, about, 0.0335)
    np.testing.assert_allclose(
        errors_s(as_labrecorder(tmp_path / "a.xdf", amplifier, header=header)), -0.0335, atol=1e-4
    )
    for name, said_s, delay_s in (("b.xdf", None, 0.0335), ("c.xdf", 0.01, 0.01), ("d.xdf", 0.0, 0.0)):
        session, fed, _ = as_wakelane(tmp_path / name, amplifier, header=header, delay_s=said_s)
        np.testing.assert_allclose([errors_s(session), fed.times - fed.values[:, -1]], -delay_s, atol=1e-6)
        stored = pyxdf.load_xdf(tmp_path / name)[0][0]["info"]
        assert float(stored["desc"][0]["synchronization"][0]["offset_mean"][0]) == delay_s and stored["hostname"]


def test_a_rate_that_was_measured_is_stored_for_readers_that_need_one(tmp_path):
    amplifier = Amplifier(seconds=8)
    session = as_wakelane(tmp_path / "a.xdf", amplifier, header=Header(replace(amplifier.info, rate_hz=0)))[0]
    assert float(pyxdf.load_xdf(tmp_path / "a.xdf")[0][0]["info"]["nominal_srate"][0]) == 250
    assert said(session, "declares no rate")


class Game(Amplifier):
    def packets(self):
        packet = next(super().packets())
        steps = np.where(np.arange(1500) // 300 % 2, 1 / 45, 1 / 90) * np.random.default_rng(0).uniform(0.8, 1.2, 1500)
        for time_s in START_S + np.cumsum(steps):
            values = np.array([[0.0, 0.0, 0.0, time_s]])
            yield replace(packet, arrival_s=time_s + 0.002, stamps=np.array([time_s]), values=values)


@pytest.mark.parametrize(("kind", "rate_hz"), [("Vehicle", 0), ("Vehicle", 60), ("Video", 60), ("Steering rig", 60)])
def test_exact_but_uneven_stamps_are_kept(tmp_path, kind, rate_hz):
    header = Header(StreamInfo("Game", kind, rate_hz, ("position", "deviation", "steering", "x"), format="double64"))
    for session in (
        as_labrecorder(tmp_path / "a.xdf", Game(), header=header),
        as_wakelane(tmp_path / "b.xdf", Game(), header=header)[0],
    ):
        game = session.stream("Game")
        np.testing.assert_allclose(game.times + session.origin_s, game.values[:, -1], atol=2e-5, rtol=0)
        assert not game.gaps


@pytest.mark.parametrize(("kind", "rate_hz"), [("ECG", 250), ("Gaze", 0)])
def test_any_sampled_stream_that_falls_silent_is_announced(tmp_path, kind, rate_hz):
    header = Header(StreamInfo("Sensor", kind, rate_hz, ("a", "b", "c"), format="double64"))
    amplifier = Amplifier(restart_s=4, seconds=15)
    session, _, incidents = as_wakelane(tmp_path / "a.xdf", amplifier, header=header)
    assert {"stream_silent", "stream_resumed"} <= set(incidents)
    assert describe(session)["streams"][0]["missing"] == pytest.approx(4, abs=0.05)


def test_missing_heads_and_tails_count(tmp_path):
    session = as_labrecorder(tmp_path / "a.xdf", Amplifier(seconds=20))
    eeg = session.stream()
    short = replace(eeg, info=replace(eeg.info, name="ECG", type="ECG"), times=eeg.times[1250:3000])
    session = replace(session, streams=(eeg, short))
    np.testing.assert_allclose(session.missing(short), [(0, 5), (12, 8)], atol=0.01)
    assert session.missing(eeg) == []
