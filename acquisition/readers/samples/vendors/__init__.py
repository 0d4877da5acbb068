"""The layouts that need code as well as their row in `LAYOUTS`: a file for each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.clock import unix_seconds_per
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.layout import open_table
from acquisition.readers.tables.table import Table
from acquisition.text import StandIn, TextFile


def open_rewritten(file: TextFile, lines: Callable[[], Iterator[str]], options: ReadOptions, header: str = "") -> Table:
    """Open the ordinary table that `lines` make of a file. Keep each line in its place, so that errors can name it.

    `header` is for a layout that has no line to spare for one.
    """
    rewritten = StandIn(file.path, file.encoding, file.warnings, lines)
    options = replace(options, separator=None)
    if not header:
        return open_table(file.path, options, rewritten)
    table = open_table(file.path, options, replace(rewritten, source=lambda: chain([header + "\n"], lines())))
    return replace(table, file=rewritten, first_line=max(1, table.first_line - 1))


def with_headings(table: Table, headings: Sequence[Heading]) -> Table:
    return replace(table, has_header=True, headings=tuple(headings))


def with_warning(table: Table, warning: str) -> Table:
    return replace(table, warnings=(*table.warnings, warning))


def unix_unit_s(table: Table, column: int) -> float | None:
    """The seconds in one unit of a column of Unix times; None for any other column."""
    values = table.first_values(column)
    # Nanovolts are as large as Unix times, but vary by more than a thousandth.
    if not len(values) or np.ptp(values) >= 1e-3 * values[0]:
        return None
    return unix_seconds_per(float(values[0]))
