"""Put the streams of an XDF file on one clock, and give their samples even times."""

from dataclasses import dataclass, field

import numpy as np

from acquisition.channels.classify import classify
from acquisition.channels.kinds import COUNTER, columns_of
from acquisition.session import Stream
from acquisition.streams import BODY_TYPES, MARKERS, PPG, Floats, StreamInfo
from acquisition.timing.dejitter import time_recording
from acquisition.timing.offsets import UNIX_MILLISECONDS, UNIX_SECONDS, apply_offsets, in_seconds, without_outliers
from acquisition.timing.rate import SLOWEST_EVEN_HZ, Pace, measure_pace, working_rate
from acquisition.timing.sender_clock import JUMP_S
from acquisition.timing.timeline import Break, even_out
from acquisition.xdf.chunk_order import StreamClock, repair_clocks
from acquisition.xdf.header import Timing
from acquisition.xdf.scanner import RawStream

_UNITS_A_SECOND = {"milliseconds": 1e3, "microseconds": 1e6}
_UNIT_TOLERANCE = 0.1
"""Stamps are in one of those units if it makes their rate the declared one, to within this share."""
_UNIT_SPAN_SAMPLES = 25
"""For that test the period is measured across this many samples, so that stamps in bursts do not hide it."""


@dataclass
class AlignedStream:
    """A stream with its times on the recorder's clock. `clock_breaks` are where its stamps were reset or go back."""

    raw: RawStream
    times: Floats
    rate_hz: float
    clock_breaks: list[Break] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def timing(self) -> Timing:
        """What Wakelane's recorder noted about the stamps, or the defaults for another recorder's stream."""
        return self.raw.header.timing or Timing()


def align(streams: list[RawStream], *, as_format_1: bool = False) -> list[AlignedStream]:
    """Give every stream its times. `as_format_1` is for sessions of format 1, which keep the times that they had."""
    aligned = [_apply_clock_offsets(stream) for stream in streams]
    with_samples = [stream for stream in aligned if len(stream.times)]
    _repair_other_recorders_clocks(with_samples)
    for stream in aligned:
        if stream.timing.exact:
            continue
        if as_format_1:
            _dejitter_as_format_1(stream)
        else:
            _dejitter(stream)
    _share_steps_back(with_samples)
    return aligned


def _apply_clock_offsets(raw: RawStream) -> AlignedStream:
    """Move a stream's stamps to the recorder's clock, and take off the device's delay."""
    header = raw.header
    warnings: list[str] = []
    stamps = in_seconds(raw.stamps)
    if len(stamps) and raw.stamps[0] > UNIX_MILLISECONDS:
        warnings.append(f"{header.info.name} is stamped in Unix milliseconds, which were converted to seconds.")
    if header.timing is not None:
        offsets = raw.offsets
        delay_s = header.timing.delay_s
    else:
        stamps = _from_finer_unit(header.info, stamps, warnings)
        offsets = _usable_offsets(raw, stamps, warnings)
        delay_s = header.declared_delay_s
        if delay_s:
            warnings.append(f"{header.info.name} declares a delay of {1000 * delay_s:g} ms, which was taken off.")
    times, resets = apply_offsets(stamps, offsets)
    if delay_s:
        times = times - delay_s
    breaks = [Break(sample, "clock_break", float(raw.stamps[sample - 1] - raw.stamps[sample])) for sample in resets]
    return AlignedStream(raw, times, header.info.rate_hz, breaks, warnings)


def _from_finer_unit(info: StreamInfo, stamps: Floats, warnings: list[str]) -> Floats:
    """Convert stamps that the declared rate shows to be in milliseconds or microseconds."""
    span = _UNIT_SPAN_SAMPLES
    if len(stamps) <= 2 * span or info.type == MARKERS:
        return stamps
    measured_units_a_second = float(np.median(stamps[span:] - stamps[:-span])) / span * info.rate_hz
    for unit, units_a_second in _UNITS_A_SECOND.items():
        if abs(measured_units_a_second / units_a_second - 1) < _UNIT_TOLERANCE:
            warnings.append(f"{info.name} is stamped in {unit}, by its rate; they were converted.")
            return stamps / units_a_second
    return stamps


def _usable_offsets(raw: RawStream, stamps: Floats, warnings: list[str]) -> Floats:
    if not len(stamps) or not len(raw.offsets):
        return raw.offsets
    offsets = without_outliers(raw.offsets, stamps)
    outliers = len(raw.offsets) - len(offsets)
    if outliers:
        warnings.append(f"{raw.header.info.name}: {outliers} clock offset(s) far from the others were ignored.")
    if stamps[0] > UNIX_SECONDS > offsets[0, 0]:
        return offsets[:0]  # they are those of the sender's LSL clock, which it did not stamp by
    return offsets


def _repair_other_recorders_clocks(streams: list[AlignedStream]) -> None:
    """Wakelane's recorder repairs clocks as the samples arrive, and stores that as offsets. Others do not."""
    others = [stream for stream in streams if stream.raw.header.timing is None]
    if not others:
        return
    clocks = [StreamClock(stream.raw, stream.times, stream.warnings) for stream in others]
    repair_clocks(clocks)
    for stream, clock in zip(others, clocks, strict=True):
        stream.times = clock.repaired_times
        stream.warnings = clock.warnings


def _dejitter(stream: AlignedStream) -> None:
    raw = stream.raw
    info = raw.header.info if raw.header.timing else classify(raw.header.info)
    timed = time_recording(info, in_seconds(raw.stamps), stream.times, _read_counter(raw, info), stream.timing.rate_hz)
    stream.times = timed.times
    stream.rate_hz = timed.estimate.rate_hz
    stream.clock_breaks += timed.clock_breaks
    if timed.estimate.warning:
        stream.warnings.append(timed.estimate.warning)


def _read_counter(raw: RawStream, info: StreamInfo) -> Floats | None:
    """Return the values of the stream's packet counter, if it has one."""
    counters = columns_of(info, COUNTER)
    if not counters or info.format == "string":
        return None
    return Stream(info, raw.stamps, raw.read).column(info.channels[counters[0]])


def _set_rate_as_format_1(stream: AlignedStream, pace: Pace | None) -> None:
    """Format 1 took no measured rate for the eyes or the heart."""
    info = stream.raw.header.info
    stream.rate_hz, warning = working_rate(info, pace)
    if warning and info.type in (*BODY_TYPES, PPG):
        stream.rate_hz = 0.0
    elif warning:
        stream.warnings.append(warning)
    if stream.timing.rate_hz is not None:
        stream.rate_hz = stream.timing.rate_hz


def _dejitter_as_format_1(stream: AlignedStream) -> None:
    """Format 1 knew neither lost packets nor uneven frames."""
    pace = measure_pace(stream.times)
    _set_rate_as_format_1(stream, pace)
    if stream.rate_hz < SLOWEST_EVEN_HZ or len(stream.times) < 2:
        return
    jitter_s = pace.jitter_s if pace else 0.0
    stream.times, breaks = even_out(stream.times, Pace(stream.rate_hz, jitter_s), as_format_1=True)
    stream.clock_breaks += [found for found in breaks if found.kind == "clock_break"]


@dataclass(frozen=True, order=True)
class _StepBack:
    """A signal's clock went back by `size_s` after the raw stamp `last_stamp_s`."""

    last_stamp_s: float
    size_s: float


def _share_steps_back(streams: list[AlignedStream]) -> None:
    """Markers have no pace to show how far their clock jumped back, but a signal on the same clock has."""
    signals = [stream for stream in streams if stream.rate_hz >= SLOWEST_EVEN_HZ]
    steps_back: list[_StepBack] = []
    for signal in signals:
        steps_back += _steps_back_of(signal)
    for stream in streams:
        if stream.rate_hz < SLOWEST_EVEN_HZ and not stream.timing.exact:
            _undo_steps_back(stream, steps_back)


def _steps_back_of(signal: AlignedStream) -> list[_StepBack]:
    large = [found for found in signal.clock_breaks if found.size_s > JUMP_S]
    return [_StepBack(float(signal.raw.stamps[found.sample - 1]), found.size_s) for found in large]


def _undo_steps_back(stream: AlignedStream, steps_back: list[_StepBack]) -> None:
    """Where a slow stream's times go back, undo the first step back that a signal took after that moment."""
    for sample in (np.flatnonzero(np.diff(stream.times) < -JUMP_S) + 1).tolist():
        last_stamp_s = stream.raw.stamps[sample - 1]
        later = [step for step in steps_back if step.last_stamp_s >= last_stamp_s - JUMP_S]
        if later:
            size_s = min(later).size_s
            stream.times = np.concatenate([stream.times[:sample], stream.times[sample:] + size_s])
            stream.clock_breaks.append(Break(sample, "clock_break", size_s))
