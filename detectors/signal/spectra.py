"""The log spectra of Lin and others (2005)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from acquisition.errors import InputError
from acquisition.streams import Floats

EPOCH_S = 3.0
STEP_S = 2.0
FRAME_S = 0.5
FRAMES = 26
FREQUENCIES_HZ = np.arange(1, 41) * 250 / 256
MIN_RATE_HZ = 80.0
_BATCH = 64


def log_spectra(data: ArrayLike, rate: float) -> Floats:
    """(channels, samples) in µV to (channels, epochs, 40) log10 power in µV²/Hz, at 0.98 to 39.1 Hz.

    An epoch is 3 s under a Hann window, every 2 s. Its spectrum is the median over 26 half-second Hann frames.
    Any rate from 80 Hz gives the same frequencies and scale. Nothing is filtered, detrended or smoothed.
    """
    signal = np.asarray(data)
    if signal.ndim != 2:
        raise InputError(f"log_spectra takes (channels, samples), not shape {signal.shape}.")
    if not rate >= MIN_RATE_HZ:
        raise InputError(f"The spectra reach 39 Hz and need a rate of {MIN_RATE_HZ:g} Hz or more, not {rate:g}.")
    size = round(EPOCH_S * rate)
    starts = np.round(np.arange(int(signal.shape[1] / (STEP_S * rate)) + 1) * STEP_S * rate).astype(int)
    starts = starts[starts + size <= signal.shape[1]]
    spectra = np.empty((len(signal), len(starts), len(FREQUENCIES_HZ)), np.float32)
    for channel, samples in zip(spectra, signal if len(starts) else [], strict=False):
        epochs = np.lib.stride_tricks.sliding_window_view(samples.astype(np.float32), size)
        channel[:] = epoch_spectra(epochs[starts], rate)
    return spectra


def epoch_spectra(epochs: Floats, rate_hz: float) -> Floats:
    """(..., samples of one epoch) to (..., 40), in the precision of the input."""
    flat = epochs.reshape(-1, epochs.shape[-1])
    taper, frame_starts, basis = _plan(flat.shape[1], rate_hz, flat.dtype)
    bins = len(FREQUENCIES_HZ)
    median = np.empty((len(flat), bins), flat.dtype)
    # Batches stay in the cache. Only 40 bins are wanted, so a matrix product beats the FFT.
    for start in range(0, len(flat), _BATCH):
        tapered = flat[start : start + _BATCH] * taper
        frames = np.lib.stride_tricks.sliding_window_view(tapered, basis.shape[1], axis=1)[:, frame_starts]
        parts = basis @ frames.reshape(-1, basis.shape[1]).T
        parts *= parts
        power = (parts[:bins] + parts[bins:]).reshape(bins, -1, FRAMES)
        power.sort(axis=-1)
        middle = (power[..., FRAMES // 2 - 1] + power[..., FRAMES // 2]) / 2
        median[start : start + _BATCH] = np.where(np.isnan(power[..., -1]), np.nan, middle).T
    with np.errstate(divide="ignore"):
        return np.log10(median).reshape(*epochs.shape[:-1], bins)


def hann(size: int) -> Floats:
    """The periodic Hann window."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)


@lru_cache(maxsize=16)
def _plan(size: int, rate_hz: float, dtype: DTypeLike) -> tuple[Floats, NDArray[np.int64], Floats]:
    frame = round(FRAME_S * rate_hz)
    window = hann(frame)
    phase = 2 * np.pi * FREQUENCIES_HZ[:, None] * np.arange(frame) / rate_hz
    one_sided_density = np.sqrt(2 / (rate_hz * (window @ window)))
    basis = np.vstack([np.cos(phase), np.sin(phase)]) * window * one_sided_density
    starts = np.round(np.linspace(0, size - frame, FRAMES)).astype(np.int64)
    return hann(size).astype(dtype), starts, basis.astype(dtype)
