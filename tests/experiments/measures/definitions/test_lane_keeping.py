import numpy as np
import pytest

from acquisition.session import Stream
from acquisition.streams import VEHICLE, Event, StreamInfo
from experiments.events.periods import ALWAYS, find_pauses, find_periods
from experiments.measures.definitions.lane_keeping import summarise
from experiments.measures.signals import lane_and_wheel
from experiments.measures.signals.stretches import find_stretches

RATE = 100.0
TIMES = np.arange(12_000) / RATE
UNITS_PER_M = 16


def vehicle(deviation_m, steering=0.0, unit="full lock", times=TIMES, **more):
    columns = {"deviation": deviation_m * UNITS_PER_M, "steering": steering + 0 * times, **more}
    info = StreamInfo("car", VEHICLE, RATE, tuple(columns), ("road units", unit, *["flag"] * len(more)))
    return Stream.from_array(info, times, np.column_stack(list(columns.values())))


def measured(stream, events=(), spans=(ALWAYS,)):
    return summarise(find_stretches(stream, find_periods(events, 120), find_pauses(events, 120), []), spans)


def sine(hz):
    return np.sin(2 * np.pi * hz * TIMES)


def test_a_sine_gives_its_closed_form_lane_measures():
    found = measured(vehicle(1.75 * sine(0.1)))
    assert found.lane_sd_m == pytest.approx(1.75 / np.sqrt(2))
    assert found.driving_error_m == pytest.approx(3.5 / np.pi, rel=1e-4)
    assert found.out_of_lane_percent == pytest.approx(200 / 3, abs=0.2)
    assert (found.departures, found.departures_per_h, found.driven_min) == (24, 720, 2)


def test_uneven_frames_weigh_by_their_time():
    times = np.concatenate([np.arange(0, 60, 1 / 150), np.arange(60, 120, 1 / 50)])
    found = measured(vehicle(np.where(times < 60, 0.1, 0.7), times=times))
    assert (found.driving_error_m, found.driven_min) == pytest.approx((0.4, 2), abs=1e-3)


def test_time_to_line_crossing_is_the_room_left_over_the_lateral_speed():
    deviation_m, speed_m_s = 0.5 * sine(0.1), 0.1 * np.pi * np.cos(0.2 * np.pi * TIMES)
    exact = np.where(speed_m_s > 0, 0.875 - deviation_m, -0.875 - deviation_m) / speed_m_s
    found = lane_and_wheel.time_to_line_crossing(deviation_m, RATE)
    np.testing.assert_allclose(found[exact < 20], exact[exact < 20], rtol=0.01)
    assert measured(vehicle(deviation_m)).line_crossing_s == pytest.approx(np.percentile(exact, 15), rel=0.01)
    assert np.isnan(measured(vehicle(0 * TIMES)).line_crossing_s)


@pytest.mark.parametrize(
    ("amplitude_deg", "hz", "large", "small"),
    [(2.0, 0.2, 24, 24), (1.4, 0.2, 0, 24), (0.04, 0.2, 0, 0), (5.0, 1.5, 0, 180)],
)
@pytest.mark.parametrize(("unit", "per_degree"), [("full lock", 1 / 90), ("deg", 1), ("rad", np.pi / 180)])
def test_a_sine_reverses_twice_a_cycle_if_its_filtered_swing_passes_the_gap(
    amplitude_deg, hz, large, small, unit, per_degree
):
    found = measured(vehicle(0 * TIMES, amplitude_deg * per_degree * sine(hz), unit))
    assert (found.large_reversals_per_min, found.small_reversals_per_min) == pytest.approx((large, small), abs=1)


def test_a_microsleep_needs_a_second_of_still_wheel_with_the_car_out_and_not_returning():
    excursion_m = np.interp(TIMES, [10, 14, 16], [0, 1.75, 0])
    (stretch,) = find_stretches(vehicle(excursion_m), [], [], [])
    ((onset_s, end_s),) = stretch.microsleeps
    assert onset_s == pytest.approx(12, abs=0.02)
    assert 14 <= end_s < 14.5
    assert measured(vehicle(excursion_m, 0.1 * sine(1))).microsleeps == 0
    assert measured(vehicle(excursion_m / 2.1)).microsleeps == 0
    assert measured(vehicle(np.interp(TIMES, [10, 10.2, 20], [0, 1.75, 0]))).microsleeps == 0


def test_only_driving_counts_by_the_flag_or_else_by_blocks_and_pauses():
    parked = (TIMES >= 30) & (TIMES < 90)
    deviation_m = np.where(parked, 3.0, 0.1)
    events = [
        Event(0, "block_start", details={"kind": "drive"}),
        Event(30, "block_start", details={"kind": "break"}),
        Event(60, "block_start", details={"kind": "drive"}),
        Event(60, "pause"),
        Event(90, "resume"),
    ]
    for found in (measured(vehicle(deviation_m, driving=~parked)), measured(vehicle(deviation_m), events)):
        assert (found.driven_min, found.departures, found.driving_error_m) == pytest.approx((1, 0, 0.1))


def test_no_stretch_spans_a_gap_and_parts_add_up_to_the_whole():
    stream = vehicle(1.75 * sine(0.1), 0.1 * sine(0.2), times=TIMES + 50 * (TIMES >= 60))
    assert [len(stretch.times) for stretch in find_stretches(stream, [], [], [])] == [6000, 6000]
    assert sum(measured(stream, spans=[span]).departures for span in [(0, 32), (32, 200)]) == 24


def test_without_steering_its_measures_are_unknown_rather_than_zero():
    found = measured(vehicle(1.75 * sine(0.1), np.nan))
    assert found.departures == 24
    assert np.isnan([found.microsleeps, found.large_reversals_per_min]).all()
