"""Even, monotonic sample times from jittery stamps, with gaps left as gaps.

Samples follow a line of time against sample number. The line is refitted after each block of samples, and bent
without a step. A stamp far from the line proves nothing yet: a late delivery catches up, and a dropout does not. So
such samples are held back until the stamps either return to the line or stay away for about a second.
"""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from acquisition.streams import Floats
from acquisition.timing.fitting import Line, fit_line, smooth
from acquisition.timing.rate import Pace, ends_a_burst

SMALLEST_GAP_S = 0.02
"""Stamps that stay late by less than this are followed as jitter, unless short packets are known to be lost."""
_TOLERANCE_PERIODS = 1.5
_TOLERANCE_JITTERS = 3
"""A stamp within this many sampling periods, or this many times the jitter, is on the line too."""
_LOST_PACKET_SHARE = 0.55
"""Stamps that stay late by just over half of a packet are nearer to a loss than to none."""

_SHORTEST_WAIT_S = 1.0
_LONGEST_WAIT_S = 3.0
_WAIT_JITTERS = 30
"""Stamps off the line get a second, plus this many times the jitter, to return. Decisions wait as long."""
_LONGEST_BACKLOG_WAITS = 30
"""A backlog that is stamped on delivery may hold the samples of this many waits."""

_LARGEST_RATE_ERROR = 0.2
"""The fitted period stays within this share of the nominal one."""
_LARGEST_BEND = 0.1
"""Within a block, the period differs from the fitted one by this share at most."""
_JITTER_LEARNING_RATE = 0.1
"""After each block, the estimate of the jitter moves by this share towards the scatter of the fit."""
_POINTS_A_BLOCK = 4
"""A block's stamps are averaged into this many points, which keeps the fit cheap."""
_FEWEST_POINTS_FOR_A_RATE = 4 * _POINTS_A_BLOCK
_OFFLINE_BATCH = 100_000
"""A whole recording is pushed this many stamps at a time, to bound the copying of held ones."""


@dataclass(frozen=True)
class _Steadiness:
    """How steady a sender's rate is, and so how the line is fitted to its stamps.

    memory_s: The line is fitted to the stamps of this much time.
    rate_sd: How far the true rate is expected to be from the nominal one, as a share of it.
    tolerance_s: A stamp within this much of the line is on it, whatever the jitter.
    offline_block_s: In a whole recording, the line is refitted this often.
    """

    memory_s: float
    rate_sd: float
    tolerance_s: float
    offline_block_s: float


_CRYSTAL = _Steadiness(memory_s=60.0, rate_sd=0.002, tolerance_s=SMALLEST_GAP_S, offline_block_s=2.0)
"""An amplifier's rate is steady for minutes."""
_WANDERING = _Steadiness(memory_s=3.0, rate_sd=0.02, tolerance_s=0.25, offline_block_s=0.5)
"""A program that paces itself by sleeping changes its rate by some percent within seconds. Its short losses are found
by `losses`, so the line can be lenient."""


def _steadiness_of(pace: Pace) -> _Steadiness:
    return _WANDERING if pace.wanders else _CRYSTAL


@dataclass(frozen=True)
class Piece:
    """Samples `first` to `first + count` lie on `line`, whose x is the sample's number."""

    first: int
    count: int
    line: Line

    @property
    def times(self) -> Floats:
        return self.line.at(np.arange(self.first, self.first + self.count, dtype=float))


@dataclass(frozen=True)
class Break:
    """What happened just before `sample`. `size_s` is the time missing, or how far the stamps went back."""

    sample: int
    kind: Literal["gap", "clock_break"]
    size_s: float


class Timeline:
    """Gives samples their times, causally. `breaks` collects the gaps and clock breaks that it finds.

    `pace` is what the first stamps showed, and `first` is the number of the first sample.
    """

    def __init__(self, pace: Pace, *, first: int = 0, block_s: float = 0.5) -> None:
        self.period_s = 1 / pace.rate_hz
        self.breaks: list[Break] = []
        self._nominal_period_s = self.period_s
        self._jitter_s = pace.jitter_s
        self._loss_s = pace.loss_s
        self._steadiness = _steadiness_of(pace)
        self._line: Line | None = None
        remembered_points = round(self._steadiness.memory_s / block_s * _POINTS_A_BLOCK)
        self._points: deque[tuple[float, float]] = deque(maxlen=remembered_points)
        self._block_samples = max(_POINTS_A_BLOCK, round(block_s * pace.rate_hz))
        self._block_end = first + self._block_samples
        self._placed_stamps: list[Floats] = []
        self._held_stamps: Floats = np.empty(0)
        self._first_held = first
        self._shift_s = 0.0  # added to every stamp, to undo the steps back so far

    def push(self, stamps: Floats, *, settle: bool = False) -> list[Piece]:
        """Take the next stamps, and return the times of as many samples as can be placed by now.

        `settle` places every held sample, for when no more are to be expected.
        """
        self._held_stamps = np.concatenate([self._held_stamps, stamps + self._shift_s])
        pieces: list[Piece] = []
        while len(self._held_stamps):
            count = self._count_placeable(settle)
            if count is None:
                break
            pieces += self._place(count)
        return pieces

    @property
    def _tolerance_s(self) -> float:
        """How far a stamp may be from the line."""
        return max(
            self._steadiness.tolerance_s, _TOLERANCE_PERIODS * self.period_s, _TOLERANCE_JITTERS * self._jitter_s
        )

    @property
    def _late_tolerance_s(self) -> float:
        """Stamps that stay later than this follow a gap. It is less where short packets are known to be lost."""
        return min(self._tolerance_s, _LOST_PACKET_SHARE * max(self._loss_s, self.period_s))

    def _lateness_s(self, line: Line, count: int) -> Floats:
        """Return how much later than the line each of the first `count` held stamps is."""
        stamps = self._held_stamps[:count]
        return stamps - line.at(np.arange(self._first_held, self._first_held + len(stamps), dtype=float))

    def _count_placeable(self, settle: bool) -> int | None:
        """Return how many held samples belong on the line: 0 after moving the line, or None to wait for more."""
        self._refit_if_due()
        if self._line is None:
            return self._start_line(settle)
        lateness_s = self._lateness_s(self._line, self._block_end - self._first_held)
        is_on_line = (lateness_s <= self._late_tolerance_s) & (lateness_s >= -self._tolerance_s)
        if is_on_line.all():
            return len(is_on_line)
        if is_on_line[0]:
            return int(is_on_line.argmin())
        if lateness_s[0] > 0:
            return self._judge_late_stamps(self._line, settle)
        return self._judge_early_stamps(self._line, settle)

    def _start_line(self, settle: bool) -> int | None:
        """Wait as for late stamps, and then draw the first line through the earliest of them."""
        line = Line(self._first_held, float(self._held_stamps[0]), self.period_s)
        awaited = self._samples_to_await_if_late()
        lateness_s = self._lateness_s(line, awaited)
        if len(lateness_s) < awaited and not settle:
            return None
        self._restart_line(line, self._gap_s(lateness_s))
        return 0

    def _judge_late_stamps(self, line: Line, settle: bool) -> int | None:
        """Late stamps that return to the line were delivered late. Those that stay late follow a gap."""
        awaited = self._samples_to_await_if_late()
        lateness_s = self._lateness_s(line, awaited)
        has_returned = lateness_s <= self._late_tolerance_s
        if has_returned.any():
            return int(has_returned.argmax())
        if len(lateness_s) < awaited and not settle:
            return None
        gap_s = self._gap_s(lateness_s)
        self.breaks.append(Break(self._first_held, "gap", gap_s))
        self._restart_line(line, gap_s)
        return 0

    def _judge_early_stamps(self, line: Line, settle: bool) -> int | None:
        """Time cannot go back, so the samples stay on the line. If their stamps stay early, they are shifted."""
        awaited = round(self._wait_s / self.period_s)
        lateness_s = self._lateness_s(line, awaited)
        has_returned = lateness_s >= -self._tolerance_s
        if has_returned.any():
            count = int(has_returned.argmax())
            earliest_s = float(lateness_s[:count].min())
            if earliest_s < -2 * self._tolerance_s:
                self.breaks.append(Break(self._first_held, "clock_break", -earliest_s))
            return count
        if len(lateness_s) < awaited and not settle:
            return None
        self._shift_stamps(-float(np.median(self._at_burst_ends(lateness_s))))
        return len(lateness_s)

    @property
    def _wait_s(self) -> float:
        return min(_LONGEST_WAIT_S, _SHORTEST_WAIT_S + _WAIT_JITTERS * self._jitter_s)

    def _samples_to_await_if_late(self) -> int:
        """A backlog stamped on delivery holds many samples in no time, so the wait must pass by the stamps too."""
        fewest = round(self._wait_s / self.period_s)
        most = _LONGEST_BACKLOG_WAITS * fewest
        after_the_wait = np.flatnonzero(self._held_stamps[fewest:most] - self._held_stamps[0] >= self._wait_s)
        return fewest + int(after_the_wait[0]) if len(after_the_wait) else most

    def _at_burst_ends(self, lateness_s: Floats) -> Floats:
        """Keep the lateness of those held stamps that tell the time, or else that of the last one."""
        count = len(lateness_s)
        usable_s = lateness_s[ends_a_burst(self._held_stamps[: count + 1], self.period_s)[:count]]
        return usable_s if len(usable_s) else lateness_s[-1:]

    def _gap_s(self, lateness_s: Floats) -> float:
        """Return how far the line must move to meet the quickest of the late stamps."""
        lateness_s = self._before_next_gap(self._at_burst_ends(lateness_s))
        return float(np.median(lateness_s[lateness_s <= lateness_s.min() + 2 * self._tolerance_s]))

    def _before_next_gap(self, lateness_s: Floats) -> Floats:
        """The next gap may follow at once. It begins where the stamps no longer come back to the least lateness."""
        least_from_here_on_s = np.minimum.accumulate(lateness_s[::-1])[::-1]
        return lateness_s[least_from_here_on_s <= lateness_s.min() + self._late_tolerance_s]

    def _restart_line(self, line: Line, later_by_s: float) -> None:
        self._forget_points()
        self._line = Line(self._first_held, float(line.at(self._first_held)) + later_by_s, self.period_s)
        # The first sample is on the line by definition, or a stray stamp would be judged for ever.
        self._held_stamps[0] = self._line.y0

    def _shift_stamps(self, step_back_s: float) -> None:
        self._forget_points()
        self.breaks.append(Break(self._first_held, "clock_break", step_back_s))
        self._shift_s += step_back_s
        self._held_stamps = self._held_stamps + step_back_s

    def _forget_points(self) -> None:
        """Stamps from before a break must not pull on the line after it."""
        self._summarise_placed_stamps()
        self._points.clear()

    def _place(self, count: int) -> list[Piece]:
        """Put the first `count` held samples on the line, with a piece for each block that they reach into."""
        pieces = []
        while count:
            self._refit_if_due()
            assert self._line is not None
            size = min(count, self._block_end - self._first_held)
            pieces.append(Piece(self._first_held, size, self._line))
            self._placed_stamps.append(self._held_stamps[:size])
            self._held_stamps = self._held_stamps[size:]
            self._first_held += size
            count -= size
        return pieces

    def _refit_if_due(self) -> None:
        """Refit only once a sample needs it: windows tend to end with a block, and a decision would wait for that."""
        if self._line is not None and self._first_held == self._block_end:
            self._summarise_placed_stamps()
            self._block_end = self._first_held + self._block_samples
            if self._points:
                self._bend_line(self._line)

    def _summarise_placed_stamps(self) -> None:
        """Average the stamps that were placed since the last call into a few points of (sample number, time)."""
        # A stamp can be judged only beside the next one, so the first held stamp comes along.
        next_stamp = self._held_stamps[:1]
        stamps = np.concatenate([*self._placed_stamps, next_stamp])
        placed = len(stamps) - len(next_stamp)
        self._placed_stamps = []
        burst_ends = np.flatnonzero(ends_a_burst(stamps, self.period_s)[:-1])
        if not len(burst_ends):
            return
        group_starts = np.unique(np.arange(_POINTS_A_BLOCK) * len(burst_ends) // _POINTS_A_BLOCK)
        group_sizes = np.diff(group_starts, append=len(burst_ends))
        numbers = np.add.reduceat(burst_ends, group_starts) / group_sizes + self._first_held - placed
        times_s = np.add.reduceat(stamps[burst_ends] - stamps[0], group_starts) / group_sizes + stamps[0]
        self._add_points(list(zip(numbers.tolist(), times_s.tolist(), strict=True)))

    def _add_points(self, points: list[tuple[float, float]]) -> None:
        self._points.extend(points)

    def _bend_line(self, line: Line) -> None:
        """Bend the line, without a step, so that it meets the best fit so far at the end of the next block."""
        numbers, times_s = np.array(self._points).T
        nominal_s = self._nominal_period_s
        best = fit_line(numbers, times_s, slope=nominal_s, slope_sd=self._steadiness.rate_sd * nominal_s)
        if len(numbers) >= _FEWEST_POINTS_FOR_A_RATE:
            self.period_s = _clip_around(best.slope, nominal_s, _LARGEST_RATE_ERROR)
            self._jitter_s += _JITTER_LEARNING_RATE * (best.scatter - self._jitter_s)
        now_s = float(line.at(self._first_held))
        slope = (float(best.at(self._block_end)) - now_s) / self._block_samples
        self._line = Line(self._first_held, now_s, _clip_around(slope, self.period_s, _LARGEST_BEND))


def _clip_around(value: float, centre: float, share: float) -> float:
    return float(np.clip(value, (1 - share) * centre, (1 + share) * centre))


class _FirstPass(Timeline):
    """A timeline over a whole recording. It keeps all its points, for a second pass with hindsight."""

    def __init__(self, pace: Pace) -> None:
        super().__init__(pace, block_s=_steadiness_of(pace).offline_block_s)
        self.all_points: list[tuple[float, float]] = []

    def run(self, stamps: Floats) -> Floats:
        """Return the causal times of all samples."""
        times = np.empty(len(stamps))
        for start in range(0, len(stamps), _OFFLINE_BATCH):
            stop = start + _OFFLINE_BATCH
            for piece in self.push(stamps[start:stop], settle=stop >= len(stamps)):
                times[piece.first : piece.first + piece.count] = piece.times
        self._summarise_placed_stamps()
        return times

    def _add_points(self, points: list[tuple[float, float]]) -> None:
        super()._add_points(points)
        self.all_points += points


class _FirstPassOfFormat1(_FirstPass):
    """Sessions of format 1 keep the times that they were released with, when gaps in quick succession were one."""

    def _before_next_gap(self, lateness_s: Floats) -> Floats:
        return lateness_s


def even_out(stamps: Floats, pace: Pace, *, as_format_1: bool = False) -> tuple[Floats, list[Break]]:
    """Return the times and the breaks of a whole recording.

    The breaks are those that `Timeline` finds. Between two gaps, the times come from a fit that looks both ways.
    """
    first_pass = _FirstPassOfFormat1(pace) if as_format_1 else _FirstPass(pace)
    times = first_pass.run(stamps)
    points = np.array(first_pass.all_points).reshape(-1, 2)
    # A wandering sender's last period says little about its earlier ones.
    period_s = 1 / pace.rate_hz if pace.wanders else first_pass.period_s
    gaps = [found.sample for found in first_pass.breaks if found.kind == "gap"]
    for start, stop in pairwise([0, *gaps, len(stamps)]):
        _refit_segment(times, start, stop, points, period_s, _steadiness_of(pace))
    return times, first_pass.breaks


def _refit_segment(
    times: Floats, start: int, stop: int, points: Floats, period_s: float, steadiness: _Steadiness
) -> None:
    """Replace `times[start:stop]` by a smooth fit to the points among them, which begins after the sample before."""
    numbers, times_s = points.T
    inside = slice(*np.searchsorted(numbers, [start, stop]))
    if len(numbers[inside]):
        times[start:stop] = smooth(
            numbers[inside],
            times_s[inside],
            np.arange(start, stop, dtype=float),
            reach=steadiness.memory_s / period_s,
            slope=period_s,
            slope_sd=steadiness.rate_sd * period_s,
        )
    if start:
        overlap_s = times[start - 1] + period_s - times[start]
        if overlap_s > 0:
            times[start:stop] += overlap_s
