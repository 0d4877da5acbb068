"""Which axis of a device steers, how its readings become steering, and the file that remembers this by device."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

from acquisition.errors import InputError
from simulator.display.config import config_path, save_config

_VERSION = 1
_LEAST_TRAVEL = 0.05
"""An axis must move by this much. A quarter turn of a wheel with three turns from lock to lock reads 0.17."""
_DEAD_ZONE_JITTERS = 4
_LEAST_DEAD_ZONE = 0.005
_MOST_DEAD_ZONE = 0.2
"""The dead zone is a multiple of the axis's median jitter at rest, within these bounds."""


@dataclass(frozen=True, slots=True)
class Calibration:
    """One device's steering axis.

    `left`, `centre` and `right` are its raw readings at -90°, 0° and 90°. `dead_zone` is in units of steering.
    """

    axis: int = 0
    left: float = -1.0
    centre: float = 0.0
    right: float = 1.0
    dead_zone: float = _LEAST_DEAD_ZONE

    def __post_init__(self) -> None:
        if type(self.axis) is not int or self.axis < 0:
            raise ValueError(f"the axis must be a whole number from 0, not {self.axis!r}")
        if not -math.inf < (self.left - self.centre) * (self.right - self.centre) < 0:
            raise ValueError("the centre must lie between left and right")
        if not 0 <= self.dead_zone < 1:
            raise ValueError(f"the dead zone must be from 0 to below 1, not {self.dead_zone}")

    @property
    def inverted(self) -> bool:
        return self.right < self.left

    def steering(self, reading: float) -> float:
        """Turn a raw reading into steering, from -1 to 1."""
        offset = reading - self.centre
        to_the_right = (offset > 0) != self.inverted
        end = self.right if to_the_right else self.left
        share = abs(offset / (end - self.centre))
        size = max(0.0, min(1.0, (share - self.dead_zone) / (1 - self.dead_zone)))
        return size if to_the_right else -size


def fit_calibration(rest: Sequence[Sequence[float]], left: Sequence[float], right: Sequence[float]) -> Calibration:
    """Fit a calibration to readings of all axes: several at rest, and one each a quarter turn left and right.

    The steering axis is the one that went both ways. A pedal rests at one end, so it cannot.
    """
    centres = [median(readings) for readings in zip(*rest, strict=True)]
    travels = [_travel_both_ways(*readings) for readings in zip(left, centres, right, strict=True)]
    if max(travels, default=0.0) < _LEAST_TRAVEL:
        raise InputError("No axis moved both ways. Hold the wheel turned while you confirm each step.")
    axis = travels.index(max(travels))
    jitter = median(abs(readings[axis] - centres[axis]) for readings in rest)
    dead_zone = max(_LEAST_DEAD_ZONE, min(_MOST_DEAD_ZONE, _DEAD_ZONE_JITTERS * jitter / travels[axis]))
    return Calibration(axis, left[axis], centres[axis], right[axis], dead_zone)


def _travel_both_ways(left: float, centre: float, right: float) -> float:
    """Return the shorter of an axis's two travels from its centre, or 0 unless they were on opposite sides."""
    if (left - centre) * (right - centre) < 0:
        return min(abs(left - centre), abs(right - centre))
    return 0.0


def calibration_path() -> Path:
    return config_path("wheels.json")


def load_calibrations() -> dict[str, Calibration]:
    path = calibration_path()
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["version"] == _VERSION:
            return {device: Calibration(**fields) for device, fields in content["wheels"].items()}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"The wheel calibrations in {path} cannot be read ({cause}). Delete the file and calibrate again."
        ) from error
    raise InputError(
        f"{path} has format version {content['version']}, and this Wakelane reads version {_VERSION}. "
        "Upgrade Wakelane, or delete the file and calibrate again."
    )


def save_calibration(device: str, calibration: Calibration) -> None:
    path = calibration_path()
    wheels = {name: asdict(known) for name, known in (load_calibrations() | {device: calibration}).items()}
    try:
        save_config(path, {"version": _VERSION, "wheels": wheels})
    except OSError as error:
        raise InputError(
            f"The calibration cannot be saved to {path} ({error}). Set WAKELANE_CONFIG to a writable folder."
        ) from error
