"""Lane keeping and steering: driving error, SDLP, departures, microsleeps, time to line crossing and reversals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events.periods import Span
from experiments.measures.derived.driving import (
    DrivingStretch,
    lane_changes_of,
    stretches_of,
)
from experiments.measures.derived.lane_and_wheel import MARGIN_M
from experiments.measures.derived.timeline import is_within
from experiments.measures.derived.vehicle_check import empty_lane_columns, vehicle_problems
from experiments.measures.measure import OURS, InputProblem, Measure, Measured, Row, Scope, column

CROSSING_PERCENTILE = 15
"""The time to line crossing is endless whenever the car runs straight, so only its low end says anything."""
_MARKKULA = "Markkula and Engström"


@dataclass(frozen=True)
class LaneControl:
    driven_min: float = column(
        "Driven",
        "min",
        "The time in which the car was driven with a known lane position, without pauses, gaps and lane changes.",
        OURS,
    )
    driving_error_m: float = column(
        "Driving error",
        "m",
        "The mean distance of the car's centre from the lane's centre.",
        "Lin and others (2005)",
        averaged=True,
    )
    lane_sd_m: float = column(
        "Lane-position SD, SDLP",
        "m",
        "The standard deviation of lateral position (SDLP), with lane changes cut out. It needs a signed offset.",
        "Verster and Roth (2011)",
        averaged=True,
        plotted=True,
    )
    out_of_lane_percent: float = column(
        "Out of lane",
        "%",
        "The share of the driven time in which the car is over 0.875 m off centre. That puts the side of a car 2 m "
        "wide over the edge of a lane 3.75 m wide.",
        OURS,
        averaged=True,
        plotted=True,
    )
    departures: float = column(
        "Lane departures",
        "",
        "How often the car went out of lane. A departure lasts until the car is back, and counts where it begins.",
        OURS,
        count=True,
    )
    departures_per_h: float = column(
        "Lane departures", "1/h", "Lane departures an hour of driven time.", OURS, averaged=True, csv_only=True
    )
    microsleeps: float = column(
        "Microsleeps",
        "",
        "Lane departures with a whole second in which the wheel moves less than 3.6° and the car does not turn back. "
        "This is behaviour: it misses sleep that leaves the car in its lane, and cannot tell sleep from distraction.",
        OURS,
        count=True,
    )
    microsleeps_per_h: float = column(
        "Microsleeps", "1/h", "Behavioural microsleeps an hour of driven time.", OURS, averaged=True, csv_only=True
    )
    line_crossing_s: float = column(
        "Time to line crossing",
        "s",
        "The 15th percentile, while in the lane, of the time to line crossing (TLC): the room to the lane's edge over "
        "the lateral speed, after a low-pass at 2 Hz.",
        OURS,
        averaged=True,
    )
    large_reversals_per_min: float = column(
        "3° reversals",
        "1/min",
        "The steering reversal rate (SRR): swings of the wheel of 3° or more, after a zero-phase second-order "
        "low-pass at 0.6 Hz. Steering of ±1 is ±90°.",
        _MARKKULA,
        averaged=True,
    )
    small_reversals_per_min: float = column(
        "0.1° reversals",
        "1/min",
        "The steering reversal rate for swings of 0.1° or more, after a low-pass at 2 Hz.",
        _MARKKULA,
        averaged=True,
    )
    lane_changes: float = column(
        "Lane changes",
        "",
        "How often an offset from the nearest lane's centre jumped by a lane's width, and the car stayed in the new "
        "lane. Each is left out of the other lane measures, from 3 s before the car's side leaves its lane until 3 s "
        "after it is inside the new one.",
        OURS,
        count=True,
    )


def measure(session: Session, scope: Scope) -> Measured:
    stretches = stretches_of(session)
    changes = lane_changes_of(session)
    rows = []
    for spans in scope.parts:
        row = summarise(stretches, spans)
        if row.driven_min > 0:
            row = replace(row, lane_changes=sum(is_within(sum(change) / 2, spans) for change in changes))
        rows.append(row)
    return Measured(rows, tables={"episodes": _episodes(session)})


class _Piece(NamedTuple):
    """The `rows` of a stretch that lie in a `span`."""

    stretch: DrivingStretch
    span: Span
    rows: slice

    def count(self, onsets_s: Floats) -> int:
        first, after = np.searchsorted(onsets_s, self.span)
        return int(after - first)


def summarise(stretches: Sequence[DrivingStretch], spans: Sequence[Span]) -> LaneControl:
    """Over spans that do not overlap. An episode belongs to the span in which it begins."""
    pieces = _pieces(stretches, spans)
    if not pieces:
        return LaneControl()
    deviation_m = np.concatenate([piece.stretch.deviation_m[piece.rows] for piece in pieces])
    minutes = sum((piece.rows.stop - piece.rows.start) / piece.stretch.rate_hz for piece in pieces) / 60
    departures = float(sum(piece.count(piece.stretch.departures[:, 0]) for piece in pieces))
    lane = LaneControl(
        driven_min=minutes,
        driving_error_m=float(np.abs(deviation_m).mean()),
        lane_sd_m=float(deviation_m.std()),
        out_of_lane_percent=100 * float((np.abs(deviation_m) > MARGIN_M).mean()),
        departures=departures,
        departures_per_h=60 * departures / minutes,
        line_crossing_s=_low_crossing_s(pieces),
    )
    return _with_steering(lane, pieces)


def _pieces(stretches: Sequence[DrivingStretch], spans: Sequence[Span]) -> list[_Piece]:
    pieces = []
    for stretch in stretches:
        for span in spans:
            rows = stretch.rows(span)
            if rows.stop > rows.start:
                pieces.append(_Piece(stretch, span, rows))
    return pieces


def _low_crossing_s(pieces: Sequence[_Piece]) -> float:
    crossing_s = np.concatenate([piece.stretch.crossing_s[piece.rows] for piece in pieces])
    in_lane_s = crossing_s[~np.isnan(crossing_s)]
    if not len(in_lane_s):
        return math.nan
    low_s = float(np.percentile(in_lane_s, CROSSING_PERCENTILE, method="lower"))
    return low_s if math.isfinite(low_s) else math.nan


def _with_steering(lane: LaneControl, pieces: Sequence[_Piece]) -> LaneControl:
    if any(piece.stretch.wheel_deg is None for piece in pieces):
        return lane
    microsleeps = float(sum(piece.count(piece.stretch.microsleeps[:, 0]) for piece in pieces))
    large = sum(piece.count(piece.stretch.large_reversals_s) for piece in pieces)
    small = sum(piece.count(piece.stretch.small_reversals_s) for piece in pieces)
    return replace(
        lane,
        microsleeps=microsleeps,
        microsleeps_per_h=60 * microsleeps / lane.driven_min,
        large_reversals_per_min=large / lane.driven_min,
        small_reversals_per_min=small / lane.driven_min,
    )


def _episodes(session: Session) -> list[Row]:
    rows = []
    for stretch in stretches_of(session):
        rows += _episode_rows("lane departure", stretch.departures.tolist())
        if "microsleeps" not in empty_lane_columns(session):
            rows += _episode_rows("microsleep", stretch.microsleeps.tolist())
    return rows + _episode_rows("lane change", lane_changes_of(session))


def _episode_rows(name: str, spans: Sequence[Span]) -> list[Row]:
    return [{"episode": name, "onset_s": start_s, "duration_s": stop_s - start_s} for start_s, stop_s in spans]


def check(session: Session, scope: Scope) -> list[InputProblem]:
    return vehicle_problems(session)


MEASURE = Measure("Lane keeping and steering", measure, [LaneControl], check)
