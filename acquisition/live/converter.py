"""A live stream's values as they are stored: in standard units, and a vehicle with its standard channels."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.conversion import convert
from acquisition.channels.kinds import SCALP, columns_of, gyro_part
from acquisition.channels.overrides import Overrides
from acquisition.channels.vehicle import VehicleLayout
from acquisition.live.source import Samples
from acquisition.streams import BEATS, INTERVAL, VEHICLE, StreamInfo

_UNIT_CHECK_S = 1.0
"""After a flat start, this much EEG is held back to check its unit."""
_MOVING_SHARE = 0.5
"""The unit is judged only if the EEG changes in over this share of those samples."""
_LONGEST_INTERVAL_S = 100.0
"""A larger beat interval is in milliseconds. Its size tells, since a strap may not have sent by the start."""


class Converter:
    """Converts a stream's values. `info` describes what comes out: with `gyro_only`, the gyro inside the stream."""

    def __init__(self, declared: StreamInfo, overrides: Overrides, *, main: bool, gyro_only: bool = False) -> None:
        self._declared = declared
        self._overrides = overrides
        self._is_main = main
        self._gyro_only = gyro_only
        self._held: list[Samples] = []
        self.warnings: list[str] = []
        self.calibrate(np.empty((0, len(declared.channels))), declared.rate_hz)

    def calibrate(self, excerpt: NDArray[Any], rate_hz: float) -> None:
        """Settle the units, and a vehicle's lane centre, from the first samples."""
        self._declared = replace(self._declared, rate_hz=rate_hz)
        self._conversion = convert(self._declared, excerpt, self._overrides, main=self._is_main)
        self.info = self._conversion.info
        self.warnings = list(self._conversion.warnings)
        self._gyro_columns: list[int] | None = None
        self._interval_columns: list[int] = []
        self.vehicle: VehicleLayout | None = None
        gyro = gyro_part(self.info) if self._gyro_only else None
        if gyro:
            self.info, self._gyro_columns = gyro
            self.warnings = []  # the whole stream gives them already
        elif self.info.type == VEHICLE and self.info.format != "string":
            self._calibrate_vehicle(excerpt)
        elif self.info.type == BEATS and self.info.format != "string":
            self._store_intervals_in_seconds()

    def _store_intervals_in_seconds(self) -> None:
        self._interval_columns = columns_of(self.info, INTERVAL)
        units = list(self.info.units or [""] * len(self.info.channels))
        for column in self._interval_columns:
            units[column] = "s"
        self.info = replace(self.info, units=tuple(units), format="double64")

    def _calibrate_vehicle(self, excerpt: NDArray[Any]) -> None:
        vehicle = VehicleLayout.of(self.info)
        if vehicle.position_alone is not None:
            vehicle = vehicle.centred_on(self._conversion.apply(excerpt)[:, vehicle.position_alone])
        self.vehicle = vehicle
        self.info = vehicle.info
        self.warnings += vehicle.warnings("its position before the start")

    @property
    def settled(self) -> StreamInfo:
        """The stream with its kinds and units settled, and its channels still in the order in which they come."""
        return self._conversion.info

    def apply(self, values: NDArray[Any]) -> NDArray[Any]:
        values = self._conversion.apply(values)
        if self.vehicle:
            return self.vehicle.apply(values)
        if self._gyro_columns is not None:
            return values[:, self._gyro_columns]
        if self._interval_columns:
            values = values.astype(float)
            intervals = values[:, self._interval_columns]
            values[:, self._interval_columns] = np.where(intervals > _LONGEST_INTERVAL_S, intervals / 1000, intervals)
        return values

    def admit(self, samples: Samples) -> list[Samples]:
        """Return the samples that can be converted by now.

        If the EEG was flat during the warm-up, its first second of signal is held back until its unit is checked.
        """
        if self._conversion.checked or self._gyro_only:
            return [samples]
        self._held.append(samples)
        values = np.concatenate([held.values for held in self._held])
        with np.errstate(invalid="ignore"):
            moves = (np.abs(np.diff(values[:, columns_of(self.info, SCALP)], axis=0)) > 0).any(axis=1)
        is_flat = len(values) >= 2 and not moves.any()
        if is_flat:
            return self.release()
        if len(values) < _UNIT_CHECK_S * self._declared.rate_hz:
            return []
        if moves.sum() > _MOVING_SHARE * len(moves):
            self._check_unit(values)
        return self.release()

    def _check_unit(self, values: NDArray[Any]) -> None:
        checked = convert(self._declared, values, self._overrides, main=self._is_main)
        self.warnings += [text for text in checked.warnings if text not in self._conversion.warnings]
        if checked.info == self._conversion.info:
            self._conversion = checked
        else:  # the header is written, and integers cannot hold a rescaled value
            self._conversion = replace(self._conversion, checked=True)

    def release(self) -> list[Samples]:
        """Return the samples that were held back."""
        held = self._held
        self._held = []
        return held
