"""From heartbeats to the intervals between normal beats, whether an ECG, a pulse wave or a strap gave the beats.

Each source ends in `Findings` with two values for a beat: `interval_s`, the time since the beat before, which is NaN
after a hole; and `normal_interval_s`, the same but NaN unless both beats are normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from acquisition.streams import Floats
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.trace import Flags, Indices, Trace

SHORTEST_INTERVAL_S = 0.3
LONGEST_INTERVAL_S = 2.0
"""With the shortest, a heart rate of 30 to 200 a minute."""
SHORTEST_TRACE_S = 8.0
"""Less signal than this holds too few beats to tell what a usual one looks like."""

# These five were chosen by trial on record 100 of the MIT-BIH Arrhythmia Database, and on simulated deep breathing.
_LEAST_LIMIT = 0.12
_MOST_LIMIT = 0.3
"""The least and the most, as shares of its neighbours' median, by which a normal interval may differ from that."""
_LIMIT_IN_DEVIATIONS = 6
"""Between those two, the limit is so many times the person's own median difference."""
_NEIGHBOURS = 11
_NEIGHBOURS_FOR_LIMIT = 91

_HOLE_S = 0.25
"""A list of intervals has a hole where its stamps gain this on the intervals' sum. A lost beat adds 0.3 s or more."""
_ARRIVAL_BEATS = 10
"""A strap sends its beats in packets, about once a second. Among so many beats, one was sent with little delay."""


@dataclass(frozen=True, eq=False)
class DetectedBeats:
    """The beats in a trace. `places` are in samples, and may lie between two.

    `likeness` is each beat's correlation with the median beat, and `alike` whether that is enough for a normal one.
    """

    trace: Trace
    places: Floats
    likeness: Floats
    alike: Flags
    least_alike_share: float = 0.0

    @classmethod
    def none(cls, trace: Trace) -> DetectedBeats:
        return cls(trace, np.empty(0), np.empty(0), np.empty(0, bool))

    @property
    def readable(self) -> Flags:
        """The beats among whose neighbours more than `least_alike_share` are alike. Noise has hardly any."""
        share = ndimage.uniform_filter1d(self.alike.astype(float), _NEIGHBOURS, mode="mirror")
        return np.asarray(share > self.least_alike_share)

    def clarity(self, least_share: float) -> float:
        """The seconds of regular, like beats, weighted by likeness; 0 if they fill under that share of the trace."""
        if len(self.places) < 3:
            return 0.0
        intervals_s = np.diff(self.places) / self.trace.rate_hz
        good = are_regular(intervals_s) & (self.readable & self.alike)[1:]
        if intervals_s[good].sum() < max(SHORTEST_TRACE_S / 2, least_share * self.trace.duration_s):
            return 0.0
        return float((intervals_s * self.likeness[1:])[good].sum())

    def findings(self) -> Findings:
        """The readable beats. No interval spans a dropout or a stretch of noise."""
        if len(self.places) < 2:
            return Findings()
        times_s = self.trace.time_at(self.places)
        samples = self.places.astype(np.intp)
        readable = self.readable
        successive = readable[:-1] & readable[1:] & self.trace.unbroken(samples[:-1], samples[1:])
        intervals_s = np.append(np.nan, np.where(successive, np.diff(times_s), np.nan))
        both_alike = np.append(False, self.alike[:-1] & self.alike[1:])
        normal = are_regular(intervals_s) & both_alike
        return _findings(self.trace.label, times_s[readable], intervals_s[readable], normal[readable])


def beats_from_intervals(label: str, stamps_s: Floats, intervals_s: Floats) -> Findings:
    """The beats of a device's own list, in which each stamp ends its interval, or tells when that arrived.

    Where beats are missing from the list, the intervals on either side of the hole do not count as successive.
    """
    known = np.isfinite(intervals_s) & (intervals_s > 0)
    stamps_s, intervals_s = stamps_s[known], intervals_s[known]
    if not len(intervals_s):
        return Findings()
    elapsed_s = np.cumsum(intervals_s)
    lags_s = stamps_s - elapsed_s
    firsts = _after_holes(lags_s)
    # Within a piece, the intervals time the beats better than the stamps do.
    piece_lags_s = np.maximum.accumulate(np.minimum.reduceat(lags_s, firsts))
    times_s = elapsed_s + np.repeat(piece_lags_s, np.diff(firsts, append=len(lags_s)))
    # Each piece opens with the beat at which its first interval began.
    times_s = np.insert(times_s, firsts, times_s[firsts] - intervals_s[firsts])
    intervals_s = np.insert(intervals_s, firsts, np.nan)
    return _findings(label, times_s, intervals_s, are_regular(intervals_s))


def are_regular(intervals_s: Floats) -> Flags:
    """Which intervals neither end nor follow an early beat, nor span a missed one.

    The limit follows the person's own variation, so that deep breathing is not taken for ectopic beats.
    """
    possible = (intervals_s >= SHORTEST_INTERVAL_S) & (intervals_s <= LONGEST_INTERVAL_S)
    if not possible.any():
        return possible
    usual_s = ndimage.median_filter(intervals_s[possible], _NEIGHBOURS, mode="mirror")
    excess = intervals_s[possible] / usual_s - 1
    usual_excess = ndimage.median_filter(np.abs(excess), _NEIGHBOURS_FOR_LIMIT, mode="reflect")
    limit = np.clip(_LIMIT_IN_DEVIATIONS * usual_excess, _LEAST_LIMIT, _MOST_LIMIT)

    # A beat that is only a little early gives itself away by the pause after it.
    fall = -np.diff(excess, prepend=excess[0])
    rebound = np.diff(excess, append=excess[-1])
    early = intervals_s < SHORTEST_INTERVAL_S
    early[possible] = (excess < -limit) | ((fall > limit / 2) & (rebound > 1.5 * limit))
    after_early = np.append(False, early[:-1])

    within_limit = possible.copy()
    within_limit[possible] = np.abs(excess) <= limit
    return np.asarray(within_limit & ~early & ~after_early)


def _after_holes(lags_s: Floats) -> Indices:
    """The first row of each unbroken piece. A delay in arrival passes, but the lag that a hole adds stays."""
    padded = np.pad(lags_s, (0, _ARRIVAL_BEATS - 1), mode="edge")
    lasting_lags_s = np.lib.stride_tricks.sliding_window_view(padded, _ARRIVAL_BEATS).min(axis=1)
    return np.flatnonzero(np.diff(lasting_lags_s, prepend=-np.inf) > _HOLE_S)


def _findings(label: str, times_s: Floats, intervals_s: Floats, normal: Flags) -> Findings:
    watched = np.column_stack([times_s[:-1], times_s[1:]])[intervals_s[1:] <= LONGEST_INTERVAL_S]
    values = {"interval_s": intervals_s, "normal_interval_s": np.where(normal, intervals_s, np.nan)}
    return Findings((label,), watched, times_s, values)
