"""Headings for the layouts that have none in a row, from what their makers say of each column."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from acquisition.readers.samples.columns import first_values
from acquisition.readers.tables.clock import unix_seconds_per
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table
from acquisition.text import read_text

# BrainFlow's boards by their number of columns: the rate if it is fixed, and the columns before time and marker.
# e is EEG, c the counter, a acceleration, g the gyro. Widths that several unlike boards share are not here.
_BOARDS = {
    7: (None, "ceeee"),  # Muse 2016, Enophone
    8: (None, "ceeee."),  # Muse 2 and S, BrainBit, Explore
    15: (200.0, "ceeeeaaa....."),  # Ganglion
    19: (250.0, "eeeeeeeeaaaggg.c."),  # Unicorn
    24: (250.0, "c" + "e" * 8 + "aaa" + "." * 10),  # Cyton
    32: (None, "c" + "e" * 16 + "aaa" + "." * 10),  # Cyton with Daisy
    35: (None, "c" + "e" * 32),  # FreeEEG32
}
_PARTS = {
    "c": Heading("Sample Index", kind="counter"),
    "e": Heading("EXG Channel {}", "uV", "eeg"),
    "a": Heading("Accel Channel {}", kind="accelerometer"),
    "g": Heading("Gyro Channel {}", kind="gyro"),
    ".": Heading("Other {}", kind="other"),
    "t": Heading("Timestamp"),
    "m": Heading("Marker Channel", kind="marker"),
}
_ENOBIO_CHANNELS = {10: 8, 13: 8, 22: 20, 25: 20, 34: 32, 37: 32}
_PLUX_SENSORS = {"EEG": "eeg", "ECG": "ecg", "EOG": "eog", "EMG": "emg", "ACC": "accelerometer", "XYZ": "accelerometer"}
_WIDEST_ROAD_M = 30.0


def openbci(table: Table) -> Table:
    """Before version 5 there is no header: an index, the EEG, three of acceleration, then up to two times."""
    if table.has_header:
        return table
    width = len(table.headings)
    times = [i for i in range(width) if ":" in table.sample[i][0] or _unix_unit_s(table, i)]
    between = min(times, default=width) - 1
    declared = re.search(r"number of channels\W{1,9}(\d{1,3})", table.preamble, re.IGNORECASE)
    count = int(declared[1]) if declared else next((n for n in (16, 8, 4) if n <= between <= n + 3), 0)
    if not 0 < count <= between:
        note = f"{table.file.path.name} has {width} columns, which fits no OpenBCI board."
        return replace(table, warnings=(note,))
    parts = "c" + "e" * count + "a" * min(3, between - count)
    return _headed(table, _parts(parts + "".join("t" if i in times else "." for i in range(len(parts), width))))


def brainflow(table: Table) -> Table | None:
    """No header, a counter, and Unix seconds before the marker, which early versions lack."""
    width = len(table.headings)
    ending = next((end for end in ("tm", "t") if width > 5 and _unix_unit_s(table, width - len(end)) == 1), None)
    if table.has_header or not ending or width - len(ending) + 2 not in _BOARDS:
        return None
    rate_hz, parts = _BOARDS[width - len(ending) + 2]
    counter = first_values(table, parts.index("c"))
    if len(counter) < 2 or (counter % 1).any() or (np.diff(counter) >= 0).mean() < 0.9:
        return None
    return replace(_headed(table, _parts(parts + ending)), rate_hz=rate_hz)


def enobio(table: Table) -> Table | None:
    """Whole nanovolts, perhaps acceleration, a trigger and Unix milliseconds. An .info file beside it has the names."""
    width, about = len(table.headings), table.file.path.with_suffix(".info")
    if table.has_header or width < 3 or _unix_unit_s(table, width - 1) != 1e-3:
        return None
    info = read_text(about) if about.is_file() else ""
    names = re.findall(r"(?m)^\s*Channel \d+: *(\S+)", info)
    count, first = len(names) or _ENOBIO_CHANNELS.get(width, 0), first_values(table, 0)
    if not 0 < count <= width - 2 or (first % 1).any() or not (names or np.abs(first).max(initial=0) > 1e4):
        return None
    headings = [Heading(names[n] if names else f"ch{n + 1}", "nV", "" if names else "eeg") for n in range(count)]
    spare = width - 2 - count
    headings += _parts("." * (spare % 3) + "a" * (spare - spare % 3) + "mt")
    rate = re.search(r"EEG sampling rate: *(\d{1,5})", info)
    return replace(_headed(table, headings), rate_hz=float(rate[1]) if rate else None)


def opensignals(table: Table) -> Table | None:
    """A line of JSON lists each device's columns, and the sensor on each of its inputs."""
    try:
        line = next(line for line in table.preamble.splitlines() if "{" in line)
        devices = list(json.loads(line[line.index("{") : line.rindex("}") + 1]).values())
        devices.sort(key=lambda device: device.get("position", 0))
        headings = [_plux_heading(str(name), device) for device in devices for name in device["column"]]
    except StopIteration, ValueError, TypeError, KeyError, AttributeError, RecursionError:
        headings = []
    if len(headings) != len(table.headings):
        note = f"The header of {table.file.path.name} does not fit its columns, and was not used."
        return replace(table, warnings=(note,))
    notes = []
    if not any(heading.kind == "eeg" for heading in headings) and (raw := [h.label for h in headings if not h.kind]):
        headings = [replace(heading, kind=heading.kind or "eeg") for heading in headings]
        notes.append(f"{table.file.path.name} names no sensor on {', '.join(raw)}, taken for EEG; --eeg narrows that.")
    headings = [replace(heading, kind=heading.kind or "other") for heading in headings]
    return replace(_headed(table, headings), warnings=tuple(notes))


def listed_above(pattern: str, table: Table) -> Table:
    """The first group of `pattern` finds the names above the table, with spaces between."""
    found = re.search(pattern, table.preamble, re.IGNORECASE)
    names = found[1].split() if found else []
    return _headed(table, list(map(Heading, names))) if len(names) == len(table.headings) else table


def opends(table: Table) -> Table:
    """It logs where the car is in the world, which is a lateral position only on a straight road along an axis."""
    axes = table.find(re.compile(r"(car ?)?position [xz]"))[:2]
    ends = np.array([[np.inf, -np.inf]] * len(axes))
    for batch in table.batches([]):
        for place, values in enumerate(map(batch.numbers, axes)):
            ends[place] = np.fmin.reduce(values, initial=ends[place, 0]), np.fmax.reduce(values, initial=ends[place, 1])
    spans, headings = (ends[:, 1] - ends[:, 0]).tolist() if axes else [], list(table.headings)
    note = f"{table.file.path.name} has no lane position, since the road does not run straight along x or z."
    if len(axes) == 2 and 0 <= min(spans) < min(_WIDEST_ROAD_M, max(spans) / 5):
        lateral = axes[spans.index(min(spans))]
        headings[lateral] = replace(headings[lateral], unit="m", kind="position")
        note = f"{headings[lateral].label} in {table.file.path.name} was taken for the position across a straight road."
    for column in table.find(re.compile(r"(car ?)?steering wheel position")):
        headings[column] = replace(headings[column], kind="steering")
    return replace(table, headings=tuple(headings), warnings=(note,))


def _plux_heading(name: str, device: dict[str, Any]) -> Heading:
    inputs = [column for column in device["column"] if not re.fullmatch(r"nSeq|DI|[IO]\d", column)]
    if name not in inputs:
        return Heading(name, kind="counter" if name == "nSeq" else "other" if name[0] == "O" else "trigger")
    sensor = str(dict(zip(inputs, device.get("sensor", ()), strict=False)).get(name, "RAW")).upper()
    kind = _PLUX_SENSORS.get(sensor[:3], "" if sensor.startswith(("RAW", "CUSTOM")) else "other")
    return Heading(name, "" if device.get("convertedValues") else "counts", kind)


def _parts(parts: str) -> list[Heading]:
    """Each run of a letter is numbered from 0, and other columns by their place."""
    places = [n for _, run in groupby(parts) for n, _ in enumerate(run)]
    return [
        replace(_PARTS[part], label=_PARTS[part].label.format(column if part == "." else place))
        for column, (part, place) in enumerate(zip(parts, places, strict=True))
    ]


def _headed(table: Table, headings: Sequence[Heading]) -> Table:
    return replace(table, has_header=True, headings=tuple(headings))


def _unix_unit_s(table: Table, column: int) -> float | None:
    values = first_values(table, column)
    return unix_seconds_per(float(values[0])) if len(values) and np.ptp(values) < 1e-3 * values[0] else None
