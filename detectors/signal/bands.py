"""Power spectra on a grid of frequencies that does not depend on the rate, and measures of their shape.

SciPy's periodogram has the bins of an FFT, which move with the rate. These are the same at every rate, so that a
model trained on one amplifier runs on another.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.streams import Floats
from detectors.signal.spectra import hann


@dataclass(frozen=True)
class PowerSpectrum:
    """`power` (..., bins) at 0, 1, 2, ... times `spacing_hz`. A bin stands for half a spacing to either side."""

    power: Floats
    spacing_hz: float

    @property
    def frequencies_hz(self) -> Floats:
        frequencies_hz: Floats = np.arange(self.power.shape[-1], dtype=float) * self.spacing_hz
        return frequencies_hz

    def within(self, low_hz: float, high_hz: float) -> PowerSpectrum:
        """Zero outside the band. A bin on its edge counts in part, so that adjacent bands add up."""
        upper = np.minimum(self.frequencies_hz + self.spacing_hz / 2, high_hz)
        lower = np.maximum(self.frequencies_hz - self.spacing_hz / 2, low_hz)
        return PowerSpectrum(self.power * np.maximum(0, upper - lower) / self.spacing_hz, self.spacing_hz)

    def band(self, low_hz: float, high_hz: float) -> Floats:
        """The power in a band, in the signal's unit squared."""
        power: Floats = self.within(low_hz, high_hz).power.sum(axis=-1) * self.spacing_hz
        return power

    def quantile_hz(self, share: float) -> Floats:
        """The frequency below which this share of the power lies, interpolated within its bin."""
        cumulative = np.cumsum(self.power, axis=-1)
        wanted = share * cumulative[..., -1:]
        index = np.argmax(cumulative >= wanted, axis=-1, keepdims=True)
        excess = (np.take_along_axis(cumulative, index, -1) - wanted) / np.take_along_axis(self.power, index, -1)
        frequency: Floats = (index + 0.5 - excess)[..., 0] * self.spacing_hz
        return frequency

    def shape(self) -> tuple[Floats, Floats, Floats]:
        """Standard deviation in Hz, skewness and kurtosis of the spectrum, taken as a distribution of frequency."""
        weights = self.power / self.power.sum(axis=-1, keepdims=True)
        offsets = self.frequencies_hz - (weights @ self.frequencies_hz)[..., None]
        squares = weights * offsets * offsets
        variance = squares.sum(axis=-1)
        skewness = (squares * offsets).sum(axis=-1) / variance**1.5
        kurtosis = (squares * offsets**2).sum(axis=-1) / variance**2
        return np.sqrt(variance), skewness, kurtosis


def grid_hz(rate_hz: float, spacing_hz: float, top_hz: float) -> Floats:
    """Multiples of the spacing that cover 0 to `top_hz`, or to half the rate if that is less."""
    last = min(np.ceil(top_hz / spacing_hz), np.floor(rate_hz / 2 / spacing_hz))
    frequencies_hz: Floats = np.arange(int(last) + 1, dtype=float) * spacing_hz
    return frequencies_hz


def periodogram(
    signal: Floats, rate_hz: float, spacing_hz: float, top_hz: float, *, taper: bool = False
) -> PowerSpectrum:
    """One-sided density of (..., samples) less their mean: a zero-padded FFT's bins. `taper` is a Hann window."""
    basis = _basis(signal.shape[-1], rate_hz, spacing_hz, top_hz, taper)
    centred = signal - signal.mean(axis=-1, keepdims=True)
    parts = (centred.reshape(-1, len(basis)) @ basis).reshape(*signal.shape[:-1], 2, -1)
    return PowerSpectrum((parts * parts).sum(axis=-2), spacing_hz)


def welch(signal: Floats, rate_hz: float, segment_s: float, top_hz: float) -> PowerSpectrum:
    """The mean periodogram of Hann segments that overlap by half."""
    size = round(segment_s * rate_hz)
    spare = signal.shape[-1] - size
    starts = np.round(np.linspace(0, spare, round(2 * spare / size) + 1)).astype(int)
    segments = sliding_window_view(signal, size, axis=-1)[..., starts, :]
    each = periodogram(segments, rate_hz, 1 / segment_s, top_hz, taper=True)
    return PowerSpectrum(each.power.mean(axis=-2), each.spacing_hz)


@lru_cache(maxsize=32)
def _basis(size: int, rate_hz: float, spacing_hz: float, top_hz: float, taper: bool) -> Floats:
    """(samples, 2 * bins): the cosines and then the sines of the grid, windowed and scaled to give a density."""
    window = hann(size) if taper else np.ones(size)
    phase = 2 * np.pi * np.arange(size)[:, None] * grid_hz(rate_hz, spacing_hz, top_hz) / rate_hz
    scale = window[:, None] * np.sqrt(2 / (rate_hz * (window @ window)))
    basis: Floats = np.hstack([np.cos(phase), np.sin(phase)]) * scale
    return basis
