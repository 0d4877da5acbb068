"""The visual alert. It has no words, so it suits any language, and it leaves the lane in view."""

import numpy as np
import pygame

from simulator.display.scene import paint
from simulator.display.scene.camera import Camera

_RED = (232, 30, 30)


class WarningSign:
    """A red border round the screen, and a warning triangle above the horizon."""

    def __init__(self, camera: Camera) -> None:
        self._border = _border(camera)
        self._sign = _triangle(round(0.27 * camera.unit))
        self._place = self._sign.get_rect(midbottom=(camera.width // 2, camera.row(0.635)))

    def draw(self, surface: pygame.Surface) -> None:
        surface.fblits(self._border)
        surface.blit(self._sign, self._place)


def _border(camera: Camera) -> list[tuple[pygame.Surface, tuple[int, int]]]:
    """Return the four bars with their places. SDL copies narrow rectangles several times faster than it fills them."""
    thickness = max(2, round(0.028 * camera.unit))
    across = pygame.Surface((camera.width, thickness), 0, 32)
    down = pygame.Surface((thickness, camera.height), 0, 32)
    across.fill(_RED)
    down.fill(_RED)
    return [
        (across, (0, 0)),
        (across, (0, camera.height - thickness)),
        (down, (0, 0)),
        (down, (camera.width - thickness, 0)),
    ]


def _triangle(size_px: int) -> pygame.Surface:
    """Paint a triangle with an exclamation mark. Each shape is given by how far inside it a pixel is."""
    y, x = (np.mgrid[:size_px, :size_px] + 0.5) / size_px
    x = np.abs(x - 0.5)
    triangle = np.minimum(0.9 - y, 0.5 * (y - 0.05) - 0.866 * x)
    bar = 0.03 - np.hypot(x, y - np.clip(y, 0.4, 0.61))
    dot = 0.036 - np.hypot(x, y - 0.725)
    image = paint.mix((255, 255, 255), _RED, paint.cover((triangle - 0.012) * size_px))
    image = paint.mix(image, (255, 226, 70), paint.cover((triangle - 0.09) * size_px))
    image = paint.mix(image, (20, 20, 20), paint.cover(np.maximum(bar, dot) * size_px))
    return paint.to_surface(image, paint.cover(triangle * size_px))
