"""A list of beat intervals, however it was stamped, as a `Beats` stream."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import columns_of, may_name_intervals
from acquisition.channels.names import words
from acquisition.channels.waveforms import interval_unit
from acquisition.readers.options import SECONDS_PER
from acquisition.readers.samples.delays import lasting_jumps
from acquisition.readers.selection import take_columns
from acquisition.readers.tables.headings import TIME_UNITS
from acquisition.session import Stream
from acquisition.streams import BEATS, INTERVAL, Floats, StreamInfo

_BEATS_INFO = StreamInfo(BEATS, BEATS, 0.0, (INTERVAL,), units=("s",), format="double64", kinds=(INTERVAL,))
_EXACT_S = 0.012
"""Stamps that are the beats' own times differ from the intervals only by rounding, to 0.01 s at the coarsest."""
_LAST_BEATS = 5
_LONGEST_DELAY_S = 2.0
"""A strap sends its beats once a second, so a stamp of arrival is at most about this late."""


# Headings of flags beside intervals. Polar sets `blocker` for an interval during which the arm moved.
_MARKS_BAD_BEATS = re.compile(r"(is )?(blocker( bit)?|art[ie]fact|ectopic|invalid|outlier|rejected|bad)( flag)?")
_MARKS_GOOD_BEATS = re.compile(r"(is )?(valid|accepted|good)( flag)?")


def is_flag_of_beats(label: str) -> bool:
    return bool(_MARKS_BAD_BEATS.fullmatch(words(label)) or _MARKS_GOOD_BEATS.fullmatch(words(label)))


def rejected_by(label: str, flags: Floats) -> NDArray[np.bool_]:
    """For each row, whether the flag says that its interval is false. A column of more than 0 and 1 says nothing."""
    if not np.isin(flags[np.isfinite(flags)], (0, 1)).all():
        return np.zeros(len(flags), bool)
    return np.asarray(flags == (1 if _MARKS_BAD_BEATS.fullmatch(words(label)) else 0))


def beats_stream(source: Stream, stamps_s: Floats | None, rejected: NDArray[np.bool_] | None = None) -> Stream:
    """`source` has one or more channels of intervals, and `stamps_s` a time for each of its rows, if there are any.

    A cell that is empty, 0 or negative holds no beat. The beats of one row are taken from left to right. The beats
    of `rejected` rows leave a hole.
    """
    values = source.values.astype(float) * _seconds_per_value(source)
    is_beat = values > 0
    if _is_held(values[:, 0]):
        is_beat &= np.diff(values, axis=0, prepend=np.nan) != 0
    intervals_s = values[is_beat]
    times = np.cumsum(intervals_s)
    if stamps_s is not None and len(intervals_s):
        times = _beat_times(intervals_s, stamps_s[np.nonzero(is_beat)[0]])
    if rejected is not None:
        kept = ~rejected[np.nonzero(is_beat)[0]]
        times, intervals_s = times[kept], intervals_s[kept]
    info = replace(_BEATS_INFO, synthetic=source.info.synthetic)
    return Stream.from_array(info, times, intervals_s[:, None])


def beats_inside(stream: Stream) -> Stream | None:
    """The beats in a channel of another stream whose kind, label or stream's type says intervals, if there is one."""
    columns = _interval_columns(stream.info) if len(stream) else []
    if not columns:
        return None
    source = take_columns(stream, columns[:1], BEATS)
    return beats_stream(source, stream.times) if interval_unit(source.values[:, 0]) else None


def _interval_columns(info: StreamInfo) -> list[int]:
    if info.format == "string":
        return []
    if len(info.channels) == 1 and (may_name_intervals(info.type) or may_name_intervals(info.name)):
        return [0]
    named = [column for column, label in enumerate(info.channels) if may_name_intervals(label)]
    return columns_of(info, INTERVAL) or named


def with_own_beat_times(stream: Stream) -> Stream:
    """A stream of type `Beats` as a strap sent it, in ms or with stamps of arrival, in the form that measures take."""
    beats = beats_inside(stream)
    if beats is None:
        return stream
    return replace(beats, info=replace(beats.info, name=stream.info.name, source_id=stream.info.source_id))


def _seconds_per_value(source: Stream) -> float:
    """A scale goes first. Without one, the intervals' size leaves no doubt of their unit."""
    scale = source.info.scales[0] if source.info.scales else 1.0
    declared = TIME_UNITS.get("".join(source.info.units[:1]).casefold(), "s")
    return scale * SECONDS_PER[interval_unit(source.values[:, 0] * scale) or declared]


def _is_held(intervals: Floats) -> bool:
    """Whether the latest interval is written again in every row of a sampled table, until the next beat."""
    known = intervals[intervals > 0]
    return len(known) > 1 and 0.6 < float((np.diff(known) == 0).mean()) < 1


def _beat_times(intervals_s: Floats, stamps_s: Floats) -> Floats:
    """The time at which each interval ends. Stamps of arrival serve only to place the list and to show its holes."""
    steps_s = np.diff(stamps_s)
    if len(steps_s) and steps_s.min() > 0:
        if (np.abs(steps_s - intervals_s[1:]) < _EXACT_S).mean() > 0.7:
            return stamps_s
        if (np.abs(steps_s - intervals_s[:-1]) < _EXACT_S).mean() > 0.7:  # each is stamped where it begins
            return np.maximum.accumulate(stamps_s + intervals_s)
    return _with_holes(intervals_s, stamps_s)


def _with_holes(intervals_s: Floats, stamps_s: Floats) -> Floats:
    """Add up the intervals, and leave a hole wherever the stamps fall behind for good by half a beat or more."""
    unbroken_s = np.cumsum(intervals_s)
    delays_s = stamps_s - unbroken_s
    holes_s = lasting_jumps(delays_s, 0.5 * float(np.median(intervals_s)))
    last = holes_s[-_LAST_BEATS:]
    last[last < _LONGEST_DELAY_S] = 0  # these have had no time to catch up
    missing_s = np.cumsum(holes_s)
    return np.asarray(unbroken_s + missing_s + (delays_s - missing_s).min())
