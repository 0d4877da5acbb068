"""The visual alert. It has no words, so it suits any language, and it leaves the lane in view."""

import numpy as np
import pygame

from simulator.display.scene import paint
from simulator.display.scene.camera import Camera

_RED = (232, 30, 30)


class WarningSign:
    def __init__(self, camera: Camera) -> None:
        width, height = camera.width, camera.height
        edge = max(2, round(0.028 * camera.unit))
        # Copied, because SDL fills narrow rectangles several times more slowly.
        across, down = pygame.Surface((width, edge), 0, 32), pygame.Surface((edge, height), 0, 32)
        across.fill(_RED)
        down.fill(_RED)
        self._border = [
            (across, (0, 0)),
            (across, (0, height - edge)),
            (down, (0, 0)),
            (down, (width - edge, 0)),
        ]
        size = round(0.27 * camera.unit)
        y, x = (np.mgrid[:size, :size] + 0.5) / size
        x = np.abs(x - 0.5)
        inside = np.minimum(0.9 - y, 0.5 * (y - 0.05) - 0.866 * x)
        bar = 0.03 - np.hypot(x, y - np.clip(y, 0.4, 0.61))
        dot = 0.036 - np.hypot(x, y - 0.725)
        image = paint.mix((255, 255, 255), _RED, paint.cover((inside - 0.012) * size))
        image = paint.mix(image, (255, 226, 70), paint.cover((inside - 0.09) * size))
        image = paint.mix(image, (20, 20, 20), paint.cover(np.maximum(bar, dot) * size))
        self._sign = paint.to_surface(image, paint.cover(inside * size))
        self._place = self._sign.get_rect(midbottom=(width // 2, camera.row(0.635)))

    def draw(self, surface: pygame.Surface) -> None:
        surface.fblits(self._border)
        surface.blit(self._sign, self._place)
