"""The log spectra of Lin and others (2005)."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.signal.median import median_of_rows

EPOCH_S = 3.0
STEP_S = 2.0
FRAME_S = 0.5
FRAMES = 26
FREQUENCIES_HZ = np.arange(1, 41) * 250 / 256
"""The first 40 bins of a 256-point FFT at the paper's 250 Hz."""
MIN_RATE_HZ = 80.0
"""Twice the highest of those frequencies, rounded up."""
_FEWEST_FOR_A_BATCH = 24
"""With fewer epochs, setting up a `_Batch` costs more than it saves. Found by timing."""
_BATCH_BYTES = 2_000_000
"""A batch's largest array is about this size, so that it stays in the processor's cache."""
_MOST_THREADS = 4
_PROBED_SAMPLES = 1000
_MOST_STEPS_FROM_ZERO = 60
"""A signal further from zero than this many of its usual steps rides on an offset. Chosen by trial."""


def log_spectra(data: ArrayLike, rate: float) -> Floats:
    """Compute the log power spectra of Lin and others (2005), every 2 s.

    An epoch is 3 s under a Hann window. Its spectrum is the median over 26 half-second Hann frames. Any rate from
    80 Hz gives the same frequencies and scale. Nothing is filtered, detrended or smoothed. It uses up to four cores.

    Parameters
    ----------
    data : array-like, shape (n_channels, n_samples)
        The EEG, in µV.
    rate : float
        The sampling rate, in Hz. It must be 80 or more.

    Returns
    -------
    ndarray of float32, shape (n_channels, n_epochs, 40)
        The log10 of the power density in µV²/Hz. Bin k, from 0, is at (k + 1) × 250 / 256 Hz, so they run from 0.98 to
        39.1 Hz. Epoch i begins at 2 i seconds. An epoch that holds a NaN is NaN.

    Raises
    ------
    InputError
        If the data do not have two dimensions, or the rate is too low.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> times = np.arange(2500) / 250
    >>> alpha = 20 * np.sin(2 * np.pi * 10 * times)
    >>> spectra = wakelane.log_spectra([alpha], rate=250)
    >>> spectra.shape
    (1, 4, 40)
    >>> round((spectra[0, 0].argmax() + 1) * 250 / 256)
    10
    """
    signal = np.asarray(data)
    if signal.ndim != 2:
        raise InputError(f"log_spectra takes (channels, samples), not shape {signal.shape}.")
    if not rate >= MIN_RATE_HZ:
        raise InputError(f"The spectra reach 39 Hz and need a rate of {MIN_RATE_HZ:g} Hz or more, not {rate:g}.")
    starts = _epoch_starts(signal.shape[1], rate)
    spectra = np.empty((len(signal), len(starts), len(FREQUENCIES_HZ)), np.float32)
    if not spectra.size:
        return spectra
    threads = min(len(signal), os.cpu_count() or 1, _MOST_THREADS)
    # The products are too small for threads of their own, which would only wait for each other.
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        jobs = [
            pool.submit(_fill_spectra, spectra[first::threads], signal[first::threads], starts, rate)
            for first in range(threads)
        ]
        for job in jobs:
            job.result()
    return spectra


def _epoch_starts(samples: int, rate_hz: float) -> NDArray[np.int64]:
    """The first sample of each epoch that fits into so many."""
    step = STEP_S * rate_hz
    starts = np.round(np.arange(int(samples / step) + 1) * step).astype(np.int64)
    return starts[starts + round(EPOCH_S * rate_hz) <= samples]


def _fill_spectra(spectra: Floats, signal: NDArray[Any], starts: NDArray[np.int64], rate_hz: float) -> None:
    """Write the spectra of (channels, samples) into (channels, epochs, 40)."""
    size = round(EPOCH_S * rate_hz)
    step = STEP_S * rate_hz
    batches: dict[np.dtype[Any], _Batch] = {}
    for channel, samples in enumerate(signal):
        precision = _precision_for(samples)
        if precision not in batches:
            batches[precision] = _Batch(size, rate_hz, precision, len(starts))
        batch = batches[precision]
        windows = sliding_window_view(samples, size)
        for first in range(0, len(starts), batch.length):
            part = slice(first, first + batch.length)
            # Evenly spaced epochs need no copy.
            epochs = windows[:: int(step)][part] if step % 1 == 0 else windows[starts[part]]
            spectra[channel, part] = batch(epochs)


def _precision_for(samples: NDArray[Any]) -> np.dtype[Any]:
    """Single precision is twice as fast, but would round away part of a signal that rides on a large offset."""
    pairs = sliding_window_view(samples, 2)[:: max(1, len(samples) // _PROBED_SAMPLES)].astype(float)
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) and np.abs(pairs).max() < _MOST_STEPS_FROM_ZERO * np.median(np.abs(np.diff(pairs))):
        return np.dtype(np.float32)
    return np.dtype(np.float64)


def epoch_spectra(epochs: Floats, rate_hz: float) -> Floats:
    """(..., samples of one epoch) to (..., 40), in the precision of the input."""
    flat = epochs.reshape(-1, epochs.shape[-1])
    if len(flat) < _FEWEST_FOR_A_BATCH:
        spectra = _directly(flat, rate_hz)
    else:
        batch = _Batch(flat.shape[1], rate_hz, flat.dtype, len(flat))
        spectra = np.concatenate([batch(flat[at : at + batch.length]) for at in range(0, len(flat), batch.length)])
    return spectra.reshape(*epochs.shape[:-1], len(FREQUENCIES_HZ))


def _directly(epochs: Floats, rate_hz: float) -> Floats:
    """Only 40 bins are wanted, so a matrix product beats the FFT."""
    taper, frame_starts, (cosines, sines) = _plan(epochs.shape[1], rate_hz, epochs.dtype)
    frames = sliding_window_view(epochs * taper, cosines.shape[1], axis=1)[:, frame_starts]
    power = np.sort((frames @ cosines.T) ** 2 + (frames @ sines.T) ** 2, axis=1)
    median = (power[:, FRAMES // 2 - 1] + power[:, FRAMES // 2]) / 2
    return _log(np.where(np.isnan(power[:, -1]), np.nan, median))


class _Batch:
    """`_directly` for up to `length` epochs at once: each step runs across the epochs, in arrays that stay cached.

    A Hann frame is symmetric. Folded about its middle, its sums meet only cosines and its differences only sines,
    which halves the products.
    """

    def __init__(self, size: int, rate_hz: float, dtype: np.dtype[Any], epochs: int) -> None:
        self._taper, self._frame_starts, basis = _plan(size, rate_hz, dtype)
        _, bins, self._frame = basis.shape
        most = math.ceil(_BATCH_BYTES / (max(size, FRAMES * bins) * basis.itemsize))
        self.length = math.ceil(epochs / math.ceil(epochs / most))
        self._basis = basis[..., 1 : self._frame // 2 + 1].copy()
        if self._frame % 2 == 0:
            self._basis[..., -1] /= 2  # the middle sample is folded onto itself
        self._samples = np.zeros((2, size, self.length), dtype)
        self._folded = np.empty((2, self._frame // 2, self.length), dtype)
        self._parts = np.empty((2, bins, self.length), dtype)
        self._power = np.empty((FRAMES, bins, self.length), dtype)

    @np.errstate(invalid="ignore")
    def __call__(self, epochs: Floats) -> Floats:
        forwards, backwards = self._samples
        folded = self._folded
        parts = self._parts
        forwards[:, : len(epochs)] = epochs.T
        forwards[:, len(epochs) :] = 0
        forwards *= self._taper[:, None]
        backwards[:] = forwards[::-1]
        for start, power in zip(self._frame_starts.tolist(), self._power, strict=True):
            first_half = forwards[start + 1 :][: self._frame // 2]
            second_half_reversed = backwards[-start - self._frame :][: len(first_half)]
            np.add(first_half, second_half_reversed, out=folded[0])
            np.subtract(first_half, second_half_reversed, out=folded[1])
            np.square(np.matmul(self._basis, folded, out=parts), out=parts)
            np.add(parts[0], parts[1], out=power)
        # The taper makes the first sample zero, unless it is missing: then it spoils the spectrum as any other would.
        return _log((median_of_rows(self._power) + forwards[0])[:, : len(epochs)]).T


def _log(power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log10(power)


def hann(size: int) -> Floats:
    """The periodic Hann window, without the second that importing scipy.signal takes."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)


@lru_cache(maxsize=16)
def _plan(size: int, rate_hz: float, dtype: np.dtype[Any]) -> tuple[Floats, NDArray[np.int64], Floats]:
    """The epoch's window, where its frames start, and (2, bins, frame) windowed cosines and sines about the middle."""
    frame = round(FRAME_S * rate_hz)
    window = hann(frame)
    phase = 2 * np.pi * FREQUENCIES_HZ[:, None] * (np.arange(frame) - frame / 2) / rate_hz
    one_sided_density = np.sqrt(2 / (rate_hz * (window @ window)))
    basis = np.stack([np.cos(phase), np.sin(phase)]) * window * one_sided_density
    starts = np.round(np.linspace(0, size - frame, FRAMES)).astype(np.int64)
    return hann(size).astype(dtype), starts, basis.astype(dtype)
