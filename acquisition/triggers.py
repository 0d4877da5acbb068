"""Events from trigger channels and from marker streams, whatever their type or rate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import TRIGGER, columns_of
from acquisition.session import Session, Stream
from acquisition.streams import CODE_SENT, JOINED, MARKERS, Event
from acquisition.timing.rate import SAMPLED_HZ

JOINTS = ("boundary", "New Segment/", "EDGE boundary")
"""The annotations with which formats mark where a recording was paused or cut."""

_NO_MARKER = ("", "0", "-1", "nan")
"""What a marker stream that is sampled all the time sends between its markers."""
_FEWEST_SAMPLED = 10
"""So few markers may well come in one burst, and do not show that their stream is sampled all the time."""

_MOST_CHANGES = 400_000
"""A channel that changes more often is a signal or noise, and its events would fill the memory."""
_FEWEST_SAMPLES_A_CHANGE = 5
"""A channel that changes more often than every fifth sample is a signal or noise too."""
_ALWAYS_ALLOWED_CHANGES = 20
"""This many changes are believed however short the recording is."""
_LARGEST_LEVEL = 1e15
"""Values are clipped to this, so that any float fits a 64-bit integer."""
_CODE_BITS = 0xFFFF
"""BioSemi keeps the amplifier's status in the bits above these."""
_RESTING_SHARE = 0.75
"""A port is at rest for most of a recording, since pulses are short."""
_LOWEST_RESTING_LEVEL = 128
"""A port that rests with lines high has its upper ones high. A smaller code that stays is a condition."""

type _Integers = NDArray[np.int64]


def is_marker_stream(stream: Stream) -> bool:
    return stream.info.type == MARKERS or stream.info.format == "string"


def marker_events(stream: Stream) -> list[Event]:
    """Make an event of each sample of a marker stream.

    A stream that is sampled all the time gives an event only where a channel changes to a code.
    """
    columns = columns_of(stream.info, TRIGGER) or list(range(len(stream.info.channels)))
    values = stream.values[:, columns]
    if stream.info.format != "string":
        values = np.nan_to_num(values)
    if _is_sampled_all_the_time(stream, values):
        return _events_at_changes(stream, columns, values)
    return [_marker(stream, row, cells) for row, cells in enumerate(values.tolist()) if _marker_name(cells).strip()]


def _is_sampled_all_the_time(stream: Stream, values: NDArray[Any]) -> bool:
    """Whether the samples come as fast as a signal's, and most of them repeat the one before."""
    if len(values) <= _FEWEST_SAMPLED or len(values) <= SAMPLED_HZ * (stream.times[-1] - stream.times[0]):
        return False
    changed = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    return bool(changed.mean() < 0.5)


def _events_at_changes(stream: Stream, columns: list[int], values: NDArray[Any]) -> list[Event]:
    events = []
    for place, column in enumerate(columns):
        line = values[:, place]
        channel = {"channel": stream.info.channels[column]} if len(columns) > 1 else {}
        for row in np.flatnonzero(np.append(True, line[1:] != line[:-1])).tolist():
            cells = line[row : row + 1].tolist()
            if _marker_name(cells) not in _NO_MARKER:
                events.append(_marker(stream, row, cells, **channel))
    return events


def _marker(stream: Stream, row: int, cells: list[Any], **more_details: str) -> Event:
    details: dict[str, Any] = {"stream": stream.info.name}
    if len(cells) == 1 and not isinstance(cells[0], str) and float(cells[0]).is_integer():
        details["code"] = int(cells[0])
    return Event(float(stream.times[row]), _marker_name(cells), details=details | more_details)


def _marker_name(cells: list[Any]) -> str:
    return " ".join(f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells)


class _Changes(NamedTuple):
    """The `rows` at which a channel takes a new value, and those `levels`. The first row counts as a change."""

    rows: _Integers
    levels: _Integers


def trigger_events(stream: Stream, warnings: list[str]) -> list[Event]:
    """Make an event wherever a trigger channel changes to anything but its resting value."""
    columns = columns_of(stream.info, TRIGGER)
    if not columns:
        return []
    most_changes = min(_MOST_CHANGES, max(_ALWAYS_ALLOWED_CHANGES, len(stream) // _FEWEST_SAMPLES_A_CHANGE))
    events = []
    for column, changes in zip(columns, _find_changes(stream, columns), strict=True):
        label = stream.info.channels[column]
        if len(changes.rows) > most_changes:
            warnings.append(f"{label} changes too often to be a trigger channel, so it gave no events.")
            continue
        source = {"stream": stream.info.name}
        if len(columns) > 1:
            source["channel"] = label
        events += _code_events(stream, changes, source)
    return events


def _find_changes(stream: Stream, columns: list[int]) -> list[_Changes]:
    """Find the changes of each column in one pass over the samples. A column's list stops after `_MOST_CHANGES`."""
    rows = {column: [np.empty(0, np.int64)] for column in columns}
    levels = {column: [np.empty(0, np.int64)] for column in columns}
    counts = dict.fromkeys(columns, 0)
    block_start = 0
    previous = np.full((1, len(columns)), np.iinfo(np.int64).min)
    for block in stream.blocks():
        finite = np.nan_to_num(block.values[:, columns].astype(float)).clip(-_LARGEST_LEVEL, _LARGEST_LEVEL)
        whole = np.rint(finite).astype(np.int64)
        changed = whole != np.concatenate([previous, whole[:-1]])
        for place, column in enumerate(columns):
            if counts[column] <= _MOST_CHANGES:
                changed_rows = np.flatnonzero(changed[:, place])
                rows[column].append(block_start + changed_rows)
                levels[column].append(whole[changed_rows, place])
                counts[column] += len(changed_rows)
        block_start += len(block)
        previous = whole[-1:]
    return [_Changes(np.concatenate(rows[column]), np.concatenate(levels[column])) for column in columns]


def _code_events(stream: Stream, changes: _Changes, source: dict[str, str]) -> list[Event]:
    codes = _codes(changes.levels, lengths=np.diff(changes.rows, append=len(stream)))
    begins = (np.diff(codes, prepend=codes[:1]) != 0) & (codes != 0)
    onsets_s = stream.times[changes.rows[begins]].tolist()
    return [
        Event(onset_s, str(code), details={"code": code, **source})
        for onset_s, code in zip(onsets_s, codes[begins].tolist(), strict=True)
    ]


def _codes(levels: _Integers, lengths: _Integers) -> _Integers:
    """Turn levels, each held for `lengths` samples, into codes that are 0 at rest."""
    if not len(levels):
        return levels
    has_status_bits = bool(np.abs(levels[lengths.argmax()]) > _CODE_BITS)
    # Brain Products send -1 while nothing changes.
    codes = levels & _CODE_BITS if has_status_bits else np.where(levels == -1, 0, levels)
    rest = _resting_level(codes, lengths, has_status_bits=has_status_bits)
    return np.where(codes >= rest, codes - rest, codes)


def _resting_level(codes: _Integers, lengths: _Integers, *, has_status_bits: bool) -> int:
    """Find the level of a port that rests with some lines high. It is 0 for any other port."""
    distinct, which = np.unique(codes, return_inverse=True)
    shares = np.bincount(which, lengths) / lengths.sum()
    commonest = int(distinct[shares.argmax()])
    if shares.max() < _RESTING_SHARE or (codes == 0).any():
        return 0
    return commonest if has_status_bits or commonest >= _LOWEST_RESTING_LEVEL else 0


def codes_sent(session: Session) -> set[int]:
    """Collect the values that Wakelane put on the amplifier's trigger lines, and has its own markers for."""
    codes = [event.details.get("byte") for event in session.events if event.name == CODE_SENT]
    joined = session.metadata.get(JOINED)
    if isinstance(joined, dict) and isinstance(joined.get("codes"), list):
        codes += joined["codes"]
    return {code for code in codes if isinstance(code, int)}
