"""The screens made of text. They are dark, so that a rating does not dazzle a drowsy subject awake."""

from functools import lru_cache

import pygame

from simulator.display import rating
from simulator.display.text.layout import fit
from simulator.pages import Scale, ScalePage

BACKGROUND = (16, 21, 30)
ACCENT = (240, 190, 70)
_INK = (226, 231, 238)
_DIM = (146, 157, 174)
_PANEL = (38, 47, 62)
_COUNTER_BOX = (190, 60, 55)

_TEXT_BOTTOM = 0.84
_QUESTION_BOTTOM = rating.SCALE_TOP - 0.03
"""Where text must end above the footer, and a question above its scale, as shares of the height."""
_ALERT_TEXT_HEIGHT = 0.185
"""How far the lower edge of an alert's text is above the bottom, in `_unit`s. The bonnet is there."""

Size = tuple[int, int]
Colour = tuple[int, int, int]


def draw_text(surface: pygame.Surface, text: str, footer: str) -> None:
    surface.blit(_text_page(surface.get_size(), text, footer, _TEXT_BOTTOM), (0, 0))


def draw_gauge(surface: pygame.Surface, text: str, steering: float, footer: str) -> None:
    size = surface.get_size()
    width, height = size
    surface.blit(_text_page(size, text, footer, 0.6), (0, 0))
    radius = max(2, round(0.02 * _unit(size)))
    track = pygame.Rect(0.2 * width, 0.7 * height, 0.6 * width, radius // 2)
    pygame.draw.rect(surface, _PANEL, track, border_radius=radius)
    for x in (track.left, track.centerx, track.right):
        surface.fill(_DIM, (x - 1, track.centery - 1.5 * radius, 2, 3 * radius))
    pygame.draw.aacircle(surface, ACCENT, (track.centerx + steering * track.width / 2, track.centery), radius)


def draw_scale(surface: pygame.Surface, page: ScalePage, selected: int | None, progress: float | None) -> None:
    """Draw a question. `selected` counts the points from 1, and `progress`, from 0 to 1, shows how long it was held."""
    _check_scale(page, selected)
    size = surface.get_size()
    surface.blit(_page_with_line(size, page) if page.scale.line else _page_with_steps(size, page), (0, 0))
    if selected is None:
        return
    if page.scale.line:
        mark = _tick(size, (selected - 1) / (page.scale.points - 1), 0.012, 0.1)
        surface.fill(ACCENT, mark)
        _draw_hold_bar(surface, mark.inflate(6 * mark.width, 0).move(0, -mark.height), ACCENT, progress)
    else:
        box = _draw_point(surface, page.scale, selected, ACCENT, BACKGROUND)
        _draw_hold_bar(surface, box.inflate(-box.width // 4, 0), BACKGROUND, progress)


def _check_scale(page: ScalePage, selected: int | None) -> None:
    points = page.scale.points
    anchors_fit = page.scale.line or len(page.anchors) == points
    choice_fits = selected is None or 1 <= selected <= points
    if not (anchors_fit and choice_fits):
        raise ValueError(f"A scale of {points} points cannot have {len(page.anchors)} anchors and {selected} chosen.")


def _draw_hold_bar(surface: pygame.Surface, box: pygame.Rect, colour: Colour, progress: float | None) -> None:
    if progress:
        thickness = max(2, box.height // 16)
        surface.fill(colour, (box.left, box.bottom - 2 * thickness, box.width * min(1, progress), thickness))


def draw_counter(surface: pygame.Surface, text: str) -> None:
    unit = _unit(surface.get_size())
    surface.fill(BACKGROUND)
    box = pygame.Rect(0, 0, 0.44 * unit, 0.18 * unit)
    box.center = surface.get_rect().center
    pygame.draw.rect(surface, _COUNTER_BOX, box, max(1, round(0.005 * unit)))
    # Digits keep one size, however many there are; words shrink to fit.
    shown = fit(text, 0.92 * box.width, 0.9 * box.height, (0.1 if text.isdigit() else 0.055) * unit)
    shown.draw(surface, box.centerx, box.centery - shown.height / 2, ACCENT)


def draw_cross(surface: pygame.Surface, footer: str) -> None:
    draw_text(surface, "", footer)
    unit = _unit(surface.get_size())
    x, y = surface.get_rect().center
    arm = round(0.035 * unit)
    half = max(1, round(0.003 * unit))
    surface.fill(_INK, (x - arm, y - half, 2 * arm, 2 * half))
    surface.fill(_INK, (x - half, y - arm, 2 * half, 2 * arm))


def draw_countdown(surface: pygame.Surface, seconds: int) -> None:
    """Draw the number in the sky, so that the lane can be seen already."""
    unit = _unit(surface.get_size())
    x, y = surface.get_width() / 2, surface.get_height() - 0.8 * unit
    pygame.draw.aacircle(surface, BACKGROUND, (x, y), 0.1 * unit)
    digit = fit(str(seconds), 0.2 * unit, 0.2 * unit, 0.12 * unit)
    digit.draw(surface, x, y - digit.height / 2, ACCENT)


def draw_alert_text(surface: pygame.Surface, text: str) -> None:
    """Draw the text over the bonnet, so that the lane and the warning sign stay in view."""
    size = surface.get_size()
    label = alert_label(size, text)
    surface.blit(label, label.get_rect(midbottom=(size[0] // 2, size[1] - _ALERT_TEXT_HEIGHT * _unit(size))))


@lru_cache(maxsize=4)
def alert_label(size: Size, text: str) -> pygame.Surface:
    unit = _unit(size)
    block = fit(text, 0.85 * size[0], 0.09 * unit, 0.06 * unit)
    margin = round(0.01 * unit)
    label = pygame.Surface((block.width + 6 * margin, block.height + 2 * margin), pygame.SRCALPHA, 32)
    pygame.draw.rect(label, BACKGROUND, label.get_rect(), border_radius=2 * margin)
    block.draw(label, label.get_width() / 2, margin, ACCENT)
    return label


def draw_caption(surface: pygame.Surface, caption: str) -> None:
    if caption.strip():
        label = _caption_label(surface.get_size(), caption)
        surface.blit(label, label.get_rect(midtop=(surface.get_width() // 2, label.get_height())))


def draw_progress(surface: pygame.Surface, progress: float | None) -> None:
    """Draw a seek bar across the whole width, so that a click's `x` is the place to seek to."""
    if progress is not None:
        width, height = surface.get_size()
        thickness = max(3, height // 120)
        surface.fill(_PANEL, (0, height - thickness, width, thickness))
        surface.fill(ACCENT, (0, height - thickness, round(width * max(0, min(1, progress))), thickness))


def _unit(size: Size) -> float:
    """Return the length that everything scales with, as `Camera.unit` does for the road."""
    return min(size[1], size[0] / 1.25)


@lru_cache(maxsize=2)
def _text_page(size: Size, text: str, footer: str, bottom: float) -> pygame.Surface:
    width, height = size
    unit = _unit(size)
    page = pygame.Surface(size, 0, 32)
    page.fill(BACKGROUND)
    column = min(0.86 * width, 1.45 * unit)
    top = 0.07 * height
    room = (bottom - 0.07) * height
    body = fit(text, column, room, 0.05 * unit)
    body.draw(page, width / 2, top + (room - body.height) / 2, _INK)
    hint = fit(footer, column, 0.1 * height, 0.03 * unit)
    hint.draw(page, width / 2, 0.92 * height - hint.height / 2, _DIM)
    return page


@lru_cache(maxsize=1)
def _page_with_steps(size: Size, content: ScalePage) -> pygame.Surface:
    page = _text_page(size, content.question, content.footer, _QUESTION_BOTTOM).copy()
    anchors_and_widths = list(zip(content.anchors, _anchor_widths(size, content.anchors), strict=True))
    height = (_TEXT_BOTTOM - rating.SCALE_BOTTOM) * size[1]
    # One size for all: a larger anchor would draw answers to itself.
    size_px = min(fit(anchor, width, height, 0.03 * _unit(size)).size_px for anchor, width in anchors_and_widths)
    for point, (anchor, width) in enumerate(anchors_and_widths, start=1):
        box = _draw_point(page, content.scale, point, _PANEL, _INK)
        fit(anchor, width, height, size_px).draw(page, box.centerx, box.bottom + 0.7 * size_px, _INK)
    return page


def _anchor_widths(size: Size, anchors: tuple[str, ...]) -> list[float]:
    """Return the width that each anchor may take. One whose neighbours have none may spread out under them."""
    pitch = (rating.SCALE_RIGHT - rating.SCALE_LEFT) * size[0] / len(anchors)
    roomy = min(max(1.7 * pitch, 0.13 * size[0]), pitch + 1.8 * rating.SCALE_LEFT * size[0])
    padded = ("", *anchors, "")
    widths = []
    for left, right in zip(padded, padded[2:], strict=False):
        widths.append(0.92 * pitch if left or right else roomy)
    return widths


@lru_cache(maxsize=1)
def _page_with_line(size: Size, content: ScalePage) -> pygame.Surface:
    page = _text_page(size, content.question, content.footer, _QUESTION_BOTTOM).copy()
    gaps = len(content.anchors) - 1
    page.fill(_INK, _tick(size, 0, 0.004, 0.004).union(_tick(size, 1, 0.004, 0.004)))
    width = min(0.26, 0.92 * (rating.LINE_RIGHT - rating.LINE_LEFT) / gaps) * size[0]
    height = (_TEXT_BOTTOM - rating.SCALE_BOTTOM) * size[1]
    size_px = min(fit(anchor, width, height, 0.03 * _unit(size)).size_px for anchor in content.anchors)
    for index, anchor in enumerate(content.anchors):
        tick = _tick(size, index / gaps, 0.004, 0.05)
        page.fill(_INK, tick)
        fit(anchor, width, height, size_px).draw(page, tick.centerx, rating.SCALE_BOTTOM * size[1], _INK)
    return page


def _tick(size: Size, share: float, width: float, height: float) -> pygame.Rect:
    """Return a mark across the line, `share` of the way along it."""
    tick = pygame.Rect(0, 0, max(1, width * _unit(size)), max(1, height * _unit(size)))
    x = rating.LINE_LEFT + share * (rating.LINE_RIGHT - rating.LINE_LEFT)
    tick.center = round(x * size[0]), round((rating.SCALE_TOP + rating.SCALE_BOTTOM) / 2 * size[1])
    return tick


def _draw_point(surface: pygame.Surface, scale: Scale, point: int, fill: Colour, ink: Colour) -> pygame.Rect:
    width, height = surface.get_size()
    pitch = (rating.SCALE_RIGHT - rating.SCALE_LEFT) * width / scale.points
    box = pygame.Rect(0, 0, 0.86 * pitch, min(0.86 * pitch, (rating.SCALE_BOTTOM - rating.SCALE_TOP) * height))
    middle = (rating.SCALE_TOP + rating.SCALE_BOTTOM) / 2 * height
    box.center = round(rating.SCALE_LEFT * width + (point - 0.5) * pitch), round(middle)
    pygame.draw.rect(surface, fill, box, border_radius=box.height // 8)
    if scale.numbered:
        number = fit(str(scale.first + point - 1), box.width, box.height, 0.45 * box.height)
        number.draw(surface, box.centerx, box.centery - number.height / 2, ink)
    return box


@lru_cache(maxsize=4)
def _caption_label(size: Size, caption: str) -> pygame.Surface:
    size_px = max(11, 0.024 * _unit(size))
    block = fit(caption, 0.92 * size[0], 1.6 * size_px, size_px)
    label = pygame.Surface((block.width + 2 * block.size_px, block.height + block.size_px // 2), pygame.SRCALPHA, 32)
    pygame.draw.rect(label, (*BACKGROUND, 200), label.get_rect(), border_radius=block.size_px // 2)
    block.draw(label, label.get_width() / 2, block.size_px // 4, _INK)
    return label
