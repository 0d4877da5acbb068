"""Emotiv TestBench and BioSPPy, which list their headings in a line above the table, with spaces between."""

import re
from collections.abc import Iterator

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten, with_headings
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile


def open_testbench(file: TextFile, options: ReadOptions) -> Table:
    """Its title is made a comment, since the commas in it would pass for a header."""

    def lines() -> Iterator[str]:
        for line in file.lines():
            yield f"# {line}" if line.startswith("title:") else line

    return _with_listed(open_rewritten(file, lines, options), r"\blabels: *([^,\n]+)")


def read_biosppy_header(table: Table) -> Table:
    return _with_listed(table, r"Labels:= *([^\n]+)")


def _with_listed(table: Table, pattern: str) -> Table:
    listed = re.search(pattern, table.preamble, re.IGNORECASE)
    if not listed or len(listed[1].split()) != len(table.headings):
        return table
    return with_headings(table, [Heading(name) for name in listed[1].split()])
