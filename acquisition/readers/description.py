"""A TOML file that says once how a lab's files are to be read. docs/guides/tables.md has its keys."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from acquisition.channels.overrides import ALL_EEG
from acquisition.errors import InputError, suggest
from acquisition.files import require_file
from acquisition.read_options import READ_OPTIONS, to_fields
from acquisition.readers.options import COLUMN_KINDS, Column, ReadOptions
from acquisition.toml import read_toml

FILE_NAME = "recordings.toml"
VERSION = 2
"""Version 2 added the keys from `layout` to `missing`, `rows`, and the kinds `ppg` and `interval`."""
_FOLDERS_UP = 4
"""From a file in BIDS, which lies in sub-NN/ses-NN/eeg, to the study's folder."""
_MOST_STARS = 4
_COMPANIONS = ("events", "gyro", "vehicle")
_SAID_OTHERWISE = ("description", "rename", "kind", "unit", "scale", "gyro_rate", "vehicle_rate")
_OPTIONS = tuple(name for name in READ_OPTIONS if name not in _SAID_OTHERWISE)
_TEXT_KEYS = ("layout", "separator", "wall_clock")
_KEYS = ("match", "skip", "time", "unit", "scale", "columns", *_OPTIONS, *_TEXT_KEYS, "skip_lines", "missing")
_LONGEST_FILE_NAME = 250
_MOST_SKIPPED_LINES = 300
"""Only the first 400 lines are read to open a table."""


@dataclass(frozen=True)
class Section:
    """What a description says of the files that fit `match`."""

    match: str
    skip: bool
    options: ReadOptions

    def fit(self, path: Path) -> re.Match[str] | None:
        """A pattern with slashes is held against as many of the folders above the file."""
        name = "/".join(path.absolute().parts[-1 - self.match.count("/") :])
        return re.fullmatch("([^/]*)".join(map(re.escape, self.match.split("*"))), name, re.IGNORECASE)

    def options_for(self, path: Path) -> ReadOptions:
        """Other files lie beside `path`. A star in their names stands for what the last in `match` did."""
        found = self.fit(path)
        star = found.groups()[-1] if found and found.groups() else ""
        beside: dict[str, Any] = {}
        for key in _COMPANIONS:
            file = getattr(self.options, key)
            if file:
                beside[key] = path.parent / str(file).replace("*", star)
        return replace(self.options, **beside)


def section_for(path: Path, given: Path | None) -> Section | None:
    """The first section that fits, of the description that was given or else of the nearest folder's."""
    source = given or _nearest_description(path)
    if source is None:
        return None
    require_file(source)
    status = source.stat()
    for section in _sections(source.absolute(), (status.st_mtime_ns, status.st_size)):
        if section.fit(path):
            return section
    return None


def described(path: Path, options: ReadOptions) -> tuple[ReadOptions, list[str]]:
    """The options for one file, and what to tell the user. What they gave goes before the description."""
    section = section_for(path, options.description)
    if section is None and options.description:
        return options, [f"No `match` in {options.description.name} fits {path.name}."]
    if section is None:
        return options, []
    notes = [] if options.description else [f"{path.name} was read as its folder's {FILE_NAME} describes."]
    return replace(section.options_for(path), **_given_fields(options)), notes


def as_overrides(options: ReadOptions) -> ReadOptions:
    """For a file that is no table, the columns that are described are its channels."""

    def of_columns(attribute: str) -> dict[str, Any]:
        return {
            key: getattr(column, attribute) for key, column in options.columns.items() if getattr(column, attribute)
        }

    said = options.overrides
    return replace(
        options,
        rename={**of_columns("name"), **said.names},
        kinds={**of_columns("kind"), **said.kinds},
        unit={**of_columns("unit"), **said.units},
        scale={**of_columns("scale"), **said.scales},
    )


def _nearest_description(path: Path) -> Path | None:
    for folder in path.absolute().parents[:_FOLDERS_UP]:
        if (folder / FILE_NAME).is_file():
            return folder / FILE_NAME
    return None


def _given_fields(options: ReadOptions) -> dict[str, Any]:
    defaults = ReadOptions()
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: value for name, value in values.items() if value != getattr(defaults, name)}


@lru_cache(maxsize=16)
def _sections(path: Path, _revision: tuple[int, int]) -> tuple[Section, ...]:
    """Read a description. `_revision` is there so that the cache misses when the file changes."""
    document = read_toml(path)
    version = document.get("version")
    files = document.get("files")
    if type(version) is int and version > VERSION:
        raise InputError(f"{path} is a description of version {version}; this Wakelane reads {VERSION}. Upgrade it.")
    if version not in range(1, VERSION + 1) or not isinstance(files, list) or len(document) > 2:
        raise InputError(
            f"{path} is no description. Begin it with `version = {VERSION}`, and put all else under [[files]]. "
            "`wakelane inspect FILE --describe NEW.toml` writes one to start from."
        )
    sections = []
    for number, keys in enumerate(files, 1):
        try:
            sections.append(_section(keys))
        except InputError as error:
            raise InputError(f"{path}, [[files]] number {number}: {error}") from error
    return tuple(sections)


def _section(keys: Any) -> Section:
    _check_keys(keys, _KEYS, "it")
    match = keys.get("match")
    if not isinstance(match, str) or not match or match.count("*") > _MOST_STARS or "**" in match:
        raise InputError(f'name its files, as in match = "*_eeg.csv", with up to {_MOST_STARS} single stars.')
    skip = keys.get("skip", False)
    if not isinstance(skip, bool) or not isinstance(keys.get("time", ""), str | int):
        raise InputError("`skip` is true or false, and `time` is a column's heading or number.")
    return Section(match, skip, _options(keys))


def _options(keys: Mapping[str, Any]) -> ReadOptions:
    columns = _columns(keys)
    for key in _COMPANIONS:
        name = str(keys.get(key))
        if "\0" in name or len(name) > _LONGEST_FILE_NAME:
            raise InputError("`events`, `gyro` and `vehicle` are names of files.")
    of_tables = _table_keys(keys)
    try:
        given = to_fields({key: keys[key] for key in _OPTIONS if key in keys})
        return ReadOptions(columns=columns, **of_tables, **given)
    except InputError as error:  # it names a flag, and here that is a key
        raise InputError(re.sub(r"^--([\w-]+)", lambda flag: flag[1].replace("-", "_"), str(error))) from error


def _table_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that only a description has, as fields of `ReadOptions`."""
    table_fields: dict[str, Any] = {key: str(keys[key]) for key in _TEXT_KEYS if key in keys}
    separator = table_fields.get("separator", ",")
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError('`separator` is the one character between cells, such as ";" or "\\t".')
    skip_lines = keys.get("skip_lines", 0)
    if type(skip_lines) is not int or not 0 <= skip_lines <= _MOST_SKIPPED_LINES:
        raise InputError(f"`skip_lines` is the number of lines above the header, up to {_MOST_SKIPPED_LINES}.")
    missing = keys.get("missing", [])
    if not isinstance(missing, list) or not all(_is_number(number) for number in missing):
        raise InputError("`missing` lists the numbers that stand for no value, as in missing = [-999].")
    return table_fields | {"skip_lines": skip_lines, "missing": tuple(map(float, missing))}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e30 and math.isfinite(value)


def _columns(keys: Mapping[str, Any]) -> dict[str, Column]:
    """What `columns` says, with the column that `time` names, and the main signal's `unit` and `scale`."""
    listed = keys.get("columns", {})
    if not isinstance(listed, dict):
        raise InputError("write the columns under [files.columns], one a line.")
    columns = {key: _column(key, said) for key, said in listed.items()}
    if keys.get("time"):
        time = str(keys["time"])
        columns[time] = replace(columns.get(time, Column()), kind="time")
    of_signal = {key: keys[key] for key in ("unit", "scale") if key in keys}
    if of_signal:
        columns[ALL_EEG] = _column("the signal", of_signal)
    return columns


def _column(key: str, said: Any) -> Column:
    if isinstance(said, str):
        said = {"kind": said}
    _check_keys(said, tuple(field.name for field in fields(Column)), key)
    _check_column_values(key, said)
    kind = said.get("kind", "").casefold()
    if kind and kind not in COLUMN_KINDS:
        raise InputError(f"{key} is of an unknown kind, {kind!r}. {suggest(kind, COLUMN_KINDS)}")
    return Column(said.get("name", ""), kind, said.get("unit", ""), float(said.get("scale", 0)))


def _check_column_values(key: str, said: Mapping[str, Any]) -> None:
    texts = [said.get(name, "") for name in ("name", "kind", "unit")]
    if not key or set(map(type, texts)) != {str}:
        raise InputError(f"the heading, name, kind and unit of {key or 'a column'} are text, between quotes.")
    scale = said.get("scale", 1)
    if not _is_number(scale) or scale == 0:
        raise InputError(f"the scale of {key} is the size of one count, a number other than 0.")


def _check_keys(given: Any, valid: tuple[str, ...], owner: str) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{owner} must be a table with keys such as {', '.join(valid[:4])}.")
    for key in given:
        if key not in valid:
            raise InputError(f"{owner} has an unknown key, {key[:80]}. {suggest(key, valid)}")
