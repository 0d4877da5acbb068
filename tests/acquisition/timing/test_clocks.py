"""Each timing hazard, through the causal timeline and through loading another recorder's file."""

import numpy as np
import pytest
import pyxdf

import wakelane
from acquisition.streams import StreamInfo
from acquisition.timing.offsets import OffsetTracker
from acquisition.timing.rate import Pace, measure_pace
from acquisition.timing.timeline import Timeline
from acquisition.xdf.header import Header
from acquisition.xdf.writer import XdfWriter
from experiments.exchange.inspection import describe

RANDOM = np.random.default_rng


def causal(stamps, rate_hz, chunk):
    timeline = Timeline(Pace(rate_hz, measure_pace(stamps[: round(2.5 * rate_hz)]).jitter_s))
    pieces = [piece for at in range(0, len(stamps), chunk) for piece in timeline.push(stamps[at : at + chunk])]
    times = np.concatenate([piece.times for piece in pieces + timeline.push(np.empty(0), settle=True)])
    assert (np.diff(times) > 0).all()
    return times, timeline.breaks


def load(tmp_path, stamps, marks=(), *, rate_hz=500.0, marker_rate_hz=0.0, offsets=(), true_s=None):
    """As LabRecorder would store them. Chunks are filed by `true_s`, the real times of samples and marks."""
    eeg_at, marks_at = true_s or (np.arange(len(stamps)), np.zeros(len(marks)))
    with (tmp_path / "other.xdf").open("wb") as file:
        writer = XdfWriter.begin(file, {})
        eeg = writer.add_stream(Header(StreamInfo("Amp", "EEG", rate_hz, ("Cz",))))
        markers = writer.add_stream(Header(StreamInfo("Marks", "Markers", marker_rate_hz, ("m",), format="string")))
        for offset in offsets:
            writer.add_offset(eeg, *offset)
        noise, before = RANDOM(0).normal(0, 10, (len(stamps), 1)), -np.inf
        for at in range(0, len(stamps), size := 125 if true_s else 50_000):
            writer.add_samples(eeg, stamps[at : at + size], noise[at : at + size])
            due = np.array(marks)[(marks_at > before) & (marks_at <= (before := eeg_at[at : at + size][-1]))]
            writer.add_samples(markers, due, np.full((len(due), 1), "mark", object))
            writer.flush()
        writer.finish()
    return wakelane.read_session(tmp_path / "other.xdf")


def delivered(true_s, size, jitter_s, *, back_filled, rate_hz):
    """Stamps from a sender that reads the clock once a chunk, a little late."""
    last = np.minimum((np.arange(len(true_s)) // size + 1) * size - 1, len(true_s) - 1)
    stamps = true_s[last] + RANDOM(1).uniform(0, jitter_s, len(true_s) // size + 1)[last // size]
    return stamps - back_filled * (last - np.arange(len(true_s))) / rate_hz


@pytest.mark.parametrize("true_hz", [499.83, 500.6])
@pytest.mark.slow
def test_a_wrong_declared_rate_gives_no_drift_over_two_hours_and_is_reported(tmp_path, true_hz):
    true_s = 100 + np.arange(round(7200 * true_hz)) / true_hz
    session = load(tmp_path, true_s + RANDOM(0).normal(0, 0.002, len(true_s)), true_s[1000::500_000])
    onsets = [event.onset_s for event in session.events]
    np.testing.assert_allclose(onsets, session.stream("EEG").times[1000::500_000], atol=3e-4)
    raw = session.to_mne()
    np.testing.assert_allclose(raw.annotations.onset * 500, np.arange(1000, len(true_s), 500_000), atol=0.5)
    assert session.stream("EEG").true_rate_hz == pytest.approx(true_hz, abs=1e-3)
    assert any(f"{true_hz:.2f} Hz" in warning for warning in session.warnings)


@pytest.mark.parametrize(("size", "back_filled"), [(1, False), (12, False), (12, True), (250, False), (250, True)])
@pytest.mark.slow
def test_bursts_and_jitter_give_an_even_timeline_live_and_on_load(tmp_path, size, back_filled):
    true_s = 100 + np.arange(60_000) / 500.6
    stamps = delivered(true_s, size, 0.002, back_filled=back_filled, rate_hz=500)
    times, breaks = causal(stamps, 500, size * 3)
    assert not breaks
    assert np.abs(times - true_s - 0.001)[5000:].max() < 0.001
    session = load(tmp_path, stamps)
    assert np.abs(session.stream("EEG").times + session.origin_s - true_s - 0.001).max() < 0.001


def test_heavy_jitter_is_not_taken_for_gaps():
    true_s = 100 + np.arange(75_000) / 250
    times, breaks = causal(delivered(true_s, 25, 0.08, back_filled=True, rate_hz=250), 250, 25)
    assert not [found for found in breaks if found.kind == "gap"]
    assert np.abs(times - true_s - 0.04)[7500:].max() < 0.015


def test_a_delivery_that_stalls_and_catches_up_is_no_gap():
    true_s = 100 + np.arange(10_000) / 500
    stamps = np.where((true_s > 108) & (true_s < 111), 111 + (true_s - 108) * 1e-3, true_s)
    times, breaks = causal(stamps, 500, 10)
    assert not breaks
    np.testing.assert_allclose(times, true_s, atol=1e-3)


@pytest.mark.parametrize("gap_s", [0.1, 30.0])
@pytest.mark.parametrize("size", [1, 12])
def test_a_dropout_stays_a_gap_and_is_never_smeared(tmp_path, gap_s, size):
    true_s = 100 + np.arange(30_000) / 500 + gap_s * (np.arange(30_000) >= 12_000)
    stamps = delivered(true_s, size, 0.002, back_filled=False, rate_hz=500)
    times, breaks = causal(stamps, 500, 12)
    assert [(found.sample, found.kind) for found in breaks] == [(12_000, "gap")]
    np.testing.assert_allclose(times, true_s + 0.001, atol=0.002)
    session = load(tmp_path, stamps)
    assert session.stream("EEG").gaps == [(12_000, pytest.approx(gap_s, abs=5e-4))]
    assert session.to_mne().annotations.description.tolist() == ["BAD_gap"]


def test_dropouts_in_quick_succession_are_each_kept():
    numbers = np.arange(10_000)
    true_s = numbers / 500 + 0.1 * (numbers >= 4000) + 0.2 * (numbers >= 4100) + 0.05 * (numbers >= 4300)
    np.testing.assert_allclose(causal(true_s, 500, 7)[0], true_s, atol=1e-6)


@pytest.mark.parametrize("fault", ["reset", "small step", "repeat"])
def test_stamps_that_reset_step_back_or_repeat_give_a_monotonic_timeline_with_the_break_marked(tmp_path, fault):
    true_s = 5000 + np.arange(20_000) / 500
    stamps = true_s.copy()
    if fault == "repeat":
        stamps[9000:9100] = stamps[9000]
    else:
        stamps[9000:] -= 4990 if fault == "reset" else 0.3
    times, breaks = causal(stamps, 500, 16)
    assert [found.kind for found in breaks] == ["clock_break"]
    np.testing.assert_allclose(times, true_s, atol=1e-3)
    session = load(tmp_path, stamps, stamps[[8000, 15_000]])
    np.testing.assert_allclose(session.stream("EEG").times, true_s - 5000, atol=1e-3)
    assert any("monotonic" in warning for warning in session.warnings)
    if fault == "reset":
        np.testing.assert_allclose([event.onset_s for event in session.events], [16, 30], atol=1e-3)


def test_rate_0_is_measured_and_markers_declared_at_10_khz_keep_their_stamps(tmp_path):
    marks = [101.0, 101.013, 117.5, 117.9]
    session = load(tmp_path, 100 + np.arange(6000) / 256.04, marks, rate_hz=0, marker_rate_hz=10_000)
    assert describe(session)["streams"][0]["rate"] == 256
    np.testing.assert_allclose([event.onset_s + 100 for event in session.events], marks, atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1000])
def test_unix_stamps_beside_the_lsl_clock_are_aligned_with_a_warning(tmp_path, unit):
    true_s, marks_s = np.arange(30_000) / 500, np.array([7.1, 15.2, 22.05, 31.0, 44.4, 52.2])
    session = load(tmp_path, (true_s + 1.7e9) * unit, marks_s + 900, true_s=(true_s, marks_s))
    np.testing.assert_allclose([event.onset_s for event in session.events], marks_s, atol=0.25)
    assert any("Unix time" in warning for warning in session.warnings)


def test_a_stream_that_lies_beside_no_other_is_not_said_to_be_aligned_by_its_chunks(tmp_path):
    true_s = np.arange(30_000) / 500
    in_the_last_chunk = (true_s, true_s[[-1, -1]])
    session = load(tmp_path, true_s + 900, [1.7e9, 1.7e9 + 20], true_s=in_the_last_chunk)
    np.testing.assert_allclose([event.onset_s for event in session.events], [0, 20], atol=1e-3)
    (warning,) = session.warnings
    assert "both started together" in warning


def test_a_drifting_clock_is_corrected_from_noisy_offsets_live_and_on_load(tmp_path):
    def sender(true_s):
        return true_s * 1.0001 - 40

    true_s, asked_s = 100 + np.arange(300_000) / 500, np.arange(100.0, 700, 2)
    offsets = np.column_stack([sender(asked_s), asked_s - sender(asked_s) + RANDOM(0).normal(0, 1e-4, 300)])
    offsets[50, 1] += 0.02
    session = load(tmp_path, sender(true_s), offsets=offsets.tolist())
    np.testing.assert_allclose(session.stream("EEG").times + session.origin_s, true_s, atol=1e-4, rtol=0)
    tracker = OffsetTracker()
    for now_s, offset in zip(asked_s, offsets, strict=True):
        tracker.add(*offset)
        assert tracker.correct(sender(np.array([now_s + 2])))[0] == pytest.approx(now_s + 2, abs=6e-4)


@pytest.mark.parametrize("count", [0, 1])
def test_a_stream_of_no_or_one_sample_loads(tmp_path, count):
    assert describe(load(tmp_path, np.full(count, 5.0)))["streams"][0]["samples"] == count


def test_real_files_get_the_times_that_pyxdf_gives(real_data):
    for path in sorted((real_data / "formats" / "xdf").glob("*.xdf")):
        session = wakelane.read_session(path)
        for ours, theirs in zip(session.streams, pyxdf.load_xdf(path)[0], strict=True):
            # The sender of clock_resets.xdf wanders by 10%, which pyxdf flattens to one line.
            loose = path.name == "clock_resets.xdf" and ours.info.type == "EEG"
            np.testing.assert_allclose(
                ours.times + session.origin_s, theirs["time_stamps"], rtol=0, atol=0.3 if loose else 1e-3
            )
