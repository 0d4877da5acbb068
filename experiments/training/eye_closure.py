"""When the eyes were shut: for PERCLOS as a target, as a measure and in the console."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.eyelids import measures_closure
from acquisition.channels.kinds import ELECTRODES, columns_of, part_columns
from acquisition.readers.selection import body_signal
from acquisition.session import Session, Stream
from acquisition.streams import EYELID, Chunk, Floats, StreamInfo
from detectors.core.frames import FrameGrid, longest_frame_s
from detectors.signal.eyelids import SHUT as SHUT
from detectors.signal.eyelids import Eye, Eyelids, mean_closure
from experiments.events.periods import Period, Span

PERCLOS_S = 60.0
"""PERCLOS is a share of this long (Wierwille and others 1994)."""
LONGEST_BLINK_S = 0.4
"""A closure up to this long is a blink, and is left out. Limits from 0.25 to 0.5 s are in use."""
LEAST_TRACKED_SHARE = 0.5
"""An eye must be found for more than this share of a span. Trackers lose shut eyes most, which lowers PERCLOS."""
LEAST_TRACKED_S = 10.0
"""In less time than this, one closure of a second is the difference between awake and drowsy."""
LOWEST_RATE_HZ = 7.5
"""It takes three frames in `LONGEST_BLINK_S` to tell a blink from a closure."""
HIGHEST_RATE_HZ = 2200.0
"""The fastest eye trackers give 2,000 samples a second."""

_FLICKER_S = 0.1
"""A closure goes on across so short a break, whether the lids twitched or the tracker did."""
_ROUNDING_S = 1e-6
_CODE_BEYOND = 5.0
"""A repeated value this many times larger than every other is a code for a lost eye."""
_ENDS_OF_SCALES = (1, 10, 100)


@dataclass(frozen=True)
class EyeClosure:
    """The closures of one run, which lasts for `span`.

    `times` are those of the frames in which an eye was found, on a grid of `step_s`. `shut` marks the frames that lie
    in a closure that is not a blink. Those closures begin at `onsets_s`, and last for `durations_s`.
    """

    span: Span
    times: Floats
    step_s: float
    shut: NDArray[np.bool_]
    onsets_s: Floats
    durations_s: Floats
    warnings: tuple[str, ...] = ()

    @property
    def tracked_s(self) -> float:
        """For how long an eye was found."""
        return len(self.times) * self.step_s

    @classmethod
    def among(cls, times: Floats, closure: Floats, step_s: float, warnings: Sequence[str] = ()) -> EyeClosure:
        """Find the closures in evenly spaced frames, whose `closure` is from 0 to 1, or NaN where there is no eye."""
        span = (float(times[0]), float(times[-1]) + step_s) if len(times) else (0.0, 0.0)
        tracked = np.isfinite(closure)
        times = times[tracked]
        deep = closure[tracked] >= SHUT
        firsts, lasts = _runs_of(deep, times, longest_step_s=step_s + _FLICKER_S)
        durations_s = times[lasts] - times[firsts] + step_s
        long = durations_s > LONGEST_BLINK_S + _ROUNDING_S
        shut = np.zeros(len(times), bool)
        for first, last in zip(firsts[long].tolist(), lasts[long].tolist(), strict=True):
            shut[first : last + 1] = deep[first : last + 1]
        return cls(span, times, step_s, shut, times[firsts[long]], durations_s[long], tuple(warnings))


@dataclass(frozen=True)
class NoEyeClosure:
    """Why a run gives no closures, and what to do about it. `tracked_percent` is NaN where it is unknown."""

    reason: str
    has_eyelids: bool = True
    tracked_percent: float = math.nan


def find_eye_closure(run: Session) -> EyeClosure | NoEyeClosure:
    """A run's closures, on the scale that the whole run gives; or the reason why its eyelids cannot show any."""
    stream = body_signal(run, EYELID)
    if stream is None:
        return NoEyeClosure("There are no eyelids.", has_eyelids=False)
    rate_hz = _frame_rate_hz(stream)
    if math.isnan(rate_hz):
        return _too_little_tracked(0.0, math.nan)
    if rate_hz < LOWEST_RATE_HZ or (rate_hz > HIGHEST_RATE_HZ and not _comes_from_an_amplifier(run, rate_hz)):
        return NoEyeClosure(
            f"The eyelids come at {rate_hz:.3g} Hz, and closures need a tracker of {LOWEST_RATE_HZ:g} to 2,000 Hz. "
            "If the times were misread, give --time-unit or --rate."
        )
    return _closure_in_frames(_even_frames(stream, rate_hz), stream.info.channels, 1 / rate_hz)


def enough_tracked(tracked_s: float, length_s: float) -> bool:
    """Whether an eye was found for long enough, in a span of `length_s`, to give that span a PERCLOS."""
    return tracked_s >= LEAST_TRACKED_S and tracked_s > LEAST_TRACKED_SHARE * length_s


def eyes_to_be_open(period: Period) -> bool:
    """At rest they may be shut by instruction, and over a questionnaire looking down passes for closure."""
    return period.driving or period.kind == "pvt"


class LiveEyeClosure:
    """The last minute of a live stream's closure, on the scale of the signal so far.

    `info` describes the stream that holds the eyelids. `last_minute` has one column, from 0 for open to 1 for shut, on
    a grid of `rate_hz`. It is NaN where no eye was found, and has no rows where no frame came.
    """

    def __init__(self, info: StreamInfo, highest_rate_hz: float = 30.0) -> None:
        self.rate_hz = min(info.rate_hz, highest_rate_hz) or highest_rate_hz
        self.last_minute = Chunk(np.empty(0), np.empty((0, 1)))
        self._columns = part_columns(info, EYELID)
        self._lids = Eyelids([info.channels[column] for column in self._columns])
        self._grid = FrameGrid(self.rate_hz)
        self._unlearnt = np.empty((0, len(self._columns)))

    def push(self, chunk: Chunk) -> None:
        if not len(chunk):
            return
        frames = self._grid.push(Chunk(chunk.times, chunk.values[:, self._columns]))
        if not len(frames):
            return
        parts = [self.last_minute]
        frames_a_second = max(1, round(self.rate_hz))
        for start in range(0, len(frames), frames_a_second):
            piece = frames[start : start + frames_a_second]
            parts.append(Chunk(piece.times, self._closure(piece.values, frames_a_second)[:, None]))
        self.last_minute = Chunk.join(parts).since(float(frames.times[-1]) - PERCLOS_S)

    def _closure(self, frames: Floats, frames_a_second: int) -> Floats:
        """The closure of new frames. The scale learns from them once they make up a second."""
        pending = np.concatenate([self._unlearnt, frames])
        self._unlearnt = pending
        if len(pending) >= frames_a_second:
            self._lids.push(pending)
            self._unlearnt = pending[:0]
        return self._lids.preview(pending)[-len(frames) :]

    @property
    def perclos_percent(self) -> float | None:
        """None until the lids have blinked or shut, and unless an eye was found in over half of the minute."""
        if self.rate_hz < LOWEST_RATE_HZ or not any(eye.shuts for eye in self._lids.eyes):
            return None
        closure = EyeClosure.among(self.last_minute.times, self.last_minute.values[:, 0], 1 / self.rate_hz)
        if not enough_tracked(closure.tracked_s, PERCLOS_S):
            return None
        return round(100 * float(closure.shut.mean()), 1)


def _frame_rate_hz(stream: Stream) -> float:
    """The declared rate, or else the usual one between frames. NaN if there are no two frames to tell it by."""
    if stream.info.rate_hz:
        return stream.info.rate_hz
    steps_s = np.diff(stream.times)
    steps_s = steps_s[steps_s > 0]
    if not len(steps_s):
        return math.nan
    # The mean of the steps that are not holes, since frames that come in bursts have a tiny median step.
    return 1 / float(steps_s[steps_s <= longest_frame_s(1 / float(np.median(steps_s)))].mean())


def _comes_from_an_amplifier(run: Session, rate_hz: float) -> bool:
    """An eyelid sensor that is wired to an EEG amplifier has that amplifier's rate, however high."""
    return any(
        stream.info.rate_hz == rate_hz and columns_of(stream.info, "eyelid") and columns_of(stream.info, *ELECTRODES)
        for stream in run.streams
    )


def _even_frames(stream: Stream, rate_hz: float) -> Chunk:
    """The frames on an even grid, each at the time at which it begins.

    The grid holds a frame for a while in case the next is only late. With hindsight it is known where a hole came
    instead, and a row of NaN ends the frame before it on time.
    """
    step_s = 1 / rate_hz
    values = _without_repeated_codes(stream.values.astype(float))
    after_holes = np.flatnonzero(np.diff(stream.times) > longest_frame_s(rate_hz) + _ROUNDING_S) + 1
    times = np.insert(stream.times, after_holes, stream.times[after_holes - 1] + step_s)
    values = np.insert(values, after_holes, np.nan, axis=0)
    even = FrameGrid(rate_hz).push(Chunk(times, values, until_s=float(times[-1]) + step_s))
    return Chunk(even.times - step_s / 2, even.values)


def _without_repeated_codes(values: Floats) -> Floats:
    """NaN for each column's highest value, if that is repeated and far beyond all the others, which vary."""
    for column in values.T:
        levels, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(levels) <= 3 or counts[-1] == 1 or levels[-1] in _ENDS_OF_SCALES:
            continue
        if levels[-1] > _CODE_BEYOND * abs(levels[-2]):
            column[column == levels[-1]] = np.nan
    return values


def _closure_in_frames(frames: Chunk, labels: Sequence[str], step_s: float) -> EyeClosure | NoEyeClosure:
    eyes = _eyes_found_in(frames, labels)
    usable = [eye for eye in eyes if eye.shuts]
    if eyes and not usable:
        problems = " ".join(map(_problem_of, eyes))
        return NoEyeClosure(f"{problems} Check the tracker, or name another channel: --kind COLUMN=eyelid.")
    each_eye = [eye.closure(eye.opening(frames.values)) for eye in usable]
    closure = EyeClosure.among(frames.times, mean_closure(each_eye, len(frames)), step_s, _warnings_about(eyes))
    if closure.tracked_s < LEAST_TRACKED_S:
        return _too_little_tracked(closure.tracked_s, closure.span[1] - closure.span[0])
    return closure


def _eyes_found_in(frames: Chunk, labels: Sequence[str]) -> list[Eye]:
    """The eyes that were ever found, each with the scale that it has learnt from all the frames."""
    eyes = Eyelids(labels).eyes
    second_starts = np.flatnonzero(np.diff(np.floor(frames.times))) + 1
    for second in np.split(frames.values, second_starts):
        for eye in eyes:
            eye.learn(eye.opening(second))
    return [eye for eye in eyes if not math.isnan(eye.open_level)]


def _warnings_about(eyes: Sequence[Eye]) -> list[str]:
    warnings = []
    for eye in eyes:
        if not eye.shuts:
            warnings.append(f"{_problem_of(eye)} It is left out.")
        elif eye.warning:
            warnings.append(eye.warning)
    return warnings


def _problem_of(eye: Eye) -> str:
    """Why an eye that was found has no scale."""
    if eye.holds_flags and eye.varies:
        return f"{eye.label} holds flags, and not how far the lids are open."
    if eye.moves:
        return f"In {eye.label} the lids never blink or shut, so it is unknown which value means shut."
    if eye.moves_the_wrong_way:
        other = "eyelid opening" if measures_closure(eye.label) else "eyelid closure"
        return f'{eye.label} seems to run the opposite way to its label. If so, give --rename "{eye.label}={other}".'
    return f"In {eye.label} the lids never move."


def _too_little_tracked(tracked_s: float, length_s: float) -> NoEyeClosure:
    return NoEyeClosure(
        f"An eye was found for only {tracked_s:.1f} s, and PERCLOS needs {LEAST_TRACKED_S:g} s or more. "
        "Check the tracker, and any channel of confidence or validity.",
        tracked_percent=100 * tracked_s / length_s if length_s > 0 else math.nan,
    )


def _runs_of(
    marked: NDArray[np.bool_], times: Floats, longest_step_s: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and the last frame of each run of marked frames. A step of `longest_step_s` or more ends a run."""
    frames = np.flatnonzero(marked)
    if not len(frames):
        return frames, frames
    breaks = np.diff(times[frames]) >= longest_step_s - _ROUNDING_S
    return frames[np.append(True, breaks)], frames[np.append(breaks, True)]
