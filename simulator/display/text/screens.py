"""The screens made of text. They are dark, so that a rating does not dazzle a drowsy subject awake."""

from collections.abc import Sequence
from functools import lru_cache

import pygame

from simulator.display import rating
from simulator.display.text.layout import fit

BACKGROUND = (16, 21, 30)
ACCENT = (240, 190, 70)
_INK = (226, 231, 238)
_DIM = (146, 157, 174)
_PANEL = (38, 47, 62)

Size = tuple[int, int]


def draw_text(surface: pygame.Surface, text: str, footer: str) -> None:
    surface.blit(_page(surface.get_size(), text, footer, 0.84), (0, 0))


def draw_gauge(surface: pygame.Surface, text: str, steering: float, footer: str) -> None:
    width, height = size = surface.get_size()
    surface.blit(_page(size, text, footer, 0.6), (0, 0))
    radius = max(2, round(0.02 * _unit(size)))
    track = pygame.Rect(0.2 * width, 0.7 * height, 0.6 * width, radius // 2)
    pygame.draw.rect(surface, _PANEL, track, border_radius=radius)
    for x in (track.left, track.centerx, track.right):
        surface.fill(_DIM, (x - 1, track.centery - 1.5 * radius, 2, 3 * radius))
    pygame.draw.aacircle(surface, ACCENT, (track.centerx + steering * track.width / 2, track.centery), radius)


def draw_rating(
    surface: pygame.Surface,
    question: str,
    anchors: Sequence[str],
    selected: int,
    footer: str,
    progress: float | None,
) -> None:
    if len(anchors) != rating.POINTS or not 1 <= selected <= rating.POINTS:
        raise ValueError(f"A rating has 9 anchors and a choice from 1 to 9, not {len(anchors)} and {selected}.")
    size = surface.get_size()
    surface.blit(_scale(size, question, tuple(anchors), footer), (0, 0))
    box = _draw_point(surface, selected, ACCENT, BACKGROUND)
    if progress:
        bar = box.inflate(-box.width // 4, 0)
        thickness = max(2, box.height // 16)
        surface.fill(BACKGROUND, (bar.left, box.bottom - 2 * thickness, bar.width * min(1, progress), thickness))


def draw_caption(surface: pygame.Surface, caption: str) -> None:
    if caption.strip():
        label = _caption(surface.get_size(), caption)
        surface.blit(label, label.get_rect(midtop=(surface.get_width() // 2, label.get_height())))


def draw_progress(surface: pygame.Surface, progress: float | None) -> None:
    """A seek bar across the whole width, so that a click's `x` is the place to seek to."""
    if progress is not None:
        width, height = surface.get_size()
        thickness = max(3, height // 120)
        surface.fill(_PANEL, (0, height - thickness, width, thickness))
        surface.fill(ACCENT, (0, height - thickness, round(width * max(0, min(1, progress))), thickness))


def _unit(size: Size) -> float:
    return min(size[1], size[0] / 1.25)


@lru_cache(maxsize=2)
def _page(size: Size, text: str, footer: str, bottom: float) -> pygame.Surface:
    width, height = size
    unit = _unit(size)
    page = pygame.Surface(size, 0, 32)
    page.fill(BACKGROUND)
    column = min(0.86 * width, 1.45 * unit)
    top, room = 0.07 * height, (bottom - 0.07) * height
    body = fit(text, column, room, 0.05 * unit)
    body.draw(page, width / 2, top + (room - body.height) / 2, _INK)
    hint = fit(footer, column, 0.1 * height, 0.03 * unit)
    hint.draw(page, width / 2, 0.92 * height - hint.height / 2, _DIM)
    return page


@lru_cache(maxsize=1)
def _scale(size: Size, question: str, anchors: tuple[str, ...], footer: str) -> pygame.Surface:
    page = _page(size, question, footer, rating.SCALE_TOP - 0.03).copy()
    pitch = (rating.SCALE_RIGHT - rating.SCALE_LEFT) * size[0] / rating.POINTS
    height = (0.84 - rating.SCALE_BOTTOM) * size[1]
    widths = []
    for index in range(rating.POINTS):
        crowded = any(anchors[other] for other in (index - 1, index + 1) if 0 <= other < rating.POINTS)
        widths.append(pitch * (0.92 if crowded else 1.7))
    # One size for all: a larger anchor would draw answers to itself.
    size_px = min(fit(a, w, height, 0.03 * _unit(size)).size_px for a, w in zip(anchors, widths, strict=True))
    for point, (anchor, width) in enumerate(zip(anchors, widths, strict=True), start=1):
        box = _draw_point(page, point, _PANEL, _INK)
        fit(anchor, width, height, size_px).draw(page, box.centerx, box.bottom + 0.7 * size_px, _INK)
    return page


def _draw_point(
    surface: pygame.Surface, point: int, fill: tuple[int, int, int], ink: tuple[int, int, int]
) -> pygame.Rect:
    width, height = surface.get_size()
    pitch = (rating.SCALE_RIGHT - rating.SCALE_LEFT) * width / rating.POINTS
    box = pygame.Rect(0, 0, 0.86 * pitch, min(0.86 * pitch, (rating.SCALE_BOTTOM - rating.SCALE_TOP) * height))
    middle = (rating.SCALE_TOP + rating.SCALE_BOTTOM) / 2 * height
    box.center = round(rating.SCALE_LEFT * width + (point - 0.5) * pitch), round(middle)
    pygame.draw.rect(surface, fill, box, border_radius=box.height // 8)
    digit = fit(str(point), box.width, box.height, 0.45 * box.height)
    digit.draw(surface, box.centerx, box.centery - digit.height / 2, ink)
    return box


@lru_cache(maxsize=4)
def _caption(size: Size, caption: str) -> pygame.Surface:
    size_px = max(11, 0.024 * _unit(size))
    block = fit(caption, 0.92 * size[0], 1.6 * size_px, size_px)
    label = pygame.Surface((block.width + 2 * block.size_px, block.height + block.size_px // 2), pygame.SRCALPHA, 32)
    pygame.draw.rect(label, (*BACKGROUND, 200), label.get_rect(), border_radius=block.size_px // 2)
    block.draw(label, label.get_width() / 2, block.size_px // 4, _INK)
    return label
