"""What every reader's result goes through: kinds, units, triggers, streams that lie inside others, and warnings."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from acquisition.channels.classify import classify
from acquisition.channels.conversion import Conversion, convert
from acquisition.channels.kinds import SCALP, TRIGGER, columns_of, gyro_part
from acquisition.channels.names import find
from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError
from acquisition.readers.beats import beats_inside, with_own_beat_times
from acquisition.readers.lost_eyes import with_lost_eyes_blank
from acquisition.readers.naming import suffix
from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.table_description import TABLE_DESCRIPTION
from acquisition.readers.selection import side_by_side, take_columns
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, EEG, GYRO, INTERVAL, OTHER_TYPE, Event
from acquisition.triggers import codes_sent, is_marker_stream, trigger_events

_EXCERPTS = 5
_EXCERPT_S = 2.0
_RATE_WORTH_A_WARNING = 2e-4
"""A true rate that is off by this share moves the end of an hour by 0.7 s."""
_SHORTEST_FOR_A_TRUE_RATE_S = 30


def is_native(session: Session) -> bool:
    """Whether it is one of Wakelane's own sessions, which must replay as they were recorded."""
    return "format_version" in session.metadata


def choose_eeg(session: Session, options: ReadOptions) -> Session:
    """Of several EEG streams the first is used, so the one that the user names goes first."""
    if _names_a_stream(session, options):
        return _with_stream_as_eeg(session, ",".join(options.eeg))
    if options.eeg and session.streams and TABLE_DESCRIPTION not in session.metadata:
        return _with_channels_as_eeg(session, options.eeg)
    rivals = [f"{n}: {s.info.name}" for n, s in enumerate(session.streams, 1) if s.info.type == EEG and len(s)]
    if len(rivals) < 2 or is_native(session):
        return session
    note = f"{session.path.name} has several EEG streams ({', '.join(rivals)}). The first is used; --eeg names another."
    return replace(session, warnings=(*session.warnings, note))


def _names_a_stream(session: Session, options: ReadOptions) -> bool:
    """In XDF, `--eeg` always names a stream. In another format it may, as with a variable of a MATLAB file."""
    if not options.eeg:
        return False
    if suffix(session.path) == ".xdf":
        return True
    wanted = ",".join(options.eeg)
    named = [stream for stream in session.streams if stream.info.name == wanted]
    return len(named) == 1 and not any(find(wanted, stream.info.channels) is not None for stream in session.streams)


def _with_stream_as_eeg(session: Session, wanted: str) -> Session:
    numbered = list(enumerate(session.streams, 1))
    found = [s for number, s in numbered if wanted in (s.info.name, str(number)) and s.info.format != "string"]
    if len(found) != 1:
        listed = ", ".join(f"{number}: {stream.info.name}" for number, stream in numbered)
        raise InputError(
            f"--eeg {wanted}: give the name or number of one stream of {session.path.name}. It has {listed}."
        )
    eeg = replace(found[0], info=replace(found[0].info, type=EEG))
    return replace(session, streams=(eeg, *(stream for stream in session.streams if stream is not found[0])))


def _with_channels_as_eeg(session: Session, labels: tuple[str, ...]) -> Session:
    holders = [stream for stream in session.streams if find(labels[0], stream.info.channels) is not None]
    holder = holders[0] if holders else session.streams[0]
    columns = []
    for label in labels:
        column = find(label, holder.info.channels)
        if column is None:
            raise InputError(f"--eeg {','.join(labels)}: choose among {', '.join(holder.info.channels)}.")
        columns.append(column)
    others = [stream for stream in session.streams if stream is not holder]
    return replace(session, streams=(take_columns(holder, columns, EEG), *_all_but(holder, columns), *others))


def _all_but(stream: Stream, columns: list[int]) -> list[Stream]:
    """The stream's other channels as one stream of type `Other`, if it has any."""
    rest = [column for column in range(len(stream.info.channels)) if column not in columns]
    return [take_columns(stream, rest, OTHER_TYPE)] if rest else []


def with_triggers(session: Session, options: ReadOptions) -> Session:
    """Add the events of trigger channels, but for those that the recording holds as events already."""
    streams = _streams_with_triggers(session, options.overrides)
    if not streams:
        return session
    warnings = list(session.warnings)
    events = list(session.events)
    known = set(map(_identity, session.events))
    ours = codes_sent(session)
    for stream in streams:
        for event in trigger_events(stream, warnings):
            onset_s = round(event.onset_s, 3)
            is_known = ("", event.name, onset_s) in known or (stream.info.name, event.name, onset_s) in known
            if not is_known and event.details["code"] & 0xFF not in ours:
                events.append(event)
    return replace(session, events=tuple(events), warnings=tuple(warnings))


def _identity(event: Event) -> tuple[str, str, float]:
    """An event's stream, code and millisecond."""
    return str(event.details.get("stream", "")), str(event.details.get("code", event.name)), round(event.onset_s, 3)


def _streams_with_triggers(session: Session, said: Overrides) -> list[Stream]:
    streams = list(session.streams)
    if said.kinds or not is_native(session):
        main = _main(session)
        streams = [replace(stream, info=classify(stream.info, said, main=stream is main)) for stream in streams]
    elif session.metadata.get("imported"):  # its triggers became events when it was imported
        return []
    return [stream for stream in streams if TRIGGER in stream.info.kinds and not is_marker_stream(stream)]


def conform(session: Session, options: ReadOptions, settled: Collection[Stream] = ()) -> Session:
    """Settle every stream. Those that are `settled` went through this once, and change only where the user says so."""
    said = options.overrides
    main = _main(session)
    said.check([stream.info for stream in sorted(session.streams, key=lambda stream: stream is not main)])
    if options.eeg and suffix(session.path) != ".xdf":
        said = replace(said, kinds={f"{EEG}:*": SCALP, **said.kinds})
    warnings = list(session.warnings)
    streams = []
    for stream in session.streams:
        if stream not in settled or said.changes(stream.info, main=stream is main):
            streams.append(_converted(stream, said, stream is main, warnings))
        else:
            streams.append(_relabelled(stream, said, stream is main))
    if said.kinds:
        streams = _with_all_eeg(streams)
    streams = _with_beats(_with_gyro(streams, eeg_only=bool(settled)))
    return replace(session, streams=tuple(streams), warnings=(*warnings, *_timing_warnings(session, streams)))


def _main(session: Session) -> Stream | None:
    """The stream in which the user counts channels."""
    if EEG in session.signals:
        return session.signals[EEG]
    return session.streams[0] if session.streams else None


def _of_type(streams: list[Stream], stream_type: str) -> list[Stream]:
    return [stream for stream in streams if stream.info.type == stream_type]


def _relabelled(stream: Stream, said: Overrides, main: bool) -> Stream:
    labels = said.labels(stream.info, main=main)
    if labels == stream.info.channels:
        return stream
    if stream.info.kinds:
        return replace(stream, info=classify(stream.info, said, main=main))
    return replace(stream, info=replace(stream.info, channels=labels))


def _converted(stream: Stream, said: Overrides, main: bool, warnings: list[str]) -> Stream:
    conversion = _conversion(stream, said, main)
    if len(stream):
        warnings += conversion.warnings
    converted = replace(stream, info=conversion.info, read=lambda *rows: conversion.apply(stream.read(*rows)))
    if converted.info.type == BEATS:
        return with_own_beat_times(converted)
    if columns_of(converted.info, "eyelid") and converted.info.format != "string":
        return with_lost_eyes_blank(converted, warnings)
    return converted


def _conversion(stream: Stream, said: Overrides, main: bool) -> Conversion:
    """Judge the stream by a few excerpts. If its EEG is flat in all of them, read on until it moves."""
    size = max(4, round(_EXCERPT_S * stream.info.rate_hz))
    starts = np.unique(np.linspace(0, max(0, len(stream) - size), _EXCERPTS).astype(int))
    excerpt = np.concatenate([stream.read(start, min(start + size, len(stream))) for start in starts.tolist()])
    conversion = convert(stream.info, excerpt, said, main=main)
    if not conversion.checked:
        for block in stream.blocks():
            conversion = convert(stream.info, block.values, said, main=main)
            if conversion.checked:
                break
    return conversion


def _with_all_eeg(streams: list[Stream]) -> list[Stream]:
    """Channels that the reader set aside, and that the user calls EEG, join the EEG."""
    for stream in _of_type(streams, OTHER_TYPE):
        streams = _with_eeg_of(stream, streams)
    return streams


def _with_eeg_of(source: Stream, streams: list[Stream]) -> list[Stream]:
    columns = columns_of(source.info, SCALP)
    eeg = _of_type(streams, EEG)[:1]
    if not columns or (eeg and not np.array_equal(eeg[0].times, source.times)):
        return streams
    moved = take_columns(source, columns, EEG)
    others = [stream for stream in streams if stream not in (*eeg, source)]
    return [side_by_side(eeg[0], moved) if eeg else moved, *others, *_all_but(source, columns)]


def _with_gyro(streams: list[Stream], *, eeg_only: bool) -> list[Stream]:
    """Where there is no Gyro stream, one is made of the gyro inside another."""
    sampled = [stream for stream in streams if len(stream) and stream.info.rate_hz]
    if _of_type(sampled, GYRO):
        return streams
    holders = _of_type(sampled, EEG)[:1]
    if not eeg_only:
        holders += [stream for stream in sampled if stream.info.type != EEG]
    for stream in holders:
        part = gyro_part(stream.info)
        if part:
            info, columns = part
            return [*streams, replace(take_columns(stream, columns, GYRO), info=info)]
    return streams


def _with_beats(streams: list[Stream]) -> list[Stream]:
    """Where there is no Beats stream, one is made of the intervals that a strap sent in another."""
    if _of_type(streams, BEATS):
        return streams
    for stream in streams:
        if not stream.info.rate_hz or INTERVAL in stream.info.kinds:
            beats = beats_inside(stream)
            if beats is not None:
                return [*streams, beats]
    return streams


def _timing_warnings(session: Session, streams: list[Stream]) -> list[str]:
    """Streams that share their times get one warning between them."""
    warnings = []
    for place, stream in enumerate(streams):
        if not any(np.array_equal(stream.times, earlier.times) for earlier in streams[:place]):
            warnings += _gap_warnings(stream) + _rate_warnings(stream) + _silent_end_warnings(session, stream)
    return warnings


def _gap_warnings(stream: Stream) -> list[str]:
    gaps = stream.gaps
    if not gaps:
        return []
    first_after, _ = gaps[0]
    first_s = stream.times[first_after - 1] - stream.times[0]
    total_s = sum(missing_s for _, missing_s in gaps)
    return [f"{stream.info.name} has {len(gaps)} gap(s), {total_s:.3f} s in all, the first {first_s:.2f} s in."]


def _rate_warnings(stream: Stream) -> list[str]:
    info, true_hz = stream.info, stream.true_rate_hz
    if not true_hz or len(stream) <= _SHORTEST_FOR_A_TRUE_RATE_S * info.rate_hz:
        return []
    if abs(true_hz / info.rate_hz - 1) <= _RATE_WORTH_A_WARNING:
        return []
    return [f"{info.name} has a true rate of {true_hz:.2f} Hz, not {info.rate_hz:g}; its times allow for it."]


def _silent_end_warnings(session: Session, stream: Stream) -> list[str]:
    missing = session.missing(stream) if len(stream) else []
    if not missing:
        return []
    warnings = []
    first_onset_s, first_length_s = missing[0]
    if first_onset_s < stream.times[0]:
        warnings.append(f"{stream.info.name} begins {first_length_s:.1f} s late.")
    last_onset_s, last_length_s = missing[-1]
    if last_onset_s >= stream.times[-1]:
        warnings.append(f"{stream.info.name} falls silent {last_length_s:.1f} s before the end.")
    return warnings
