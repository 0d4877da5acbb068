"""A run's EEG in a BIDS data set: BrainVision's three files, the table of channels and the sidecar.

The samples are written a block at a time. pybv is not used, since it needs the whole recording in memory.
"""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from acquisition.channels.kinds import kinds_of
from acquisition.channels.units import microvolts_per
from acquisition.files import whole_file, write_text
from acquisition.progress import Progress
from acquisition.readers.formats.bids_layout import OWN_KEY
from experiments.exchange.export.bids.sidecars import (
    SYNTHETIC_NOTE,
    channel_labels,
    channel_units,
    units_of,
    write_json,
    write_tsv,
)
from experiments.exchange.export.grid import Grid

_CHANNEL_TYPES = {
    "eeg": "EEG",
    "reference": "EEG",
    "eog": "EOG",
    "ecg": "ECG",
    "emg": "EMG",
    "ppg": "PPG",
    "trigger": "TRIG",
}
_HEADER = """\
Brain Vision Data Exchange Header File Version 1.0
; {comment}

[Common Infos]
Codepage=UTF-8
DataFile={name}.eeg
MarkerFile={name}.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels={count}
SamplingInterval={interval_us!r}

[Binary Infos]
BinaryFormat=IEEE_FLOAT_32

[Channel Infos]
{channels}
"""
_MARKERS = """\
Brain Vision Data Exchange Marker File, Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={name}.eeg

[Marker Infos]
"""
"""The marker file has no markers, since BIDS keeps events in a table."""


def write_eeg(
    grid: Grid, bad_labels: list[str], base: Path, task: dict[str, str], provenance: dict[str, Any], progress: Progress
) -> None:
    """Write the files whose names begin with `base`.

    `task` holds the sidecar's fields about the task, and `provenance` what Wakelane notes of the session.
    """
    stream = grid.stream
    comment = SYNTHETIC_NOTE if provenance["synthetic"] else "Exported by Wakelane."
    _write_brainvision(grid, Path(f"{base}_eeg.vhdr"), comment, progress)
    types = [_CHANNEL_TYPES.get(kind, "MISC") for kind in kinds_of(stream.info)]
    statuses = ["bad" if label in bad_labels else "good" for label in stream.info.channels]
    channels = zip(channel_labels(stream), types, channel_units(stream), statuses, strict=True)
    write_tsv(Path(f"{base}_channels.tsv"), ("name", "type", "units", "status"), channels)
    sidecar = {
        **task,
        "SamplingFrequency": grid.timing.file_rate_hz,
        "RecordingType": "continuous",
        "RecordingDuration": grid.rows / grid.timing.file_rate_hz,
        "EEGReference": "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "EEGChannelCount": types.count("EEG"),
        "EOGChannelCount": types.count("EOG"),
        "ECGChannelCount": types.count("ECG"),
        "EMGChannelCount": types.count("EMG"),
        "MISCChannelCount": types.count("MISC"),
        "TriggerChannelCount": types.count("TRIG"),
        OWN_KEY: {"version": version("wakelane"), "session": provenance, "stream": grid.timing.to_json()},
    }
    write_json(Path(f"{base}_eeg.json"), sidecar)


def _write_brainvision(grid: Grid, header: Path, comment: str, progress: Progress) -> None:
    channels = _channel_lines(grid)
    header_text = _HEADER.format(
        comment=comment,
        name=header.stem,
        count=len(channels),
        interval_us=1e6 / grid.timing.file_rate_hz,
        channels="\n".join(channels),
    )
    write_text(header, header_text)
    write_text(header.with_suffix(".vmrk"), _MARKERS.format(name=header.stem))
    samples = header.with_suffix(".eeg")
    with whole_file(samples) as file:
        done = 0
        for block in grid.blocks(hold=True):
            file.write(block.astype("<f4").tobytes())
            done += len(block)
            progress(f"Writing {samples.name}", done / grid.rows)


def _channel_lines(grid: Grid) -> list[str]:
    """Each line gives a label, no reference, a resolution of 1 and a unit."""
    channels = zip(channel_labels(grid.stream), units_of(grid.stream.info), strict=True)
    lines = []
    for number, (label, unit) in enumerate(channels, 1):
        escaped = label.replace(",", r"\1")
        lines.append(f"Ch{number}={escaped},,1,{'µV' if microvolts_per(unit) == 1 else 'n/a'}")
    return lines
