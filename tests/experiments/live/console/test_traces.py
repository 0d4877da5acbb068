import numpy as np
import pytest

from acquisition.streams import EEG, VEHICLE, Chunk, StreamInfo
from experiments.live.console.traces import Trace

pytestmark = pytest.mark.slow


def alpha(rate_hz, channels=2, seconds=12, offset_uv=0.0):
    """10 Hz at 20 µV, whose power is 200 µV²."""
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    values = np.tile(offset_uv + 20 * np.sin(2 * np.pi * 10 * times)[:, None], channels)
    return Trace(StreamInfo("amp", EEG, rate_hz, tuple(f"E{i}" for i in range(channels)))), Chunk(times, values)


@pytest.mark.parametrize(("rate_hz", "channels"), [(64, 1), (128, 14), (250, 32), (1000, 64)])
def test_any_rate_is_thinned_and_keeps_its_band_power_but_not_its_offset(rate_hz, channels):
    trace, chunk = alpha(rate_hz, channels, offset_uv=40_000)
    trace.push(chunk)
    assert len(trace.shown) <= 1300
    assert np.abs(trace.shown.values).max() == pytest.approx(20, rel=0.1)
    powers = trace.band_powers_uv2(trace.channels)
    assert powers.pop("alpha") == pytest.approx(200, rel=0.03)
    assert max(powers.values()) < 1


def test_what_is_shown_does_not_depend_on_the_chunks():
    (whole, chunk), (pieces, _) = alpha(1000), alpha(1000)
    whole.push(chunk)
    for start in range(0, len(chunk), 37):
        pieces.push(chunk[start : start + 37])
    np.testing.assert_array_equal(pieces.shown.times, whole.shown.times)
    np.testing.assert_allclose(pieces.shown.values, whole.shown.values, atol=1e-9)


def test_a_channel_comes_back_after_missing_samples():
    trace, chunk = alpha(250, offset_uv=40_000)
    chunk.values[1000:1500, 0], chunk.values[1200, 1] = np.nan, np.inf
    for start in range(0, len(chunk), 110):
        trace.push(chunk[start : start + 110])
    times, values = trace.shown.times, trace.shown.values
    np.testing.assert_array_equal(np.isnan(values[:, 0]), (times >= 4) & (times < 6))
    np.testing.assert_allclose(values[-100:, 0], values[-100:, 1], atol=0.1)


def test_a_gap_breaks_the_line():
    trace, chunk = alpha(250)
    trace.push(chunk[(chunk.times < 5) | (chunk.times > 7)])
    (hole_s,) = trace.shown.times[np.isnan(trace.shown.values).all(axis=1)]
    assert 5 < hole_s < 7


def test_lane_position_is_not_high_passed():
    trace = Trace(StreamInfo("car", VEHICLE, 100, ("position", "deviation")))
    trace.push(Chunk(np.arange(1000) / 100, np.tile([170.0, 8.0], (1000, 1))))
    assert trace.shown.values.tolist() == [[8.0]] * 200
