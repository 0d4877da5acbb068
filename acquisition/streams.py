"""The plain values that every part of Wakelane shares."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

EEG = "EEG"
GYRO = "Gyro"
VEHICLE = "Vehicle"
FEATURES = "Features"
EOG = "EOG"
ECG = "ECG"
EYELID = "Eyelid"
PPG = "PPG"
"""A pulse wave (photoplethysmogram), in whatever unit the sensor gives."""
BEATS = "Beats"
"""An irregular stream with one sample a heartbeat. Its one channel, `INTERVAL`, is the seconds since the beat before.

A sample's time is that of the beat that ends the interval. Where beats were lost, the step between two times is longer
than the second sample's interval.
"""
INTERVAL = "interval"
"""The label and the kind of the channel of a `BEATS` stream."""
MARKERS = "Markers"
DECISIONS = "Decisions"
GROUND_TRUTH = "GroundTruth"
OTHER_TYPE = "Other"
"""The type of a stream of channels that a reader set aside."""

BLOCK_START, SESSION_END = "block_start", "session_end"
"""The markers between which a session runs."""

CODE_SENT = "code_sent"
"""The marker of a byte that went to a trigger box."""
JOINED = "joined"
"""The key, in a session's metadata, of what was added to it from an amplifier's own files."""

DRIVE_TYPES = (EEG, GYRO, VEHICLE, FEATURES)
"""The signals that a session keeps time by, and will not start without once they are named."""
BODY_TYPES = (EOG, ECG, EYELID)
SIGNAL_TYPES = (*DRIVE_TYPES, *BODY_TYPES)
"""The streams that Wakelane analyses. A plug-in can read others too."""
NEVER_INPUTS = (MARKERS, DECISIONS, GROUND_TRUTH)


@dataclass(frozen=True)
class StreamInfo:
    """What a stream says about itself. `rate_hz` is 0 for an irregular one.

    A source fills `kinds` and `scales` with what it declares, if anything. Once `acquisition.channels` has settled
    them, each kind is one of `KINDS`, and the scales are in the values.
    """

    name: str
    type: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...] = ()
    format: str = "float32"
    source_id: str = ""
    synthetic: bool = False
    kinds: tuple[str, ...] = ()
    scales: tuple[float, ...] = ()

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> StreamInfo:
        restored = dict(fields)
        for key, value in fields.items():
            if isinstance(value, list):
                restored[key] = tuple(value)
        return cls(**restored)


def input_keys(signals: Iterable[str], others: Sequence[StreamInfo]) -> dict[str, int]:
    """The key by which detectors ask for each of the `others`, with its place among them.

    A stream's key is its type. If one of the `signals` or an earlier stream has that key, it is the stream's name.
    """
    keys: dict[str, int] = {}
    taken = {"", *DRIVE_TYPES, *signals}
    for number, info in enumerate(others):
        if info.format == "string" or info.type in NEVER_INPUTS:
            continue
        for key in (info.type, info.name):
            if key not in taken:
                keys[key] = number
                taken.add(key)
                break
    return keys


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of one stream: `times` (n,) in seconds and `values` (n, channels).

    `until_s` promises that no later chunk holds an earlier sample, so that an empty chunk can report silence.
    """

    times: Floats
    values: NDArray[Any]
    until_s: float = -np.inf

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Chunk:
        return Chunk(self.times[rows], self.values[rows])

    def since(self, time_s: float) -> Chunk:
        if not len(self) or self.times[0] >= time_s:
            return self
        first = int(np.searchsorted(self.times, time_s))
        return Chunk(self.times[first:], self.values[first:], self.until_s)

    @classmethod
    def join(cls, chunks: Sequence[Chunk]) -> Chunk:
        filled = [chunk for chunk in chunks if len(chunk)]
        if not filled:
            filled = [chunks[0]]
        until_s = max(chunk.until_s for chunk in chunks)
        if len(filled) == 1:
            return cls(filled[0].times, filled[0].values, until_s)
        return cls(np.concatenate([c.times for c in filled]), np.concatenate([c.values for c in filled]), until_s)


@dataclass(frozen=True)
class Event:
    """Something that happened at `onset_s`. `details` holds JSON values, such as a `code` or a `value`."""

    onset_s: float
    name: str
    duration_s: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)


State = Literal["awake", "drowsy", "unknown"]
STATES: tuple[State, ...] = get_args(State)


@dataclass(frozen=True)
class Decision:
    """A detector's view at the time of its window's last sample. Higher is drowsier; NaN while unknown."""

    time_s: float
    detector: str
    score: float
    state: State
    uncertainty: float = np.nan
