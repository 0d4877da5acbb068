"""Lane changes in an offset that is measured from the centre of the nearest lane.

Such an offset jumps by a lane's width when the car's centre crosses a line: from +1.75 m to -1.75 m, say. SDLP is
taken with lane changes cut out (Verster and Roth 2011), and a lane change is no lane departure.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.session import Stream
from acquisition.streams import Floats
from experiments.events.periods import Span, inside
from simulator.road import DEPARTURE_DEVIATION, METRES_PER_UNIT

MANOEUVRE_S = 3.0
"""So much is cut out before the car's side leaves its lane, and after it is inside the new one. A lane change takes
about six seconds in all, so this covers the steering at both ends."""

_IN_LANE_M = DEPARTURE_DEVIATION * METRES_PER_UNIT
_NEAR_THE_LINE_M = 1.0
"""The offset is at least this on both sides of a jump. Half of a narrow lane is 1.25 m."""
_WIDEST_JUMP_M = 6.0
"""No lane is so wide. A wider jump is in another unit than metres, or leads to a code for a lost lane."""
_LONGEST_JUMP_S = 0.5
"""A logger's filter spreads the jump over a few samples. No car moves 2 m sideways as fast as this."""
_APPROACH_S = 1.0
_APPROACH_M = 0.6
"""Over the second before a crossing, and the one after, even a swerving car is mostly so far towards the line. Two
opposite spikes of a noisy sensor are not."""
_LONGEST_DROPOUT_S = 3.0
"""A lane camera often loses the markings while the car is on the line."""


@dataclass(frozen=True)
class _Crossing:
    """The samples on either side of a jump. `direction` is +1 into the lane on the right, and -1 to the left."""

    before: int
    after: int
    direction: int


def lane_changes(vehicle: Stream) -> list[Span]:
    """The lane changes in a car's `deviation` channel, as spans in order."""
    if "deviation" not in vehicle.info.channels:
        return []
    return find_lane_changes(vehicle.times, vehicle.column("deviation") * METRES_PER_UNIT)


def changing_lanes(vehicle: Stream) -> NDArray[np.bool_]:
    """Which of a car's samples belong to a lane change, and so say nothing of how well the lane was kept."""
    return inside(vehicle.times, lane_changes(vehicle))


def find_lane_changes(times: Floats, deviation_m: Floats) -> list[Span]:
    """A span for each lane change, with `MANOEUVRE_S` on either side. The spans of two quick ones may overlap.

    A car that strays over the line and comes back without having been inside the other lane has not changed lanes.
    """
    known = np.isfinite(deviation_m)
    times, deviation_m = times[known], deviation_m[known]
    in_lane = np.flatnonzero(np.abs(deviation_m) <= _IN_LANE_M)
    spans = []
    for crossings in _by_excursion(_find_crossings(times, deviation_m), in_lane):
        if sum(crossing.direction for crossing in crossings) == 0:
            continue
        earlier = in_lane[in_lane < crossings[0].before]
        later = in_lane[in_lane > crossings[-1].after]
        left_s = times[earlier[-1]] if len(earlier) else times[0]
        arrived_s = times[later[0]] if len(later) else times[-1]
        spans.append((float(left_s) - MANOEUVRE_S, float(arrived_s) + MANOEUVRE_S))
    return spans


def _find_crossings(times: Floats, deviation_m: Floats) -> list[_Crossing]:
    near_a_line = np.flatnonzero(np.abs(deviation_m) >= _NEAR_THE_LINE_M)
    before, after = near_a_line[:-1], near_a_line[1:]
    changes_side = np.sign(deviation_m[before]) != np.sign(deviation_m[after])
    longest_s = np.where(after == before + 1, _LONGEST_DROPOUT_S, _LONGEST_JUMP_S)
    in_time = times[after] - times[before] <= longest_s
    jumps = changes_side & in_time & (np.abs(deviation_m[after] - deviation_m[before]) <= _WIDEST_JUMP_M)
    crossings = []
    for first, last in zip(before[jumps].tolist(), after[jumps].tolist(), strict=True):
        direction = int(np.sign(deviation_m[first]))
        approach_m = deviation_m[np.searchsorted(times, times[first] - _APPROACH_S) : first + 1]
        arrival_m = deviation_m[last : np.searchsorted(times, times[last] + _APPROACH_S, "right")]
        if min(direction * np.median(approach_m), -direction * np.median(arrival_m)) >= _APPROACH_M:
            crossings.append(_Crossing(first, last, direction))
    return crossings


def _by_excursion(crossings: list[_Crossing], in_lane: NDArray[np.intp]) -> list[list[_Crossing]]:
    """Group the crossings between which the car was never inside a lane, as when it rides along the line."""
    groups: list[list[_Crossing]] = []
    for crossing in crossings:
        if groups and np.searchsorted(in_lane, groups[-1][-1].after) == np.searchsorted(in_lane, crossing.before):
            groups[-1].append(crossing)
        else:
            groups.append([crossing])
    return groups
