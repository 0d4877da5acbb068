"""How the channels that a detector asks for are derived from a stream's recorded ones: picked and re-referenced."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.kinds import eeg_channels
from acquisition.channels.names import Derivation, require
from acquisition.streams import EEG, Floats, StreamInfo

_AVERAGE = ("average",)


class Montage:
    """Each channel is one recorded channel, less the mean of its bipolar partner or of the reference.

    `columns` are the stream's columns that this needs. The methods take arrays with a row for each of those.
    `noise` channels are appended as they were recorded.
    """

    def __init__(
        self, info: StreamInfo, channels: Sequence[str], reference: tuple[str, ...], noise: Sequence[str]
    ) -> None:
        derivations = [require(name, info) for name in channels]
        reference_columns = _reference_columns(info, reference)
        noise_columns = [require(name, info).column for name in noise]
        plus_columns = [derivation.column for derivation in derivations]
        minus_columns = [derivation.minus or reference_columns for derivation in derivations]

        self.columns = list(dict.fromkeys(chain(plus_columns, *minus_columns, noise_columns)))
        self._plus = self._rows_of(plus_columns + noise_columns)
        self._minus = [tuple(self._rows_of(columns)) for columns in minus_columns]
        self._judged = self._rows_to_judge(derivations, against_average=reference == _AVERAGE)

    @property
    def changes_nothing(self) -> bool:
        """Whether the channels are just the `columns`, as they were recorded."""
        return not any(self._minus) and len(self.columns) == len(self._minus) == len(self._plus)

    def apply(self, recorded: Floats) -> Floats:
        """From (columns, samples) to (channels and then noise channels, samples)."""
        derived = recorded[self._plus]
        means: dict[tuple[int, ...], Floats] = {}
        for channel, rows in enumerate(self._minus):
            if not rows:
                continue
            if rows not in means:
                means[rows] = _mean_of_present(recorded, rows)
            derived[channel] -= means[rows]
        return derived

    def channel_faults(self, faults: NDArray[np.int64]) -> NDArray[np.int64]:
        """From the fault bits of (windows, columns) to (windows, channels): a channel has those of its electrodes."""
        combined: NDArray[np.int64] = np.bitwise_or.reduce(faults[:, self._judged], axis=-1)
        return combined

    def _rows_to_judge(self, derivations: Sequence[Derivation], *, against_average: bool) -> NDArray[np.int64]:
        """For each channel, the rows whose faults spoil it. Shorter lists repeat themselves, to fill the array."""
        judged = []
        for channel, derivation in enumerate(derivations):
            rows = [self._plus[channel]]
            # One bad electrode among many hardly moves their average, so it does not make every channel bad.
            if derivation.minus or not against_average:
                rows += self._minus[channel]
            judged.append(rows)
        most = max(map(len, judged))
        return np.array([np.resize(rows, most) for rows in judged])

    def _rows_of(self, columns: Sequence[int]) -> list[int]:
        return [self.columns.index(column) for column in columns]


def _reference_columns(info: StreamInfo, reference: tuple[str, ...]) -> tuple[int, ...]:
    """Only EEG is re-referenced."""
    if info.type != EEG:
        return ()
    names = eeg_channels(info) if reference == _AVERAGE else reference
    return tuple(require(name, info).column for name in names)


def _mean_of_present(recorded: Floats, rows: Sequence[int]) -> Floats:
    """The mean of those rows at each sample, NaN aside. Adding them in turn rounds alike for any chunk."""
    total = np.zeros(recorded.shape[1])
    count = np.zeros(recorded.shape[1], int)
    for row in rows:
        total += np.nan_to_num(recorded[row])
        count += np.isfinite(recorded[row])
    mean: Floats = total / np.maximum(1, count)
    return mean
