"""Repair the clocks in another recorder's file from the order of its chunks.

Chunks that lie side by side in the file were written at about the same time. That time of writing is known from the
recorder's clock offsets, or failing those from the steadiest stream.

A stream's lead is its time less the time of writing. It is near zero, unless the stream has a clock of its own or its
clock has jumped. Such a lead becomes a shift, which is taken off the stream's times.

A dense stream is a sampled signal, whose steps show where its clock jumped. A sparse one, such as markers, has no
pace to show that. Thresholds that give no other reason were chosen by trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from acquisition.timing.offsets import UNIX_SECONDS
from acquisition.timing.sender_clock import JUMP_S
from acquisition.xdf.scanner import RawStream

_MOST_AHEAD_S = 1.5
"""No sample is written before it is taken, so a stream that leads by more than this is on another clock."""
_MOST_AHEAD_IF_SUSPECT_S = 0.2
"""The same for a stream that is already suspect, because its stamps jump or its offsets are missing."""
_MOST_BEHIND_S = 5.0
"""Slow delivery explains a lag of up to this."""
_MARKERS_MOST_BEHIND_S = 300.0
"""A program may send a marker long after its moment, as at the end of a trial."""
_SAME_CLOCK_S = 1.0
"""Two leads that differ by less than this, plus the uncertainty of the time of writing, are of one clock."""
_LONGEST_UNDATED_S = 12.0
"""Between times of writing that are further apart, a chunk cannot be dated. LabRecorder stores offsets every 5 s."""
_MOST_STEPS_BACK_SHARE = 0.1
"""Offsets that step back in time more often than this disagree with each other, and date nothing."""

_DENSE_HZ = 2.0
_DENSE_SHARE = 0.9
"""In a dense stream, over this share of the samples follow each other faster than that rate."""
_FEWEST_DENSE_CHUNKS = 3
_FEWEST_DENSE_STEPS = 21
_STUDIED_SAMPLES = 100_000


@dataclass(frozen=True)
class _TimesInFile:
    """Times in seconds at ascending byte positions in the file."""

    positions: Floats
    times: Floats

    @classmethod
    def merged(cls, parts: Sequence[_TimesInFile]) -> _TimesInFile:
        positions = np.concatenate([np.empty(0)] + [part.positions for part in parts])
        times = np.concatenate([np.empty(0)] + [part.times for part in parts])
        order = np.argsort(positions)
        return cls(positions[order], times[order])

    def at(self, positions: Floats) -> tuple[Floats, Floats]:
        """Return the time midway between each position's two neighbours, and the seconds from one to the other.

        Both are NaN for a position that lacks a neighbour.
        """
        padded = np.concatenate([[np.nan], self.times, [np.nan]])
        index = np.searchsorted(self.positions, positions)
        before_s = padded[index]
        after_s = padded[index + 1]
        return (before_s + after_s) / 2, np.abs(after_s - before_s)


@dataclass(eq=False)
class StreamClock:
    """A stream whose clock is to be repaired. `times` are its stamps, corrected by its clock offsets.

    `shifts` maps a sample to the seconds that are taken off the times from there on. `is_dated` says that the stream
    could be compared with the time of writing.
    """

    raw: RawStream
    times: Floats
    warnings: list[str]
    shifts: dict[int, float] = field(default_factory=dict)
    is_dated: bool = False

    @property
    def repaired_times(self) -> Floats:
        if not any(self.shifts.values()):
            return self.times
        lengths = np.diff([*self.shifts, len(self.times)])
        return np.asarray(self.times - np.repeat(list(self.shifts.values()), lengths))

    @property
    def first_shift_s(self) -> float:
        return self.shifts.get(0, 0.0)

    @property
    def last_sample_of_chunks(self) -> NDArray[np.int64]:
        return np.append(self.raw.chunk_first_samples[1:] - 1, len(self.times) - 1)

    @property
    def has_offsets(self) -> bool:
        return bool(self.raw.offsets[:, 1].any())

    def chunk_ends(self) -> _TimesInFile:
        """Return each chunk's position in the file, with the time of its last sample."""
        return _TimesInFile(self.raw.chunk_positions.astype(float), self.repaired_times[self.last_sample_of_chunks])


def repair_clocks(streams: list[StreamClock]) -> None:
    """Fill in the `shifts` of streams that have samples, and add to their `warnings`."""
    dense = [stream for stream in streams if _is_dense(stream)]
    dense.sort(key=lambda stream: -len(stream.raw.chunks))
    written = _times_of_offsets(streams, dense)
    offsets_agree = written is None or _mostly_ascends(written.times)
    if written is None or not offsets_agree:
        written = _times_of_steadiest(streams, dense)
    if written is not None:
        _find_shifts(streams, dense, written, offsets_agree=offsets_agree)
        _keep_a_common_clock(streams)
        for stream in streams:
            stream.warnings += _describe_shifts(stream)
    _align_unix_time_by_starts(streams)


def _is_dense(stream: StreamClock) -> bool:
    steps_s = np.abs(np.diff(stream.times[:_STUDIED_SAMPLES]))
    if len(stream.raw.chunks) < _FEWEST_DENSE_CHUNKS or len(steps_s) < _FEWEST_DENSE_STEPS:
        return False
    return bool((steps_s < 1 / _DENSE_HZ).mean() > _DENSE_SHARE)


def _mostly_ascends(times: Floats) -> bool:
    return bool((np.diff(times) < -_MOST_BEHIND_S).mean() < _MOST_STEPS_BACK_SHARE)


def _times_of_offsets(streams: list[StreamClock], dense: list[StreamClock]) -> _TimesInFile | None:
    """Return when the clock offsets were measured, if they lie among the samples and not all before or after."""
    parts = []
    for stream in streams:
        if len(stream.raw.offsets) > 1:
            parts.append(_TimesInFile(stream.raw.offset_positions, stream.raw.offsets.sum(axis=1)))
    written = _TimesInFile.merged(parts)
    chunk_positions = (dense or streams)[0].raw.chunk_positions
    places_among_chunks = set(np.searchsorted(chunk_positions, written.positions).tolist()) - {0, len(chunk_positions)}
    return written if len(places_among_chunks) > 1 else None


class _Unsteadiness(NamedTuple):
    """How unfit a stream is to tell the time of writing. These compare as tuples do, so the first field weighs most."""

    steps_back: bool
    is_in_unix_time: bool
    has_pauses: bool
    longest_step_s: float


def _unsteadiness(stream: StreamClock, is_dense: bool) -> _Unsteadiness:
    steps_s = np.diff(stream.times)
    longest_step_s = float(steps_s.max(initial=0.0)) if len(steps_s) else np.inf
    return _Unsteadiness(
        steps_back=bool((steps_s < -JUMP_S).any()),
        is_in_unix_time=bool(stream.times[0] > UNIX_SECONDS),
        has_pauses=not is_dense or longest_step_s > JUMP_S,
        longest_step_s=longest_step_s,
    )


def _times_of_steadiest(streams: list[StreamClock], dense: list[StreamClock]) -> _TimesInFile | None:
    """Take the steadiest stream's clock for the time of writing. Return None if it is alone, or steps back too."""
    steadiest = min(streams, key=lambda stream: _unsteadiness(stream, stream in dense))
    if len(streams) < 2 or (np.diff(steadiest.times) < -JUMP_S).any():
        return None
    steadiest.is_dated = True
    return steadiest.chunk_ends()


def _find_shifts(
    streams: list[StreamClock], dense: list[StreamClock], written: _TimesInFile, *, offsets_agree: bool
) -> None:
    """Dense streams go first: they date the file more finely, and their shifts may be those of the sparse ones."""
    known_shifts_s = _shift_dense_streams(dense, written, any(stream.has_offsets for stream in streams))
    written = _TimesInFile.merged([written] + [stream.chunk_ends() for stream in dense if stream.is_dated])
    for stream in streams:
        if not stream.is_dated:
            most_behind_s = _MARKERS_MOST_BEHIND_S if offsets_agree and stream.has_offsets else _MOST_BEHIND_S
            _shift_sparse_stream(stream, written, known_shifts_s, most_behind_s)


def _shift_dense_streams(dense: list[StreamClock], written: _TimesInFile, file_has_offsets: bool) -> list[float]:
    """Return the shifts that were found, other than zero."""
    known_shifts_s: list[float] = []
    for stream in dense:
        if stream.is_dated:
            continue
        lacks_offsets = file_has_offsets and not stream.has_offsets
        _DenseStream(stream, written, lacks_offsets=lacks_offsets).find_shifts(known_shifts_s)
        known_shifts_s += [shift_s for shift_s in dict.fromkeys(stream.shifts.values()) if shift_s]
    return known_shifts_s


class _Shift(NamedTuple):
    """`uncertainty_s` is 0 for a shift that is known to the sample, and more for one that was read off the leads."""

    size_s: float
    uncertainty_s: float = 0.0


class _DenseStream:
    """A dense stream, cut into segments at the jumps of its stamps. Each segment has one lead, and so one shift."""

    def __init__(self, stream: StreamClock, written: _TimesInFile, *, lacks_offsets: bool) -> None:
        self._stream = stream
        self._written = written
        self._lacks_offsets = lacks_offsets
        self._steps_s = np.diff(stream.times)
        moves_s = np.abs(self._steps_s[self._steps_s != 0])
        self._period_s = float(np.median(moves_s)) if len(moves_s) else 0.0

        ends = stream.chunk_ends()
        self._chunk_s = float(np.median(np.abs(np.diff(ends.times))))
        stream_s, bracket_s = ends.at(written.positions)
        is_between_neighbours = bracket_s <= 2 * self._chunk_s + JUMP_S / 2
        self._leads_s = (stream_s - written.times)[is_between_neighbours]
        next_chunks = np.searchsorted(ends.positions, written.positions[is_between_neighbours])
        self._samples_of_leads = stream.last_sample_of_chunks[next_chunks]

    def find_shifts(self, known_shifts_s: Sequence[float]) -> None:
        if len(self._leads_s) < 2:
            return
        jumps = np.flatnonzero(np.abs(self._steps_s) > JUMP_S) + 1
        shifts: dict[int, _Shift] = {}
        previous_s = 0.0
        for start, stop in pairwise([0, *jumps.tolist(), len(self._stream.times)]):
            shifts[start] = self._shift_of_segment(start, stop, previous_s, known_shifts_s)
            previous_s = shifts[start].size_s
        self._stream.shifts = {start: shift.size_s for start, shift in shifts.items()}
        # Where no sample seems lost at a jump, the shift after it gives the uncertain one before it to the sample.
        for start, next_start in pairwise(shifts):
            seamless_s = shifts[next_start].size_s - self._steps_s[next_start - 1] + self._period_s
            if abs(seamless_s - shifts[start].size_s) < shifts[start].uncertainty_s:
                self._stream.shifts[start] = seamless_s
        self._stream.is_dated = True

    def _shift_of_segment(self, start: int, stop: int, previous_s: float, known_shifts_s: Sequence[float]) -> _Shift:
        jump_s = 0.0
        seamless = _Shift(0.0, np.inf)  # the shift with which the segment follows the last one without a gap
        if start:
            jump_s = self._steps_s[start - 1]
            seamless = _Shift(previous_s + jump_s - self._period_s)
        first_lead, end_of_leads = np.searchsorted(self._samples_of_leads, [start, stop])
        leads_s = self._leads_s[first_lead:end_of_leads]
        if not len(leads_s):
            return seamless if self._is_stray(start, stop, previous_s) else _Shift(previous_s)
        lead_s = self._lead_of_another_clock(leads_s, previous_s, jump_s)
        if lead_s is None:
            return _Shift(previous_s)
        uncertainty_s = _SAME_CLOCK_S + self._chunk_s
        for exact_s in (0.0, seamless.size_s, *known_shifts_s):
            if exact_s != previous_s and abs(exact_s - lead_s) < uncertainty_s:
                return _Shift(exact_s)
        return _Shift(lead_s, uncertainty_s)

    def _is_stray(self, start: int, stop: int, shift_s: float) -> bool:
        """Whether a segment is too short to be dated, and its times are far from the rest of the recording."""
        times = self._stream.times[start:stop]
        earliest_s = self._written.times.min() - _MARKERS_MOST_BEHIND_S
        latest_s = self._written.times.max() + _MARKERS_MOST_BEHIND_S
        return bool(np.ptp(times) < _LONGEST_UNDATED_S and not earliest_s < times[0] - shift_s < latest_s)

    def _lead_of_another_clock(self, leads_s: Floats, previous_s: float, jump_s: float) -> float | None:
        """Return a segment's median lead, if it is steady and too far from the previous shift to be that."""
        low_s, median_s, high_s = np.quantile(leads_s, [0.1, 0.5, 0.9])
        is_suspect = len(leads_s) > 2 and (jump_s != 0 or self._lacks_offsets)
        most_ahead_s = _MOST_AHEAD_IF_SUSPECT_S if is_suspect else _MOST_AHEAD_S
        is_ahead = low_s - previous_s > most_ahead_s + self._chunk_s
        is_behind = previous_s - high_s > self._most_behind_s(jump_s) + self._chunk_s
        is_steady = high_s - low_s < _MOST_BEHIND_S + 2 * self._chunk_s
        if is_steady and (is_ahead or is_behind):
            return float(median_s)
        return None

    def _most_behind_s(self, jump_s: float) -> float:
        if self._lacks_offsets:
            return _SAME_CLOCK_S
        if jump_s < 0:  # delivery may be late from the start, but it does not become later just when the stamps jump
            return _MOST_AHEAD_S
        return _MOST_BEHIND_S


def _shift_sparse_stream(
    stream: StreamClock, written: _TimesInFile, known_shifts_s: Sequence[float], most_behind_s: float
) -> None:
    """Judge each chunk by its own lead. A dense stream on the same clock knows the shift best."""
    ends = stream.chunk_ends()
    written_s, bracket_s = written.at(ends.positions)
    can_be_dated = bracket_s <= _LONGEST_UNDATED_S
    if not can_be_dated.any():
        return
    leads_s = (ends.times - written_s)[can_be_dated]
    tolerances_s = _SAME_CLOCK_S + bracket_s[can_be_dated] / 2
    last_samples = stream.last_sample_of_chunks[can_be_dated].tolist()
    stream.shifts = {0: 0.0}
    stream.is_dated = True
    shift_s = 0.0
    for chunk, last in enumerate(last_samples):
        new_s = _shift_of_chunk(leads_s, chunk, float(tolerances_s[chunk]), shift_s, known_shifts_s, most_behind_s)
        if new_s == shift_s:
            continue
        start = 0
        if chunk:  # the jump lies at the step that is most like it, since the last chunk that was judged
            steps_s = np.diff(stream.times[last_samples[chunk - 1] : last + 1])
            start = last_samples[chunk - 1] + 1 + int(np.abs(steps_s - new_s + shift_s).argmin())
        stream.shifts[start] = new_s
        shift_s = new_s


def _shift_of_chunk(
    leads_s: Floats,
    chunk: int,
    tolerance_s: float,
    previous_s: float,
    known_shifts_s: Sequence[float],
    most_behind_s: float,
) -> float:
    lead_s = float(leads_s[chunk])
    for shift_s in (previous_s, 0.0, *known_shifts_s):
        if abs(shift_s - lead_s) < tolerance_s:
            return shift_s
    if -most_behind_s - tolerance_s < lead_s - previous_s < tolerance_s + _MOST_AHEAD_S:
        return previous_s
    is_on_same_clock = np.abs(leads_s - lead_s) < tolerance_s + _SAME_CLOCK_S
    return float(np.median(leads_s[is_on_same_clock]))


def _keep_a_common_clock(streams: list[StreamClock]) -> None:
    """Streams that all start on one clock are in order among themselves, and a Unix time is worth keeping."""
    first_shifts_s = {stream.first_shift_s for stream in streams if stream.is_dated}
    if len(first_shifts_s) != 1:
        return
    common_s = first_shifts_s.pop()
    for stream in streams:
        stream.shifts = {sample: shift_s - common_s for sample, shift_s in stream.shifts.items()}


def _align_unix_time_by_starts(streams: list[StreamClock]) -> None:
    """The last resort, for Unix time beside the LSL clock in a file whose streams lie one after the other."""
    starts_s = np.array([stream.times[0] - stream.first_shift_s for stream in streams])
    is_unix = starts_s > UNIX_SECONDS
    if is_unix.all():
        return
    for index in np.flatnonzero(is_unix).tolist():
        stream = streams[index]
        unix_start_s = float(starts_s[is_unix].min())
        lsl_start_s = float(starts_s[~is_unix].min())
        shifts = stream.shifts or {0: 0.0}
        stream.shifts = {sample: shift_s + unix_start_s - lsl_start_s for sample, shift_s in shifts.items()}
        stream.warnings.append(
            f"{stream.raw.header.info.name} is stamped in Unix time beside streams on the LSL clock; "
            "it was aligned by assuming that both started together."
        )


def _describe_shifts(stream: StreamClock) -> list[str]:
    name = stream.raw.header.info.name
    warnings = []
    if stream.first_shift_s:
        clock = "Unix time" if stream.times[0] > UNIX_SECONDS else "a clock of its own, or its offsets are missing"
        warnings.append(f"{name} is stamped in {clock}; it was aligned by the order of its chunks, to about 0.5 s.")
    changes_s = np.diff(list(stream.shifts.values()))
    jumps = np.flatnonzero(changes_s)
    if len(jumps):
        sample = list(stream.shifts)[jumps[0] + 1]
        warnings.append(
            f"{name}: its clock jumped {len(jumps)} time(s), first by {changes_s[jumps[0]]:+.1f} s at sample {sample}. "
            "The order of its chunks shows that no such time passed, and the timeline was kept monotonic."
        )
    return warnings
