"""Columns that no heading names. One is EEG only on evidence: a unit, or a rate and a spectrum."""

import re

import numpy as np

from acquisition.channels.kinds import COUNTER, ELECTRODES, OTHER, SCALP, TRIGGER, VEHICLE_KINDS
from acquisition.channels.names import words
from acquisition.channels.units import is_counts, microvolts_per
from acquisition.channels.waveforms import MOST_WINDOWS, WINDOW_S, Verdict, judge_waveform
from acquisition.errors import InputError
from acquisition.readers.errors import NotARecording
from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.guess_from_headings import no_signal
from acquisition.readers.samples.guess_time import (
    rough_rate_hz,
    with_timing,
)
from acquisition.readers.samples.rows import STUDIED_ROWS, Rows
from acquisition.readers.samples.table_description import (
    NUMBERED,
    SIGNAL_KINDS,
    UNKNOWN_NUMBERS,
    UNKNOWN_WORDS,
    TableDescription,
)
from acquisition.readers.tables.table import Table, rises
from acquisition.streams import OTHER_TYPE

_MAYBE_PULSE = re.compile(
    r"(raw )?(pulse|hr|heart|ir|infra ?red|red|green|photo|r|g|b)( (raw|signal|sensor|value|led|count))?"
)
_LIGHT = re.compile(r"\b(ir|infra ?red|red|green|r|g|b)\b")
_OTHER_SENSOR = re.compile(
    r".*\b(hr|heart ?rate|bpm|skin|conductance|speed|velocity|yaw|pitch|roll|pressure|light|lux|altitude)\b.*"
)
_KIND_BY_FILE_NAME = (
    ("ppg", re.compile(r"\b(ppg|bvp|pleth)\d*\b")),
    ("ecg", re.compile(r"\b(ecg|ekg)\d*\b")),
    (OTHER, re.compile(r"\b(gsr|eda|emg|resp|respiration|gaze|pupil)\d*\b")),
)
_FEW_CODES = 8
_SLOWEST_RECORDING_HZ = 0.9
"""Wearables give a heart rate each second. Slower rows without a known signal are results or events."""
_SMALLEST_BANK = 4


def with_unnamed_signals(
    description: TableDescription, table: Table, rows: Rows, options: ReadOptions
) -> TableDescription:
    """A waveform is judged at its rate, so this settles the times too."""
    description, unnamed = unnamed_signals(_with_eeg_by_unit(description), table)
    if description.main_type == OTHER_TYPE and not unnamed:
        _require_sensor(description, table, rows, options)
    description = with_timing(description, table, rows, options)
    maybe_pulse = [] if description.joined else description.named(_MAYBE_PULSE, UNKNOWN_NUMBERS, OTHER)
    if not unnamed and not maybe_pulse:
        return description
    rate_hz = rough_rate_hz(table.file.path, description, rows.stamps)
    description = _with_pulse_waves(description, table, rows, maybe_pulse, rate_hz)
    unnamed = [column for column in unnamed if column not in maybe_pulse]
    description = _with_judged(description, table, rows, unnamed, rate_hz)
    if description.main_type == OTHER_TYPE and 0 < rate_hz < _SLOWEST_RECORDING_HZ:
        raise no_signal(description, table)
    return description


def _require_sensor(description: TableDescription, table: Table, rows: Rows, options: ReadOptions) -> None:
    """Refuse a table without any known signal, unless it is a sensor's recording all the same."""
    if description.layout:
        return
    named = description.of_kind(OTHER, "emg", "magnetometer") or description.named(_OTHER_SENSOR, UNKNOWN_NUMBERS)
    refusal = no_signal(description, table)
    if not named and (not description.of_kind(UNKNOWN_NUMBERS) or _has_words(description, table)):
        raise refusal
    try:
        rate_hz = rough_rate_hz(table.file.path, with_timing(description, table, rows, options), rows.stamps)
    except InputError as error:
        if named and description.time is not None:
            raise NotARecording(f"{error} {refusal}") from error
        raise refusal from error
    if rate_hz < _SLOWEST_RECORDING_HZ:
        raise refusal


def _by_file_name(table: Table) -> Verdict | None:
    """What a name such as `ppg.csv` says of the file's signal, if it names one sensor and no EEG."""
    name = words(table.file.path.stem)
    kinds = [kind for kind, pattern in _KIND_BY_FILE_NAME if pattern.search(name)]
    if len(kinds) != 1 or "eeg" in name:
        return None
    return Verdict(kinds[0], "the file's name says so")


def _with_pulse_waves(
    description: TableDescription, table: Table, rows: Rows, columns: list[int], rate_hz: float
) -> TableDescription:
    by_name = _by_file_name(table)
    for column in columns:
        verdict = judge_waveform(rows.values([column], STUDIED_ROWS)[:, 0], rate_hz)
        if by_name and verdict.kind != "ppg" and _is_moving_light(description, rows, column):
            verdict = by_name
        if verdict.kind == "ppg":
            description = description.with_kind([column], "ppg", f"its heading, and {verdict.evidence}")
    return description


def _is_moving_light(description: TableDescription, rows: Rows, column: int) -> bool:
    """Whether the column is named after a colour, and is not flat. A column `pulse` may be a heart rate."""
    is_light = _LIGHT.search(words(description.columns[column].name))
    return bool(is_light) and len(np.unique(rows.known_values(column))) > _FEW_CODES


def _with_eeg_by_unit(description: TableDescription) -> TableDescription:
    """Where no heading names EEG, the unknown columns in microvolts are."""
    if description.of_kind(SCALP) or description.joined:
        return description
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    in_microvolts = [column for column in unknown if _is_microvolts(description.columns[column].unit)]
    return description.with_kind(in_microvolts, SCALP, "it is in microvolts")


def _is_microvolts(unit: str) -> bool:
    return unit[-1:].isalpha() and microvolts_per(unit) == 1


def unnamed_signals(description: TableDescription, table: Table) -> tuple[TableDescription, list[int]]:
    """The columns to judge by their values: those without a heading or with only a number, or the only unknown one."""
    if description.joined or description.of_kind(SCALP):
        return description, []
    if not table.has_header or table.numbered_inputs:
        if description.of_kind(*VEHICLE_KINDS, "eyelid"):
            return description, []
        description = _with_last_columns_of_codes(description, table)
        return description, description.of_kind(UNKNOWN_NUMBERS)
    numbered = description.named(NUMBERED, UNKNOWN_NUMBERS)
    if numbered:
        return description, numbered
    return description, _only_signal(description, table)


def _with_last_columns_of_codes(description: TableDescription, table: Table) -> TableDescription:
    unknown = description.of_kind(UNKNOWN_NUMBERS)
    while len(unknown) > 1 and _holds_codes(table, unknown[-1]) and not _holds_codes(table, unknown[0]):
        description = description.with_kind([unknown.pop()], TRIGGER, "it comes last, and holds a few whole numbers")
    return description


def _only_signal(description: TableDescription, table: Table) -> list[int]:
    """The one column of samples that has no known name, if it stands alone or beside electrodes."""
    if description.of_kind(*SIGNAL_KINDS.difference(ELECTRODES)) or description.layout:
        return []
    unknown = [column for column in description.of_kind(UNKNOWN_NUMBERS) if not rises(table.first_values(column))]
    if len(unknown) != 1 or _has_words(description, table) or description.named(_OTHER_SENSOR, UNKNOWN_NUMBERS):
        return []
    return unknown if _could_be_a_voltage(description.columns[unknown[0]].unit) else []


def _could_be_a_voltage(unit: str) -> bool:
    return bool(microvolts_per(unit) or is_counts(unit) or re.fullmatch(r"(?i)|a\.?u\.?|units?|-|n/a", unit))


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
    values = rows.excerpts(unnamed, MOST_WINDOWS, max(1, round(WINDOW_S * rate_hz)))
    verdicts = [judge_waveform(column, rate_hz) for column in values.T]
    eeg = [verdict for verdict in verdicts if verdict.kind == SCALP]
    if len(verdicts) >= _SMALLEST_BANK and 2 * len(eeg) >= len(verdicts):
        # An electrode that is loose, or lies on an artery, is still one of the cap's.
        of_the_bank = Verdict(SCALP, "most columns beside it look like EEG")
        verdicts = [verdict if verdict.kind == SCALP else of_the_bank for verdict in verdicts]
    by_name = _by_file_name(table)
    if by_name and len(verdicts) < _SMALLEST_BANK:
        # Any broad noise passes for EEG, so the name counts for more than that. A heartbeat is surer than the name.
        verdicts = [by_name if verdict.kind == SCALP else verdict for verdict in verdicts]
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
