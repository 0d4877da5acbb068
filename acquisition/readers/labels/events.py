"""Turning the rows of a label table into events: their names, their ratings and their details."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from acquisition.nesting import load_json
from acquisition.readers.labels.columns import (
    DURATION,
    END,
    EXACT_COLUMN,
    FALLBACK_NAMES,
    LIKELY_NAMES,
    RATING,
    RATINGS,
    STAGE,
    SUBJECT,
    SURE_NAMES,
    VALUE,
    find_column,
    has_column,
    is_emotiv,
)
from acquisition.readers.labels.hypnogram import name_stages, stage_column
from acquisition.readers.labels.spans import Spans
from acquisition.readers.naming import is_bids_events
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.headings import SYNTHETIC
from acquisition.readers.tables.numbers import MISSING, PADDED_CODE, to_number
from acquisition.readers.tables.table import Batch, Table
from acquisition.streams import Event, Floats

_GUARDED_FORMULA = re.compile(r"'\s*[=+\-@]")
"""Exports put an apostrophe before text that a spreadsheet would run as a formula."""
_LONGEST_CODE = 2
"""A label of one or two letters may be a code, in which upper and lower case differ."""
_MOST_LISTED = 10
"""A warning lists no more respelt labels than this, so that it stays readable."""
_UNNAMED = "Event"
"""The name of a label for which neither a cell nor a heading gives one."""

type CellValue = int | float | str | None


@dataclass(frozen=True)
class _Roles:
    """Which column says what about a label. `ratings` has a column for each kind, and `details` a key for each."""

    stage: int | None
    name: int | None
    value: int | None
    ratings: dict[str, int]
    details: dict[int, str]


def to_events(rows: Batch, spans: Spans, options: ReadOptions, warnings: list[str]) -> list[Event]:
    """Make the events of all rows. A row gives one for each of its ratings, and one for its label."""
    table = rows.table
    roles = _assign_roles(table, spans.onset_column, stage_column(rows, options, warnings))
    names = _names(rows, roles, options, warnings)
    durations_s = spans.durations_s
    lacks_durations = not has_column(table, END, DURATION) and not durations_s.any()
    if roles.stage is not None and lacks_durations:
        durations_s = _stage_durations_s(spans.onsets_s, options.epoch_s)
    events = []
    unrated_lines = []
    for row, name in enumerate(names):
        as_written = Event(float(spans.onsets_s[row]), name, float(durations_s[row]), _details(rows, row, roles))
        of_row = _events_of_row(as_written, rows, row, roles)
        events += of_row
        if not of_row:
            unrated_lines.append(rows.lines[row])
    if unrated_lines:
        warnings.append(
            f"{len(unrated_lines)} row(s) of {table.file.path.name} have no rating, the first in line "
            f"{unrated_lines[0]}."
        )
    return events


def _assign_roles(table: Table, onset: int | None, stage: int | None) -> _Roles:
    """Decide what each column holds. `onset` and `stage` are the columns that are known already."""
    ratings = _rating_columns(table)
    taken = {onset, stage, find_column(table, END), find_column(table, DURATION)}
    taken.update(table.find(SYNTHETIC), ratings.values())
    free = [column for column in range(len(table.headings)) if column not in taken]
    name = find_column(table, *SURE_NAMES, *LIKELY_NAMES)
    value = _value_column(table)
    if (stage, name, value) == (None, None, None) and not ratings:
        name, value = _guess_name_and_value(table, free)
    if stage is None and name in free:  # beside a stage, which names the event, the name is one more detail
        free.remove(name)
    return _Roles(stage, name, value, ratings, _detail_keys(table, free, value))


def _value_column(table: Table) -> int | None:
    if is_emotiv(table):
        return find_column(table, VALUE, "marker value")
    return find_column(table, VALUE)


def _rating_columns(table: Table) -> dict[str, int]:
    ratings = {}
    for kind, pattern in RATINGS.items():
        column = find_column(table, pattern)
        if column is None:
            continue
        # An `observer` column may hold names. Under `kss`, a word is a mistake that the user should hear of.
        if column in table.numeric or table.headings[column].key.startswith("kss"):
            ratings[kind] = column
    return ratings


def _guess_name_and_value(table: Table, free: list[int]) -> tuple[int | None, int | None]:
    """Find the column of names or of values, in a table that has none of the usual headings for them."""
    candidates = [column for column in free if column not in table.find(SUBJECT)]
    if len(candidates) == 1 and candidates[0] in table.numeric:
        return None, candidates[0]
    if len(candidates) == 1:
        return candidates[0], None
    if is_bids_events(table.file.path):
        return find_column(table, *FALLBACK_NAMES), None
    return find_column(table, *FALLBACK_NAMES, STAGE), None


def _detail_keys(table: Table, columns: list[int], value: int | None) -> dict[int, str]:
    """Give each column its key in an event's details. That of the `value` column is `value`, whatever its heading."""
    keys = {}
    for column in columns:
        if column == value:
            keys[column] = "value"
        else:
            keys[column] = table.headings[column].key.replace(" ", "_")
    return keys


def _names(rows: Batch, roles: _Roles, options: ReadOptions, warnings: list[str]) -> list[str]:
    """Read each row's name, which is empty where it has none."""
    if roles.stage is not None:
        return name_stages(rows, roles.stage, options)
    if roles.name is None:
        return [""] * len(rows.lines)
    names = [cell_name(cell, rows.table.marks[roles.name]) for cell in rows.columns[roles.name]]
    if has_column(rows.table, EXACT_COLUMN):
        return names
    return in_one_spelling(names, warnings)


def in_one_spelling(names: list[str], warnings: list[str]) -> list[str]:
    """Give labels that differ only in case or a full stop their commonest spelling: `Drowsy.` among `drowsy`."""
    spelling = _commonest_spellings(names)
    changes = [f"{old!r} as {new!r}" for old, new in spelling.items() if old != new]
    if changes:
        listed = ", ".join(changes[:_MOST_LISTED])
        warnings.append(f"Labels that differ only in case or a full stop were read alike: {listed}.")
    return [spelling[name] for name in names]


def _commonest_spellings(names: list[str]) -> dict[str, str]:
    """Map each name to the commonest of its spellings. A tie goes to the one in lower case without a full stop."""
    counts = Counter(names)
    rarest_first = sorted(counts, key=lambda name: (counts[name], name == _spelling_key(name)))
    commonest = {}
    for name in rarest_first:
        commonest[_spelling_key(name)] = name  # a commoner spelling replaces a rarer one
    return {name: commonest[_spelling_key(name)] for name in counts}


def _spelling_key(name: str) -> str:
    """Return what all spellings of a name have in common."""
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return plain if len(plain) > _LONGEST_CODE else name


def _stage_durations_s(onsets_s: Floats, epoch_s: float | None) -> Floats:
    """Let each stage last until the next begins, and the last for one epoch. The onsets may be in any order."""
    order = np.argsort(onsets_s, kind="stable")
    steps_s = np.diff(onsets_s[order])
    if not epoch_s:
        epoch_s = float(steps_s.min()) if len(steps_s) else 0.0
    durations_s = np.empty(len(onsets_s))
    durations_s[order] = np.append(steps_s, epoch_s)
    return durations_s


def _details(rows: Batch, row: int, roles: _Roles) -> dict[str, CellValue]:
    details: dict[str, CellValue] = {}
    for column, key in roles.details.items():
        value = cell_value(rows.columns[column][row], rows.table.marks[column])
        if value is not None:
            details[key] = value
    return details


def _events_of_row(as_written: Event, rows: Batch, row: int, roles: _Roles) -> list[Event]:
    """In a table of ratings, a row with neither a rating nor a name gives no event."""
    if EXACT_COLUMN in as_written.details:
        return [_as_exported(as_written, rows, row)]
    events = []
    for kind, column in roles.ratings.items():
        rating = _rating(rows, row, column)
        if rating is not None:
            events.append(replace(as_written, name=kind, details={**as_written.details, "value": rating}))
    if as_written.name or not roles.ratings:
        events.append(replace(as_written, name=_final_name(as_written, rows, row, roles) or _UNNAMED))
    return events


def _as_exported(as_written: Event, rows: Batch, row: int) -> Event:
    """Take the name and details from the JSON in Wakelane's own column."""
    try:
        record = load_json(as_written.details[EXACT_COLUMN])
        name = str(record.get("name", as_written.name))
        return replace(as_written, name=name, details=dict(record.get("details", {})))
    except ValueError, TypeError, AttributeError:
        column = rows.table.find(re.compile(EXACT_COLUMN))[0]
        raise rows.error(row, column, "is not the JSON that Wakelane wrote") from None


def _rating(rows: Batch, row: int, column: int) -> float | None:
    value = cell_value(rows.columns[column][row], rows.table.marks[column])
    if isinstance(value, str):
        raise rows.error(row, column, "is not a number")
    return value


def _final_name(as_written: Event, rows: Batch, row: int, roles: _Roles) -> str:
    """Name a row without a name by its value, and give the standard name to a rating such as `KSS` with a value."""
    name = as_written.name
    if roles.value is None:
        return name
    if not name and "value" in as_written.details:
        name = _name_from_value(rows.table, roles.value, as_written.details["value"], has_names=roles.name is not None)
    for kind, pattern in RATINGS.items():
        if pattern.fullmatch(name.casefold().replace("_", " ")) and _rating(rows, row, roles.value) is not None:
            return kind
    return name


def _name_from_value(table: Table, column: int, value: CellValue, *, has_names: bool) -> str:
    """A value that is a code names its event. One that is a measurement is named by its heading."""
    if re.search("rating|kss", table.file.path.name.casefold()):
        return RATING
    heading = table.headings[column]
    if has_names or is_bids_events(table.file.path):
        return str(value)
    is_measurement = column in table.numeric and heading.key != "code"
    return heading.label if is_measurement else str(value)


@lru_cache(maxsize=4096)
def cell_value(cell: str, decimal_mark: str) -> CellValue:
    """Read a cell as a number if it is one, as None if it is empty or says so, and otherwise as text."""
    text = cell.strip()
    if MISSING.fullmatch(text):
        return None
    try:
        number = to_number(text, decimal_mark)
    except ValueError:
        return text[1:] if _GUARDED_FORMULA.match(text) else text
    if not np.isfinite(number):
        return None
    return int(number) if number.is_integer() else number


def cell_name(cell: str, decimal_mark: str) -> str:
    """Read a cell as one line of text. `007` stays as it is, since its zeros may tell it from `7`."""
    text = re.sub(r"\s*\n\s*", " ", cell.strip())
    if text.casefold() == "none" or PADDED_CODE.fullmatch(text):
        return text
    value = cell_value(text, decimal_mark)
    return "" if value is None else str(value)
