"""All the streams that a session takes in: finding them, checking them, and routing their samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from acquisition.channels.classify import with_device
from acquisition.channels.kinds import SCALP, columns_of, gyro_part
from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError
from acquisition.feed import by_input_key
from acquisition.live.identity import fingerprint, refusal
from acquisition.live.network import wall_offset_s
from acquisition.live.source import (
    Failed,
    Incident,
    Offset,
    Opened,
    Report,
    Request,
    Samples,
    SenderIdentity,
    StreamSource,
)
from acquisition.live.stream import FeedChunk, LiveStream, StreamOptions
from acquisition.live.transports import source_for
from acquisition.live.udp.replies import Reply
from acquisition.streams import EEG, FEATURES, GYRO, SIGNAL_TYPES, VEHICLE, StreamInfo
from acquisition.timing.sender_clock import ForeignClock, SenderClock
from acquisition.xdf.header import Header


@dataclass(frozen=True)
class _NeededChannel:
    """A stream must have a channel of one of the `kinds`. If it has none, the message calls that `name`."""

    kinds: tuple[str, ...]
    name: str
    example_kind: str

    def require_in(self, info: StreamInfo) -> None:
        if not columns_of(info, *self.kinds):
            raise InputError(
                f"{info.name} has no {self.name} among its channels: {', '.join(info.channels)}. "
                f'Say which is what, as in --kind "{info.channels[0]}={self.example_kind}".'
            )


_NEEDED_BY_ROLE = {
    EEG: _NeededChannel(kinds=(SCALP,), name="scalp EEG", example_kind=SCALP),
    GYRO: _NeededChannel(kinds=("gyro",), name="gyro", example_kind="gyro"),
    VEHICLE: _NeededChannel(kinds=("position", "deviation"), name="lane position", example_kind="deviation"),
}


class StreamRouter:
    """Starts a source for each request, and makes a `LiveStream` of each stream that they open.

    Sources call `post(source number, report)` from their threads. The owner passes these on to `take`.
    """

    def __init__(
        self,
        requests: Sequence[Request],
        post: Callable[[int, Report], None],
        *,
        overrides: Overrides | None = None,
        patient: bool = False,
    ) -> None:
        self.requests = list(requests)
        self._overrides = overrides or Overrides()
        self._streams: dict[int, list[LiveStream]] = {}
        self._refused: set[tuple[int, str]] = set()
        self._unrequested: list[LiveStream] = []
        self._foreign_clocks: list[ForeignClock] = []
        self._incidents: list[Incident] = []
        self._sources: list[StreamSource] = []
        for number, request in enumerate(requests):
            source_class = source_for(request.address)
            self._sources.append(source_class(request, partial(post, number), patient=patient))
        for source in self._sources:
            source.start()

    @property
    def all_open(self) -> bool:
        return len(self._streams) == len(self._sources)

    @property
    def streams(self) -> list[LiveStream]:
        """All streams in the order of the requests. Those that a source offered beside the requested one come last."""
        streams = []
        for number in sorted(self._streams):
            streams += self._streams[number]
        return sorted(streams, key=lambda stream: stream in self._unrequested)

    def streams_of(self, number: int) -> list[LiveStream]:
        return self._streams.get(number, [])

    @property
    def signals(self) -> dict[str, LiveStream]:
        """The first stream of each type that Wakelane analyses."""
        signals = {}
        for stream in reversed(self.streams):
            if stream.info.type in SIGNAL_TYPES and stream.info.format != "string":
                signals[stream.info.type] = stream
        return signals

    @property
    def inputs(self) -> dict[str, LiveStream]:
        """Every stream that a detector can read, under the key that it has in the stored session too."""
        return by_input_key(self.signals, self.streams)

    def take(self, number: int, report: Report, now_s: float) -> list[FeedChunk]:
        """Take a report of the source with this number, and return the samples that are ready for the detectors."""
        if isinstance(report, Failed):
            raise report.error
        if isinstance(report, Incident):
            self._incidents.append(report)
            return []
        if isinstance(report, Opened):
            self._connect(number, report)
            return []
        chunks = []
        for stream in self._recipients(number, report):
            chunks += stream.take(report, now_s)
        return chunks

    def _recipients(self, number: int, report: Offset | Samples) -> list[LiveStream]:
        if isinstance(report, Offset):
            return self.streams_of(number)
        if (number, report.stream) in self._refused:
            return []
        return [stream for stream in self.streams_of(number) if stream.declared.name == report.stream]

    def incidents(self) -> list[Incident]:
        """Return what has gone wrong since the last call."""
        incidents = self._incidents
        self._incidents = []
        for stream in self.streams:
            # What befalls a gyro inside the EEG befalls the EEG, and is told once.
            if stream.info.name == stream.declared.name:
                incidents += stream.incidents
            stream.incidents = []
        return incidents

    def reply(self, reply: Reply) -> None:
        for source in self._sources:
            source.reply(reply)

    def stop(self) -> None:
        for source in self._sources:
            source.stop()
        for source in self._sources:
            source.join()

    def check(self) -> None:
        """Fail unless what the user said of channels fits, and each stream has what its role needs."""
        self._overrides.check(self._declared_by_devices())
        for role, needed in _NEEDED_BY_ROLE.items():
            stream = self.signals.get(role)
            if stream and stream not in self._unrequested:
                needed.require_in(stream.converter.settled)

    def _declared_by_devices(self) -> list[StreamInfo]:
        """Return each stream that is not Wakelane's own once, as it was declared, with the EEG first."""
        declared: list[StreamInfo] = []
        for number, request in enumerate(self.requests):
            if not request.own:
                declared += [stream.declared for stream in self.streams_of(number)]
        declared.sort(key=lambda info: info.type != EEG)
        return list(dict.fromkeys(declared))

    def _connect(self, number: int, report: Opened) -> None:
        """A stream is continued only by one with the fingerprint that it first had."""
        request = self.requests[number]
        offered = {header.info.name: fingerprint(header) for header in report.headers}
        accepted = request.known.fingerprints or tuple(offered.values())
        self.requests[number] = replace(request, known=SenderIdentity(report.outlet, report.twins, accepted))
        fitting = [header for header in report.headers if offered[header.info.name] in accepted]
        if number in self._streams:
            self._reconnect(number, fitting)
        elif set(accepted) <= set(offered.values()):
            self._streams[number] = self._open(request, fitting)
        else:
            self._incidents.append(refusal(request.address))
        for stream in self.streams_of(number):
            stream.clock.reconnected(same_machine=report.same_machine)

    def _reconnect(self, number: int, fitting: Sequence[Header]) -> None:
        fitting_names = {header.info.name for header in fitting}
        for name in dict.fromkeys(stream.declared.name for stream in self._streams[number]):
            if name in fitting_names:
                self._refused.discard((number, name))
                self._incidents.append(Incident("stream_reconnected", f"{name} restarted and is being recorded again."))
            else:
                self._refused.add((number, name))
                self._incidents.append(refusal(name))

    def _open(self, request: Request, headers: Sequence[Header]) -> list[LiveStream]:
        """Make the streams of a source that has connected for the first time, with the requested one first."""
        headers = [replace(header, info=with_device(header.info)) for header in headers]
        requested = _requested_header(request, headers)
        split_gyro = not self._has_gyro_stream(headers)
        overrides = Overrides() if request.own else self._overrides
        streams = []
        if requested is not None:
            options = StreamOptions(request.delay_s, request.own, overrides, main=request.role == EEG)
            streams += self._make_streams(_in_role(requested, request.role), options, split_gyro=split_gyro)
        for header in headers:
            if header is not requested:
                made = self._make_streams(header, StreamOptions(None, request.own, overrides), split_gyro=split_gyro)
                self._unrequested.append(made[0])
                streams += made
        return streams

    def _has_gyro_stream(self, headers: Sequence[Header]) -> bool:
        is_requested = any(request.role == GYRO for request in self.requests)
        return is_requested or any(header.info.type == GYRO for header in headers)

    def _make_streams(self, header: Header, options: StreamOptions, *, split_gyro: bool) -> list[LiveStream]:
        """Make the header's stream. With `split_gyro`, a gyro among an EEG's channels becomes a second stream."""
        stream = self._make_stream(header, options)
        if split_gyro and header.info.type == EEG and gyro_part(stream.info):
            return [stream, self._make_stream(header, replace(options, gyro_only=True))]
        return [stream]

    def _make_stream(self, header: Header, options: StreamOptions) -> LiveStream:
        return LiveStream(header, options, SenderClock(self._foreign_clocks, wall_offset_s, trusted=options.own))


def _requested_header(request: Request, headers: Sequence[Header]) -> Header | None:
    """Choose the stream that the user meant as the EEG, the gyro or the vehicle."""
    if request.role is None:
        return headers[0] if len(headers) == 1 else None
    numeric = [header for header in headers if header.info.format != "string"]
    candidates = _candidates_for(request.role, numeric, is_only_stream=len(headers) == 1)
    if len(candidates) == 1:
        return candidates[0]
    offered = ", ".join(f"{header.info.name} ({header.info.type}, {header.info.format})" for header in headers)
    remedy = f"Choose one with {request.address}#NAME." if len(numeric) > 1 else "Name a stream of numbers."
    raise InputError(f"{request.address} must offer one {request.role} stream, and offers {offered}. {remedy}")


def _candidates_for(role: str, numeric: list[Header], *, is_only_stream: bool) -> list[Header]:
    """A source's only stream may have any type. Among several, those of the role's type come before features."""
    if is_only_stream:
        return numeric
    of_role = [header for header in numeric if header.info.type == role]
    return of_role or [header for header in numeric if header.info.type == FEATURES]


def _in_role(header: Header, role: str | None) -> Header:
    """Give a stream the type that the user requested it as. A headset's features stay features."""
    if not role or header.info.type == FEATURES:
        return header
    return replace(header, info=replace(header.info, type=role))
