"""A table's description as the user sees it: as data for `inspect`, and as TOML to correct and reuse."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from acquisition.channels.kinds import ELECTRODES, KINDS, OTHER, telltale
from acquisition.channels.overrides import ALL_EEG, Overrides
from acquisition.errors import InputError
from acquisition.files import require_file
from acquisition.read_options import READ_OPTIONS
from acquisition.readers.description import FILE_NAME, VERSION, described
from acquisition.readers.formats import is_table
from acquisition.readers.joining import own_options
from acquisition.readers.naming import sensor_files
from acquisition.readers.options import COLUMN_KINDS, SKIP, Column, ReadOptions
from acquisition.readers.samples.guess_from_headings import guess_from_headings
from acquisition.readers.samples.guessing import describe_and_read
from acquisition.readers.samples.layouts import open_samples
from acquisition.readers.samples.table_description import (
    STATED,
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    DescribedColumn,
    TableDescription,
)
from acquisition.readers.tables.table import ONE_COLUMN
from acquisition.streams import BEATS, GYRO, VEHICLE, StreamInfo

_COPIED_OPTIONS = ("eeg", "time_unit", "decimal", "encoding", "epoch", "stages")
_LABEL_OPTIONS = tuple(name for name in READ_OPTIONS if name.startswith("label"))


def description_as_json(description: TableDescription) -> dict[str, Any]:
    """The keys are those of a description in TOML. `evidence` says why for each guess."""

    def heading(column: int | None) -> str | None:
        return None if column is None else description.columns[column].heading

    return {
        "layout": description.layout or None,
        "separator": description.separator.replace(ONE_COLUMN, "") or None,
        "first_line": description.first_line,
        "time": heading(description.time),
        "time_unit": description.time_unit or None,
        "wall_clock": heading(description.wall_clock),
        "rate": description.rate_hz,
        "rows": {description.columns[column].heading: text for column, text in description.rows.items()},
        "missing": list(description.missing),
        "evidence": dict(description.evidence),
        "columns": [_column_as_json(column) for column in description.columns],
    }


def _column_as_json(column: DescribedColumn) -> dict[str, Any]:
    return {
        "heading": column.heading,
        "name": column.name,
        "kind": column.kind,
        "unit": column.unit,
        "scale": column.scale or None,
        "evidence": column.evidence,
    }


def draft_description(path: Path, given: ReadOptions) -> str:
    """The TOML for a table and those that are joined to it. It holds the options given, and may not read yet."""
    if not path.is_dir():
        require_file(path)
    options, _ = described(path, given)
    sections = [_section(path, options, None)] if is_table(path) else []
    for stream_type, file in _joined_files(path, options).items():
        require_file(file)
        if is_table(file) and not file.samefile(path):
            own, _ = own_options(file, stream_type, given)
            own = replace(own, rename=given.rename, unit=given.unit, scale=given.scale)
            sections.append(_section(file, own, stream_type))
    if not sections:
        raise InputError(f"--describe needs a table of samples, and {path.name} is none. Name one such file.")
    head = (
        f"# Correct this, then give it with --description, or keep it beside the files as {FILE_NAME}.\n"
        f"# A column may have a name, a kind, a unit and a scale. The kinds:\n# {', '.join(COLUMN_KINDS)}\n"
        "# The comment after each guess is its evidence.\n"
    )
    return "\n".join([f"{head}version = {VERSION}\n", *sections])


def _joined_files(path: Path, options: ReadOptions) -> dict[str, Path]:
    files = sensor_files(path) if path.is_file() else {}
    for stream_type, file in ((GYRO, options.gyro), (VEHICLE, options.vehicle)):
        if file:
            files[stream_type] = file
    return files


def _section(path: Path, options: ReadOptions, joined: str | None) -> str:
    description = _with_channel_options(_best_guess(path, options, joined), options)
    lines = [
        "[[files]]",
        _line("match", path.name, f"a pattern such as *{path.suffix} fits others too"),
        *_table_lines(description, options),
        *_option_lines(options),
        *([] if joined else _companion_lines(path, options)),
        "",
        "[files.columns]",
        *_column_lines(description),
    ]
    return "\n".join(lines) + "\n"


def _best_guess(path: Path, options: ReadOptions, joined: str | None) -> TableDescription:
    """A start is most useful where the guess fails, and is then made from the headings alone."""
    table, layout = open_samples(path, options)
    try:
        return describe_and_read(table, layout, options, joined)[0]
    except InputError:
        description = guess_from_headings(table, layout, replace(options, eeg=()), None)
    description = description.with_kind(description.of_kind(UNKNOWN_NUMBERS), OTHER, "nothing says what it is")
    description = description.with_kind(description.of_kind(UNKNOWN_WORDS), SKIP, "it does not begin with numbers")
    return replace(description, rate_hz=options.rate_hz or table.rate_hz, joined=joined)


def _with_channel_options(description: TableDescription, options: ReadOptions) -> TableDescription:
    """Put in what --rename, --kind, --unit and --scale say of the channels, which is applied after reading."""
    kinds = {key: kind for key, kind in options.overrides_of_kind.items() if key[:1].isdigit() or ":" in key}
    said = replace(options, kinds={key: kind for key, kind in kinds.items() if kind in KINDS}).overrides
    columns = list(description.columns)
    for stream_type, numbers in description.streams().items():
        info = StreamInfo(stream_type, stream_type, 0, tuple(columns[number].name for number in numbers))
        main = stream_type == description.main_type and not description.joined
        for place, change in enumerate(_said_of_channels(said, info, main=main)):
            columns[numbers[place]] = _changed(columns[numbers[place]], change, said if main else Overrides())
    return replace(description, columns=tuple(columns))


def _said_of_channels(said: Overrides, info: StreamInfo, *, main: bool) -> list[Column]:
    kinds = said.by_column(said.kinds, info, main=main)
    units = said.by_column(said.units, info, main=main)
    scales = said.by_column(said.scales, info, main=main)
    return [
        Column(name, kinds.get(place, ""), units.get(place, ""), scales.get(place, 0.0))
        for place, name in enumerate(said.labels(info, main=main))
    ]


def _changed(column: DescribedColumn, change: Column, of_all_eeg: Overrides) -> DescribedColumn:
    kind = change.kind or _kind_after_renaming(column, change.name)
    if kind in ELECTRODES:
        change = _with_units_of_all_eeg(change, of_all_eeg)
    return replace(
        column,
        name=change.name,
        kind=kind,
        unit=change.unit or column.unit,
        scale=change.scale or column.scale,
        evidence=column.evidence if kind == column.kind else STATED,
    )


def _kind_after_renaming(column: DescribedColumn, name: str) -> str:
    """To relabel a channel is to say what it is."""
    if name == column.name or column.is_stated:
        return column.kind
    return telltale(name) or column.kind


def _with_units_of_all_eeg(change: Column, said: Overrides) -> Column:
    unit = change.unit or said.units.get(ALL_EEG, "")
    return replace(change, unit=unit, scale=change.scale or said.scales.get(ALL_EEG, 0.0))


def _table_lines(description: TableDescription, options: ReadOptions) -> list[str]:
    keys = _column_keys(description)
    wall_clock = None if description.wall_clock is None else keys[description.wall_clock]
    # A rate that the file declares is only held against its times, while a given one must agree with them.
    rate_hz = description.rate_hz if description.time is None else options.rate_hz
    values = {
        "layout": options.layout or description.layout,
        "separator": description.separator.replace(ONE_COLUMN, ""),
        "skip_lines": options.skip_lines,
        "wall_clock": wall_clock,
        "rate": rate_hz,
        "rows": {keys[column]: text for column, text in description.rows.items()},
        "missing": options.missing,
    }
    lines = [_line(key, value, description.evidence.get(key, "")) for key, value in values.items() if value]
    if description.time is None and not rate_hz and description.main_type != BEATS:
        lines.append("# rate = 250  # no column of times was found: give the rate, or a column the kind time")
    return lines


def _option_lines(options: ReadOptions) -> list[str]:
    lines = []
    for name in (*_COPIED_OPTIONS, *_LABEL_OPTIONS):
        value = getattr(options, READ_OPTIONS[name].field or name)
        if value and (name != "eeg" or not options.rename):
            lines.append(_line(name, value))
    return lines


def _companion_lines(path: Path, options: ReadOptions) -> list[str]:
    lines = []
    for key in ("events", "gyro", "vehicle"):
        file = getattr(options, key)
        if file:
            is_beside = file.absolute().parent == path.absolute().parent
            lines.append(_line(key, file.name if is_beside else file.absolute().as_posix()))
    return lines


def _column_keys(description: TableDescription) -> list[str]:
    """A column goes by its heading, or by its number where the heading would also mean another."""
    headings = [column.heading for column in description.columns]
    uses = Counter(heading.casefold() for heading in headings)
    keys = []
    for number, heading in enumerate(headings, 1):
        keys.append(heading if uses[heading.casefold()] == 1 else str(number))
    return keys


def _column_lines(description: TableDescription) -> list[str]:
    lines = []
    for number, (key, column) in enumerate(zip(_column_keys(description), description.columns, strict=True)):
        name = "" if column.name == column.heading else column.name
        said = {"name": name, "kind": column.kind, "unit": column.unit, "scale": column.scale}
        evidence = column.evidence
        if number == description.time and "time_unit" in description.evidence:
            evidence += f"; the unit: {description.evidence['time_unit']}"
        lines.append(_line(_toml(key), {attribute: value for attribute, value in said.items() if value}, evidence))
    return lines


def _line(key: str, value: object, comment: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    printable = "".join(filter(str.isprintable, comment))
    return f"{line}  # {printable}" if printable else line


def _toml(value: object) -> str:
    if isinstance(value, dict):
        pairs = [
            f"{key if key.isascii() and key.isalpha() else _toml(key)} = {_toml(item)}" for key, item in value.items()
        ]
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
