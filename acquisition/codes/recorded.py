"""The trigger codes in a recording, however its format spells them, and where it says that it paused."""

import re

import numpy as np

from acquisition.channels.kinds import TRIGGER, columns_of
from acquisition.codes.matching import Codes
from acquisition.session import Session, Stream
from acquisition.streams import Event, Floats
from acquisition.triggers import JOINTS

_WORD_FOR_CODE = r"[a-z]|(?:stim(?:ulus)?|trig(?:ger)?|marker|event|code|condition|ttl|din?)[ _:#=-]*"
_SPELT_CODE = re.compile(rf"(?:[^/]*/)?(?:{_WORD_FOR_CODE})? *(\d{{1,8}})(?:\.0)?", re.IGNORECASE)
_NEW_EPOCH = 1 << 16
"""The bit of BioSemi's status channel that rises when saving begins again."""
_TEXT_ROUNDING_S = 6e-5
"""EDF+ writes onsets as text, often to a tenth of a millisecond, so they may be off by half of that."""
_ON_SAMPLE_PERIODS = 0.05
_ON_SAMPLE_SHARE = 0.9
"""Codes are stamped with samples if this share lie within `_ON_SAMPLE_PERIODS` of one. By chance a tenth would."""


def code_of(event: Event) -> int | None:
    """Read the code of an event from a trigger channel, or of an annotation such as `7`, `Stimulus/S  7` or `DIN7`."""
    code = event.details.get("code")
    if isinstance(code, int):
        return code
    match = _SPELT_CODE.fullmatch(event.name.strip())
    return int(match[1]) if match else None


def recorded_codes(recording: Session, signal: Stream) -> Codes:
    """Collect the recording's codes, each at the time when it most likely arrived."""
    timed_codes = []
    for event in recording.events:
        code = code_of(event)
        if code and code != _NEW_EPOCH:
            timed_codes.append((event.onset_s, code))
    codes = Codes.of(timed_codes)
    if not _are_stamped_with_samples(codes.times, signal):
        return codes
    # Such a code came at some time since the sample before: on average, half-way.
    return Codes(codes.times - 0.5 / signal.info.rate_hz, codes.values)


def _are_stamped_with_samples(times_s: Floats, signal: Stream) -> bool:
    period_s = 1 / signal.info.rate_hz
    nearest = np.searchsorted(signal.times, times_s - period_s / 2).clip(max=len(signal) - 1)
    on_samples = np.abs(signal.times[nearest] - times_s) < max(_ON_SAMPLE_PERIODS * period_s, _TEXT_ROUNDING_S)
    return bool(len(times_s) and on_samples.mean() >= _ON_SAMPLE_SHARE)


def recorded_cuts(recording: Session, signal: Stream) -> list[float]:
    """List the pauses, each as the moment between the last sample before it and the first after it."""
    period_s = 1 / signal.info.rate_hz
    marks_s = np.array([event.onset_s for event in recording.events if event.name in JOINTS])
    # EEGLAB puts its mark between the two samples, and the others on the second.
    rows = set(np.searchsorted(signal.times, marks_s - period_s / 4).tolist())
    rows.update(row for row, _ in signal.gaps)
    if recording.path.suffix.casefold() == ".bdf":
        rows.update(_biosemi_restarts(signal))
    return sorted(float(signal.times[row]) - period_s / 2 for row in rows if 0 < row < len(signal))


def _biosemi_restarts(signal: Stream) -> list[int]:
    """Find the rows at which the status channel says that saving began again."""
    rows: list[int] = []
    for column in columns_of(signal.info, TRIGGER):
        status = np.nan_to_num(signal.column(signal.info.channels[column])).astype(np.int64)
        rows += (np.flatnonzero(np.diff(status & _NEW_EPOCH) > 0) + 1).tolist()
    return rows
