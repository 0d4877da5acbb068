"""Mend another recorder's clocks from the order of its chunks: what lies side by side was written at about one time.

A stream's lead is its time less the time at which it was written. That is near zero unless the stream has a clock of
its own, or its clock has jumped. The recorder's clock offsets tell the time of writing; failing those, the steadiest
stream does.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats
from acquisition.timing.offsets import UNIX_SECONDS
from acquisition.timing.sender_clock import JUMP_S
from acquisition.xdf.scanner import RawStream

_AHEAD_S, _SURELY_S = 1.5, 0.2
_BEHIND_S = 5.0
_MARKER_BEHIND_S = 300.0
"""A program may send a marker long after its moment, as at the end of a trial."""
_SAME_S = 1.0
_WIDEST_S = 12.0
_DENSE_HZ = 2.0


@dataclass(frozen=True)
class _Series:
    """Times at ascending positions in the file."""

    positions: Floats
    times: Floats

    @classmethod
    def merged(cls, parts: list[_Series]) -> _Series:
        positions = np.concatenate([np.empty(0), *(part.positions for part in parts)])
        times = np.concatenate([np.empty(0), *(part.times for part in parts)])
        order = np.argsort(positions)
        return cls(positions[order], times[order])

    def at(self, positions: Floats) -> tuple[Floats, Floats]:
        """The time midway between the neighbours of each position, and their distance; NaN without two."""
        after, times = np.searchsorted(self.positions, positions), np.concatenate([[np.nan], self.times, [np.nan]])
        return (times[after] + times[after + 1]) / 2, np.abs(times[after + 1] - times[after])


@dataclass(eq=False)
class Clocked:
    """`times` are the stream's stamps after its offsets. From each sample in `shifts` on, that much is taken off."""

    raw: RawStream
    times: Floats
    warnings: list[str]
    shifts: dict[int, float] = field(default_factory=dict)
    judged: bool = False

    @property
    def mended(self) -> Floats:
        if not any(self.shifts.values()):
            return self.times
        return np.asarray(self.times - np.repeat([*self.shifts.values()], np.diff([*self.shifts, len(self.times)])))

    @property
    def lasts(self) -> NDArray[np.int64]:
        """The last sample of each chunk."""
        return np.append(self.raw.chunks[1:, 2] - 1, len(self.times) - 1)

    @property
    def measured(self) -> bool:
        return bool(self.raw.offsets[:, 1].any())

    def ends(self) -> _Series:
        return _Series(self.raw.chunks[:, 0].astype(float), self.mended[self.lasts])


def mend_clocks(streams: list[Clocked]) -> None:
    """Fill in the `shifts` of streams that have samples, and add to their `warnings`."""
    dense = sorted(filter(_is_dense, streams), key=lambda stream: -len(stream.raw.chunks))
    written = _offset_times(streams, dense)
    trusted = written is None or (np.diff(written.times) < -_BEHIND_S).mean() < 0.1
    if written is None or not trusted:
        steady = min(streams, key=lambda stream: _unsteadiness(stream, stream in dense))
        if len(streams) < 2 or (np.diff(steady.times) < -JUMP_S).any():
            _by_starts(streams)
            return
        steady.judged, written = True, steady.ends()
    known: list[float] = []
    for stream in dense:
        if not stream.judged:
            _mend_dense(stream, written, known, lacks_offsets=any(s.measured for s in streams) > stream.measured)
    written = _Series.merged([written, *(stream.ends() for stream in dense if stream.judged)])
    for stream in streams:
        if not stream.judged:
            _mend_sparse(stream, written, known, _MARKER_BEHIND_S if trusted and stream.measured else _BEHIND_S)
    # Streams that all share one clock are in order among themselves, and a Unix time is worth keeping.
    if len(firsts := {stream.shifts.get(0, 0.0) for stream in streams if stream.judged}) == 1:
        for stream in streams:
            stream.shifts = {sample: shift_s - min(firsts) for sample, shift_s in stream.shifts.items()}
    for stream in streams:
        stream.warnings += _warnings(stream)
    _by_starts(streams)


def _is_dense(stream: Clocked) -> bool:
    steps = np.abs(np.diff(stream.times[:100_000]))
    return len(stream.raw.chunks) > 2 and len(steps) > 20 and (steps < 1 / _DENSE_HZ).mean() > 0.9


def _offset_times(streams: list[Clocked], dense: list[Clocked]) -> _Series | None:
    """When the offsets were measured, if they lie among the samples."""
    parts = [_Series(s.raw.offset_positions, s.raw.offsets.sum(axis=1)) for s in streams if len(s.raw.offsets) > 1]
    written, positions = _Series.merged(parts), (dense or streams)[0].raw.chunks[:, 0]
    among = set(np.searchsorted(positions, written.positions).tolist()) - {0, len(positions)}
    return written if len(among) > 1 else None


def _unsteadiness(stream: Clocked, dense: bool) -> tuple[bool, bool, bool, float]:
    steps = np.diff(stream.times)
    longest_s = float(steps.max(initial=0.0)) if len(steps) else np.inf
    return bool((steps < -JUMP_S).any()), stream.times[0] > UNIX_SECONDS, not dense or longest_s > JUMP_S, longest_s


def _mend_dense(stream: Clocked, written: _Series, known: list[float], *, lacks_offsets: bool) -> None:
    """Each stretch between two jumps of the stamps has one lead. One that was guessed may be off by its doubt."""
    ends, steps = stream.ends(), np.diff(stream.times)
    pull_s = float(np.median(np.abs(np.diff(ends.times))))
    period_s = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else 0.0
    own_s, width_s = ends.at(written.positions)
    beside = width_s <= 2 * pull_s + JUMP_S / 2
    if beside.sum() < 2:
        return
    leads = (own_s - written.times)[beside]
    samples = stream.lasts[np.searchsorted(ends.positions, written.positions[beside])]
    starts = [0, *(np.flatnonzero(np.abs(steps) > JUMP_S) + 1).tolist()]
    shift_s, doubts_s = 0.0, dict.fromkeys(starts, 0.0)
    for start, stop in pairwise([*starts, len(stream.times)]):
        own = leads[slice(*np.searchsorted(samples, [start, stop]))]
        jump_s = steps[start - 1] if start else 0.0
        unbroken_s = shift_s + jump_s - period_s if start else 0.0
        if not len(own):
            if _is_stray(stream.times[start:stop], shift_s, written):
                shift_s, doubts_s[start] = unbroken_s, 0.0 if start else np.inf
        elif (lead_s := _other_lead(own, shift_s, jump_s, pull_s, lacks_offsets=lacks_offsets)) is not None:
            fitting = [s for s in (0.0, unbroken_s, *known) if s != shift_s and abs(s - lead_s) < _SAME_S + pull_s]
            shift_s, doubts_s[start] = (fitting[0], 0.0) if fitting else (lead_s, _SAME_S + pull_s)
        stream.shifts[start] = shift_s
    # Where the clock that follows is known exactly and no sample seems lost, so is the one before it.
    for start, following in pairwise(starts):
        unbroken_s = stream.shifts[following] - steps[following - 1] + period_s
        if abs(unbroken_s - stream.shifts[start]) < doubts_s[start]:
            stream.shifts[start] = unbroken_s
    known += [shift_s for shift_s in dict.fromkeys(stream.shifts.values()) if shift_s]
    stream.judged = True


def _other_lead(leads: Floats, shift_s: float, jump_s: float, pull_s: float, *, lacks_offsets: bool) -> float | None:
    """The lead of a stretch that begins with `jump_s`, if it is steady and too far from `shift_s` to be that."""
    low_s, lead_s, high_s = np.quantile(leads, [0.1, 0.5, 0.9])
    ahead_s = _SURELY_S if len(leads) > 2 and (jump_s or lacks_offsets) else _AHEAD_S
    # Delivery may be late from the start, but it does not become later just when the stamps jump.
    behind_s = _SAME_S if lacks_offsets else _AHEAD_S if jump_s < 0 else _BEHIND_S
    off = low_s - shift_s > ahead_s + pull_s or shift_s - high_s > behind_s + pull_s
    return float(lead_s) if off and high_s - low_s < _BEHIND_S + 2 * pull_s else None


def _is_stray(times: Floats, shift_s: float, written: _Series) -> bool:
    """Too short a stretch to lie beside anything, and far from all else."""
    near = written.times.min() - _MARKER_BEHIND_S < times[0] - shift_s < written.times.max() + _MARKER_BEHIND_S
    return bool(np.ptp(times) < _WIDEST_S and not near)


def _mend_sparse(stream: Clocked, written: _Series, known: list[float], behind_s: float) -> None:
    """Markers have no pace to show a jump, so each chunk is judged; a signal on the same clock knows the shift best."""
    ends = stream.ends()
    written_s, width_s = written.at(ends.positions)
    if not (beside := width_s <= _WIDEST_S).any():
        return
    leads, doubts_s = (ends.times - written_s)[beside], width_s[beside] / 2
    stream.shifts, stream.judged = {0: 0.0}, True
    shift_s, after = 0.0, 0
    for place, last in enumerate(stream.lasts[beside].tolist()):
        lead_s, near_s = float(leads[place]), _SAME_S + float(doubts_s[place])
        fitting = [s for s in (shift_s, 0.0, *known) if abs(s - lead_s) < near_s]
        if fitting or not -behind_s - near_s < lead_s - shift_s < near_s + _AHEAD_S:
            found_s = fitting[0] if fitting else float(np.median(leads[np.abs(leads - lead_s) < near_s + _SAME_S]))
            if found_s != shift_s:
                # The jump lies at the step that is most like it, since the last chunk that was judged.
                steps = np.diff(stream.times[after : last + 1])
                start = after + 1 + int(np.abs(steps - found_s + shift_s).argmin()) if place else 0
                stream.shifts[start] = shift_s = found_s
        after = last


def _by_starts(streams: list[Clocked]) -> None:
    """The last resort, for Unix time beside the LSL clock in a file whose streams lie one after the other."""
    starts_s = [float(stream.times[0]) - stream.shifts.get(0, 0.0) for stream in streams]
    wall_s, steady_s = [s for s in starts_s if s > UNIX_SECONDS], [s for s in starts_s if s <= UNIX_SECONDS]
    for stream, start_s in zip(streams, starts_s, strict=True):
        if steady_s and start_s > UNIX_SECONDS:
            stream.shifts = {n: s + min(wall_s) - min(steady_s) for n, s in (stream.shifts or {0: 0.0}).items()}
            stream.warnings.append(
                f"{stream.raw.header.info.name} is stamped in Unix time beside streams on the LSL clock; "
                "it was aligned by assuming that both started together."
            )


def _warnings(stream: Clocked) -> list[str]:
    name, warnings = stream.raw.header.info.name, []
    if stream.shifts.get(0):
        clock = "Unix time" if stream.times[0] > UNIX_SECONDS else "a clock of its own, or its offsets are missing"
        warnings.append(f"{name} is stamped in {clock}; it was aligned by the order of its chunks, to about 0.5 s.")
    if jumps := [(n, new - old) for (_, old), (n, new) in pairwise(stream.shifts.items()) if new != old]:
        warnings.append(
            f"{name}: its clock jumped {len(jumps)} time(s), first by {jumps[0][1]:+.1f} s at sample {jumps[0][0]}. "
            "The order of its chunks shows that no such time passed, and the timeline was kept monotonic."
        )
    return warnings
