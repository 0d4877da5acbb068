"""A stream's sample times from its stamps, for a whole recording or live.

An amplifier samples evenly whatever its stamps say, so its times are dejittered and its gaps are kept. A game or a
camera stamps each frame when it is taken, so its stamps are kept as they are.
"""

from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from acquisition.channels.kinds import ELECTRODES, columns_of
from acquisition.streams import EEG, GYRO, PPG, VEHICLE, Floats, StreamInfo
from acquisition.timing.fitting import Line
from acquisition.timing.losses import Counts, count_losses, with_lost_stamps
from acquisition.timing.patterns import (
    LONGEST_STEP_IN_BURST_S,
    find_bursts,
    frame_rate_hz,
    longest_frame_step_s,
    wandering_pause_s,
)
from acquisition.timing.rate import (
    SLOWEST_EVEN_HZ,
    STUDIED_SAMPLES,
    Pace,
    measure_pace,
    pace_despite_losses,
    working_rate,
)
from acquisition.timing.timeline import Break, Piece, Timeline, even_out

_FRAME_TYPES = (VEHICLE.casefold(), "video", "camera", "gaze", "eye", "pupil", "face", "mocap")
"""A stream whose type begins with one of these is made of frames."""
_FASTEST_FRAMES_HZ = 150.0
"""A stream of another type that is faster than a 144 Hz screen is not taken for frames."""
_JITTER_AUTOCORRELATION = -0.25
"""Neighbouring steps correlate by -0.5 if even samples have jittery stamps, and by 0 or more if frames are uneven."""
_BURST_STEP_PERIODS = 0.1
_BURST_SHARE = 0.2
"""Stamps come in bursts if over this share of their steps are shorter than that share of the period."""
_LONGEST_PACKET_S = 1.5
"""Bursts that are further apart may be taken for dropouts when the pace is measured."""
_SETTLING_SAMPLES = 64
_SETTLING_S = 1.0
"""Within this many samples of a loss, a step back of the stamps by less than this is no clock break."""


def is_converted(info: StreamInfo) -> bool:
    """Whether an analogue-to-digital converter paces the stream, so that any unevenness is the stamps' own."""
    return info.type in (EEG, GYRO, PPG) or bool(columns_of(info, *ELECTRODES, "gyro", "accelerometer"))


def longest_step_s(info: StreamInfo) -> float:
    """Return the longest step between two samples that is no gap."""
    if is_converted(info):
        return 1.5 / info.rate_hz
    return longest_frame_step_s(info.rate_hz)


@dataclass(frozen=True)
class RateEstimate:
    """What some stamps tell of a stream.

    `rate_hz` is the rate to analyse it at, or 0 for an irregular stream, and `pace` is what was measured. Unless it
    `keeps_stamps`, the stream is dejittered.
    """

    rate_hz: float
    pace: Pace | None
    keeps_stamps: bool
    warning: str | None = None

    @property
    def working_pace(self) -> Pace:
        """What was measured, but with the rate that the stream is analysed at."""
        return replace(self.pace, rate_hz=self.rate_hz) if self.pace else Pace(self.rate_hz)


def estimate_rate(info: StreamInfo, stamps: Floats, lost: Counts) -> RateEstimate:
    """Find a stream's rate from its stamps, and from the number of samples that are known to be lost before each."""
    stamps = stamps[:STUDIED_SAMPLES]
    pace = _pace_as_samples(stamps, lost, info.rate_hz)
    frame_pace = None if pace is None else _pace_as_frames(info, stamps, pace)
    if frame_pace is not None:
        rate_hz, warning = working_rate(info, frame_pace)
        return RateEstimate(rate_hz, frame_pace, keeps_stamps=True, warning=warning)
    rate_hz, warning = working_rate(info, pace)
    return RateEstimate(rate_hz, pace, keeps_stamps=rate_hz < SLOWEST_EVEN_HZ, warning=warning)


def _pace_as_samples(stamps: Floats, lost: Counts, declared_hz: float) -> Pace | None:
    """Measure the pace of a stream whose samples are evenly spaced."""
    complete = with_lost_stamps(stamps, lost)
    if wandering_pause_s(stamps) is not None:
        pace = measure_pace(complete)
        return None if pace is None else replace(pace, wanders=True)
    pace = pace_despite_losses(complete)
    if pace is not None and pace.agrees_with(declared_hz):
        return pace
    return _pace_of_bursts(complete, pace)


def _pace_of_bursts(stamps: Floats, measured: Pace | None) -> Pace | None:
    """Correct a pace for bursts that are few or far apart, which look like a very fast stream with dropouts."""
    if measured is not None and measured.rate_hz > 1 / LONGEST_STEP_IN_BURST_S:
        measured = None
    bursts = find_bursts(stamps)
    if bursts is not None and (measured is None or bursts.interval_s > _LONGEST_PACKET_S):
        return Pace(bursts.rate_hz)
    return measured


def _pace_as_frames(info: StreamInfo, stamps: Floats, as_samples: Pace) -> Pace | None:
    """Return the pace between the holes if the stream is made of frames, and otherwise None."""
    steps_s = np.diff(stamps)
    if as_samples.agrees_with(info.rate_hz):
        return as_samples if _are_frames(info, steps_s, as_samples.rate_hz) else None
    frame_hz = frame_rate_hz(stamps)
    if frame_hz is None:
        return None
    # Long holes make frames look like the bursts of a slower stream, unless their own rate is a camera's.
    is_a_cameras = frame_hz <= _FASTEST_FRAMES_HZ or Pace(frame_hz).agrees_with(info.rate_hz)
    return Pace(frame_hz) if _are_frames(info, steps_s, frame_hz if is_a_cameras else as_samples.rate_hz) else None


def _are_frames(info: StreamInfo, steps_s: Floats, rate_hz: float) -> bool:
    """Whether each sample was stamped when it was taken, however uneven that is."""
    if is_converted(info) or _come_in_bursts(steps_s, rate_hz) or (steps_s < 0).any():
        return False
    if info.type.casefold().startswith(_FRAME_TYPES):
        return True
    return rate_hz <= _FASTEST_FRAMES_HZ and not _look_like_jitter(steps_s, rate_hz)


def _look_like_jitter(steps_s: Floats, rate_hz: float) -> bool:
    """Whether a long step tends to be made up for by a short one. Gaps are clipped, so that they do not dominate."""
    deviations_s = np.minimum(steps_s, 3 / rate_hz)
    deviations_s -= deviations_s.mean()
    return bool(deviations_s[1:] @ deviations_s[:-1] <= _JITTER_AUTOCORRELATION * (deviations_s @ deviations_s))


def _come_in_bursts(steps_s: Floats, rate_hz: float) -> bool:
    return len(steps_s) >= 8 and bool((steps_s < _BURST_STEP_PERIODS / rate_hz).mean() > _BURST_SHARE)


@dataclass
class SampleTimes:
    """The times of a whole recording. `clock_breaks` are the places where its stamps repeat or step back."""

    times: Floats
    estimate: RateEstimate
    clock_breaks: list[Break] = field(default_factory=list)


def time_recording(
    info: StreamInfo, stamps: Floats, corrected: Floats, counter: Floats | None, rate_hz: float | None = None
) -> SampleTimes:
    """Give each sample of a whole recording its time.

    `stamps` are the sender's own, and `corrected` are the same on the recorder's clock. `counter` holds the values of
    a packet counter, if there is one. A `rate_hz` is taken as known, in place of the measured one.
    """
    lost = count_losses(stamps, counter)
    estimate = estimate_rate(info, corrected, lost)
    if rate_hz is not None and rate_hz != estimate.rate_hz:
        _, warning = working_rate(info, Pace(rate_hz))
        estimate = RateEstimate(rate_hz, estimate.pace, estimate.keeps_stamps or rate_hz < SLOWEST_EVEN_HZ, warning)
    if not _needs_dejittering(corrected, estimate):
        return SampleTimes(corrected, estimate)
    return _dejitter(corrected, lost, estimate)


def _needs_dejittering(stamps: Floats, estimate: RateEstimate) -> bool:
    if len(stamps) < 2:
        return False
    if not estimate.keeps_stamps:
        return True
    # With hindsight, even a slow stream need not keep stamps that were given on delivery.
    return estimate.rate_hz > 0 and _come_in_bursts(np.diff(stamps), estimate.rate_hz)


def _dejitter(stamps: Floats, lost: Counts, estimate: RateEstimate) -> SampleTimes:
    """Close up the known losses, so that the fit runs across them, and open them again afterwards."""
    missing_s = np.cumsum(lost) / estimate.rate_hz if lost.any() else 0.0
    times, breaks = even_out(stamps - missing_s, estimate.working_pace)
    after_losses = np.flatnonzero(lost)
    clock_breaks = [found for found in breaks if _is_true_clock_break(found, after_losses)]
    return SampleTimes(times + missing_s, estimate, clock_breaks)


def _is_true_clock_break(found: Break, after_losses: Counts) -> bool:
    """Some programs stretch their stamps over a loss, so that the first ones after it only seem to step back."""
    if found.kind != "clock_break":
        return False
    is_recent = (after_losses <= found.sample) & (after_losses > found.sample - _SETTLING_SAMPLES)
    return found.size_s >= _SETTLING_S or not is_recent.any()


class LiveTimes:
    """Gives a live stream's samples their times, causally, from the sample numbered `first` on.

    Known losses are closed up before the timeline sees the stamps, so that it learns the rate across them, and are
    opened again in the times that come out. `breaks` collects the gaps and clock breaks.
    """

    def __init__(self, estimate: RateEstimate, first: int) -> None:
        self.breaks: list[Break] = []
        self._rate_hz = estimate.rate_hz
        self._next_sample = first
        self._timeline: Timeline | None = None
        if not estimate.keeps_stamps:
            self._timeline = Timeline(estimate.working_pace, first=first)
        self._closed_gaps: deque[Break] = deque()
        self._closed_s = 0.0
        self._reopened_s = 0.0
        self._after_latest_losses: Counts = np.empty(0, np.int64)

    @property
    def true_rate_hz(self) -> float | None:
        return 1 / self._timeline.period_s if self._timeline else None

    def push(self, stamps: Floats, lost: Counts, *, settle: bool = False) -> list[Piece]:
        """Take the next stamps, and return the times of the samples that can be placed by now; with `settle`, all."""
        first = self._next_sample
        self._next_sample += len(stamps)
        if self._timeline is None:
            return [Piece(number, 1, Line(number, time_s, 0.0)) for number, time_s in enumerate(stamps.tolist(), first)]
        pieces = []
        for piece in self._timeline.push(self._close_gaps(stamps, lost, first), settle=settle):
            pieces += self._reopen_gaps(piece)
        for found in self._timeline.breaks:
            if found.kind == "gap" or _is_true_clock_break(found, self._after_latest_losses):
                self.breaks.append(found)
        self._timeline.breaks.clear()
        return pieces

    def _close_gaps(self, stamps: Floats, lost: Counts, first: int) -> Floats:
        closed = stamps - self._closed_s
        if lost.any():
            closed -= np.cumsum(lost) / self._rate_hz
            self._closed_s += int(lost.sum()) / self._rate_hz
            self._after_latest_losses = first + np.flatnonzero(lost)
            for row in np.flatnonzero(lost).tolist():
                self._closed_gaps.append(Break(first + row, "gap", int(lost[row]) / self._rate_hz))
        return closed

    def _reopen_gaps(self, piece: Piece) -> list[Piece]:
        """Cut a piece at the gaps that were closed in it, and move each part later by all the gaps before it."""
        if not self._closed_s:
            return [piece]
        stop = piece.first + piece.count
        cuts = [gap.sample for gap in self._closed_gaps if piece.first < gap.sample < stop]
        parts = []
        for start, end in pairwise([piece.first, *cuts, stop]):
            if self._closed_gaps and self._closed_gaps[0].sample == start:
                gap = self._closed_gaps.popleft()
                self.breaks.append(gap)
                self._reopened_s += gap.size_s
            parts.append(Piece(start, end - start, replace(piece.line, y0=piece.line.y0 + self._reopened_s)))
        return parts
