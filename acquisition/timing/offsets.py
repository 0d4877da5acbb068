"""Move stamps from a sender's clock to the recorder's, by the clock offsets that the transport measured.

As in XDF, offsets are an (n, 2) array: the time on the sender's clock, and the recorder's clock minus the sender's.
An era is a run of offsets between two resets of the sender's clock.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats
from acquisition.timing.fitting import Line, fit_line, smooth

RESET_S = 0.25
"""A larger change between two offsets is another clock, not drift."""
UNIX_SECONDS = 1e9
UNIX_MILLISECONDS = 1e12
"""No machine has been up for 30 years, so stamps beyond these come from a wall clock."""

_DRIFT_SD = 1e-4
"""The expected drift between two computers' clocks: 100 parts per million."""
_REACH_S = 60.0
"""Drift is taken to be steady for this long before and after an offset."""
_LIVE_OFFSETS = 40
"""How many of the latest offsets the live fit uses. They come every 2 s."""
_LONGEST_EXCURSION = 20
"""Offsets that return to their old level within this many eras were outliers, and no reset."""
_FEWEST_IN_AN_ERA = 3
"""A small change that fewer offsets show is taken for a bad measurement."""

_TIME, _OFFSET = 0, 1
"""The columns of an array of offsets."""


def in_seconds(stamps: Floats) -> Floats:
    """Convert stamps in Unix milliseconds to seconds, and leave all others as they are."""
    if len(stamps) and stamps[0] > UNIX_MILLISECONDS:
        return stamps / 1000
    return stamps


class OffsetTracker:
    """Corrects stamps live, by a line through the offsets that were measured so far."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque(maxlen=_LIVE_OFFSETS)
        self._line = Line(0.0, 0.0, 0.0)

    def add(self, sender_s: float, offset_s: float) -> None:
        if self._recent and abs(offset_s - self._recent[-1][_OFFSET]) > RESET_S:
            self._recent.clear()
        self._recent.append((sender_s, offset_s))
        times_s, offsets_s = np.array(self._recent).T
        self._line = fit_line(times_s, offsets_s, slope=0.0, slope_sd=_DRIFT_SD)

    def correct(self, stamps: Floats) -> Floats:
        return stamps + self._line.at(stamps)


def _split_into_eras(offsets: Floats) -> list[Floats]:
    resets = np.flatnonzero(np.abs(np.diff(offsets[:, _OFFSET])) > RESET_S) + 1
    return np.split(offsets, resets)


def without_outliers(offsets: Floats, stamps: Floats) -> Floats:
    """Leave out the eras that are bad measurements. A true reset shows in the stamps too, and does not leap back."""
    eras = _split_into_eras(offsets)
    if len(eras) == 1:
        return offsets
    main = _main_era(eras, stamps)
    steps_s = np.diff(stamps)
    jumps_s = steps_s[np.abs(steps_s) > RESET_S / 2]
    duration_s = _REACH_S + sum(float(np.ptp(era[:, _TIME])) for era in eras)

    later = _true_eras(eras[main:], jumps_s, duration_s, direction=1)
    # The eras before the main one are judged in the same way, with time running backwards.
    backwards = [era[::-1] for era in reversed(eras[: main + 1])]
    earlier = _true_eras(backwards, jumps_s, duration_s, direction=-1)[1:]
    return np.concatenate([era[::-1] for era in reversed(earlier)] + later)


def _main_era(eras: Sequence[Floats], stamps: Floats) -> int:
    """Return the index of the era that covers the most samples, which is trusted."""
    sorted_stamps = np.sort(stamps)
    sizes = [np.ptp(np.searchsorted(sorted_stamps, era[[0, -1], _TIME])) + len(era) for era in eras]
    return int(np.argmax(sizes))


def _true_eras(eras: Sequence[Floats], jumps_s: Floats, duration_s: float, *, direction: int) -> list[Floats]:
    """Keep the first era, and each later one that agrees with the last kept one or follows a true reset."""
    kept = [eras[0]]
    for index in range(1, len(eras)):
        level_s = kept[-1][-1, _OFFSET]
        change_s = eras[index][0, _OFFSET] - level_s
        is_reset = _stamps_show_reset(jumps_s, direction * change_s, duration_s)
        if abs(change_s) <= RESET_S or (is_reset and not _is_excursion(eras, index, level_s)):
            kept.append(eras[index])
    return kept


def _stamps_show_reset(jumps_s: Floats, change_s: float, duration_s: float) -> bool:
    """Whether some jump of the stamps, once corrected by this change of offset, leaves a plausible pause."""
    pauses_s = jumps_s + change_s
    longest_pause_s = max(duration_s, abs(change_s) / 2)
    return bool(((pauses_s > -RESET_S / 2) & (pauses_s < longest_pause_s)).any())


def _is_excursion(eras: Sequence[Floats], index: int, level_s: float) -> bool:
    """Whether an era that leaves `level_s` is too short to be believed, or is soon followed by a return to it."""
    era = eras[index]
    if len(era) < _FEWEST_IN_AN_ERA and abs(era[0, _OFFSET] - level_s) < _REACH_S:
        return True
    following = eras[index + 1 : index + 1 + _LONGEST_EXCURSION]
    return any(abs(other[0, _OFFSET] - level_s) <= RESET_S for other in following)


def apply_offsets(stamps: Floats, offsets: Floats) -> tuple[Floats, list[int]]:
    """Correct a whole recording. Return its times, and the first sample after each reset of the sender's clock."""
    offsets = offsets[np.isfinite(offsets).all(axis=1)]
    if not len(stamps) or not offsets[:, _OFFSET].any():
        return stamps, []
    eras = _split_into_eras(offsets)
    corrected = np.empty_like(stamps)
    starts = []
    start = 0
    for index, era in enumerate(eras):
        stop = len(stamps)
        if index + 1 < len(eras):
            stop = start + _samples_in_era(stamps[start:], era, eras[index + 1])
        if stop > start:
            corrected[start:stop] = _correct_within_era(stamps[start:stop], era)
            starts.append(start)
        start = stop
    return corrected, starts[1:]


def _correct_within_era(stamps: Floats, era: Floats) -> Floats:
    times_s, offsets_s = era[np.argsort(era[:, _TIME])].T
    # Stamps from another clock than the offsets' own must not stretch the drift over years.
    near_s = stamps.clip(times_s[0] - _REACH_S, times_s[-1] + _REACH_S)
    return stamps + smooth(times_s, offsets_s, near_s, reach=_REACH_S, slope=0.0, slope_sd=_DRIFT_SD)


def _samples_in_era(stamps: Floats, era: Floats, next_era: Floats) -> int:
    """Return how many of the stamps were taken before the clock changed from one era to the next."""
    clock_jump_s = era[-1, _OFFSET] - next_era[0, _OFFSET]
    is_nearer_next = np.abs(stamps - next_era[0, _TIME]) < np.abs(stamps - era[-1, _TIME])
    if clock_jump_s > 0:
        is_in_next = is_nearer_next
    else:
        # Early stamps of the old clock may look like the new one's, so only a step back or a late start tells.
        is_before_era = stamps < era[0, _TIME] - _REACH_S
        is_after_era = np.maximum.accumulate(stamps >= era[-1, _TIME])
        steps_back = np.diff(stamps, prepend=stamps[:1]) < max(clock_jump_s / 2, -_REACH_S)
        is_in_next = steps_back | (is_nearer_next & (is_before_era | is_after_era))
    return int(is_in_next.argmax()) if is_in_next.any() else len(stamps)
