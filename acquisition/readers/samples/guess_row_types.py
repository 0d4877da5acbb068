"""Tables in which rows of several faces, sensors or kinds take turns, and which of them to read."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import some
from acquisition.readers.options import SKIP
from acquisition.readers.samples.rows import Rows, RowTypes
from acquisition.readers.samples.table_description import (
    TableDescription,
)
from acquisition.readers.tables.table import Table

_MOST_ROW_TYPES = 12
_FEWEST_TURNS = 5
_COLUMNS_COUNTED = 16
"""Pupil Core's rows of the 2D and the 3D method are as many, and the 3D ones fill more of the first 16 columns."""


def with_one_kind_of_row(description: TableDescription, table: Table, rows: Rows) -> TableDescription:
    """Where rows of several faces or sensors take turns in the same columns, keep the kind with the most values."""
    main = description.streams().get(description.main_type) or description.channels
    signals = [column for column in main if column not in rows.row_types] or main
    filled = np.isfinite(rows.values(signals[:_COLUMNS_COUNTED]))
    kept = filled[:, 0].copy()
    for column, row_types in rows.row_types.items():
        indices = row_types.indices
        if _take_turns(indices[kept & (indices >= 0)]):
            typed = kept & (indices >= 0)
            commonest = int(np.bincount(indices[typed], weights=filled[typed].sum(axis=1)).argmax())
            kept &= indices == commonest
            description = _keeping(description, table, column, row_types, commonest)
    return description


def _take_turns(indices: NDArray[np.int16]) -> bool:
    """Whether the kind changes all the time, or ten times within twenty rows, as when a passenger leans into view."""
    changes = np.flatnonzero(np.diff(indices))
    if len(changes) < 10:
        return len(changes) >= _FEWEST_TURNS and len(changes) > 0.4 * len(indices)
    densest = (changes[9:] - changes[:-9]).min()
    first = indices[changes[0] : changes[0] + 100]
    # A tracker may give many numbers in all, but has only a few faces at once. A counter has many.
    return len(np.unique(first)) <= _MOST_ROW_TYPES and bool(len(changes) > 0.05 * len(indices) or densest <= 20)


def _keeping(
    description: TableDescription, table: Table, column: int, row_types: RowTypes, kept: int
) -> TableDescription:
    texts = list(row_types.texts)
    label = table.headings[column].label
    others = some(text for text in texts if text != texts[kept])
    description = replace(description, rows={**description.rows, column: texts[kept]})
    description = description.with_kind([column], SKIP, "it tells the kinds of row apart")
    description = description.with_evidence("rows", f"rows take turns by {label}, and none has more than this")
    return description.with_warning(
        f"{table.name} mixes rows of several faces, sensors or kinds. Only those with {label} {texts[kept]} were read, "
        f'and not {others}. --rows "{label}=VALUE" chooses others.'
    )
