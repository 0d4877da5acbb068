"""Stamps in bursts, holes between frames and a wandering pace: in another recorder's file, in ours, and live."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from acquisition.streams import StreamInfo
from acquisition.timing.losses import LossDetector, count_losses
from acquisition.timing.patterns import wandering_pause_s
from acquisition.xdf.header import Header
from tests.acquisition.timing.senders import START_S, Packet, as_labrecorder, as_wakelane

EEG = StreamInfo("Amp", "EEG", 250, ("Cz", "Truth aux"), ("uV", ""), "double64")
CAMERA = StreamInfo("Amp", "Eyelid", 30, ("eyelid", "Truth aux"), format="double64")


@dataclass
class Sender:
    """Sends samples with these `stamps`, `packet` at a time. The last channel is `true_s`."""

    info: StreamInfo
    stamps: np.ndarray
    true_s: np.ndarray
    packet: int = 1
    restart_s: float = 0.0
    seconds: float = field(init=False)

    def __post_init__(self):
        self.seconds = self.stamps[-1] + 1

    def packets(self):
        values = np.column_stack([np.random.default_rng(0).normal(0, 10, len(self.stamps)), START_S + self.true_s])
        for first in range(0, len(values), self.packet):
            stamps = START_S + self.stamps[first : first + self.packet]
            yield Packet(stamps[-1] + 0.001, stamps, values[first : first + self.packet], restarted=False)


def recorded_both_ways(tmp_path, sender):
    """The stream as loaded from another recorder's file and from ours, and what the detectors got and the operator."""
    theirs = as_labrecorder(tmp_path / "theirs.xdf", sender, header=Header(sender.info))
    ours, fed, incidents = as_wakelane(tmp_path / "ours.xdf", sender, header=Header(sender.info))
    return [replace(s.stream("Amp"), times=s.stream("Amp").times + s.origin_s) for s in (theirs, ours)], fed, incidents


def in_bursts(info, packet, seconds, spacings_us, lost_packets=()):
    """As BrainFlow stamps: a packet arrives up to 2 ms late, and each sample is stamped as it is unpacked."""
    random = np.random.default_rng(packet)
    true_s = np.arange(int(seconds * 250) // packet * packet).reshape(-1, packet) / 250
    unpacking_s = np.cumsum(random.choice(spacings_us, true_s.shape) * 1e-6, axis=1)
    stamps = true_s[:, -1:] + random.uniform(0, 0.002, (len(true_s), 1)) + unpacking_s
    return Sender(info, *(np.delete(times, lost_packets, axis=0).ravel() for times in (stamps, true_s)), packet)


@pytest.mark.parametrize("declared_hz", [250, 0])
@pytest.mark.parametrize("spacings_us", [[21, 24, 26, 60], [25], [40, 41]])
@pytest.mark.parametrize("packet", [2, 4, 12, 120, 250])
def test_stamps_of_arrival_in_bursts_are_not_the_sampling_grid(tmp_path, packet, spacings_us, declared_hz):
    sender = in_bursts(replace(EEG, rate_hz=declared_hz), packet, 10, spacings_us)
    streams, fed, incidents = recorded_both_ways(tmp_path, sender)
    within_s = 0.005 + packet * np.mean(spacings_us) * 1e-6
    for stream in streams:
        assert (stream.info.rate_hz, stream.gaps) == (250, [])
        assert np.abs(stream.times - stream.values[:, -1]).max() < within_s
    assert len(fed) == len(sender.stamps) and np.abs(fed.times - fed.values[:, -1]).max() < within_s
    assert not {"gap", "clock_break"} & set(incidents)


@pytest.mark.parametrize("declared_hz", [250, 0])
@pytest.mark.parametrize(("packet", "bursts"), [(500, 2), (750, 4), (1250, 6)])
def test_bursts_that_are_seconds_apart_are_no_dropouts(tmp_path, packet, bursts, declared_hz):
    sender = in_bursts(replace(EEG, rate_hz=declared_hz), packet, packet * bursts / 250, [21, 24, 26, 60])
    eeg = as_labrecorder(tmp_path / "a.xdf", sender).stream()
    assert (eeg.info.rate_hz, eeg.gaps) == (250, [])


def test_a_dropout_between_bursts_is_still_a_gap(tmp_path):
    streams, _, incidents = recorded_both_ways(tmp_path, in_bursts(EEG, 12, 12, [21, 26, 60], range(120, 130)))
    assert [stream.gaps for stream in streams] == [[(1440, pytest.approx(0.48, abs=0.003))]] * 2
    assert incidents.count("gap") == 1


def test_a_stream_that_really_is_that_fast_keeps_its_rate_and_its_gaps(tmp_path):
    true_s = np.delete(np.arange(100_000), range(30_000, 30_100)) / 25_000
    eeg = as_labrecorder(tmp_path / "a.xdf", Sender(replace(EEG, rate_hz=25_000), true_s, true_s, 500)).stream()
    assert (eeg.info.rate_hz, eeg.gaps) == (25_000, [(30_000, pytest.approx(0.004))])


def sleeping_loop(seed, *, packet=1, steps=3000):
    """Steps of a program that means to send 100 samples a second, oversleeps, and now and then wakes 5-12 ms late."""
    random = np.random.default_rng(seed)
    steps_s = random.normal(0.0107, 0.0004, (steps, packet)).sum(axis=1)
    return steps_s + (random.random(steps) < 0.007) * random.uniform(0.005, 0.012, steps)


@pytest.mark.parametrize("packet", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_sender_that_wanders_has_only_its_true_gaps(tmp_path, seed, packet):
    steps_s = sleeping_loop(seed, packet=packet, steps=4000 // packet)
    steps_s[[2000 // packet, 3000 // packet]] += [0.15, 4.0]
    stamps = (np.cumsum(steps_s)[:, None] + np.arange(1 - packet, 1) / 100).ravel()
    streams, fed, incidents = recorded_both_ways(tmp_path, Sender(replace(EEG, rate_hz=100), stamps, stamps, packet))
    for stream in streams:
        assert stream.info.rate_hz == pytest.approx(93, abs=1)
        assert stream.gaps == [(2000, pytest.approx(0.15, abs=0.02)), (3000, pytest.approx(4, abs=0.02))]
        assert np.abs(stream.times - stream.values[:, -1]).max() < 0.025
    assert incidents.count("gap") == 2 and np.abs(fed.times - fed.values[:, -1]).max() < 0.04


def test_a_wandering_sender_whose_clock_is_reset_in_a_pause_has_one_gap(tmp_path):
    true_s = np.cumsum(sleeping_loop(0)) + 40 * (np.arange(3000) >= 1500)

    class Restarted(Sender):
        def packets(self):
            for packet in super().packets():
                yield replace(packet, stamps=packet.stamps - 4900 * (packet.arrival_s > START_S + 50))

    sender = Restarted(replace(EEG, rate_hz=100), true_s, true_s)
    session = as_labrecorder(tmp_path / "a.xdf", sender, offset=lambda now_s: 4900.0 if now_s > START_S + 50 else 1e-5)
    assert session.stream().gaps == [(1500, pytest.approx(40, abs=0.03))]


@pytest.mark.parametrize("count", [500, 20_000])
@pytest.mark.parametrize("loss", [0.0, 0.02])
def test_an_amplifiers_jitter_is_never_taken_for_wander(count, loss):
    for seed in range(20):
        random = np.random.default_rng(seed)
        true_s = np.flatnonzero(random.random(count) >= loss) / 250
        assert wandering_pause_s(true_s + random.exponential(0.0002, len(true_s))) is None
        arrivals_s = true_s[::12] + random.uniform(0, 0.01, len(true_s[::12]))
        assert wandering_pause_s(np.interp(np.arange(len(true_s)) / 12, range(len(arrivals_s)), arrivals_s)) is None


HOLES = {
    "short": lambda true_s: true_s % 1.2 > 0.8,
    "long": lambda true_s: true_s % 4 >= 2,
    "most of the time": lambda true_s: true_s % 10 >= 1,
    "single frames": lambda true_s: np.random.default_rng(1).random(len(true_s)) < 0.2,
}


@pytest.mark.parametrize("declared_hz", [30, 0])
@pytest.mark.parametrize("jitter_s", [0.0, 0.002])
@pytest.mark.parametrize("holes", HOLES)
def test_holes_in_a_cameras_frames_are_no_lower_rate(tmp_path, holes, jitter_s, declared_hz):
    true_s = np.arange(900) / 30
    stamps = (true_s + np.random.default_rng(0).uniform(-jitter_s, jitter_s, 900))[~HOLES[holes](true_s)]
    streams, fed, _ = recorded_both_ways(tmp_path, Sender(replace(CAMERA, rate_hz=declared_hz), stamps, stamps))
    for stream in streams:
        assert stream.info.rate_hz == pytest.approx(30, abs=0 if declared_hz else 0.15)
        np.testing.assert_allclose(stream.times, START_S + stamps, atol=2e-5, rtol=0)
        long_gaps = [sample for sample, missing_s in stream.gaps if missing_s > 2.5 / 30]
        assert long_gaps == (np.flatnonzero(np.diff(stamps) > 3.5 / 30) + 1).tolist()
    assert len(fed) == len(stamps)


def test_a_camera_that_really_is_slower_than_it_declares_is_believed(tmp_path):
    stamps = np.arange(300) / 15 + np.random.default_rng(0).uniform(0, 0.004, 300)
    for stream in recorded_both_ways(tmp_path, Sender(CAMERA, stamps, stamps))[0]:
        assert (stream.info.rate_hz, stream.gaps) == (15, [])


@pytest.mark.parametrize("first_number", [1, 101])
def test_a_ganglion_with_firmware_2_loses_exactly_what_its_package_numbers_skip(first_number):
    numbers = np.tile(np.append(0, np.repeat(np.arange(first_number, first_number + 100), 2)), 8)
    kept = np.delete(np.arange(len(numbers)), np.r_[603, 802:807, 1010:1014, 1204:1207])
    stamps = kept / 200 + np.random.default_rng(0).uniform(0, 0.004, len(kept))
    expected = np.diff(kept, prepend=-1) - 1
    np.testing.assert_array_equal(count_losses(stamps, numbers[kept]), expected)
    live = LossDetector(stamps[:400], numbers[:400])
    chunks = [live.lost_before(stamps[at : at + 7], numbers[kept][at : at + 7]) for at in range(0, len(kept), 7)]
    np.testing.assert_array_equal(np.concatenate(chunks), expected)


def test_smoothed_stamps_that_drift_by_a_millisecond_keep_a_short_lost_packet_as_a_gap(tmp_path):
    drift_s = np.cumsum(np.random.default_rng(0).normal(0, 5e-5, 600))
    stamps = np.delete(np.arange(600 * 6).reshape(-1, 6) / 250 + drift_s[:, None], 300, axis=0).ravel()
    for stream in recorded_both_ways(tmp_path, Sender(EEG, stamps, stamps, 6))[0]:
        assert stream.gaps == [(1800, pytest.approx(0.024, abs=0.002))]


def test_a_pulse_wave_is_a_sampled_signal_whose_rate_is_measured_and_whose_dropouts_are_gaps(tmp_path):
    info = StreamInfo("Amp", "PPG", 0, ("pulse", "Truth aux"), format="double64")
    streams = recorded_both_ways(tmp_path, in_bursts(info, 10, 12, [21, 26, 60], [200]))[0]
    assert [(stream.info.type, stream.info.rate_hz) for stream in streams] == [("PPG", 250)] * 2
    assert [stream.gaps for stream in streams] == [[(2000, pytest.approx(0.04, abs=0.003))]] * 2


@pytest.mark.parametrize(("declared_hz", "unit", "per_second"), [(0, "s", 1), (1, "ms", 1000), (0, "", 1000)])
def test_heartbeats_are_in_seconds_at_their_times_and_get_no_rate(tmp_path, declared_hz, unit, per_second):
    intervals_s = np.random.default_rng(0).normal(1, 0.03, 40)

    class Strap(Sender):
        def packets(self):
            for packet, interval_s in zip(super().packets(), intervals_s, strict=True):
                yield replace(packet, values=np.array([[interval_s * per_second]]))

    info = StreamInfo("Amp", "Beats", declared_hz, ("interval",), (unit,), "double64")
    beats_s = np.cumsum(intervals_s)
    streams, _, incidents = recorded_both_ways(tmp_path, Strap(info, beats_s, beats_s))
    for stream in streams:
        assert (stream.info.type, stream.info.rate_hz, stream.info.units) == ("Beats", 0, ("s",))
        np.testing.assert_allclose(stream.times, START_S + beats_s, atol=2e-5, rtol=0)
        np.testing.assert_allclose(stream.column("interval"), intervals_s)
    assert not incidents
