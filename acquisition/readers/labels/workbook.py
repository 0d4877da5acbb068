"""Labels in an Excel workbook. A sheet is turned into lines of text, and then read as any other table."""

import csv
import warnings
import zipfile
from dataclasses import replace
from datetime import datetime, time, timedelta
from io import StringIO
from pathlib import Path
from typing import Any, BinaryIO

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording, reading
from acquisition.readers.labels.rows import SHEET, match_subject, row_filters, subject_of_recording
from acquisition.readers.labels.table import holds_labels, read_label_table
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.layout import open_table
from acquisition.readers.tables.table import Table
from acquisition.session import Session
from acquisition.text import LARGEST_DOCUMENT_BYTES, StandIn

# A small file can claim a vast sheet. These limits are far above any table of labels, and keep the reading short.
_MOST_CELLS = 2_000_000
_MOST_COLUMNS = 200


def read_workbook(path: Path, options: ReadOptions, recording: Session | None = None) -> Session:
    """Read the sheet that the user names, or the only sheet of labels, or the one that is named after the subject."""
    tables = _open_sheets(path, options)
    wanted = row_filters(options).get(SHEET)
    if wanted:
        return read_label_table(tables[_sheet_named(wanted, path, tables)], options, recording)
    name = _likeliest_sheet(path, tables, options, recording)
    labels = read_label_table(tables[name], options, recording)
    if len(tables) == 1:
        return labels
    return replace(labels, warnings=(f"Of the sheets of {path.name}, {name} was read.", *labels.warnings))


def _sheet_named(wanted: str, path: Path, tables: dict[str, Table]) -> str:
    names = [name for name in tables if name.strip().casefold() == wanted.casefold()]
    if len(names) != 1:
        raise InputError(_ask_for_sheet(path, names or list(tables)))
    return names[0]


def _sheets_of_labels(path: Path, tables: dict[str, Table], recording: Session | None) -> list[str]:
    """Where the workbook is given as a recording's labels, sheets without the usual headings may hold them too."""
    names = [name for name, table in tables.items() if holds_labels(table, by_name=False)]
    if not names and recording:
        names = list(tables)
    if not names:
        raise NotARecording(f"{path.name} has no sheet of labels. Save a table of samples as CSV.")
    return names


def _likeliest_sheet(path: Path, tables: dict[str, Table], options: ReadOptions, recording: Session | None) -> str:
    names = _sheets_of_labels(path, tables, recording)
    if len(names) == 1:
        return names[0]
    if recording is None:  # a workbook that was only come across in a folder is skipped
        raise NotARecording(_ask_for_sheet(path, names))
    subjects_sheet = match_subject(subject_of_recording(recording, options), names)
    if subjects_sheet is None:
        raise InputError(_ask_for_sheet(path, names))
    return subjects_sheet


def _ask_for_sheet(path: Path, names: list[str]) -> str:
    listed = ", ".join(names) or "nothing"
    return f"{path.name} has these sheets: {listed}. Name one of them with --label-rows sheet=NAME."


def _open_sheets(path: Path, options: ReadOptions) -> dict[str, Table]:
    """Open each sheet that has anything in it as a table."""
    tables = {}
    for name, text in _sheets_as_text(path).items():
        try:
            tables[name] = open_table(path, ReadOptions(decimal=options.decimal), _as_text_file(path, text))
        except NotARecording:
            continue
    return tables


def _as_text_file(path: Path, text: str) -> StandIn:
    return StandIn(path, "utf-8", source=lambda: StringIO(text))


def _sheets_as_text(path: Path) -> dict[str, str]:
    """Write each sheet as lines of cells with tabs between them."""
    from openpyxl import load_workbook

    texts = {}
    cells_read = 0
    with reading(path, "an Excel workbook"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        _check_unpacked_size(path, file)
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs write a size that leaves rows out
            text = StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for values in sheet.iter_rows(values_only=True):
                cells_read += max(1, len(values))
                if cells_read > _MOST_CELLS:
                    raise _too_large(path, f"{_MOST_CELLS:,} cells")
                writer.writerow(_row_as_text(path, values))
            texts[sheet.title] = text.getvalue()
    return texts


def _check_unpacked_size(path: Path, file: BinaryIO) -> None:
    with zipfile.ZipFile(file) as archive:
        size = sum(part.file_size for part in archive.infolist() if part.filename.endswith((".xml", ".rels")))
    if size > LARGEST_DOCUMENT_BYTES:
        raise _too_large(path, f"{LARGEST_DOCUMENT_BYTES // 2**20} MB, unpacked")


def _row_as_text(path: Path, values: tuple[Any, ...]) -> list[str]:
    if any(value is not None for value in values[_MOST_COLUMNS:]):
        raise _too_large(path, f"{_MOST_COLUMNS} columns")
    cells = [_cell_as_text(value) for value in values[:_MOST_COLUMNS]]
    if len(cells) == 1:
        cells.append("")  # without a tab, a lone cell would be split at its spaces
    return cells


def _cell_as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}"
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds")
    return " ".join(str(value).split())


def _too_large(path: Path, limit: str) -> NotARecording:
    return NotARecording(f"{path.name} is past the limit for labels of {limit}. Save the sheet alone, as CSV.")
