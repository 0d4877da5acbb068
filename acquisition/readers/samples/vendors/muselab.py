"""MuseLab's CSV: each line is a time, an OSC address and its values."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile

_CHANNELS = {
    "eeg": ("TP9", "AF7", "AF8", "TP10", "AUX 1", "AUX 2"),
    "gyro": ("Gyro X", "Gyro Y", "Gyro Z"),
    "acc": ("Accel X", "Accel Y", "Accel Z"),
}
_MARK = re.compile(r".*/(marker/.*|annotation|elements/(?P<element>blink|jaw_clench))", re.IGNORECASE)
_LINES_SEARCHED = 2000


class _Message(NamedTuple):
    time: str
    address: str
    values: list[str]

    @property
    def sensor(self) -> str:
        return self.address.rpartition("/")[2]


def open_messages(file: TextFile, options: ReadOptions) -> Table | None:
    """Give each sensor columns of its own, and the marks one."""
    widths = _sensor_widths(file)
    if not widths:
        return None

    def lines() -> Iterator[str]:
        for line in file.lines():
            yield _row(_message(line), widths) + "\n"

    headings = ["Timestamp"]
    for sensor, width in widths.items():
        headings += _CHANNELS[sensor][:width]
    return open_rewritten(file, lines, options, "\t".join([*headings, "Marker"]))


def _sensor_widths(file: TextFile) -> dict[str, int]:
    """The number of channels of each sensor that the first lines show."""
    sent: dict[str, int] = {}
    for message in map(_message, islice(file.lines(), _LINES_SEARCHED)):
        sent.setdefault(message.sensor, len(message.values))
    return {sensor: min(sent[sensor], len(names)) for sensor, names in _CHANNELS.items() if sensor in sent}


def _message(line: str) -> _Message:
    cells = [" ".join(cell.replace('"', "").split()) for cell in line.split(",")]
    return _Message(cells[0], "".join(cells[1:2]), cells[2:])


def _row(message: _Message, widths: dict[str, int]) -> str:
    mark = _mark(message)
    if not mark and message.sensor not in widths:
        return ""
    cells = [message.time]
    for sensor, width in widths.items():
        values = message.values if sensor == message.sensor else []
        cells += (values + [""] * width)[:width]
    return "\t".join([*cells, mark])


def _mark(message: _Message) -> str:
    found = _MARK.fullmatch(message.address)
    if not found:
        return ""
    if found["element"]:  # blinks and clenches are sent all the time, as 0 or 1
        return found["element"] if message.values[:1] == ["1"] else ""
    if found[1] == "annotation" and message.values:
        return message.values[0].strip("'")
    return message.address
