"""The road and the land beside it.

The ground is a set of strips that run to the horizon, so each screen row is a few runs of colour. Every
boundary between strips is a short ramp of runs, placed to a fraction of a pixel: that is the anti-aliasing
across the road. Along the road, a strip's pattern is averaged over all the ground that the row covers.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import pygame
from numpy.typing import NDArray

from simulator.display.scene import paint
from simulator.display.scene.camera import EYE_HEIGHT_M, ROAD_WIDTH_M, Camera
from simulator.display.scene.paint import Colour, Floats
from simulator.road import LANE_CENTRE, LANE_EDGES, METRES_PER_UNIT, SPEED_M_S
from simulator.vehicle import VehicleState

DASH_PERIOD_M = 12.0
DASH_LENGTH_M = 4.5

_WHITE = (240, 240, 234)
_YELLOW = (240, 196, 62)
_RAMP = 8
"""The runs of colour in a boundary. This is a power of two, because their colours are found by halving."""
_BATCH_ROWS = 48
"""This many rows are filled at once, from only those runs that are on the screen in any of them."""
_SHADES = 64
"""The steps between a strip's two colours."""
_CELL_M = 0.25
_CELLS = round(200 * DASH_PERIOD_M / _CELL_M)
"""A pattern has a value for each cell along the road, and repeats after a whole number of dashes."""
_BLUR_M = SPEED_M_S / 120
"""Half a frame's travel, like a film camera's shutter: the ends of near dashes would strobe without it."""
_FARTHEST_M = 2000.0
"""The rows at the horizon would otherwise reach to infinity."""
_THIN_M = 0.3
_WIDEST_WHITE_M = 0.6
"""A strip that is narrower than the first is a line. Far away, a white one is drawn up to as wide as the second."""


@dataclass(frozen=True, slots=True)
class _Strip:
    """Ground that reaches from the previous strip to `right_m`, counted from the road's left edge.

    Its pattern moves the colour from `low` to `high`. Its right edge is blurred over `softness_m`.
    """

    right_m: float
    low: Colour
    high: Colour
    pattern: str = "asphalt"
    softness_m: float = 0.0


@dataclass(frozen=True)
class _Asphalt:
    """The road's colours. The first two are a strip's `low` and `high`."""

    plain: tuple[Colour, Colour]
    worn: tuple[Colour, Colour]
    between_dashes: Colour


_ASPHALT_BY_DAY = _Asphalt(((83, 85, 90), (90, 92, 97)), ((78, 80, 85), (84, 86, 91)), (86, 88, 93))
_ASPHALT_BY_NIGHT = _Asphalt(((70, 69, 68), (80, 79, 77)), ((65, 64, 63), (74, 73, 72)), (75, 74, 72))


def _strips(asphalt: _Asphalt) -> list[_Strip]:
    """List all the ground's strips, from left to right."""
    verge = _verge(asphalt)
    left_verge = [replace(strip, right_m=-strip.right_m) for strip in reversed(verge)]
    return left_verge + _carriageway(asphalt) + _right_verge(verge)


def _verge(asphalt: _Asphalt) -> list[_Strip]:
    """List the strips from the road outwards. Here `right_m` is how far from the road's edge each one starts."""
    return [
        _Strip(0.0, _WHITE, _WHITE),
        _Strip(0.2, *asphalt.plain),
        _Strip(1.5, (134, 128, 112), (156, 148, 128), "gravel", 0.08),
        _Strip(2.1, (104, 128, 66), (128, 142, 78), "grass", 0.45),
        _Strip(4.5, (80, 116, 54), (102, 134, 62), "meadow", 2.0),
        _Strip(24.0, (92, 130, 60), (186, 172, 96), "near fields", 1.5),
        _Strip(110.0, (78, 118, 62), (164, 164, 90), "far fields", 3.0),
    ]


def _right_verge(verge: list[_Strip]) -> list[_Strip]:
    """Lay the verge out to the right of the road, where each strip ends at the start of the next."""
    strips = []
    for strip, outer in pairwise([*verge, _Strip(np.inf, _WHITE, _WHITE)]):
        pattern = f"{strip.pattern}, right" if "fields" in strip.pattern else strip.pattern
        strips.append(_Strip(ROAD_WIDTH_M + outer.right_m, strip.low, strip.high, pattern, outer.softness_m))
    return strips


def _carriageway(asphalt: _Asphalt) -> list[_Strip]:
    lefts_m = [left * METRES_PER_UNIT for left, _ in LANE_EDGES]
    rights_m = [right * METRES_PER_UNIT for _, right in LANE_EDGES]
    middle_m = (lefts_m[2] + rights_m[2]) / 2
    return [
        _Strip(rights_m[0], *asphalt.plain),
        _Strip(lefts_m[1], asphalt.between_dashes, _WHITE, "dashes"),
        _Strip(rights_m[1], *asphalt.plain),
        # The median
        _Strip(rights_m[1] + 0.15, _YELLOW, _YELLOW),
        _Strip(lefts_m[2] - 0.15, (72, 73, 76), (98, 97, 94), "gravel"),
        _Strip(lefts_m[2], _YELLOW, _YELLOW),
        # The driver's lane. Tyre tracks in the others would be too oblique to see.
        *_tyre_track(middle_m - 0.85, asphalt),
        *_tyre_track(middle_m + 0.85, asphalt),
        _Strip(rights_m[2], *asphalt.plain),
        _Strip(lefts_m[3], asphalt.between_dashes, _WHITE, "dashes"),
        _Strip(rights_m[3], *asphalt.plain),
    ]


def _tyre_track(middle_m: float, asphalt: _Asphalt) -> list[_Strip]:
    """Return the plain asphalt up to a track, and the track itself."""
    return [
        _Strip(middle_m - 0.3, *asphalt.plain, softness_m=0.5),
        _Strip(middle_m + 0.3, *asphalt.worn, softness_m=0.5),
    ]


@cache
def _patterns() -> dict[str, Floats]:
    """Return values from 0 to 1 for each cell along the road."""
    rng = np.random.default_rng(5)
    patterns = {"dashes": (np.arange(_CELLS) * _CELL_M % DASH_PERIOD_M < DASH_LENGTH_M).astype(float)}
    for name, slope in (("asphalt", 0.5), ("gravel", 0.2), ("grass", 0.45), ("meadow", 0.7)):
        patterns[name] = np.clip(0.5 + 0.2 * paint.noise(rng, (_CELLS,), slope=slope, lowest=25), 0, 1)
    for name in ("near fields", "far fields", "near fields, right", "far fields, right"):
        crops = np.repeat(rng.choice([0.05, 0.15, 0.35, 0.9], 20), _CELLS // 20)
        patterns[name] = np.clip(crops + 0.04 * paint.noise(rng, (_CELLS,), slope=0.5, lowest=25), 0, 1)
    return patterns


class Ground:
    """Draws the ground. Its arrays of runs have the shape (runs, screen rows)."""

    def __init__(self, camera: Camera, *, night: bool) -> None:
        self._camera = camera
        asphalt = _ASPHALT_BY_NIGHT if night else _ASPHALT_BY_DAY
        strips = _strips(asphalt)
        rows = camera.ground_end - camera.horizon
        below_horizon_px = np.arange(rows) + 0.5
        depth_m = camera.focal_px * EYE_HEIGHT_M / below_horizon_px
        self._px_per_m = (below_horizon_px / EYE_HEIGHT_M).astype(np.float32)
        self._edges_m, strengths = _widen_lines(strips, self._px_per_m)
        self._prepare_patterns(strips, below_horizon_px)
        self._prepare_palette(_palette(strips, strengths, depth_m, asphalt.between_dashes, night=night))
        self._prepare_ramps(strips)
        self._headlights = _headlights(camera, depth_m) if night else None

        # Arrays of this size are reused: fresh ones cost more in page faults than in arithmetic.
        runs = 1 + _RAMP * len(self._edges_m)
        self._colours = np.empty((runs, rows), dtype=np.uint32)
        self._ends = np.zeros((runs + 1, rows), dtype=np.int16)
        self._ends[-1] = camera.width

    def _prepare_patterns(self, strips: list[_Strip], below_horizon_px: Floats) -> None:
        """Find the cells that each row covers, and sum the patterns up so that a mean over them is a difference."""
        depth_by_row = self._camera.focal_px * EYE_HEIGHT_M
        near_m = np.minimum(depth_by_row / (below_horizon_px + 0.75), _FARTHEST_M)
        far_m = np.minimum(depth_by_row / np.maximum(below_horizon_px - 0.75, 1e-3), 2 * _FARTHEST_M)
        self._near_cells = (near_m - _BLUR_M / 2) / _CELL_M
        self._far_cells = (far_m + _BLUR_M / 2) / _CELL_M
        patterns = _patterns()
        self._pattern_values = np.stack(list(patterns.values()), axis=1)
        self._pattern_sums = np.cumsum(self._pattern_values, axis=0) - self._pattern_values
        self._pattern_totals = self._pattern_values.sum(axis=0)
        self._pattern_of_strip = np.array([list(patterns).index(strip.pattern) for strip in strips])

    def _prepare_palette(self, by_strip: NDArray[np.uint32]) -> None:
        """Store each distinct strip's colours once, since a small palette stays in the processor's cache."""
        rows = by_strip.shape[2]
        palettes = [palette.tobytes() for palette in by_strip]
        distinct = list(dict.fromkeys(palettes))
        self._palette = np.frombuffer(b"".join(distinct), dtype=np.uint32)
        strip_starts = [distinct.index(palette) * _SHADES * rows for palette in palettes]
        self._palette_start = np.add.outer(strip_starts, range(rows))

    def _prepare_ramps(self, strips: list[_Strip]) -> None:
        """Find the shortest and the longest that each boundary's ramp may be, in each row."""
        softness_m = np.array([strip.softness_m for strip in strips[:-1]], dtype=np.float32)[:, None]
        self._softness_px = softness_m * self._px_per_m
        gaps_m = np.pad(np.diff(self._edges_m, axis=0), ((1, 1), (0, 0)), mode="edge")
        # A little short of the next edge, so that rounding cannot make two ramps overlap.
        self._room_px = 0.99 * np.minimum(gaps_m[:-1], gaps_m[1:]) * self._px_per_m

    def draw(self, surface: pygame.Surface, state: VehicleState) -> None:
        self._colour_runs(state)
        self._place_runs(state)
        self._fill_rows(surface)
        if self._headlights is not None:
            surface.blit(self._headlights, (0, self._camera.horizon), special_flags=pygame.BLEND_RGB_MULT)

    def _fill_rows(self, surface: pygame.Surface) -> None:
        """Repeat each run's colour for its length. The view of the pixels locks the surface until this returns."""
        camera = self._camera
        target = pygame.surfarray.pixels2d(surface).T[camera.horizon : camera.ground_end]
        tops = np.arange(0, len(target), _BATCH_ROWS)
        # Near the car most strips are off the screen, and their runs are left out.
        firsts = np.minimum.reduceat((self._ends == 0).sum(axis=0, dtype=np.int16), tops) - 1
        lasts = np.maximum.reduceat((self._ends < camera.width).sum(axis=0, dtype=np.int16), tops)
        for top, first, last in zip(tops.tolist(), firsts.tolist(), lasts.tolist(), strict=True):
            rows = slice(top, top + _BATCH_ROWS)
            lengths = self._ends[first + 1 : last + 1, rows] - self._ends[first:last, rows]
            pixels = self._colours[first:last, rows].T.ravel().repeat(lengths.T.ravel())
            target[rows] = pixels.reshape(-1, camera.width)

    def _integral(self, cells: Floats) -> Floats:
        """Return each pattern's sum from the road's start to these cells, (rows, patterns)."""
        whole = np.floor(cells)
        laps, index = np.divmod(whole.astype(np.int64), _CELLS)
        partial = self._pattern_values.take(index, axis=0) * (cells - whole)[:, None]
        return np.asarray(laps[:, None] * self._pattern_totals + self._pattern_sums.take(index, axis=0) + partial)

    def _colour_runs(self, state: VehicleState) -> None:
        """Colour each strip by its pattern's mean over the row, and the ramps between them."""
        here = state.distance_m / _CELL_M % _CELLS
        covered = self._integral(here + self._far_cells) - self._integral(here + self._near_cells)
        shades = (covered.T * ((_SHADES - 1) / (self._far_cells - self._near_cells)) + 0.5).astype(np.int64)
        colours = self._palette.take(self._palette_start + (shades * shades.shape[1])[self._pattern_of_strip])
        self._colours[0] = colours[0]
        ramps = self._colours[1:].reshape(-1, _RAMP, colours.shape[1])
        ramps[:, -1] = colours[1:]
        # The middle of each ramp is the mean of its ends; then the quarters follow, and so on.
        half = _RAMP // 2
        while half:
            for step in range(half, _RAMP, 2 * half):
                left = ramps[:, step - half - 1] if step > half else colours[:-1]
                right = ramps[:, step + half - 1]
                # The mean of each byte, without unpacking the pixels.
                ramps[:, step - 1] = (left & right) + ((left ^ right) >> 1 & 0x7F7F7F7F)
            half //= 2

    def _place_runs(self, state: VehicleState) -> None:
        """Find the column at which each run ends."""
        beside_m = self._edges_m - float(state.position * METRES_PER_UNIT)
        ramp_px = np.minimum(np.maximum(_slant_px(beside_m), self._softness_px), self._room_px)
        step_px = ramp_px / _RAMP
        end = beside_m * self._px_per_m + (step_px - ramp_px) / 2 + (self._camera.vanishing_x(state) + 0.5)
        for step in range(_RAMP):
            self._ends[1 + step : -1 : _RAMP] = end.clip(0, self._camera.width)
            end += step_px
        # Far off the road, float32 could still swap two ends that are a hair apart.
        if (self._ends[1:] < self._ends[:-1]).any():
            np.maximum.accumulate(self._ends, axis=0, out=self._ends)


def _slant_px(beside_m: Floats) -> Floats:
    """Return the length of an edge's ramp: a slanting edge crosses several pixels within one row."""
    return np.asarray(1.2 * np.sqrt(1 + (beside_m / EYE_HEIGHT_M) ** 2))


def _widen_lines(strips: list[_Strip], px_per_m: Floats) -> tuple[Floats, Floats]:
    """Return edges by (edge, row), and the strength of each strip's colour by (strip, row).

    A far line is thinner than its ramps and would break into crawling dots. It is drawn wider and fainter instead,
    and fades away where even that is not enough.
    """
    edges_m = np.repeat([[strip.right_m] for strip in strips[:-1]], len(px_per_m), axis=1)
    strengths = np.ones((len(strips), len(px_per_m)))
    for index, strip in enumerate(strips[1:-1], start=1):
        width_m = strip.right_m - strips[index - 1].right_m
        if width_m < _THIN_M:
            beside_m = np.array(strip.right_m - LANE_CENTRE * METRES_PER_UNIT)
            needed_m = np.maximum(width_m, _slant_px(beside_m) / px_per_m)
            drawn_m = np.minimum(needed_m, _WIDEST_WHITE_M if strip.high == _WHITE else width_m)
            edges_m[index - 1] -= (drawn_m - width_m) / 2
            edges_m[index] += (drawn_m - width_m) / 2
            strengths[index] = width_m / needed_m
    return edges_m.astype(np.float32), strengths


def _palette(
    strips: list[_Strip], strengths: Floats, depth_m: Floats, asphalt: Colour, *, night: bool
) -> NDArray[np.uint32]:
    """Return packed pixels by (strip, shade, row), haze included. A faint line fades into the `asphalt`."""
    haze = (150, 160, 175) if night else paint.DAY_HAZE
    packed = []
    for strip, strength in zip(strips, strengths, strict=True):
        shades = paint.mix(strip.low, strip.high, np.linspace(0, 1, _SHADES))
        colours = paint.mix(asphalt, shades, strength[:, None])
        hazy = paint.mix(colours, haze, 0.7 * paint.haze_share(1.6 * depth_m)[:, None])
        red, green, blue = np.moveaxis(np.rint(hazy).astype(np.uint32), -1, 0)
        packed.append((0xFF000000 | red << 16 | green << 8 | blue).T)
    return np.array(packed, dtype=np.uint32)


def _headlights(camera: Camera, depth_m: Floats) -> pygame.Surface:
    """Return the light that falls on each ground pixel. It turns with the car, so on screen it stands still."""
    depth = depth_m[:, None]
    beside_m = (np.arange(camera.width) + 0.5 - camera.width / 2) * depth / camera.focal_px
    spread_m = 1.5 + 0.17 * depth
    beams = sum(np.exp(-(((beside_m - lamp_m) / spread_m) ** 2)) for lamp_m in (-0.7, 0.7))
    reach = 1 / (1 + (depth / 42) ** 1.7)
    return paint.to_surface(paint.mix((24, 29, 46), (255, 249, 232), 1.2 * np.tanh(0.75 * beams * reach)))
