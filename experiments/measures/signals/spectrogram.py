"""The EEG's spectrum through a session."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.channels.names import nearest
from acquisition.quality import find_faults
from acquisition.session import Stream
from acquisition.streams import Floats
from detectors.signal.bands import PowerSpectrum, welch
from experiments.events.periods import Span, inside
from experiments.stats.intervals import mean_of_known

WINDOW_S = 2.0
FREQUENCIES_HZ = np.arange(1.0, 41.0)
BANDS_HZ = {"theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (12.0, 26.0)}
SITES = ("Cz", "Pz")
"""Where Lin and others (2005) found the spectrum to follow driving best."""
SLOWEST_HZ = 20.0
_SEGMENT_S = 1.0
_BATCH = 256
_LOST_PACKET_S = 0.08
"""A window is joined across so short a gap, or a wireless headset would leave few."""


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """`times` are the middles of windows that do not overlap. NaN where the signal is faulty or the rate too low.

    `density_db` is (windows, `FREQUENCIES_HZ`) re 1 µV²/Hz, and `bands_db` (windows, `BANDS_HZ`) re 1 µV².
    """

    channels: tuple[str, ...]
    times: Floats
    density_db: Floats
    bands_db: Floats

    @classmethod
    def join(cls, parts: Sequence[Spectrogram]) -> Spectrogram:
        return cls(
            tuple(dict.fromkeys(label for part in parts for label in part.channels)),
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.vstack([np.empty((0, len(FREQUENCIES_HZ))), *(part.density_db for part in parts)]),
            np.vstack([np.empty((0, len(BANDS_HZ))), *(part.bands_db for part in parts)]),
        )

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.density_db).any())

    def mean(self, spans: Sequence[Span]) -> tuple[Floats, Floats]:
        """The density and the bands, over the sound windows whose middles lie in the spans."""
        rows = inside(self.times, spans)
        return mean_of_known(self.density_db[rows]), mean_of_known(self.bands_db[rows])


def spectrogram(eeg: Stream, *, keep_artifacts: bool = False) -> Spectrogram:
    """Welch spectra, as the mean in decibels of the channels nearest to `SITES`. No window spans a dropout."""
    rate_hz, scalp = eeg.info.rate_hz, eeg_channels(eeg.info)
    if not scalp or rate_hz < SLOWEST_HZ:
        return Spectrogram.join([])
    labels = tuple(dict.fromkeys(nearest(site, scalp) for site in SITES))
    columns, size = [eeg.info.channels.index(label) for label in labels], round(WINDOW_S * rate_hz)
    times, levels = [], []
    for start, stop in pairwise(
        [0, *(sample for sample, missing_s in eeg.gaps if missing_s > _LOST_PACKET_S), len(eeg)]
    ):
        for first in range(start, stop - size + 1, size * _BATCH):
            last = first + size * min(_BATCH, (stop - first) // size)
            windows = eeg.read(first, last)[:, columns].T.astype(float, order="C").reshape(len(columns), -1, size)
            times.append(eeg.times[first:last:size] + WINDOW_S / 2)
            levels.append(_levels_db(windows, rate_hz, keep_artifacts))
    if not times:
        return Spectrogram.join([])
    by_channel = np.concatenate(levels, axis=1)
    # Each channel counts from its own mean, or the level would jump whenever a stronger one drops out.
    usual = mean_of_known(by_channel, axis=1)
    level = mean_of_known(by_channel - usual[:, None]) + mean_of_known(usual)
    return Spectrogram(labels, np.concatenate(times), level[:, : len(FREQUENCIES_HZ)], level[:, len(FREQUENCIES_HZ) :])


def _levels_db(windows: Floats, rate_hz: float, keep_artifacts: bool) -> Floats:
    """(channels, windows, samples) to (channels, windows, frequencies and then bands)."""
    faulty = find_faults(windows, rate_hz, keep_artifacts=keep_artifacts) != 0
    found = welch(np.where(faulty[..., None], 0.0, windows), rate_hz, _SEGMENT_S, FREQUENCIES_HZ[-1])
    power = np.zeros((*faulty.shape, 1 + len(FREQUENCIES_HZ)))
    power[..., : found.power.shape[-1]] = found.power
    spectrum = PowerSpectrum(power, found.spacing_hz)
    bands = [spectrum.band(low_hz, high_hz) * (high_hz < rate_hz / 2) for low_hz, high_hz in BANDS_HZ.values()]
    both = np.concatenate([power[..., 1:], np.stack(bands, axis=-1)], axis=-1)
    return 10 * np.log10(np.where(both > 0, both, np.nan))
