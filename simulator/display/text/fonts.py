"""Finding an installed font that really has a character."""

import unicodedata
import warnings
from functools import cache, lru_cache
from pathlib import Path

import pygame
import pygame.freetype

# The plain faces of Linux, Windows and macOS, and then their faces for East Asian scripts.
_PLAIN = ("notosans", "segoeui", "helveticaneue", "dejavusans", "arial", "liberationsans")
_PREFERRED = (
    *_PLAIN,
    "notosanscjksc",
    "notosanscjktc",
    "notosanscjkjp",
    "microsoftyahei",
    "microsoftjhenghei",
    "yugothic",
    "malgungothic",
    "pingfangsc",
    "hiraginosans",
    "applesdgothicneo",
    "droidsansfallback",
)


def is_invisible(character: str) -> bool:
    is_variation_selector = "\ufe00" <= character <= "\ufe0f"
    return character.isspace() or unicodedata.category(character) in ("Cc", "Cf") or is_variation_selector


def missing_glyphs(text: str) -> str:
    """Return the characters of `text` that no installed font can draw, once each."""
    characters = dict.fromkeys(unicodedata.normalize("NFC", text))
    return "".join(c for c in characters if not is_invisible(c) and font_with(c) is None)


@cache
def font_with(characters: str) -> str | None:
    """Return the file of the most preferred font that has all of `characters`."""
    for path in font_files():
        if has_glyphs(path, characters):
            return path
    return None


@cache
def font_files() -> tuple[str, ...]:
    """List the fonts' files in order of preference: the plain faces, pygame's own font, and then all others."""
    with warnings.catch_warnings():
        # pygame warns on a system without a font list; its own font is then the only one.
        warnings.simplefilter("ignore")
        installed = set(pygame.font.get_fonts())
        paths = [pygame.font.match_font(name) for name in _in_order_of_preference(installed)]
    pygames_font = str(Path(pygame.__file__).with_name(pygame.font.get_default_font()))
    paths.insert(len(installed.intersection(_PLAIN)), pygames_font)
    return tuple(dict.fromkeys(path for path in paths if path))


def _in_order_of_preference(installed: set[str]) -> list[str]:
    preferred = [name for name in _PREFERRED if name in installed]
    # Apple's font of last resort claims every character, and draws a box for each.
    others = [name for name in installed.difference(_PREFERRED) if "lastresort" not in name]
    return preferred + sorted(others, key=lambda name: ("sans" not in name, name))


@lru_cache(maxsize=8192)
def has_glyphs(path: str, characters: str) -> bool:
    # SDL_ttf reports the size of the empty box for a missing glyph; FreeType says that it is missing.
    pygame.freetype.init()
    visible = "".join(c for c in characters if not is_invisible(c))
    try:
        face = pygame.freetype.Font(path, 12, ucs4=True)
        return face.scalable and None not in face.get_metrics(visible)
    except OSError, pygame.error:
        return False


@lru_cache(maxsize=48)
def load(path: str, size_px: int) -> pygame.font.Font:
    pygame.font.init()
    return pygame.font.Font(path, size_px)
