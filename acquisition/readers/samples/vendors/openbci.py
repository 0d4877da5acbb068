"""Tables without a header from BrainFlow's `write_file` and from the OpenBCI GUI before version 5."""

import re
from dataclasses import dataclass, replace

import numpy as np

from acquisition.readers.samples.vendors import unix_unit_s, with_headings, with_warning
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table


@dataclass(frozen=True)
class Board:
    """Where a board's channels lie among the columns, counted from 0. `rate_hz` is None where it can vary."""

    name: str
    eeg: range
    unix_time: int
    counter: int = 0
    acceleration: range = range(0)
    gyro: range = range(0)
    rate_hz: float | None = None

    def headings(self, width: int) -> list[Heading]:
        """A column after the time is the marker, and any that is not listed is `Other`."""
        headings = [Heading(f"Other {column}", kind="other") for column in range(width)]
        headings[self.counter] = Heading("Sample Index", kind="counter")
        for number, column in enumerate(self.eeg):
            headings[column] = Heading(f"EXG Channel {number}", "uV", "eeg")
        for number, column in enumerate(self.acceleration):
            headings[column] = Heading(f"Accel Channel {number}", kind="accelerometer")
        for number, column in enumerate(self.gyro):
            headings[column] = Heading(f"Gyro Channel {number}", kind="gyro")
        headings[self.unix_time :] = [Heading("Timestamp"), Heading("Marker Channel", kind="marker")]
        return headings[:width]


# They are told apart by the column of their time. Places that several unlike boards share are not here.
BOARDS = (
    Board("Muse 2016 or Enophone", eeg=range(1, 5), unix_time=5),
    Board("Muse 2, Muse S, BrainBit or Explore", eeg=range(1, 5), unix_time=6),
    Board("Ganglion", eeg=range(1, 5), acceleration=range(5, 8), unix_time=13, rate_hz=200),
    Board(
        "Unicorn", eeg=range(8), acceleration=range(8, 11), gyro=range(11, 14), counter=15, unix_time=17, rate_hz=250
    ),
    Board("Cyton", eeg=range(1, 9), acceleration=range(9, 12), unix_time=22, rate_hz=250),
    Board("Cyton with Daisy", eeg=range(1, 17), acceleration=range(17, 20), unix_time=30),
    Board("FreeEEG32", eeg=range(1, 33), unix_time=33),
)
_GUI_CHANNEL_COUNTS = (16, 8, 4)
_AXES = 3


def read_brainflow_header(table: Table) -> Table | None:
    """Each row ends with Unix seconds and a marker, which early versions lack."""
    width = len(table.headings)
    for board in BOARDS:
        if board.unix_time not in (width - 2, width - 1) or unix_unit_s(table, board.unix_time) != 1:
            continue
        if _is_counter(table, board.counter):
            rate_hz = float(board.rate_hz) if board.rate_hz else None
            return replace(with_headings(table, board.headings(width)), rate_hz=rate_hz)
    return None


def read_gui_header(table: Table) -> Table:
    """Each row has an index, the EEG, three of acceleration, and then up to two times."""
    if table.has_header:
        return table
    width = len(table.headings)
    times = [column for column in range(width) if ":" in table.sample[column][0] or unix_unit_s(table, column)]
    signals = min(times, default=width) - 1
    channels = _gui_channel_count(table, signals)
    if not 0 < channels <= signals:
        return with_warning(table, f"{table.name} has {width} columns, which fits no OpenBCI board.")
    acceleration = range(1 + channels, 1 + min(channels + _AXES, signals))
    board = Board("OpenBCI", eeg=range(1, 1 + channels), acceleration=acceleration, unix_time=width)
    headings = board.headings(width)
    for column in times:
        headings[column] = Heading("Timestamp")
    return with_headings(table, headings)


def _gui_channel_count(table: Table, signals: int) -> int:
    declared = re.search(r"number of channels\W{1,9}(\d{1,3})", table.preamble, re.IGNORECASE)
    if declared:
        return int(declared[1])
    for count in _GUI_CHANNEL_COUNTS:
        if count <= signals <= count + _AXES:
            return count
    return 0


def _is_counter(table: Table, column: int) -> bool:
    """Whole numbers that go down only where they wrap."""
    values = table.first_values(column)
    return len(values) >= 2 and not (values % 1).any() and bool((np.diff(values) >= 0).mean() >= 0.9)
