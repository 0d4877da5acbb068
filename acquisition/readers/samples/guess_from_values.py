"""Completing a description with what only the values show: which rows belong together, and what a column holds."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import COUNTER, ELECTRODES, OTHER, SCALP, TRIGGER, VEHICLE_KINDS, may_name_intervals
from acquisition.channels.names import words
from acquisition.channels.overrides import ALL_EEG
from acquisition.channels.units import microvolts_per
from acquisition.channels.waveforms import Verdict, interval_unit, judge_waveform, varies_as_intervals_do
from acquisition.errors import InputError, some
from acquisition.readers.errors import NotARecording
from acquisition.readers.options import SECONDS_PER, SKIP, ReadOptions
from acquisition.readers.samples.guess_from_headings import NUMBERED, guess_from_headings, with_joined_signal
from acquisition.readers.samples.guess_time import (
    rough_rate_hz,
    stated_time_unit,
    unit_of_dates,
    with_rate_without_times,
    with_time_unit,
)
from acquisition.readers.samples.layouts import Layout
from acquisition.readers.samples.rows import Rows, RowTypes, read_rows
from acquisition.readers.samples.table_description import (
    SIGNAL_KINDS,
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    TableDescription,
)
from acquisition.readers.samples.timebase import STUDIED_ROWS, running_stamps
from acquisition.readers.tables.table import Table, rises
from acquisition.streams import BEATS, INTERVAL, OTHER_TYPE, Floats

# These patterns are matched against a whole heading in lower-case words.
_ROW_TYPE = re.compile(
    r"(face|person|people|track|target|eye|vehicle|car|object|actor|sensor|device|camera|stream)"
    r"( ?(id|idx|index|no|nr|num|number|name|type))?|id|((record|data|packet|row|message|msg) ?)?type|method|source"
)
_SIDE = r"(left|right|l|r|avg|average|mean|both|raw|smooth(ed)?|filtered|value|score|eye)"
_MAYBE_EYELID = re.compile(
    rf"({_SIDE} ?){{0,2}}(ear|blink|open|eyes? ?(clos(ed|e|ure)|blink(ing)?|ratio))( ?{_SIDE}){{0,2}}"
)
"""`EAR` is an eye aspect ratio, but `Left ear` may be an electrode, and `blink` may be a flag."""
_MAYBE_PULSE = re.compile(r"(raw )?(pulse|ir|infra ?red|red|green|photo)( (raw|signal|sensor|value|led|count))?")
_OTHER_SENSOR = re.compile(
    r".*\b(hr|heart ?rate|bpm|skin|conductance|speed|velocity|yaw|pitch|roll|pressure|light|lux|altitude)\b.*"
)
_FEW_CODES = 8
_MOST_ROW_TYPES = 12
_SLOWEST_RECORDING_HZ = 0.9
"""Wearables give a heart rate each second. Slower rows without a known signal are results or events."""
_SMALLEST_BANK = 4


def describe_and_read(
    table: Table, layout: Layout | None, options: ReadOptions, joined: str | None
) -> tuple[TableDescription, Rows]:
    """Guess whatever the options and the layout leave open. The rows have to be read for that, and are returned too."""
    description = guess_from_headings(table, layout, options, joined)
    if not description.channels:
        raise NotARecording(_no_signal(description, table))
    rows = _first_reading(description, table)
    chosen = _with_one_kind_of_row(description, table, rows)
    if chosen.rows != description.rows:
        rows = read_rows(table, chosen)
    description = _with_flags_set_apart(_with_weakly_named_eyelids(chosen, rows), rows)
    description = with_joined_signal(_with_intervals(description, table, rows, options), table)
    description = _with_signals_and_times(description, table, rows, options)
    description = _with_the_rest_as_other(description, table, rows, options)
    return _with_unit_of_signal(description, table, options), rows


def _with_unit_of_signal(description: TableDescription, table: Table, options: ReadOptions) -> TableDescription:
    """A description's `unit` and `scale` hold for the main signal, unless it gives a column its own."""
    signal = options.columns.get(ALL_EEG)
    if signal is None:
        return description
    with_own_unit = set()
    for key, said in options.columns.items():
        if key != ALL_EEG and said.unit:
            with_own_unit.update(table.select(key))
    unmeasured = description.of_kind(OTHER, COUNTER, TRIGGER, "steering")
    columns = list(description.columns)
    for number in set(description.streams()[description.main_type]).difference(unmeasured):
        unit = columns[number].unit if number in with_own_unit else signal.unit or columns[number].unit
        columns[number] = replace(columns[number], unit=unit, scale=columns[number].scale or signal.scale)
    return replace(description, columns=tuple(columns))


def _first_reading(description: TableDescription, table: Table) -> Rows:
    """A table that cannot be read is a damaged recording only if something in it could be a signal."""
    try:
        return read_rows(table, description, _may_type_rows(description))
    except InputError as error:
        if description.main_type != OTHER_TYPE or description.layout or _unnamed_signals(description, table)[1]:
            raise
        raise NotARecording(_no_signal(description, table)) from error


def _no_signal(description: TableDescription, table: Table) -> str:
    if description.joined:
        lacks = f"{table.name} has no {description.joined} columns, nor any other of numbers"
        return f"{lacks}. Check that it is the right file."
    remedy = "It has no column of samples"
    if description.channels:
        among = table.listed(description.channels)
        remedy = f"Name the EEG with --eeg, or other signals as in --kind COLUMN=deviation, among: {among}"
    return f"No column of {table.name} is named as EEG is. {remedy}."


def _guessed(description: TableDescription, *kinds: str) -> list[int]:
    """The columns of some kinds, but for those whose kind was given by the user or a layout."""
    return [column for column in description.of_kind(*kinds) if not description.columns[column].is_stated]


def _named(description: TableDescription, pattern: re.Pattern[str], *kinds: str) -> list[int]:
    columns = _guessed(description, *kinds)
    return [column for column in columns if pattern.fullmatch(words(description.columns[column].name))]


def _known_values(rows: Rows, column: int) -> Floats:
    values = rows.values([column], STUDIED_ROWS)[:, 0]
    return np.asarray(values[np.isfinite(values)])


# Two faces, or two kinds of row


def _may_type_rows(description: TableDescription) -> list[int]:
    columns = description.of_kind(UNKNOWN_NUMBERS, UNKNOWN_WORDS, OTHER, COUNTER, SKIP)
    free = [column for column in columns if column not in description.rows]
    return [column for column in free if _ROW_TYPE.fullmatch(words(description.columns[column].name))]


def _with_one_kind_of_row(description: TableDescription, table: Table, rows: Rows) -> TableDescription:
    """Where rows of several faces or sensors take turns in the same columns, keep the kind that has the most."""
    if not rows.row_types:
        return description
    main = description.streams().get(description.main_type, description.channels)
    signals = [column for column in main if column not in rows.row_types] or main
    kept = np.isfinite(rows.values(signals[:1])[:, 0])
    for column, row_types in rows.row_types.items():
        indices = row_types.indices
        if _take_turns(indices[kept & (indices >= 0)]):
            commonest = int(np.bincount(indices[kept & (indices >= 0)]).argmax())
            kept &= indices == commonest
            description = _keeping(description, table, column, row_types, commonest)
    return description


def _take_turns(indices: NDArray[np.int16]) -> bool:
    """Whether the kind changes all the time, or ten times within twenty rows, as when a passenger leans into view."""
    changes = np.flatnonzero(np.diff(indices))
    if len(changes) < 10:
        return False
    densest = (changes[9:] - changes[:-9]).min()
    first = indices[changes[0] : changes[0] + 100]
    # A tracker may give many numbers in all, but has only a few faces at once. A counter has many.
    return len(np.unique(first)) <= _MOST_ROW_TYPES and bool(len(changes) > 0.05 * len(indices) or densest <= 20)


def _keeping(
    description: TableDescription, table: Table, column: int, row_types: RowTypes, kept: int
) -> TableDescription:
    texts = list(row_types.texts)
    label = table.headings[column].label
    others = some(text for text in texts if text != texts[kept])
    description = replace(description, rows={**description.rows, column: texts[kept]})
    description = description.with_kind([column], SKIP, "it tells the kinds of row apart")
    description = description.with_evidence("rows", f"rows take turns by {label}, and none has more than this")
    return description.with_warning(
        f"{table.name} mixes rows of several faces, sensors or kinds. Only those with {label} {texts[kept]} were read, "
        f'and not {others}. --rows "{label}=VALUE" chooses others.'
    )


# Eyelids


def _with_weakly_named_eyelids(description: TableDescription, rows: Rows) -> TableDescription:
    for column in _named(description, _MAYBE_EYELID, UNKNOWN_NUMBERS):
        values = _known_values(rows, column)
        values = values[(values > -1) & (values < 1000)]  # the others stand for a lost eye
        is_ratio = re.search(r"\bear\b", words(description.columns[column].name))
        highest = 1.0 if is_ratio else 100.0
        if (
            len(np.unique(values)) > _FEW_CODES
            and 0 <= np.quantile(values, 0.02) <= np.quantile(values, 0.9) <= highest
        ):
            description = description.with_kind([column], "eyelid", "its heading, and values of that range")
    return description


def _with_flags_set_apart(description: TableDescription, rows: Rows) -> TableDescription:
    """Beside an eyelid that moves, a column that is only ever 0 or 1 is a flag, and no second eye."""
    eyelids = description.of_kind("eyelid")
    if len(eyelids) < 2:
        return description
    flags = [column for column in eyelids if np.isin(_known_values(rows, column), (-1, 0, 1)).all()]
    flags = [column for column in flags if len(_known_values(rows, column))]
    if len(flags) == len(eyelids):
        return description
    guessed = [column for column in flags if not description.columns[column].is_stated]
    return description.with_kind(guessed, OTHER, "it holds only 0 and 1, beside an eyelid that moves")


# Beat intervals


def _with_intervals(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> TableDescription:
    for column in _guessed(description, UNKNOWN_NUMBERS, OTHER, "ppg"):
        if not may_name_intervals(description.columns[column].name):
            continue
        values = _known_values(rows, column)
        # A second column holds either the second beat of a packet, now and then, or the same beats again.
        repeats_the_first = description.of_kind(INTERVAL) and (values > 0).sum() > 0.6 * len(rows)
        if interval_unit(values) and not repeats_the_first:
            description = description.with_kind([column], INTERVAL, "its heading, and values as long as heartbeats")
    if not description.of_kind(*SIGNAL_KINDS):
        description = _with_unnamed_intervals(description, table, rows, options)
    for column in description.of_kind(INTERVAL):
        unit = interval_unit(_known_values(rows, column))
        description = description.with_unit(column, unit or description.columns[column].unit)
    return description


def _with_unnamed_intervals(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    numbered = rows.stamps is not None and _only_numbers_rows(description, table, rows)
    for column in unknown[:_FEW_CODES]:
        values = rows.values([column], STUDIED_ROWS)[:, 0]
        unit = interval_unit(values)
        if not unit or not varies_as_intervals_do(values):
            continue
        if rows.stamps is not None and not numbered:
            is_intervals = _steps_follow(running_stamps(table.file.path, rows.stamps)[0][:STUDIED_ROWS], values)
            evidence = "its values are the steps between the times, and as long as heartbeats"
        else:
            # Raw counts are often near 800 too, so a rate speaks against milliseconds.
            has_rate = table.rate_hz or (options.rate_hz and not options.among_others)
            is_intervals = len(unknown) == 1 and not (has_rate and unit != "s")
            evidence = "its values are as long as heartbeats, and vary as they do"
        if is_intervals:
            label = table.headings[column].label
            return description.with_kind([column], INTERVAL, evidence).with_warning(
                f"{label} in {table.name} was taken for the intervals between heartbeats, in {unit}. "
                "--eeg and --kind say otherwise."
            )
    return description


def _only_numbers_rows(description: TableDescription, table: Table, rows: Rows) -> bool:
    """Whether the column that was taken for the times has no such heading, and goes up by 1."""
    assert description.time is not None and rows.stamps is not None
    steps = np.diff(rows.stamps.values)
    return not table.has_header and not description.columns[description.time].is_stated and bool((steps == 1).all())


def _steps_follow(stamps: Floats, intervals: Floats) -> bool:
    """Whether most steps between the stamps are the interval after them or before them, in any unit."""
    steps = np.diff(stamps)
    for beside in (intervals[1:], intervals[:-1]):
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = steps / beside
        for size in (1e-3, 1.0, 1e3, 1e6):
            if (np.abs(ratios / size - 1) < 0.005).mean() > 0.7:
                return True
    return False


def _with_times_of_beats(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    """The unit of the times is the smallest in which they span at least half of what the intervals add up to."""
    if description.time is None or rows.stamps is None:
        return replace(description, rate_hz=options.rate_hz or table.rate_hz)
    if _only_numbers_rows(description, table, rows):
        return replace(description, time=None).with_kind([description.time], SKIP, "it numbers the beats")
    if rows.stamps.kind != "number":
        return description.with_unit(description.time, "")
    stamps = running_stamps(table.file.path, rows.stamps)[0]
    unit, evidence = stated_time_unit(description, table, options) or (unit_of_dates(stamps), "they are Unix times")
    if unit not in SECONDS_PER:
        intervals = _known_values(rows, description.of_kind(INTERVAL)[0])
        beats = np.count_nonzero(np.diff(intervals[intervals > 0]))
        fitting = [unit for unit in ("ns", "us", "ms") if np.ptp(stamps) * SECONDS_PER[unit] > 0.15 * beats]
        unit, evidence = [*fitting, "s"][0], "it fits the number of beats"
    return description.with_unit(description.time, str(unit)).with_evidence("time_unit", evidence)


# Columns that no heading names


def _with_signals_and_times(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    """A waveform is judged at its rate, so the times are settled first."""
    description, unnamed = _unnamed_signals(_with_eeg_by_unit(description), table)
    if description.main_type == BEATS:
        return _with_times_of_beats(description, table, rows, options)
    if description.main_type == OTHER_TYPE and not unnamed:
        _require_sensor(description, table, rows, options)
    description = _with_timing(description, table, rows, options)
    maybe_pulse = [] if description.joined else _named(description, _MAYBE_PULSE, UNKNOWN_NUMBERS, OTHER)
    if not unnamed and not maybe_pulse:
        return description
    rate_hz = rough_rate_hz(table.file.path, description, rows.stamps)
    description = _with_pulse_waves(description, rows, maybe_pulse, rate_hz)
    unnamed = [column for column in unnamed if column not in maybe_pulse]
    description = _with_judged(description, table, rows, unnamed, rate_hz)
    if description.main_type == OTHER_TYPE and 0 < rate_hz < _SLOWEST_RECORDING_HZ:
        raise NotARecording(_no_signal(description, table))
    return description


def _require_sensor(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> None:
    """Refuse a table without any known signal, unless it is a sensor's recording all the same."""
    if description.layout:
        return
    named = description.of_kind(OTHER, "emg", "magnetometer") or _named(description, _OTHER_SENSOR, UNKNOWN_NUMBERS)
    rate_hz = 0.0
    if named or (description.of_kind(UNKNOWN_NUMBERS) and not _has_words(description, table)):
        with suppress(InputError):
            rate_hz = rough_rate_hz(table.file.path, _with_timing(description, table, rows, options), rows.stamps)
    if rate_hz < _SLOWEST_RECORDING_HZ:
        raise NotARecording(_no_signal(description, table))


def _with_pulse_waves(
    description: TableDescription, rows: Rows, columns: list[int], rate_hz: float
) -> TableDescription:
    for column in columns:
        verdict = judge_waveform(rows.values([column], STUDIED_ROWS)[:, 0], rate_hz)
        if verdict.kind == "ppg":
            description = description.with_kind([column], "ppg", f"its heading, and {verdict.evidence}")
    return description


def _with_timing(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> TableDescription:
    if rows.stamps is None:
        return with_rate_without_times(description, table, len(rows), options)
    return with_time_unit(description, table, rows.stamps, options)


def _with_eeg_by_unit(description: TableDescription) -> TableDescription:
    """Where no heading names EEG, the unknown columns in microvolts are."""
    if description.of_kind(SCALP) or description.joined:
        return description
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    in_microvolts = [column for column in unknown if _is_microvolts(description.columns[column].unit)]
    return description.with_kind(in_microvolts, SCALP, "it is in microvolts")


def _is_microvolts(unit: str) -> bool:
    return unit[-1:].isalpha() and microvolts_per(unit) == 1


def _unnamed_signals(description: TableDescription, table: Table) -> tuple[TableDescription, list[int]]:
    """The columns to judge by their values: those without a heading or with only a number, or the only unknown one."""
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    if description.joined or description.of_kind(SCALP) or description.main_type == BEATS:
        return description, []
    if not table.has_header or table.numbered_inputs:
        if description.of_kind(*VEHICLE_KINDS, "eyelid"):
            return description, []
        while len(unknown) > 1 and _holds_codes(table, unknown[-1]) and not _holds_codes(table, unknown[0]):
            description = description.with_kind(
                [unknown.pop()], TRIGGER, "it comes last, and holds a few whole numbers"
            )
        return description, unknown
    numbered = _named(description, NUMBERED, UNKNOWN_NUMBERS)
    if numbered:
        return description, numbered
    return description, _only_signal(description, table)


def _only_signal(description: TableDescription, table: Table) -> list[int]:
    """The one column of samples that has no known name, if it stands alone or beside electrodes."""
    if description.of_kind(*SIGNAL_KINDS.difference(ELECTRODES)) or description.layout:
        return []
    unknown = [column for column in description.of_kind(UNKNOWN_NUMBERS) if not rises(table.first_values(column))]
    if len(unknown) != 1 or _has_words(description, table) or _named(description, _OTHER_SENSOR, UNKNOWN_NUMBERS):
        return []
    unit = description.columns[unknown[0]].unit
    could_be_a_voltage = not unit or microvolts_per(unit) or re.match(r"(?i)count|raw|adc|a\.?u|unit|-|n/a", unit)
    return unknown if could_be_a_voltage else []


def _has_words(description: TableDescription, table: Table) -> bool:
    """Beside columns of words, as in a table of decisions, a column of numbers is a result and no signal."""
    return any(any(table.sample[column]) for column in description.of_kind(UNKNOWN_WORDS))


def _holds_codes(table: Table, column: int) -> bool:
    values = table.first_values(column)
    return len(values) >= 50 and len(np.unique(values)) <= _FEW_CODES and bool((values % 1 == 0).all())


def _with_judged(
    description: TableDescription, table: Table, rows: Rows, unnamed: list[int], rate_hz: float
) -> TableDescription:
    if not unnamed:
        return description
    values = rows.values(unnamed, min(STUDIED_ROWS, max(1, round(120 * rate_hz))))
    verdicts = [judge_waveform(column, rate_hz) for column in values.T]
    eeg = [verdict for verdict in verdicts if verdict.kind == SCALP]
    if len(verdicts) >= _SMALLEST_BANK and 2 * len(eeg) >= len(verdicts):
        # An electrode that is loose, or lies on an artery, is still one of the cap's.
        of_the_bank = Verdict(SCALP, "most columns beside it look like EEG")
        verdicts = [verdict if verdict.kind == SCALP else of_the_bank for verdict in verdicts]
    for column, verdict in zip(unnamed, verdicts, strict=True):
        description = description.with_kind([column], verdict.kind, verdict.evidence)
    return description.with_warning(*_judgement_warnings(description, table, unnamed))


def _judgement_warnings(description: TableDescription, table: Table, unnamed: list[int]) -> list[str]:
    warnings = []
    for kind, taken_for in (("ppg", "Taken for a pulse wave"), ("ecg", "Taken for ECG"), (OTHER, "Not taken for EEG")):
        columns = [column for column in unnamed if column in description.of_kind(kind)]
        if columns:
            evidence = description.columns[columns[0]].evidence
            warnings.append(
                f"{taken_for} in {table.name}: {table.listed(columns, 8)}, since {evidence}. "
                "--eeg and --kind say otherwise."
            )
    eeg = description.of_kind(SCALP)
    if eeg and not (table.has_header and table.find(NUMBERED)):
        warnings += _unnamed_eeg_warnings(description, table, table.listed(eeg, 8))
    return warnings


def _unnamed_eeg_warnings(description: TableDescription, table: Table, eeg: str) -> list[str]:
    if table.numbered_inputs:
        return [f"{table.name} names no sensor on {eeg}, taken for EEG; --eeg narrows that."]
    if table.has_header:
        return [f"{eeg}, the only column of samples in {table.name}, was taken for EEG."]
    if len(description.channels) == 1:
        return []
    taken = f"{eeg} were taken for EEG"
    for kind in (COUNTER, TRIGGER):
        if description.of_kind(kind):
            taken += f", {table.listed(description.of_kind(kind))} for a {kind}"
    return [f"{table.name} has no header, so {taken}. --eeg and --kind say otherwise."]


def _with_the_rest_as_other(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    description = description.with_kind(unknown, OTHER, "nothing says what it is")
    set_aside = [column for column in unknown if column in description.streams().get(OTHER_TYPE, [])]
    if set_aside and not options.eeg and description.main_type != BEATS:
        description = description.with_warning(
            f"Not taken for EEG: {table.listed(set_aside, 12)}. --eeg names the columns that are, "
            "and --kind COLUMN=label makes events of one."
        )
    if rows.worded:
        description = description.with_warning(
            f"Left out of {table.name}, for not beginning with numbers: {table.listed(rows.worded, 12)}. "
            "--kind COLUMN=marker or COLUMN=label makes events of one, and COLUMN=skip says that it is not needed."
        )
    return description.with_kind(description.of_kind(UNKNOWN_WORDS), SKIP, "it does not begin with numbers")
