import pygame
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.display import missing_glyphs
from simulator.display.text import fonts
from simulator.display.text.layout import fit, wrap
from simulator.display.text.runs import split_runs


def within(count):
    return lambda line: len(line) <= count


def test_lines_break_between_words():
    assert wrap("keep to the third lane", within(10)) == ["keep to", "the third", "lane"]


def test_chinese_breaks_anywhere_but_before_punctuation():
    assert wrap("保持车道。请注意", within(4)) == ["保持车", "道。请注", "意"]


def test_a_word_longer_than_a_line_is_cut_but_keeps_its_marks():
    assert wrap("กิกิกิ", within(3)) == ["กิ"] * 3


def test_long_text_shrinks_to_fit_and_loses_nothing():
    text = "Keep to the third lane. " * 30
    block = fit(text, 400, 200, 40)
    assert block.width <= 400 and block.height <= 200
    assert " ".join(line for line, _ in block.lines) == text.strip()
    assert fit("Keep", 400, 200, 40).size_px == 40


@given(st.text("aZ 9.\n\t\0\u200d\u0301אع中😀", max_size=30))
def test_any_text_stays_within_its_box(text):
    block = fit(text, 200, 300, 20)
    surface = pygame.Surface((400, 400), pygame.SRCALPHA, 32)
    block.draw(surface, 200, 50, (255, 255, 255))
    ink = surface.get_bounding_rect()
    assert not ink or pygame.Rect(95, 40, 210, 320).contains(ink)


def test_right_to_left_text_keeps_numbers_and_latin_words_forwards():
    runs = split_runs("אב 4.5 גד Enter key", right_to_left=True)
    assert [(run.text.strip(), run.right_to_left) for run in runs] == [
        ("Enter key", False),
        ("גד", True),
        ("4.5", False),
        ("אב", True),
    ]


def test_arabic_letters_join():
    if missing_glyphs("س"):
        pytest.skip("no Arabic font is installed")
    assert fit("سسسس", 900, 90, 40).width < 0.9 * 4 * fit("س", 900, 90, 40).width


def test_only_characters_that_no_font_has_are_missing():
    assert missing_glyphs("Müde?\n\u200f Ωж \u0378\u0378") == "\u0378"


def test_each_run_is_set_in_a_font_that_has_it():
    line = "".join(c for c in "Lane 车道 полоса นอน" if not missing_glyphs(c))
    runs = split_runs(line, right_to_left=False)
    assert "".join(run.text for run in runs) == line
    assert all(fonts.has_glyphs(run.font_file, run.text) for run in runs)
