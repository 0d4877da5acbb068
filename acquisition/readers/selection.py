"""Parts of a stream, still read from disk on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import carrier_of, part_columns, pick
from acquisition.feed import detector_inputs
from acquisition.session import Session, Stream


def take_columns(stream: Stream, columns: Sequence[int], stream_type: str) -> Stream:
    """Some channels, as a stream that is named after its type."""
    picks = list(columns)
    info = replace(pick(stream.info, picks), name=stream_type, type=stream_type)
    if picks == list(range(len(stream.info.channels))):
        return replace(stream, info=info)
    return replace(stream, info=info, read=lambda start, stop: stream.read(start, stop)[:, picks])


def body_signal(session: Session, stream_type: str) -> Stream | None:
    """The `EOG`, `ECG`, `PPG` or `Eyelid` channels alone, from a stream of their own or from inside another."""
    streams = {key: stream for key, stream in detector_inputs(session).items() if len(stream)}
    carrier = carrier_of({key: stream.info for key, stream in streams.items()}, stream_type)
    if carrier is None:
        return None
    columns = part_columns(streams[carrier].info, stream_type)
    return take_columns(streams[carrier], columns, stream_type) if columns else None


def side_by_side(first: Stream, second: Stream) -> Stream:
    """The channels of two settled streams that have the same times."""
    info = replace(
        first.info,
        channels=first.info.channels + second.info.channels,
        units=first.info.units + second.info.units,
        kinds=first.info.kinds + second.info.kinds,
    )
    return replace(first, info=info, read=lambda *rows: np.hstack([first.read(*rows), second.read(*rows)]))


def take_runs(stream: Stream, runs: Sequence[tuple[int, int]]) -> Stream:
    """The rows from each start up to its stop."""
    if list(runs) == [(0, len(stream))]:
        return stream
    firsts = np.cumsum([0, *(stop - start for start, stop in runs)]).tolist()
    source = stream.read

    def read(start: int, stop: int) -> NDArray[Any]:
        parts = [source(0, 0)]
        for run in range(int(np.searchsorted(firsts, start, "right")) - 1, len(runs)):
            if firsts[run] >= stop:
                break
            shift = runs[run][0] - firsts[run]
            parts.append(source(max(start, firsts[run]) + shift, min(stop, firsts[run + 1]) + shift))
        return np.concatenate(parts)

    times = np.concatenate([np.empty(0), *(stream.times[start:stop] for start, stop in runs)])
    return replace(stream, times=times, read=read)


def true_runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
