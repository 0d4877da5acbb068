"""Recognise one recording in another format, even after it was cropped, filtered, rescaled or resampled.

The moment-to-moment rise and fall of EEG power between 5 and 15 Hz is unique to a recording, and none of those steps
changes it. Two recordings are the same if stretches from the shorter are found in the longer. A copy that was given
another reference, or that has lost this band, is not recognised.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import eeg_channels
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Floats

type Trace = NDArray[np.float32]

_BAND_HZ = (5.0, 15.0)
"""Usual filters leave this band alone, and it lies above drifts and most of a blink, and below the mains."""
_SLOWEST_RATE_HZ = 40.0
"""The band must lie well below half the sampling rate."""
_FRAMES_PER_S = 8
_SMOOTHING_FRAMES = 8
"""Power is smoothed over a second, so that it matters little where a cropped copy's frames begin."""
_LARGEST_STEP = 0.5
"""Changes of log power are clipped to this, or two artefacts would make any two recordings look alike."""
_SMALLEST_SPREAD = 0.03
"""The log power of EEG changes by about 0.2 a frame. That of a flat channel or a steady test tone hardly changes."""
_STRETCH_FRAMES = 20 * _FRAMES_PER_S
_SHORTEST_S = 30.0
_STRETCH_PLACES = (0.5, 0.1, 0.9)
"""Where in the shorter recording the stretches are taken, as shares of its length. Two must be found."""
_SLACK_SHARE = 0.02
"""How far a stretch may lie from its place, as a share of the length: programs round rates and fill gaps."""
_SAME_R = 0.85
"""Chosen by trial, between the correlations of copies and those of unrelated recordings."""
_PREFERRED_CHANNELS = ("cz", "pz", "fz", "oz", "o1", "c3", "fp1")
_CHANNELS_BY_NAME = 3
"""Besides the first channel, so many are kept, in case a copy has its channels picked or in another order."""


@dataclass(frozen=True, eq=False)
class Signature:
    """The little that is needed to recognise a recording.

    `traces` holds the changes of log band power, eight a second, for a few EEG channels by name, with the first channel
    first. A recording without EEG has a `digest` instead, which only an exact copy shares. One too short has neither.
    """

    traces: Mapping[str, Trace] = field(default_factory=dict)
    digest: str = ""


def signature_of(session: Session) -> Signature:
    """Compute a recording's signature, in one pass over its samples."""
    if session.duration_s < _SHORTEST_S or not session.signals:
        return Signature()
    eeg = session.signals.get(EEG)
    if eeg is None or eeg.info.rate_hz < _SLOWEST_RATE_HZ or not eeg_channels(eeg.info):
        return Signature(digest=_digest(session))
    channels = _chosen_channels(eeg_channels(eeg.info))
    power = _band_power(eeg, channels)
    return Signature({name.casefold(): _trace(power[:, column]) for column, name in enumerate(channels)})


def same_signal(one: Signature, other: Signature) -> bool:
    """Whether one recording holds all of the other's signal."""
    if not (one.traces and other.traces):
        return bool(one.digest) and one.digest == other.digest
    shared = [name for name in one.traces if name in other.traces]
    pairs = [(one.traces[name], other.traces[name]) for name in shared]
    if not pairs:  # the channels may have been renamed
        pairs = [(_first_trace(one), _first_trace(other))]
    return any(_one_holds_the_other(*pair) for pair in pairs)


def _first_trace(signature: Signature) -> Trace:
    return next(iter(signature.traces.values()))


def _digest(session: Session) -> str:
    digest = sha256(repr([(event.onset_s, event.name, event.details) for event in session.events]).encode())
    for _, stream in sorted(session.signals.items()):
        for block in stream.blocks():
            digest.update(np.ascontiguousarray(block.values, np.float32).data)
    return digest.hexdigest()


def _chosen_channels(names: tuple[str, ...]) -> list[str]:
    def order(name: str) -> tuple[int, str]:
        folded = name.casefold()
        return (*_PREFERRED_CHANNELS, folded).index(folded), folded

    return list(dict.fromkeys([names[0], *sorted(names, key=order)[:_CHANNELS_BY_NAME]]))


def _band_power(eeg: Stream, channels: list[str]) -> Floats:
    """Return the mean power in the band, as (frames, channels). It is 0 in a gap."""
    from scipy.signal import butter, sosfilt

    columns = [eeg.info.channels.index(name) for name in channels]
    sections = butter(2, _BAND_HZ, "bandpass", fs=eeg.info.rate_hz, output="sos")
    state = np.zeros((len(sections), 2, len(columns)))
    frames = _frame_of_each_sample(eeg)
    energy = np.zeros((frames[-1] + 1, len(columns)))
    done = 0
    for block in eeg.blocks():
        samples = np.nan_to_num(block.values[:, columns].astype(np.float32), posinf=0, neginf=0).astype(float)
        filtered, state = sosfilt(sections, samples, axis=0, zi=state)
        for column in range(len(columns)):
            energy[:, column] += np.bincount(frames[done : done + len(block)], filtered[:, column] ** 2, len(energy))
        done += len(block)
    return energy / np.maximum(np.bincount(frames), 1)[:, None]


def _frame_of_each_sample(eeg: Stream) -> NDArray[np.int64]:
    """Time is counted in samples with the gaps filled, as it is in formats that know only one rate."""
    steps_s = np.full(len(eeg), 1 / eeg.info.rate_hz)
    for sample, missing_s in eeg.gaps:
        steps_s[sample] += min(missing_s, 3600.0)  # as `to_mne` fills an hour at most
    return np.asarray(np.cumsum(steps_s) * _FRAMES_PER_S, np.int64)


def _trace(power: Floats) -> Trace:
    smoothed = np.convolve(power, np.hanning(_SMOOTHING_FRAMES + 2), "same")
    steps = np.diff(np.log(smoothed + np.finfo(float).tiny))
    return np.asarray(np.clip(steps, -_LARGEST_STEP, _LARGEST_STEP), np.float32)


def _one_holds_the_other(one: Trace, other: Trace) -> bool:
    shorter, longer = sorted((one, other), key=len)
    if len(shorter) <= _STRETCH_FRAMES:
        return False
    misses = 0
    for place in _STRETCH_PLACES:
        if not _stretch_is_found(shorter, longer, round(place * (len(shorter) - _STRETCH_FRAMES))):
            misses += 1
        if misses > 1:
            return False
    return True


def _stretch_is_found(shorter: Trace, longer: Trace, start: int) -> bool:
    """Look for one stretch of the shorter trace wherever it could lie if the longer held all of the shorter."""
    stretch = shorter[start : start + _STRETCH_FRAMES]
    if stretch.std() < _SMALLEST_SPREAD:
        return False
    slack = _FRAMES_PER_S + round(_SLACK_SHARE * len(shorter))
    latest_start = start + len(longer) - len(shorter) + slack
    searched = longer[max(0, start - slack) : latest_start + _STRETCH_FRAMES]
    return bool(_correlations(stretch, searched).max() > _SAME_R) and not _repeats_itself(shorter, start)


def _repeats_itself(trace: Trace, start: int) -> bool:
    """Whether a stretch recurs in its own recording, as a periodic stimulus does. Then it identifies nothing."""
    matches = np.flatnonzero(_correlations(trace[start : start + _STRETCH_FRAMES], trace) > _SAME_R)
    return bool(np.any(np.abs(matches - start) > _FRAMES_PER_S))


def _correlations(stretch: Trace, trace: Trace) -> Floats:
    """Return the correlation of a stretch with each window of a trace. Changes of power average 0."""
    products = np.correlate(trace, stretch, "valid")
    running_squares = np.concatenate([[0.0], np.cumsum(trace.astype(float) ** 2)])
    window_squares = running_squares[len(stretch) :] - running_squares[: -len(stretch)]
    correlations: Floats = products / np.sqrt(np.maximum(window_squares, 1e-6) * float(stretch @ stretch))
    return correlations
