"""Bonnet, dashboard and steering wheel. Lengths are in screen units, from the middle of the bottom edge."""

import math

import numpy as np
import pygame

from simulator.display.scene import paint
from simulator.display.scene.camera import EYE_HEIGHT_M, Camera
from simulator.display.scene.paint import Colour, Floats
from simulator.road import CAR_WIDTH, METRES_PER_UNIT, SPEED_M_S

FULL_LOCK_RAD = math.pi / 2

_TOP = 0.305
"""Nothing of the car is higher on the screen than this."""
_HUB_Y = 0.012
_RIM_RADIUS = 0.228
_RIM_HALF_WIDTH = 0.018
_SPOKE = ((0.05, 0.046), (0.13, 0.030), (0.185, 0.024), (0.222, 0.034), (0.222, -0.03), (0.05, -0.05))
_SPOKE_TRIM = ((0.095, 0.020), (0.172, 0.013), (0.172, -0.012), (0.095, -0.019))
"""The corners of the right spoke and of its trim, from the hub."""
_NIGHT_LIGHT = np.array([0.36, 0.39, 0.48])


class CarInterior:
    def __init__(self, camera: Camera, *, night: bool) -> None:
        self._camera = camera
        self._light = _NIGHT_LIGHT if night else np.ones(3)
        self._stripe = (150, 120, 60) if night else (226, 180, 70)
        self._top = camera.row(_TOP)
        # The pixels' centres: x has the shape (1, columns), and y (rows, 1).
        x = ((np.arange(camera.width, dtype=np.float32) + 0.5 - camera.width / 2) / camera.unit)[None]
        y = ((camera.height - 0.5 - np.arange(self._top, camera.height, dtype=np.float32)) / camera.unit)[:, None]
        self._paint_body(x, y, night=night)
        self._paint_wheel(x, y)
        # Run-length encoding skips what is clear and copies what is solid, which is nearly all of these two.
        for layer in (self._outline, self._wheel):
            layer.set_alpha(255, pygame.RLEACCEL)

    def _paint_body(self, x: Floats, y: Floats, *, night: bool) -> None:
        camera = self._camera
        image, alpha = _body(camera, x, y, night)
        body = paint.to_surface(image * self._light, alpha)
        diameter_px = round(0.132 * camera.unit)
        rev_counter = _dial(diameter_px, range(7), 2.3, night)
        speedometer = _dial(diameter_px, range(0, 201, 40), SPEED_M_S * 3.6, night)
        for side, dial in ((-1, rev_counter), (1, speedometer)):
            centre = (camera.width / 2 + side * 0.078 * camera.unit, camera.row(0.127) - self._top)
            body.blit(dial, dial.get_rect(center=centre))
        # Copying is much cheaper than blending, and only the upper rows have anything to see through.
        split = camera.ground_end - self._top
        self._outline = body.subsurface(0, 0, camera.width, split).copy()
        self._solid = pygame.Surface((camera.width, camera.height - camera.ground_end), 0, 32)
        self._solid.blit(body, (0, -split))

    def _paint_wheel(self, x: Floats, y: Floats) -> None:
        near_wheel = np.abs(x[0]) < _RIM_RADIUS + 2 * _RIM_HALF_WIDTH
        self._wheel_left = int(np.argmax(near_wheel))
        image, alpha = _rim_and_hub(x[:, near_wheel], y - _HUB_Y, self._camera.unit)
        self._wheel = paint.to_surface(image * self._light, alpha)

    def draw(self, surface: pygame.Surface, steering: float) -> None:
        surface.blit(self._outline, (0, self._top))
        surface.blit(self._solid, (0, self._camera.ground_end))
        turn = max(-1.0, min(1.0, steering)) * FULL_LOCK_RAD
        # Rim and hub look the same on_dial any angle, so only the spokes and the stripe are turned.
        self._draw_spoke(surface, turn, side=-1)
        self._draw_spoke(surface, turn, side=1)
        self._draw_spoke(surface, turn + math.pi / 2, side=1)
        surface.blit(self._wheel, (self._wheel_left, self._top))
        inner = _RIM_RADIUS - 0.92 * _RIM_HALF_WIDTH
        outer = _RIM_RADIUS + 0.92 * _RIM_HALF_WIDTH
        stripe = [(-0.005, inner), (-0.005, outer), (0.005, outer), (0.005, inner)]
        self._draw_turned(surface, stripe, turn, list(self._stripe))

    def _draw_spoke(self, surface: pygame.Surface, turn_rad: float, *, side: int) -> None:
        for shape, colour in ((_SPOKE, (44, 46, 51)), (_SPOKE_TRIM, (84, 88, 96))):
            points = [(side * x, y) for x, y in shape]
            self._draw_turned(surface, points, turn_rad, (self._light * colour).astype(int).tolist())

    def _draw_turned(
        self, surface: pygame.Surface, points: list[tuple[float, float]], turn_rad: float, colour: list[int]
    ) -> None:
        """Draw a shape whose points count from the hub, turned clockwise."""
        unit = self._camera.unit
        cos, sin = math.cos(turn_rad), math.sin(turn_rad)
        hub_x = (self._camera.width - 1) / 2
        hub_y = self._camera.height - _HUB_Y * unit
        placed = [(hub_x + (x * cos + y * sin) * unit, hub_y - (y * cos - x * sin) * unit) for x, y in points]
        pygame.draw.polygon(surface, colour, [(round(x), round(y)) for x, y in placed])
        pygame.draw.aalines(surface, colour, True, placed)


def _rounded_box(x: Floats, y: Floats, half_width: float, half_height: float, radius: float) -> Floats:
    """Return how far inside a box with rounded corners each point is. Outside it, that is negative."""
    across, up = np.abs(x) - half_width + radius, np.abs(y) - half_height + radius
    outside = np.hypot(np.maximum(across, 0), np.maximum(up, 0))
    return np.asarray(radius - outside - np.minimum(np.maximum(across, up), 0))


def _body(camera: Camera, x: Floats, y: Floats, night: bool) -> tuple[Floats, Floats]:
    """Return the image of the bonnet, the dashboard and the instruments' hood, and its opacity."""
    unit = camera.unit
    below_bonnet_edge = 0.296 - 0.055 * x**2 - 0.075 * np.abs(x / 0.47) ** 6 - y
    span = x / max(camera.width / unit / 2, 0.8)
    below_dash_edge = 0.232 - 0.036 * span**2 - y
    image = _bonnet(camera, x, y, below_bonnet_edge, night)
    image = paint.mix(image, _dashboard(x, below_dash_edge, unit), paint.cover(below_dash_edge * unit))
    image = _with_instrument_hood(image, x, y, below_dash_edge, unit)
    return image, paint.cover(np.maximum(below_bonnet_edge, below_dash_edge) * unit)


def _bonnet(camera: Camera, x: Floats, y: Floats, below_edge: Floats, night: bool) -> Floats:
    unit = camera.unit
    blues = ((170, 196, 224), (104, 142, 188), (54, 92, 146), (28, 54, 98))
    image = paint.gradient(below_edge, (0, 0.004, 0.022, 0.08), blues)
    image = paint.mix(image, (18, 34, 66), 0.75 * (x / 0.55) ** 2)
    # The outer creases lie over the tracks of the car's sides: a line that reaches one is being crossed.
    half_car = CAR_WIDTH / 2 * METRES_PER_UNIT / EYE_HEIGHT_M
    crease = np.abs(x) - half_car * ((camera.height - camera.horizon) / unit - y)
    image = paint.mix(image, (16, 32, 62), 0.4 * np.exp(-np.abs(crease) / 0.04) * paint.cover(crease * unit))
    gleam = 0.9 if night else 0.4
    for line in (crease, x):
        image = paint.mix(image, (190, 212, 236), gleam * np.exp(-((line / 0.0022) ** 2)))
    if night:
        image *= 0.6
    return image


def _dashboard(x: Floats, below_edge: Floats, unit: float) -> Floats:
    """Paint grey plastic with a strip of trim, and two vents on each side."""
    stops = (0, 0.008, 0.011, 0.03, 0.085, 0.089, 0.092, 0.24)
    shades = (12, 14, 62, 52, 38, 16, 36, 20)
    image: Floats = np.interp(below_edge, stops, shades)[..., None] * np.array([1, 1.03, 1.12], dtype=np.float32)
    trim = paint.gradient(below_edge, (0.178, 0.181, 0.188), ((150, 154, 162), (96, 100, 108), (52, 55, 60)))
    image = paint.mix(image, trim, paint.cover((0.005 - np.abs(below_edge - 0.183)) * unit))
    slats = paint.mix((7, 7, 9), (50, 52, 58), np.sin(below_edge * 2 * np.pi / 0.0115) * 1.5 - 0.3)
    for centre in (0.42, 0.6):
        vent = _rounded_box(np.abs(x) - centre, below_edge - 0.134, 0.078, 0.027, 0.012)
        image = paint.mix(image, (82, 86, 94), paint.cover((vent + 0.002) * unit))
        image = paint.mix(image, slats, paint.cover(vent * unit))
    return image


def _with_instrument_hood(image: Floats, x: Floats, y: Floats, below_dash_edge: Floats, unit: float) -> Floats:
    inside = _rounded_box(x, y - 0.09 + 0.35 * x**2, 0.2, 0.128, 0.075)
    shadow = 0.6 * np.exp(np.minimum(inside, 0) / 0.012) * (below_dash_edge > 0)
    image = paint.mix(image, (8, 8, 10), shadow)
    hood = paint.gradient(inside, (0, 0.004, 0.012, 0.018), ((44, 46, 51), (58, 60, 66), (30, 31, 35), (9, 10, 12)))
    return paint.mix(image, hood, paint.cover(inside * unit))


def _rim_and_hub(x: Floats, y: Floats, unit: float) -> tuple[Floats, Floats]:
    """Return the image of the wheel without its spokes, and its opacity. `x` and `y` count from the hub."""
    radius = np.hypot(x, y) + 1e-9
    across = np.clip((radius - _RIM_RADIUS) / _RIM_HALF_WIDTH, -1, 1)
    facing = 0.72 * across * y / radius + 0.69 * np.sqrt(1 - across**2)
    rim = paint.mix((12, 12, 14), (50, 51, 56), facing) + (26 * np.clip(facing, 0, 1) ** 18)[..., None]
    hub = paint.mix((30, 31, 35), (62, 64, 70), 0.3 + y / 0.1)
    hub = paint.mix(hub, (14, 14, 16), (radius - 0.064) / 0.014)
    hub = paint.mix(hub, (150, 155, 164), paint.cover((0.0016 - np.abs(radius - 0.02)) * unit))
    inside = np.maximum(_RIM_HALF_WIDTH - np.abs(radius - _RIM_RADIUS), 0.075 - radius)
    return np.where((radius < 0.15)[..., None], hub, rim), paint.cover(inside * unit)


def _dial(diameter_px: int, labels: range, reading: float, night: bool) -> pygame.Surface:
    """Paint an instrument whose needle shows `reading`. It is drawn 400 pixels wide, and then scaled."""
    ink: Colour = (120, 150, 176) if night else (214, 220, 228)
    face = pygame.Surface((400, 400), pygame.SRCALPHA, 32)
    pygame.draw.circle(face, (44, 50, 62) if night else (104, 108, 116), (200, 200), 198)
    pygame.draw.circle(face, (6, 7, 10) if night else (15, 16, 20), (200, 200), 190)

    def on_dial(share: float, radius: float) -> pygame.Vector2:
        return pygame.Vector2(0, -radius).rotate(250 * share - 125) + pygame.Vector2(200, 200)

    ticks = 4 * (len(labels) - 1)
    font = pygame.font.Font(None, 54)
    for tick in range(ticks + 1):
        inner, thickness = (168, 3) if tick % 4 else (156, 7)
        pygame.draw.line(face, ink, on_dial(tick / ticks, inner), on_dial(tick / ticks, 182), thickness)
        if tick % 4 == 0:
            label = font.render(str(labels[tick // 4]), True, ink)
            face.blit(label, label.get_rect(center=on_dial(tick / ticks, 118)))
    share = reading / labels[-1]
    needle = [on_dial(share, 168), on_dial(share + 0.36, 8), on_dial(share, -30), on_dial(share - 0.36, 8)]
    pygame.draw.polygon(face, (190, 70, 44) if night else (240, 84, 50), needle)
    pygame.draw.circle(face, (40, 42, 48), (200, 200), 22)
    return pygame.transform.smoothscale(face, (diameter_px, diameter_px))
