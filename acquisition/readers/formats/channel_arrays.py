"""Channels that a file gives as bare arrays, with at most a label and a unit, as streams.

Such files hold EEG no more often than anything else, so a channel is EEG only on evidence.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.channels.kinds import ELECTRODES, OTHER, SCALP, names_scalp, telltale
from acquisition.channels.units import is_counts, microvolts_per
from acquisition.channels.waveforms import Verdict, judge_waveform
from acquisition.errors import some
from acquisition.session import Stream
from acquisition.streams import ECG, EEG, EOG, OTHER_TYPE, PPG, Floats, StreamInfo

_STREAM_TYPES = {SCALP: EEG, "reference": EEG, "eog": EOG, "ecg": ECG, "ppg": PPG}
_RATE_UNITS = ("bpm", "hz", "s", "sec", "seconds", "ms", "msec")
"""A channel called `Pulse` with one of these units holds a heart rate or an interval, and not the wave."""


@dataclass(frozen=True, eq=False)
class ArrayChannel:
    """One channel. `values` are (samples,), and `kind` is empty unless the file's layout has settled it."""

    label: str
    unit: str
    rate_hz: float
    values: Floats
    kind: str = ""


def streams_of_channels(channels: Sequence[ArrayChannel], warnings: list[str]) -> tuple[Stream, ...]:
    """Make a stream of the channels of each type, rate and length, with the EEG first. Times count from 0."""
    channels = [replace(channel, kind=channel.kind or _kind_by_name(channel)) for channel in channels]
    groups: dict[tuple[str, float, int], list[ArrayChannel]] = {}
    for channel in _with_unique_labels(_with_kinds_by_waveform(channels, warnings)):
        stream_type = _STREAM_TYPES.get(channel.kind, OTHER_TYPE)
        groups.setdefault((stream_type, channel.rate_hz, len(channel.values)), []).append(channel)
    streams: list[Stream] = []
    for (stream_type, rate_hz, _), members in groups.items():
        is_first_of_type = all(stream.info.type != stream_type for stream in streams)
        name = stream_type if is_first_of_type else f"{stream_type} {rate_hz:g} Hz"
        streams.append(_stream(name, stream_type, members))
    return tuple(sorted(streams, key=lambda stream: stream.info.type != EEG))


def _kind_by_name(channel: ArrayChannel) -> str:
    """The kind that the label gives away, unless the unit shows a quantity derived from it, as `ECG rate` in BPM."""
    kind = telltale(channel.label)
    if not kind and names_scalp(channel.label):
        kind = SCALP
    if kind in ("", *ELECTRODES) and not _may_be_voltage(channel.unit):
        return OTHER
    if kind == "ppg" and channel.unit.casefold() in _RATE_UNITS:
        return OTHER
    return kind


def _may_be_voltage(unit: str) -> bool:
    return not unit or is_counts(unit) or microvolts_per(unit) is not None


def _with_kinds_by_waveform(channels: list[ArrayChannel], warnings: list[str]) -> list[ArrayChannel]:
    """Judge the channels whose names tell nothing by their values, and say what was found."""
    verdicts = {channel: judge_waveform(channel.values, channel.rate_hz) for channel in channels if not channel.kind}
    verdicts = _in_view_of_neighbours(verdicts, has_named_eeg=any(channel.kind == SCALP for channel in channels))
    warnings += _verdict_warnings(verdicts)
    return [replace(channel, kind=channel.kind or verdicts[channel].kind) for channel in channels]


def _in_view_of_neighbours(
    verdicts: dict[ArrayChannel, Verdict], *, has_named_eeg: bool
) -> dict[ArrayChannel, Verdict]:
    """Correct the verdicts on single channels by what the others are."""
    if has_named_eeg:  # a further channel that looks like EEG may be a band that was filtered out of it
        corrections = {SCALP: Verdict(OTHER, "it is not named as the EEG channels are")}
    elif sum(verdict.kind == SCALP for verdict in verdicts.values()) > len(verdicts) / 2:
        corrections = {OTHER: Verdict(SCALP, "most channels beside it are EEG")}  # a bad electrode is still one
    else:
        return verdicts
    return {channel: corrections.get(verdict.kind, verdict) for channel, verdict in verdicts.items()}


def _verdict_warnings(verdicts: dict[ArrayChannel, Verdict]) -> list[str]:
    labels_by_verdict: dict[Verdict, list[str]] = {}
    for channel, verdict in verdicts.items():
        labels_by_verdict.setdefault(verdict, []).append(channel.label)
    return [
        f"Each of {some(labels)} was taken for {verdict.kind}, since {verdict.evidence}; --kind overrules this."
        for verdict, labels in labels_by_verdict.items()
    ]


def _with_unique_labels(channels: list[ArrayChannel]) -> list[ArrayChannel]:
    """Number the channels that share a label, as AcqKnowledge's eight `Digital input` do."""
    totals = Counter(channel.label for channel in channels)
    seen: Counter[str] = Counter()
    renamed = []
    for channel in channels:
        seen[channel.label] += 1
        if totals[channel.label] > 1:
            channel = replace(channel, label=f"{channel.label} {seen[channel.label]}")
        renamed.append(channel)
    return renamed


def _stream(name: str, stream_type: str, channels: list[ArrayChannel]) -> Stream:
    rate_hz = channels[0].rate_hz
    info = StreamInfo(
        name,
        stream_type,
        rate_hz,
        channels=tuple(channel.label for channel in channels),
        units=tuple(channel.unit for channel in channels),
        format="double64",
        kinds=tuple(channel.kind for channel in channels),
    )

    def read(start: int, stop: int) -> Floats:
        return np.column_stack([channel.values[start:stop] for channel in channels]).astype(float)

    return Stream(info, np.arange(len(channels[0].values)) / rate_hz, read)
