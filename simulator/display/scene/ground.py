"""The road and the land beside it.

The ground is a set of strips that run to the horizon, so each screen row is a few runs of colour. Every
boundary between strips is a short ramp of runs, placed to a fraction of a pixel: that is the anti-aliasing
across the road. Along the road, a strip's pattern is averaged over all the ground that the row covers.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pygame
from numpy.typing import NDArray

from simulator import road
from simulator.display.scene import paint
from simulator.display.scene.camera import EYE_HEIGHT_M, ROAD_WIDTH_M, Camera
from simulator.display.scene.paint import Colour, Floats
from simulator.vehicle import VehicleState

DASH_PERIOD_M = 12.0
DASH_LENGTH_M = 4.5

_RAMP_BITS = 3
_RAMP = 1 << _RAMP_BITS
_SHADES = 64
_CELL_M = 0.25
_CELLS = round(200 * DASH_PERIOD_M / _CELL_M)
# Half a frame's travel, like a film camera's shutter: the ends of near dashes would strobe without it.
_BLUR_M = road.SPEED_M_S / 120
_FARTHEST_M = 2000.0


@dataclass(frozen=True, slots=True)
class _Strip:
    """Reaches from the previous strip to `right_m`. Its pattern moves the colour from `low` to `high`."""

    right_m: float
    low: Colour
    high: Colour
    pattern: str = "asphalt"
    softness_m: float = 0.0


def _strips(night: bool) -> list[_Strip]:
    asphalt = ((70, 69, 68), (80, 79, 77)) if night else ((83, 85, 90), (90, 92, 97))
    worn = ((65, 64, 63), (74, 73, 72)) if night else ((78, 80, 85), (84, 86, 91))
    white, yellow = (240, 240, 234), (240, 196, 62)
    lanes = [(left * road.METRES_PER_UNIT, right * road.METRES_PER_UNIT) for left, right in road.LANE_EDGES]
    # From the road outwards: how far each strip starts from the edge of lane one or four.
    verge = [
        _Strip(0.0, white, white),
        _Strip(0.2, *asphalt),
        _Strip(1.5, (134, 128, 112), (156, 148, 128), "gravel", 0.08),
        _Strip(2.1, (104, 128, 66), (128, 142, 78), "grass", 0.45),
        _Strip(4.5, (80, 116, 54), (102, 134, 62), "meadow", 2.0),
        _Strip(24.0, (92, 130, 60), (186, 172, 96), "near fields", 1.5),
        _Strip(110.0, (78, 118, 62), (164, 164, 90), "far fields", 3.0),
    ]
    strips = [_Strip(-s.right_m, s.low, s.high, s.pattern, s.softness_m) for s in reversed(verge)]
    for number, (left, right) in enumerate(lanes, start=1):
        middle = (left + right) / 2
        for track in (middle - 0.85, middle + 0.85):
            strips += [
                _Strip(track - 0.3, *asphalt, softness_m=0.5),
                _Strip(track + 0.3, *worn, softness_m=0.5),
            ]
        strips.append(_Strip(right, *asphalt))
        if number == 2:
            far_side = lanes[2][0]
            strips += [
                _Strip(right + 0.15, yellow, yellow),
                _Strip(far_side - 0.15, (62, 63, 66), (104, 102, 96), "gravel"),
                _Strip(far_side, yellow, yellow),
            ]
        elif number < 4:
            strips.append(_Strip(lanes[number][0], asphalt[0], white, "dashes"))
    for strip, outer in zip(verge, [*verge[1:], _Strip(np.inf, white, white)], strict=True):
        pattern = f"{strip.pattern}, right" if "fields" in strip.pattern else strip.pattern
        strips.append(_Strip(ROAD_WIDTH_M + outer.right_m, strip.low, strip.high, pattern, outer.softness_m))
    return strips


@cache
def _patterns() -> dict[str, Floats]:
    """Values from 0 to 1 for each cell along the road."""
    rng = np.random.default_rng(5)
    patterns = {"dashes": (np.arange(_CELLS) * _CELL_M % DASH_PERIOD_M < DASH_LENGTH_M).astype(float)}
    for name, slope in (("asphalt", 0.5), ("gravel", 0.2), ("grass", 0.45), ("meadow", 0.7)):
        patterns[name] = np.clip(0.5 + 0.2 * paint.noise(rng, (_CELLS,), slope=slope, lowest=25), 0, 1)
    for name in ("near fields", "far fields", "near fields, right", "far fields, right"):
        crops = np.repeat(rng.choice([0.05, 0.15, 0.35, 0.9], 20), _CELLS // 20)
        patterns[name] = np.clip(crops + 0.04 * paint.noise(rng, (_CELLS,), slope=0.5, lowest=25), 0, 1)
    return patterns


class Ground:
    def __init__(self, camera: Camera, *, night: bool) -> None:
        self._camera = camera
        strips = _strips(night)
        rows = camera.ground_end - camera.horizon
        below = np.arange(rows) + 0.5
        depth_by_row = camera.focal_px * EYE_HEIGHT_M
        depth_m = depth_by_row / below
        self._near = (np.minimum(depth_by_row / (below + 0.75), _FARTHEST_M) - _BLUR_M / 2) / _CELL_M
        far_m = np.minimum(depth_by_row / np.maximum(below - 0.75, 1e-3), 2 * _FARTHEST_M)
        self._far = (far_m + _BLUR_M / 2) / _CELL_M

        patterns = _patterns()
        self._values = np.stack(list(patterns.values()), axis=1)
        self._sums = np.cumsum(self._values, axis=0) - self._values
        self._totals = self._values.sum(axis=0)
        self._pattern_of_strip = np.array([list(patterns).index(strip.pattern) for strip in strips])
        self._palette = _palette(strips, depth_m, below, night).ravel()
        self._palette_start = np.arange(rows * len(strips)).reshape(len(strips), rows) * _SHADES

        self._edges_m = np.array([strip.right_m for strip in strips[:-1]], dtype=np.float32)[:, None]
        self._px_per_m = (below / EYE_HEIGHT_M).astype(np.float32)
        softness_m = np.array([strip.softness_m for strip in strips[:-1]], dtype=np.float32)[:, None]
        self._softness_px = softness_m * self._px_per_m
        gaps_m = np.pad(np.diff(self._edges_m[:, 0]), 1, mode="edge")
        self._room_px = np.minimum(gaps_m[:-1], gaps_m[1:])[:, None] * self._px_per_m
        self._steps = ((np.arange(_RAMP, dtype=np.float32) + 0.5) / _RAMP - 0.5)[:, None]
        self._weights = np.arange(1, _RAMP + 1, dtype=np.uint32)[:, None]
        self._headlights = _headlights(camera, depth_m) if night else None

    def draw(self, surface: pygame.Surface, state: VehicleState) -> None:
        camera = self._camera
        pixels = np.repeat(self._run_colours(state).T.ravel(), self._run_lengths(state).T.ravel())
        target = pygame.surfarray.pixels2d(surface).T
        target[camera.horizon : camera.ground_end] = pixels.reshape(-1, camera.width)
        del target  # The view locks the surface.
        if self._headlights is not None:
            surface.blit(self._headlights, (0, camera.horizon), special_flags=pygame.BLEND_RGB_MULT)

    def _integral(self, cells: Floats) -> Floats:
        whole = np.floor(cells)
        laps, index = np.divmod(whole.astype(np.int64), _CELLS)
        partial = self._values[index] * (cells - whole)[:, None]
        return np.asarray(laps[:, None] * self._totals + self._sums[index] + partial)

    def _run_colours(self, state: VehicleState) -> NDArray[np.uint32]:
        """(runs, rows) of packed pixels."""
        here = state.distance_m / _CELL_M % _CELLS
        covered = self._integral(here + self._far) - self._integral(here + self._near)
        shades = (covered.T * ((_SHADES - 1) / (self._far - self._near)) + 0.5).astype(np.int64)
        colours = self._palette[self._palette_start + shades[self._pattern_of_strip]]
        ramps = np.uint32(0xFF000000)
        # Red and blue are far enough apart in a pixel to be blended by one multiplication.
        for mask in (np.uint32(0xFF00FF), np.uint32(0x00FF00)):
            part = (colours & mask)[:, None]
            blend = part[:-1] * (_RAMP - self._weights) + part[1:] * self._weights
            ramps = ramps | (blend >> _RAMP_BITS) & mask
        return np.concatenate([colours[:1], ramps.reshape(-1, colours.shape[1])])

    def _run_lengths(self, state: VehicleState) -> NDArray[np.int32]:
        """(runs, rows); each row adds up to the screen's width."""
        width = self._camera.width
        beside_m = self._edges_m - state.position * road.METRES_PER_UNIT
        centres = self._camera.vanishing_x(state) + beside_m * self._px_per_m
        # A slanting edge crosses several pixels within one row, and its ramp is that much longer.
        slant_px = 1.3 * np.hypot(1, beside_m / EYE_HEIGHT_M)
        ramp_px = np.minimum(np.maximum(slant_px, self._softness_px), self._room_px)
        ends = (centres + 0.5)[:, None] + ramp_px[:, None] * self._steps
        whole = np.clip(ends, 0, width).astype(np.int32).reshape(-1, len(self._px_per_m))
        return np.diff(whole, axis=0, prepend=np.int32(0), append=np.int32(width))


def _palette(strips: list[_Strip], depth_m: Floats, below: Floats, night: bool) -> NDArray[np.uint32]:
    """Packed pixels by (strip, row, shade), haze included."""
    asphalt = next(strip.low for strip in strips if strip.pattern == "dashes")
    packed = []
    for strip, left_m in zip(strips, [-np.inf] + [strip.right_m for strip in strips], strict=False):
        colours = paint.mix(strip.low, strip.high, np.linspace(0, 1, _SHADES))[None]
        if strip.right_m - left_m < 0.3:
            # A line that gets thinner than its ramps fades away, or it would break into crawling dots.
            colours = paint.mix(asphalt, colours, (below / 22)[:, None])
        haze = (150, 160, 175) if night else paint.DAY_HAZE
        hazy = paint.mix(colours, haze, 0.7 * paint.haze_share(1.6 * depth_m)[:, None])
        red, green, blue = np.moveaxis(np.rint(hazy).astype(np.uint32), -1, 0)
        packed.append(0xFF000000 | red << 16 | green << 8 | blue)
    return np.array(packed, dtype=np.uint32)


def _headlights(camera: Camera, depth_m: Floats) -> pygame.Surface:
    """The light that falls on each ground pixel. It turns with the car, so on screen it stands still."""
    depth = depth_m[:, None]
    beside_m = (np.arange(camera.width) + 0.5 - camera.width / 2) * depth / camera.focal_px
    spread_m = 1.5 + 0.17 * depth
    beams = sum(np.exp(-(((beside_m - lamp_m) / spread_m) ** 2)) for lamp_m in (-0.7, 0.7))
    reach = 1 / (1 + (depth / 42) ** 1.7)
    return paint.to_surface(paint.mix((24, 29, 46), (255, 249, 232), 1.2 * np.tanh(0.75 * beams * reach)))
