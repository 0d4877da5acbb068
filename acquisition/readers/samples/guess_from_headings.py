"""A first description of a table: what was said of each column, and what its heading and first cells show."""

import re
from dataclasses import replace

from acquisition.channels.eyelids import is_tracking_flag
from acquisition.channels.kinds import (
    COUNTER,
    KINDS,
    OTHER,
    SCALP,
    TRIGGER,
    VEHICLE_KINDS,
    names_scalp,
    telltale,
    vehicle_kind,
)
from acquisition.channels.overrides import ALL_EEG
from acquisition.channels.units import degrees_a_second_per
from acquisition.readers.beats import is_flag_of_beats
from acquisition.readers.errors import NotARecording
from acquisition.readers.options import COLUMN_KINDS, LABEL, MARKER, SKIP, Column, ReadOptions
from acquisition.readers.samples.guess_time import with_time_columns, without_false_video_times
from acquisition.readers.samples.layouts import Layout, amended
from acquisition.readers.samples.table_description import (
    NUMBERED,
    SIGNAL_KINDS,
    STATED,
    STREAM_KINDS,
    TIME_KIND,
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    DescribedColumn,
    TableDescription,
)
from acquisition.readers.tables.headings import SYNTHETIC, Heading
from acquisition.readers.tables.numbers import filled_cells, is_number, is_truth_value
from acquisition.readers.tables.table import Table, counts_up
from acquisition.streams import GYRO, INTERVAL, VEHICLE
from acquisition.text import StandIn

# Headings that only tables have, matched against the whole heading in lower-case words. The first row that fits counts.
_KIND_BY_HEADING = (
    (SKIP, re.compile(rf"{SYNTHETIC.pattern}|event (date|duration)")),
    (LABEL, re.compile(r"labels?( ?\d+)?|((eye|driver|mental|sleep) ?)?(state|stage)|class|condition")),
    (
        MARKER,
        re.compile(
            r"((software|hardware) )?(markers?|triggers?|events?|stim(ulus)?|annotations?|elements|comments?|notes?)"
            r"( ?(\d+|channel|id|code|value|name|text))?"
        ),
    ),
)
_SAYS_EEG = re.compile(r"(eeg|exg)\b.*|(eeg|exg) ?\d+|electrode ?\d*")
_BAND_POWER = re.compile(r"(hsi|headbandon|delta|theta|alpha|beta|gamma)\b")
_AXES = ("x", "y", "z")
_UNITS_OF_ACCELERATION = ("g", "mg", "m/s2", "m/s^2", "m/s²")
_HEADING = "its heading"


def names_signals(table: Table) -> bool:
    """Whether any heading is that of EEG or of another sensor."""
    if not table.has_header:
        return False
    columns = table.numeric if table.sample[0] else range(len(table.headings))
    headings = [table.headings[column] for column in columns]
    return any(_kind_by_heading(h) in SIGNAL_KINDS or NUMBERED.fullmatch(h.key) for h in headings)


def has_only_empty_marks(table: Table) -> bool:
    """Whether the table has columns of markers or labels, and their first cells are all empty."""
    columns = [column for column, heading in enumerate(table.headings) if _kind_by_heading(heading) in (MARKER, LABEL)]
    return bool(columns) and not any(filled_cells(table.sample[column]) for column in columns)


def names_eeg(table: Table) -> bool:
    """Whether several headings are those of EEG. One alone, such as `P1`, may mean something else."""
    return [_kind_by_heading(heading) for heading in table.headings].count(SCALP) > 1


def stated_columns(table: Table, key: str, kind: str) -> list[int]:
    """The columns that a key of `--kind` means. Numbers count channels instead, unless only a column has that kind."""
    return table.select(key, numbered=kind in (TIME_KIND, INTERVAL) or kind not in KINDS)


def guess_from_headings(
    table: Table, layout: Layout | None, options: ReadOptions, joined: str | None
) -> TableDescription:
    """`joined` is the type of stream that the user says the table holds, where it is not the main file."""
    stated = _with_stated_columns(table, options)
    description = TableDescription(
        columns=tuple(_describe_column(table, stated, column) for column in range(len(table.headings))),
        layout=layout.name if layout else "",
        separator=options.separator or ("" if isinstance(table.file, StandIn) else table.separator),
        first_line=table.first_line,
        missing=(*options.missing, *(layout.missing if layout else ())),
        joined=joined,
        only_eeg=bool(options.eeg),
    )
    description = _with_stated_rows(description, table, options)
    description = with_time_columns(description, stated, _may_be_times(stated, description), options)
    if layout and layout.from_video:
        description = without_false_video_times(description, stated, options)
    description = _with_what_first_cells_show(description, stated)
    description = _with_chosen_eeg(description, stated, options)
    return _without_the_cars_own_sensors(description, stated)


def with_joined_signal(description: TableDescription, table: Table) -> TableDescription:
    """Make sure that a joined file has the signal that it was given for. A gyro's axes need no names."""
    joined = description.joined
    if joined is None or description.of_kind(*STREAM_KINDS[joined]):
        return description
    axes = description.of_kind(UNKNOWN_NUMBERS)
    if len(axes) > len(_AXES):
        axes = [column for column in axes if table.headings[column].key in _AXES]
    if joined != GYRO or not axes:
        raise NotARecording(_lacks_signal(description, table, joined))
    if axes != description.channels:
        description = description.with_warning(
            f"{table.listed(axes)} in {table.name} were taken for the gyro; --kind names others."
        )
    return description.with_kind(axes, "gyro", "the file was given as a gyro's")


def _lacks_signal(description: TableDescription, table: Table, joined: str) -> str:
    kind = "deviation (or position, or steering)" if joined == VEHICLE else STREAM_KINDS[joined][0]
    among = table.listed(description.channels)
    return f"{table.name} has no {joined} columns. Name them with --kind COLUMN={kind}, among: {among}."


def _with_stated_columns(table: Table, options: ReadOptions) -> Table:
    """A description's columns must all be there. A key of `--kind` may be meant for another file."""
    stated = table
    for key, column in options.columns.items():
        if key != ALL_EEG:
            stated = amended(stated, dict.fromkeys(table.require(key, "The description's column"), column), STATED)
    for key, kind in options.overrides_of_kind.items():
        if kind in COLUMN_KINDS:
            stated = amended(stated, dict.fromkeys(stated_columns(stated, key, kind), Column(kind=kind)), STATED)
    return stated


def _with_stated_rows(description: TableDescription, table: Table, options: ReadOptions) -> TableDescription:
    if not options.rows:
        return description
    # An option for a whole folder may be meant for its other files.
    keys = [key for key in options.rows if table.select(key) or not options.among_others]
    rows = {table.require(key, "--rows")[0]: options.rows[key] for key in keys}
    return replace(description, rows=rows).with_evidence("rows", STATED)


def _describe_column(table: Table, stated: Table, column: int) -> DescribedColumn:
    heading = stated.headings[column]
    kind, evidence = heading.kind, heading.said_by
    if not kind and table.has_header and not table.numbered_inputs:
        kind, evidence = _kind_by_heading(heading), _HEADING
    if heading.kind == TRIGGER and column not in table.numeric:
        kind = MARKER
    own_label = table.headings[column].label
    kind = kind or UNKNOWN_NUMBERS
    return DescribedColumn(own_label, heading.label, kind, heading.unit, heading.scale, evidence, bool(heading.kind))


def _kind_by_heading(heading: Heading) -> str:
    """The kind that was said of the column or that its heading gives, if any."""
    if heading.kind:
        return heading.kind
    for kind, pattern in _KIND_BY_HEADING:
        if pattern.fullmatch(heading.key):
            return kind
    named = vehicle_kind(heading.label) or telltale(heading.label) or _kind_of_axis(heading)
    if named:
        return named
    if names_scalp(heading.label) or _SAYS_EEG.fullmatch(heading.key):
        return SCALP
    return OTHER if _BAND_POWER.match(heading.key) else ""


def _kind_of_axis(heading: Heading) -> str:
    """A column that is only called X, Y or Z is known by its unit."""
    if heading.key not in _AXES:
        return ""
    if degrees_a_second_per(heading.unit):
        return "gyro"
    return "accelerometer" if heading.unit.casefold() in _UNITS_OF_ACCELERATION else ""


def _may_be_times(stated: Table, description: TableDescription) -> list[int]:
    taken = description.of_kind(*SIGNAL_KINDS, MARKER, LABEL, SKIP)
    return [
        column
        for column, heading in enumerate(stated.headings)
        if heading.kind == TIME_KIND or not (heading.kind or column in taken)
    ]


def _with_what_first_cells_show(description: TableDescription, table: Table) -> TableDescription:
    """Set apart the columns that hold no numbers, and those that count."""
    for number, column in enumerate(description.columns):
        if number == description.time or column.kind in (MARKER, LABEL, SKIP):
            continue
        if not _holds_samples(table, number, column):
            kind = SKIP if _needs_no_warning(table, number) else UNKNOWN_WORDS
            description = description.with_kind([number], kind, "it does not begin with numbers")
        elif column.kind == TIME_KIND:
            description = description.with_kind([number], OTHER, "it is not the column of times")
        elif column.kind == UNKNOWN_NUMBERS and counts_up(table.first_values(number)):
            description = description.with_kind([number], COUNTER, "it counts up")
    return description


def _needs_no_warning(table: Table, number: int) -> bool:
    """Dates are left out in silence, and so is a column of a stated kind, unless some of its cells are numbers."""
    if number in table.numeric:
        return True
    return bool(table.headings[number].kind) and not any(map(is_number, table.sample[number]))


def _holds_samples(table: Table, number: int, column: DescribedColumn) -> bool:
    """A named signal counts whatever it begins with, so that a cell that is no number is named by its line."""
    filled = filled_cells(table.sample[number])
    is_stated = bool(table.headings[number].kind)
    if column.kind in SIGNAL_KINDS:
        return not filled or is_stated or bool(re.search(r"\d", "".join(filled)))
    if not filled:
        # A camera may find its first face late, and such a column is known only by its values.
        return table.headings[number].said_by == STATED or bool(re.search(r"(?i)ear|blink|open", column.name))
    is_flag = is_tracking_flag(column.name) or is_flag_of_beats(column.name)
    if is_flag and all(map(is_truth_value, filled)):
        return True
    return number in table.numeric and any(map(is_number, filled))


def _with_chosen_eeg(description: TableDescription, stated: Table, options: ReadOptions) -> TableDescription:
    """With `--eeg`, those columns are the EEG and no others. Without it, numbered columns join any named EEG."""
    if options.eeg:
        description = description.with_kind(description.of_kind(SCALP), OTHER, "--eeg leaves it out")
        for key in options.eeg:
            description = description.with_kind(stated.require(key, "--eeg"), SCALP, STATED)
        return description
    if not stated.has_header or not (description.of_kind(SCALP) or description.joined):
        return description
    numbered = [column for column in stated.find(NUMBERED) if column in description.of_kind(UNKNOWN_NUMBERS)]
    return description.with_kind(numbered, SCALP, "it is a numbered channel beside EEG")


def _without_the_cars_own_sensors(description: TableDescription, stated: Table) -> TableDescription:
    """In a driving log, accelerations and turns are the car's and not the head's, and a status is no trigger."""
    is_log = description.of_kind(*VEHICLE_KINDS) and (description.joined == VEHICLE or not description.of_kind(SCALP))
    if not is_log:
        return description
    for column in description.of_kind("accelerometer", "magnetometer", "gyro", "reference", TRIGGER):
        heading = stated.headings[column]
        if not heading.kind and "gyr" not in heading.key:
            description = description.with_kind([column], OTHER, "it is a part of a driving log")
    return description


def no_signal(description: TableDescription, table: Table) -> NotARecording:
    """The refusal of a table in which nothing is known to be a signal."""
    if description.joined:
        lacks = f"{table.name} has no {description.joined} columns, nor any other of numbers"
        return NotARecording(f"{lacks}. Check that it is the right file.")
    remedy = "It has no column of samples"
    if description.channels:
        among = table.listed(description.channels)
        remedy = f"Name the EEG with --eeg, or other signals as in --kind COLUMN=deviation, among: {among}"
    return NotARecording(f"No column of {table.name} is named as EEG is. {remedy}.")
