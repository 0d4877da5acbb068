"""The EEG's spectrum through a session."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.channels.names import Derivation, derive, nearest, require
from acquisition.quality import find_faults
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Floats
from detectors.signal.bands import PowerSpectrum, welch
from experiments.events.periods import Span, inside
from experiments.measures.derived.caching import once_per_session
from experiments.stats.intervals import mean_of_known

WINDOW_S = 2.0
FREQUENCIES_HZ = np.arange(1.0, 41.0)
BANDS_HZ = {"theta": (4.0, 8.0), "alpha": (8.0, 12.0), "beta": (12.0, 26.0)}
SITES = ("Cz", "Pz")
"""Where Lin and others (2005) found the spectrum to follow driving best."""
SLOWEST_HZ = 20.0
"""A slower channel does not even show all of theta with room to spare."""
_SEGMENT_S = 1.0
"""Of Welch's method, for bins of 1 Hz."""
_BATCH = 256
"""Windows that are read at once, to bound the memory."""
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
    def empty(cls) -> Spectrogram:
        return cls((), np.empty(0), np.empty((0, len(FREQUENCIES_HZ))), np.empty((0, len(BANDS_HZ))))

    def followed_by(self, later: Spectrogram) -> Spectrogram:
        return Spectrogram(
            tuple(dict.fromkeys(self.channels + later.channels)),
            np.concatenate([self.times, later.times]),
            np.vstack([self.density_db, later.density_db]),
            np.vstack([self.bands_db, later.bands_db]),
        )

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.density_db).any())

    @property
    def unusable_share(self) -> float:
        """The share of windows in which every channel is faulty; NaN without windows."""
        return float(mean_of_known(np.isnan(self.density_db[:, 0]).astype(float)))

    def mean_density_db(self, spans: Sequence[Span]) -> Floats:
        """The mean over the sound windows whose middles lie in the spans."""
        return mean_of_known(self.density_db[inside(self.times, spans)])

    def mean_bands_db(self, spans: Sequence[Span]) -> Floats:
        """The mean over the sound windows whose middles lie in the spans."""
        return mean_of_known(self.bands_db[inside(self.times, spans)])


@once_per_session
def spectrogram_of(session: Session, keep_artifacts: bool, channels: tuple[str, ...], /) -> Spectrogram:
    joined = Spectrogram.empty()
    for eeg in eeg_streams(session):
        joined = joined.followed_by(spectrogram(eeg, keep_artifacts=keep_artifacts, channels=channels))
    return joined


def eeg_streams(session: Session) -> list[Stream]:
    """The EEG of each run that has one."""
    return [run.signals[EEG] for run in session.runs if EEG in run.signals]


def missing_channels(eeg: Stream, channels: Sequence[str]) -> list[str]:
    """Those of the `channels` that are neither in the stream nor a bipolar pair of two that are."""
    return [name for name in channels if derive(name, eeg.info.channels) is None]


def spectrogram(eeg: Stream, *, keep_artifacts: bool = False, channels: Sequence[str] = ()) -> Spectrogram:
    """Welch spectra, as the mean in decibels of the `channels`, or else of those nearest to `SITES`.

    No window spans a dropout. If one of the `channels` is missing, there are no spectra.
    """
    derivations = _derivations(eeg, channels)
    if not derivations or eeg.info.rate_hz < SLOWEST_HZ:
        return Spectrogram.empty()
    size = round(WINDOW_S * eeg.info.rate_hz)
    times = []
    levels = []
    for first, after in _batches(eeg, size):
        windows = _signals(eeg.read(first, after), derivations.values()).reshape(len(derivations), -1, size)
        times.append(eeg.times[first:after:size] + WINDOW_S / 2)
        levels.append(_levels_db(windows, eeg.info.rate_hz, keep_artifacts))
    if not times:
        return Spectrogram.empty()
    density_db, bands_db = np.hsplit(_mean_over_channels(np.concatenate(levels, axis=1)), [len(FREQUENCIES_HZ)])
    return Spectrogram(tuple(derivations), np.concatenate(times), density_db, bands_db)


def _derivations(eeg: Stream, channels: Sequence[str]) -> dict[str, Derivation]:
    """How to get each channel of the spectrum, by its label."""
    if missing_channels(eeg, channels):
        return {}
    if channels:
        return {name: require(name, eeg.info) for name in channels}
    scalp = eeg_channels(eeg.info)
    if not scalp:
        return {}
    labels = [nearest(site, scalp) for site in SITES]
    return {label: Derivation(eeg.info.channels.index(label)) for label in labels}


def _signals(samples: Floats, derivations: Iterable[Derivation]) -> Floats:
    """From (samples, recorded channels) to (derived channels, samples)."""
    signals = []
    for derivation in derivations:
        signal = samples[:, derivation.column].astype(float)
        if derivation.minus:
            signal -= samples[:, list(derivation.minus)].mean(axis=1)
        signals.append(signal)
    return np.array(signals)


def _batches(eeg: Stream, size: int) -> list[tuple[int, int]]:
    """Starts and stops of whole numbers of windows, between the dropouts."""
    dropouts = [sample for sample, missing_s in eeg.gaps if missing_s > _LOST_PACKET_S]
    batches = []
    for start, stop in pairwise([0, *dropouts, len(eeg)]):
        for first in range(start, stop - size + 1, size * _BATCH):
            windows = min(_BATCH, (stop - first) // size)
            batches.append((first, first + size * windows))
    return batches


def _mean_over_channels(levels_db: Floats) -> Floats:
    """Each channel counts from its own mean, or the level would jump whenever a stronger channel drops out."""
    usual_db = mean_of_known(levels_db, axis=1)
    return mean_of_known(levels_db - usual_db[:, None]) + mean_of_known(usual_db)


def _levels_db(windows: Floats, rate_hz: float, keep_artifacts: bool) -> Floats:
    """From (channels, windows, samples) to (channels, windows, frequencies and then bands)."""
    faulty = find_faults(windows, rate_hz, keep_artifacts=keep_artifacts) != 0
    spectra = welch(np.where(faulty[..., None], 0.0, windows), rate_hz, _SEGMENT_S, FREQUENCIES_HZ[-1])
    # A power of 0 stands for what is faulty, or beyond half the rate. It becomes NaN below.
    density = np.zeros((*faulty.shape, 1 + len(FREQUENCIES_HZ)))
    density[..., : spectra.power.shape[-1]] = spectra.power
    bands = np.zeros((*faulty.shape, len(BANDS_HZ)))
    for number, (low_hz, high_hz) in enumerate(BANDS_HZ.values()):
        if high_hz < rate_hz / 2:
            bands[..., number] = PowerSpectrum(density, spectra.spacing_hz).band(low_hz, high_hz)
    power = np.concatenate([density[..., 1:], bands], axis=-1)
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))
