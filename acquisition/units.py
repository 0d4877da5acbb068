"""Bring EEG to microvolts and gyro to degrees a second, and say when the numbers contradict the label."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels import eeg_channels, electrode
from acquisition.errors import InputError
from acquisition.streams import EEG, GYRO, Floats, StreamInfo

MICROVOLTS = "microvolts"
DEGREES_A_SECOND = "deg/s"
_TO_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_OTHER_ELECTRODES = re.compile(r"eog|emg|ecg|ekg|^[am][12]$")
_PLAUSIBLE_UV = (0.3, 3000.0)
"""Median swing within a fifth of a second. Wide enough for poor contact, too narrow for a factor of 1000."""


def microvolts_per(unit: str) -> float | None:
    """The size of a unit of voltage in any common spelling; None for anything else."""
    name = unit.strip().casefold().replace("μ", "u").replace("volts", "v").replace("volt", "v")
    for word, letter in (("micro", "u"), ("milli", "m"), ("nano", "n")):
        name = name.replace(word, letter)
    if name in ("0", "-3", "-6", "-9"):  # MNE-LSL writes the power of ten
        return 10.0 ** (int(name) + 6)
    return _TO_MICROVOLTS.get(name.replace(" ", ""))


@dataclass(frozen=True)
class Conversion:
    """`info` describes the values that `apply` returns."""

    info: StreamInfo
    scale: Floats
    warnings: tuple[str, ...] = ()

    @cached_property
    def _changes_nothing(self) -> bool:
        return bool((self.scale == 1).all())

    def apply(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._changes_nothing:
            return values
        with np.errstate(over="ignore"):  # the quality check names what becomes infinite
            return np.asarray(values * self.scale, np.float64 if self.info.format == "double64" else np.float32)


def convert(info: StreamInfo, excerpt: NDArray[Any], unit: str | None = None) -> Conversion:
    """Plan the conversion of a stream from some seconds of it. `unit` overrules what an EEG stream declares."""
    units = list(info.units or [""] * len(info.channels))
    scale = np.ones(len(units))
    warnings: list[str] = []
    if info.type == GYRO:
        for column, name in enumerate(units):
            scale[column] = 180 / math.pi if name.casefold().startswith("rad") else 1
            units[column] = DEGREES_A_SECOND if scale[column] != 1 or not name else name
    elif info.type == EEG and info.format != "string":
        if unit is not None and microvolts_per(unit) is None:
            raise InputError(f"Unknown unit {unit!r}. Use V, mV, uV or nV.")
        names = set(eeg_channels(info))
        scalp = [i for i, label in enumerate(info.channels) if label in names]
        for column in scalp:
            scale[column] = microvolts_per(unit or units[column]) or 1.0
        factor, warnings = _check_amplitude(info, excerpt[:, scalp], scale[scalp], trusted=unit is not None)
        scale[scalp] *= factor
        # Ear and eye electrodes come from the same amplifier, and a derivation such as Cz-A1 needs them in one unit.
        by_declared = {units[column]: scale[column] for column in scalp}
        for column, label in enumerate(info.channels):
            if column in scalp:
                units[column] = MICROVOLTS
            elif _OTHER_ELECTRODES.search(electrode(label)) and (
                size := by_declared.get(units[column]) or microvolts_per(units[column])
            ):
                scale[column], units[column] = size, MICROVOLTS
    kept_format = (scale == 1).all() or info.format == "double64"
    converted = replace(info, units=tuple(units), format=info.format if kept_format else "float32")
    return Conversion(converted, scale, tuple(warnings))


def _check_amplitude(info: StreamInfo, raw: NDArray[Any], scale: Floats, *, trusted: bool) -> tuple[float, list[str]]:
    """A further factor where the numbers can only be volts or microvolts, and what to tell the user."""
    size = max(4, round(info.rate_hz / 5))
    blocks = raw[: len(raw) // size * size].astype(float).reshape(len(raw) // size, size, raw.shape[1])
    with np.errstate(invalid="ignore"):
        swings = np.ptp(blocks, axis=1) if blocks.size else np.empty((0, len(scale)))
    alive = np.isfinite(swings) & (swings > 0)
    if not alive.any():
        return 1.0, []
    low, high = _PLAUSIBLE_UV
    swing_uv, swing_raw = np.median((swings * scale)[alive]), np.median(swings[alive])
    if low <= swing_uv <= high:
        return 1.0, []
    problem = f"{info.name}: a typical swing of {swing_uv:.3g} µV is an implausible amplitude for EEG"
    if not trusted and (scale == scale[0]).all():
        for name, per_unit in (("volts", 1e6), ("microvolts", 1.0)):
            if 5 <= swing_raw * per_unit <= 500:
                return per_unit / scale[0], [f"{problem}, so the values were read as {name}. --unit overrules this."]
    return 1.0, [f"{problem}. If the unit is wrong, give it with --unit."]
