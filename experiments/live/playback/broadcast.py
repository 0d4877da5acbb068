"""Publishes a recording over LSL or ZeroMQ as if it were happening now."""

import math
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from acquisition.errors import InputError
from acquisition.live.lsl import LslOutlet
from acquisition.live.network import clock
from acquisition.live.zeromq.sender import ZmqSender
from acquisition.progress import Progress, silent
from acquisition.session import Session, Stream
from acquisition.streams import DECISIONS, GROUND_TRUTH, MARKERS, Chunk, StreamInfo

LISTENER_WAIT_S = 30.0
"""The recording waits this long for a listener, so that its first samples are not lost, and then starts anyway."""
_SEND_EVERY_S = 0.02
_MOST_AT_ONCE_S = 5.0
"""At a high speed, or after a stall, no more than this much of the recording is sent at once."""
_LINGER_S = 1.0
"""A listener needs a moment to open one stream after another, and at the end to fetch the last samples."""


def broadcast(
    session: Session, address: str | None, speed: float, progress: Progress = silent, *, start_s: float = 0.0
) -> None:
    """Send a session over ZeroMQ from an `address`, or over LSL without one, from `start_s` on.

    Stamps keep their spacing, so above speed 1 they run ahead of the clock.
    """
    if start_s and not 0 < start_s < session.duration_s:
        raise InputError(
            f"--start must be from 0 to the recording's end at {session.duration_s:.1f} s, not {start_s:g}."
        )
    streams = _streams_to_send(session)
    infos = [stream.info for stream in streams]
    sender = ZmqSender(address, infos) if address else _LslSender(infos)
    with closing(sender):
        _wait_for_listener(sender, progress)
        for share_sent in _send(streams, sender, speed, start_s):
            progress(f"Streaming {session.path.name}", share_sent)
        time.sleep(_LINGER_S)


def _wait_for_listener(sender: ZmqSender | _LslSender, progress: Progress) -> None:
    deadline_s = clock() + LISTENER_WAIT_S
    while not sender.has_listeners and clock() < deadline_s:
        progress("Waiting for a listener", 0.0)
        time.sleep(_SEND_EVERY_S)
    time.sleep(_LINGER_S)


def _send(streams: Sequence[Stream], sender: ZmqSender | _LslSender, speed: float, start_s: float) -> Iterator[float]:
    """Send the samples as they fall due, and yield the share of the recording that has been sent."""
    cursors = {stream.info.name: _Cursor(stream) for stream in streams}
    first_s = start_s or min(0.0, *(float(stream.times[0]) for stream in streams))
    for cursor in cursors.values():
        cursor.skip_before(first_s)
    end_s = max(float(stream.times[-1]) for stream in streams)
    started_s = clock()
    now_s = first_s
    while now_s <= end_s:
        time.sleep(_SEND_EVERY_S)
        now_s = min(first_s + (clock() - started_s) * speed, now_s + _MOST_AT_ONCE_S)
        for name, cursor in cursors.items():
            for chunk in cursor.until(now_s):
                sender.push(name, Chunk(chunk.times - first_s + started_s, chunk.values))
        yield now_s / max(end_s, 1e-9)


def _streams_to_send(session: Session) -> list[Stream]:
    """Return the measured streams and one of all the markers, each with a name and a source id of its own."""
    streams = [stream for stream in session.streams if _is_measured(stream)]
    if session.events:
        streams.append(_marker_stream(session))
    name_counts = Counter(stream.info.name for stream in streams)
    renamed = []
    for stream in streams:
        name = stream.info.name
        if name_counts[name] > 1:
            name = f"{name} {stream.info.type}"
        source_id = f"wakelane-replay-{uuid.uuid4().hex[:12]}"
        info = replace(stream.info, name=name, source_id=source_id, synthetic=session.synthetic)
        renamed.append(replace(stream, info=info))
    return renamed


def _is_measured(stream: Stream) -> bool:
    is_numeric = len(stream) > 0 and stream.info.format != "string"
    return is_numeric and stream.info.type not in (MARKERS, DECISIONS, GROUND_TRUTH)


def _marker_stream(session: Session) -> Stream:
    info = StreamInfo("Replayed markers", MARKERS, 0, ("marker",), format="string")
    onsets_s = np.array([event.onset_s for event in session.events])
    names = np.array([[event.name] for event in session.events], object)
    return Stream.from_array(info, onsets_s, names)


class _Cursor:
    """Reads through a stream once, a block at a time."""

    def __init__(self, stream: Stream) -> None:
        self._blocks = stream.blocks()
        self._unsent: Chunk | None = next(self._blocks)

    def skip_before(self, time_s: float) -> None:
        for _ in self.until(math.nextafter(time_s, -math.inf)):
            pass

    def until(self, time_s: float) -> Iterator[Chunk]:
        while self._unsent is not None:
            count = int(np.searchsorted(self._unsent.times, time_s, "right"))
            if count == 0:
                return
            yield self._unsent[:count]
            if count < len(self._unsent):
                self._unsent = self._unsent[count:]
            else:
                self._unsent = next(self._blocks, None)


class _LslSender:
    """An outlet for each stream, with the interface of `ZmqSender`."""

    def __init__(self, infos: Sequence[StreamInfo]) -> None:
        self._outlets = {info.name: LslOutlet(info) for info in infos}

    @property
    def has_listeners(self) -> bool:
        return any(outlet.has_listeners for outlet in self._outlets.values())

    def push(self, name: str, chunk: Chunk) -> None:
        self._outlets[name].push(chunk)

    def close(self) -> None:
        self._outlets.clear()
