"""One incoming stream on its way to the file and to the detectors. It has no clock or socket of its own.

A `LiveStream` goes through two stages. During the warm-up it keeps all that comes, and learns the stream's rate and
unit from it. After `begin`, it writes each sample with its raw stamp, and its `_DetectorFeed` gives the sample a
corrected, dejittered time.
"""

from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import COUNTER, columns_of
from acquisition.channels.overrides import Overrides
from acquisition.live.converter import Converter
from acquisition.live.health import Health, channel_health, true_rate_hz
from acquisition.live.source import Incident, Offset, Samples
from acquisition.streams import DRIVE_TYPES, MARKERS, SIGNAL_TYPES, Chunk, Floats, StreamInfo
from acquisition.timing.dejitter import LiveTimes, RateEstimate, estimate_rate
from acquisition.timing.losses import Counts, LossDetector, count_losses
from acquisition.timing.offsets import in_seconds
from acquisition.timing.rate import SAMPLED_HZ, SLOWEST_EVEN_HZ
from acquisition.timing.sender_clock import JUMP_S, SenderClock
from acquisition.timing.timeline import Break, Piece
from acquisition.xdf.header import Header, Timing
from acquisition.xdf.session_writer import SessionWriter

WARM_UP_S = 2.0
"""Two seconds confirm a declared rate, and fill the window in which the channels' quality is judged."""
_WARM_UP_WITHOUT_RATE_S = 3.0
"""A rate that is not declared takes a little longer to measure."""
_WARM_UP_IF_RATE_DIFFERS_S = 8.0
"""Lost packets and jitter can make two seconds look like another rate, so a declared one is not given up so soon."""
_WARM_UP_IF_KNOWN_S = 0.3
"""A recorder that takes over has the rate from the file, and must not keep the detectors waiting."""
SILENCE_S = 2.0
"""After this much silence the operator is told, and the detectors no longer wait for the stream."""
_HEALTH_WINDOW_S = 3.0


@dataclass(frozen=True)
class StreamOptions:
    """What the user said about a stream.

    delay_s: The device's delay. If it is None, the one that the device declares counts.
    own: The stream is Wakelane's own, so its stamps are exact.
    main: This is the stream in which the user counts channels.
    gyro_only: Only the gyro inside the stream is taken.
    """

    delay_s: float | None = None
    own: bool = False
    overrides: Overrides = field(default_factory=Overrides)
    main: bool = False
    gyro_only: bool = False


@dataclass(frozen=True)
class FeedChunk:
    """Samples for the detectors. `after_s`, the time of the sample before, shows a listener if it missed some."""

    type: str
    chunk: Chunk
    after_s: float


@dataclass(frozen=True)
class _WarmUp:
    """The samples of the warm-up with their raw stamps, the samples lost before each, and the rate that they show."""

    chunk: Chunk
    lost: Counts
    estimate: RateEstimate


class LiveStream:
    """`declared` is what the sender says of the stream, and `info` what is stored. Trouble collects in `incidents`."""

    def __init__(self, header: Header, options: StreamOptions, clock: SenderClock) -> None:
        self.declared = header.info
        self.converter = Converter(header.info, options.overrides, main=options.main, gyro_only=options.gyro_only)
        self.info = self.converter.info
        self.clock = clock
        self.incidents: list[Incident] = []
        self._header = header
        self._options = options
        self._delay_s = header.declared_delay_s if options.delay_s is None else options.delay_s
        self._counter_columns = columns_of(self.converter.settled, COUNTER)

        # These are learnt during the warm-up.
        self._before_begin: list[Samples | Offset] = []
        self._rate_differs: bool | None = None
        self._estimate = RateEstimate(self.info.rate_hz, None, keeps_stamps=self.info.rate_hz < SLOWEST_EVEN_HZ)
        self._loss_detector = LossDetector(np.empty(0))

        # These are set by `begin`.
        self._writer: SessionWriter | None = None
        self._number_in_file = 0
        self._feed: _DetectorFeed | None = None

        self._recent: deque[tuple[float, Chunk]] = deque()
        self._sample_count = 0
        self._gap_count = 0
        self._silent_s = 0.0

    @property
    def begun(self) -> bool:
        return self._writer is not None

    @property
    def heard(self) -> list[Samples]:
        """The samples that have come during the warm-up."""
        return [item for item in self._before_begin if isinstance(item, Samples)]

    def warm(self, now_s: float, *, known: bool = False) -> bool:
        """Whether enough has come to `calibrate`. The stream is `known` if an earlier recorder has stored it."""
        if self.info.type not in SIGNAL_TYPES:
            return True
        heard = self.heard
        if not heard:
            return False
        if self._options.own:
            return True
        listened_s = now_s - heard[0].arrival_s
        if listened_s <= self._shortest_warm_up_s(known=known):
            return False
        if self._rate_differs is None:
            self._rate_differs = not known and self.declared.rate_hz not in (0, self._study_warm_up().estimate.rate_hz)
        if self._rate_differs:
            return listened_s > _WARM_UP_IF_RATE_DIFFERS_S
        return True

    def _shortest_warm_up_s(self, *, known: bool) -> float:
        if known:
            return _WARM_UP_IF_KNOWN_S
        return WARM_UP_S if self.declared.rate_hz else _WARM_UP_WITHOUT_RATE_S

    def _study_warm_up(self) -> _WarmUp:
        chunk = Chunk.join([Chunk(in_seconds(samples.stamps), samples.values) for samples in self.heard])
        lost = count_losses(chunk.times, self._counter_in(chunk.values))
        return _WarmUp(chunk, lost, estimate_rate(self.info, chunk.times, lost))

    def _counter_in(self, values: NDArray[Any]) -> Floats | None:
        if not self._counter_columns or self.declared.format == "string":
            return None
        return values[:, self._counter_columns[0]]

    def calibrate(self, *, known: bool = False) -> Health:
        """Settle the rate and the unit from what has come, and return the stream's health during the warm-up."""
        if not self.heard:
            return self.health()
        warm_up = self._study_warm_up()
        if not self._options.own:
            self._estimate = warm_up.estimate
            self._loss_detector = LossDetector(warm_up.chunk.times, self._counter_in(warm_up.chunk.values))
            if self._estimate.warning and not known:
                self.incidents.append(Incident("stream_warning", self._estimate.warning))
        self.converter.calibrate(warm_up.chunk.values, self._estimate.rate_hz)
        self.info = self.converter.info
        self._pass_on_warnings()
        return self._health_during(warm_up)

    def _health_during(self, warm_up: _WarmUp) -> Health:
        chunk = warm_up.chunk
        trial = LiveTimes(self._estimate, 0)
        trial.push(chunk.times, warm_up.lost)
        gaps = sum(found.kind == "gap" for found in trial.breaks)
        pace = self._estimate.pace
        true_hz = pace.rate_hz if pace else true_rate_hz(chunk)
        channels = channel_health(self.info, Chunk(chunk.times, self.converter.apply(chunk.values)))
        return Health.of(self.info, true_hz, len(chunk), gaps, 0.0, channels)

    def begin(
        self, writer: SessionWriter, now_s: float, *, feeds: bool, stored: int | None, fed_until_s: float, key: str = ""
    ) -> list[FeedChunk]:
        """Start writing, with the samples of the warm-up, and return those that are ready for the detectors.

        `feeds` says whether detectors get the stream, which they know by `key` or else by its type. After a recorder's
        death, `stored` is the stream's number in the file, and `fed_until_s` the last time that the detectors got.
        """
        if stored is None:
            stored = writer.xdf.add_stream(self._header_to_store(feeds=feeds))
        else:
            self._continue_as_stored(writer.xdf.headers[stored])
        self._writer = writer
        self._number_in_file = stored
        self._sample_count = writer.xdf.count(stored)
        self._silent_s = 0.0
        key = key or self.info.type
        if feeds and (self.info.rate_hz > 0 or key not in DRIVE_TYPES):
            self._feed = _DetectorFeed(key, self.info, self._live_times(), writer, stored, now_s, fed_until_s)
        chunks = []
        for item in self._before_begin:
            chunks += self.take(item, now_s)
        self._before_begin = []
        return chunks

    def _header_to_store(self, *, feeds: bool) -> Header:
        fed_hz = self.info.rate_hz if feeds else None
        timing = Timing(self._options.own, self._delay_s, fed_hz, undeclared=not self.declared.rate_hz)
        header = replace(self._header, info=replace(self.info, rate_hz=self.declared.rate_hz), timing=timing)
        # The sender's description is dropped where it is of other columns than the stored ones.
        if self.converter.vehicle:
            return replace(header, description="", lane_centre=self.converter.vehicle.centre)
        if self._options.gyro_only:
            return replace(header, description="", lane_centre=None)
        return header

    def _continue_as_stored(self, header: Header) -> None:
        """Keep to the lane centre and the rate that the first recorder found."""
        if self.converter.vehicle:
            self.converter.vehicle = replace(self.converter.vehicle, centre=header.lane_centre)
        if header.timing and header.timing.rate_hz is not None:
            self.info = replace(self.info, rate_hz=header.timing.rate_hz)

    def _live_times(self) -> LiveTimes:
        keeps_stamps = self._estimate.keeps_stamps or not self.info.rate_hz
        estimate = replace(self._estimate, rate_hz=self.info.rate_hz, keeps_stamps=keeps_stamps)
        return LiveTimes(estimate, self._sample_count)

    def take(self, item: Samples | Offset, now_s: float) -> list[FeedChunk]:
        """Take what the source reported, and return the samples that are ready for the detectors."""
        if not self.begun:
            self._before_begin.append(item)
            return []
        if isinstance(item, Offset):
            self.clock.add_offset(item.sender_s, item.offset_s)
            return []
        if self._is_silent:
            self.incidents.append(Incident("stream_resumed", f"{self.info.name} is sending again."))
        self._silent_s = 0.0
        admitted = self.converter.admit(item)
        self._pass_on_warnings()
        chunks = []
        for samples in admitted:
            chunks += self._record(samples, now_s)
        return chunks

    def _pass_on_warnings(self) -> None:
        while self.converter.warnings:
            self.incidents.append(Incident("stream_warning", self.converter.warnings.pop(0)))

    def _record(self, samples: Samples, now_s: float) -> list[FeedChunk]:
        """Write samples and feed them on. They are cut where their stamps jump, since the clock may change there."""
        values = self.converter.apply(samples.values)
        stamps_s = in_seconds(samples.stamps)
        jumps = (abs(stamps_s[1:] - stamps_s[:-1]) > JUMP_S).nonzero()[0] + 1
        chunks = []
        for start, stop in pairwise([0, *jumps.tolist(), len(stamps_s)]):
            rows = slice(start, stop)
            chunk = self._write(samples.stamps[rows], values[rows], samples.arrival_s)
            self._recent.append((now_s, chunk))
            if self._feed:
                lost = self._loss_detector.lost_before(stamps_s[rows], self._counter_in(samples.values[rows]))
                chunks += self._feed.push(chunk, lost)
                self._report_breaks(self._feed.take_breaks())
        while self._recent[0][0] < now_s - _HEALTH_WINDOW_S:
            self._recent.popleft()
        return chunks

    def _write(self, stamps: Floats, values: NDArray[Any], arrival_s: float) -> Chunk:
        """Write samples with their raw stamps and clock offsets, and return them on the recorder's clock."""
        assert self._writer is not None
        corrected = self.clock.correct(stamps, arrival_s)
        if corrected.change:
            kind = "clock_break" if corrected.is_mid_stream else "stream_warning"
            self.incidents.append(Incident(kind, f"{self.info.name}: {corrected.change}."))
        for sender_s, offset_s in corrected.offsets:
            self._writer.xdf.add_offset(self._number_in_file, sender_s, offset_s)
        self._writer.xdf.add_samples(self._number_in_file, stamps, values)
        self._sample_count += len(stamps)
        return Chunk(corrected.times - self._delay_s, values)

    def _report_breaks(self, breaks: list[Break]) -> None:
        for found in breaks:
            if found.kind == "gap":
                self._gap_count += 1
                text = f"{self.info.name}: {found.size_s:.3f} s are missing."
            else:
                text = f"{self.info.name}: {found.size_s:.3f} s of stamps repeat or step back."
            self.incidents.append(Incident(found.kind, text))

    def tick(self, passed_s: float) -> list[FeedChunk]:
        """Let time pass. Once a signal has been silent for a while, the detectors are told not to wait for it."""
        was_silent = self._is_silent
        self._silent_s += passed_s
        if self._is_silent and not was_silent:
            self.incidents.append(Incident("stream_silent", f"{self.info.name} has stopped sending. Check the device."))
        wait_s = self._longest_silence_s
        if self._feed and not self.info.rate_hz:
            wait_s = SILENCE_S  # a stream without a rate may well be silent, but is waited for no longer than others
        if self._silent_s <= wait_s:
            return []
        chunks = self.settle()
        if self._feed:
            chunks.append(self._feed.report_silence(self._silent_s, wait_s))
        return chunks

    def settle(self) -> list[FeedChunk]:
        """Write and return all samples that are held back, for when no more are to be expected."""
        chunks = []
        for samples in self.converter.release():
            chunks += self._record(samples, samples.arrival_s)
        if self._feed:
            chunks += self._feed.settle()
            self._report_breaks(self._feed.take_breaks())
        return chunks

    def health(self) -> Health:
        recent = Chunk(np.empty(0), np.empty((0, 0)))
        if self._recent:
            recent = Chunk.join([chunk for _, chunk in self._recent])
        true_hz = self._feed.true_rate_hz if self._feed else None
        if true_hz is None:
            pace = estimate_rate(self.info, recent.times, np.zeros(len(recent), np.int64)).pace
            true_hz = pace.rate_hz if pace else None
        channels = [] if self._is_silent else channel_health(self.info, recent)
        return Health.of(self.info, true_hz, self._sample_count, self._gap_count, self._silent_s, channels)

    @property
    def _is_silent(self) -> bool:
        return self._silent_s > self._longest_silence_s

    @property
    def _longest_silence_s(self) -> float:
        """How long the stream may send nothing before the operator is told. It is infinite for a stream of events."""
        if self.info.type == MARKERS or self.info.format == "string":
            return np.inf
        if self._options.own and not self._feed:
            return np.inf
        rate_hz = self.info.rate_hz or self._observed_rate_hz
        return SILENCE_S + 1 / rate_hz if rate_hz else np.inf

    @property
    def _observed_rate_hz(self) -> float:
        """The rate of a stream that declares none but was seen to send all the time, and otherwise 0."""
        pace = self._estimate.pace
        if pace and pace.rate_hz >= SAMPLED_HZ:
            return pace.rate_hz
        return 0.0


class _DetectorFeed:
    """Gives a stream's samples the times that the detectors get, and stores those times for replay."""

    def __init__(
        self,
        key: str,
        info: StreamInfo,
        times: LiveTimes,
        writer: SessionWriter,
        number_in_file: int,
        begun_s: float,
        fed_until_s: float,
    ) -> None:
        self._key = key
        self._channel_count = len(info.channels)
        self._times = times
        self._writer = writer
        self._number_in_file = number_in_file
        self._begun_s = begun_s
        self._last_fed_s = fed_until_s
        self._silent_until_s = -np.inf
        self._unplaced: list[Chunk] = []

    @property
    def true_rate_hz(self) -> float | None:
        return self._times.true_rate_hz

    def take_breaks(self) -> list[Break]:
        """Return the gaps and clock breaks that were found since the last call."""
        breaks = self._times.breaks
        self._times.breaks = []
        return breaks

    def push(self, chunk: Chunk, lost: Counts) -> list[FeedChunk]:
        self._unplaced.append(chunk)
        return self._release(self._times.push(chunk.times, lost))

    def settle(self) -> list[FeedChunk]:
        if not self._unplaced:
            return []
        return self._release(self._times.push(np.empty(0), np.empty(0, np.int64), settle=True))

    def report_silence(self, silent_s: float, wait_s: float) -> FeedChunk:
        """Return an empty chunk, which promises the detectors that no sample older than `wait_s` will come."""
        since_s = self._last_fed_s
        if since_s == -np.inf and self._key not in DRIVE_TYPES:  # a session goes on even if such a stream never sends
            since_s = self._begun_s
        self._silent_until_s = max(self._silent_until_s, since_s + silent_s - wait_s)
        nothing = Chunk(np.empty(0), np.empty((0, self._channel_count)), self._silent_until_s)
        return FeedChunk(self._key, nothing, self._last_fed_s)

    def _release(self, pieces: list[Piece]) -> list[FeedChunk]:
        """Pair the pieces' times with the values that waited for them."""
        if not pieces:
            return []
        after_s = self._last_fed_s
        waiting = Chunk.join(self._unplaced)
        parts = []
        for piece in pieces:
            part = self._admit(piece, waiting.values[: piece.count])
            waiting = waiting[piece.count :]
            if len(part):
                parts.append(part)
        self._unplaced = [waiting] if len(waiting) else []
        return [FeedChunk(self._key, Chunk.join(parts), after_s)] if parts else []

    def _admit(self, piece: Piece, values: NDArray[Any]) -> Chunk:
        """Leave out the samples that come after the detectors were told not to wait for them. Those are only stored."""
        times = piece.times
        too_late = int(times.searchsorted(max(self._silent_until_s, self._last_fed_s), "right"))
        if too_late < piece.count:
            fed = Piece(piece.first + too_late, piece.count - too_late, piece.line)
            self._writer.add_live_times(self._number_in_file, fed)
            self._last_fed_s = float(times[-1])
        return Chunk(times[too_late:], values[too_late:])
