"""When a session's eyes were shut, for PERCLOS as a target and as a measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.readers.selection import body_signal
from acquisition.session import Session
from acquisition.streams import EYELID, Chunk, Floats
from detectors.core.frames import FrameGrid
from detectors.signal.eyelids import Eyelids
from experiments.events.periods import ALWAYS, Period, Span, find_pauses, find_periods, inside
from experiments.training.labels import LabelledIntervals

SHUT = 0.8
LONGEST_BLINK_S = 0.4
_BIN_S = 0.5
_FLICKER_S = 0.1
"""A closure goes on across so short a break, whether the lids twitched or the tracker did."""


@dataclass(frozen=True)
class EyeClosure:
    """`times` are those of the samples with an eye, `step_s` apart. `shut` marks those in a closure that is no blink.

    The closures begin at `onsets_s`.
    """

    span: Span
    times: Floats
    step_s: float
    shut: NDArray[np.bool_]
    onsets_s: Floats
    durations_s: Floats

    @classmethod
    def of(cls, session: Session) -> EyeClosure | None:
        """With hindsight: the scale is the one that the whole recording gives. None without eyelids."""
        if (stream := body_signal(session, EYELID)) is None:
            return None
        grid, lids = FrameGrid(stream.info.rate_hz), Eyelids(stream.info.channels)
        even, step_s = Chunk.join([grid.push(block) for block in stream.blocks()]), 1 / grid.rate_hz
        if not len(even):
            return None
        lids.learn(even.values, (np.flatnonzero(np.diff(np.floor(even.times))) + 1).tolist())
        return cls.among(even.times - step_s / 2, lids.closure(even.values, learn=False), step_s)

    @classmethod
    def among(cls, times: Floats, closure: Floats, step_s: float) -> EyeClosure:
        span = (float(times[0]), float(times[-1]) + step_s) if len(times) else (0.0, 0.0)
        times, closure = times[np.isfinite(closure)], closure[np.isfinite(closure)]
        deep = np.flatnonzero(closure >= SHUT)
        joined = np.diff(times[deep]) < step_s + _FLICKER_S - 1e-6
        firsts, lasts = deep[np.append(True, ~joined)[: len(deep)]], deep[np.append(~joined, True)[: len(deep)]]
        durations_s = times[lasts] - times[firsts] + step_s
        long, shut = durations_s > LONGEST_BLINK_S + 1e-6, np.zeros(len(times), bool)
        for first, last in zip(firsts[long].tolist(), lasts[long].tolist(), strict=True):
            shut[first : last + 1] = closure[first : last + 1] >= SHUT
        return cls(span, times, step_s, shut, times[firsts[long]], durations_s[long])


def eyes_to_be_open(period: Period) -> bool:
    """At rest they may be shut by instruction, and over a questionnaire looking down passes for closure."""
    return period.driving or period.kind == "pvt"


def watched(spans: Sequence[Span], pauses: Sequence[Span], within: Span = ALWAYS) -> list[Span]:
    """What is left of the spans outside the pauses."""
    for pause_s, resume_s in [(-math.inf, within[0]), *pauses, (within[1], math.inf)]:
        pieces = [((start, min(stop, pause_s)), (max(start, resume_s), stop)) for start, stop in spans]
        spans = [(start, stop) for pair in pieces for start, stop in pair if start < stop]
    return list(spans)


def shut_shares(session: Session) -> LabelledIntervals:
    """For each half second in which an eye was found, the percentage shut. Its length is the time with an eye."""
    if (found := EyeClosure.of(session)) is None:
        raise InputError(
            f"{session.path.name} has no eyelids, so no PERCLOS. Name their channels with --kind COLUMN=eyelid, "
            "or choose another --target."
        )
    periods = find_periods(session.events, math.inf)
    spans = [period.span for period in periods if eyes_to_be_open(period)] if periods else [ALWAYS]
    kept = inside(found.times, watched(spans, find_pauses(session.events, math.inf)))
    bins, members, counts = np.unique(np.floor(found.times[kept] / _BIN_S), return_inverse=True, return_counts=True)
    shares = 100 * np.bincount(members, found.shut[kept]) / counts
    return LabelledIntervals(bins * _BIN_S, bins * _BIN_S + counts * found.step_s, shares, session.duration_s)
