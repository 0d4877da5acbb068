"""One of a board's buffers as a stream: its channels, and its samples with their stamps put right."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from acquisition.channels.kinds import COUNTER, OTHER, SCALP, TRIGGER
from acquisition.live.brainflow.families import SYNTHETIC, Family, family_of
from acquisition.streams import EEG, GYRO, OTHER_TYPE, Chunk, Floats, StreamInfo

_NAME_SUFFIXES = ("", " auxiliary", " ancillary")
"""What follows the board's name in a stream's name, by the number of its preset."""
_LARGEST_PACKET = 64
"""If more samples share a package number, the board does not number its packets."""

# Sensors by their key in a board's description. A row that is listed twice is taken for what comes first here.
_ELECTRODE_LABELS = {"ecg": "ECG", "eog": "EOG", "emg": "EMG"}
_MOTION_LABELS_AND_KINDS = {
    "gyro": ("Gyro", "gyro"),
    "accel": ("Accel", "accelerometer"),
    "magnetometer": ("Mag", "magnetometer"),
}


class _Channel(NamedTuple):
    """A channel, and the `row` of BrainFlow's data that holds it."""

    row: int
    label: str
    kind: str
    unit: str = ""


class Preset:
    """The preset with this `number`, from BrainFlow's `description`. `markers`, one a sample, replace the board's."""

    def __init__(
        self, board: str, number: int, description: Mapping[str, Any], source_id: str, markers: Iterator[float] | None
    ) -> None:
        rows, labels, kinds, units = zip(*_channels(description, family_of(board)), strict=True)
        self.number = number
        self.info = StreamInfo(
            name=f"BrainFlow {board}{_NAME_SUFFIXES[number]}",
            type=_stream_type(kinds),
            rate_hz=float(description["sampling_rate"]),
            channels=labels,
            units=units,
            format="double64",
            source_id=source_id,
            synthetic=board == SYNTHETIC,
            kinds=kinds,
        )
        self._channel_rows = list(rows)
        self._stamp_row = description["timestamp_channel"]
        self._marker_row = description["marker_channel"]
        self._packet_row = description.get("package_num_channel")
        self._markers = markers
        self._packet_size = 0
        self._unfinished_packet: Floats = np.empty((description["num_rows"], 0))

    def set_rate(self, rate_hz: float) -> None:
        """Take the rate that the board has after its configuration, in place of the described one."""
        self.info = replace(self.info, rate_hz=rate_hz)

    def take(self, rows: Floats, *, last: bool = False) -> Chunk:
        """Turn BrainFlow's (rows, samples) into a chunk in Unix time.

        A packet is held back until it is whole, unless this is the `last` call.
        """
        if self._markers:
            rows[self._marker_row] = [next(self._markers, 0.0) for _ in range(rows.shape[1])]
        rows = np.concatenate([self._unfinished_packet, rows], axis=1)
        rows = rows[:, np.isfinite(rows[self._stamp_row])]
        stamps = rows[self._stamp_row]
        ready = len(stamps)
        sizes = self._packet_sizes(rows)
        if sizes:
            stamps = _drawn_up_to_arrival(stamps, sizes, self.info.rate_hz)
            is_whole = 0 < self._packet_size <= sizes[-1]
            if not is_whole and not last:
                ready -= sizes[-1]
        self._unfinished_packet = rows[:, ready:]
        return Chunk(stamps[:ready], np.ascontiguousarray(rows[self._channel_rows, :ready].T))

    def _packet_sizes(self, rows: Floats) -> list[int]:
        """Return how many samples each packet has, and learn the full size. Without package numbers, return none."""
        if self._packet_row is None or not rows.size:
            return []
        starts = np.flatnonzero(np.diff(rows[self._packet_row])) + 1
        sizes: list[int] = np.diff(starts, prepend=0, append=rows.shape[1]).tolist()
        if max(sizes) > _LARGEST_PACKET:
            self._packet_row = None
            return []
        self._packet_size = max([self._packet_size, *sizes[:-1]])
        return sizes


def _drawn_up_to_arrival(stamps: Floats, packet_sizes: Sequence[int], rate_hz: float) -> Floats:
    """BrainFlow spreads the packet that follows a dropout over all of it. Move its samples up to its last stamp."""
    last_of_packet = np.repeat(np.cumsum(packet_sizes) - 1, packet_sizes)
    earliest = stamps[last_of_packet] - (last_of_packet - np.arange(len(stamps))) / rate_hz
    return np.asarray(np.maximum(stamps, earliest))


def _stream_type(kinds: Sequence[str]) -> str:
    if SCALP in kinds:
        return EEG
    return GYRO if "gyro" in kinds else OTHER_TYPE


def _channels(description: Mapping[str, Any], family: Family) -> list[_Channel]:
    """List each row once, with the EEG first so that its channels have the numbers on the device."""
    rows = {key.removesuffix("_channels"): value for key, value in description.items() if key.endswith("_channels")}
    listed = _eeg_channels(rows.pop("eeg", ()), description.get("eeg_names", ""), family.eeg_unit)
    for kind, label in _ELECTRODE_LABELS.items():
        listed += _numbered(rows.pop(kind, ()), label, kind, family.eeg_unit)
    for key, (label, kind) in _MOTION_LABELS_AND_KINDS.items():
        listed += _by_axis(rows.pop(key, ()), label, kind, family.gyro_unit if kind == "gyro" else "")
    listed += _remaining_sensors(rows, family)
    listed += _bookkeeping_channels(description, family)
    by_row: dict[int, _Channel] = {}
    for channel in listed:
        by_row.setdefault(channel.row, channel)
    return list(by_row.values())


def _eeg_channels(rows: Sequence[int], names: str, unit: str) -> list[_Channel]:
    labels = dict(enumerate(names.split(","), 1))
    return [_Channel(row, labels.get(number) or f"ch{number}", SCALP, unit) for number, row in enumerate(rows, 1)]


def _numbered(rows: Sequence[int], label: str, kind: str, unit: str = "") -> list[_Channel]:
    return [_Channel(row, f"{label}{number}", kind, unit) for number, row in enumerate(rows, 1)]


def _by_axis(rows: Sequence[int], label: str, kind: str, unit: str) -> list[_Channel]:
    if len(rows) != 3:
        return _numbered(rows, label, kind, unit)
    return [_Channel(row, label + axis, kind, unit) for row, axis in zip(rows, "XYZ", strict=True)]


def _remaining_sensors(rows: Mapping[str, Sequence[int]], family: Family) -> list[_Channel]:
    """The pulse sensor comes first, since some boards list its rows under another key too."""
    channels = []
    for key in sorted(rows, key=lambda key: key != "ppg"):
        channels += _numbered(rows[key], key, family.other_kind if key == "other" else OTHER)
    return channels


def _bookkeeping_channels(description: Mapping[str, Any], family: Family) -> list[_Channel]:
    labels_and_kinds = {
        "battery_channel": ("battery", OTHER),
        "package_num_channel": ("counter", COUNTER) if family.counts else ("number", OTHER),
        "marker_channel": ("marker", TRIGGER),
    }
    return [
        _Channel(description[key], label, kind) for key, (label, kind) in labels_and_kinds.items() if key in description
    ]
