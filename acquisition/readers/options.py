"""What a user can say about a file that the file does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acquisition.channels.kinds import KINDS
from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError
from acquisition.read_options import to_fields

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "100ns": 1e-7, "ns": 1e-9, "min": 60.0}
LABEL_TIMES = (*SECONDS_PER, "h", "samples", "epochs", "m:ss", "h:mm", "clock")
MARKER = "marker"
LABEL = "label"
SKIP = "skip"
COLUMN_KINDS = (*KINDS, MARKER, LABEL, SKIP)
"""A table's column may also hold instants or states, in numbers or in words, or be left out."""


@dataclass(frozen=True)
class Column:
    """What a description or a known layout says of a column. What is empty or 0 stays as the file has it."""

    name: str = ""
    kind: str = ""
    unit: str = ""
    scale: float = 0.0


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. `acquisition.read_options` declares the flags, and `description` the other keys."""

    events: Path | None = None
    rate_hz: float | None = None
    unit: str | Mapping[str, str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    eeg: tuple[str, ...] = ()
    gyro: Path | None = None
    vehicle: Path | None = None
    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sample_bits: int | None = None
    epoch_s: float | None = None
    stages: tuple[str, ...] = ()
    label_columns: tuple[str, ...] = ()
    label_rows: tuple[str, ...] = ()
    label_times: str | None = None
    label_shift_s: float = 0.0
    subject: str | None = None
    """Whose recording it is, where the user has said so. It picks their rows from a label file of several people."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    scale: float | Mapping[str, float] | None = None
    description: Path | None = None
    gyro_rate_hz: float | None = None
    vehicle_rate_hz: float | None = None
    columns: Mapping[str, Column] = field(default_factory=dict)
    """From a description, by heading or number. The empty key stands for the main signal."""
    rows: Mapping[str, str] = field(default_factory=dict)
    layout: str | None = None
    separator: str | None = None
    skip_lines: int = 0
    wall_clock: str | None = None
    missing: tuple[float, ...] = ()
    among_others: bool = False
    """The options are meant for several recordings, so one that shows a rate of its own keeps it."""

    @classmethod
    def of(cls, **keywords: Any) -> ReadOptions:
        """From options by their public names."""
        return cls(**to_fields(keywords))

    @property
    def overrides(self) -> Overrides:
        return Overrides.of(self.rename, self.kinds, self.unit, self.scale)

    @property
    def overrides_of_kind(self) -> dict[str, str]:
        """`kinds` in lower case. They may include the kinds that only a table's column can have."""
        return {key: kind.strip().casefold() for key, kind in self.kinds.items()}

    def __post_init__(self) -> None:
        _check_positive("--rate", self.rate_hz)
        _check_positive("--gyro-rate", self.gyro_rate_hz)
        _check_positive("--vehicle-rate", self.vehicle_rate_hz)
        _check_positive("--epoch", self.epoch_s)
        if not abs(self.label_shift_s) < 1e10:
            raise InputError(f"--label-shift must be a number of seconds, not {self.label_shift_s:g}.")
        _check_choice("--time-unit", self.time_unit, tuple(SECONDS_PER))
        _check_choice("--label-times", self.label_times, LABEL_TIMES)
        _check_choice("--decimal", self.decimal, (".", ","))
        _check_choice("--sample-bits", self.sample_bits, (16, 32))


def _check_positive(flag: str, number: float | None) -> None:
    if number is not None and not 0 < number <= 1e6:
        raise InputError(f"{flag} must be above 0 and at most a million, not {number:g}.")


def _check_choice(flag: str, value: object, valid: tuple[object, ...]) -> None:
    if value is not None and value not in valid:
        raise InputError(f"{flag} must be {' or '.join(map(repr, valid))}, not {value!r}.")
