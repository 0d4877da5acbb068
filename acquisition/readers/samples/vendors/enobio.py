"""Enobio's `.easy`: whole nanovolts, perhaps acceleration, a trigger and Unix milliseconds."""

import re
from dataclasses import replace

import numpy as np

from acquisition.readers.samples.vendors import unix_unit_s, with_headings
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table
from acquisition.text import read_text

_CHANNELS_BY_WIDTH = {10: 8, 13: 8, 22: 20, 25: 20, 34: 32, 37: 32}
_LEAST_NANOVOLTS = 1e4
"""EEG reaches 10 µV. Without an .info file, smaller numbers are another program's."""
_AXES = 3


def read_header(table: Table) -> Table | None:
    """The channels' names and the rate come from the .info file beside it, if there is one."""
    width = len(table.headings)
    if width < 3 or unix_unit_s(table, width - 1) != 1e-3:
        return None
    info_file = table.file.path.with_suffix(".info")
    info = read_text(info_file) if info_file.is_file() else ""
    eeg = _eeg_headings(table, re.findall(r"(?m)^\s*Channel \d+: *(\S+)", info))
    if not 0 < len(eeg) <= width - 2 or (table.first_values(0) % 1).any():
        return None
    rate = re.search(r"EEG sampling rate: *(\d{1,5})", info)
    headings = [*eeg, *_other_headings(len(eeg), width)]
    return replace(with_headings(table, headings), rate_hz=float(rate[1]) if rate else None)


def _eeg_headings(table: Table, names: list[str]) -> list[Heading]:
    if names:
        return [Heading(name, "nV") for name in names]
    if np.abs(table.first_values(0)).max(initial=0) <= _LEAST_NANOVOLTS:
        return []
    count = _CHANNELS_BY_WIDTH.get(len(table.headings), 0)
    return [Heading(f"ch{number + 1}", "nV", "eeg") for number in range(count)]


def _other_headings(first: int, width: int) -> list[Heading]:
    spare = width - 2 - first
    unknown = spare % _AXES
    return [
        *(Heading(f"Other {first + number}", kind="other") for number in range(unknown)),
        *(Heading(f"Accel Channel {number}", kind="accelerometer") for number in range(spare - unknown)),
        Heading("Marker Channel", kind="marker"),
        Heading("Timestamp"),
    ]
