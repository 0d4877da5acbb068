"""The streams other than the EEG in a BIDS data set: physiological recordings, motion, and tables with times."""

import gzip
import re
from collections.abc import Iterable
from dataclasses import asdict
from io import BufferedIOBase
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from acquisition.channels.kinds import kinds_of
from acquisition.files import whole_file
from acquisition.readers.formats.bids_layout import OWN_KEY
from acquisition.session import Stream
from acquisition.streams import BEATS, INTERVAL, VEHICLE
from experiments.exchange.export.bids.sidecars import (
    SYNTHETIC_NOTE,
    TIME_DECIMALS,
    cell,
    channel_labels,
    channel_units,
    made_unique,
    write_json,
    write_tsv,
)
from experiments.exchange.export.grid import Grid

_MOTION_TYPES = {"gyro": "GYRO", "accelerometer": "ACCEL", "magnetometer": "MAGN"}
_DESCRIPTIONS = {
    (VEHICLE, "deviation"): "Signed distance of the car's centre from the lane's.",
    (BEATS, INTERVAL): "Time since the heartbeat before.",
}
_GZIP_LEVEL = 3
"""A low level, since the higher ones are slower and gain little on noisy numbers."""


def write_irregular(stream: Stream, clock: Grid, base: Path, task: dict[str, str]) -> None:
    """Write a stream without a rate as a table with a time in each row. A physiological recording needs a rate."""
    time, *labels = made_unique(["time", *map(cell, stream.info.channels)])
    sidecar = {
        time: {"Description": "Seconds, on the clock of the events.", "Units": "s"},
        **_describe_channels(stream, labels),
        **task,
        OWN_KEY: {"info": asdict(stream.info)},
    }
    write_json(Path(f"{base}_beh.json"), sidecar)
    with whole_file(Path(f"{base}_beh.tsv")) as file:
        file.write(("\t".join([time, *labels]) + "\n").encode())
        for block in stream.blocks():
            times_s = clock.timing.file_s(block.times).round(TIME_DECIMALS)
            _write_rows([np.column_stack([times_s, block.values])], file)


def write_physio(grid: Grid, base: Path, start_s: float, *, synthetic: bool) -> None:
    """Write a physiological recording that begins at `start_s` on the clock of the events."""
    labels = channel_labels(grid.stream)
    sidecar: dict[str, Any] = {**_describe_channels(grid.stream, labels), "Columns": labels, "StartTime": start_s}
    if synthetic:
        sidecar["Description"] = SYNTHETIC_NOTE
    write_json(Path(f"{base}_physio.json"), sidecar | _timing_fields(grid))
    # Neither a name nor a time goes into the gzip header.
    with (
        whole_file(Path(f"{base}_physio.tsv.gz")) as file,
        gzip.GzipFile(filename="", mode="wb", compresslevel=_GZIP_LEVEL, fileobj=file, mtime=0) as packed,
    ):
        _write_rows(grid.blocks(hold=False), packed)


def write_motion(grid: Grid, base: Path, task: dict[str, str]) -> None:
    """Write the head's motion, with its table of channels and its sidecar."""
    labels = channel_labels(grid.stream)
    types = [_MOTION_TYPES.get(kind, "MISC") for kind in kinds_of(grid.stream.info)]
    rows = zip(labels, _axes(labels, types), types, ["head"] * len(labels), channel_units(grid.stream), strict=True)
    write_tsv(Path(f"{base}_channels.tsv"), ("name", "component", "type", "tracked_point", "units"), rows)
    sidecar = {
        "TrackingSystemName": "head",
        "MissingValues": "n/a",
        "MotionChannelCount": len(labels),
        "TrackedPointsCount": 1,
        **{f"{channel_type}ChannelCount": types.count(channel_type) for channel_type in types},
        **task,
        **_timing_fields(grid),
    }
    write_json(Path(f"{base}_motion.json"), sidecar)
    with whole_file(Path(f"{base}_motion.tsv")) as file:
        _write_rows(grid.blocks(hold=False), file)


def _axes(labels: list[str], types: list[str]) -> list[str | None]:
    """Give each motion channel the axis that BIDS demands: from the labels if all have one, or else x, y, z in turn."""
    motion = [column for column, channel_type in enumerate(types) if channel_type != "MISC"]
    axes = {column: _axis_in(labels[column]) for column in motion}
    if None in axes.values():
        for column in motion:
            earlier_of_its_type = types[:column].count(types[column])
            axes[column] = "xyz"[earlier_of_its_type % 3]
    return [axes.get(column) for column in range(len(labels))]


def _axis_in(label: str) -> str | None:
    match = re.search(r"([xyz])\W*$", label.casefold())
    return match[1] if match else None


def _describe_channels(stream: Stream, labels: list[str]) -> dict[str, dict[str, str]]:
    stream_type = stream.info.type
    descriptions = {}
    for label, unit in zip(labels, channel_units(stream), strict=True):
        text = _DESCRIPTIONS.get((stream_type, label), f"{stream_type} channel {label}.")
        descriptions[label] = {"Description": text, "Units": unit}
    return descriptions


def _timing_fields(grid: Grid) -> dict[str, Any]:
    return {"SamplingFrequency": grid.timing.file_rate_hz, OWN_KEY: {"stream": grid.timing.to_json()}}


def _write_rows(blocks: Iterable[NDArray[Any]], file: BinaryIO | BufferedIOBase) -> None:
    for block in blocks:
        frame = pd.DataFrame(np.where(np.isfinite(block), block, np.nan))
        file.write(frame.to_csv(sep="\t", header=False, index=False, na_rep="n/a", lineterminator="\n").encode())
