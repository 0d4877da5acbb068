"""Wrapping text, shrinking it to fit a box and drawing it."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import pygame

from simulator.display.text import fonts
from simulator.display.text.runs import Run, clusters, reads_right_to_left, split_runs

_LINE_SPACING = 1.45
_BASELINE = 1.08
"""The height of a line, and of its baseline from its top, in font sizes."""
_SMALLEST_PX = 6
_SHRINK = 0.9
"""Text that does not fit is tried again at this share of its size."""
_MAY_CUT_WORDS_BELOW = 0.55
"""Text shrinks to keep its words whole, but only to this share of the wanted size."""
_LONGEST_WORD = 20
"""A word of this length or more, such as an address, is cut rather than make all the text small."""
# Punctuation that must not begin a line, and that must not end one.
_NEVER_FIRST = "、。，．！？：；）」』】》〉ー…,.!?:;)"  # noqa: RUF001
_NEVER_LAST = "（「『【《〈("  # noqa: RUF001


class Line(NamedTuple):
    text: str
    right_to_left: bool  # as its paragraph reads


@dataclass(frozen=True, slots=True)
class TextBlock:
    """Text that has been broken into lines at a font size."""

    lines: tuple[Line, ...]
    size_px: int

    @property
    def height(self) -> int:
        return round(len(self.lines) * self.size_px * _LINE_SPACING)

    @property
    def width(self) -> int:
        return max((_width(line, self.size_px) for line, _ in self.lines), default=0)

    def draw(self, surface: pygame.Surface, centre_x: float, top: float, colour: tuple[int, int, int]) -> None:
        """Draw the lines, each centred."""
        for number, line in enumerate(self.lines):
            baseline = top + (number * _LINE_SPACING + _BASELINE) * self.size_px
            pieces = self._render(line, colour)
            x = round(centre_x - sum(piece.get_width() for piece, _ in pieces) / 2)
            for piece, ascent in pieces:
                surface.blit(piece, (x, round(baseline - ascent)))
                x += piece.get_width()

    def _render(self, line: Line, colour: tuple[int, int, int]) -> list[tuple[pygame.Surface, int]]:
        """Return a picture of each run, from left to right, with its height above the baseline."""
        pieces = []
        for run in _runs(line.text, line.right_to_left):
            font = _font(run, self.size_px)
            width, _ = font.size(run.text)
            if width:  # SDL refuses to render text without a width
                pieces.append((font.render(run.text, True, colour), font.get_ascent()))
        return pieces


def fit(text: str, width: float, height: float, largest_px: float) -> TextBlock:
    """Set `text` as large as fits the box, without cutting a word if a little less would do."""
    text = unicodedata.normalize("NFC", text).replace("\t", " ")
    paragraphs = [_without_controls(line).strip() for line in text.strip().splitlines()]
    words = _words_to_keep_whole(paragraphs)
    size_px = max(_SMALLEST_PX, round(largest_px))
    while size_px > _SMALLEST_PX:
        block = _typeset(paragraphs, width, size_px)
        may_cut_words = size_px < _MAY_CUT_WORDS_BELOW * largest_px
        if block.height <= height and (may_cut_words or all(_width(word, size_px) <= width for word in words)):
            return block
        size_px = int(size_px * _SHRINK)
    return _typeset(paragraphs, width, _SMALLEST_PX)


def _without_controls(line: str) -> str:
    return "".join(character for character in line if unicodedata.category(character) not in ("Cc", "Cs"))


def _words_to_keep_whole(paragraphs: list[str]) -> set[str]:
    words: set[str] = set()
    for paragraph in paragraphs:
        words.update(word.strip() for word in _words(paragraph) if len(word) < _LONGEST_WORD)
    return words


def _typeset(paragraphs: list[str], width: float, size_px: int) -> TextBlock:
    lines = []
    for paragraph in paragraphs:
        for text in wrap(paragraph, lambda line: _width(line, size_px) <= width):
            lines.append(Line(text, reads_right_to_left(paragraph)))
    return TextBlock(tuple(lines), size_px)


def wrap(paragraph: str, fits: Callable[[str], bool]) -> list[str]:
    """Break a paragraph into lines that each `fits`. A word that is too long by itself is cut."""
    lines = [""]
    for word in _words(paragraph):
        pieces = [word] if fits(word.rstrip()) else clusters(word)
        for piece in pieces:
            if lines[-1] and not fits((lines[-1] + piece).rstrip()):
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


def _words(paragraph: str) -> list[str]:
    """Split a paragraph into the stretches that a line should not break within."""
    words: list[str] = []
    for cluster in clusters(paragraph):
        if not words or _may_break_between(words[-1][-1], cluster[0]):
            words.append(cluster)
        else:
            words[-1] += cluster
    return words


def _may_break_between(before: str, after: str) -> bool:
    if after in _NEVER_FIRST + " " or before in _NEVER_LAST:
        return False
    return before in " \u200b" or _is_written_without_spaces(before) or _is_written_without_spaces(after)


def _is_written_without_spaces(character: str) -> bool:
    """Return True for Chinese and Japanese, which may break between any two characters. Korean has spaces."""
    is_hangul = "가" <= character <= "힣"
    return unicodedata.east_asian_width(character) in ("W", "F") and not is_hangul


@lru_cache(maxsize=4096)
def _runs(line: str, right_to_left: bool) -> list[Run]:
    return split_runs(line, right_to_left=right_to_left)


def _font(run: Run, size_px: int) -> pygame.font.Font:
    font = fonts.load(run.font_file, size_px)
    font.set_script(run.script)
    font.set_direction(pygame.DIRECTION_RTL if run.right_to_left else pygame.DIRECTION_LTR)
    return font


@lru_cache(maxsize=4096)
def _width(line: str, size_px: int) -> int:
    return sum(_font(run, size_px).size(run.text)[0] for run in _runs(line, reads_right_to_left(line)))
