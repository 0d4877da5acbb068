"""What every reader's result goes through: names, units, a gyro of its own, and warnings about the streams."""

from dataclasses import replace

import numpy as np

from acquisition.channels import gyro_part, rename
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import EEG, GYRO
from acquisition.units import convert


def conform(session: Session, options: ReadOptions) -> Session:
    streams, warnings = list(session.streams), list(session.warnings)
    eeg = session.signals.get(EEG)
    if eeg is not None:
        place = streams.index(eeg)
        streams[place] = eeg = replace(eeg, info=rename(eeg.info, options.rename))
        if GYRO not in session.signals and (part := gyro_part(eeg.info)):
            (info, columns), read = part, eeg.read
            streams.append(replace(eeg, info=info, read=lambda start, stop: read(start, stop)[:, columns]))
    # Wakelane's own files were converted when they were written, and must replay as they were recorded.
    if "format_version" not in session.metadata or options.unit:
        for place, stream in enumerate(streams):
            streams[place] = _converted(stream, options.unit, warnings)
    for stream in streams:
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
