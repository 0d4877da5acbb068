"""How much of the time each EEG channel is faulty."""

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import eeg_channels
from acquisition.quality import fault_names, find_faults
from acquisition.session import Stream

_WINDOW_S = 2.0
"""As for the report's spectra."""
_FEWEST_SAMPLES = 8
"""A shorter window has no shape to judge."""


def fault_shares(stream: Stream) -> dict[str, dict[str, float]]:
    """For each kind of fault that occurs, the share of two-second windows in which each EEG channel has it."""
    scalp = eeg_channels(stream.info)
    columns = [column for column, label in enumerate(stream.info.channels) if label in scalp]
    if not columns or len(stream) < _FEWEST_SAMPLES:
        return {}
    shares: dict[str, dict[str, float]] = {}
    for column, faults in zip(columns, _faults_by_window(stream, columns), strict=True):
        label = stream.info.channels[column]
        for bits, count in zip(*np.unique(faults, return_counts=True), strict=True):
            for name in fault_names(bits):
                by_channel = shares.setdefault(name, {})
                by_channel[label] = by_channel.get(label, 0.0) + int(count) / len(faults)
    return shares


def _faults_by_window(stream: Stream, columns: list[int]) -> NDArray[np.int64]:
    """`Fault` bits, as (channels, windows)."""
    size = min(len(stream), max(_FEWEST_SAMPLES, round(_WINDOW_S * stream.info.rate_hz)))
    faults = []
    for block in stream.blocks():
        count = len(block) // size
        eeg = block.values[: count * size, columns].T.astype(float, order="C")
        faults.append(find_faults(eeg.reshape(len(columns), count, size), stream.info.rate_hz))
    return np.hstack(faults)
