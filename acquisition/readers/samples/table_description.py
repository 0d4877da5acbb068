"""How one table of samples is read. It holds what a user can write in recordings.toml, with the evidence for each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from acquisition.channels.eyelids import is_tracking_flag
from acquisition.channels.kinds import ELECTRODES, OTHER, SCALP, VEHICLE_KINDS
from acquisition.channels.names import words
from acquisition.readers.options import LABEL, MARKER, SKIP
from acquisition.streams import BEATS, ECG, EEG, EOG, EYELID, GYRO, INTERVAL, OTHER_TYPE, PPG, VEHICLE

TABLE_DESCRIPTION = "table_description"
"""The key under which the reader leaves a description in the metadata, for `read_described` to take out again."""
TIME_KIND = "time"
UNKNOWN_NUMBERS = "unknown numbers"
UNKNOWN_WORDS = "unknown words"
"""The kinds of a column until its values have been seen. A complete description has neither."""
STATED = "you said so"
"""The evidence for what an option or a description gives."""

NUMBERED = re.compile(r"(ch|chan|channel|e) ?\d+")
"""A heading that any recorder may give any signal. It is EEG beside named EEG, and otherwise judged by its values."""

STREAM_KINDS = {
    EEG: (SCALP,),
    GYRO: ("gyro",),
    "Accelerometer": ("accelerometer",),
    VEHICLE: VEHICLE_KINDS,
    EYELID: ("eyelid",),
    EOG: ("eog",),
    ECG: ("ecg",),
    PPG: ("ppg",),
    BEATS: (INTERVAL,),
}
"""The kinds of column that make each type of stream. The first stream that a table has is its main one."""
SIGNAL_KINDS = frozenset().union(*STREAM_KINDS.values())
_NO_CHANNELS = (TIME_KIND, MARKER, LABEL, SKIP, UNKNOWN_WORDS)


@dataclass(frozen=True)
class DescribedColumn:
    """`heading` is the column's label in the file, and `name` that of its channel. A `scale` of 0 is none.

    `evidence` says why it is of its `kind`, which `is_stated` if the user or a known layout gave it.
    """

    heading: str
    name: str
    kind: str
    unit: str
    scale: float
    evidence: str
    is_stated: bool = False


@dataclass(frozen=True)
class TableDescription:
    """Columns are counted from 0. The unit of the times is that of the column `time`.

    - `wall_clock` is a second column of times, which shows dropouts that the first hides.
    - `rate_hz` is the rate that was given or declared. Without one, the times give it.
    - `rows` keeps only the rows that hold the given text in each of some columns.
    - `missing` are numbers that stand for no value.
    - `joined` is the one type of stream to read, for a file that is joined to another recording.
    - `only_eeg` keeps other electrodes out of the EEG stream, as `--eeg` asks.
    - `evidence` says why, for the keys `time`, `time_unit`, `rate` and `rows`.
    """

    columns: tuple[DescribedColumn, ...]
    layout: str = ""
    separator: str = ""
    first_line: int = 1
    time: int | None = None
    wall_clock: int | None = None
    rate_hz: float | None = None
    rows: Mapping[int, str] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    joined: str | None = None
    only_eeg: bool = False
    evidence: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def time_unit(self) -> str:
        return "" if self.time is None else self.columns[self.time].unit

    @property
    def channels(self) -> list[int]:
        """The columns that hold samples."""
        return [number for number, column in enumerate(self.columns) if column.kind not in _NO_CHANNELS]

    def of_kind(self, *kinds: str) -> list[int]:
        return [number for number, column in enumerate(self.columns) if column.kind in kinds]

    def guessed(self, *kinds: str) -> list[int]:
        """The columns of some kinds, but for those whose kind was given by the user or a layout."""
        return [number for number in self.of_kind(*kinds) if not self.columns[number].is_stated]

    def named(self, pattern: re.Pattern[str], *kinds: str) -> list[int]:
        """The `guessed` columns whose names, in lower-case words, fit the pattern."""
        return [number for number in self.guessed(*kinds) if pattern.fullmatch(words(self.columns[number].name))]

    def with_kind(self, numbers: list[int], kind: str, evidence: str) -> TableDescription:
        columns = list(self.columns)
        for number in numbers:
            columns[number] = replace(columns[number], kind=kind, evidence=evidence)
        return replace(self, columns=tuple(columns))

    def with_unit(self, number: int, unit: str) -> TableDescription:
        columns = list(self.columns)
        columns[number] = replace(columns[number], unit=unit)
        return replace(self, columns=tuple(columns))

    def with_evidence(self, key: str, evidence: str) -> TableDescription:
        return replace(self, evidence={**self.evidence, key: evidence})

    def with_warning(self, *warnings: str) -> TableDescription:
        return replace(self, warnings=(*self.warnings, *warnings))

    def streams(self) -> dict[str, list[int]]:
        """The columns of each type of stream, the main one first. They follow from the kinds alone."""
        if self.joined:
            return {self.joined: self._joined_columns(self.joined)}
        by_type: dict[str, list[int]] = {stream_type: [] for stream_type in (*STREAM_KINDS, OTHER_TYPE)}
        present = {stream_type for stream_type, kinds in STREAM_KINDS.items() if self.of_kind(*kinds)}
        for number in self.channels:
            by_type[self._stream_of(self.columns[number], present)].append(number)
        if VEHICLE in present and EEG not in present:
            by_type = {VEHICLE: by_type[VEHICLE]} | by_type
        return {stream_type: numbers for stream_type, numbers in by_type.items() if numbers}

    @property
    def main_type(self) -> str:
        return next(iter(self.streams()), OTHER_TYPE)

    def _stream_of(self, column: DescribedColumn, present: set[str]) -> str:
        from_the_amplifier = column.kind in ELECTRODES or "aux" in column.name.casefold()
        if EEG in present and from_the_amplifier and not self.only_eeg:
            return EEG
        for stream_type, kinds in STREAM_KINDS.items():
            if column.kind in kinds:
                return stream_type
        if EYELID in present and is_tracking_flag(column.name):
            return EYELID
        return VEHICLE if VEHICLE in present and EEG not in present else OTHER_TYPE

    def _joined_columns(self, stream_type: str) -> list[int]:
        if stream_type == VEHICLE:
            return [number for number in self.channels if self.columns[number].kind != SCALP]
        own = self.of_kind(*STREAM_KINDS[stream_type])
        if stream_type == EYELID:
            own += [number for number in self.of_kind(OTHER) if is_tracking_flag(self.columns[number].name)]
        return sorted(own)
