import numpy as np
import pygame
import pytest

from simulator.display import Input, RatingPicker
from simulator.display.text.screens import ACCENT
from simulator.pages import Scale, ScalePage


def feed(picker, steerings):
    answers = [picker.update([], steering, 0.1) for steering in steerings]
    return next((answer for answer in answers if answer is not None), None)


def test_a_digit_answers_at_once_and_other_keys_do_not():
    picker = RatingPicker()
    assert picker.update([Input("key", "0"), Input("key", "x"), Input("key", "")], 0, 0.1) is None
    assert picker.update([Input("key", "7")], 0, 0.1) == 7


def test_arrows_choose_and_their_steering_is_ignored():
    picker = RatingPicker()
    picker.update([Input("key", "right")] * 6, 0, 0.1)
    assert feed(picker, [0.3, 0.1] + [0] * 50) is None
    assert picker.update([Input("key", "return")], 0, 0.1) == 9


def test_the_wheel_chooses_and_a_button_answers():
    picker = RatingPicker(hold_s=None)
    assert feed(picker, [0] + [-0.24] * 100) is None
    assert picker.update([Input("button", "3")], -0.24, 0.1) == 3


def test_holding_the_wheel_answers_even_on_a_boundary():
    assert feed(RatingPicker(), [0, 0.24] + [0.29, 0.31] * 20) == 7


@pytest.mark.parametrize("steerings", [[0], [0.3], [0.4, 0.3, 0.1, 0.0], [0, 0.01, -0.01]])
def test_a_sleeping_subject_gives_no_answer(steerings):
    assert feed(RatingPicker(), steerings + steerings[-1:] * 100) is None


@pytest.mark.parametrize("point", [1, 5, 9])
def test_clicking_the_highlighted_box_answers_with_its_number(window, point):
    window.draw_page(ScalePage("Sleepy?", ("",) * 9), selected=point)
    xs, ys = np.nonzero((pygame.surfarray.array3d(window.picture) == ACCENT).all(axis=2))
    assert RatingPicker().update([Input("click", x=xs.mean() / 160, y=ys.mean() / 120)], 0, 0.1) == point


def keys(*names):
    return [Input("key", name) for name in names]


def test_a_scale_takes_no_answer_until_one_is_chosen():
    picker = RatingPicker(Scale(4, 0))
    assert picker.update(keys("space", "7"), 0, 0.1) is None
    assert picker.update(keys("right", "space"), 0, 0.1) == 2


def test_a_digit_only_chooses_where_a_second_may_follow():
    picker = RatingPicker(Scale(11, 0))
    assert picker.update(keys("1"), 0, 0.1) is None
    assert picker.update(keys("0", "return"), 0, 0.1) == 10


def test_a_line_is_answered_by_a_held_arrow_a_click_or_a_trembling_wheel():
    line = Scale(101, 0, numbered=False, line=True)
    picker = RatingPicker(line)
    picker.update(keys("left"), 0, 1.25, key_direction=-1)
    assert picker.update(keys("space"), 0, 0.1) == 15
    assert RatingPicker(line).update([Input("click", x=0.85, y=0.5)], 0, 0.1) == 100
    assert feed(RatingPicker(line), [0] + [0.24, 0.25] * 200) in (75, 76)
