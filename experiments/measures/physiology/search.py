"""All that is found in one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from acquisition.channels.kinds import kinds_of
from acquisition.channels.units import microvolts_per
from acquisition.session import Session, Stream
from acquisition.streams import EEG, NEVER_INPUTS, Floats
from experiments.events.periods import ALWAYS
from experiments.measures.physiology import beats, blinks
from experiments.measures.physiology.channels import Channel, blink_channels, heart_channels, spindle_channels
from experiments.measures.physiology.findings import Findings
from experiments.measures.physiology.spindles import find_spindles
from experiments.measures.physiology.trace import Trace, read_columns


@dataclass(frozen=True, eq=False)
class Physiology:
    """`remarks` say why a channel that should have shown something did not."""

    blinks: Findings = field(default_factory=Findings)
    spindles: Findings = field(default_factory=Findings)
    beats: Findings = field(default_factory=Findings)
    remarks: tuple[str, ...] = ()

    @classmethod
    def join(cls, runs: Sequence[Physiology]) -> Physiology:
        return cls(
            Findings.join([run.blinks for run in runs]),
            Findings.join([run.spindles for run in runs]),
            Findings.join([run.beats for run in runs]),
            tuple(dict.fromkeys(text for run in runs for text in run.remarks)),
        )


def find_physiology(run: Session, *, keep_artifacts: bool = False) -> Physiology:
    """A channel counts by its kind, in whichever stream it came. Of several EEG streams, only the first is read."""
    eeg = run.signals.get(EEG)
    streams = [s for s in run.streams if len(s) and s.sampled_hz and s.info.type not in NEVER_INPUTS]
    streams = [stream for stream in streams if stream is eeg or stream.info.type != EEG]
    infos = [replace(stream.info, kinds=kinds_of(stream.info)) for stream in streams]
    eyes, heart, alpha = blink_channels(infos), heart_channels(infos), spindle_channels(infos)
    channels = _Channels(streams, [*(own for group in eyes for own in group), *heart, *alpha])

    blinked = next((found for group in eyes if (found := _blinks(channels, group)).channels), Findings())
    beaten = beats.find_beats(channels.traces(heart))
    spindles = Findings()
    for channel in alpha:
        found = find_spindles(channels.trace(channel), keep_artifacts=keep_artifacts)
        spindles = max(spindles, found, key=lambda own: own.watched_s([ALWAYS]))
        if spindles.watched_s([ALWAYS]) >= 0.5 * len(streams[channel[0]]) / streams[channel[0]].sampled_hz:
            break
    remarks = [
        *channels.why_not("blinks", blinked, [own for group in eyes for own in group], blinks.SLOWEST_HZ),
        *channels.why_not("heartbeats", beaten, heart, beats.SLOWEST_HZ),
    ]
    return Physiology(blinked, spindles, beaten, tuple(remarks))


class _Channels:
    """Reads each stream once. Voltages become microvolts."""

    def __init__(self, streams: Sequence[Stream], wanted: Sequence[Channel]) -> None:
        self._streams = streams
        self._values: dict[Channel, Floats] = {}
        for place, stream in enumerate(streams):
            if columns := sorted({column for own, column in wanted if own == place}):
                self._values |= {(place, n): own for n, own in zip(columns, read_columns(stream, columns), strict=True)}

    def label(self, channel: Channel) -> str:
        return self._streams[channel[0]].info.channels[channel[1]]

    def microvolts(self, channel: Channel) -> float | None:
        info = self._streams[channel[0]].info
        return microvolts_per(info.units[channel[1]] if info.units else "") or (1.0 if info.type == EEG else None)

    def trace(self, channel: Channel) -> Trace:
        stream, values = self._streams[channel[0]], self._values[channel]
        if (size := self.microvolts(channel) or 1.0) != 1:
            values = values.astype(float) * size
        return Trace.of(self.label(channel), stream.sampled_hz, stream.times, values)

    def traces(self, channels: Sequence[Channel]) -> list[Trace]:
        return [self.trace(channel) for channel in channels]

    def why_not(self, what: str, found: Findings, tried: Sequence[Channel], slowest_hz: float) -> list[str]:
        if found.channels or not tried:
            return []
        labels = ", ".join(map(self.label, tried))
        if all(self._streams[place].sampled_hz < slowest_hz for place, _ in tried):
            return [f"{labels}: {what} need a rate of {slowest_hz:g} Hz or more, so none are reported."]
        return [f"{labels}: no {what} stand out from the noise, so none are reported."]


def _blinks(channels: _Channels, group: Sequence[Channel]) -> Findings:
    found = blinks.find_blinks(channels.traces(group))
    if any(channels.label(own) in found.channels and not channels.microvolts(own) for own in group):
        return replace(found, values={**found.values, "amplitude_uv": np.full(len(found), np.nan)})
    return found
