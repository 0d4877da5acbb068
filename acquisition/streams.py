"""The plain values that every part of Wakelane shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

EEG = "EEG"
GYRO = "Gyro"
VEHICLE = "Vehicle"
FEATURES = "Features"
MARKERS = "Markers"
DECISIONS = "Decisions"
GROUND_TRUTH = "GroundTruth"

SIGNAL_TYPES = (EEG, GYRO, VEHICLE, FEATURES)
"""The only stream types that a detector can be given."""


@dataclass(frozen=True)
class StreamInfo:
    """What a stream says about itself. `rate_hz` is 0 for an irregular one."""

    name: str
    type: str
    rate_hz: float
    channels: tuple[str, ...]
    units: tuple[str, ...] = ()
    format: str = "float32"
    source_id: str = ""
    synthetic: bool = False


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

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Chunk":
        return Chunk(self.times[rows], self.values[rows])


@dataclass(frozen=True)
class Event:
    """Something that happened at `onset_s`. `details` holds JSON values, such as a `code` or a `value`."""

    onset_s: float
    name: str
    duration_s: float = 0.0
    details: Mapping[str, Any] = field(default_factory=dict)
