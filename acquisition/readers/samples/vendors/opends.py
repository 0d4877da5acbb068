"""OpenDS's driving log: colons between the cells, and the car's place in the world rather than in its lane."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten, with_warning
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile

_VECTOR = re.compile(r"([^:()]*)\(([xyzw](?:, ?[xyzw])+)\)")
_LONGEST_HEADER = 5000
_WIDEST_ROAD_M = 30.0
_LEAST_LENGTH_TO_WIDTH = 5


def open_log(file: TextFile, options: ReadOptions) -> Table:
    table = open_rewritten(file, lambda: _lines(file), options)
    headings = list(table.headings)
    for column in table.find(re.compile(r"(car ?)?steering wheel position")):
        headings[column] = replace(headings[column], kind="steering")
    lateral = _lateral_column(table)
    if lateral is None:
        note = f"{table.name} has no lane position, since the road does not run straight along x or z."
    else:
        headings[lateral] = replace(headings[lateral], unit="m", kind="position")
        note = f"{headings[lateral].label} in {table.name} was taken for the position across a straight road."
    return with_warning(replace(table, headings=tuple(headings)), note)


def _lines(file: TextFile) -> Iterator[str]:
    headings: list[str] = []
    for line in file.lines():
        if headings:
            cells = line.strip().replace("true", "1").replace("false", "0").split(":")
            yield "\t".join(cells[: len(headings)]) + "\n"
        elif line.casefold().startswith("used format"):
            headings = _headings(line)
            yield "\t".join(headings) + "\n"
        else:
            yield "#\n"


def _headings(line: str) -> list[str]:
    """`Position (x,y,z)` stands for three headings."""

    def spelled_out(vector: re.Match[str]) -> str:
        return ":".join(f"{vector[1]} {axis}" for axis in vector[2].split(","))

    listed = _VECTOR.sub(spelled_out, line[:_LONGEST_HEADER]).partition("=")[2]
    return [" ".join(name.split()) for name in listed.split(":")]


def _lateral_column(table: Table) -> int | None:
    """The axis across the road, if the road runs straight along the other."""
    axes = table.find(re.compile(r"(car ?)?position [xz]"))[:2]
    if len(axes) < 2:
        return None
    lowest = np.full(2, np.inf)
    highest = np.full(2, -np.inf)
    for batch in table.whole_batches(1, lambda line, cells: None):  # the reader will name any odd rows
        places = np.column_stack([batch.numbers_or_nan(axis) for axis in axes])
        lowest = np.fmin(lowest, np.fmin.reduce(places))
        highest = np.fmax(highest, np.fmax.reduce(places))
    spans_m = highest - lowest
    if 0 <= spans_m.min() < min(_WIDEST_ROAD_M, spans_m.max() / _LEAST_LENGTH_TO_WIDTH):
        return axes[int(spans_m.argmin())]
    return None
