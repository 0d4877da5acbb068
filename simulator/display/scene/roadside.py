"""Trees, posts and signs: where they stand, and drawing them from far to near."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pygame

from simulator.display.scene import paint, sprites
from simulator.display.scene.camera import EYE_HEIGHT_M, ROAD_WIDTH_M, Camera
from simulator.road import METRES_PER_UNIT
from simulator.vehicle import VehicleState

_LAP_M = 12_000.0
"""The roadside repeats after this distance, which takes about seven minutes."""
_NEAREST_M = 3.0
"""Anything nearer has left the picture sideways."""
# Small pictures move slowly enough to be studied, so each height is filtered. Larger ones rush past,
# and are stretched from the nearest of a few filtered heights.
_EXACT_PX = 140
_LEVEL_RATIO = 1.1


@dataclass(frozen=True, slots=True)
class _Kind:
    """A kind of thing beside the road. It can be seen from `visible_m`, and a `reflective` one shines at night."""

    picture: Callable[[], pygame.Surface]
    height_m: float
    visible_m: float
    reflective: bool = False


_TREES = (
    _Kind(partial(sprites.broadleaf, 1, 440, (128, 162, 70)), 8.5, 750),
    _Kind(partial(sprites.broadleaf, 2, 380, (150, 166, 72)), 6.5, 750),
    _Kind(partial(sprites.broadleaf, 3, 210, (112, 154, 76)), 11.0, 750),
    _Kind(sprites.conifer, 10.0, 750),
)
_BUSH = _Kind(sprites.bush, 1.7, 300)
_POST = _Kind(sprites.post, 1.05, 260, reflective=True)
_SIGN = _Kind(sprites.speed_sign, 3.2, 500, reflective=True)
_KINDS = (*_TREES, _BUSH, _POST, _SIGN)


class _Thing(NamedTuple):
    along_m: float
    across_m: float  # from the road's left edge
    kind: int  # its place in `_KINDS`


def _lay_out() -> paint.Floats:
    """Return a row for each `_Thing`, by distance. There are two laps, so that the view never runs off the end."""
    rng = np.random.default_rng(7)
    things = [_Thing(along_m, ROAD_WIDTH_M + 3.2, _KINDS.index(_SIGN)) for along_m in range(110, int(_LAP_M), 2000)]
    things += _one_side(rng, edge_m=0.0, outwards=-1)
    things += _one_side(rng, edge_m=ROAD_WIDTH_M, outwards=1)
    lap = np.array(sorted(things))
    return np.concatenate([lap, lap + np.array([_LAP_M, 0, 0])])


def _one_side(rng: np.random.Generator, edge_m: float, outwards: int) -> list[_Thing]:
    """Place posts, bushes, single trees and, further out, copses of five."""
    things = []
    for along_m in np.arange(0, _LAP_M, 25):
        things.append(_Thing(along_m, edge_m + outwards * 1.9, _KINDS.index(_POST)))
    for along_m in rng.uniform(0, _LAP_M, 300):
        things.append(_Thing(along_m, edge_m + outwards * rng.uniform(6, 22), _KINDS.index(_BUSH)))
    for along_m in np.arange(0, _LAP_M, 30):
        across_m = edge_m + outwards * rng.uniform(11, 24)
        things.append(_Thing(along_m + rng.uniform(0, 30), across_m, int(rng.integers(len(_TREES)))))
    for along_m in np.arange(0, _LAP_M, 130):
        across_m = edge_m + outwards * rng.uniform(50, 190)
        kind = int(rng.integers(len(_TREES)))
        for _ in range(5):
            things.append(_Thing((along_m + rng.uniform(0, 90)) % _LAP_M, across_m + rng.normal(0, 7), kind))
    return things


class Roadside:
    def __init__(self, camera: Camera, *, night: bool) -> None:
        self._camera = camera
        self._night = night
        self._along_m, self._across_m, kinds = _lay_out().T.copy()
        self._kinds = kinds.astype(int)
        self._height_m = np.array([kind.height_m for kind in _KINDS])[self._kinds]
        self._visible_m = np.array([kind.visible_m for kind in _KINDS])[self._kinds]
        self._farthest_m = float(self._visible_m.max())
        aspects = [kind.picture().get_width() / kind.picture().get_height() for kind in _KINDS]
        self._aspect = np.array(aspects)[self._kinds]
        # Made now, because filtering a large picture in the middle of a drive would make a frame late.
        self._pictures = [self._pictures_by_level(kind) for kind in _KINDS]

    def draw(self, surface: pygame.Surface, state: VehicleState) -> None:
        placed = []
        for kind, left, top, width, height in self._project(state):
            pictures = self._pictures[kind]
            if height <= _EXACT_PX and height < len(pictures):
                picture = pictures[height]
            else:
                nearest = pictures[min(_level(height), len(pictures) - 1)]
                picture = pygame.transform.scale(nearest, (width, height))
            placed.append((picture, (left, top)))
        surface.fblits(placed)

    def _project(self, state: VehicleState) -> list[list[int]]:
        """Return the kind, left, top, width and height in pixels of each thing in view, from far to near."""
        camera = self._camera
        here_m = state.distance_m % _LAP_M
        ahead = slice(*np.searchsorted(self._along_m, (here_m + _NEAREST_M, here_m + self._farthest_m)))
        depth_m = self._along_m[ahead] - here_m
        px_per_m = camera.focal_px / depth_m
        x = camera.vanishing_x(state) + (self._across_m[ahead] - state.position * METRES_PER_UNIT) * px_per_m
        heights = np.maximum(1, np.rint(self._height_m[ahead] * px_per_m))
        widths = np.maximum(1, np.rint(heights * self._aspect[ahead]))
        tops = camera.horizon + EYE_HEIGHT_M * px_per_m - heights
        seen = (depth_m < self._visible_m[ahead]) & (np.abs(x - camera.width / 2) < (camera.width + widths) / 2)
        table = np.rint([self._kinds[ahead], x - widths / 2, tops, widths, heights]).astype(int)
        in_view: list[list[int]] = table.T[seen][::-1].tolist()
        return in_view

    def _pictures_by_level(self, kind: _Kind) -> list[pygame.Surface]:
        """Return a picture for each `_level` of height. Size tells distance, so haze and headlights are painted in."""
        source = kind.picture()
        aspect = source.get_width() / source.get_height()
        one_metre_away_px = kind.height_m * self._camera.focal_px
        tallest_px = round(min(one_metre_away_px / 12, 0.6 * self._camera.unit))
        pictures = []
        for level in range(_level(tallest_px), -1, -1):
            height = _height_px(level)
            if source.get_height() > 4 * height:  # shrinking the source on the way down saves time
                source = pygame.transform.smoothscale(source, (math.ceil(2 * height * aspect), 2 * height))
            picture = pygame.transform.smoothscale(source, (max(1, round(height * aspect)), height))
            self._light_and_veil(picture, kind, depth_m=one_metre_away_px / height)
            pictures.append(picture)
        return pictures[::-1]

    def _light_and_veil(self, picture: pygame.Surface, kind: _Kind, depth_m: float) -> None:
        if self._night:
            light = _headlight(kind, depth_m)
            haze_colour = paint.NIGHT_HAZE
            haze = float(paint.haze_share(depth_m)) * 0.5
        else:
            light = np.full(3, 255.0)
            haze_colour = paint.DAY_HAZE
            haze = float(paint.haze_share(depth_m)) * 0.9
        # Things fade in over the last third of their range instead of popping up.
        opacity = max(0.0, min(1.0, 3 * (1 - depth_m / kind.visible_m)))
        tint = [*(light * (1 - haze)).astype(int).tolist(), round(255 * opacity)]
        veil = [round(haze * part) for part in haze_colour]
        # Blending a filled surface is vectorised everywhere; a blended fill is not.
        layer = pygame.Surface(picture.get_size(), pygame.SRCALPHA, 32)
        for colour, blend in ((tint, pygame.BLEND_RGBA_MULT), (veil, pygame.BLEND_RGB_ADD)):
            layer.fill(colour)
            picture.blit(layer, (0, 0), special_flags=blend)


def _headlight(kind: _Kind, depth_m: float) -> paint.Floats:
    """Return the colour of the light on a thing at night."""
    reach_m = 110 if kind.reflective else 55
    brightest = 0.95 if kind.reflective else 0.3
    return paint.mix((17, 21, 34), (255, 248, 230), brightest / (1 + (depth_m / reach_m) ** 2))


def _level(height_px: int) -> int:
    """Return the number of the picture for a height: one a pixel up to `_EXACT_PX`, and then one a step in ratio."""
    if height_px <= _EXACT_PX:
        return height_px
    return _EXACT_PX + round(math.log(height_px / _EXACT_PX, _LEVEL_RATIO))


def _height_px(level: int) -> int:
    if level <= _EXACT_PX:
        return max(1, level)
    return round(_EXACT_PX * _LEVEL_RATIO ** (level - _EXACT_PX))
