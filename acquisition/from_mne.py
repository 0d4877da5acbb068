"""An MNE recording as a session, or as the new EEG of a session. `to_mne` is the way there."""

from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import SCALP, columns_of, kinds_of
from acquisition.cleaning import (
    BAD_CHANNELS,
    EEG_REPLACED,
    GAP,
    is_bad_stretch,
    with_cleaning_warnings,
)
from acquisition.errors import InputError
from acquisition.readers import ReadOptions, settle
from acquisition.readers.formats.mne_formats import session_of_raw
from acquisition.readers.selection import take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, OTHER_TYPE, Event, Floats
from acquisition.to_mne import mne_sample_numbers

_PADDING_S = 1.0
"""An EDF file is filled up to a whole second, so a recording that went through one may be this much longer."""
_SAME_EVENT_S = 0.05
"""Saving or resampling moves an annotation by a sample or two; a lost crop or another session moves it by far more."""


def session_from_raw(raw: mne.io.BaseRaw, subject: str | None) -> Session:
    """Return the recording as `read_recording` would return a FIF file of it."""
    _require_raw(raw)
    raw = raw.copy()
    path = Path(raw.filenames[0] or "mne-raw")
    session = settle(session_of_raw(path, raw), ReadOptions())
    if subject is None:
        subject = (raw.info["subject_info"] or {}).get("his_id", "")
    return replace(session, metadata={**session.metadata, "subject": str(subject).strip()})


def with_eeg_of(session: Session, raw: mne.io.BaseRaw) -> Session:
    """Return the session with the EEG of `raw`, which came from its `to_mne` and may be cropped or resampled."""
    old_eeg = session.stream(EEG)
    cleaned = session_from_raw(raw, session.subject)
    new_eeg = cleaned.signals.get(EEG)
    if new_eeg is None or not columns_of(new_eeg.info, SCALP):
        raise InputError("raw has no EEG channel. Give it those of session.to_mne().")

    old_mne_times = mne_sample_numbers(old_eeg) / old_eeg.info.rate_hz
    start_s = _start_in_session(raw, old_mne_times[-1], session)
    clock = _MneClock(old_mne_times, old_eeg.times, old_eeg.info.rate_hz, start_s)
    _check_events_agree(session, cleaned.events, clock)

    scalp = take_columns(new_eeg, columns_of(new_eeg.info, SCALP), EEG)
    scalp = replace(scalp, info=replace(scalp.info, name=old_eeg.info.name, synthetic=old_eeg.info.synthetic))
    streams = [_on_session_clock(scalp, clock), *_all_but_scalp(session, old_eeg, scalp)]
    events = [event for event in session.events if not is_bad_stretch(event)]
    for event in cleaned.events:
        if is_bad_stretch(event) and event.name != GAP:
            events.append(clock.event(event))
    events.sort(key=lambda event: event.onset_s)
    metadata = {**session.metadata, EEG_REPLACED: True, BAD_CHANNELS: list(raw.info["bads"])}
    return with_cleaning_warnings(replace(session, streams=tuple(streams), events=tuple(events), metadata=metadata))


def _require_raw(raw: object) -> None:
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(
            f"raw must be a continuous MNE recording (mne.io.Raw), not a {type(raw).__name__}. "
            "Use the recording from before epoching."
        )


@dataclass(frozen=True)
class _MneClock:
    """From the times of a `Raw`, which count samples at the declared rate, to the session's corrected times.

    `mne_times` and `session_times` are those of the session's own EEG samples. The `Raw` begins at `start_s` of the
    former.
    """

    mne_times: Floats
    session_times: Floats
    rate_hz: float
    start_s: float

    def in_session(self, raw_times: Floats) -> Floats:
        return np.interp(raw_times + self.start_s, self.mne_times, self.session_times)

    def was_recorded(self, raw_times: Floats) -> NDArray[np.bool_]:
        """Which times lie on real samples, and not in the zeros that fill a gap or pad the end."""
        times = raw_times + self.start_s
        latest_sample = np.searchsorted(self.mne_times, times + 1e-9, "right") - 1
        within_a_sample = times - self.mne_times[latest_sample] < 0.999 / self.rate_hz
        return np.asarray(within_a_sample & (times <= self.mne_times[-1] + 1e-9))

    def event(self, event: Event) -> Event:
        start_s, stop_s = self.in_session(np.array([event.onset_s, event.onset_s + event.duration_s])).tolist()
        return replace(event, onset_s=start_s, duration_s=stop_s - start_s)


def _start_in_session(raw: mne.io.BaseRaw, last_sample_s: float, session: Session) -> float:
    """Return where `raw` begins. MNE remembers a crop in `first_time`, but a vendor's file may begin anywhere."""
    length_s = float(raw.times[-1])
    if raw.first_time + length_s <= last_sample_s + _PADDING_S:
        return float(raw.first_time)
    if abs(length_s - last_sample_s) <= _PADDING_S:
        return 0.0
    raise InputError(
        f"raw runs from {raw.first_time:.1f} to {raw.first_time + length_s:.1f} s, but the EEG of {session.path.name} "
        f"ends at {last_sample_s:.1f} s. Give a Raw that came from this session's to_mne()."
    )


def _check_events_agree(session: Session, annotations: tuple[Event, ...], clock: _MneClock) -> None:
    """Refuse another session's `Raw`, or one that has forgotten its crop, by where its annotations fall."""
    onsets_by_name: dict[str, list[float]] = {}
    for event in session.events:
        onsets_by_name.setdefault(event.name, []).append(event.onset_s)
    distances_s = []
    for annotation in annotations:
        # Cropping moves the start of a stretch that it cuts, so only instants tell.
        if annotation.name in onsets_by_name and not annotation.duration_s:
            onset_s = clock.event(annotation).onset_s
            distances_s.append(np.abs(np.array(onsets_by_name[annotation.name]) - onset_s).min())
    if distances_s and np.median(distances_s) > _SAME_EVENT_S:
        raise InputError(
            f"The annotations of raw lie {np.median(distances_s):.2f} s from the events of {session.path.name}. "
            "Give a Raw that came from this session's to_mne(). If you crop it, save it as FIF, which remembers that."
        )


def _on_session_clock(stream: Stream, clock: _MneClock) -> Stream:
    recorded = clock.was_recorded(stream.times)
    return Stream.from_array(stream.info, clock.in_session(stream.times[recorded]), stream.values[recorded])


def _all_but_scalp(session: Session, old_eeg: Stream, new_eeg: Stream) -> list[Stream]:
    """Return the session's other streams, and one of the EOG, triggers and so on that came inside its EEG stream.

    They lose the times at which live detectors got their samples, since the new EEG has none to go with them.
    """
    streams = [stream for stream in session.streams if stream is not old_eeg]
    other_columns = []
    for column, kind in enumerate(kinds_of(old_eeg.info)):
        if kind != SCALP and old_eeg.info.channels[column] not in new_eeg.info.channels:
            other_columns.append(column)
    if other_columns:
        streams.append(take_columns(old_eeg, other_columns, OTHER_TYPE))
    return [replace(stream, live_times=None) for stream in streams]
