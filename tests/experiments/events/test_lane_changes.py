import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from experiments.events.lane_changes import find_lane_changes


def from_nearest_lane(position_m, width_m=3.5):
    return (position_m + width_m / 2) % width_m - width_m / 2


def there_and_back(times, width_m=3.5):
    return from_nearest_lane(np.interp(times, [20, 24, 60, 64], [0, width_m, width_m, 0]), width_m)


@pytest.mark.parametrize(("rate_hz", "width_m"), [(60, 3.5), (10, 2.75), (2, 3.5), (100, 4.5)])
def test_each_jump_of_a_lanes_width_is_a_lane_change_with_three_seconds_on_either_side(rate_hz, width_m):
    times = np.arange(0, 100, 1 / rate_hz)
    to_the_edge_s = 4 * 0.875 / width_m
    expected = np.array([[17 + to_the_edge_s, 27 - to_the_edge_s]]) + np.array([[0], [40]])
    np.testing.assert_allclose(find_lane_changes(times, there_and_back(times, width_m)), expected, atol=1.01 / rate_hz)


def test_a_jump_that_was_smoothed_or_not_seen_is_found():
    times = np.arange(0, 100, 1 / 50)
    offset_m = there_and_back(times)
    assert len(find_lane_changes(times, uniform_filter1d(offset_m, 15))) == 2
    assert len(find_lane_changes(times, np.where(np.abs(offset_m) > 1.2, np.nan, offset_m))) == 2


@pytest.mark.parametrize(("last_m", "changes"), [(0, 0), (3.5, 1)])
def test_riding_along_the_line_is_a_lane_change_only_if_it_ends_in_the_other_lane(last_m, changes):
    times = np.arange(0, 40, 1 / 50)
    position_m = np.interp(times, [10, 13, 14, 15, 18], [0, 2.0, 1.6, 2.0, last_m])
    assert len(find_lane_changes(times, from_nearest_lane(position_m))) == changes


def test_swerving_and_being_put_back_in_the_centre_are_no_lane_changes():
    times = np.arange(0, 60, 1 / 50)
    assert not find_lane_changes(times, 3 * np.sin(2 * np.pi * 0.2 * times))
    assert not find_lane_changes(times, times % 10 / 2)
    assert not find_lane_changes(times, np.where(times % 20 < 10, 1.2, -999))
    assert not find_lane_changes(times[:0], times[:0])


def test_a_lane_change_at_either_end_of_a_recording_reaches_to_that_end():
    times = np.arange(0, 100, 1 / 50)
    kept = (times >= 21.5) & (times <= 62.5)
    first, last = find_lane_changes(times[kept], there_and_back(times)[kept])
    assert (*first, *last) == pytest.approx((18.5, 26, 58, 65.5), abs=0.03)


def test_spikes_of_noise_are_no_lane_changes_but_a_swerve_of_two_seconds_is():
    times = np.arange(0, 3600, 1 / 10)
    assert not find_lane_changes(times, np.random.default_rng(0).normal(0, 0.56, len(times)))
    assert len(find_lane_changes(times, from_nearest_lane(np.interp(times, [20, 22], [0, 3.5])))) == 1
