"""Sleep stages in tables, and hypnograms that list one stage an epoch and give no times."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.labels.columns import (
    EPOCH,
    LIKELY_NAMES,
    RATINGS,
    STAGE,
    SURE_NAMES,
    find_column,
    has_column,
)
from acquisition.readers.labels.stages import is_surely_stage, merge_epochs, stage_name
from acquisition.readers.naming import TEXT_SUFFIXES, is_bids_events, suffix
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.layout import open_table
from acquisition.readers.tables.table import Batch, Table
from acquisition.streams import Event

_CODE = re.compile(r"(-?\d{1,9})(?:[.,]0*)?")
_ONLY_A_STAGE = re.compile(r"n[1-4]|rem", re.IGNORECASE)
_DEPTHS = ("1", "2", "3", "4")

# The DREAMS databases give a stage for every 5 s, as codes from 0. Their AASM scoring has no stage 4.
_DREAMS_EPOCH_S = 5.0
_DREAMS_STAGES = ("4", "3", "2", "1", "R", "W")
_DREAMS_AASM_STAGES = ("?", "3", "2", "1", "R", "W")

_USUAL_EPOCHS_S = (30.0, 20.0, 10.0, 5.0)
"""The lengths of an epoch that are tried against the recording's length, with the standard 30 s first."""
_MOST_EPOCHS = 1e9
"""No recording has so many epochs, so a larger number is something else, such as a Unix time."""
# Scoring may stop a little before or after the recording: by this many epochs, or by this share of a long one.
_SLACK_EPOCHS = 2
_SLACK_SHARE = 0.05


def dreams_length_s(path: Path, options: ReadOptions) -> float | None:
    """The time that a DREAMS hypnogram covers. It is None for any other file."""
    if suffix(path) not in TEXT_SUFFIXES:
        return None
    table = open_table(path, options)
    if not _is_dreams(table):
        return None
    return _DREAMS_EPOCH_S * sum(len(batch.lines) for batch in table.batches([]))


def _is_dreams(table: Table) -> bool:
    return bool(re.search(r"\[hypnogram[^\]]*\]", table.preamble, re.IGNORECASE))


def stage_column(rows: Batch, options: ReadOptions, warnings: list[str]) -> int | None:
    """Find the column of sleep stages. A `stage` may as well be the experiment's, and a `label` may be a stage."""
    table = rows.table
    column = find_column(table, STAGE)
    if column is None:
        return _label_column_of_stages(rows, options)
    says_sleep = not table.headings[column].key.startswith("stage")
    if options.stages or says_sleep:
        return column
    return column if _cells_show_sleep(rows, column, warnings) else None


def _cells_show_sleep(rows: Batch, column: int, warnings: list[str]) -> bool:
    """Whether a column that is only called `stage` holds sleep stages. Numbers are taken for them, except in BIDS."""
    path = rows.table.file.path
    cells = _distinct_cells(rows, column) - {""}
    if not all(map(_CODE.fullmatch, cells)):
        return any(map(is_surely_stage, cells))
    if is_bids_events(path):
        warnings.append(f"The numbered stages in {path.name} were not taken for sleep; --stages says they are.")
        return False
    return True


def _label_column_of_stages(rows: Batch, options: ReadOptions) -> int | None:
    column = find_column(rows.table, *SURE_NAMES, *LIKELY_NAMES)
    if column is None:
        return None
    cells = _distinct_cells(rows, column)
    # Labels such as `awake`, or `1` and `2`, are stages only beside one that can be nothing else.
    spelt_out = any(map(_ONLY_A_STAGE.fullmatch, cells)) and all(map(stage_name, cells))
    coded = bool(options.stages) and all(map(_CODE.fullmatch, cells))
    return column if spelt_out or coded else None


def _distinct_cells(rows: Batch, column: int) -> set[str]:
    return {cell.strip() for cell in rows.columns[column]}


def is_hypnogram(rows: Batch, options: ReadOptions) -> bool:
    """Whether a table without times holds stages. Its epochs may as well have ratings or other labels."""
    table = rows.table
    if options.stages or has_column(table, STAGE) or not table.has_header:
        return True
    if has_column(table, *RATINGS.values()):
        return False
    last_column = _distinct_cells(rows, -1) - {""}
    return all(stage_name(cell) or _CODE.fullmatch(cell) for cell in last_column)


def read_hypnogram(rows: Batch, options: ReadOptions, recording_s: float | None, warnings: list[str]) -> list[Event]:
    """Make one event of each run of epochs in one stage. `recording_s` is the recording's length, if there is one."""
    table = rows.table
    stages = stage_column(rows, options, [])
    epochs = find_column(table, EPOCH)
    if stages is None:
        stages, epochs = _guess_stage_and_epoch_columns(rows, epochs)
    names = name_stages(rows, stages, options)
    numbers = _epoch_numbers(rows, epochs)
    count = max(numbers) + 1
    epoch_s = _stated_epoch_s(table, options)
    if not epoch_s:
        epoch_s = _epoch_s_from_length(table.file.path, count, recording_s)
        warnings.append(f"Epochs of {epoch_s:g} s follow from the recording's length; --epoch overrules this.")
    elif epochs is None:
        warnings += length_warnings(table.file.path, count, epoch_s, recording_s)
    in_order = sorted(zip(numbers, names, strict=True))
    return merge_epochs(Event(number * epoch_s + options.label_shift_s, name, epoch_s) for number, name in in_order)


def _stated_epoch_s(table: Table, options: ReadOptions) -> float | None:
    """The length of an epoch, if the user or the file's format gives it."""
    if options.epoch_s:
        return options.epoch_s
    return _DREAMS_EPOCH_S if _is_dreams(table) else None


def _epoch_s_from_length(path: Path, count: int, recording_s: float | None) -> float:
    for epoch_s in _USUAL_EPOCHS_S:
        if recording_s and abs(count * epoch_s - recording_s) < epoch_s:
            return epoch_s
    raise InputError(f"{path.name} does not say how long an epoch is. Give --epoch SECONDS.")


def length_warnings(path: Path, count: int, epoch_s: float, recording_s: float | None) -> list[str]:
    """Warn if `count` consecutive epochs do not last about as long as the recording."""
    if not recording_s:
        return []
    if abs(count * epoch_s - recording_s) <= max(_SLACK_EPOCHS * epoch_s, _SLACK_SHARE * recording_s):
        return []
    return [
        f"The {count:,} epochs of {path.name} last {count * epoch_s:,.0f} s, and the recording {recording_s:,.0f} s. "
        "Check --epoch, and that both begin together."
    ]


def _guess_stage_and_epoch_columns(rows: Batch, epochs: int | None) -> tuple[int, int | None]:
    """Find the stages, and the epochs' numbers if any. A column that rises evenly is no stage."""
    steps = _even_steps(rows)
    others = set(range(len(rows.columns))) - {*steps, epochs}
    if epochs is None:
        counting_columns = [column for column, step in steps.items() if step == 1]
        epochs = min(counting_columns, default=None)
    # A column that rises by another step holds times. They can be ignored only if they begin at 0.
    begins_late = epochs is None and any(rows.numbers(column)[0] != 0 for column in steps)
    if len(others) != 1 or begins_late:
        raise InputError(
            f"{rows.table.file.path.name} does not say what its columns hold. Name them with --label-columns, as in "
            "stage,note or onset,stage."
        )
    return others.pop(), epochs


def _even_steps(rows: Batch) -> dict[int, float]:
    """Find the columns that rise evenly, and the step of each. A table's only column is never taken for one."""
    if len(rows.columns) == 1:
        return {}
    steps = {}
    for column in rows.table.numeric:
        distinct_steps = np.unique(np.diff(rows.numbers(column)))
        if len(distinct_steps) == 1 and distinct_steps[0] > 0:
            steps[column] = float(distinct_steps[0])
    return steps


def _epoch_numbers(rows: Batch, column: int | None) -> list[int]:
    """Number each row's epoch from 0. Scoring programs count from 1, unless there is an epoch 0."""
    if column is None:
        return list(range(len(rows.lines)))
    numbers = rows.numbers(column).tolist()
    seen = set()
    for row, number in enumerate(numbers):
        is_epoch_number = 0 <= number < _MOST_EPOCHS and number.is_integer()
        if not is_epoch_number or number in seen:
            raise rows.error(row, column, "is not the number of a further epoch")
        seen.add(number)
    first = 0 if 0 in seen else 1
    return [int(number) - first for number in numbers]


def name_stages(rows: Batch, column: int, options: ReadOptions) -> list[str]:
    """Give each row's stage its standard name."""
    file_name = rows.table.file.path.name
    cells = [cell.strip() for cell in rows.columns[column]]
    key = options.stages or _dreams_key(rows.table)
    if not key and _needs_key(cells):
        raise InputError(
            f"{file_name} gives stages as numbers, which differ from lab to lab. "
            "Say what 0, 1, 2 and so on mean, as in --stages W,1,2,3,R."
        )
    names = []
    for line, cell in zip(rows.lines, cells, strict=True):
        text = _decoded(cell, key)
        name = stage_name(text)
        if not name:
            raise InputError(f"{file_name}, line {line}: {text[:40]!r} is no sleep stage. Use W, 1 to 4, R or ?.")
        names.append(name)
    return names


def _dreams_key(table: Table) -> tuple[str, ...]:
    if not _is_dreams(table):
        return ()
    return _DREAMS_AASM_STAGES if "[hypnogramaasm" in table.preamble.casefold() else _DREAMS_STAGES


def _needs_key(cells: list[str]) -> bool:
    """Whether the stages are codes that only --stages can explain.

    0 is wake to some labs and the deepest sleep to others. Only 1 to 4, beside letters such as W, are surely depths.
    """
    codes = [match[1] for match in map(_CODE.fullmatch, cells) if match]
    return len(codes) == len(cells) or any(code not in _DEPTHS for code in codes)


def _decoded(cell: str, key: Sequence[str]) -> str:
    """Look a code up in the key. An empty cell, or a code that the key lacks, is an unscored epoch."""
    code = _CODE.fullmatch(cell)
    if not code or not key:
        return cell or "?"
    number = int(code[1])
    return key[number] if 0 <= number < len(key) else "?"
