"""A test of whether relative alpha has moved from its level at the start (Picot, Charbonnier and Caplier)."""

from typing import Literal

import numpy as np
from pydantic import Field

from acquisition.streams import Floats
from detectors.core.detector import Detector, DetectorSettings, Parameters, Stage, Windows
from detectors.signal.bands import welch
from detectors.signal.median import median
from detectors.signal.stages import Chain, TrailingStatistic

THETA_HZ = (4.0, 8.0)
ALPHA_HZ = (8.0, 12.0)
BETA_HZ = (12.0, 26.0)
TOTAL_HZ = (1.0, 26.0)
SEGMENT_S = 1.0
"""The length of Welch's segments."""
_SERIES = {"alpha": ("alpha",), "theta": ("theta",), "alpha-or-theta": ("alpha", "theta"), "ratio": ("ratio",)}
"""The series that each variant tests."""
_LEAST_ERROR = 1e-9
"""It keeps a constant series from dividing by zero."""


class AlphaShift(Detector):
    name = "alpha-shift"
    default_channels = ("P3",)
    window_s = 2.0
    step_s = 1.0
    min_rate_hz = 50.0

    class Settings(DetectorSettings):
        variant: Literal["alpha", "theta", "alpha-or-theta", "ratio"] = Field(
            "alpha",
            description="What is tested: relative alpha, relative theta (4–8 Hz), whichever of the two has moved "
            "more, or the ratio (alpha + theta) / beta.",
        )
        threshold: float = Field(5.0, gt=0, description="The threshold λ, which the paper sweeps from 1.5 to 5.")
        median_s: int = Field(10, ge=0, le=120, description="The seconds of the running median. 0 turns it off.")
        baseline_s: int = Field(60, ge=4, le=1800, description="The seconds of good signal that make the baseline.")
        recent_s: int = Field(30, ge=4, le=600, description="The seconds that are compared with the baseline.")
        skip_s: int = Field(
            0, ge=0, description="The seconds to pass over before the baseline, as while instructions are read."
        )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.fixed_threshold = self.settings.threshold
        self.memory_s = float(self.settings.median_s + self.settings.recent_s)
        self.feature_names = tuple(f"{series} u" for series in _SERIES[self.settings.variant])

    def features(self, windows: Windows) -> Floats:
        spectrum = welch(windows.eeg, windows.rate_hz, SEGMENT_S, TOTAL_HZ[1])
        theta, alpha, beta, total = (spectrum.band(*band) for band in (THETA_HZ, ALPHA_HZ, BETA_HZ, TOTAL_HZ))
        series = {"alpha": alpha / total, "theta": theta / total, "ratio": (alpha + theta) / beta}
        return np.stack([series[name].mean(axis=1) for name in _SERIES[self.settings.variant]], axis=1)

    def smoother(self) -> Stage:
        test = MeansComparison(self.settings.baseline_s, self.settings.recent_s, self.settings.skip_s)
        if self.settings.median_s <= 1:
            return test
        return Chain(TrailingStatistic(self.settings.median_s, median), test)

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        scores: Floats = np.abs(features).max(axis=1)
        return scores


class MeansComparison:
    """u = (m1 - m2) / sqrt(s1²/n1 + s2²/n2) of each column: the first `baseline` good rows against the last `recent`.

    The first `skip` rows are left out. u is NaN until the recent rows all come after the baseline.
    """

    def __init__(self, baseline: int, recent: int, skip: int = 0) -> None:
        self._baseline_length = baseline
        self._rows_to_skip = skip
        self._baseline: list[Floats] = []
        self._recent_mean = TrailingStatistic(recent)
        self._recent_squared_error = TrailingStatistic(recent, _squared_standard_error)

    def __call__(self, rows: Floats) -> Floats:
        u = np.full(rows.shape, np.nan)
        used = self._fill_baseline(rows)
        if used < len(rows):
            baseline = np.array(self._baseline)
            later = rows[used:]
            error = np.sqrt(_squared_standard_error(baseline, axis=0) + self._recent_squared_error(later))
            u[used:] = (baseline.mean(axis=0) - self._recent_mean(later)) / np.maximum(error, _LEAST_ERROR)
        return u

    def _fill_baseline(self, rows: Floats) -> int:
        """Skip rows and add good ones to the baseline for as long as that needs them. Return how many were used."""
        used = min(self._rows_to_skip, len(rows))
        self._rows_to_skip -= used
        while len(self._baseline) < self._baseline_length and used < len(rows):
            if np.isfinite(rows[used]).all():
                self._baseline.append(rows[used].copy())
            used += 1
        return used


def _squared_standard_error(values: Floats, axis: int) -> Floats:
    error: Floats = np.nanvar(values, axis=axis, ddof=1) / np.isfinite(values).sum(axis=axis)
    return error
