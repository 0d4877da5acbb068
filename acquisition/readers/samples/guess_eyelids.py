"""Columns that are eyelids by a weak heading and their values, and flags that only seem to be."""

import re

import numpy as np

from acquisition.channels.kinds import OTHER
from acquisition.channels.names import words
from acquisition.readers.samples.rows import Rows
from acquisition.readers.samples.table_description import (
    UNKNOWN_NUMBERS,
    TableDescription,
)
from acquisition.readers.tables.table import Table
from acquisition.streams import Floats

_SIDE = r"(left|right|l|r|avg|average|mean|both|raw|smooth(ed)?|filtered|value|score|eye)"
_MAYBE_EYELID = re.compile(
    rf"({_SIDE} ?){{0,2}}(ear|blink|open|eyes? ?(clos(ed|e|ure)|blink(ing)?|ratio))( ?{_SIDE}){{0,2}}"
)
"""`EAR` is an eye aspect ratio, but `Left ear` may be an electrode, and `blink` may be a flag."""
_FEW_LEVELS = 8


def with_eyelids(description: TableDescription, rows: Rows) -> TableDescription:
    for column in description.named(_MAYBE_EYELID, UNKNOWN_NUMBERS):
        if _could_be_an_eyelid(description.columns[column].name, rows.known_values(column)):
            description = description.with_kind([column], "eyelid", "its heading, and values of that range")
    return _with_flags_set_apart(description, rows)


def may_be_an_eyelid(table: Table, column: int) -> bool:
    """Whether a column's heading and first values are those of an eyelid."""
    label = table.headings[column].label
    return bool(_MAYBE_EYELID.fullmatch(words(label))) and _could_be_an_eyelid(label, table.first_values(column))


def _could_be_an_eyelid(name: str, values: Floats) -> bool:
    """An aspect ratio runs from 0 to under 1, and any other eyelid to 100 at most."""
    values = values[(values > -1) & (values < 1000)]  # the others stand for a lost eye
    if len(np.unique(values)) <= _FEW_LEVELS:
        return False
    highest = 1.0 if "ear" in words(name) else 100.0
    return bool(np.quantile(values, 0.02) >= 0 and np.quantile(values, 0.9) <= highest)


def _with_flags_set_apart(description: TableDescription, rows: Rows) -> TableDescription:
    """Beside an eyelid that moves, a column that is only ever 0 or 1 is a flag, and no second eye."""
    eyelids = description.of_kind("eyelid")
    flags = [column for column in eyelids if _is_flag(rows.known_values(column))]
    if flags == eyelids:
        return description
    guessed = [column for column in description.guessed("eyelid") if column in flags]
    return description.with_kind(guessed, OTHER, "it holds only 0 and 1, beside an eyelid that moves")


def _is_flag(values: Floats) -> bool:
    return len(values) > 0 and bool(np.isin(values, (-1, 0, 1)).all())
