"""What the user has marked as bad, in MNE or in a BIDS data set, and what an analysis sees of it.

A session keeps its samples as they are, so that nothing is lost on the way to another file. Bad channels are listed in
its metadata, and a bad stretch is an event whose name begins with `BAD`. Detectors and measures take their samples
through `without_bad_parts`, where those samples are NaN, as missing ones are.
"""

import re
from dataclasses import replace

import numpy as np

from acquisition.channels.kinds import ELECTRODES, kinds_of
from acquisition.errors import some
from acquisition.session import Session, Stream
from acquisition.streams import Event, Floats

BAD_CHANNELS = "bad_channels"
"""The key, in a session's metadata, of the labels of its bad channels."""
EEG_REPLACED = "eeg_replaced"
"""The key, in a session's metadata, that is true once `Session.with_eeg` has replaced its EEG."""
CHANNELS = "channels"
"""The detail of a bad stretch that holds for some channels only."""
GAP = "BAD_gap"
"""Wakelane's own name for a stretch that was never recorded, in formats that have no gaps."""

_BAD_NAME = re.compile(r"bad(?![a-z])", re.IGNORECASE)
"""MNE writes `BAD_muscle` and `BAD boundary`, and BrainVision `Bad Interval`."""


def is_bad_stretch(event: Event) -> bool:
    return event.duration_s > 0 and bool(_BAD_NAME.match(event.name))


def bad_channels(session: Session) -> list[str]:
    labels = session.metadata.get(BAD_CHANNELS)
    return [str(label) for label in labels] if isinstance(labels, list) else []


def without_bad_parts(session: Session) -> Session:
    """Return the session with NaN for each bad sample. One that has no marks is returned as it is."""
    labels = bad_channels(session)
    stretches = [event for event in session.events if is_bad_stretch(event)]
    if not labels and not stretches:
        return session
    return replace(session, streams=tuple(_blanked(stream, labels, stretches) for stream in session.streams))


def _blanked(stream: Stream, bad_labels: list[str], stretches: list[Event]) -> Stream:
    """Marks are about electrodes. A stretch of bad EEG says nothing against the car or a camera."""
    is_electrode = np.isin(kinds_of(stream.info), ELECTRODES)
    if not is_electrode.any() or not stream.info.rate_hz or stream.info.format == "string":
        return stream
    half_sample_s = 0.5 / stream.info.rate_hz

    def read(start: int, stop: int) -> Floats:
        recorded = stream.read(start, stop)
        values = recorded.astype(np.result_type(recorded.dtype, np.float32))
        values[:, is_electrode & np.isin(stream.info.channels, bad_labels)] = np.nan
        times = stream.times[start:stop] + half_sample_s
        for stretch in stretches:
            first, last = np.searchsorted(times, [stretch.onset_s, stretch.onset_s + stretch.duration_s])
            if first < last:
                labels = stretch.details.get(CHANNELS) or stream.info.channels
                values[first:last, is_electrode & np.isin(stream.info.channels, labels)] = np.nan
        return values

    return replace(stream, read=read)


def with_cleaning_warnings(session: Session) -> Session:
    """Add to the session's warnings what was done to its EEG, so that every result made from it says so."""
    warnings = list(session.warnings)
    if session.metadata.get(EEG_REPLACED):
        warnings.append(
            "The EEG was replaced from MNE. Cleaning that looks ahead, as ICA and zero-phase filters do, is not what a "
            "live detector would have had."
        )
    if bad_channels(session):
        warnings.append(f"These channels are marked as bad, and count as missing: {some(bad_channels(session), 12)}.")
    stretches = [event for event in session.events if is_bad_stretch(event) and event.name != GAP]
    if stretches:
        total_s = sum(stretch.duration_s for stretch in stretches)
        warnings.append(f"{total_s:.1f} s in {len(stretches)} stretch(es) are marked as bad, and count as missing.")
    return replace(session, warnings=tuple(dict.fromkeys(warnings)))
