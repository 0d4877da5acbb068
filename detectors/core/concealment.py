"""Packet loss concealment: stand-ins for the few samples of a lost packet, so that a window need not be given up.

They come from earlier samples alone, and reach detectors only. The recording keeps its gaps.
`benchmarks/packet_loss.py` measures what these limits do to the scores.
"""

import numpy as np
from numpy.typing import NDArray

from acquisition.streams import Floats

PACKET_S = 0.08
"""So much of any dropout is concealed, which covers a wireless headset's packet."""
BURST_S = 0.25
"""So much is concealed on a link that has lately had another dropout this short, since its losses come in runs."""
LATELY_S = 60.0
MOST_CONCEALED = 0.25
"""A window of EEG with a larger share of stand-ins is missing."""


class Concealer:
    """With `mirrors`, the last samples run backwards, which keeps their spectrum. Otherwise the last one is held."""

    def __init__(self, rate_hz: float, *, mirrors: bool) -> None:
        self._mirrors = mirrors
        self._packet_samples = int(PACKET_S * rate_hz)
        self._burst_samples = int(BURST_S * rate_hz)
        self._recent: list[Floats] = []
        self._samples_since_join = 0
        self._last_loss_s = -np.inf

    def note(self, first_s: float, values: Floats, missed: int) -> None:
        """Take real samples, as (channels, samples). `missed` samples were lost just before them."""
        if 0 < missed <= self._burst_samples:
            self._last_loss_s = first_s
        self._recent.append(values[:, -self._burst_samples - 1 :])
        self._samples_since_join += values.shape[1]
        if self._samples_since_join > 2 * self._burst_samples:  # each slice keeps its whole chunk in memory
            self._join_recent()

    def fill(self, values: Floats, numbers: NDArray[np.int64], last_real_s: float) -> int:
        """Put stand-ins into the first columns of `values`, and return how many.

        The columns are those `numbers` of a dropout, counted from 1, that began after `last_real_s`.
        """
        loses_often = last_real_s - self._last_loss_s <= LATELY_S
        most = self._burst_samples if loses_often else self._packet_samples
        concealed = numbers[numbers <= most]
        recent = self._join_recent()
        steps_back = np.minimum(concealed, recent.shape[1] - 1) if self._mirrors else np.zeros_like(concealed)
        values[:, : len(concealed)] = recent[:, -1 - steps_back]
        return len(concealed)

    def _join_recent(self) -> Floats:
        self._recent = [np.concatenate(self._recent, axis=1)[:, -self._burst_samples - 1 :]]
        self._samples_since_join = 0
        return self._recent[0]
