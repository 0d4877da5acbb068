"""Driving error from the log spectra of two channels (Lin, Wu, Jung, Liang and Huang 2005)."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from acquisition.channels.kinds import eeg_channels
from acquisition.errors import InputError
from acquisition.streams import EEG, Floats, StreamInfo
from detectors.core.detector import Detector, DetectorSettings, Examples, Fit, Parameters, Stage, Windows, pooled
from detectors.signal import spectra
from detectors.signal.correlation import correlate
from detectors.signal.stages import LowPass, TrailingStatistic

AUTO = ("auto",)
LOW_PASS_HZ = 50.0
_TRANSITION_HZ = 20.0
"""The low-pass falls from 40 to 60 Hz, which leaves the 40 bins untouched."""
_SLOWEST_FILTERED_HZ = 2.05 * LOW_PASS_HZ
"""A rate of about 100 Hz or less holds nothing above the low-pass."""
_BEST_BINS = 10
"""`auto` judges a channel by this many of its frequencies."""
_AUTO_CHANNELS = 2
"""`auto` keeps as many channels as the paper does."""


class SpectralRegression(Detector):
    name = "spectral-regression"
    default_channels = ("Cz", "Pz")
    window_s = spectra.EPOCH_S
    step_s = spectra.STEP_S
    min_rate_hz = spectra.MIN_RATE_HZ
    masks_channels = True
    parameter_shapes = ({"centre": ("features",), "weights": ("features",), "intercept": ()},)

    class Settings(DetectorSettings):
        channels: tuple[str, ...] = Field(
            (),
            description="Electrodes or bipolar pairs; Cz,Pz if none are named. auto takes the two whose spectra follow "
            "the target most closely in the training data.",
        )
        smooth_s: float = Field(
            90.0, ge=spectra.STEP_S, le=600, description="The seconds of the spectra's trailing mean."
        )
        components: int = Field(50, ge=1, description="How many principal components are kept.")

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = self.settings.smooth_s

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        if self.settings.channels == AUTO and EEG in streams:
            return {EEG: eeg_channels(streams[EEG])}
        return {EEG: self.settings.channels or self.default_channels}

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage | None:
        if rate_hz <= _SLOWEST_FILTERED_HZ:
            return None
        return LowPass(LOW_PASS_HZ, _TRANSITION_HZ, rate_hz, len(channels))

    def features(self, windows: Windows) -> Floats:
        # An amplifier's offset would leak through the Hann windows and drown the lowest bins.
        epochs = windows.eeg - windows.eeg.mean(axis=-1, keepdims=True)
        return spectra.epoch_spectra(epochs, windows.rate_hz).reshape(len(epochs), -1)

    def smoother(self) -> Stage:
        return TrailingStatistic(round(self.settings.smooth_s / self.step_s))

    def narrowed(self, examples: Sequence[Examples]) -> Detector:
        """Under `auto`, the two channels whose ten best frequencies follow the target most closely."""
        if self.settings.channels != AUTO:
            return self
        strengths: dict[str, list[float]] = {}
        for session in examples:
            for channel, strength in zip(session.channels, _channel_strengths(session), strict=True):
                strengths.setdefault(channel, []).append(strength)
        in_every_session = [channel for channel in strengths if len(strengths[channel]) == len(examples)]
        if not in_every_session:
            raise InputError("The training sessions have no EEG channel in common.")
        strongest_first = sorted(in_every_session, key=lambda channel: -np.mean(strengths[channel]))
        return self.with_settings(channels=strongest_first[:_AUTO_CHANNELS])

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """PCA, then least squares with an intercept. Both are linear, so they are stored as one weight a feature."""
        features, target, _ = pooled(examples)
        components = min(self.settings.components, features.shape[1])
        if len(target) <= components + 1:
            raise InputError(
                f"{len(target)} usable epochs are too few to fit {components} components. Train on a longer session."
            )
        centre = features.mean(axis=0)
        axes = np.linalg.svd(features - centre, full_matrices=False)[2][:components]
        slopes = np.linalg.lstsq((features - centre) @ axes.T, target - target.mean())[0]
        return Fit({"centre": centre, "weights": slopes @ axes, "intercept": np.array(target.mean())})

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        scores: Floats = (features - parameters["centre"]) @ parameters["weights"] + parameters["intercept"]
        return scores


def correlation_spectrum(examples: Examples) -> Floats:
    """(channels, 40): Pearson's r of each smoothed log power with the target."""
    return correlate(examples.features, examples.target).reshape(len(examples.channels), -1)


def _channel_strengths(examples: Examples) -> Floats:
    """For each channel, the mean absolute r of its best frequencies, times its share of good signal.

    A channel that is mostly bad can correlate well by chance on the little that is left.
    """
    best = np.sort(np.abs(np.nan_to_num(correlation_spectrum(examples))), axis=1)[:, -_BEST_BINS:]
    good = np.isfinite(examples.features).reshape(len(examples.times), len(examples.channels), -1)
    strengths: Floats = best.mean(axis=1) * good.mean(axis=(0, 2))
    return strengths
