"""The many spellings of units, and the size of each."""

import math
import re

MICROVOLTS = "microvolts"
DEGREES_A_SECOND = "deg/s"
ROAD_UNITS = "road units"
COUNTS = "counts"
"""The unit of a converter's raw numbers, until their scale is known."""
_TO_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_TURN = re.compile(
    r"(?P<milli>m|milli)?(?:(?:deg(?:ree)?s?|°|d)|(?P<radians>rad(?:ian)?s?))(?:/|per|p)s(?:ec(?:ond)?)?"
)
_METRES_PER = {
    **dict.fromkeys(["m", "meter", "metre"], 1.0),
    **dict.fromkeys(["cm", "centimeter", "centimetre"], 0.01),
    "mm": 0.001,
    **dict.fromkeys(["ft", "feet", "foot"], 0.3048),
    **dict.fromkeys(["in", "inch", "inche"], 0.0254),
}
"""Keyed by the spellings without a final s."""
_ROAD_UNITS_A_METRE = 60 / 3.75
"""A lane is 60 road units wide, and a motorway's lane 3.75 m."""
_COUNTS = re.compile(r"count|raw|adc|adu|lsb|bit|u?int|digital")


def microvolts_per(unit: str) -> float | None:
    """The size of a unit of voltage in any common spelling; None for anything else."""
    name = unit.strip().casefold().replace("μ", "u").replace("volts", "v").replace("volt", "v")
    for word, letter in (("micro", "u"), ("milli", "m"), ("nano", "n")):
        name = name.replace(word, letter)
    if name in ("0", "-3", "-6", "-9"):  # MNE-LSL writes the power of ten
        return 10.0 ** (int(name) + 6)
    return _TO_MICROVOLTS.get(name.replace(" ", ""))


def degrees_a_second_per(unit: str) -> float | None:
    """The size of a unit of angular velocity; None for anything else."""
    found = _TURN.fullmatch(re.sub(r"[\s_-]", "", unit.casefold()))
    if not found:
        return None
    degrees = 180 / math.pi if found["radians"] else 1.0
    return degrees * 1e-3 if found["milli"] else degrees


def road_units_per(unit: str) -> float | None:
    """The size of a unit of length; None for anything else."""
    name = unit.strip().casefold().removesuffix("s")
    if name == ROAD_UNITS.removesuffix("s"):
        return 1.0
    return _METRES_PER[name] * _ROAD_UNITS_A_METRE if name in _METRES_PER else None


def is_counts(unit: str) -> bool:
    return bool(_COUNTS.match(unit.strip().casefold()))
