"""What is wrong with a stretch of EEG. Detectors and the operator's displays share these rules."""

from enum import IntFlag
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

BLOCK_S = 0.2
"""Whole cycles of both 50 and 60 Hz, and too short for electrode drift to count as amplitude."""
FLAT_UV = 0.1
"""A block that swings by less is flat: an amplifier's own noise is larger."""
LARGEST_UV = 800.0
"""A block that swings by more holds movement or a loose electrode. Blinks, of a few hundred µV, stay below it."""
MAINS_UV = 50.0
"""Hum above this amplitude, which is as large as the EEG itself, points to a bad contact."""
RAILED_SHARE = 0.02
"""A channel is railed if over this share of its samples are held at its highest or lowest value."""
_MAINS_HZ = (50.0, 60.0)
_FEWEST_BLOCK_SAMPLES = 4


class Fault(IntFlag):
    MISSING = 1
    FLAT = 2
    RAILED = 4
    AMPLITUDE = 8
    MAINS = 16


def fault_names(faults: int) -> list[str]:
    return [str(fault.name).lower() for fault in Fault(int(faults))]


def find_faults(eeg_uv: Floats, rate_hz: float, *, keep_artifacts: bool = False) -> NDArray[np.int64]:
    """Return the `Fault` bits of each row of (..., samples).

    With `keep_artifacts`, only a row without any signal has a fault: one that is wholly flat, or has missing samples.
    """
    samples = eeg_uv.shape[-1]
    block_size = _block_size(samples, rate_hz)
    # Blocks count from the end, and what is left over at the start is judged only with the whole.
    block_starts = sorted({0, *range(samples % block_size, samples, block_size)})
    block_tops = np.maximum.reduceat(eeg_uv, block_starts, axis=-1)
    block_bottoms = np.minimum.reduceat(eeg_uv, block_starts, axis=-1)
    top = block_tops.max(axis=-1)
    bottom = block_bottoms.min(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        is_flat = top - bottom < FLAT_UV
        faults = _bit_where(is_flat, Fault.FLAT)
        if not keep_artifacts:
            swings = (block_tops - block_bottoms)[..., -(samples // block_size) :]
            is_railed = _is_railed(eeg_uv, top, bottom) & ~is_flat
            faults |= _bit_where(is_railed, Fault.RAILED)
            faults |= _bit_where((swings.min(axis=-1) < FLAT_UV) & ~is_railed, Fault.FLAT)
            faults |= _bit_where(swings.max(axis=-1) > LARGEST_UV, Fault.AMPLITUDE)
            faults |= _bit_where((mains_uv(eeg_uv, rate_hz) > MAINS_UV) & ~is_railed, Fault.MAINS)
    return np.where(np.isfinite(top) & np.isfinite(bottom), faults, Fault.MISSING.value)


def _bit_where(condition: NDArray[np.bool_], fault: Fault) -> NDArray[np.int64]:
    return np.where(condition, fault.value, 0)


def mains_uv(eeg_uv: Floats, rate_hz: float) -> Floats:
    """Return each row's amplitude at 50 or 60 Hz, whichever is larger. It is 0 if the rate is too low for both."""
    *rows, samples = eeg_uv.shape
    block_size = _block_size(samples, rate_hz)
    blocks = eeg_uv[..., samples % block_size :].reshape(-1, block_size)
    projections = _mains_basis(block_size, rate_hz) @ blocks.T
    cosine, sine = projections.reshape(2, len(_MAINS_HZ), *rows, samples // block_size)
    by_frequency = np.sqrt(cosine**2 + sine**2).mean(axis=-1)
    amplitude: Floats = by_frequency.max(axis=0)
    return amplitude


def _is_railed(eeg_uv: Floats, top: Floats, bottom: Floats) -> NDArray[np.bool_]:
    """Mark the rows in which too many samples are the third in a run at the row's highest or lowest value."""
    most_held = RAILED_SHARE * eeg_uv.shape[-1]
    repeats = eeg_uv[..., 2:] == eeg_uv[..., 1:-1]
    if np.count_nonzero(repeats) <= most_held:  # this only saves time: good EEG hardly ever repeats a value
        return np.zeros(top.shape, bool)
    is_extreme = (eeg_uv == top[..., None]) | (eeg_uv == bottom[..., None])
    is_held = is_extreme[..., 2:] & repeats & is_extreme[..., :-2]
    is_railed: NDArray[np.bool_] = is_held.sum(axis=-1) > most_held
    return is_railed


def _block_size(samples: int, rate_hz: float) -> int:
    return min(samples, max(_FEWEST_BLOCK_SAMPLES, round(BLOCK_S * rate_hz)))


@lru_cache(maxsize=16)
def _mains_basis(block_size: int, rate_hz: float) -> Floats:
    """Return (4, block_size): a cosine for each mains frequency, and then a sine. All are blind to a block's mean."""
    mains_hz = np.array(_MAINS_HZ)[:, None]
    phase = 2 * np.pi * np.arange(block_size) * mains_hz / rate_hz
    is_below_nyquist = mains_hz < rate_hz / 2
    cosines = np.where(is_below_nyquist, np.cos(phase), 0.0)
    sines = np.where(is_below_nyquist, np.sin(phase), 0.0)
    waves = np.vstack([cosines, sines]) * 2 / block_size
    basis: Floats = waves - waves.mean(axis=1, keepdims=True)
    return basis
