"""Recognise three patterns of stamps that would otherwise pass for another rate, or for lost samples.

- Bursts: a program stamps each sample as it unpacks a delivery, so the stamps of one delivery are microseconds apart.
- Holes: a camera writes no frames while it sees no face.
- Wander: a program paces itself by sleeping, without a crystal, so time that it loses is never made up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

LONGEST_STEP_IN_BURST_S = 1e-4
"""BrainFlow unpacks a sample in 20 to 60 µs. No amplifier for drowsiness research samples this fast."""
_SHORTEST_PAUSE_S = 0.002
"""A burst ends at a longer step than this. A shorter one is the unpacking thread being held up."""

_LATE_FRAME_S = 0.1
_LATE_FRAME_PERIODS = 2.5
"""A step between frames is a hole only if it is longer than both of these: frames come late without being lost."""
_ON_BEAT_PERIODS = 0.25
_ON_BEAT_SHARE = 0.9
"""A camera keeps a beat if this share of its steps are that near to a whole number of periods."""

_FEWEST_STEPS_FOR_WANDER = 100
_STEADY_PERIODS = 0.25
_STEADY_SHARE = 0.9
"""In a loop that sleeps, this share of the steps are that near to the median one."""
_SLEEP_NOISE_S = 5e-6
"""Neighbouring steps of a loop that sleeps differ by more than this. Those between computed stamps do not."""
_SHORT_SPAN = 16
_SHORT_SPAN_GROWTH = 1.8
"""Over 16 steps, wander spreads 4 times as far as over one, and jitter no further. This lies between the two."""
_SMALLEST_WANDER_OF_PACKETS = 0.001
"""Spans of packets that vary by less than this share come from a crystal. muselsl's smoothed stamps wander by less
than that, and its lost packets must still be found."""
_LONG_SPAN = 128
_LONG_SPAN_GROWTH = 1.5
"""From 16 steps to 128, wander spreads 2.8 times as far again, and a delay that only varies slowly does not."""


class Bursts(NamedTuple):
    """Samples that were taken at `rate_hz`, and stamped in bursts that are usually `interval_s` apart."""

    rate_hz: float
    interval_s: float


def find_bursts(stamps: Floats) -> Bursts | None:
    """Measure stamps that come in at least two bursts, however far apart. Return None for any others.

    Each burst holds the samples that were taken since the one before.
    """
    steps_s = np.diff(stamps)
    if not len(steps_s) or not 0 <= np.median(steps_s) < LONGEST_STEP_IN_BURST_S:
        return None
    burst_ends = np.append(np.flatnonzero(steps_s > _SHORTEST_PAUSE_S), len(stamps) - 1)
    if len(burst_ends) < 2:
        return None
    intervals_s = np.diff(stamps[burst_ends])
    period_s = float(np.median(intervals_s / np.diff(burst_ends)))
    return Bursts(1 / period_s, float(np.median(intervals_s))) if period_s > 0 else None


def longest_frame_step_s(rate_hz: float) -> float:
    """Return the longest step between two frames that is no hole."""
    return max(_LATE_FRAME_PERIODS / rate_hz, _LATE_FRAME_S)


def frame_rate_hz(stamps: Floats) -> float | None:
    """Return the rate of a camera or a game between its holes, or None if its stamps do not advance."""
    steps_s = np.diff(stamps)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    if not usual_s > 0:
        return None
    steps_s = steps_s[(steps_s >= 0) & (steps_s <= longest_frame_step_s(1 / usual_s))]
    periods = np.rint(steps_s / usual_s)
    is_on_beat = (periods >= 1) & (np.abs(steps_s / usual_s - periods) < _ON_BEAT_PERIODS)
    if is_on_beat.mean() >= _ON_BEAT_SHARE:  # then even a single missing frame shows
        return float(periods.sum() / steps_s.sum())
    return float(1 / steps_s.mean())


def wandering_pause_s(stamps: Floats) -> float | None:
    """If the stamps wander like a random walk, return their usual step from one packet to the next, else None.

    An amplifier's stamps scatter about a straight line, because its crystal goes on while a delivery is late.
    """
    if len(stamps) < _FEWEST_STEPS_FOR_WANDER:
        return None
    packet_ends = _packet_ends(np.diff(stamps))
    if len(packet_ends) < _FEWEST_STEPS_FOR_WANDER:
        return None
    steps_s = np.diff(stamps[packet_ends])
    usual_s = float(np.median(steps_s))
    is_steady = np.abs(steps_s - usual_s) < _STEADY_PERIODS * usual_s
    if is_steady.mean() < _STEADY_SHARE or np.median(np.abs(np.diff(steps_s))) < _SLEEP_NOISE_S:
        return None
    has_packets = len(packet_ends) < len(stamps) - 1
    if not _spread_grows(stamps[packet_ends], is_steady, _SMALLEST_WANDER_OF_PACKETS if has_packets else 0.0):
        return None
    return float(np.median(stamps[packet_ends + 1] - stamps[packet_ends]))


def _packet_ends(steps_s: Floats) -> NDArray[np.intp]:
    """Return each packet's last sample. The others' stamps are computed or in a burst, and tell nothing more."""
    usual_s = float(np.median(steps_s))
    if usual_s < LONGEST_STEP_IN_BURST_S:
        return np.flatnonzero(steps_s > _SHORTEST_PAUSE_S)
    is_unusual = np.abs(steps_s - usual_s) > _SLEEP_NOISE_S
    if is_unusual.mean() <= 0.5:
        return np.flatnonzero(is_unusual)
    return np.arange(len(steps_s))


def _spread_grows(stamps: Floats, is_steady: NDArray[np.bool_], smallest_share: float) -> bool:
    """Whether longer spans between stamps vary more. Short spans with an odd step, such as a loss, are left out."""
    odd_so_far = np.append(0, np.cumsum(~is_steady))
    short_spans_s = _spans(stamps, _SHORT_SPAN)[_spans(odd_so_far, _SHORT_SPAN) == 0]
    if len(short_spans_s) < _FEWEST_STEPS_FOR_WANDER / 2:
        return False
    short_spread_s = _spread(short_spans_s)
    if short_spread_s < smallest_share * np.median(short_spans_s):
        return False
    if short_spread_s < _SHORT_SPAN_GROWTH * _spread(np.diff(stamps)):
        return False
    has_long_spans = len(stamps) > 8 * _LONG_SPAN
    return not has_long_spans or _spread(_spans(stamps, _LONG_SPAN)) > _LONG_SPAN_GROWTH * short_spread_s


def _spans(values: NDArray[Any], steps: int) -> NDArray[Any]:
    return np.asarray(values[steps:] - values[:-steps])


def _spread(values: Floats) -> float:
    """Return the median absolute deviation."""
    return float(np.median(np.abs(values - np.median(values))))
