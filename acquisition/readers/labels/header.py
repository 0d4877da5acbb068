"""Finding a label table's header. Labels are words, so a row of them can pass for a header, and the reverse."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

from acquisition.errors import InputError
from acquisition.readers.labels.columns import is_known
from acquisition.readers.labels.stages import is_surely_stage, stage_name
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.headings import Heading, parse_heading
from acquisition.readers.tables.layout import SAMPLE_LINES, by_column, is_value, usual_width
from acquisition.readers.tables.table import Row, Table, split_rows

_AUDACITY_TIME = re.compile(r"\d+[.,]\d{6}")
_WHOLE_NUMBER = re.compile(r"\s*[0-9]{1,9}\s*")


def with_label_header(table: Table, options: ReadOptions, warnings: list[str]) -> Table:
    """Give the table the headings of --label-columns, or else its own, or else those that its cells make evident."""
    try:
        rows = list(split_rows(islice(table.file.lines(), SAMPLE_LINES), table.separator))
    except csv.Error:
        return table  # reading its rows names the cause
    table = _with_best_header(table, rows)
    above = _rows_above_data(table, rows)
    body = rows[len(above) :]
    if _is_stage_taken_for_header(table, above):
        body = [above[-1], *body]
        table = replace(table, has_header=False)
    if options.label_columns:
        return _with_given_headings(table, options.label_columns, body)
    if _known_headings(table):
        return table
    return _with_evident_headings(table, body, warnings)


def _rows_above_data(table: Table, rows: list[Row]) -> list[Row]:
    return [(line, cells) for line, cells in rows if line < table.first_line]


def _known_headings(table: Table) -> list[Heading]:
    """List those of the table's headings that label tables have."""
    return [heading for heading in table.headings if is_known(heading.key)]


def _with_best_header(table: Table, rows: list[Row]) -> Table:
    """Of the rows above the data, take as the header the one with most headings that label tables have."""
    above = [cells for _, cells in _rows_above_data(table, rows)]
    if not above:
        return table
    counts = [_count_known_headings(cells) for cells in above]
    best = counts.index(max(counts))
    if counts[best] > len(_known_headings(table)) and len(above[best]) >= len(table.headings):
        return _with_headings(table, above[best], rows[best + 1 :])
    return table


def _count_known_headings(cells: list[str]) -> int:
    if any(map(is_value, cells)):
        return 0
    return sum(is_known(parse_heading(cell).key) for cell in cells)


def _is_stage_taken_for_header(table: Table, above: list[Row]) -> bool:
    """Whether the last row `above` the data is a stage. In a hypnogram without numbers, it looks like a header."""
    if not above or _known_headings(table):
        return False
    _, cells = above[-1]
    return len(cells) == len(table.headings) and stage_name(cells[-1]) is not None


def _with_given_headings(table: Table, names: tuple[str, ...], body: list[Row]) -> Table:
    width = usual_width(body)
    if len(names) < width:
        raise InputError(
            f"--label-columns names {len(names)} column(s), and {table.file.path.name} has "
            f"{width}. Give each a name; one that is not known, such as note, becomes a detail."
        )
    return _with_headings(table, names, body)


def _with_evident_headings(table: Table, body: list[Row], warnings: list[str]) -> Table:
    width = usual_width(body)
    if not body or (table.has_header and len(table.headings) >= width):
        return table
    names = _evident_names(by_column(body, width))
    if not names:
        return table
    if len(names) > 1:
        warnings.append(
            f"{table.file.path.name} has no header, and was read as {','.join(names)}; --label-columns overrules this."
        )
    return _with_headings(table, names, body)


def _evident_names(columns: list[tuple[str, ...]]) -> tuple[str, ...]:
    """Name the columns where they can be only one thing. Of two times, the second could be an end or a duration."""
    if len(columns) == 1 and _are_stages(columns[0]):
        return ("stage",)
    if len(columns) == 2:
        return _names_of_time_and_words(*columns)
    if len(columns) == 3 and _are_audacity_spans(columns[0], columns[1]):
        return "start", "end", "label"
    return ()


def _names_of_time_and_words(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    """Words after a time or an epoch's number can be nothing but labels."""
    if not all(map(is_value, first)) or all(map(is_value, second)):
        return ()
    when = "epoch" if _counts_up(first) else "time"
    what = "stage" if _are_stages(second) else "label"
    return when, what


def _are_stages(cells: tuple[str, ...]) -> bool:
    """Whether most of the words among the cells are sleep stages."""
    words = [cell for cell in cells if not is_value(cell)]
    stages = [word for word in words if stage_name(word)]
    return len(stages) > len(words) / 2 and any(map(is_surely_stage, words))


def _counts_up(cells: tuple[str, ...]) -> bool:
    numbers = [int(cell) for cell in cells if _WHOLE_NUMBER.fullmatch(cell)]
    return len(numbers) > 1 and all(after == before + 1 for before, after in pairwise(numbers))


def _are_audacity_spans(starts: tuple[str, ...], ends: tuple[str, ...]) -> bool:
    """Audacity writes a start and an end with six decimals each, and no header."""
    if len(starts) < 2 or not all(map(_AUDACITY_TIME.fullmatch, starts + ends)):
        return False
    spans = zip(starts, ends, strict=True)
    return all(float(start.replace(",", ".")) <= float(end.replace(",", ".")) for start, end in spans)


def _with_headings(table: Table, names: Sequence[str], body: list[Row]) -> Table:
    """Describe the table anew, with these headings over these rows."""
    columns = by_column(body, len(names))
    usual_mark = table.marks[0] if table.marks else "."
    marks = table.marks + (usual_mark,) * len(names)
    return replace(
        table,
        first_line=body[0][0] if body else table.first_line,
        has_header=True,
        headings=tuple(_heading(name, number) for number, name in enumerate(names, 1)),
        sample=tuple(columns),
        numeric=tuple(column for column, cells in enumerate(columns) if _is_mostly_values(cells)),
        marks=marks[: len(names)],
    )


def _heading(name: str, number: int) -> Heading:
    return parse_heading(name) if name.strip() else Heading(f"column {number}")


def _is_mostly_values(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return bool(filled) and sum(map(is_value, filled)) >= len(filled) / 2
