"""All the streams that a session takes in: finding them, checking them, and routing their samples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from acquisition.channels import gyro_part, rename
from acquisition.errors import InputError
from acquisition.live.lsl import LslSource
from acquisition.live.network import is_zmq, wall_offset_s
from acquisition.live.source import Failed, Offset, Opened, Report, Request, Source, Trouble
from acquisition.live.track import Delivery, Track, Treatment, same_layout
from acquisition.live.zeromq.source import ZmqSource
from acquisition.streams import EEG, FEATURES, GYRO, SIGNAL_TYPES
from acquisition.timing.sender_clock import ForeignClock, SenderClock
from acquisition.xdf.header import Header


class Intake:
    """Sources call `post(source number, report)` from their threads; the owner passes these on to `take`."""

    def __init__(
        self,
        requests: Sequence[Request],
        post: Callable[[int, Report], None],
        *,
        unit: str | None = None,
        names: Mapping[str, str] | None = None,
        patient: bool = False,
    ) -> None:
        self.requests = list(requests)
        self._unit, self._names = unit, names or {}
        self._tracks: dict[int, list[tuple[str, Track]]] = {}
        self._refused: set[tuple[int, str]] = set()
        self._unasked: list[Track] = []
        self._foreign: list[ForeignClock] = []
        self._troubles: list[Trouble] = []
        self._sources: list[Source] = [
            (ZmqSource if is_zmq(request.address) else LslSource)(request, partial(post, number), patient=patient)
            for number, request in enumerate(requests)
        ]
        for source in self._sources:
            source.start()

    @property
    def all_open(self) -> bool:
        return len(self._tracks) == len(self._sources)

    @property
    def tracks(self) -> list[Track]:
        """In the order of the requests, but with those that came along unasked after all the others."""
        tracks = [track for number in sorted(self._tracks) for track in self.tracks_of(number)]
        return sorted(tracks, key=lambda track: track in self._unasked)

    def tracks_of(self, number: int) -> list[Track]:
        return [track for _, track in self._tracks.get(number, [])]

    @property
    def signals(self) -> dict[str, Track]:
        """What detectors get: the first track of each type."""
        usable = [track for track in self.tracks if track.info.format != "string"]
        return {track.info.type: track for track in reversed(usable) if track.info.type in SIGNAL_TYPES}

    def take(self, number: int, report: Report, now_s: float) -> list[Delivery]:
        if isinstance(report, Failed):
            raise report.error
        if isinstance(report, Trouble):
            self._troubles.append(report)
        elif isinstance(report, Opened):
            self.requests[number] = replace(self.requests[number], outlet=report.outlet)
            if number in self._tracks:
                self._reopen(number, report)
            else:
                self._tracks[number] = self._open(self.requests[number], report)
            for _, track in self._tracks[number]:
                track.clock.same_machine = report.same_machine
        else:
            return [
                delivery
                for name, track in self._tracks[number]
                if isinstance(report, Offset) or (report.stream == name and (number, name) not in self._refused)
                for delivery in track.take(report, now_s)
            ]
        return []

    def troubles(self) -> list[Trouble]:
        """What has gone wrong since the last call."""
        found, self._troubles = self._troubles, []
        for track in self.tracks:
            found, track.troubles = found + track.troubles, []
        return found

    def stop(self) -> None:
        for source in self._sources:
            source.stop()
        for source in self._sources:
            source.join()

    def _open(self, request: Request, report: Opened) -> list[tuple[str, Track]]:
        tracks = []
        chosen = _in_role(request, report.headers)
        for header in sorted(report.headers, key=lambda header: header is not chosen):
            name, asked = header.info.name, header is chosen
            treatment = Treatment(request.delay_s if asked else 0.0, request.own)
            if asked and request.role and header.info.type != FEATURES:
                header = replace(header, info=replace(header.info, type=request.role))
                if request.role == EEG:
                    treatment = replace(treatment, unit=self._unit, names=self._names)
            tracks.append(
                (name, Track(header, treatment, SenderClock(self._foreign, wall_offset_s, trusted=request.own)))
            )
            if not asked:
                self._unasked.append(tracks[-1][1])
            separate = any(r.role == GYRO for r in self.requests) or any(h.info.type == GYRO for h in report.headers)
            if header.info.type == EEG and not separate and (part := gyro_part(rename(header.info, treatment.names))):
                inside = Treatment(treatment.delay_s, request.own, columns=part[1])
                tracks.append(
                    (
                        name,
                        Track(Header(part[0]), inside, SenderClock(self._foreign, wall_offset_s, trusted=request.own)),
                    )
                )
        return tracks

    def _reopen(self, number: int, report: Opened) -> None:
        offered = {header.info.name: header.info for header in report.headers}
        for name, track in self._tracks[number]:
            track.clock.reconnected()
            if track.declared.name != name:
                continue
            if name in offered and same_layout(offered[name], track.declared):
                self._refused.discard((number, name))
                self._troubles.append(Trouble("stream_reconnected", f"{name} restarted and is being recorded again."))
            else:
                self._refused.add((number, name))
                text = (
                    f"{name} came back with other channels or another rate, and is not recorded. Restart it as it was."
                )
                self._troubles.append(Trouble("stream_refused", text))


def _in_role(request: Request, headers: Sequence[Header]) -> Header | None:
    """The stream that the user meant as the EEG, the gyro or the vehicle."""
    if request.role is None:
        return headers[0] if len(headers) == 1 else None
    numeric = [header for header in headers if header.info.format != "string"]
    found = [header for header in numeric if header.info.type == request.role] or (
        [header for header in numeric if header.info.type == FEATURES or len(headers) == 1]
    )
    if len(found) == 1:
        return found[0]
    offered = ", ".join(f"{h.info.name} ({h.info.type}, {h.info.format})" for h in headers)
    remedy = f"Choose one with {request.address}#NAME." if len(numeric) > 1 else "Name a stream of numbers."
    raise InputError(f"{request.address} must offer one {request.role} stream, and offers {offered}. {remedy}")
