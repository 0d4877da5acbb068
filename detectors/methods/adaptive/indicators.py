"""Indicators of drowsiness: the same 24 numbers from any montage and rate, each relative to the session's baseline.

Constants without a stated reason were chosen by trial. Stored models depend on all of them.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from acquisition.channels.names import position
from acquisition.streams import Floats
from detectors.signal.baseline import Baseline, TrailingMeans, known_mean
from detectors.signal.spectra import hann

BANDS_HZ = ((1, 3), (4, 5), (6, 7), (8, 9), (10, 11), (12, 14), (15, 19), (20, 24), (25, 31), (32, 40))
"""Each band's first and last 1 Hz bin. They are narrow where drowsiness shows, and end below the mains."""
RHYTHMS_HZ = ((3, 6), (8, 12), (14, 20))
"""Slow waves, alpha and beta, with a bin between them that keeps one's peak out of the next."""
BURST_DEVIATIONS = 1.5
"""A burst is what passes this many standard deviations of the baseline."""
LEAST_DEVIATION = 0.05
"""A baseline's standard deviation counts as at least this, in natural logs, or dividing by it would blow up."""

ALPHA_BURSTS = "alpha bursts"
BURSTS = (ALPHA_BURSTS, "slow bursts")
SHAPES = tuple(f"shape {low}-{high} Hz" for low, high in BANDS_HZ)
CONTRASTS = tuple(f"contrast {low}-{high} Hz" for low, high in BANDS_HZ)
NAMES = (*BURSTS, "level", *SHAPES, *CONTRASTS, "movement")

_COMMON_BANDS = 8
"""Every rate from 50 Hz covers the first eight bands, so the level is taken from those."""
_HIGHEST_SHARE = 0.48
"""A band must end below this share of the rate, where an amplifier's anti-aliasing filter has not set in."""
_RATE_SLACK_HZ = 0.5
"""A headset's nominal 50 Hz may be 49.9, which must not cost it a band."""
_SEGMENTS = 3
"""One-second segments that overlap by half fill a window of 2 s."""
_BURST_WINDOWS = 2
"""A burst is judged over two windows, which is 4 s."""
_LEAST_POWER = 1e-6
"""Added to each power in µV²/Hz, so that its logarithm is finite."""
_STILL_DEG2_PER_S2 = 0.01
"""Added to the gyro's variance, so that a sensor at rest has a finite logarithm."""
_LARGEST_CHANGE = 3.0
"""In natural logs: a twentyfold power. Beyond it, one artefact would outweigh a minute of EEG."""
_LARGEST_EXCESS = 4.0
"""The same bound for a burst, in standard deviations."""


def band_powers(eeg_uv: Floats, rate_hz: float) -> Floats:
    """Step 1. From (..., samples) to the mean density in each band and then each rhythm, by Welch's method.

    The unit is µV²/Hz. A band that the rate does not cover is NaN.
    """
    basis, shares = _welch_plan(rate_hz)
    windows = eeg_uv.reshape(-1, eeg_uv.shape[-1])
    size = len(basis)
    # Taking each segment as a slice spares the copies that would cost more than the products do.
    starts = np.round(np.linspace(0, windows.shape[1] - size, _SEGMENTS)).astype(int)
    squares = np.zeros((len(windows), basis.shape[1]))
    for start in starts:
        squares += (windows[:, start : start + size] @ basis) ** 2
    powers: Floats = squares @ shares / _SEGMENTS + _LEAST_POWER
    return powers.reshape(*eeg_uv.shape[:-1], -1)


@lru_cache(maxsize=16)
def _welch_plan(rate_hz: float) -> tuple[Floats, Floats]:
    """Cosines and sines over a one-second Hann segment, blind to its mean; and each one's share in each band."""
    window = hann(round(rate_hz))
    bins_hz = np.arange(1, BANDS_HZ[-1][1] + 1)
    phase = 2 * np.pi * np.arange(len(window))[:, None] * bins_hz / rate_hz
    basis = np.hstack([np.cos(phase), np.sin(phase)]) * window[:, None] * np.sqrt(2 / (rate_hz * (window @ window)))
    low, high = np.array(BANDS_HZ + RHYTHMS_HZ).T
    shares = ((bins_hz[:, None] >= low) & (bins_hz[:, None] <= high)) / (high - low + 1)
    shares[:, high > _HIGHEST_SHARE * rate_hz + _RATE_SLACK_HZ] = np.nan
    return basis - basis.mean(axis=0), np.vstack([shares, shares])


def movement_power(gyro_deg_per_s: Floats) -> Floats:
    """Step 1. From (..., axes, samples) to the variance summed over the axes, which no way of wearing it changes."""
    power: Floats = gyro_deg_per_s.var(axis=-1).sum(axis=-1) + _STILL_DEG2_PER_S2
    return power


def is_frontal(channels: Sequence[str]) -> NDArray[np.bool_]:
    """Which channels lie in front of the central row. One without a known position does not."""
    frontal = np.zeros(len(channels), bool)
    for index, name in enumerate(channels):
        place = position(name)
        frontal[index] = place is not None and place[1] > 0
    return frontal


def indicators_in_use(without: Collection[str]) -> list[str]:
    """The names of the indicators that the setting `without` leaves to learn from."""
    left_out: list[str] = []
    if "bursts" in without:
        left_out += BURSTS
    if "contrast" in without:
        left_out += CONTRASTS
    return [name for name in NAMES if name not in left_out]


class Indicators:
    """Steps 2 to 4. A stage from rows of each channel's `band_powers` and then `movement_power`, to rows of `NAMES`.

    What is absent is NaN. Each channel is made relative to its own baseline before channels are averaged, so losing
    one causes no step. Without `relative` the log powers stay as they are. Without `limited` nothing bounds artefacts.
    """

    def __init__(
        self, channels: Sequence[str], baseline_rows: int, *, relative: bool = True, limited: bool = True
    ) -> None:
        self._frontal = is_frontal(channels)
        self._relative = relative
        self._largest_change = _LARGEST_CHANGE if limited else np.inf
        self._largest_excess = _LARGEST_EXCESS if limited else np.inf
        self._recent_rhythms = TrailingMeans([_BURST_WINDOWS], len(channels) * len(RHYTHMS_HZ))
        self._power_baseline = Baseline(baseline_rows, len(channels) * len(BANDS_HZ) + 1)
        self._ratio_baseline = Baseline(baseline_rows, len(channels) * len(BURSTS))
        self._pooled_baseline = Baseline(baseline_rows, len(BURSTS))

    def __call__(self, rows: Floats) -> Floats:
        by_channel = rows[:, :-1].reshape(len(rows), len(self._frontal), -1)
        bands, rhythms = np.dsplit(by_channel, [len(BANDS_HZ)])
        changes = self._log_changes(np.hstack([bands.reshape(len(rows), -1), rows[:, -1:]]))
        level, shape, contrast = self._over_channels(changes[:, :-1].reshape(bands.shape))
        movement = changes[:, -1]
        return np.column_stack([self._bursts(rhythms), level, shape, contrast, movement])

    def _log_changes(self, powers: Floats) -> Floats:
        """Step 2: each log power less its baseline."""
        logs = np.log(powers)
        usual, _ = self._power_baseline(logs)
        changes: Floats = (logs - usual).clip(-self._largest_change, self._largest_change)
        return changes if self._relative else changes + usual

    def _over_channels(self, bands: Floats) -> tuple[Floats, Floats, Floats]:
        """Step 3, from (rows, channels, bands): the level, the spectrum's shape, and the contrast of front and back."""
        whole_head = known_mean(bands, axis=1)
        level = whole_head[:, :_COMMON_BANDS].mean(axis=1, keepdims=True)
        contrast = known_mean(bands[:, self._frontal], axis=1) - known_mean(bands[:, ~self._frontal], axis=1)
        return level, whole_head - level, contrast

    def _bursts(self, rhythms: Floats) -> Floats:
        """Step 4: by how many of the baseline's deviations each ratio passes `BURST_DEVIATIONS`. It is mostly zero.

        A lapse lasts seconds. Averaged first, it would vanish among the alert seconds around it.
        """
        ratios = self._burst_ratios(rhythms)
        usual, _ = self._ratio_baseline(ratios.reshape(len(ratios), -1))
        changes = ratios - usual.reshape(ratios.shape)
        # Blinks fill the slow band at the front, so those channels serve only where there are no others.
        behind = known_mean(changes[:, ~self._frontal], axis=1)
        pooled = np.where(np.isnan(behind), known_mean(changes, axis=1), behind)
        _, deviation = self._pooled_baseline(pooled)
        excess: Floats = pooled / np.maximum(deviation, LEAST_DEVIATION) - BURST_DEVIATIONS
        return excess.clip(0, self._largest_excess)

    def _burst_ratios(self, rhythms: Floats) -> Floats:
        """From (rows, channels, rhythms) to (rows, channels, 2): the log ratios that show alpha and slow bursts."""
        recent = self._recent_rhythms(rhythms.reshape(len(rhythms), -1)).reshape(rhythms.shape)
        slow, alpha, beta = np.moveaxis(np.log(np.where(np.isnan(rhythms), np.nan, recent)), -1, 0)
        # Alpha is compared with both its neighbours, so neither a gain nor a tilt of the spectrum looks like a peak.
        return np.stack([alpha - (slow + beta) / 2, slow - beta], axis=-1)
