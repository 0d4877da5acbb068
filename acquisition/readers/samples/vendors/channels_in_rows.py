"""A few very long rows of numbers, perhaps with labels, each of which is a channel."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten, with_warning
from acquisition.readers.tables.numbers import is_number
from acquisition.readers.tables.table import COMMENT, LARGEST_NUMBER, Table
from acquisition.text import LARGEST_DOCUMENT_BYTES, TextFile

_MOST_CHANNELS = 300
_FEWEST_SAMPLES = 100
_FEWEST_IN_A_LONE_ROW = 10
"""A file's only row, such as a list of beat intervals, is no use as one sample of many channels."""
_CELLS_JUDGED = 2 * _MOST_CHANNELS


def open_turned(file: TextFile, options: ReadOptions) -> Table | None:
    rows = _few_rows(file)
    if not rows:
        return None
    separator = _separator(rows[-1])
    cell = re.compile(r"\S+" if separator == " " else rf"(?:^|(?<={separator}))[^{separator}]*")
    first_cells = _first_numbers(rows, cell)
    if not first_cells:
        return None
    lengths = {len(cell.findall(row)) for row in rows}
    if len(lengths) > 1 or not _smooth_along_rows(first_cells):
        raise InputError(
            f"The rows of {file.path.name} look like channels or trials, being {len(rows)} and very long, but they "
            "are of unequal length or not smooth as a signal is. Save it with one sample a row and a header."
        )
    between = ";" if separator == " " else separator

    def lines() -> Iterator[str]:
        for cells in zip(*map(cell.finditer, rows), strict=True):
            yield between.join(found[0] for found in cells) + "\n"

    note = f"Each of the {len(rows)} long rows of {file.path.name} was taken for a channel."
    if len(rows) == 1:
        note = f"The one row of {file.path.name} was taken for a channel."
    return with_warning(open_rewritten(file, lines, options), note)


def _few_rows(file: TextFile) -> list[str]:
    """All the file's rows, or none if they are too many to be channels."""
    rows: list[str] = []
    size = 0
    for line in file.lines():
        if line.strip() and not COMMENT.match(line):
            rows.append(line.strip())
            size += len(line)
        if len(rows) > _MOST_CHANNELS or size > LARGEST_DOCUMENT_BYTES:
            return []
    return rows


def _separator(row: str) -> str:
    for separator in "\t;,":
        if separator in row:
            return separator
    return " "


def _first_numbers(rows: list[str], cell: re.Pattern[str]) -> list[list[str]]:
    """Each row's first cells after its label, or none unless the rows are long and all those cells are numbers."""
    starts = []
    for row in rows:
        starts.append([found[0].strip() for found in islice(cell.finditer(row), 1, _CELLS_JUDGED + 1)])
    width = min(map(len, starts))
    fewest = _FEWEST_IN_A_LONE_ROW if len(rows) == 1 else max(_FEWEST_SAMPLES, 2 * len(rows))
    if width < fewest:
        return []
    starts = [cells[: width - 1] for cells in starts]  # a row may end with a separator
    return starts if all(all(map(is_number, cells)) for cells in starts) else []


def _smooth_along_rows(rows: list[list[str]]) -> bool:
    """No cap has as many channels as are judged. Short of that, neighbours in a row must be the more alike."""
    if len(rows[0]) >= _CELLS_JUDGED - 1 or len(rows) < 2:
        return True
    try:
        values = np.char.replace(np.array(rows), ",", ".").astype(float).clip(-LARGEST_NUMBER, LARGEST_NUMBER)
    except ValueError:
        return False
    along = np.median(np.abs(np.diff(values, axis=1)))
    across = np.median(np.abs(np.diff(values, axis=0)))
    return bool(along < across)
