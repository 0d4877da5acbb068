"""OpenSignals (PLUX, BITalino): a line of JSON lists each device's columns, and the sensor on each of its inputs."""

import json
import re
from dataclasses import replace
from typing import Any

from acquisition.readers.samples.vendors import with_headings, with_warning
from acquisition.readers.tables.headings import Heading
from acquisition.readers.tables.table import Table

_KIND_OF_SENSOR = {
    "EEG": "eeg",
    "ECG": "ecg",
    "EOG": "eog",
    "EMG": "emg",
    "ACC": "accelerometer",
    "XYZ": "accelerometer",
    "BVP": "ppg",
    "PPG": "ppg",
}
_UNNAMED_SENSORS = ("RAW", "CUSTOM")


def read_header(table: Table) -> Table:
    """An input without a named sensor gets no kind, so that it is judged by its values."""
    try:
        headings = _headings(table.preamble)
    except ValueError, TypeError, KeyError, AttributeError, RecursionError:
        headings = []
    if len(headings) != len(table.headings):
        return with_warning(table, f"The header of {table.name} does not fit its columns, and was not used.")
    if any(heading.kind == "eeg" for heading in headings):
        headings = [replace(heading, kind=heading.kind or "other") for heading in headings]
    return replace(with_headings(table, headings), numbered_inputs=True)


def _headings(preamble: str) -> list[Heading]:
    line = preamble[preamble.index("{") :].partition("\n")[0]
    devices = list(json.loads(line[: line.rindex("}") + 1]).values())
    devices.sort(key=lambda device: device.get("position", 0))
    headings = []
    for device in devices:
        headings += [_heading(str(name), device) for name in device["column"]]
    return headings


def _heading(name: str, device: dict[str, Any]) -> Heading:
    if name == "nSeq":
        return Heading(name, kind="counter")
    if re.fullmatch(r"O\d", name):  # a digital output
        return Heading(name, kind="other")
    if re.fullmatch(r"DI|I\d", name):
        return Heading(name, kind="trigger")
    inputs = [column for column in device["column"] if not re.fullmatch(r"nSeq|DI|[IO]\d", column)]
    sensors = dict(zip(inputs, device.get("sensor", ()), strict=False))
    sensor = str(sensors.get(name, "RAW")).upper()
    kind = "" if sensor.startswith(_UNNAMED_SENSORS) else _KIND_OF_SENSOR.get(sensor[:3], "other")
    return Heading(name, "" if device.get("convertedValues") else "counts", kind)
