import math

import pytest

from simulator import road
from simulator.vehicle import STEP_S, Vehicle


def hold(vehicle, steering, duration_s):
    return [vehicle.step(steering) for _ in range(round(duration_s / STEP_S))]


def test_a_centred_wheel_goes_straight_at_100_km_h():
    state = hold(Vehicle(distance_m=500.0), 0.0, 36)[-1]
    assert state.distance_m == pytest.approx(1500)
    assert state.deviation == 0


def test_full_lock_turns_right_at_a_fifth_of_a_radian_a_second_after_a_lag():
    states = hold(Vehicle(), 1.0, 0.7)
    assert states[0].heading_rad / STEP_S < 0.03
    assert (states[-1].heading_rad - states[-2].heading_rad) / STEP_S == pytest.approx(0.2, rel=0.02)
    assert states[-1].deviation > 0


@pytest.mark.parametrize("side", [-1, 1])
def test_kerbs_keep_the_car_on_the_road_and_let_it_steer_away(side):
    vehicle = Vehicle()
    states = hold(vehicle, side, 60)
    assert all(road.CAR_WIDTH / 2 <= s.position <= road.WIDTH - road.CAR_WIDTH / 2 for s in states)
    assert abs(states[-1].heading_rad) < 1e-6
    assert side * (states[-1].position - hold(vehicle, -0.5 * side, 1.5)[-1].position) > 10


@pytest.mark.parametrize(("given", "used"), [(3.0, 1.0), (-math.inf, -1.0), (math.nan, 0.0)])
def test_impossible_steering_is_limited(given, used):
    assert Vehicle().step(given) == Vehicle().step(used)
