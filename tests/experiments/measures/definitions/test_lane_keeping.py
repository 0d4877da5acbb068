from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from acquisition.session import Session, Stream
from acquisition.streams import VEHICLE, Event, StreamInfo
from experiments.events.periods import ALWAYS
from experiments.measures.definitions.lane_keeping import MEASURE, summarise
from experiments.measures.derived import lane_and_wheel
from experiments.measures.derived.driving import DrivingStretch, stretches_of
from experiments.measures.measure import Scope

RATE = 100.0
TIMES = np.arange(12_000) / RATE
UNITS_PER_M = 16


def vehicle(deviation_m, steering=0.0, unit="full lock", times=TIMES, rate=RATE, lane_unit="road units", **more):
    columns = {"deviation": deviation_m * UNITS_PER_M, "steering": steering + 0 * times, **more}
    info = StreamInfo("car", VEHICLE, rate, tuple(columns), (lane_unit, unit, *["flag"] * len(more)))
    return Stream.from_array(info, times, np.column_stack(list(columns.values())))


def session(stream, events=()):
    return Session(Path("drive.csv"), (stream,), tuple(events))


def measured(stream, events=(), spans=(ALWAYS,)):
    return summarise(stretches_of(session(stream, events)), spans)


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
    (stretch,) = stretches_of(session(vehicle(excursion_m)))
    ((onset_s, end_s),) = stretch.microsleeps
    assert onset_s == pytest.approx(12, abs=0.02)
    assert 14 <= end_s < 14.5
    assert measured(vehicle(excursion_m, 0.1 * sine(1))).microsleeps == 0
    assert measured(vehicle(excursion_m / 2.1)).microsleeps == 0
    assert measured(vehicle(np.interp(TIMES, [10, 10.2, 20], [0, 1.75, 0]))).microsleeps == 0


@pytest.mark.parametrize(("samples", "microsleeps"), [(100, 0), (101, 1)])
def test_a_microsleep_spans_a_whole_second_from_its_first_sample_to_its_last(samples, microsleeps):
    assert len(lane_and_wheel.microsleeps(np.ones(samples), np.zeros(samples), RATE)) == microsleeps


def test_a_microsleep_begins_when_the_wheel_goes_still():
    fighting = np.where(TIMES < 15, 0.2 * np.sign(sine(2) + 1e-6), 0)
    (stretch,) = stretches_of(session(vehicle(np.interp(TIMES, [10, 20, 20.01], [0, 3.5, 0]), fighting)))
    np.testing.assert_allclose(stretch.microsleeps, [[15, 20.01]], atol=0.011)


def test_the_time_to_line_crossing_is_the_15th_percentile():
    stretch = DrivingStretch.measure(RATE, TIMES[:101], 0 * TIMES[:101], None)
    assert summarise([replace(stretch, crossing_s=np.arange(101.0))], [ALWAYS]).line_crossing_s == 15


@pytest.mark.parametrize(("hz", "gap_deg", "column"), [(0.6, 3.0, "large"), (2.0, 0.1, "small")])
@pytest.mark.parametrize(("share", "counted"), [(0.9, False), (1.1, True)])
def test_at_its_cut_off_a_swing_is_halved_before_it_meets_the_gap(hz, gap_deg, column, share, counted):
    found = measured(vehicle(0 * TIMES, share * gap_deg * sine(hz), "deg"))
    assert getattr(found, f"{column}_reversals_per_min") == pytest.approx(120 * hz if counted else 0, abs=1.5)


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
    assert [len(stretch.times) for stretch in stretches_of(session(stream))] == [6000, 6000]
    assert sum(measured(stream, spans=[span]).departures for span in [(0, 32), (32, 200)]) == 24


def test_without_steering_its_measures_are_unknown_rather_than_zero():
    found = measured(vehicle(1.75 * sine(0.1), np.nan))
    assert found.departures == 24
    assert np.isnan([found.microsleeps, found.large_reversals_per_min]).all()


WEAVING_M = 0.3 * sine(0.1)
SDLP_M = 0.3 / np.sqrt(2)
STEERING = 0.05 * sine(0.2)
MICROSLEEPS = {"microsleeps", "microsleeps_per_h"}
REVERSALS = {"large_reversals_per_min", "small_reversals_per_min"}


def checked(stream):
    """The whole session's row, its empty columns, the reasons, and the episodes."""
    outcome = MEASURE.apply(session(stream), Scope())
    (row,) = outcome.by_part
    empty = {name for name, value in row.items() if np.isnan(value)}
    return row, empty, " ".join(problem.reason for problem in outcome.problems), outcome.tables.get("episodes")


@pytest.mark.parametrize("bias_m", [0, 0.2, 0.5, -0.5])
def test_a_sound_offset_gives_every_measure_and_no_warning_even_if_it_keeps_to_one_side(bias_m):
    row, empty, reasons, _ = checked(vehicle(WEAVING_M + bias_m, STEERING))
    assert (row["lane_sd_m"], row["lane_changes"], empty, reasons) == (pytest.approx(SDLP_M), 0, set(), "")


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unsigned_offset_gives_the_driving_error_but_no_sdlp(sign):
    row, empty, reasons, _ = checked(vehicle(sign * np.abs(WEAVING_M), STEERING))
    assert empty == {"lane_sd_m", "line_crossing_s", "lane_changes"} and "never changes its sign" in reasons
    assert row["driving_error_m"] == pytest.approx(0.6 / np.pi, rel=1e-3)


def test_lane_changes_are_counted_and_are_no_weaving_departures_or_microsleeps():
    position_m = WEAVING_M + np.interp(TIMES, [23, 27, 83, 87], [0, 3.5, 3.5, 0])
    row, empty, reasons, episodes = checked(vehicle((position_m + 1.75) % 3.5 - 1.75, STEERING / 10))
    assert (row["lane_changes"], row["departures"], row["microsleeps"], empty) == (2, 0, 0, set())
    assert row["lane_sd_m"] == pytest.approx(SDLP_M, rel=0.03)
    assert [episode["episode"] for episode in episodes] == ["lane change"] * 2
    assert row["driven_min"] * 60 == pytest.approx(120 - sum(episode["duration_s"] for episode in episodes), abs=0.05)
    assert reasons == "2 lane change(s) are left out of the lane measures."


def test_a_lane_change_counts_in_the_part_that_holds_its_middle():
    position_m = WEAVING_M + np.interp(TIMES, [63, 67], [0, 3.5])
    drive = session(vehicle((position_m + 1.75) % 3.5 - 1.75, STEERING))
    rows = MEASURE.apply(drive, Scope([[(0, 62)], [(62, 120)]])).by_part
    assert [row["lane_changes"] for row in rows] == [0, 1]


def test_a_departure_that_is_under_way_at_the_end_lasts_to_the_end_of_the_last_sample():
    (stretch,) = stretches_of(session(vehicle(np.where(TIMES < 100, 0, 1.0))))
    np.testing.assert_allclose(stretch.departures, [[100, 120]])


@pytest.mark.parametrize(("kind", "warned"), [("drive", True), ("pvt", False)])
def test_a_car_that_was_never_driven_is_warned_of_only_if_the_protocol_has_a_drive(kind, warned):
    parked = replace(
        session(vehicle(0 * TIMES, driving=0 * TIMES)), metadata={"protocol": {"blocks": [{"kind": kind}]}}
    )
    assert bool(MEASURE.check(parked, Scope())) == warned


def test_a_long_stay_in_the_next_lane_of_a_fixed_offset_is_warned_of():
    position_m = WEAVING_M + np.interp(TIMES, [23, 27, 53, 57], [0, 3.5, 3.5, 0])
    assert "a lane's width off centre for 27 s" in checked(vehicle(position_m, STEERING))[2]


@pytest.mark.parametrize(
    ("offset", "unit", "said"),
    [
        (WEAVING_M, "counts", "in counts"),
        (100 * WEAVING_M, "road units", "21.2 m from its lane's centre"),
        (WEAVING_M + 5.25, "road units", "5.25 m from its lane's centre"),
        (WEAVING_M / 16, "road units", "an SD of 0.013 m"),
        (0 * TIMES, "road units", "never varies"),
        (np.sign(WEAVING_M + 1e-3), "road units", "only 2 different values"),
    ],
    ids=["counts", "centimetres", "from the road's edge", "metres as road units", "zeros", "a flag"],
)
def test_what_cannot_be_metres_gives_no_measure(offset, unit, said):
    row, empty, reasons, episodes = checked(vehicle(offset, STEERING, lane_unit=unit))
    assert empty == set(row) and said in reasons and not episodes


def test_an_offset_from_the_lanes_edge_gives_sdlp_but_no_departures():
    row, empty, reasons, episodes = checked(vehicle(WEAVING_M + 1.75, STEERING))
    assert set(row) - empty == {"driven_min", "lane_sd_m", "lane_changes", *REVERSALS} and not episodes
    assert row["lane_sd_m"] == pytest.approx(SDLP_M) and "does not count from the lane's centre" in reasons


@pytest.mark.parametrize(("amplitude_m", "reasons"), [(0.95, ""), (1.75, "The car is out of lane 67% of the time.")])
def test_a_car_that_is_often_out_of_lane_is_warned_of(amplitude_m, reasons):
    _, empty, said, _ = checked(vehicle(amplitude_m * sine(0.05), STEERING))
    assert not empty and said.removesuffix(" Check the offset's --unit.") == reasons


def test_a_code_for_a_lost_lane_is_left_out():
    row, _, reasons, _ = checked(vehicle(np.where((TIMES >= 20) & (TIMES < 30), 999, WEAVING_M), STEERING))
    assert (row["lane_sd_m"], row["departures"], row["driven_min"]) == pytest.approx((SDLP_M, 0, 110 / 60))
    assert reasons.startswith("For 10 s")


def test_a_lane_that_is_mostly_unknown_is_warned_of():
    assert "on the 25% of the drive" in checked(vehicle(np.where(TIMES < 30, WEAVING_M, np.nan), STEERING))[2]


@pytest.mark.parametrize(
    ("steering", "unit", "said"),
    [(STEERING, "counts", "in counts"), (4000 * sine(0.2), "", "4,000°"), (0.0, "deg", "never varies")],
    ids=["counts", "too large", "zeros"],
)
def test_what_cannot_be_a_wheels_angle_gives_no_microsleeps_or_reversals(steering, unit, said):
    _, empty, reasons, episodes = checked(vehicle(1.75 * sine(0.05), steering, unit))
    assert empty == MICROSLEEPS | REVERSALS and said in reasons
    assert {episode["episode"] for episode in episodes} == {"lane departure"}


@pytest.mark.parametrize(("steering", "unit"), [(STEERING, "full lock"), (90 * STEERING, "degrees")])
def test_steering_without_a_unit_is_judged_by_its_range_and_that_is_said(steering, unit):
    row, _, reasons, _ = checked(vehicle(WEAVING_M, steering, ""))
    assert reasons.endswith(f"taken to be {unit}.") and row["large_reversals_per_min"] == pytest.approx(24, abs=1)


def test_a_slow_log_gives_sdlp_alone_and_an_impossibly_fast_one_nothing():
    row, empty, reasons, _ = checked(vehicle(WEAVING_M[::50], STEERING[::50], times=TIMES[::50], rate=2.0))
    assert empty == MICROSLEEPS | REVERSALS | {"line_crossing_s"} and "logged at 2 Hz" in reasons
    assert row["lane_sd_m"] == pytest.approx(SDLP_M)
    row, empty, reasons, _ = checked(vehicle(WEAVING_M, STEERING, times=TIMES / 100, rate=10_000.0))
    assert empty == set(row) and "10,000 Hz" in reasons


def test_a_log_of_5_hz_gives_every_measure():
    assert checked(vehicle(WEAVING_M[::20], STEERING[::20], times=TIMES[::20], rate=5.0))[1:3] == (set(), "")


def test_wakelanes_own_car_is_believed_though_it_lies_off_the_road_with_a_still_wheel():
    row, _, reasons, _ = checked(vehicle(np.minimum(TIMES, 4.5), driving=1 + 0 * TIMES))
    assert (row["departures"], row["microsleeps"], reasons) == (1, 1, "")
