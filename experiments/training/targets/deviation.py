"""The driving error: how far the car is from the centre of its lane."""

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats
from experiments.events.lane_changes import changing_lanes
from experiments.events.periods import driven
from experiments.training.labels import BIN_S, LabelledIntervals
from experiments.training.targets.definition import SMOOTH_S, TargetDefinition, where_smoothed
from simulator.road import METRES_PER_UNIT


class DrivingError(TargetDefinition):
    spelling = "deviation"
    title = "Driving error (m)"
    unit = "road units"
    definition = "The mean distance from the lane's centre over the last 90 s, in road units (16 to a metre)."
    read_from = "The `Vehicle` stream, while driving and not changing lanes"
    shown_unit = "m"
    shown_scale = METRES_PER_UNIT
    memory_s = SMOOTH_S
    source_stream = VEHICLE

    def labels(self, session: Session) -> LabelledIntervals:
        """The mean distance from the lane's centre in each half second of driving, lane changes aside."""
        vehicle = session.signals.get(VEHICLE)
        if vehicle is None or "deviation" not in vehicle.info.channels:
            raise InputError(
                f"{session.path.name} has no Vehicle stream with a deviation, so no driving error. "
                "Choose another --target, such as events:NAME."
            )
        error = np.abs(vehicle.column("deviation"))
        known = np.isfinite(error) & driven(vehicle, session.events) & ~changing_lanes(vehicle)
        bin_s = max(BIN_S, 1 / vehicle.info.rate_hz)
        bins, bin_of_sample = np.unique(np.floor(vehicle.times[known] / bin_s), return_inverse=True)
        means = np.bincount(bin_of_sample, error[known]) / np.bincount(bin_of_sample)
        return LabelledIntervals(bins * bin_s, (bins + 1) * bin_s, means, session.duration_s)

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        """There is a value where over half of the last 90 s were driven."""
        driven_s = labels.trailing_sum(times, SMOOTH_S, labels.lengths_s)
        means = np.where(driven_s > SMOOTH_S / 2, labels.trailing_mean(times, SMOOTH_S), np.nan)
        return where_smoothed(means, labels, times)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats:
        return labels.trailing_mean(times, step_s)
