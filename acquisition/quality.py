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
    top, bottom = eeg_uv.max(axis=-1), eeg_uv.min(axis=-1)
    missing = ~(np.isfinite(top) & np.isfinite(bottom))
    with np.errstate(invalid="ignore", over="ignore"):
        faults: NDArray[np.int64] = np.where(top - bottom < FLAT_UV, int(Fault.FLAT), 0)
        if not keep_artifacts:
            blocks = _blocks(eeg_uv, rate_hz)
            swing = np.ptp(blocks, axis=-1)
            extreme = (eeg_uv == top[..., None]) | (eeg_uv == bottom[..., None])
            held = extreme[..., 2:] & (eeg_uv[..., 2:] == eeg_uv[..., 1:-1]) & extreme[..., :-2]
            railed = (held.sum(axis=-1) > RAILED_SHARE * eeg_uv.shape[-1]) & (faults == 0)
            faults |= np.where(railed, int(Fault.RAILED), 0)
            faults |= np.where((swing.min(axis=-1) < FLAT_UV) & ~railed, int(Fault.FLAT), 0)
            faults |= np.where(swing.max(axis=-1) > LARGEST_UV, int(Fault.AMPLITUDE), 0)
            faults |= np.where((mains_uv(eeg_uv, rate_hz) > MAINS_UV) & ~railed, int(Fault.MAINS), 0)
    return np.where(missing, int(Fault.MISSING), faults)


def mains_uv(eeg_uv: Floats, rate_hz: float) -> Floats:
    """Amplitude of the stronger of 50 and 60 Hz; 0 where the rate is too low to show either."""
    blocks = _blocks(eeg_uv, rate_hz)
    parts = (blocks - blocks.mean(axis=-1, keepdims=True)) @ _mains_basis(blocks.shape[-1], rate_hz)
    amplitude: Floats = np.hypot(parts[..., :2], parts[..., 2:]).mean(axis=-2).max(axis=-1)
    return amplitude


def _blocks(eeg_uv: Floats, rate_hz: float) -> Floats:
    samples = eeg_uv.shape[-1]
    size = min(samples, max(4, round(BLOCK_S * rate_hz)))
    return eeg_uv[..., samples % size :].reshape(*eeg_uv.shape[:-1], samples // size, size)


@lru_cache(maxsize=16)
def _mains_basis(size: int, rate_hz: float) -> Floats:
    mains_hz = np.array([50.0, 60.0])
    phase = 2 * np.pi * np.arange(size)[:, None] * mains_hz / rate_hz
    visible = np.tile(mains_hz < rate_hz / 2, 2)
    basis: Floats = np.hstack([np.cos(phase), np.sin(phase)]) * visible * 2 / size
    return basis
