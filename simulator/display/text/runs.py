"""Cutting a line into runs of one font, script and direction, which is all that SDL_ttf can shape at once."""

import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from simulator.display.text import fonts

# The scripts that need shaping, by the first word of their characters' names.
_SCRIPTS = {
    "ARABIC": "Arab",
    "BENGALI": "Beng",
    "DEVANAGARI": "Deva",
    "GUJARATI": "Gujr",
    "GURMUKHI": "Guru",
    "HANGUL": "Hang",
    "HEBREW": "Hebr",
    "KANNADA": "Knda",
    "KHMER": "Khmr",
    "LAO": "Laoo",
    "MALAYALAM": "Mlym",
    "MYANMAR": "Mymr",
    "ORIYA": "Orya",
    "SINHALA": "Sinh",
    "SYRIAC": "Syrc",
    "TAMIL": "Taml",
    "TELUGU": "Telu",
    "THAANA": "Thaa",
    "THAI": "Thai",
    "TIBETAN": "Tibt",
}


class _Direction(Enum):
    RIGHTWARDS = auto()
    LEFTWARDS = auto()
    NUMBER_IN_LEFTWARD_TEXT = auto()
    NEUTRAL = auto()


# Unicode's bidirectional classes.
_LETTER_DIRECTIONS = {"L": _Direction.RIGHTWARDS, "R": _Direction.LEFTWARDS, "AL": _Direction.LEFTWARDS}
_DIGITS = ("EN", "AN")
_NUMBER_SEPARATORS = ("CS", "ES")  # as in 1,000 or 3-4
_NUMBER_SIGN = "ET"  # as in 50% or $5


class _Style(NamedTuple):
    """What the characters of a run share. Text at an odd embedding `level` runs leftwards."""

    level: int
    font_file: str
    script: str


@dataclass(frozen=True, slots=True)
class Run:
    text: str
    font_file: str
    script: str
    right_to_left: bool


def clusters(text: str) -> list[str]:
    """Split text into characters, each with the marks and joiners that belong to it."""
    parts: list[str] = []
    for character in text:
        if parts and unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf"):
            parts[-1] += character
        else:
            parts.append(character)
    return parts


def reads_right_to_left(paragraph: str) -> bool:
    """Return whether the first character that has a direction of its own is written from right to left."""
    for character in paragraph:
        bidi_class = unicodedata.bidirectional(character)
        if bidi_class in _LETTER_DIRECTIONS:
            return _LETTER_DIRECTIONS[bidi_class] is _Direction.LEFTWARDS
    return False


def split_runs(line: str, *, right_to_left: bool) -> list[Run]:
    """Return the runs of `line` from left to right on the screen, in a paragraph of the given direction."""
    parts = clusters(line)
    styled_parts = zip(_styles(line, parts, right_to_left), parts, strict=True)
    runs = []
    for style, group in groupby(styled_parts, key=lambda pair: pair[0]):
        text = "".join(part for _, part in group)
        runs.append((style.level, Run(text, style.font_file, style.script, right_to_left=style.level % 2 == 1)))
    return [run for _, run in _reverse_from(1, _reverse_from(2, runs))]


def _styles(line: str, parts: list[str], right_to_left: bool) -> list[_Style]:
    """Return each cluster's style. Spaces, digits and punctuation keep the script and the font before them."""
    styles = []
    script = "Latn"
    font_file = fonts.font_files()[0]
    for part, level in zip(parts, _levels(parts, right_to_left), strict=True):
        if part[0].isalpha():
            script = _script(part[0])
            font_file = _font_for_letter(part, script, line) or font_file
        if not fonts.has_glyphs(font_file, part):
            font_file = fonts.font_with(part) or font_file
        styles.append(_Style(level, font_file, script))
    return styles


def _font_for_letter(letter: str, script: str, line: str) -> str | None:
    if script == "Latn":
        return fonts.font_with(letter)
    # One font should have all the line's letters of the script: a word that changes font loses its joins.
    return fonts.font_with(_letters_of(script, line)) or fonts.font_with(letter)


@lru_cache(maxsize=16)
def _letters_of(script: str, line: str) -> str:
    letters = {character for character in line if character.isalpha() and _script(character) == script}
    return "".join(sorted(letters))


def _reverse_from(lowest: int, runs: list[tuple[int, Run]]) -> list[tuple[int, Run]]:
    """Reverse each stretch of runs whose level is at least `lowest`. Each run comes with its level."""
    reordered: list[tuple[int, Run]] = []
    for is_reversed, group in groupby(runs, key=lambda run: run[0] >= lowest):
        stretch = list(group)
        reordered += reversed(stretch) if is_reversed else stretch
    return reordered


def _script(character: str) -> str:
    return _SCRIPTS.get(unicodedata.name(character, "").partition(" ")[0], "Latn")


def _levels(parts: list[str], right_to_left: bool) -> list[int]:
    """Return each cluster's embedding level, by the implicit rules of Unicode's bidirectional algorithm."""
    base = _Direction.LEFTWARDS if right_to_left else _Direction.RIGHTWARDS
    level_of = {
        _Direction.RIGHTWARDS: 2 if right_to_left else 0,
        _Direction.LEFTWARDS: 1,
        _Direction.NUMBER_IN_LEFTWARD_TEXT: 2,
    }
    directions = _directions([unicodedata.bidirectional(part[0]) for part in parts], base)
    levels = []
    for index, direction in enumerate(directions):
        if direction is _Direction.NEUTRAL:
            # A space or a punctuation mark goes with its neighbours if they agree, and else with the paragraph.
            before = _first_direction(directions[:index][::-1], base)
            after = _first_direction(directions[index:], base)
            direction = before if before is after else base
        levels.append(level_of[direction])
    return levels


def _directions(bidi_classes: list[str], base: _Direction) -> list[_Direction]:
    directions = []
    of_last_letter = base
    for index, bidi_class in enumerate(bidi_classes):
        if bidi_class in _LETTER_DIRECTIONS:
            of_last_letter = _LETTER_DIRECTIONS[bidi_class]
            directions.append(of_last_letter)
        elif not _is_part_of_number(bidi_classes, index):
            directions.append(_Direction.NEUTRAL)
        elif of_last_letter is _Direction.LEFTWARDS:
            directions.append(_Direction.NUMBER_IN_LEFTWARD_TEXT)
        else:
            directions.append(_Direction.RIGHTWARDS)
    return directions


def _is_part_of_number(bidi_classes: list[str], index: int) -> bool:
    digit_before = index > 0 and bidi_classes[index - 1] in _DIGITS
    digit_after = index + 1 < len(bidi_classes) and bidi_classes[index + 1] in _DIGITS
    if bidi_classes[index] in _NUMBER_SEPARATORS:
        return digit_before and digit_after
    if bidi_classes[index] == _NUMBER_SIGN:
        return digit_before or digit_after
    return bidi_classes[index] in _DIGITS


def _first_direction(directions: list[_Direction], base: _Direction) -> _Direction:
    """Return the first direction that is not neutral. A number counts as the text that it is in."""
    for direction in directions:
        if direction is _Direction.NUMBER_IN_LEFTWARD_TEXT:
            return _Direction.LEFTWARDS
        if direction is not _Direction.NEUTRAL:
            return direction
    return base
