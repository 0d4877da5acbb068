"""Tables of marks, intervals, stages or ratings, BIDS events among them."""

import json
import re
import unicodedata
from collections import Counter
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.readers.labels.hypnogram import STAGE, name_stages, read_hypnogram
from acquisition.readers.labels.placing import place
from acquisition.readers.labels.stages import stage_name
from acquisition.readers.naming import is_bids_events, is_labels
from acquisition.readers.options import SECONDS_PER, ReadOptions
from acquisition.readers.tables.clock import Times, read_times
from acquisition.readers.tables.headings import ONSET, TIME
from acquisition.readers.tables.numbers import MISSING, to_number
from acquisition.readers.tables.roles import SYNTHETIC
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session
from acquisition.streams import Event, Floats
from acquisition.text import LARGEST_DOCUMENT_BYTES

RATING, OBSERVER_RATING = "sleepiness_rating", "observer_rating"
EXACT_COLUMN = "wakelane"
"""In an export, the JSON of an event's name and details, which plain cells cannot hold in every case."""

_END = re.compile(r"(end|stop|offset|to|until)( ?time)?")
_DURATION = re.compile(r"duration|dur|length")
_NAMES = (
    "trial ?type",
    "labels?",
    "events?( ?(name|type))?",
    "annotations?",
    "description",
    "markers?",
    "name",
    "type",
    "state",
    "condition",
    "text",
)
_RATINGS = {
    RATING: re.compile(r"(kss|sleepiness|karolinska)( (rating|score))?|(self )?rating"),
    OBSERVER_RATING: re.compile(r"(observer|expert)( (rating|score))?|ord"),
}
_VALUE = re.compile(r"value|score|level|code")


def holds_labels(table: Table) -> bool:
    patterns = (ONSET, _END, _DURATION, STAGE, *_RATINGS.values(), re.compile("|".join(_NAMES[:6])))
    only_stages = not table.numeric and len(table.headings) == 1 and stage_name(table.headings[0].label)
    return bool(is_labels(table.file.path) or only_stages) or any(map(table.find, patterns))


def read_label_table(table: Table, options: ReadOptions, recording: Session | None) -> Session:
    """The labels as a session without streams, in seconds from the first sample of `recording`."""
    path, warnings = table.file.path, list(table.file.warnings)
    if path.stat().st_size > LARGEST_DOCUMENT_BYTES:
        raise InputError(f"{path.name} is past the limit of {LARGEST_DOCUMENT_BYTES // 2**20} MB for labels. Split it.")
    clocks = table.find(ONSET) or sorted(table.find(TIME), key=lambda i: table.headings[i].key == "date")
    if clocks:
        events = _timed_events(table, clocks[0], options, recording, warnings)
    elif table.find(STAGE) or "hypnogram" in path.name.casefold() or options.epoch_s or _lists_stages(table):
        events = read_hypnogram(table, options, recording.duration_s if recording else None, warnings)
    else:
        raise NotARecording(
            f"{path.name} has no column of times. Give it a header row such as onset,duration,label or start,end,label."
        )
    synthetic = any(
        cell.strip().casefold() in ("true", "1") for i in table.find(SYNTHETIC) for cell in table.sample[i][:1]
    )
    return Session(path, (), tuple(events), {"synthetic": True} if synthetic else {}, tuple(warnings))


def _lists_stages(table: Table) -> bool:
    return len(table.headings) == 1 and all(stage_name(cell) for cell in table.sample[0]) and bool(table.sample[0])


def _timed_events(
    table: Table, onset: int, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> list[Event]:
    batches = list(table.batches(warnings))
    if not batches:
        warnings.append(f"{table.file.path.name} has a header but no labels.")
        return []
    columns = [tuple(cell for batch in batches for cell in batch.columns[i]) for i in range(len(table.headings))]
    rows = Batch(table, tuple(line for batch in batches for line in batch.lines), columns)
    onsets_s, durations_s = _spans(rows, onset, options, recording, warnings)
    used = {onset, *table.find(_END)[:1], *table.find(_DURATION)[:1], *table.find(SYNTHETIC)}
    stage = next(iter(table.find(STAGE)), None)
    name = next((i for word in _NAMES for i in table.find(re.compile(word))), None)
    ratings = {kind: i for kind, pattern in _RATINGS.items() for i in table.find(pattern)[:1] if i in table.numeric}
    value = next(iter(table.find(_VALUE)), None)
    unused = [i for i in range(len(columns)) if i not in used]
    if name is None and stage is None and not ratings and value is None and len(unused) == 1:
        name, value = (None, unused[0]) if unused[0] in table.numeric else (unused[0], None)
    if name is not None and stage is None and _all_stages(columns[name]):
        name, stage = None, name
    if stage is not None:
        names = name_stages(table, list(zip(rows.lines, columns[stage], strict=True)), options)
        if not table.find(_END) and not table.find(_DURATION):
            steps_s = np.diff(onsets_s)
            last_s = options.epoch_s or (float(steps_s.min()) if len(steps_s) else 0.0)
            durations_s = np.append(steps_s, last_s).clip(0)
        used.add(stage)
    else:
        names = ["" if name is None else _name(cell, table.marks[name]) for cell in columns[name or 0]]
        names = names if table.find(re.compile(EXACT_COLUMN)) else _one_spelling(names, warnings)
        used |= set() if name is None else {name}
    keys = {i: "value" if i == value else h.key.replace(" ", "_") for i, h in enumerate(table.headings)}
    keys = {i: key for i, key in keys.items() if i not in used and i not in ratings.values()}
    events = []
    for row, (onset_s, duration_s) in enumerate(zip(onsets_s.tolist(), durations_s.tolist(), strict=True)):
        details = {
            key: found for i, key in keys.items() if (found := _value(columns[i][row], table.marks[i])) is not None
        }
        event = Event(onset_s, names[row], duration_s, details)
        rated = {kind: _rating(rows, row, i) for kind, i in ratings.items()}
        events += [replace(event, name=k, details={**details, "value": v}) for k, v in rated.items() if v is not None]
        if EXACT_COLUMN in details:
            events.append(_exact(event, rows, row, next(i for i, key in keys.items() if key == EXACT_COLUMN)))
        elif event.name or not ratings:
            events.append(_completed(event, rows, row, value, has_names=name is not None))
    return events


def _spans(
    rows: Batch, onset: int, options: ReadOptions, recording: Session | None, warnings: list[str]
) -> tuple[Floats, Floats]:
    table, path = rows.table, rows.table.file.path
    starts, near_s = read_times(rows, onset), recording.origin_s if recording else None
    unit = table.headings[onset].time_unit or ("s" if is_bids_events(table.file.path) else options.time_unit)
    placement = place(
        path, starts, unit, None if is_bids_events(table.file.path) and starts.kind == "number" else recording
    )
    warnings += [f"The times in {path.name} {placement.note}."] * bool(placement.note)
    onsets_s = placement(starts.resolved(near_s))
    if not (found := table.find(_DURATION) or table.find(_END)):
        return onsets_s, np.zeros(len(onsets_s))
    spans, own_unit = read_times(rows, found[0], required=False), table.headings[found[0]].time_unit
    unit_s = 1.0 if spans.kind != "number" else SECONDS_PER[own_unit] if own_unit else placement.unit_s
    if table.find(_DURATION):
        # Beside Unix milliseconds or dates, a duration's unit is not theirs by necessity, but nothing else is known.
        durations_s = spans.values * unit_s
    elif spans.kind == "clock":
        both = Times("clock", *[np.column_stack([starts.values, spans.values]).ravel()] * 2).resolved()
        durations_s = both[1::2] - both[::2]
    else:
        durations_s = spans.resolved(near_s or float(starts.resolved()[0])) * unit_s - placement.zero_s - onsets_s
    if (durations_s < 0).any():
        raise rows.error(int((durations_s < 0).argmax()), found[0], "makes the label end before it begins")
    return onsets_s, np.nan_to_num(durations_s).round(9)


def _all_stages(cells: tuple[str, ...]) -> bool:
    """Labels such as `awake`, or `1` and `2`, are stages only beside one that can be nothing else."""
    return all(map(stage_name, cells)) and any(re.fullmatch(r"n[1-4]|rem", cell.strip().casefold()) for cell in cells)


def _one_spelling(names: list[str], warnings: list[str]) -> list[str]:
    """A typed `Drowsy.` among `drowsy` is the same label. One or two letters may be codes, in which case counts."""

    def key(name: str) -> str:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        return plain if len(plain) > 2 else name

    counts = Counter(names)
    usual = {key(name): name for name in sorted(counts, key=lambda name: (counts[name], name == key(name)))}
    if changed := [f"{name!r} as {usual[key(name)]!r}" for name in counts if name != usual[key(name)]]:
        warnings.append(f"Labels that differ only in case or a full stop were read alike: {', '.join(changed[:10])}.")
    spelling = {name: usual[key(name)] for name in counts}
    return [spelling[name] for name in names]


def _name(cell: str, mark: str) -> str:
    found = _value(cell, mark)
    return "" if found is None and cell.strip().casefold() != "none" else str(cell.strip() if found is None else found)


@lru_cache(maxsize=4096)
def _value(cell: str, mark: str) -> Any:
    text = cell.strip()
    if MISSING.fullmatch(text):
        return None
    try:
        number = to_number(text, mark)
    except ValueError:
        return text[1:] if re.match(r"'\s*[=+\-@]", text) else text  # the guard against spreadsheet formulas
    return None if not np.isfinite(number) else int(number) if number.is_integer() else number


def _rating(rows: Batch, row: int, column: int) -> Any:
    found = _value(rows.columns[column][row], rows.table.marks[column])
    if isinstance(found, str):
        raise rows.error(row, column, "is not a number")
    return found


def _exact(event: Event, rows: Batch, row: int, column: int) -> Event:
    try:
        record = json.loads(event.details[EXACT_COLUMN])
        return replace(event, name=str(record.get("name", event.name)), details=dict(record.get("details", {})))
    except (ValueError, TypeError, AttributeError):
        raise rows.error(row, column, "is not the JSON that Wakelane wrote") from None


def _completed(event: Event, rows: Batch, row: int, value: int | None, *, has_names: bool) -> Event:
    """Give a name to a row without one, and the standard name to a rating."""
    table, name = rows.table, event.name
    if not name and value is not None and "value" in event.details:
        rated = re.search("rating|kss", table.file.path.name.casefold())
        coded = (
            has_names
            or is_bids_events(table.file.path)
            or table.headings[value].key == "code"
            or value not in table.numeric
        )
        name = RATING if rated else str(event.details["value"]) if coded else table.headings[value].label
    for kind, pattern in _RATINGS.items():
        if (
            pattern.fullmatch(name.casefold().replace("_", " "))
            and value is not None
            and _rating(rows, row, value) is not None
        ):
            name = kind
    return event if name and name == event.name else replace(event, name=name or "Event")
