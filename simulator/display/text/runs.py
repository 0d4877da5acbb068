"""Cutting a line into runs of one font, script and direction, which is all that SDL_ttf can shape at once."""

import unicodedata
from dataclasses import dataclass
from itertools import groupby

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


@dataclass(frozen=True, slots=True)
class Run:
    text: str
    font_file: str
    script: str
    right_to_left: bool


def clusters(text: str) -> list[str]:
    """Characters with the marks and joiners that belong to them."""
    found: list[str] = []
    for character in text:
        if found and unicodedata.category(character) in ("Mn", "Mc", "Me", "Cf"):
            found[-1] += character
        else:
            found.append(character)
    return found


def reads_right_to_left(paragraph: str) -> bool:
    strong = (kind for kind in map(unicodedata.bidirectional, paragraph) if kind in ("L", "R", "AL"))
    return next(strong, "L") != "L"


def split_runs(line: str, *, right_to_left: bool) -> list[Run]:
    """The runs of `line` from left to right on the screen, in a paragraph of the given direction."""
    parts = clusters(line)
    styles = []
    script, font_file = "Latn", fonts.font_files()[0]
    # One font for all the letters of a script: a word that changes font loses its joins.
    letters = {
        name: "".join(sorted({c for c in line if c.isalpha() and _script(c) == name}))
        for name in {_script(part[0]) for part in parts}
    }
    for part, level in zip(parts, _levels(parts, right_to_left), strict=True):
        if part[0].isalpha():
            script = _script(part[0])
            font_file = (script != "Latn" and fonts.font_with(letters[script])) or fonts.font_with(part) or font_file
        if not fonts.has_glyphs(font_file, part):
            font_file = fonts.font_with(part) or font_file
        styles.append((level, font_file, script))
    runs = [
        (level, Run("".join(part for _, part in group), font_file, script, level % 2 == 1))
        for (level, font_file, script), group in groupby(zip(styles, parts, strict=True), lambda pair: pair[0])
    ]
    return [run for _, run in _reverse_from(1, _reverse_from(2, runs))]


def _reverse_from(lowest: int, runs: list[tuple[int, Run]]) -> list[tuple[int, Run]]:
    """Reverses each stretch of runs whose level is at least `lowest`."""
    stretches = groupby(runs, lambda run: run[0] >= lowest)
    return [run for turn, stretch in stretches for run in list(stretch)[:: -1 if turn else 1]]


def _script(character: str) -> str:
    return _SCRIPTS.get(unicodedata.name(character, "").partition(" ")[0], "Latn")


def _levels(parts: list[str], right_to_left: bool) -> list[int]:
    """Embedding levels by the implicit rules of Unicode's bidirectional algorithm; odd runs leftwards."""
    base = "R" if right_to_left else "L"
    classes = [unicodedata.bidirectional(part[0]) for part in parts]
    kinds, strong = [], base
    for index, kind in enumerate(classes):
        digits_beside = sum(
            c in ("EN", "AN") for c in classes[max(0, index - 1) : index] + classes[index + 1 : index + 2]
        )
        if kind in ("L", "R", "AL"):
            strong = "L" if kind == "L" else "R"
            kinds.append(strong)
        elif kind in ("EN", "AN") or (kind in ("CS", "ES") and digits_beside == 2) or (kind == "ET" and digits_beside):
            kinds.append("L" if strong == "L" else "number")
        else:
            kinds.append("")
    sides = ["R" if kind == "number" else kind for kind in kinds]
    levels = []
    for index, kind in enumerate(kinds):
        if not kind:
            before = next(filter(None, reversed(sides[:index])), base)
            kind = before if before == next(filter(None, sides[index:]), base) else base
        levels.append({"R": 1, "number": 2, "L": 2 if right_to_left else 0}[kind])
    return levels
