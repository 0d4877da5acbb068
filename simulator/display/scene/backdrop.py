"""Sky, hills and the far tree line: a panorama that moves only with the heading."""

from dataclasses import dataclass

import numpy as np
import pygame

from simulator.display.scene import paint
from simulator.display.scene.camera import Camera
from simulator.display.scene.paint import Colour, Floats


@dataclass(frozen=True)
class _Ridge:
    """A line of hills. Its crest is `paint.noise` with this `slope` and `cycles`, scaled by `relief`."""

    height: float
    relief: float
    slope: float
    cycles: int
    by_day: Colour
    by_night: Colour


_RIDGES = (  # from far to near
    _Ridge(height=0.062, relief=0.017, slope=1.7, cycles=2, by_day=(158, 180, 205), by_night=(16, 22, 39)),
    _Ridge(height=0.033, relief=0.011, slope=1.8, cycles=3, by_day=(138, 165, 180), by_night=(12, 18, 31)),
    _Ridge(height=0.015, relief=0.005, slope=1.9, cycles=4, by_day=(134, 162, 152), by_night=(9, 14, 24)),
    _Ridge(height=0.006, relief=0.0018, slope=0.8, cycles=9, by_day=(116, 145, 130), by_night=(6, 10, 17)),
)
_HILLS_BELOW = 0.13
"""No crest reaches this altitude, so the rows above it need no painting."""


class Backdrop:
    def __init__(self, camera: Camera, *, night: bool) -> None:
        rng = np.random.default_rng(11)
        columns = max(camera.width, round(2.6 * camera.unit))
        altitude = (camera.horizon - 0.5 - np.arange(camera.horizon))[:, None] / camera.unit
        sky = _night_sky if night else _day_sky
        image = sky(rng, altitude, columns, camera.unit)
        _add_hills(rng, image, altitude, camera.unit, night=night)
        if night:
            _add_towns(rng, image, camera.unit)
        self._panorama = paint.to_surface(image)

    def draw(self, surface: pygame.Surface, vanishing_x: float) -> None:
        columns = self._panorama.get_width()
        left = round(vanishing_x - columns / 2) % columns
        surface.blit(self._panorama, (left, 0))
        surface.blit(self._panorama, (left - columns, 0))


def _add_hills(rng: np.random.Generator, image: Floats, altitude: Floats, unit: float, *, night: bool) -> None:
    low = altitude[:, 0] < _HILLS_BELOW
    haze = paint.NIGHT_HAZE if night else paint.DAY_HAZE
    for ridge in _RIDGES:
        outline = paint.noise(rng, (2048,), slope=ridge.slope, lowest=ridge.cycles)
        crest = ridge.height + ridge.relief * _tiled(outline, image.shape[1])
        mist = 0.4 * (1 - altitude[low] / (1.5 * ridge.height))
        colour = paint.mix(ridge.by_night if night else ridge.by_day, haze, mist)
        image[low] = paint.mix(image[low], colour, paint.cover((crest - altitude[low]) * unit))


def _tiled(values: Floats, columns: int) -> Floats:
    """Stretch values over the columns, so that the last joins up with the first."""
    return np.interp(np.arange(columns) / columns, np.arange(len(values)) / len(values), values, period=1)


def _day_sky(rng: np.random.Generator, altitude: Floats, columns: int, unit: float) -> Floats:
    """Paint a blue gradient with clouds. `altitude` is each row's height above the horizon, (rows, 1)."""
    colours = ((214, 225, 232), (178, 206, 232), (112, 163, 220), (66, 120, 196))
    clear = paint.gradient(altitude, (0, 0.11, 0.36, 1.0), colours)
    field = paint.noise(rng, (256, 512), slope=1.75, lowest=5)
    # Rows crowd together towards the horizon, as a flat layer of cloud does.
    row = (110 * np.log(altitude[:, 0] + 0.05) + 260 * np.maximum(altitude[:, 0] - 0.3, 0)) % 255
    above = row.astype(int)
    rows = field[above] + (field[above + 1] - field[above]) * (row - above)[:, None]
    density = np.array([_tiled(values, columns) for values in rows], dtype=np.float32)
    cloud = paint.mix((253, 253, 254), (216, 223, 235), (density - 1.1) / 1.6)
    share = np.clip((density - 0.35) / 1.3, 0, 1)
    return paint.mix(clear, cloud, share**2 * (3 - 2 * share) * np.clip((altitude - 0.03) / 0.15, 0, 0.9))


def _night_sky(rng: np.random.Generator, altitude: Floats, columns: int, unit: float) -> Floats:
    """Paint a dark gradient with stars, which fade towards the horizon."""
    clear = paint.gradient(altitude, (0, 0.12, 0.4), ((36, 44, 68), (19, 27, 50), (6, 10, 24)))
    image = np.repeat(clear.astype(np.float32), columns, axis=1)
    count = round(450 * len(altitude) * columns / unit**2)
    rows = rng.integers(len(altitude), size=count)
    across = rng.integers(columns, size=count)
    brightness = (25 + 190 * rng.random(count) ** 5) * np.clip(altitude[rows, 0] / 0.25, 0, 1)
    image[rows, across] += brightness[:, None] * min(1.0, unit / 900)
    return image


def _add_towns(rng: np.random.Generator, image: Floats, unit: float) -> None:
    rows, columns = image.shape[:2]
    size = max(1, round(unit / 700))
    for centre in (0.08, 0.31, 0.41, 0.66, 0.87):
        for _ in range(22):
            x = int(rng.normal(centre, 0.012) * columns)
            y = max(0, rows - size - int(rng.uniform(0.002, 0.013) * unit))
            image[y : y + size, x : x + size] = np.array((230, 180, 110)) * rng.uniform(0.25, 0.8)
