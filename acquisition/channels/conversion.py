"""The one place that settles a channel's kind, unit and scale, for live streams and files alike.

EEG is brought to µV, gyros to °/s and vehicles to road units. Counts stay counts until their scale is known. A warning
says where the numbers contradict the unit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.classify import classify
from acquisition.channels.kinds import COUNTER, ELECTRODES, SCALP, TRIGGER, columns_of, labels_of
from acquisition.channels.overrides import ALL_EEG, Overrides
from acquisition.channels.units import (
    COUNTS,
    DEGREES_A_SECOND,
    MICROVOLTS,
    ROAD_UNITS,
    degrees_a_second_per,
    is_counts,
    microvolts_per,
    road_units_per,
)
from acquisition.streams import GYRO, Floats, StreamInfo

_PLAUSIBLE_UV = (0.3, 3000.0)
"""Median swing within a fifth of a second. Wide enough for poor contact, too narrow for a factor of 1000."""
_TYPICAL_UV = (5.0, 500.0)
"""The swing that another unit must give, to be taken in place of the declared one."""
_FASTEST_HEAD_DEG_S = 150.0
_FEWEST_LEVELS = 8
"""Whole numbers are taken for a converter's counts only if there are this many different ones."""
_NOTHING = Overrides()


@dataclass(frozen=True)
class _Target:
    """A kind of channel is kept in `unit`. `size_of` gives another unit in that one, and `example` is for messages."""

    kind: str
    unit: str
    size_of: Callable[[str], float | None]
    example: str
    remark: str = ""


_GYRO = _Target("gyro", DEGREES_A_SECOND, degrees_a_second_per, "deg/s")
_LANE = [_Target(kind, ROAD_UNITS, road_units_per, "m", ", 60 to a lane") for kind in ("position", "deviation")]


@dataclass(frozen=True)
class Conversion:
    """`info` describes the values that `apply` returns. `checked` is false if the EEG was flat, so its size unseen."""

    info: StreamInfo
    scale: Floats
    warnings: tuple[str, ...] = ()
    checked: bool = True

    @cached_property
    def _changes_nothing(self) -> bool:
        return bool((self.scale == 1).all())

    def apply(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._changes_nothing:
            return values
        with np.errstate(over="ignore"):  # the quality check names what becomes infinite
            return np.asarray(values * self.scale, np.float64 if self.info.format == "double64" else np.float32)


@dataclass
class _Settling:
    """A stream's units and scales while they are settled. `scaled` are the columns whose scale is known."""

    info: StreamInfo
    excerpt: NDArray[Any]
    units: list[str]
    scale: Floats
    scaled: set[int]
    warnings: list[str] = field(default_factory=list)

    def in_counts(self, columns: list[int]) -> list[int]:
        """Those of the columns that are declared as counts, and have no scale."""
        return [column for column in columns if is_counts(self.units[column]) and column not in self.scaled]

    def bare_whole_numbers(self, columns: list[int]) -> bool:
        """Whether the columns have neither unit nor scale, and hold whole numbers as a converter gives them."""
        if any(self.units[column] or column in self.scaled for column in columns) or not len(self.excerpt):
            return False
        values = self.excerpt[:, columns].astype(float)
        values = values[np.isfinite(values)]
        return not (values % 1).any() and len(np.unique(values)) >= _FEWEST_LEVELS

    def set_unit(self, columns: list[int], unit: str) -> None:
        for column in columns:
            self.units[column] = unit


def convert(
    declared: StreamInfo, excerpt: NDArray[Any], overrides: Overrides = _NOTHING, *, main: bool = False
) -> Conversion:
    """Settle every channel's label, kind, unit and scale, with some seconds of the stream to check them against."""
    info = classify(declared, overrides, main=main)
    if info.format == "string":
        return Conversion(info, np.ones(1))
    said_units = overrides.by_column(overrides.units, declared, main=main)
    said_scales = overrides.by_column(overrides.scales, declared, main=main)
    amplified = _from_the_amplifier(info)
    if ALL_EEG in overrides.units:
        said_units = dict.fromkeys(amplified, overrides.units[ALL_EEG]) | said_units
    if ALL_EEG in overrides.scales:
        said_scales = dict.fromkeys(amplified, overrides.scales[ALL_EEG]) | said_scales
    stream = _as_said(info, excerpt, said_units, said_scales)
    _settle_gyro(stream)
    _settle_accelerometer(stream)
    for target in _LANE:
        _bring_to(stream, target, columns_of(info, target.kind))
    checked = _settle_electrodes(stream, amplified, said={*said_units, *said_scales})
    settled = replace(info, units=tuple(stream.units), scales=(), format=_format_after(info, stream.scale))
    return Conversion(settled, stream.scale, tuple(stream.warnings), checked)


def _from_the_amplifier(info: StreamInfo) -> list[int]:
    """The scalp's channels, and the ear and eye electrodes in the same unit: Cz-A1 needs both in one."""
    scalp_units = {info.units[column] for column in columns_of(info, SCALP)}
    return [column for column in columns_of(info, *ELECTRODES) if info.units[column] in scalp_units]


def _as_said(info: StreamInfo, excerpt: NDArray[Any], units: dict[int, str], scales: dict[int, float]) -> _Settling:
    """The declared units and scales, with the user's in their place."""
    scale = np.array(info.scales or [1.0] * len(info.channels), float)
    scale[columns_of(info, TRIGGER, COUNTER)] = 1.0
    scale[list(scales)] = list(scales.values())
    scaled = {*np.flatnonzero(scale != 1).tolist(), *scales}
    return _Settling(info, excerpt, [units.get(column, unit) for column, unit in enumerate(info.units)], scale, scaled)


def _format_after(info: StreamInfo, scale: Floats) -> str:
    if (scale == 1).all():
        return info.format
    # Single precision would round off the counters and triggers among wide integers.
    return "double64" if info.format in ("double64", "int32", "int64") else "float32"


def _bring_to(stream: _Settling, target: _Target, columns: list[int]) -> None:
    """Convert the columns to the target's unit. One that is unknown is taken for that unit, with a warning."""
    unknown = [column for column in columns if not target.size_of(stream.units[column])]
    if unknown:
        labels = [stream.info.channels[column] for column in unknown]
        subject = " and ".join(map(repr, labels))
        if stream.units[unknown[0]]:
            subject += f", declared as {stream.units[unknown[0]]},"
        stream.warnings.append(
            f"The unit of {subject} is assumed to be {target.unit}{target.remark}. "
            f'If it is not, say so: --unit "{labels[0]}={target.example}", or --scale.'
        )
    for column in columns:
        stream.scale[column] *= target.size_of(stream.units[column]) or 1.0
    stream.set_unit(columns, target.unit)


def _settle_gyro(stream: _Settling) -> None:
    info = stream.info
    axes = columns_of(info, "gyro")
    if not axes:
        return
    earlier_warnings = len(stream.warnings)
    counted = axes if stream.bare_whole_numbers(axes) else stream.in_counts(axes)
    if counted:
        stream.set_unit(counted, COUNTS)
        label = info.channels[counted[0]]
        stream.warnings.append(
            f"{info.name}: the gyro is in counts, not °/s. Give the °/s of one count for each axis, as in "
            f'--scale "{label}=0.061", or if these are whole °/s, --unit "{label}=deg/s".'
        )
    measured = [axis for axis in axes if axis not in counted]
    # A gyro that declares no unit nearly always sends degrees, and a scale gives them.
    stream.set_unit([axis for axis in measured if not stream.units[axis] or is_counts(stream.units[axis])], _GYRO.unit)
    _bring_to(stream, _GYRO, measured)
    stream.warnings += _unlabelled_gyro_warnings(info)
    if len(stream.warnings) == earlier_warnings:
        stream.warnings += _implausible_gyro_warnings(stream, axes)


def _settle_accelerometer(stream: _Settling) -> None:
    """Whole numbers are counts, unless gravity comes to about 1000 of them, as it does in mg."""
    axes = columns_of(stream.info, "accelerometer")
    if axes and stream.bare_whole_numbers(axes):
        gravity = np.median(np.linalg.norm(np.nan_to_num(stream.excerpt[:, axes].astype(float)), axis=1))
        if not 900 < gravity < 1010:
            stream.set_unit(axes, COUNTS)


def _unlabelled_gyro_warnings(info: StreamInfo) -> list[str]:
    axes = labels_of(info, "gyro")
    if info.type != GYRO or axes[0] != "ch1" or len(axes) == len(info.channels):
        return []
    return [
        f"{info.name} labels none of its {len(info.channels)} channels, so the first three were taken for the "
        "gyro. Name others with --kind, as in Gyro:4-6=gyro."
    ]


def _implausible_gyro_warnings(stream: _Settling, axes: list[int]) -> list[str]:
    if len(stream.excerpt) <= 8:
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        spread = float(np.median(np.std(stream.excerpt[:, axes] * stream.scale[axes], axis=0)))
    if not spread > _FASTEST_HEAD_DEG_S:
        return []
    return [
        f"{stream.info.name}: a gyro that swings by {spread:.3g} °/s is implausible for a head. "
        f'Give its unit, as in --unit "{stream.info.channels[axes[0]]}=mdps", or --scale.'
    ]


def _settle_electrodes(stream: _Settling, amplified: list[int], said: set[int]) -> bool:
    """Bring the EEG and the electrodes beside it to µV. Returns whether the EEG moved, so that its size was seen."""
    scalp = columns_of(stream.info, SCALP)
    if not scalp:
        return True
    swings = _swings(stream.excerpt[:, scalp], stream.info.rate_hz)
    counted = _electrodes_in_counts(stream, scalp, amplified, swings)
    stream.set_unit(counted, COUNTS)
    for column in columns_of(stream.info, *ELECTRODES):
        size_uv = microvolts_per(stream.units[column])
        if size_uv or (column in amplified and column not in counted):
            stream.scale[column] *= size_uv or 1.0
            stream.units[column] = MICROVOLTS
    if counted:
        return True
    if np.isnan(swings).all():
        return False
    stream.scale[amplified] *= _amplitude_correction(stream, swings, stream.scale[scalp], trusted=scalp[0] in said)
    return True


def _electrodes_in_counts(stream: _Settling, scalp: list[int], amplified: list[int], swings: Floats) -> list[int]:
    """Counts are declared as such, or are whole numbers that lie far from 0 or swing too widely for µV."""
    name = stream.info.name
    counted = stream.in_counts(amplified) if stream.in_counts(scalp) else []
    if stream.bare_whole_numbers(scalp) and not np.isnan(swings).all():
        swing = np.nanmedian(swings)
        if swing > _TYPICAL_UV[1] or np.nanmedian(np.abs(stream.excerpt[:, scalp].astype(float))) > 2 * swing:
            counted = [column for column in amplified if not stream.units[column] and column not in stream.scaled]
        else:
            stream.warnings.append(
                f"{name} holds whole numbers without a unit, taken for µV. If they are counts, give the microvolts "
                "of one with --scale; --unit uV confirms them."
            )
    if counted:
        stream.warnings.append(
            f"{name} is in counts, and stays so. Give the microvolts of one count with --scale, "
            "since limits on the amplitude are in µV."
        )
    return counted


def _swings(raw: NDArray[Any], rate_hz: float) -> Floats:
    """The range within each fifth of a second, as (stretches, channels); NaN where it is flat or not finite."""
    size = max(4, round(rate_hz / 5))
    count = len(raw) // size
    stretches = raw[: count * size].astype(float).reshape(count, size, raw.shape[1])
    with np.errstate(invalid="ignore"):
        swings = np.ptp(stretches, axis=1)
    return np.asarray(np.where(np.isfinite(swings) & (swings > 0), swings, np.nan))


def _amplitude_correction(stream: _Settling, swings: Floats, scale: Floats, *, trusted: bool) -> float:
    """A further factor where the numbers can only be volts or microvolts. A `trusted` unit is only warned of."""
    swing_uv = np.nanmedian(swings * np.abs(scale))
    if _PLAUSIBLE_UV[0] <= swing_uv <= _PLAUSIBLE_UV[1]:
        return 1.0
    problem = f"{stream.info.name}: a typical swing of {swing_uv:.3g} µV is an implausible amplitude for EEG"
    if not trusted and (scale == scale[0]).all():
        for unit, size_uv in (("volts", 1e6), ("microvolts", 1.0)):
            if _TYPICAL_UV[0] <= np.nanmedian(swings) * size_uv <= _TYPICAL_UV[1]:
                stream.warnings.append(f"{problem}, so the values were read as {unit}. --unit overrules this.")
                return float(size_uv / scale[0])
    stream.warnings.append(
        f"{problem}. If the unit is wrong, give it with --unit, or the size of a count with --scale."
    )
    return 1.0
