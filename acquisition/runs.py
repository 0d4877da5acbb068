"""Join the runs of a resumed session into one `Session`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.cleaning import without_bad_parts
from acquisition.session import Session, Stream
from acquisition.streams import Event, StreamInfo


def join_runs(runs: Sequence[Session]) -> Session:
    """Put runs end to end on one time axis, leaving out the time that passed between them.

    The result has the path and the metadata of the first run, and the events, warnings and samples of all. Its `runs`
    are the single runs, moved to that time axis. Work run by run wherever a filter or a trial must not span the join.
    No samples are read. This is the session that is measured, so what the user has marked as bad is NaN in it.
    """
    runs = [without_bad_parts(run) for run in runs]
    if len(runs) == 1:
        return runs[0]
    placed = _end_to_end(runs)
    events: list[Event] = []
    warnings: list[str] = []
    for run in placed:
        events += run.events
        warnings += [f"{run.path.name}: {text}" for text in run.warnings]
    metadata = dict(placed[0].metadata)
    if any(run.synthetic for run in placed):
        metadata["synthetic"] = True
    return replace(
        placed[0],
        streams=_joined_streams(placed),
        events=tuple(events),
        metadata=metadata,
        warnings=tuple(warnings),
        joined_runs=tuple(placed),
    )


def end_of(session: Session) -> float:
    """When a run or a joined session ends: at its last sample, or at its last event if that is later."""
    last_run = session.runs[-1]
    if not last_run.events:
        return max(0.0, last_run.duration_s)
    return max(0.0, last_run.duration_s, last_run.events[-1].onset_s)


def _end_to_end(runs: Sequence[Session]) -> list[Session]:
    placed = [runs[0]]
    end_s = end_of(runs[0])
    for run in runs[1:]:
        placed.append(_shifted(run, end_s - _start_of(run)))
        end_s = max(end_s, end_of(placed[-1]))
    return placed


def _start_of(run: Session) -> float:
    """A run's zero is its first EEG sample, but its other streams and its events may begin earlier."""
    starts_s = [float(stream.times[0]) for stream in run.streams if len(stream)]
    if run.events:
        starts_s.append(run.events[0].onset_s)
    return min(starts_s, default=0.0)


def _shifted(run: Session, by_s: float) -> Session:
    """The run with later times. A time plus `origin_s` is still that moment on the recorder's clock."""
    return replace(
        run,
        streams=tuple(replace(stream, times=stream.times + by_s) for stream in run.streams),
        events=tuple(replace(event, onset_s=event.onset_s + by_s) for event in run.events),
        origin_s=run.origin_s - by_s,
    )


def _joined_streams(runs: Sequence[Session]) -> tuple[Stream, ...]:
    """A stream goes on from run to run if it is described alike. One whose channels or rate changed stays apart."""
    pieces: dict[tuple[StreamInfo, int], list[Stream]] = {}
    for run in runs:
        descriptions = [replace(stream.info, source_id="") for stream in run.streams]
        for number, (description, stream) in enumerate(zip(descriptions, run.streams, strict=True)):
            twins_before = descriptions[:number].count(description)  # two devices of one make, in one run
            pieces.setdefault((description, twins_before), []).append(stream)
    return tuple(_concatenated(streams) for streams in pieces.values())


def _concatenated(pieces: Sequence[Stream]) -> Stream:
    """One stream that reads from each piece in turn."""
    first_rows = np.cumsum([0] + [len(piece) for piece in pieces]).tolist()

    def read(start: int, stop: int) -> NDArray[Any]:
        blocks = []
        for piece, first_row in zip(pieces, first_rows, strict=False):
            piece_start = max(start - first_row, 0)
            piece_stop = min(stop - first_row, len(piece))
            if piece_start < piece_stop:
                blocks.append(piece.read(piece_start, piece_stop))
        return np.concatenate(blocks) if blocks else pieces[0].read(0, 0)

    # A camera or an ECG may outlast its run's EEG by a moment. Times must not go back at the join.
    times = np.maximum.accumulate(np.concatenate([piece.times for piece in pieces]))
    return Stream(pieces[0].info, times, read, pieces[0].declared_rate_hz)
