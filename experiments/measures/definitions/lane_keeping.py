"""Lane keeping and steering: driving error, SDLP, departures, microsleeps, time to line crossing and reversals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from experiments.events.periods import Span
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.measures.signals.lane_and_wheel import MARGIN_M
from experiments.measures.signals.stretches import DrivingStretch

CROSSING_PERCENTILE = 15
"""The time to line crossing is endless whenever the car runs straight, so only its low end says anything."""


@dataclass(frozen=True)
class LaneControl:
    driven_min: float = column("Driven", "min")
    driving_error_m: float = column("Driving error", "m", averaged=True)
    lane_sd_m: float = column("Lane-position SD", "m", averaged=True, plotted=True)
    out_of_lane_percent: float = column("Out of lane", "%", averaged=True, plotted=True)
    departures: float = column("Lane departures", count=True)
    departures_per_h: float = column("Lane departures an hour", averaged=True, csv_only=True)
    microsleeps: float = column("Microsleeps", count=True)
    microsleeps_per_h: float = column("Microsleeps an hour", averaged=True, csv_only=True)
    line_crossing_s: float = column("Time to line crossing", "s", averaged=True)
    large_reversals_per_min: float = column("3° reversals a minute", averaged=True)
    small_reversals_per_min: float = column("0.1° reversals a minute", averaged=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    episodes = [
        {"episode": name, "onset_s": start_s, "duration_s": stop_s - start_s}
        for stretch in session.stretches
        for name, spans in (("lane departure", stretch.departures), ("microsleep", stretch.microsleeps))
        for start_s, stop_s in spans.tolist()
    ]
    return Measured([summarise(session.stretches, spans) for spans in parts], tables={"episodes": episodes})


def summarise(stretches: Sequence[DrivingStretch], spans: Sequence[Span]) -> LaneControl:
    """Over spans that do not overlap. An episode belongs to the span in which it begins."""
    parts = [(s, span, rows) for s in stretches for span in spans if (rows := s.rows(span)).stop > rows.start]
    if not parts:
        return LaneControl()
    deviation_m = np.concatenate([s.deviation_m[rows] for s, _, rows in parts])
    crossing_s = np.concatenate([s.crossing_s[rows] for s, _, rows in parts])
    crossing_s = crossing_s[~np.isnan(crossing_s)]
    low_s = float(np.percentile(crossing_s, CROSSING_PERCENTILE, method="lower")) if len(crossing_s) else math.nan
    minutes = sum((rows.stop - rows.start) / s.rate_hz for s, _, rows in parts) / 60
    counts = np.sum(
        [
            [
                np.ptp(np.searchsorted(onsets_s, span))
                for onsets_s in (s.departures[:, 0], s.microsleeps[:, 0], s.large_reversals_s, s.small_reversals_s)
            ]
            for s, span, _ in parts
        ],
        axis=0,
        dtype=float,
    )
    if any(s.wheel_deg is None for s, _, _ in parts):
        counts[1:] = np.nan
    departures, microsleeps, large, small = counts.tolist()
    return LaneControl(
        driven_min=minutes,
        driving_error_m=float(np.abs(deviation_m).mean()),
        lane_sd_m=float(deviation_m.std()),
        out_of_lane_percent=100 * float((np.abs(deviation_m) > MARGIN_M).mean()),
        departures=departures,
        departures_per_h=60 * departures / minutes,
        microsleeps=microsleeps,
        microsleeps_per_h=60 * microsleeps / minutes,
        line_crossing_s=low_s if math.isfinite(low_s) else math.nan,
        large_reversals_per_min=large / minutes,
        small_reversals_per_min=small / minutes,
    )


MEASURE = Measure("Lane keeping and steering", measure, [LaneControl])
