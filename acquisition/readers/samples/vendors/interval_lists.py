"""A heart strap's log with a row for each packet, in which one cell lists all the packet's intervals."""

import re
from collections.abc import Iterator
from dataclasses import replace

from acquisition.channels.kinds import may_name_intervals
from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table, split_rows
from acquisition.streams import INTERVAL

_LIST = re.compile(r"\s*(\[[\d.,; ]*\]|\d{3,4}(\.\d+)?([ ;|]+\d{3,4}(\.\d+)?)+|\d\.\d+([ ;|]+\d\.\d+)+)\s*")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_MOST_IN_A_PACKET = 20


def read_lists(table: Table) -> Table | None:
    """Give each interval of a packet a column of its own, at the end of the row."""
    named = [column for column, heading in enumerate(table.headings) if may_name_intervals(heading.label)]
    if not named or not any(map(_LIST.fullmatch, table.sample[named[0]])):
        return None
    others = [heading for column, heading in enumerate(table.headings) if column != named[0]]
    intervals = [Heading(f"interval {number + 1}", kind=INTERVAL) for number in range(_MOST_IN_A_PACKET)]

    def lines() -> Iterator[str]:
        for number, line in enumerate(table.file.lines(), 1):
            yield "\n" if number < table.first_line else _spread(line, table, named[0]) + "\n"

    header = "\t".join(heading.label for heading in (*others, *intervals))
    spread = open_rewritten(table.file, lines, ReadOptions(decimal="."), header)
    return replace(spread, headings=(*others, *intervals))


def _spread(line: str, table: Table, listed: int) -> str:
    for _, cells in split_rows([line], table.separator):
        cells += [""] * (len(table.headings) - len(cells))
        numbers = _NUMBER.findall(cells.pop(listed))
        return "\t".join([*cells, *numbers, *[""] * (_MOST_IN_A_PACKET - len(numbers))])
    return ""
