"""Polar's HRM file of beat intervals: sections of settings, and under `[HRData]` an interval a line, in ms."""

from collections.abc import Iterator

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile


def open_intervals(file: TextFile, options: ReadOptions) -> Table:
    def lines() -> Iterator[str]:
        section = ""
        for line in file.lines():
            if line.startswith("["):
                section = line.strip().casefold()
            is_interval = section == "[hrdata]" and not line.startswith("[")
            yield line if is_interval else "\n"

    return open_rewritten(file, lines, options, "RR (ms)")
