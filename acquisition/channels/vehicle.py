"""Another simulator's car with the standard channels first: `position`, `deviation` and `steering`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import OTHER, VEHICLE_KINDS, columns_of, kinds_of
from acquisition.channels.units import ROAD_UNITS
from acquisition.streams import Floats, StreamInfo


@dataclass(frozen=True)
class VehicleLayout:
    """`columns` are where the channels of `info` come from; None for one that is absent, and so NaN.

    With a `centre`, the deviation is the position less that.
    """

    info: StreamInfo
    columns: tuple[int | None, ...]
    centre: float | None = None

    @classmethod
    def of(cls, info: StreamInfo) -> VehicleLayout:
        """For a stream whose kinds and units are settled."""
        standard = [_first_column(info, kind) for kind in VEHICLE_KINDS]
        units = info.units or ("",) * len(info.channels)
        steering = standard[-1]
        labels = list(VEHICLE_KINDS)
        kinds = list(VEHICLE_KINDS)
        new_units = [ROAD_UNITS, ROAD_UNITS, "" if steering is None else units[steering]]
        rest = [column for column in range(len(info.channels)) if column not in standard]
        for column in rest:
            label, kind = info.channels[column], kinds_of(info)[column]
            labels.append(f"{label} 2" if label in VEHICLE_KINDS else label)
            kinds.append(OTHER if kind in VEHICLE_KINDS else kind)
            new_units.append(units[column])
        described = replace(info, channels=tuple(labels), units=tuple(new_units), kinds=tuple(kinds), format="double64")
        return cls(described, (*standard, *rest))

    @property
    def has_lane_position(self) -> bool:
        return self.columns[:2] != (None, None)

    @property
    def position_alone(self) -> int | None:
        """The column of the position, if the deviation has to be made from it."""
        return self.columns[0] if self.columns[1] is None else None

    def centred_on(self, cruising: Floats) -> VehicleLayout:
        """`cruising` are positions of the car in its lane."""
        known = cruising[np.isfinite(cruising)]
        return replace(self, centre=float(np.median(known)) if len(known) else np.nan)

    def warnings(self, centre_from: str) -> list[str]:
        found = []
        if self.centre is not None:
            found.append(
                f"The vehicle's deviation is measured from an assumed lane centre of {self.centre:g}, {centre_from}. "
                "If that channel counts from the lane's centre already, say so with --kind LABEL=deviation."
            )
        absent = [] if self.has_lane_position else ["position", "deviation"]
        if self.columns[VEHICLE_KINDS.index("steering")] is None:
            absent.append("steering")
        if absent:
            found.append(
                f"The vehicle's {' and '.join(absent)} was not recorded, and is NaN. "
                f"If it is there under another label, say so with --kind LABEL={absent[-1]}."
            )
        return found

    def apply(self, values: NDArray[Any]) -> Floats:
        standard = np.full((len(values), len(self.columns)), np.nan)
        present = [place for place, column in enumerate(self.columns) if column is not None]
        standard[:, present] = values[:, [column for column in self.columns if column is not None]]
        if self.centre is not None:
            standard[:, 1] = standard[:, 0] - self.centre
        return standard


def _first_column(info: StreamInfo, kind: str) -> int | None:
    columns = columns_of(info, kind)
    return columns[0] if columns else None
