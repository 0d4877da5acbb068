from dataclasses import replace
from functools import cache

import numpy as np
import pygame
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator import road
from simulator.display.scene.camera import EYE_HEIGHT_M, Camera
from simulator.display.scene.ground import DASH_PERIOD_M
from simulator.display.scene.view import View
from simulator.vehicle import VehicleState

SIZE = (640, 360)
CAMERA = Camera(*SIZE)
ROW = CAMERA.horizon + 80


@cache
def view(size, night):
    pygame.font.init()
    return View(size, night=night)


def frame(state, *, size=SIZE, night=False, warning=False, under=(0, 0, 0)):
    surface = pygame.Surface(size, 0, 32)
    surface.fill(under)
    view(size, night).draw(surface, state)
    if warning:
        view(size, night).draw_warning(surface)
    return pygame.surfarray.array3d(surface).swapaxes(0, 1).astype(int)


def median_x(state):
    pixels = frame(state)[ROW]
    yellowness = np.maximum(pixels[:, 0] - pixels[:, 2] - 25, 0) * (pixels[:, 0] > pixels[:, 1] + 8)
    return np.average(np.arange(SIZE[0]) + 0.5, weights=yellowness)


@pytest.mark.parametrize("position", [110, 148, road.LANE_CENTRE, 190])
@pytest.mark.parametrize("heading_rad", [-0.05, 0, 0.05])
def test_the_median_is_where_perspective_puts_it(position, heading_rad):
    beside_m = (road.WIDTH / 2 - position) * road.METRES_PER_UNIT
    expected = SIZE[0] / 2 + beside_m * 80.5 / EYE_HEIGHT_M - CAMERA.focal_px * np.tan(heading_rad)
    assert median_x(VehicleState(position=position, heading_rad=heading_rad)) == pytest.approx(expected, abs=0.5)


def test_markings_move_by_fractions_of_a_pixel():
    steps = np.diff([median_x(VehicleState(position=162 + 0.07 * step)) for step in range(12)])
    assert np.all((steps < 0) & (steps > -0.6))


def test_dashes_come_towards_the_driver_with_distance():
    column = round(SIZE[0] / 2 + 2.0 * 80.5 / EYE_HEIGHT_M)
    depth_m = CAMERA.focal_px * EYE_HEIGHT_M / 80.5
    painted = [
        frame(VehicleState(distance_m=5 * DASH_PERIOD_M - depth_m + along_m))[ROW, column, 0] > 200
        for along_m in (1, 3.5, 5.5, 11, 13)
    ]
    assert painted == [True, True, False, False, True]


def test_far_dashes_do_not_flicker():
    rows = slice(CAMERA.horizon + 1, CAMERA.horizon + 5)
    frames = [frame(VehicleState(distance_m=0.46 * step))[rows, 316:328] for step in range(12)]
    assert np.abs(np.diff(frames, axis=0)).max() <= 8


def test_a_frame_does_not_depend_on_the_frames_before_it():
    view.cache_clear()
    state = VehicleState(1234.5, 170, 0.02, 0.3)
    first = frame(state)
    frame(VehicleState(99_000, 20, -0.4, -1), warning=True)
    assert np.array_equal(frame(state), first)


@given(st.floats(-1e4, 1e7), st.floats(-5000, 5000), st.floats(-4, 4), st.floats(-2, 2))
def test_any_state_paints_every_pixel(distance_m, position, heading_rad, steering):
    state = VehicleState(distance_m, position, heading_rad, steering)
    assert np.array_equal(frame(state, size=(200, 120)), frame(state, size=(200, 120), under=(255, 0, 255)))


@pytest.mark.parametrize("size", [(160, 120), (161, 701), (1201, 151)])
@pytest.mark.parametrize("night", [False, True])
def test_any_aspect_is_filled(size, night):
    state = VehicleState()
    over_black = frame(state, size=size, night=night)
    assert np.array_equal(over_black, frame(state, size=size, night=night, under=(255, 0, 255)))


def test_at_night_only_the_road_ahead_is_lit():
    night = frame(VehicleState(), night=True)
    assert night.mean() < frame(VehicleState()).mean() / 3
    assert night[ROW, SIZE[0] // 2].sum() > 3 * night[ROW, 0].sum()


def test_the_warning_leaves_the_lane_in_view():
    changed = (frame(VehicleState(), warning=True) != frame(VehicleState())).any(axis=2)
    assert changed.mean() > 0.08
    assert not changed[CAMERA.horizon : CAMERA.ground_end, 20:-20].any()


@pytest.mark.parametrize("steering", [-0.5, 0.5])
def test_the_wheel_turns_the_way_it_is_steered(steering):
    pixels = frame(replace(VehicleState(), steering=steering))[CAMERA.ground_end :]
    _, columns = np.nonzero((pixels == (226, 180, 70)).all(axis=2))
    assert np.sign(columns.mean() - SIZE[0] / 2) == np.sign(steering)
