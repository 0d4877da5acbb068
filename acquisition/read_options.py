"""The options for reading a recording, declared once for the command line, Python and descriptions.

`wakelane --help` imports this, so it imports nothing heavy.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acquisition.errors import InputError


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError
    return float(value)


def _names(value: Any) -> tuple[str, ...]:
    if not isinstance(value, Collection) or isinstance(value, Mapping):
        raise TypeError
    parts = value.split(",") if isinstance(value, str) else value
    return tuple(str(part).strip() for part in parts)


def _pairs(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {str(key): str(item) for key, item in value.items()}
    pairs = {}
    for pair in _names(value):
        key, item = map(str.strip, pair.split("="))  # ValueError unless there is exactly one sign
        if not key or not item:
            raise ValueError
        pairs[key] = item
    return pairs


def _by_label(value: Any) -> dict[str, str]:
    """A value without a label is the EEG's, and goes under an empty one."""
    if isinstance(value, Mapping):
        return _pairs(value)
    parts = list(_names(str(value)))
    for part in parts:
        if "=" not in part:
            return {"": part} | _pairs([other for other in parts if other != part])
    return _pairs(parts)


def _units(value: Any) -> str | dict[str, str]:
    return value if isinstance(value, str) and "=" not in value else _by_label(value)


def _scales(value: Any) -> dict[str, float]:
    return {key: float(size) for key, size in _by_label(value).items()}


@dataclass(frozen=True)
class ReadOption:
    """`name` is the keyword, and with dashes the flag. `parse` takes typed text or a Python value.

    `field` is that of `ReadOptions`, where it differs from the name.
    """

    name: str
    metavar: str
    help: str
    parse: Callable[[Any], Any] = _text
    field: str = ""
    example: str = ""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def value(self, given: Any) -> Any:
        try:
            return self.parse(given)
        except (TypeError, ValueError, OverflowError) as error:
            example = f", as in {self.example}" if self.example else ""
            raise InputError(f"{self.flag} {str(given)[:80]}: write {self.metavar}{example}.") from error


_DECLARED = (
    ReadOption("description", "FILE.toml", "How to read the files; else their folder's recordings.toml.", Path),
    ReadOption("events", "FILE", "Marks or labels from a separate file.", Path),
    ReadOption("rate", "HZ", "The sampling rate, where the file does not give it.", _number, "rate_hz", "256"),
    ReadOption("unit", "U|LABEL=U,...", "The EEG's true unit (V, mV, uV, nV), or others'.", _units, "", "mV,LaneGap=m"),
    ReadOption("rename", "OLD=NEW,...", "Relabel channels, by label or number.", _pairs, "", "1=Cz,2=Pz"),
    ReadOption("kind", "LABEL=KIND,...", "What channels or columns are.", _pairs, "kinds", "EX1=eog,9-11=gyro"),
    ReadOption("scale", "X|LABEL=X,...", "The size of one count, of the EEG or others.", _scales, "", "0.1,GyroX=0.5"),
    ReadOption("eeg", "NAME,...", "The columns or channels, or the XDF stream, of the EEG.", _names),
    ReadOption("gyro", "FILE", "Head motion from a separate file, joined by time.", Path),
    ReadOption("vehicle", "FILE", "A driving log from a separate file, joined by time.", Path),
    ReadOption("gyro_rate", "HZ", "The rate of a gyro's file that has no times.", _number, "gyro_rate_hz", "50"),
    ReadOption("vehicle_rate", "HZ", "The rate of a driving log that has no times.", _number, "vehicle_rate_hz", "60"),
    ReadOption("rows", "COLUMN=VALUE,...", "Which face or kind of row of a table.", _pairs, example="face_id=1"),
    ReadOption("time_unit", "s|ms|us|100ns|ns|min", "The unit of times whose heading names none."),
    ReadOption("decimal", ".|,", "The decimal mark, where 1,234 could be either."),
    ReadOption("encoding", "NAME", "A text file's code page, such as cp1251."),
    ReadOption("sample_bits", "16|32", "The size of a Neuroscan file's samples.", int),
    ReadOption("epoch", "SECONDS", "The length of a hypnogram's epochs.", _number, "epoch_s", "30"),
    ReadOption("stages", "W,1,2,3,R", "What a hypnogram's codes 0, 1, 2... mean.", _names),
    ReadOption("label_columns", "start,end,label", "Headings for a label file's columns.", _names),
    ReadOption("label_rows", "COLUMN=VALUE,...", "Which rows, or sheet=NAME, of a label file.", _names),
    ReadOption("label_times", "HOW", "A label file's times: s, ms, min, h, samples, epochs, m:ss, h:mm or clock."),
    ReadOption("label_shift", "SECONDS", "Add this to the times of a label file.", _number, "label_shift_s", "-2.5"),
)
READ_OPTIONS = {option.name: option for option in _DECLARED}


def to_fields(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `ReadOptions`, from those keywords that were given a value."""
    fields = {}
    for name, value in keywords.items():
        is_empty = value is None or (isinstance(value, Collection) and not len(value))
        if not is_empty:
            option = READ_OPTIONS[name]
            fields[option.field or name] = option.value(value)
    return fields
