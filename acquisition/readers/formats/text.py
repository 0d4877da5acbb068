"""Recordings in text: CSV and TSV, OpenBCI, muse-lsl, Mind Monitor, and one sample a line."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording, check_size
from acquisition.readers.formats.headsets import COUNTER, sample_numbers, with_known_headings
from acquisition.readers.labels.hypnogram import dreams_length_s
from acquisition.readers.labels.table import holds_labels, read_label_table
from acquisition.readers.naming import sidecars
from acquisition.readers.options import ReadOptions
from acquisition.readers.selection import OTHER, runs_of, take_columns, take_runs
from acquisition.readers.tables.clock import Times, read_times
from acquisition.readers.tables.layout import open_table
from acquisition.readers.tables.numbers import MISSING, is_number, to_number
from acquisition.readers.tables.roles import SYNTHETIC, Roles, assign_roles, names_signals
from acquisition.readers.tables.sampling import Sampling, place_samples, to_seconds
from acquisition.readers.tables.spill import Spill
from acquisition.readers.tables.table import Batch, Table
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Event, Floats, StreamInfo

_SLOWEST_EEG_HZ, _SLOWEST_SENSOR_HZ = 20.0, 2.0
_DECLARED_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsrate|\bsfreq)(?:[ _]?[(\[]?hz[)\]]?)?"
    r"[\s=:,;\"]+(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)


def read_text_recording(path: Path, options: ReadOptions, kind: str = EEG) -> Session:
    """`kind` is the type of stream that the user says the file holds."""
    table = with_known_headings(open_table(path, options))
    if kind == EEG and not options.eeg and not names_signals(table) and holds_labels(table):
        return read_label_table(table, options, None)
    if not table.sample[0]:
        raise NotARecording(f"{path.name} has a header but no rows of samples. Export it again.")
    roles = assign_roles(table, options.eeg, kind)
    if not roles.signals:
        raise NotARecording(
            f"{path.name} has no {kind} columns. Name them in a header row: gyro_x, gyro_y and gyro_z for a gyro, "
            "and position, deviation or steering for a vehicle."
        )
    warnings = [*table.file.warnings, *roles.warnings]
    columns = [column for group in roles.signals.values() for column in group]
    spill, stamps, marks = _parse(table, roles, columns, warnings)
    labels, units = zip(*((table.headings[i].label, table.headings[i].unit) for i in columns), strict=True)
    # Until the rate is known, a row's time is its number.
    rows = Stream(StreamInfo(kind, kind, 0, labels, units, "double64"), np.arange(spill.rows, dtype=float), spill.read)
    parts = {k: take_columns(rows, [columns.index(i) for i in group], k) for k, group in roles.signals.items()}
    main = next(iter(parts))
    if stamps is not None:
        parts = _on_own_rows(parts, [int(mark.onset_s) for mark in marks])
    if not len(parts[main]):
        raise InputError(f"The {main} columns of {path.name} are empty. Export it again with the raw signal.")
    own = parts[main].times.astype(int)
    declared_hz = float(options.rate_hz) if options.rate_hz else _declared_rate(table)
    if stamps is None or roles.time is None:
        rate_hz = declared_hz or _rate_from_hypnogram(path, options, spill.rows, warnings)
        seconds, sampling = rows.times / rate_hz, Sampling(rate_hz, rows.times / rate_hz)
    else:
        seconds = stamps.resolved()
        if stamps.kind == "number":
            unit = table.headings[roles.time].time_unit or options.time_unit
            slowest_hz = _SLOWEST_EEG_HZ if main == EEG else _SLOWEST_SENSOR_HZ
            seconds = to_seconds(path, seconds, unit, declared_hz, slowest_hz, warnings)
        counters = [columns.index(i) for i in table.find(COUNTER) if i in columns]
        counter = rows.column(labels[counters[0]])[own] if counters else None
        sampling = _place(path, seconds[own], counter, declared_hz, warnings)
    _check_rate(table, options, main, sampling)
    check_size(path, len(columns), len(own), sampling.rate_hz)

    row_times = seconds - sampling.origin_s
    row_times[own] = sampling.times
    streams = []
    for part in parts.values():
        numbers = part.times.astype(int)
        if np.array_equal(numbers, own):
            streams.append(replace(part, info=replace(part.info, rate_hz=sampling.rate_hz), times=sampling.times))
        elif len(part) > 1 and np.ptp(row_times[numbers]) > 0:
            placed = place_samples(path, row_times[numbers], None, warnings)
            streams.append(
                replace(part, info=replace(part.info, rate_hz=placed.rate_hz), times=placed.times + placed.origin_s)
            )
    if missing := sum(int(np.isnan(block.values).sum()) for block in streams[0].blocks()) * (main == EEG):
        warnings.append(f"{missing:,} EEG cell(s) of {path.name} are empty or hold no finite number, and are NaN.")
    edges_s = np.append(row_times, row_times[-1] + 1 / sampling.rate_hz)
    spans_s = [edges_s[[int(mark.onset_s), int(mark.onset_s + mark.duration_s)]].tolist() for mark in marks]
    events = tuple(
        replace(m, onset_s=start_s, duration_s=max(0.0, end_s - start_s))
        for m, (start_s, end_s) in zip(marks, spans_s, strict=True)
    )
    synthetic = any(table.sample[i][0].strip().casefold() in ("true", "1") for i in table.find(SYNTHETIC))
    return Session(
        path, tuple(streams), events, {"synthetic": True} if synthetic else {}, tuple(warnings), sampling.origin_s
    )


def _parse(
    table: Table, roles: Roles, columns: list[int], warnings: list[str]
) -> tuple[Spill, Times | None, list[Event]]:
    """The samples, their stamps, and the marks, timed in rows."""
    spill, stamps = Spill(len(columns)), []
    changes: dict[int, list[tuple[int, str]]] = {column: [] for column in roles.markers}
    before = dict.fromkeys(roles.markers, "")
    needed = [i for i in (*columns, roles.time) if i in table.numeric]
    for batch in table.batches(warnings, 1 + max((i for i in needed if i is not None), default=0)):
        for column in roles.markers:
            changes[column] += _changes(batch, column, spill.rows, before[column])
            before[column] = batch.columns[column][-1]
        if roles.time is not None:
            stamps.append(read_times(batch, roles.time))
        spill.append(np.column_stack([_numbers(batch, i, lenient=i in roles.signals.get(OTHER, ())) for i in columns]))
    if not spill.rows:
        raise NotARecording(f"{table.file.path.name} has no whole row of samples. Export it again.")
    marks = [mark for column in roles.markers for mark in _marks(table, column, changes[column], spill.rows)]
    return spill, Times.join(stamps) if stamps else None, marks


def _numbers(batch: Batch, column: int, *, lenient: bool) -> Floats:
    """A word in a column that nothing uses is no reason to refuse the recording."""
    try:
        return batch.numbers(column)
    except InputError:
        if not lenient:
            raise
    cleaned = tuple(cell if is_number(cell) else "" for cell in batch.columns[column])
    return replace(batch, columns=[cleaned] * (column + 1)).numbers(column)


def _changes(batch: Batch, column: int, first_row: int, before: str) -> list[tuple[int, str]]:
    cells = batch.columns[column]
    return [(first_row + n, cell) for n, (last, cell) in enumerate(pairwise((before, *cells))) if cell != last]


def _marks(table: Table, column: int, changes: list[tuple[int, str]], rows: int) -> list[Event]:
    """In rows, not seconds. A trigger is an instant and 0 is none; a label, 0 too, lasts until the next."""
    lasting, marks = table.headings[column].key.startswith("label"), []
    for (row, cell), (next_row, _) in pairwise([*changes, (rows, "")]):
        if MISSING.fullmatch(text := cell.strip()):
            continue
        span = next_row - row if lasting and next_row - row > 1 else 0
        try:
            code = to_number(text, table.marks[column])
        except ValueError:
            marks.append(Event(row, text, span))
            continue
        if code or lasting:
            marks.append(Event(row, f"{code:.15g}", span, {"code": int(code)} if code.is_integer() else {}))
    return marks


def _on_own_rows(parts: dict[str, Stream], marked_rows: list[int]) -> dict[str, Stream]:
    """Some programs give each sensor, and each mark, rows of its own. Any other empty row is a sample of NaNs."""
    filled = {
        kind: np.concatenate([~np.isnan(block.values).all(axis=1) for block in part.blocks()])
        for kind, part in parts.items()
    }
    main, *others = parts
    sparse = [kind for kind in others if filled[kind][filled[main]].sum() < 0.6 * filled[main].sum()]
    foreign = np.zeros(len(parts[main]), bool)
    foreign[marked_rows] = True
    for kind in sparse:
        foreign |= filled[kind]
    shared = filled[main] | ~foreign
    return {kind: take_runs(part, runs_of(filled[kind] if kind in sparse else shared)) for kind, part in parts.items()}


def _place(
    path: Path, stamps: Floats, counter: Floats | None, declared_hz: float | None, warnings: list[str]
) -> Sampling:
    numbers = None if counter is None else sample_numbers(counter)
    if numbers is None or numbers[-1] + 1 == len(stamps):
        return place_samples(path, stamps, declared_hz, warnings)
    sampling = place_samples(path, np.interp(np.arange(numbers[-1] + 1), numbers, stamps), declared_hz, warnings)
    return replace(sampling, times=sampling.times[numbers])


def _check_rate(table: Table, options: ReadOptions, kind: str, sampling: Sampling) -> None:
    name = table.file.path.name
    if options.rate_hz and abs(sampling.rate_hz / options.rate_hz - 1) > 0.05:
        raise InputError(
            f"The times in {name} give {sampling.rate_hz:g} Hz, against --rate {options.rate_hz:g}. "
            "Leave --rate out, or correct the times with --time-unit."
        )
    if kind == EEG and sampling.rate_hz < _SLOWEST_EEG_HZ and not options.rate_hz:
        raise NotARecording(
            f"{name} has rows at {float(f'{sampling.rate_hz:.1g}'):g} Hz only, too few to hold raw EEG. "
            "Record every sample (in Mind Monitor, set the recording interval to Constant), "
            "or if the times are not in seconds, give --time-unit."
        )


def _declared_rate(table: Table) -> float | None:
    found = _DECLARED_RATE.search(table.preamble)
    return (float(found[1].replace(",", ".")) * (1000 if found[2] else 1) or None) if found else None


def _rate_from_hypnogram(path: Path, options: ReadOptions, samples: int, warnings: list[str]) -> float:
    for labels in [options.events] if options.events else sidecars(path):
        if (length_s := dreams_length_s(labels, options)) and not samples % length_s:
            warnings.append(
                f"{path.name} gives no rate; {samples / length_s:g} Hz follows from the length of its hypnogram, "
                f"{labels.name}. --rate overrules this."
            )
            return samples / length_s
    raise InputError(f"{path.name} has no time column and does not give its sampling rate. Give it with --rate HZ.")
