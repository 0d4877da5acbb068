"""Search one run's channels for blinks, alpha spindles and heartbeats."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from acquisition.channels.kinds import kinds_of
from acquisition.channels.units import is_counts, microvolts_per
from acquisition.session import Session, Stream
from acquisition.streams import BEATS, ECG, EEG, INTERVAL, NEVER_INPUTS, PPG, Floats, StreamInfo
from experiments.events.periods import ALWAYS
from experiments.measures.physiology import blinks, ecg, pulse, spindles
from experiments.measures.physiology.channels import (
    Channel,
    blink_channels,
    heart_channels,
    pulse_channels,
    spindle_channels,
)
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.intervals import LONGEST_INTERVAL_S, SHORTEST_INTERVAL_S, beats_from_intervals
from experiments.measures.physiology.trace import Trace

_ENOUGH_WATCHED = 0.5
"""The next channel is searched for spindles only if less than this share of the nearest one is sound."""


@dataclass(frozen=True, eq=False)
class Physiology:
    blinks: Findings = field(default_factory=Findings)
    spindles: Findings = field(default_factory=Findings)
    beats: Findings = field(default_factory=Findings)


def find_physiology(run: Session, *, keep_artifacts: bool = False) -> Physiology:
    """A channel counts by its kind, in whichever stream it came. Of several EEG streams, only the first is read."""
    streams = _sampled_streams(run)
    infos = [replace(stream.info, kinds=kinds_of(stream.info)) for stream in streams]
    eye_groups = blink_channels(infos)
    alpha = spindle_channels(infos)
    leads = heart_channels(infos)
    pulse_waves = pulse_channels(infos)
    channels = _Channels(streams, [*chain.from_iterable(eye_groups), *alpha, *leads, *pulse_waves])
    return Physiology(
        blinks=_search_blinks(channels, eye_groups),
        spindles=_search_spindles(channels, alpha, keep_artifacts),
        beats=_search_beats(run, channels, leads, pulse_waves),
    )


def _sampled_streams(run: Session) -> list[Stream]:
    first_eeg = run.signals.get(EEG)
    streams = []
    for stream in run.streams:
        if stream.info.type in (*NEVER_INPUTS, BEATS) or not len(stream) or not stream.sampled_hz:
            continue
        if stream.info.type != EEG or stream is first_eeg:
            streams.append(stream)
    return streams


class _Channels:
    """The wanted channels of some streams, read in one pass over each stream. Voltages become microvolts."""

    def __init__(self, streams: Sequence[Stream], wanted: Sequence[Channel]) -> None:
        self._streams = streams
        self._values: dict[Channel, Floats] = {}
        for place, stream in enumerate(streams):
            columns = sorted({channel.column for channel in wanted if channel.stream == place})
            for column, values in zip(columns, _read_columns(stream, columns), strict=True):
                self._values[Channel(place, column)] = values

    def label(self, channel: Channel) -> str:
        return self._streams[channel.stream].info.channels[channel.column]

    def recorded_s(self, channel: Channel) -> float:
        stream = self._streams[channel.stream]
        return len(stream) / stream.sampled_hz

    def trace(self, channel: Channel) -> Trace:
        stream = self._streams[channel.stream]
        values = self._values[channel]
        microvolts = _microvolts_per_unit(stream.info, channel.column)
        if microvolts is not None and microvolts != 1:
            values = values.astype(float) * microvolts
        return Trace.of(self.label(channel), stream.sampled_hz, stream.times, values)

    def traces(self, channels: Sequence[Channel]) -> list[Trace]:
        return [self.trace(channel) for channel in channels]

    def with_known_amplitudes(self, found: Findings, tried: Sequence[Channel]) -> Findings:
        """Amplitudes become NaN if the channel in which they were found has no known voltage."""
        for channel in tried:
            microvolts = _microvolts_per_unit(self._streams[channel.stream].info, channel.column)
            if self.label(channel) in found.channels and microvolts is None:
                return replace(found, values={**found.values, "amplitude_uv": np.full(len(found), np.nan)})
        return found

    def too_slow(self, tried: Sequence[Channel], slowest_hz: float) -> bool:
        return all(self._streams[channel.stream].sampled_hz < slowest_hz for channel in tried)

    def why_none(self, what: str, tried: Sequence[Channel], slowest_hz: float) -> tuple[str, ...]:
        """The reason why channels that should have shown something did not, if there were any."""
        if not tried:
            return ()
        labels = ", ".join(self.label(channel) for channel in tried)
        if self.too_slow(tried, slowest_hz):
            return (f"{labels}: {what} need a rate of {slowest_hz:g} Hz or more, so none are reported.",)
        return (f"{labels}: no {what} stand out from the noise, so none are reported.",)


def _search_blinks(channels: _Channels, groups: Sequence[Sequence[Channel]]) -> Findings:
    for group in groups:
        found = blinks.find_blinks(channels.traces(group))
        if found.channels:
            return channels.with_known_amplitudes(found, group)
    return Findings(why_not=channels.why_none("blinks", list(chain.from_iterable(groups)), blinks.SLOWEST_HZ))


def _search_spindles(channels: _Channels, nearest: Sequence[Channel], keep_artifacts: bool) -> Findings:
    if channels.too_slow(nearest, spindles.SLOWEST_HZ):
        return Findings(why_not=channels.why_none("alpha spindles", nearest, spindles.SLOWEST_HZ))
    best = Findings()
    for channel in nearest:
        found = spindles.find_spindles(channels.trace(channel), keep_artifacts=keep_artifacts)
        if found.watched_s([ALWAYS]) > best.watched_s([ALWAYS]):
            best = found
        if best.watched_s([ALWAYS]) >= _ENOUGH_WATCHED * channels.recorded_s(channel):
            break
    return channels.with_known_amplitudes(best, nearest)


def _search_beats(run: Session, channels: _Channels, leads: Sequence[Channel], waves: Sequence[Channel]) -> Findings:
    """An ECG times the beats best, then a device's own list of intervals, then a pulse wave."""
    from_ecg = ecg.find_beats(channels.traces(leads))
    if from_ecg.channels:
        return replace(from_ecg, sources=(ECG,))
    listed = _listed_beats(run)
    if listed.channels:
        return replace(listed, sources=(BEATS,))
    from_pulse = pulse.find_pulses(channels.traces(waves))
    if from_pulse.channels:
        return replace(from_pulse, sources=(PPG,))
    why_not = (
        *channels.why_none("heartbeats", leads, ecg.SLOWEST_HZ),
        *listed.why_not,
        *channels.why_none("heartbeats", waves, pulse.SLOWEST_HZ),
    )
    return Findings(why_not=why_not)


def _listed_beats(run: Session) -> Findings:
    """The beats of the first `Beats` stream whose intervals can be a heart's, in seconds."""
    why_not = []
    for stream in run.streams:
        if stream.info.type != BEATS or not len(stream):
            continue
        name = stream.info.name
        if INTERVAL not in stream.info.channels:
            why_not.append(f"{name} has no channel called interval, so no heartbeats are reported.")
            continue
        intervals_s = stream.column(INTERVAL)
        positive_s = intervals_s[intervals_s > 0]
        usual_s = float(np.median(positive_s)) if len(positive_s) else 0.0
        if SHORTEST_INTERVAL_S <= usual_s <= LONGEST_INTERVAL_S:
            return beats_from_intervals(name, stream.times, intervals_s)
        why_not.append(
            f"{name}: the usual interval is {usual_s:.3g} s, and a heart's is {SHORTEST_INTERVAL_S:g} to "
            f"{LONGEST_INTERVAL_S:g} s, so no heartbeats are reported. If the unit is wrong, give it with --unit."
        )
    return Findings(why_not=tuple(why_not))


def _microvolts_per_unit(info: StreamInfo, column: int) -> float | None:
    """None if the channel's voltage is not known. EEG that names no unit is in microvolts."""
    unit = info.units[column] if info.units else ""
    microvolts = microvolts_per(unit)
    if microvolts is None and info.type == EEG and not is_counts(unit):
        return 1.0
    return microvolts


def _read_columns(stream: Stream, columns: Sequence[int]) -> Floats:
    """(columns, samples) in single precision."""
    values = np.empty((len(columns), len(stream)), np.float32)
    if not columns:
        return values
    done = 0
    with np.errstate(over="ignore"):
        for block in stream.blocks():
            values[:, done : done + len(block)] = block.values[:, columns].T
            done += len(block)
    return values
