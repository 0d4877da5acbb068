"""The pictures of what stands beside the road, each with its foot at the middle of its bottom edge."""

from functools import cache

import numpy as np
import pygame

from simulator.display.scene import paint
from simulator.display.scene.paint import Colour
from simulator.road import SPEED_M_S

_HEIGHT = 512


def _canvas(width: int, edge: Colour) -> pygame.Surface:
    # Scaling blends with the colour of transparent pixels, so it must not be black.
    surface = pygame.Surface((width, _HEIGHT), pygame.SRCALPHA, 32)
    surface.fill((*edge, 0))
    return surface


def _foliage(
    surface: pygame.Surface, rng: np.random.Generator, crown: pygame.Rect, dark: Colour, light: Colour
) -> None:
    """Paint clumps of leaves that fill an ellipse, lit from the upper left."""
    clumps = 70
    leaves_a_clump = 70
    angle = rng.uniform(0, 2 * np.pi, clumps)
    radius = np.sqrt(rng.random(clumps))  # the root spreads the clumps evenly over the area
    for index in np.argsort(-radius):
        clump = 0.74 * radius[index] * np.array([np.cos(angle[index]), np.sin(angle[index])])
        turn = rng.uniform(0, 2 * np.pi, leaves_a_clump)
        reach = np.sqrt(rng.random(leaves_a_clump))
        leaves = np.stack([reach * np.cos(turn), reach * np.sin(turn)], axis=1)
        lit = 0.42 - clump @ (0.2, 0.36) - leaves @ (0.1, 0.2) + rng.normal(0, 0.06, leaves_a_clump)
        places = crown.center + (clump + 0.21 * leaves) * crown.size / 2
        for place, colour in zip(places.tolist(), paint.mix(dark, light, lit).astype(int).tolist(), strict=True):
            pygame.draw.circle(surface, colour, place, 6)


@cache
def broadleaf(seed: int, width: int, light: Colour) -> pygame.Surface:
    dark = (24, 48, 28)
    surface = _canvas(width, (52, 80, 42))
    middle = width // 2
    pygame.draw.ellipse(surface, (30, 52, 28, 130), (0.1 * width, 500, 0.9 * width, 12))
    trunk = [(middle - 14, 507), (middle - 8, 470), (middle - 6, 250), (middle + 6, 250), (middle + 9, 470)]
    pygame.draw.polygon(surface, (66, 54, 44), [*trunk, (middle + 15, 507)])
    for side in (-1, 1):
        pygame.draw.line(surface, (58, 48, 40), (middle, 425 + 12 * side), (middle + side * width // 5, 310), 8)
    _foliage(surface, np.random.default_rng(seed), pygame.Rect(0, 0, width, 430), dark, light)
    return surface


@cache
def bush() -> pygame.Surface:
    surface = _canvas(700, (56, 86, 44))
    for seed, crown in enumerate([(0, 200, 400, 420), (300, 150, 400, 480), (130, 20, 420, 640)]):
        pygame.draw.ellipse(surface, (38, 64, 34), pygame.Rect(crown).scale_by(0.75))
        _foliage(surface, np.random.default_rng(seed), pygame.Rect(crown), (30, 56, 30), (112, 146, 66))
    return surface


@cache
def conifer() -> pygame.Surface:
    rng = np.random.default_rng(3)
    surface = _canvas(230, (34, 62, 44))
    pygame.draw.ellipse(surface, (30, 52, 28, 130), (20, 502, 210, 10))
    pygame.draw.polygon(surface, (60, 48, 40), [(108, 508), (115, 10), (122, 508)])
    for top in np.linspace(430, 4, 1500):
        tier = 0.72 + 0.28 * (top % 36) / 36
        side = rng.uniform(-1, 1)
        tip = (115 + side * tier * (4 + top * 0.25), top + 14 + 26 * abs(side))
        root = (115 + (tip[0] - 115) * 0.45, top)
        colour = paint.mix((16, 38, 30), (72, 112, 66), 0.4 - 0.3 * side + rng.normal(0, 0.15))
        pygame.draw.polygon(surface, colour.astype(int).tolist(), [root, tip, (root[0], top + 15)])
    return surface


@cache
def post() -> pygame.Surface:
    surface = _canvas(64, (225, 225, 220))
    pygame.draw.rect(surface, (240, 240, 235), (2, 2, 60, 510), border_top_left_radius=24, border_top_right_radius=24)
    pygame.draw.rect(surface, (196, 198, 198), (48, 24, 14, 488))
    pygame.draw.polygon(surface, (28, 28, 30), [(2, 84), (61, 62), (61, 190), (2, 212)])
    pygame.draw.rect(surface, (255, 170, 40), (17, 98, 30, 80), border_radius=6)
    return surface


@cache
def speed_sign() -> pygame.Surface:
    surface = _canvas(190, (170, 150, 150))
    pygame.draw.rect(surface, (150, 154, 158), (88, 100, 14, 412))
    pygame.draw.aacircle(surface, (204, 36, 40), (95, 95), 92)
    pygame.draw.aacircle(surface, (246, 246, 242), (95, 95), 71)
    digits = pygame.font.Font(None, 104).render(f"{SPEED_M_S * 3.6:.0f}", True, (22, 22, 24))
    surface.blit(digits, digits.get_rect(center=(94, 99)))
    return surface
