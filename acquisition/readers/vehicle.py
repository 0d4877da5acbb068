"""Another simulator's log as a Vehicle stream, which has `position`, `deviation` and `steering`."""

import re
from dataclasses import replace

import numpy as np

from acquisition.session import Stream
from acquisition.streams import Floats

ROAD_UNITS = "road units"
VEHICLE_COLUMNS = {
    "position": re.compile(r"((vehicle|lane|lateral|car) ?)?pos(ition)?"),
    "deviation": re.compile(r"((vehicle|lane|lateral) ?)?deviation|(lane|lateral) ?offset"),
    "steering": re.compile(r"steer(ing)?( ?wheel)?( ?angle)?"),
}
_ROAD_UNITS_PER = {"m": 60 / 3.75, "cm": 0.6 / 3.75}


def standard_vehicle(stream: Stream, drifts_s: list[float], warnings: list[str]) -> Stream:
    """`drifts_s` are moments at which the car is known to have been cruising in its lane."""
    labels, units = stream.info.channels, stream.info.units or ("",) * len(stream.info.channels)
    keys = [re.sub(r"[\W_]+", " ", label.casefold()).strip() for label in labels]
    found = {
        name: i
        for name, pattern in VEHICLE_COLUMNS.items()
        for i, key in reversed(list(enumerate(keys)))
        if pattern.fullmatch(key)
    }
    lateral = {name: found[name] for name in ("position", "deviation") if name in found}
    scales: dict[str, float] = {name: _ROAD_UNITS_PER.get(units[i].casefold(), 1.0) for name, i in lateral.items()}
    if unknown := [labels[i] for i in lateral.values() if units[i].casefold() not in (*_ROAD_UNITS_PER, ROAD_UNITS)]:
        warnings.append(f"The unit of {' and '.join(map(repr, unknown))} is assumed to be road units, 60 to a lane.")
    centre = np.nan
    if "position" in found and "deviation" not in found:
        position = stream.column(labels[found["position"]]) * scales["position"]
        cruising = (
            position[np.searchsorted(stream.times, drifts_s).clip(max=len(position) - 1)] if drifts_s else position
        )
        centre = float(np.median(cruising[np.isfinite(cruising)])) if np.isfinite(cruising).any() else np.nan
        warnings.append(
            f"The vehicle's deviation is measured from an assumed lane centre of {centre:g}, "
            f"its median position{' when a drift begins' * bool(drifts_s)}."
        )
    if absent := [name for name in VEHICLE_COLUMNS if name not in found and (name != "deviation" or not lateral)]:
        warnings.append(f"The vehicle's {' and '.join(absent)} was not recorded, and is NaN.")
    rest = [i for i in range(len(labels)) if i not in found.values()]

    def read(start: int, stop: int) -> Floats:
        values = stream.read(start, stop).astype(float)
        nothing = np.full(len(values), np.nan)
        position, deviation, steering = (
            values[:, found[name]] * scales.get(name, 1.0) if name in found else nothing for name in VEHICLE_COLUMNS
        )
        return np.column_stack(
            [position, deviation if "deviation" in found else position - centre, steering, values[:, rest]]
        )

    info = replace(
        stream.info,
        channels=(*VEHICLE_COLUMNS, *(labels[i] for i in rest)),
        units=(
            ROAD_UNITS,
            ROAD_UNITS,
            units[found["steering"]] if "steering" in found else "",
            *(units[i] for i in rest),
        ),
        format="double64",
    )
    return replace(stream, info=info, read=read)
