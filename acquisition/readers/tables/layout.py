"""Opening a table: working out its separator, its header below any titles, and its decimal mark."""

import csv
import re
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from statistics import mode

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording, check_size
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.headings import ONSET, TIME, TIME_UNITS, Heading, is_unit_cell, parse_heading
from acquisition.readers.tables.numbers import evident_mark, filled_cells, is_number, number_or_nan
from acquisition.readers.tables.table import COMMENT, ONE_COLUMN, SPACES, Row, Table, counts_up, rises, split_rows
from acquisition.text import NotText, TextFile, open_text, without_stray_returns

LARGEST_TABLE_BYTES = 16 * 2**30
SAMPLE_LINES = 400
"""So many lines are read to open a table."""
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
"""In order of preference: a comma or a space may also stand inside a cell."""
_ROWS_JUDGED = 40
_LONGEST_PREAMBLE = 20
"""A header is looked for this many rows below something that looks like data."""
_DATE_OR_TIME = re.compile(r"\s*(\d+:\d\d|\d{1,4}[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d|[A-Za-z]{3,9} \d\d?,? \d{4})")
_MAYBE_ONE_NUMBER = re.compile(r"\s*[-+]?[\d.]+(,\d+([eE][-+]?\d+)?)?\s*")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n?', re.IGNORECASE)
_NO_UNIT = re.compile(r"no[_ ]?units?|none", re.IGNORECASE)


@dataclass(frozen=True)
class _Header:
    """`start` is the index of the first row of data. `names` are empty for a table without a header."""

    start: int
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)


def open_table_text(path: Path, options: ReadOptions) -> TextFile:
    try:
        return without_stray_returns(open_text(path, options.encoding, largest_bytes=LARGEST_TABLE_BYTES))
    except NotText as error:
        raise _not_a_table(path) from error


def open_table(path: Path, options: ReadOptions, file: TextFile | None = None, *, of_samples: bool = False) -> Table:
    """Read a table's first lines. `file` stands in for the path's own text, as a workbook's sheet does.

    A table `of_samples` may have one heading too few. In a table of labels, one cell too many is a comma in a note.
    """
    file = file or open_table_text(path, options)
    lines = list(islice(file.lines(), SAMPLE_LINES))
    separator, rows = _first_rows(path, lines, options)
    numeric = _numeric_columns(rows[len(rows) // 2 :][-_ROWS_JUDGED:])
    header = _find_header(rows, numeric)
    body = rows[header.start :]
    first_line = body[0][0] if body else len(lines) + 1
    above = lines[: first_line - 1]
    if not header.names:
        header = replace(header, names=_commented_header(above, separator, _greatest_width(body)))
    warnings: list[str] = []
    if of_samples:
        header = _with_missing_heading(path, header, body, separator, warnings)
    headings = _headings(header, body)
    columns = by_column(body, len(headings))
    return Table(
        file=file,
        separator=separator,
        preamble="".join(above),
        first_line=first_line,
        has_header=bool(header.names),
        headings=tuple(headings),
        sample=tuple(columns),
        numeric=tuple(column for column in numeric if column < len(headings)),
        marks=_decimal_marks(path, columns, numeric, separator, options.decimal),
        warnings=tuple(warnings),
    )


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a time."""
    return is_number(cell) or bool(_DATE_OR_TIME.match(cell))


def usual_width(rows: list[Row]) -> int:
    return mode(_width(cells) for _, cells in rows) if rows else 0


def by_column(rows: list[Row], count: int) -> list[tuple[str, ...]]:
    """The cells of exactly `count` columns. Those that a row lacks are empty."""
    columns = list(zip_longest(*(cells for _, cells in rows), fillvalue=""))
    empty = ("",) * len(rows)
    return (columns + [empty] * count)[:count]


def _not_a_table(path: Path) -> NotARecording:
    return NotARecording(f"{path.name} is not a table of text. Save it as CSV.")


def _width(cells: list[str]) -> int:
    """The number of cells, without empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _greatest_width(rows: list[Row]) -> int:
    return max((_width(cells) for _, cells in rows), default=0)


# The separator


def _first_rows(path: Path, lines: list[str], options: ReadOptions) -> tuple[str, list[Row]]:
    """The separator, and the rows that it splits the lines into."""
    try:
        separator = options.separator or _find_separator(path, lines, options.decimal)
        rows = [row for row in split_rows(lines, separator) if not row[1][0].casefold().startswith("sep=")]
    except csv.Error as error:
        raise _not_a_table(path) from error
    if not rows:
        raise NotARecording(f"{path.name} has no rows. Export it again.")
    check_size(path, max(len(cells) for _, cells in rows))
    return separator, rows


def _find_separator(path: Path, lines: list[str], decimal: str | None) -> str:
    """The first separator that splits most of the later lines, which lie below any titles."""
    declared = _SEPARATOR_LINE.fullmatch("".join(lines[:1]))
    if declared and declared[1] in "".join(lines[1:]):
        return declared[1]
    filled = [line for line in lines if line.strip() and not COMMENT.match(line)]
    half = len(filled) // 2
    if "".join(filled[:half]).count('"') % 2:  # the middle lies inside a quoted note of two lines
        half -= 1
    for separator in _SEPARATORS:
        if _splits(separator, filled[half:]):
            one_column = separator == "," and _commas_are_decimal(path, filled, filled[half:], decimal)
            return ONE_COLUMN if one_column else separator
    return ONE_COLUMN


def _splits(separator: str, lines: list[str]) -> bool:
    rows = [cells for _, cells in split_rows(lines, separator)]
    split = [cells for cells in rows if len(cells) > 1]
    if 2 * len(split) <= len(rows):
        return False
    if separator != SPACES:
        return True
    # Spaces also stand between words, and between thousands. One line in ten may be a note.
    numbered = [cells for cells in rows if is_value(cells[0])]
    return len(numbered) > 0.9 * len(rows) and not all(map(is_number, lines))


def _commas_are_decimal(path: Path, lines: list[str], late_lines: list[str], decimal: str | None) -> bool:
    """`12,5` may be one number or two. A heading tells which."""
    if not all(map(_MAYBE_ONE_NUMBER.fullmatch, late_lines)):
        return False
    if decimal == ",":
        return True
    worded = [line for line in lines if not _MAYBE_ONE_NUMBER.fullmatch(line)]
    if worded:
        return "," not in worded[-1]
    if not decimal and "." not in "".join(late_lines):
        raise InputError(
            f"{path.name}: {late_lines[0].strip()!r} may be one number or two. Give --decimal , or --decimal ."
        )
    return False


# The header


def _numeric_columns(rows: list[Row]) -> list[int]:
    """The columns in which at least half of the filled cells are values."""
    numeric = []
    for column, cells in enumerate(zip_longest(*(cells for _, cells in rows), fillvalue="")):
        filled = filled_cells(cells)
        if filled and 2 * sum(map(is_value, filled)) >= len(filled):
            numeric.append(column)
    return numeric


def _find_header(rows: list[Row], numeric: list[int]) -> _Header:
    if not numeric:
        return _header_of_words(rows)
    if _numbers_its_columns(rows):
        return _Header(start=1)
    candidates, first_data = _rows_above_data(rows, numeric)
    if not candidates:
        return _Header(_start_without_header(rows, first_data))
    last = candidates[-1]
    above = [rows[index][1] for index in candidates[:-1]]
    if above and _holds_units(rows[last][1], above[-1]):
        return _Header(last + 1, _names_above_units(above), rows[last][1])
    if _is_empty_row_of_units(rows[last + 1 : last + 2]):
        return _Header(last + 2, rows[last][1])
    return _Header(last + 1, rows[last][1])


def _header_of_words(rows: list[Row]) -> _Header:
    """In a table without numbers, the header is the first row that names a time, or else the first of all."""
    for index, (_, cells) in enumerate(rows):
        if _names_time(cells):
            return _Header(index + 1, cells)
    return _Header(1, rows[0][1])


def _rows_above_data(rows: list[Row], numeric: list[int]) -> tuple[list[int], int]:
    """The indices of the rows that could be a header, and that of the first row of data."""
    candidates: list[int] = []
    for index, (_, cells) in enumerate(rows):
        judged = filled_cells(cells[column] for column in numeric if column < len(cells))
        values = sum(map(is_value, judged))
        is_units = bool(candidates) and not values and _mostly_units(cells)
        if is_units or _could_be_header(judged, values, len(numeric)) or _heads_one_column_beside_an_index(cells):
            candidates.append(index)
        elif _begins_data(rows, index, candidates, values, len(numeric)):
            return candidates, index
    return candidates, len(rows)


def _could_be_header(judged: list[str], values: int, numeric_count: int) -> bool:
    """`judged` are a row's filled cells in the columns of numbers, and `values` of them are numbers themselves."""
    if not values and 2 * len(judged) > numeric_count:
        return True
    return len(judged) >= numeric_count - 1 and _names_time(judged)


def _heads_one_column_beside_an_index(cells: list[str]) -> bool:
    """pandas writes `,Cz` above its index and one column."""
    return len(cells) == 2 and not cells[0].strip() and bool(filled_cells(cells)) and not is_value(cells[1])


def _begins_data(rows: list[Row], index: int, candidates: list[int], values: int, numeric_count: int) -> bool:
    mostly_values = 2 * values > numeric_count
    if candidates:
        return mostly_values or (values > 0 and _names_time(rows[candidates[-1]][1]))
    # Details of the export, such as `Rate,250`, can look like data, but a header with a time follows them.
    return mostly_values and not any(_names_time(cells) for _, cells in rows[index + 1 : index + _LONGEST_PREAMBLE])


def _start_without_header(rows: list[Row], first_data: int) -> int:
    if first_data == len(rows):
        return 0
    while first_data and not filled_cells(rows[first_data - 1][1]):  # a sample of NaNs is no title
        first_data -= 1
    return first_data


def _numbers_its_columns(rows: list[Row]) -> bool:
    """pandas heads columns without names 0, 1, 2 and so on, which is no sample."""
    first = [cell.strip() for cell in rows[0][1]]
    if not first[0]:  # above pandas's index
        first = first[1:]
    numbers = [str(number) for number in range(len(first) + 1)]
    if len(rows) <= _LONGEST_PREAMBLE or first not in (numbers[:-1], numbers[1:]):
        return False
    # A short row such as 0,1 may be a sample, unless the samples have fractions.
    return len(first) > 3 or (len(first) > 1 and "." in rows[1][1][-1])


def _mostly_units(cells: list[str]) -> bool:
    filled = filled_cells(cells)
    return 2 * sum(map(is_unit_cell, filled)) > len(filled)


def _holds_units(cells: list[str], above: list[str]) -> bool:
    """Whether most cells are known units, or a unit of time stands under a heading that says time."""
    if _mostly_units(cells):
        return True
    for name, cell in zip(above, cells, strict=False):
        if "time" in name.casefold() and cell.strip("()[] ").casefold() in TIME_UNITS:
            return _width(above) >= _width(cells) > 1
    return False


def _names_above_units(above: list[list[str]]) -> list[str]:
    """A row that only says of each column whether it is calibrated, as Shimmer's does, is passed over."""
    states = {cell.strip().casefold() for cell in filled_cells(above[-1])}
    if len(above) > 1 and states <= {"cal", "uncal", "raw"}:
        return above[-2]
    return above[-1]


def _is_empty_row_of_units(rows: list[Row]) -> bool:
    if not rows:
        return False
    cells = rows[0][1]
    return len(cells) > 1 and all(cell.strip() in ("", "-") for cell in cells)


def _names_time(cells: list[str]) -> bool:
    if any(map(_DATE_OR_TIME.match, cells)):  # as in `Date,2024-01-31`
        return False
    keys = [parse_heading(cell).key for cell in cells]
    return any(TIME.fullmatch(key) or ONSET.fullmatch(key) for key in keys)


def _commented_header(lines: list[str], separator: str, width: int) -> list[str]:
    """NumPy and others write the header as a comment."""
    comments = [line.lstrip("#%/ ") for line in lines if COMMENT.match(line) and "```" not in line]
    rows = list(split_rows(comments[-1:], separator))
    if not rows:
        return []
    cells = rows[0][1]
    is_setting = re.search("[=:]", "".join(cells))
    is_sentence = width == 1 and len(cells[0].split()) > 1
    return [] if _width(cells) != width or is_setting or is_sentence else cells


def _with_missing_heading(path: Path, header: _Header, body: list[Row], separator: str, warnings: list[str]) -> _Header:
    """Where the rows have one cell more than the header, add an empty heading at the start or at the end."""
    names = header.names[: _width(header.names)]
    if not names or usual_width(body) != len(names) + 1 or len(header.names) > len(names):
        return header
    columns = by_column(body, len(names) + 1)
    if _first_heading_is_missing(names, columns):
        which, mended = "first", replace(header, names=["", *names], units=["", *header.units])
    elif separator == "," and "." not in "".join(map("".join, columns)):
        return header  # a decimal comma may have split a number in two, so the rows will be refused
    else:
        which, mended = "last", replace(header, names=[*names, ""])
    warnings.append(
        f"{path.name} has one heading too few, and its {which} column was taken for the one without. "
        "If it is another, add the heading to the file."
    )
    return mended


def _first_heading_is_missing(names: list[str], columns: list[tuple[str, ...]]) -> bool:
    """R writes the rows' numbers without a heading. Or the times lie one column to the right of their heading."""
    first, second = _as_numbers(columns[0]), _as_numbers(columns[1])
    named_as_counter = re.search(r"(?i)index|count|frame|sample|num|seq|row|packet|^(n|no|nr|id)$", names[0].strip())
    if counts_up(first):
        if _names_time(names[:1]):
            return rises(second)
        return not named_as_counter or counts_up(second)
    for place, name in enumerate(names):
        if _names_time([name]):
            return _could_be_times(columns[place + 1]) and not _could_be_times(columns[place])
    return _could_be_times(columns[0])


def _as_numbers(cells: tuple[str, ...]) -> np.ndarray:
    mark = evident_mark(cells) or "."
    return np.array([number_or_nan(cell, mark) for cell in cells])


def _could_be_times(cells: tuple[str, ...]) -> bool:
    return rises(_as_numbers(cells)) or bool(_DATE_OR_TIME.match(cells[0]))


def _headings(header: _Header, body: list[Row]) -> list[Heading]:
    if not header.names:
        return [Heading(f"ch{number}") for number in range(1, _width_without_header(body) + 1)]
    # A column without a heading is kept only if it has something in it, and never just one stray row's.
    count = max(_width(header.names), min(len(header.names), usual_width(body)))
    headings = []
    for column, (name, unit) in enumerate(zip_longest(header.names[:count], header.units[:count], fillvalue="")):
        heading = parse_heading(name)
        if not heading.label:
            heading = Heading(f"column {column + 1}")
        elif not heading.unit:
            heading = Heading(heading.label, _unit_in(unit))
        headings.append(heading)
    return headings


def _unit_in(cell: str) -> str:
    unit = cell.strip()
    if unit.startswith(("(", "[")):
        unit = unit.strip("()[] ")
    return "" if _NO_UNIT.fullmatch(unit) else unit


def _width_without_header(body: list[Row]) -> int:
    """The widest row sets the width, unless it is a note, or two lines that have run together."""
    usual = usual_width(body)
    widths = [_width(cells) for _, cells in body if all(map(is_value, filled_cells(cells[:usual])))]
    return max([usual, *widths]) if len(widths) > len(body) / 2 else _greatest_width(body)


# The decimal mark


def _decimal_marks(
    path: Path, columns: list[tuple[str, ...]], numeric: list[int], separator: str, given: str | None
) -> tuple[str, ...]:
    """Each column's own mark where its cells show one, and otherwise that of the first column that does."""
    if given:
        return (given,) * len(columns)
    of_numbers = [cells for column, cells in enumerate(columns) if column in numeric]
    usual = evident_mark(chain(*of_numbers)) or _likelier_mark(path, of_numbers, separator)
    return tuple(evident_mark(cells) or usual for cells in columns)


def _likelier_mark(path: Path, columns: list[tuple[str, ...]], separator: str) -> str:
    """Three digits follow every mark. They are decimals if all numbers have them, or between semicolons."""
    numbers: list[str] = []
    for cells in columns:
        numbers += filter(is_number, cells)
    with_comma = [cell for cell in numbers if "," in cell]
    if with_comma and (separator == ";" or len(with_comma) == len(numbers)):
        return ","
    doubtful = _points_in_only_some(columns) if separator == ";" else with_comma
    if doubtful:
        raise InputError(
            f"{path.name}: in {doubtful[0].strip()!r} the mark may be for decimals or for thousands. "
            "Name the decimal mark with --decimal , or --decimal ."
        )
    return "."


def _points_in_only_some(columns: list[tuple[str, ...]]) -> list[str]:
    """The numbers with a point in the first column that also has cells without one."""
    for cells in columns:
        with_point = [cell for cell in cells if "." in cell]
        numbers = list(filter(is_number, with_point))
        if numbers and len(with_point) < len(cells):
            return numbers
    return []
