"""Painting with arrays, for the layers that are made once. Images are (rows, columns, RGB) in 0-255."""

from collections.abc import Sequence

import numpy as np
import pygame
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Colour = tuple[int, int, int]

DAY_HAZE = (200, 214, 224)
NIGHT_HAZE = (20, 27, 44)


def haze_share(depth_m: ArrayLike) -> Floats:
    """Return how much of a thing's colour is haze at this distance, from 0 to 1."""
    return np.asarray(1 - np.exp(-np.asarray(depth_m, dtype=float) / 900))


def mix(under: ArrayLike, over: ArrayLike, share: ArrayLike) -> Floats:
    """Blend two colours or images. `share` is that of `over`, for each pixel, and is clipped to between 0 and 1."""
    base = np.asarray(under, dtype=np.float32)
    weight = np.clip(np.asarray(share, dtype=np.float32), 0, 1)[..., None]
    return base + (np.asarray(over, dtype=np.float32) - base) * weight


def gradient(at: Floats, stops: Sequence[float], colours: Sequence[Colour]) -> Floats:
    """Return the colour at each value of `at`, interpolated between the `colours` at the `stops`."""
    return np.stack([np.interp(at, stops, channel) for channel in zip(*colours, strict=True)], axis=-1)


def cover(inside_px: Floats) -> Floats:
    """Return how much of a pixel a shape covers, given how far inside the shape the pixel's centre is."""
    return np.asarray(np.clip(inside_px + 0.5, 0, 1))


def noise(rng: np.random.Generator, shape: tuple[int, ...], *, slope: float, lowest: float = 1) -> Floats:
    """Return noise of unit variance that tiles. Amplitude falls as frequency ** -slope from `lowest` cycles."""
    axes = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij", sparse=True)
    cycles = np.sqrt(sum(axis**2 for axis in axes))
    amplitude = np.where(cycles >= lowest, np.maximum(cycles, lowest) ** -slope, 0)
    values = np.fft.ifftn(amplitude * np.exp(2j * np.pi * rng.random(shape))).real
    return np.asarray(values / values.std())


def to_surface(image: Floats, alpha: Floats | None = None) -> pygame.Surface:
    rows, columns = image.shape[:2]
    surface = pygame.Surface((columns, rows), 0 if alpha is None else pygame.SRCALPHA, 32)
    # Ordered dither: dark gradients would otherwise show bands.
    dither = np.array([[0.125, 0.625], [0.875, 0.375]], dtype=np.float32)
    dither = np.tile(dither, (rows // 2 + 1, columns // 2 + 1))[:rows, :columns, None]
    pygame.surfarray.pixels3d(surface)[:] = np.clip(image + dither, 0, 255).astype(np.uint8).swapaxes(0, 1)
    if alpha is not None:
        pygame.surfarray.pixels_alpha(surface)[:] = np.rint(np.clip(alpha, 0, 1) * 255).T
    return surface
