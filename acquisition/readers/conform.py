"""What every reader's result goes through: names, units, a gyro of its own, and warnings about the streams."""

from dataclasses import replace

import numpy as np

from acquisition.channels import find, gyro_part, rename
from acquisition.errors import InputError
from acquisition.readers.naming import TEXT_SUFFIXES, suffix
from acquisition.readers.options import ReadOptions
from acquisition.readers.selection import OTHER, take_columns
from acquisition.session import Session, Stream
from acquisition.streams import EEG, GYRO
from acquisition.units import convert


def choose_eeg(session: Session, options: ReadOptions) -> Session:
    """Of several EEG streams the first is used, so the one that the user names goes first."""
    name, streams = session.path.name, list(session.streams)
    if options.eeg and suffix(session.path) == ".xdf":
        wanted = ",".join(options.eeg)
        found = [s for n, s in enumerate(streams, 1) if wanted in (s.info.name, str(n)) and s.info.format != "string"]
        if len(found) != 1:
            listed = ", ".join(f"{n}: {stream.info.name}" for n, stream in enumerate(streams, 1))
            raise InputError(f"--eeg {wanted}: give the name or number of one stream of {name}. It has {listed}.")
        streams.remove(found[0])
        return replace(session, streams=(replace(found[0], info=replace(found[0].info, type=EEG)), *streams))
    if options.eeg and suffix(session.path) not in TEXT_SUFFIXES and streams:
        holder = next((s for s in streams if find(options.eeg[0], s.info.channels) is not None), streams[0])
        columns = [column for label in options.eeg if (column := find(label, holder.info.channels)) is not None]
        if len(columns) < len(options.eeg):
            raise InputError(f"--eeg {','.join(options.eeg)}: choose among {', '.join(holder.info.channels)}.")
        rest = [i for i in range(len(holder.info.channels)) if i not in columns]
        others = [take_columns(holder, rest, OTHER)] * bool(rest) + [s for s in streams if s is not holder]
        return replace(session, streams=(take_columns(holder, columns, EEG), *others))
    rivals = [f"{n}: {s.info.name}" for n, s in enumerate(streams, 1) if s.info.type == EEG and len(s)]
    if len(rivals) > 1 and "format_version" not in session.metadata:
        note = f"{name} has several EEG streams ({', '.join(rivals)}). The first is used; --eeg names another."
        return replace(session, warnings=(*session.warnings, note))
    return session


def conform(session: Session, options: ReadOptions, *, convert_units: bool) -> Session:
    streams, warnings = list(session.streams), list(session.warnings)
    eeg = session.signals.get(EEG)
    if eeg is not None:
        place = streams.index(eeg)
        streams[place] = eeg = replace(eeg, info=rename(eeg.info, options.rename))
        if GYRO not in session.signals and (part := gyro_part(eeg.info)):
            (info, columns), read = part, eeg.read
            streams.append(replace(eeg, info=info, read=lambda start, stop: read(start, stop)[:, columns]))
    if convert_units or options.unit:
        for place, stream in enumerate(streams):
            streams[place] = _converted(stream, options.unit, warnings)
    for place, stream in enumerate(streams):
        if not any(np.array_equal(stream.times, earlier.times) for earlier in streams[:place]):
            warnings += _timing_warnings(stream)
    return replace(session, streams=tuple(streams), warnings=tuple(warnings))


def _converted(stream: Stream, unit: str | None, warnings: list[str]) -> Stream:
    if stream.info.type not in (EEG, GYRO) or stream.info.format == "string":
        return stream
    size = max(4, round(2 * stream.info.rate_hz))
    starts = np.unique(np.linspace(0, max(0, len(stream) - size), 5).astype(int))
    excerpt = np.concatenate([stream.read(start, min(start + size, len(stream))) for start in starts.tolist()])
    conversion = convert(stream.info, excerpt, unit)
    warnings += conversion.warnings
    return replace(stream, info=conversion.info, read=lambda start, stop: conversion.apply(stream.read(start, stop)))


def _timing_warnings(stream: Stream) -> list[str]:
    warnings, info = [], stream.info
    if gaps := stream.gaps:
        first_s = stream.times[gaps[0][0] - 1] - stream.times[0]
        total_s = sum(missing_s for _, missing_s in gaps)
        warnings.append(f"{info.name} has {len(gaps)} gap(s), {total_s:.3f} s in all, the first {first_s:.2f} s in.")
    true_hz = stream.true_rate_hz
    if true_hz and len(stream) > 30 * info.rate_hz and abs(true_hz / info.rate_hz - 1) > 2e-4:
        warnings.append(
            f"{info.name} has a true rate of {true_hz:.2f} Hz, not {info.rate_hz:g}; its times allow for it."
        )
    return warnings
