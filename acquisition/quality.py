"""What is wrong with a stretch of EEG. Detectors and the operator's displays share these rules."""

from enum import IntFlag
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

BLOCK_S = 0.2
"""Whole cycles of both 50 and 60 Hz, and too short for electrode drift to count as amplitude."""
FLAT_UV = 0.1
LARGEST_UV = 800.0
MAINS_UV = 50.0
RAILED_SHARE = 0.02


class Fault(IntFlag):
    MISSING = 1
    FLAT = 2
    RAILED = 4
    AMPLITUDE = 8
    MAINS = 16


def fault_names(faults: int) -> list[str]:
    return [str(fault.name).lower() for fault in Fault(int(faults))]


def find_faults(eeg_uv: Floats, rate_hz: float, *, keep_artifacts: bool = False) -> NDArray[np.int64]:
    """`Fault` bits for each row of (..., samples). `keep_artifacts` objects only where there is no signal."""
    samples = eeg_uv.shape[-1]
    size = _block_size(samples, rate_hz)
    # Blocks count from the end, and what is left over at the start is judged only with the whole.
    edges = sorted({0, *range(samples % size, samples, size)})
    tops, bottoms = np.maximum.reduceat(eeg_uv, edges, axis=-1), np.minimum.reduceat(eeg_uv, edges, axis=-1)
    top, bottom = tops.max(axis=-1), bottoms.min(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        flat = top - bottom < FLAT_UV
        faults: NDArray[np.int64] = flat * Fault.FLAT.value
        if not keep_artifacts:
            swing = (tops - bottoms)[..., -(samples // size) :]
            railed = _railed(eeg_uv, top, bottom) & ~flat
            faults |= railed * Fault.RAILED.value
            faults |= ((swing.min(axis=-1) < FLAT_UV) & ~railed) * Fault.FLAT.value
            faults |= (swing.max(axis=-1) > LARGEST_UV) * Fault.AMPLITUDE.value
            faults |= ((mains_uv(eeg_uv, rate_hz) > MAINS_UV) & ~railed) * Fault.MAINS.value
    return np.where(np.isfinite(top) & np.isfinite(bottom), faults, Fault.MISSING.value)


def mains_uv(eeg_uv: Floats, rate_hz: float) -> Floats:
    """Amplitude of the stronger of 50 and 60 Hz; 0 where the rate is too low to show either."""
    *rows, samples = eeg_uv.shape
    size = _block_size(samples, rate_hz)
    blocks = eeg_uv[..., samples % size :].reshape(-1, size)
    squares = (_mains_basis(size, rate_hz) @ blocks.T).reshape(2, 2, *rows, samples // size) ** 2
    amplitude: Floats = np.sqrt(squares[0] + squares[1]).mean(axis=-1).max(axis=0)
    return amplitude


def _railed(eeg_uv: Floats, top: Floats, bottom: Floats) -> NDArray[np.bool_]:
    repeats, most = eeg_uv[..., 2:] == eeg_uv[..., 1:-1], RAILED_SHARE * eeg_uv.shape[-1]
    if np.count_nonzero(repeats) <= most:
        return np.zeros(top.shape, bool)
    extreme = (eeg_uv == top[..., None]) | (eeg_uv == bottom[..., None])
    railed: NDArray[np.bool_] = (extreme[..., 2:] & repeats & extreme[..., :-2]).sum(axis=-1) > most
    return railed


def _block_size(samples: int, rate_hz: float) -> int:
    return min(samples, max(4, round(BLOCK_S * rate_hz)))


@lru_cache(maxsize=16)
def _mains_basis(size: int, rate_hz: float) -> Floats:
    """Two cosines and two sines, blind to a block's mean."""
    mains_hz = np.array([[50.0], [60.0]])
    phase = 2 * np.pi * np.arange(size) * mains_hz / rate_hz
    waves = np.vstack(np.stack([np.cos(phase), np.sin(phase)]) * (mains_hz < rate_hz / 2)) * 2 / size
    basis: Floats = waves - waves.mean(axis=1, keepdims=True)
    return basis
