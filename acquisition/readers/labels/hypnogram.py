"""Hypnograms that list one stage an epoch and give no times."""

import re
from collections.abc import Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers.labels.stages import merged, stage_name
from acquisition.readers.naming import TEXT_SUFFIXES, suffix
from acquisition.readers.options import ReadOptions
from acquisition.readers.tables.layout import open_table
from acquisition.readers.tables.table import Table
from acquisition.streams import Event

STAGE = re.compile(r"(sleep ?)?stages?|hypnogram.*")
_DREAMS_EPOCH_S = 5.0
_DREAMS_STAGES = ("4", "3", "2", "1", "R", "W")
_USUAL_EPOCHS_S = (30.0, 20.0, 10.0, 5.0)


def is_dreams(table: Table) -> bool:
    return bool(re.search(r"\[hypnogram[^\]]*\]", table.preamble, re.IGNORECASE))


def dreams_length_s(path: Path, options: ReadOptions) -> float | None:
    if suffix(path) not in TEXT_SUFFIXES or not is_dreams(table := open_table(path, options)):
        return None
    return _DREAMS_EPOCH_S * sum(len(batch.lines) for batch in table.batches([]))


def read_hypnogram(table: Table, options: ReadOptions, recording_s: float | None, warnings: list[str]) -> list[Event]:
    column = next(iter(table.find(STAGE)), len(table.headings) - 1)
    rows = [row for batch in table.batches(warnings) for row in zip(batch.lines, batch.columns[column], strict=True)]
    if len(table.headings) == 1 and table.has_header and stage_name(table.headings[0].label):
        rows.insert(
            0, (table.first_line - 1, table.headings[0].label)
        )  # with no numbers, the first stage looks like a header
    names = name_stages(table, rows, options)
    epoch_s = options.epoch_s or (_DREAMS_EPOCH_S if is_dreams(table) else None)
    if not epoch_s:
        epoch_s = next((s for s in _USUAL_EPOCHS_S if recording_s and abs(len(rows) * s - recording_s) < s), None)
        if not epoch_s:
            raise InputError(f"{table.file.path.name} does not say how long an epoch is. Give --epoch SECONDS.")
        warnings.append(f"Epochs of {epoch_s:g} s follow from the recording's length; --epoch overrules this.")
    return merged(Event(number * epoch_s, name, epoch_s) for number, name in enumerate(names))


def name_stages(table: Table, rows: Sequence[tuple[int, str]], options: ReadOptions) -> list[str]:
    """Each line's stage. Bare numbers need a key, since 0 is wake to some and the deepest sleep to others."""
    key = options.stages or (_DREAMS_STAGES if is_dreams(table) else ())
    if re.search(r"\[hypnogramaasm", table.preamble, re.IGNORECASE) and not options.stages:
        key = ("?", *key[1:])  # these rules have no stage 4
    codes = [re.fullmatch(r"(-?\d+)(?:[.,]0*)?", cell.strip()) for _, cell in rows]
    if not key and (all(codes) or any(code and code[1] not in "1234" for code in codes)) and rows:
        raise InputError(
            f"{table.file.path.name} gives stages as numbers, which differ from lab to lab. "
            "Say what 0, 1, 2 and so on mean, as in --stages W,1,2,3,R."
        )
    names = []
    for (line, cell), code in zip(rows, codes, strict=True):
        text = (key[int(code[1])] if 0 <= int(code[1]) < len(key) else "?") if code and key else cell.strip() or "?"
        if not (name := stage_name(text)):
            raise InputError(
                f"{table.file.path.name}, line {line}: {text[:40]!r} is no sleep stage. Use W, 1 to 4, R or ?."
            )
        names.append(name)
    return names
