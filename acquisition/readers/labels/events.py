"""The events that the rows of a label table stand for."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from acquisition.nesting import load_json
from acquisition.readers.labels.cells import cell_name, cell_value, one_spelling
from acquisition.readers.labels.columns import (
    DURATION,
    END,
    EXACT_COLUMN,
    LAST_NAMES,
    LESSER_NAMES,
    NAMES,
    RATING,
    RATINGS,
    STAGE,
    SUBJECT,
    VALUE,
    first,
    is_emotiv,
)
from acquisition.readers.labels.hypnogram import name_stages, stage_column
from acquisition.readers.naming import is_bids_events
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.headings import SYNTHETIC
from acquisition.readers.tables.table import Batch
from acquisition.streams import Event, Floats


def to_events(
    rows: Batch, onset: int | None, onsets_s: Floats, durations_s: Floats, options: ReadOptions, warnings: list[str]
) -> list[Event]:
    table, columns = rows.table, rows.columns
    stage = stage_column(rows, options, warnings)
    used = {onset, stage, first(table, END), first(table, DURATION), *table.find(SYNTHETIC)}
    ratings = {kind: i for kind, pattern in RATINGS.items() for i in table.find(pattern)[:1] if _rates(rows, i)}
    name, value = first(table, *NAMES, *LESSER_NAMES), first(table, VALUE, *["marker value"] * is_emotiv(table))
    if name is None and stage is None and not ratings and value is None:
        unused = [i for i in range(len(columns)) if i not in used and i not in table.find(SUBJECT)]
        if len(unused) == 1:
            name, value = (None, unused[0]) if unused[0] in table.numeric else (unused[0], None)
        else:
            name = first(table, *LAST_NAMES, *[STAGE] * (not is_bids_events(table.file.path)))
    if stage is not None:
        names = name_stages(rows, stage, options)
        if first(table, END, DURATION) is None and not durations_s.any():
            durations_s = _until_the_next(onsets_s, options.epoch_s)
    else:
        names = ["" if name is None else cell_name(cell, table.marks[name]) for cell in columns[name or 0]]
        names = names if first(table, EXACT_COLUMN) is not None else one_spelling(names, warnings)
        used.add(name)
    keys = {i: "value" if i == value else h.key.replace(" ", "_") for i, h in enumerate(table.headings)}
    keys = {i: key for i, key in keys.items() if i not in used and i not in ratings.values()}
    events, unrated = [], []
    for row, (onset_s, duration_s) in enumerate(zip(onsets_s.tolist(), durations_s.tolist(), strict=True)):
        cells = ((key, cell_value(columns[i][row], table.marks[i])) for i, key in keys.items())
        event = Event(onset_s, names[row], duration_s, {key: found for key, found in cells if found is not None})
        if EXACT_COLUMN in event.details:
            events.append(_exact(event, rows, row, next(i for i, key in keys.items() if key == EXACT_COLUMN)))
            continue
        rated = {kind: _rating(rows, row, i) for kind, i in ratings.items()}
        events += [
            replace(event, name=k, details={**event.details, "value": v}) for k, v in rated.items() if v is not None
        ]
        if event.name or not ratings:
            events.append(_completed(event, rows, row, value, has_names=name is not None))
        elif all(found is None for found in rated.values()):
            unrated.append(rows.lines[row])
    if unrated:
        warnings.append(
            f"{len(unrated)} row(s) of {table.file.path.name} have no rating, the first in line {unrated[0]}."
        )
    return events


def _rates(rows: Batch, column: int) -> bool:
    """An `observer` column may hold names. Under `kss`, a word is a mistake that the user should hear of."""
    return column in rows.table.numeric or rows.table.headings[column].key.startswith("kss")


def _until_the_next(onsets_s: Floats, epoch_s: float | None) -> Floats:
    order = np.argsort(onsets_s, kind="stable")
    steps_s = np.diff(onsets_s[order])
    last_s = epoch_s or (float(steps_s.min()) if len(steps_s) else 0.0)
    return np.append(steps_s, last_s)[np.argsort(order)]


def _rating(rows: Batch, row: int, column: int) -> Any:
    found = cell_value(rows.columns[column][row], rows.table.marks[column])
    if isinstance(found, str):
        raise rows.error(row, column, "is not a number")
    return found


def _exact(event: Event, rows: Batch, row: int, column: int) -> Event:
    try:
        record = load_json(event.details[EXACT_COLUMN])
        return replace(event, name=str(record.get("name", event.name)), details=dict(record.get("details", {})))
    except ValueError, TypeError, AttributeError:
        raise rows.error(row, column, "is not the JSON that Wakelane wrote") from None


def _completed(event: Event, rows: Batch, row: int, value: int | None, *, has_names: bool) -> Event:
    """Give a name to a row without one, and the standard name to a rating."""
    table, name = rows.table, event.name
    if not name and value is not None and "value" in event.details:
        rated = re.search("rating|kss", table.file.path.name.casefold())
        coded = has_names or is_bids_events(table.file.path) or table.headings[value].key == "code"
        coded = coded or value not in table.numeric
        name = RATING if rated else str(event.details["value"]) if coded else table.headings[value].label
    kinds = [kind for kind, pattern in RATINGS.items() if pattern.fullmatch(name.casefold().replace("_", " "))]
    if kinds and value is not None and _rating(rows, row, value) is not None:
        name = kinds[0]
    return event if name and name == event.name else replace(event, name=name or "Event")
