"""Picking the rows of a label table that belong to one recording, where it holds several people or sessions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from acquisition.errors import InputError, some
from acquisition.readers.labels.columns import (
    EXACT_COLUMN,
    RATINGS,
    SUBJECT,
    VISIT,
    find_column,
    has_column,
    time_columns,
)
from acquisition.readers.naming import bids_entity, is_bids_events, subject_of
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.clock import read_times
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.layout import SAMPLE_LINES
from acquisition.readers.tables.numbers import MISSING
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session

SHEET = "sheet"
"""The key of --label-rows that names a workbook's sheet, and not a column."""
_PERSON_HEADING = re.compile(r"(p|s|vp|sub|subj|subject|participant|driver) ?\d+")
# A message lists no more than this many values: a few as examples, or more for the user to choose among.
_MOST_EXAMPLES = 8
_MOST_CHOICES = 40


def all_rows(table: Table, warnings: list[str]) -> Batch:
    """Read the whole table into one batch."""
    lines: list[int] = []
    columns: list[list[str]] = [[] for _ in table.headings]
    for batch in table.batches(warnings):
        lines += batch.lines
        for column, cells in zip(columns, batch.columns, strict=True):
            column += cells
    return _batch_with_new_sample(table, lines, [tuple(cells) for cells in columns])


def take_rows(rows: Batch, kept: Sequence[int]) -> Batch:
    """Keep the rows with these indices."""
    columns = []
    for cells in rows.columns:
        columns.append(tuple(cells[row] for row in kept))
    return _batch_with_new_sample(rows.table, [rows.lines[row] for row in kept], columns)


def with_cells(rows: Batch, changed: Mapping[int, tuple[str, ...]]) -> Batch:
    """Give some columns other cells."""
    return _batch_with_new_sample(
        rows.table, rows.lines, [changed.get(column, cells) for column, cells in enumerate(rows.columns)]
    )


def _batch_with_new_sample(table: Table, lines: Sequence[int], columns: list[tuple[str, ...]]) -> Batch:
    """Make a batch, and renew its table's sample, which decides whether a column holds numbers, times or dates."""
    table = replace(table, sample=tuple(cells[:SAMPLE_LINES] for cells in columns))
    return Batch(table, tuple(lines), columns)


def row_filters(options: ReadOptions) -> dict[str, str]:
    """Parse --label-rows into the value that is wanted under each heading."""
    filters = {}
    for text in options.label_rows:
        heading, _, value = text.partition("=")
        if not heading.strip() or not value.strip():
            given = ",".join(options.label_rows)
            raise InputError(f"--label-rows {given}: write COLUMN=VALUE, as in subject=P1,day=2.")
        filters[Heading(heading).key] = value.strip()
    return filters


def subject_of_recording(recording: Session, options: ReadOptions) -> str:
    return options.subject or recording.subject or bids_entity(recording.path, "sub") or subject_of(recording.path)


def match_subject(subject: str, names: Sequence[str]) -> str | None:
    """Find the one of `names` that means the subject. `P01`, `p1` and `sub-P1` are one person."""
    matches = [name for name in names if name == subject]
    if not matches:
        matches = _loose_matches(subject, names)
    return matches[0] if len(matches) == 1 else None


def _loose_matches(wanted: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if _bare_name(name) == _bare_name(wanted)]


def _bare_name(name: str) -> str:
    """Drop a leading `subject`, a spreadsheet's `.0`, leading zeros, punctuation and case."""
    name = re.sub(r"^sub(ject)?[-_ ]?|\.0$", "", name.casefold())
    return re.sub(r"(?<!\d)0+(?=\d)|[\W_]", "", name)


def rows_of_recording(rows: Batch, options: ReadOptions, recording: Session | None, warnings: list[str]) -> Batch:
    """Keep the rows that --label-rows asks for, and of several people's those of the recording's subject."""
    table = rows.table
    people_columns = _columns_of_people(table)
    if people_columns:
        return _with_subjects_ratings(rows, people_columns, options, recording)
    rows = _filtered(rows, row_filters(options))
    if is_bids_events(table.file.path) or has_column(table, EXACT_COLUMN):  # these hold one recording by definition
        return rows
    for column in table.find(SUBJECT) + table.find(VISIT):
        if _separates_recordings(rows, column):
            rows = _of_one_recording(rows, column, options, recording, warnings)
    return rows


def require_one_recording(rows: Batch) -> None:
    """Refuse rows of several people or sessions, where a measure would pool them."""
    for column in rows.table.find(SUBJECT) + rows.table.find(VISIT):
        if _separates_recordings(rows, column):
            heading = rows.table.headings[column]
            values = _distinct_values(rows, column)
            raise InputError(
                f"{rows.table.file.path.name} holds the trials of several recordings ({heading.label}: "
                f'{some(values)}). Pick one, as in --label-rows "{heading.key}={values[0]}".'
            )


def _filtered(rows: Batch, filters: dict[str, str]) -> Batch:
    table = rows.table
    for key, value in filters.items():
        column = find_column(table, re.escape(key))
        if column is not None:
            rows = _rows_with_value(rows, column, value)
        elif key != SHEET:
            headings = ", ".join(heading.label for heading in table.headings)
            raise InputError(f"--label-rows: {table.file.path.name} has no column {key}. Choose among {headings}.")
    return rows


def _separates_recordings(rows: Batch, column: int) -> bool:
    if len(_distinct_values(rows, column)) < 2:
        return False
    return column in rows.table.find(SUBJECT) or _times_start_again(rows, column)


def _times_start_again(rows: Batch, column: int) -> bool:
    """Whether the times of the column's different values overlap, as those of separate recordings do.

    The runs of one recording follow one another instead.
    """
    is_id = rows.table.headings[column].key == "id"
    clocks = time_columns(rows.table)
    if not clocks:
        return not is_id
    cells = _filled_down(rows, column)
    times_by_value: dict[str, list[float]] = {}
    for cell, time in zip(cells, read_times(rows, clocks[0]).resolved().tolist(), strict=True):
        times_by_value.setdefault(cell, []).append(time)
    # An `id` is as often an event's code as a person's. It is a person's only if each value's rows stand together.
    if is_id and len(list(groupby(cells))) > len(times_by_value):
        return False
    return _any_overlap(list(times_by_value.values()))


def _any_overlap(groups_of_times: list[list[float]]) -> bool:
    """Whether one group of times begins before another has ended. A single time spans nothing, and does not count."""
    spans = sorted((min(times), max(times)) for times in groups_of_times if len(times) > 1)
    return any(next_start < end for (_, end), (next_start, _) in pairwise(spans))


def _of_one_recording(
    rows: Batch, column: int, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> Batch:
    heading = rows.table.headings[column]
    values = _distinct_values(rows, column)
    examples = ", ".join(values[:_MOST_EXAMPLES])
    if len(values) > _MOST_EXAMPLES:
        examples += ", …"
    several = f"{rows.table.file.path.name} holds the labels of several recordings ({heading.label}: {examples})"
    if recording is None:
        warnings.append(f"{several}; --label-rows picks one.")
        return rows
    subject = match_subject(subject_of_recording(recording, options), values)
    if subject and SUBJECT.fullmatch(heading.key):
        warnings.append(f"{several}. Those of {subject} were taken; --label-rows overrules this.")
        return _rows_with_value(rows, column, subject)
    option = ",".join([*options.label_rows, f"{heading.key}={values[0]}"])
    raise InputError(f'{several}. Say which are {recording.path.name}\'s, as in --label-rows "{option}".')


def _columns_of_people(table: Table) -> list[int]:
    """Find the columns of a table whose ratings stand side by side, under `P1`, `P2` and so on."""
    columns = table.find(_PERSON_HEADING)
    named_for_ratings = re.search("kss|rating|sleepiness", table.file.path.name.casefold())
    if named_for_ratings and len(columns) > 1 and not has_column(table, *RATINGS.values(), SUBJECT):
        return columns
    return []


def _with_subjects_ratings(
    rows: Batch, people_columns: list[int], options: ReadOptions, recording: Session | None
) -> Batch:
    """Make the subject's column the table's ratings, and empty the other people's."""
    table = rows.table
    subject = row_filters(options).get("subject")
    if subject is None:
        if recording is None:
            return rows
        subject = subject_of_recording(recording, options)
    names = [table.headings[column].label for column in people_columns]
    matching_name = match_subject(subject, names)
    if not matching_name:
        raise InputError(
            f"{table.file.path.name} has a column for each of {', '.join(names[:_MOST_CHOICES])}. Say whose to take, "
            f'as in --label-rows "subject={names[0]}".'
        )
    subject_column = people_columns[names.index(matching_name)]
    headings = list(table.headings)
    headings[subject_column] = Heading("kss")
    emptied = {column: ("",) * len(rows.lines) for column in people_columns if column != subject_column}
    return with_cells(replace(rows, table=replace(table, headings=tuple(headings))), emptied)


def _filled_down(rows: Batch, column: int) -> list[str]:
    """Give an empty cell the value above it. People write a subject once, or merge its cells, for many rows."""
    cells = []
    value = ""
    for cell in rows.columns[column]:
        value = cell.strip() or value
        cells.append(value)
    return cells


def _distinct_values(rows: Batch, column: int) -> list[str]:
    spellings = {cell.casefold(): cell for cell in _filled_down(rows, column) if not MISSING.fullmatch(cell)}
    return list(spellings.values())


def _rows_with_value(rows: Batch, column: int, wanted: str) -> Batch:
    values = _distinct_values(rows, column)
    matches = [value for value in values if value.casefold() == wanted.casefold()]
    if not matches:
        matches = _loose_matches(wanted, values)
    if len(matches) != 1:
        raise InputError(
            f"--label-rows: {rows.table.file.path.name} has no {rows.table.headings[column].label} {wanted}. "
            f"Choose among {', '.join(values[:_MOST_CHOICES])}."
        )
    cells = _filled_down(rows, column)
    return take_rows(rows, [row for row, cell in enumerate(cells) if cell.casefold() == matches[0].casefold()])
