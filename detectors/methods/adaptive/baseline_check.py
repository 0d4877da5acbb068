"""A warning for when the minutes that the baseline is taken from do not look like an alert person's."""

from collections.abc import Sequence

import numpy as np

from acquisition.streams import Floats
from detectors.methods.adaptive import indicators

STEEPEST_AWAKE = 2.0
"""Waking EEG falls off about as 1/f to 1/f^1.5, and that of sleep as 1/f² or faster."""
_BANDS_HZ = ((4, 5), (6, 7), (15, 19), (20, 24))
"""The slope is fitted to these bands, which are clear of blinks, alpha and spindles."""
_COLUMNS = [indicators.BANDS_HZ.index(band) for band in _BANDS_HZ]


class BaselineCheck:
    """A stage that passes rows of band powers on unchanged, and judges the first `length` good ones.

    `exponent` is that of the spectrum's fall, as the median over those rows and the channels behind the frontal ones.
    """

    def __init__(self, channels: Sequence[str], length: int) -> None:
        self.exponent = np.nan
        self.warnings: list[str] = []
        self._frontal = indicators.is_frontal(channels)
        self._rows_wanted = length
        self._exponents: list[Floats] = []

    def __call__(self, rows: Floats) -> Floats:
        if not self._rows_wanted:
            return rows
        exponents = self._spectral_exponents(rows)
        good = exponents[np.isfinite(exponents).any(axis=1)][: self._rows_wanted]
        self._exponents.append(good)
        self._rows_wanted -= len(good)
        if not self._rows_wanted:
            self._judge(np.concatenate(self._exponents))
        return rows

    def _spectral_exponents(self, rows: Floats) -> Floats:
        """(rows, channels): minus the least-squares slope of log power on log frequency."""
        log_powers = np.log(rows[:, :-1].reshape(len(rows), len(self._frontal), -1)[..., _COLUMNS])
        log_hz = np.log(np.mean(_BANDS_HZ, axis=1))
        log_hz -= log_hz.mean()
        exponents: Floats = -(log_powers @ log_hz) / (log_hz @ log_hz)
        return exponents

    def _judge(self, exponents: Floats) -> None:
        behind = exponents[:, ~self._frontal]
        self.exponent = float(np.nanmedian(behind if np.isfinite(behind).any() else exponents))
        if self.exponent > STEEPEST_AWAKE:
            self.warnings.append(
                f"The baseline looks unlike an alert person's: its EEG falls off as 1/f^{self.exponent:.1f}, and over "
                f"{STEEPEST_AWAKE:g} suggests sleep or a poor signal. Drowsiness may be missed. Give --baseline a "
                "recording in which this person is alert."
            )
