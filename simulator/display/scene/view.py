"""The layers, from far to near."""

from collections.abc import Callable

import pygame

from simulator.display.scene.backdrop import Backdrop
from simulator.display.scene.camera import Camera
from simulator.display.scene.ground import Ground
from simulator.display.scene.interior import CarInterior
from simulator.display.scene.roadside import Roadside
from simulator.display.scene.warning import WarningSign
from simulator.vehicle import VehicleState


class View:
    """Draws on 32-bit surfaces of one size, in pygame's own pixel format. A frame depends on its arguments alone."""

    def __init__(self, size: tuple[int, int], *, night: bool) -> None:
        self.size = size
        camera = Camera(*size)
        self._camera = camera
        self._backdrop = Backdrop(camera, night=night)
        self._ground = Ground(camera, night=night)
        self._roadside = Roadside(camera, night=night)
        self._interior = CarInterior(camera, night=night)
        self._warning = WarningSign(camera)

    def draw(self, surface: pygame.Surface, state: VehicleState, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Draw a frame. `meanwhile` is called after each layer, so that input can be fetched."""
        self._backdrop.draw(surface, self._camera.vanishing_x(state))
        meanwhile()
        self._ground.draw(surface, state)
        meanwhile()
        self._roadside.draw(surface, state)
        meanwhile()
        self._interior.draw(surface, state.steering)
        meanwhile()

    def draw_warning(self, surface: pygame.Surface) -> None:
        self._warning.draw(surface)
