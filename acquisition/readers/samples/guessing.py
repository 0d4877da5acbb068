"""The whole guess at a table of samples, in its steps. Only what the headings leave open is judged by the values."""

import re
from dataclasses import replace

from acquisition.channels.kinds import COUNTER, OTHER, TRIGGER
from acquisition.channels.names import words
from acquisition.channels.overrides import ALL_EEG
from acquisition.errors import InputError
from acquisition.readers.options import SKIP, ReadOptions
from acquisition.readers.samples.guess_eyelids import with_eyelids
from acquisition.readers.samples.guess_from_headings import guess_from_headings, no_signal, with_joined_signal
from acquisition.readers.samples.guess_intervals import with_intervals, with_times_of_beats
from acquisition.readers.samples.guess_row_types import with_one_kind_of_row
from acquisition.readers.samples.guess_time import (
    with_timing,
)
from acquisition.readers.samples.guess_unnamed import unnamed_signals, with_unnamed_signals
from acquisition.readers.samples.layouts import Layout
from acquisition.readers.samples.rows import Rows, read_rows
from acquisition.readers.samples.table_description import (
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    TableDescription,
)
from acquisition.readers.tables.table import Table
from acquisition.streams import BEATS, INTERVAL, OTHER_TYPE

# Matched against a whole heading in lower-case words.
_ROW_TYPE = re.compile(
    r"(face|person|people|track|target|eye|vehicle|car|object|actor|sensor|device|camera|stream)"
    r"( ?(id|idx|index|no|nr|num|number|name|type))?|id|((record|data|packet|row|message|msg) ?)?type|method|source"
)


def describe_and_read(
    table: Table, layout: Layout | None, options: ReadOptions, joined: str | None
) -> tuple[TableDescription, Rows]:
    """Guess whatever the options and the layout leave open. The rows have to be read for that, and are returned too."""
    description = guess_from_headings(table, layout, options, joined)
    rows = _first_reading(description, table)
    if rows.row_types:
        chosen = with_one_kind_of_row(description, table, rows)
        if chosen.rows != description.rows:
            rows = read_rows(table, chosen)
        description = chosen
    if description.of_kind(UNKNOWN_NUMBERS, OTHER, "eyelid", "ppg", INTERVAL) or description.main_type == OTHER_TYPE:
        description = _by_the_values(description, table, rows, options)
    else:
        description = with_timing(with_joined_signal(description, table), table, rows, options)
    description = _with_the_rest_as_other(description, table, rows, options)
    return _with_unit_of_signal(description, table, options), rows


def _by_the_values(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> TableDescription:
    description = with_eyelids(description, rows)
    description = with_intervals(description, table, rows, options)
    description = with_joined_signal(description, table)
    if description.main_type == BEATS:
        return with_times_of_beats(description, table, rows, options)
    return with_unnamed_signals(description, table, rows, options)


def _first_reading(description: TableDescription, table: Table) -> Rows:
    """A table that cannot be read is a damaged recording only if something in it could be a signal."""
    if not description.channels:
        raise no_signal(description, table)
    try:
        return read_rows(table, description, _row_type_columns(description))
    except InputError as error:
        if description.main_type != OTHER_TYPE or description.layout or unnamed_signals(description, table)[1]:
            raise
        raise no_signal(description, table) from error


def _row_type_columns(description: TableDescription) -> list[int]:
    columns = description.of_kind(UNKNOWN_NUMBERS, UNKNOWN_WORDS, OTHER, COUNTER, SKIP)
    free = [column for column in columns if column not in description.rows]
    return [column for column in free if _ROW_TYPE.fullmatch(words(description.columns[column].name))]


def _with_the_rest_as_other(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    description = description.with_kind(unknown, OTHER, "nothing says what it is")
    set_aside = [column for column in unknown if column in description.streams().get(OTHER_TYPE, [])]
    if set_aside and not options.eeg and description.main_type != BEATS:
        description = description.with_warning(
            f"Not taken for EEG: {table.listed(set_aside, 12)}. --eeg names the columns that are, "
            "and --kind COLUMN=label makes events of one."
        )
    if rows.worded:
        description = description.with_warning(
            f"Left out of {table.name}, for not beginning with numbers: {table.listed(rows.worded, 12)}. "
            "--kind COLUMN=marker or COLUMN=label makes events of one, and COLUMN=skip says that it is not needed."
        )
    return description.with_kind(description.of_kind(UNKNOWN_WORDS), SKIP, "it does not begin with numbers")


def _with_unit_of_signal(description: TableDescription, table: Table, options: ReadOptions) -> TableDescription:
    """A description's `unit` and `scale` hold for the main signal, unless it gives a column its own."""
    signal = options.columns.get(ALL_EEG)
    if signal is None:
        return description
    with_own_unit = set()
    for key, said in options.columns.items():
        if key != ALL_EEG and said.unit:
            with_own_unit.update(table.select(key))
    unmeasured = description.of_kind(OTHER, COUNTER, TRIGGER, "steering")
    columns = list(description.columns)
    for number in set(description.streams()[description.main_type]).difference(unmeasured):
        unit = columns[number].unit if number in with_own_unit else signal.unit or columns[number].unit
        columns[number] = replace(columns[number], unit=unit, scale=columns[number].scale or signal.scale)
    return replace(description, columns=tuple(columns))
