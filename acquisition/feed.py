"""A stored session as the chunks that detectors take, a few megabytes at a time."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from acquisition.cleaning import without_bad_parts
from acquisition.session import Session, Stream
from acquisition.streams import DRIVE_TYPES, Chunk, Floats, StreamInfo, input_keys

_BLOCK_VALUES = 2_000_000
"""About this many values of all streams together are read at a time, which bounds the memory."""
_SHORTEST_BLOCK_S = 1.0


class _Described(Protocol):
    @property
    def info(self) -> StreamInfo: ...


def by_input_key[S: _Described](signals: Mapping[str, S], streams: Sequence[S]) -> dict[str, S]:
    """Return the streams that a detector can read, under the keys that it knows them by, live or stored.

    The `signals` come first, beginning with those that a session keeps time by, and then the other `streams`.
    """
    inputs = dict(sorted(signals.items(), key=lambda pair: pair[0] not in DRIVE_TYPES))
    others = [stream for stream in streams if stream not in signals.values()]
    for key, index in input_keys(signals, [stream.info for stream in others]).items():
        inputs[key] = others[index]
    return inputs


def detector_inputs(session: Session) -> dict[str, Stream]:
    """Return every stream of a session that a detector can read. An empty stream never takes another's key.

    What the user has marked as bad is NaN in them.
    """
    session = without_bad_parts(session)
    empty_last = sorted(session.streams, key=lambda stream: not len(stream))
    return by_input_key(session.signals, empty_last)


class FedChunk(NamedTuple):
    """The next `chunk` of the input `key`, and the share of the session that is done with it, from 0 to 1."""

    key: str
    chunk: Chunk
    share_done: float


@dataclass
class _Cursor:
    """Reads one stream in order. `times` ascend, and `position` is the first sample that was not read yet."""

    stream: Stream
    times: Floats
    position: int
    only_fed_live: bool

    @property
    def next_s(self) -> float:
        return float(self.times[self.position]) if self.position < len(self.times) else np.inf

    def read_until(self, stop_s: float) -> Chunk:
        start = self.position
        stop = int(np.searchsorted(self.times, stop_s))
        self.position = stop
        chunk = Chunk(self.times[start:stop], self.stream.read(start, stop))
        if self.only_fed_live and self.stream.live_times is not None:
            return chunk[np.isfinite(self.stream.live_times[start:stop])]
        return chunk


class Feed:
    """Feeds the inputs that are named in `types`, or else all of a session's signals.

    A live recording is fed with the times that its detectors were given, so that they decide as they did. The chunks'
    times less `origin_s` are the session's times. `live` is for a recording in progress, whose first samples may be
    in the file before their times are.
    """

    def __init__(self, session: Session, types: Collection[str] | None = None, *, live: bool = False) -> None:
        inputs = detector_inputs(session)
        wanted = session.signals if types is None else types
        self._streams = {key: stream for key, stream in inputs.items() if key in wanted}
        self._is_in_progress = live
        self._was_live = live or any(stream.live_times is not None for stream in inputs.values())
        self.origin_s = session.origin_s if self._was_live else 0.0

    def chunks(
        self, *, until_s: float = -np.inf, after_s: Mapping[str, float] | None = None, longest_s: float = 600.0
    ) -> Iterator[FedChunk]:
        """Yield the streams' chunks in turn, each of `longest_s` at most, and then silence up to `until_s`.

        `after_s` is for a file that is still growing. It gives the last time that was had already of each stream,
        and with it the end of a stream is not taken for silence.
        """
        is_growing = after_s is not None
        cursors = self._open_cursors(after_s or {})
        if not cursors:
            return
        empty_keys = []
        if not is_growing:
            empty_keys = [key for key, stream in self._streams.items() if not len(stream)]
        yield from self._blocks(cursors, empty_keys, self._block_s(longest_s), is_growing=is_growing)
        for key in [*cursors, *empty_keys]:
            yield FedChunk(key, _silence(until_s + self.origin_s), 1.0)

    def _blocks(
        self, cursors: dict[str, _Cursor], empty_keys: list[str], block_s: float, *, is_growing: bool
    ) -> Iterator[FedChunk]:
        start_s, end_s = _span_s(cursors.values())
        while True:
            next_s = min(cursor.next_s for cursor in cursors.values())
            if next_s == np.inf:
                return
            stop_s = max(next_s, start_s) + block_s
            share_done = min(1.0, (stop_s - start_s) / max(end_s - start_s, 1e-9))
            for key, cursor in cursors.items():
                chunk = cursor.read_until(stop_s)
                complete_until_s = min(stop_s, cursor.times[-1] if is_growing else end_s)
                yield FedChunk(key, Chunk(chunk.times, chunk.values, complete_until_s), share_done)
            for key in empty_keys:
                yield FedChunk(key, _silence(min(stop_s, end_s)), share_done)

    def _open_cursors(self, after_s: Mapping[str, float]) -> dict[str, _Cursor]:
        """Return a cursor for each stream that has samples to feed."""
        cursors = {}
        for key, stream in self._streams.items():
            times = self._times_to_feed(key, stream)
            if len(times):
                position = int(np.searchsorted(times, after_s.get(key, -np.inf), "right"))
                cursors[key] = _Cursor(stream, times, position, self._was_live)
        return cursors

    def _block_s(self, longest_s: float) -> float:
        values_a_second = sum(stream.info.rate_hz * len(stream.info.channels) for stream in self._streams.values())
        return min(max(_SHORTEST_BLOCK_S, _BLOCK_VALUES / max(1.0, values_a_second)), longest_s)

    def _times_to_feed(self, key: str, stream: Stream) -> Floats:
        """Return ascending times. A sample that was never fed live has the time of the last one that was."""
        if not self._was_live:
            return stream.times
        if stream.live_times is None:
            was_only_recorded = key not in DRIVE_TYPES and not self._is_in_progress
            return stream.times + self.origin_s if was_only_recorded else np.empty(0)
        if np.isnan(stream.live_times).all():
            return np.empty(0)
        return np.maximum.accumulate(np.nan_to_num(stream.live_times, nan=-np.inf))


def _span_s(cursors: Collection[_Cursor]) -> tuple[float, float]:
    """Return the first finite time of any stream, and the last."""
    start_s = min(float(cursor.times[np.isfinite(cursor.times).argmax()]) for cursor in cursors)
    end_s = max(float(cursor.times[-1]) for cursor in cursors)
    return start_s, end_s


def _silence(until_s: float) -> Chunk:
    return Chunk(np.empty(0), np.empty((0, 0)), until_s)
