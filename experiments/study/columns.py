"""A session's subject, number and columns, from its rows in the tables and from its header."""

from collections.abc import Mapping, Sequence

from acquisition.errors import InputError
from acquisition.readers.naming import bids_entity
from experiments.protocol.spellings import as_declared, with_zeros
from experiments.study.entry import COLUMNS
from experiments.study.files.recording_file import RecordingFile
from experiments.study.tables import (
    CONDITION,
    EXCLUDE,
    EXTRA_VISIT,
    FILE,
    FIRST_RUN_ID,
    GROUP,
    PARTICIPANT,
    PERIOD,
    RECORDING_ID,
    SESSION,
    SESSION_ID,
    SUBJECT,
    Row,
)

_NOT_COLUMNS = (FILE, SUBJECT, SESSION, EXCLUDE, PARTICIPANT, SESSION_ID, RECORDING_ID, FIRST_RUN_ID)


def session_subject(runs: Sequence[RecordingFile], known_subjects: set[str]) -> str:
    """Return the recorded subject, unless a row corrects it. Zeros that a spreadsheet took are no correction."""
    recorded = runs[0].recorded_subject
    corrected = {run: run.cell(SUBJECT) for run in runs if with_zeros(run.cell(SUBJECT), [recorded]) != recorded}
    typed = _agreed_correction(corrected, SUBJECT)
    if typed:
        return with_zeros(typed, known_subjects)
    return recorded


def session_label(runs: Sequence[RecordingFile]) -> str:
    """Return the lab's number or label for a session, from its rows, its file's name or its header."""
    first = runs[0]
    typed = [run.cell(SESSION).removeprefix("ses-") for run in runs if run.cell(SESSION)]
    if typed:
        label = typed[0]
    else:
        label = bids_entity(first.path, "ses") or str(first.metadata.get(SESSION) or "")
    if label.isdecimal() and len(label) == 2:
        return str(int(label))
    return label


def session_columns(runs: Sequence[RecordingFile], wider_rows: Sequence[Row | None]) -> dict[str, str]:
    """Return a session's columns. Its own rows overrule the `wider_rows`, and those overrule the header."""
    header = runs[0].metadata
    columns = _recorded_columns(runs[0])
    recorded_condition = columns.get(CONDITION, "")
    for row in (*wider_rows, *(run.row for run in reversed(runs))):
        columns |= filled_cells(row)
    if any(run.cell(CONDITION) for run in runs):
        columns[CONDITION] = _condition_in_rows(runs, recorded_condition)
    for column in columns.keys() & {CONDITION, GROUP}:
        columns[column] = declared_name(columns[column], column, header)
    return columns


def filled_cells(row: Row | None) -> dict[str, str]:
    """Return the cells of a row that say something about a session, by their columns."""
    if row is None:
        return {}
    return {name: cell for name, cell in row.cells.items() if cell and name.casefold() not in _NOT_COLUMNS}


def recorded_codes(metadata: Mapping[str, object]) -> dict[str, str]:
    """Return each condition's and group's code, if the session was run blind."""
    match metadata:
        case {"design": {"codes": dict(codes)}}:
            return {str(name): str(code) for name, code in codes.items()}
    return {}


def declared_name(typed: str, column: str, header: Mapping[str, object]) -> str:
    """Return the condition or group that a cell stands for, or the cell itself if the header knows of none.

    The tables of a blinded study hold codes, and a spreadsheet rewrites names that look like numbers.
    """
    names_by_code = {code: name for name, code in recorded_codes(header).items()}
    code = as_declared(typed, names_by_code)
    if code is not None:
        return names_by_code[code]
    return as_declared(typed, _recorded_names(column, header)) or typed


def _condition_in_rows(runs: Sequence[RecordingFile], recorded: str) -> str:
    """Return the recorded condition, unless a row corrects it."""
    typed = {run: declared_name(run.cell(CONDITION), CONDITION, runs[0].metadata) for run in runs}
    corrected = {run: name for run, name in typed.items() if name != recorded}
    return _agreed_correction(corrected, CONDITION) or recorded


def _recorded_names(column: str, header: Mapping[str, object]) -> list[str]:
    names = []
    if header.get(column):
        names.append(str(header[column]))
    match header:
        case {"design": {"conditions": list(conditions), "groups": list(groups)}}:
            # In a design of groups alone, the group is the session's condition.
            names += map(str, conditions if column == CONDITION and conditions else groups)
    return names


def _recorded_columns(file: RecordingFile) -> dict[str, str]:
    """An open `Session` that was read from a study may also bring that study's columns."""
    header = file.metadata
    keys = (CONDITION, GROUP, PERIOD, EXTRA_VISIT)
    columns = {key: str(header[key]) for key in keys if header.get(key) not in (None, "")}
    if file.opened is not None:
        return {**header.get(COLUMNS, {}), **columns}
    return columns


def _agreed_correction(corrections: Mapping[RecordingFile, str], column: str) -> str:
    """Return the one value that some runs' rows give, which then holds for all runs. It is empty if they give none."""
    rows = {value: run.row for run, value in corrections.items() if value and run.row}
    values = list(rows)
    if len(values) > 1:
        first, second = rows[values[0]], rows[values[1]]
        raise InputError(
            f"{second.place(column)}: {second.get(column)!r} differs from {first.get(column)!r} in line {first.line}, "
            "but the two files are runs of one session. Give them the same."
        )
    return values[0] if values else ""
