"""The layouts that the software of consumer headsets writes, as ordinary tables."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.readers.tables.clock import unix_seconds_per
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.numbers import is_number, to_number
from acquisition.readers.tables.table import Table
from acquisition.streams import Floats

COUNTER = re.compile("sample index")
_COUNTER_PERIOD = 256


def with_known_headings(table: Table) -> Table:
    if is_openbci(table):
        headings = table.headings if table.has_header else _openbci_headings(table)
        return replace(table, has_header=True, headings=tuple(_openbci_unit(heading) for heading in headings))
    if any(heading.key == "raw tp9" for heading in table.headings):  # Mind Monitor
        headings = tuple(Heading(h.label[4:], "uV") if h.key.startswith("raw ") else h for h in table.headings)
        return replace(table, headings=headings)
    return table


def is_openbci(table: Table) -> bool:
    return "openbci raw" in table.preamble.casefold() or (
        not table.has_header and "brainflow" in table.file.path.name.casefold()
    )


def sample_numbers(counter: Floats) -> NDArray[np.int64] | None:
    """Each row's place among the samples that a Cyton sent, which shows losses too short for its stamps to show."""
    if len(counter) < 2 or not np.isfinite(counter).all() or not _COUNTER_PERIOD - 2 <= counter.max() < _COUNTER_PERIOD:
        return None
    steps = np.diff(counter).astype(np.int64) % _COUNTER_PERIOD
    usual = int(np.median(steps))
    if usual not in (1, 2) or (steps != usual).mean() > 0.05:
        return None
    return np.concatenate([[0], np.cumsum(np.maximum(1, steps // usual))])


def _openbci_unit(heading: Heading) -> Heading:
    return replace(heading, unit="uV") if heading.key.startswith(("exg", "eeg")) else heading


def _openbci_headings(table: Table) -> tuple[Heading, ...]:
    """Before version 5 there is no header: an index, the EEG, three of acceleration, then up to two times."""
    first, width = [cells[0] for cells in table.sample], len(table.headings)
    times = [
        i
        for i, cell in enumerate(first)
        if ":" in cell or (is_number(cell) and unix_seconds_per(to_number(cell, table.marks[i])))
    ]
    between = min(times, default=width) - 1
    if declared := re.search(r"number of channels\W+(\d+)", table.preamble, re.IGNORECASE):
        count: int | None = int(declared[1])
    elif "brainflow" in table.file.path.name.casefold():
        count = {15: 4, 24: 8, 32: 16}.get(width)
    else:
        count = next((n for n in (16, 8, 4) if n <= between <= n + 3), None)
    if not count or count > between:
        raise InputError(
            f"{table.file.path.name} has {width} columns, which fits no OpenBCI board. "
            "Add a header row that names them, such as time,Fp1,Fp2."
        )
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
    names += [f"Accel Channel {n}" for n in range(min(3, between - count))]
    names += ["Timestamp" if i in times else f"Other {i}" for i in range(len(names), width)]
    if times and times[-1] == width - 2 and "brainflow" in table.file.path.name.casefold():
        names[-1] = "Marker Channel"
    return tuple(map(Heading, names))
