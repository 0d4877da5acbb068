"""Nineteen features of one channel, stepwise selection and a small network (Garcés Correa and others 2014)."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from acquisition.errors import InputError
from acquisition.streams import Floats, StreamInfo
from detectors.core.detector import Detector, DetectorSettings, Examples, Fit, Parameters, Shapes, Stage, Windows
from detectors.learning.discriminant import fit_discriminant, stepwise_wilks
from detectors.learning.labelled import LabelledRows
from detectors.learning.network import Perceptron, fit_network, search_size
from detectors.signal.bands import PowerSpectrum
from detectors.signal.burg import burg_spectrum
from detectors.signal.canceller import BLOCK_S, NoiseCanceller
from detectors.signal.filters import band_pass, mains_canceller
from detectors.signal.stages import Chain, SosFilter
from detectors.signal.wavelets import resampled, stationary_details

RATE_HZ = 250.0
"""The paper's rate, at which its wavelet levels are the EEG bands."""
SEGMENT_S = 5.0
PASS_HZ = (0.5, 60.0)
SPACING_HZ = 0.125
"""The spacing at which the autoregressive spectrum is evaluated."""
HIGH_FROM_HZ = 8.0
"""It parts the two bands of the high/low ratio."""
MAXIMUM_SHARE = 0.95
"""The maximum frequency is the one below which this share of the power lies."""
LEVELS = (3, 4, 5)
"""At 250 Hz these wavelet levels hold beta, alpha and theta."""
_NOISE_SOURCES = (re.compile("ecg|ekg", re.IGNORECASE), re.compile("eog", re.IGNORECASE))
"""The labels of the channels that each adaptive stage cancels, in the order of the stages."""
_UNSEARCHED_STEPS = 3
"""Without validation rows to choose by, training stops this early, before it can overfit."""
_SELECTION_SHAPES: Shapes = {"centre": ("features",), "scale": ("features",), "selected": ("selected",)}


def _as_list(value: object) -> object:
    """Lets a setting that is a list be given as `10,20` or as one number."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    if isinstance(value, int | float):
        return [value]
    return value


_HiddenSize = Annotated[int, Field(ge=1, le=200)]
_MainsHz = Annotated[float, Field(ge=10)]


class WaveletNet(Detector):
    name = "wavelet-net"
    default_channels = ("C4",)
    window_s = SEGMENT_S
    step_s = SEGMENT_S
    min_rate_hz = 50.0
    settle_s = SEGMENT_S
    feature_names = (
        "maximum",
        "minimum",
        "standard deviation",
        "central frequency",
        "peak frequency",
        "first quartile frequency",
        "third quartile frequency",
        "maximum frequency",
        "high/low ratio",
        "spectral deviation",
        "interquartile range",
        "asymmetry",
        "kurtosis",
        *(f"zero crossings {level}" for level in LEVELS),
        *(f"summed magnitude {level}" for level in LEVELS),
    )
    parameter_shapes = (
        {**_SELECTION_SHAPES, "hidden": ("selected+1", "units"), "output": ("units+1",)},
        {**_SELECTION_SHAPES, "weights": ("selected",), "bias": ()},
    )

    class Settings(DetectorSettings):
        classifier: Literal["network", "lda"] = Field(
            "network", description="The classifier: a small network, or linear discriminant analysis."
        )
        selection: Literal["stepwise", "none"] = Field(
            "stepwise", description="How features are selected. With none, all 19 are kept."
        )
        max_features: int = Field(
            7, ge=1, le=19, description="The most features to select. The paper chose 13, and 7 did as well."
        )
        f_enter: float = Field(3.84, ge=0, description="The partial F at which a feature enters.")
        f_remove: float = Field(2.71, ge=0, description="The partial F below which a feature leaves.")
        hidden: Annotated[tuple[_HiddenSize, ...], BeforeValidator(_as_list)] = Field(
            (10, 15, 20, 25, 30, 35, 40),
            min_length=1,
            description="The hidden sizes to search. The paper's best was 35.",
        )
        max_steps: int = Field(
            30, ge=1, description="The most steps of Levenberg–Marquardt. The search chooses how many to take."
        )
        burg_order: int = Field(20, ge=2, le=100, description="The order of the autoregressive spectrum.")
        top_hz: float = Field(
            PASS_HZ[1], ge=20, le=PASS_HZ[1], description="Where the spectrum ends, in Hz. Lower it for mixed rates."
        )
        mains_hz: Annotated[tuple[_MainsHz, ...], BeforeValidator(_as_list)] = Field(
            (50.0, 60.0), description="The mains frequencies to cancel. Leave it empty to turn that stage off."
        )
        adapt_s: int = Field(
            20, ge=0, le=300, description="The seconds that the ECG and EOG stages learn from. 0 turns them off."
        )
        folds: int = Field(
            3,
            ge=2,
            le=100,
            description="The folds of the inner search. Where no split is possible, the smallest size takes 3 steps.",
        )
        max_rows: int = Field(1500, ge=20, description="The size of the balanced draw of training rows.")
        seed: int = Field(0, ge=0, description="The seed of that draw, and of the first weights.")

        @model_validator(mode="after")
        def _cannot_cycle(self) -> Self:
            if self.f_remove > self.f_enter:
                raise ValueError("f_remove must not exceed f_enter, or a feature would leave as soon as it entered")
            return self

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = self.settle_s
        if self.settings.adapt_s:
            self.memory_s += len(_NOISE_SOURCES) * (self.settings.adapt_s + BLOCK_S)

    def noise_inputs(self, info: StreamInfo) -> tuple[str, ...]:
        if not self.settings.adapt_s:
            return ()
        # A channel that was chosen as the signal would cancel itself.
        signal = {name.casefold() for name in self.settings.channels}
        return tuple(label for label in info.channels if _is_noise_source(label) and label.casefold() not in signal)

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage:
        """The band-pass, then the cascade: mains, ECG, EOG."""
        sections = np.vstack([band_pass(2, *PASS_HZ, rate_hz), mains_canceller(self.settings.mains_hz, rate_hz)])
        stages: list[Stage] = [SosFilter(sections, len(channels))]
        signal_count = len(self.settings.channels or self.default_channels)
        for source in _NOISE_SOURCES:
            references = [column for column in range(signal_count, len(channels)) if source.search(channels[column])]
            if references:
                stages.append(NoiseCanceller(signal_count, references, rate_hz, self.settings.adapt_s))
        return Chain(*stages)

    def features(self, windows: Windows) -> Floats:
        # Wavelet levels are bands only at a given rate, so every segment is brought to the paper's.
        segments = resampled(windows.eeg, round(SEGMENT_S * RATE_HZ))
        columns = [*_in_time(segments), *self._in_frequency(windows.eeg), *_in_wavelets(segments)]
        features: Floats = np.stack(columns, axis=-1).mean(axis=1)
        return features

    def _in_frequency(self, segments: Floats) -> list[Floats]:
        low_hz, top_hz = PASS_HZ[0], self.settings.top_hz
        whole = self._autoregressive_spectrum(segments)
        spectrum = whole.within(low_hz, top_hz)
        first, central, third, maximum = (spectrum.quantile_hz(share) for share in (0.25, 0.5, 0.75, MAXIMUM_SHARE))
        peak = spectrum.frequencies_hz[np.argmax(np.where(spectrum.power > 0, whole.power, 0), axis=-1)]
        ratio = whole.band(HIGH_FROM_HZ, top_hz) / whole.band(low_hz, HIGH_FROM_HZ)
        deviation, asymmetry, kurtosis = spectrum.shape()
        return [central, peak, first, third, maximum, ratio, deviation, third - first, asymmetry, kurtosis]

    def _autoregressive_spectrum(self, segments: Floats) -> PowerSpectrum:
        """An autoregression spreads its poles over all that the rate covers.

        So nothing is upsampled for it, and a narrowed band is fitted at the least rate that holds it, which makes all
        faster recordings alike.
        """
        top_hz = self.settings.top_hz
        rate_hz = RATE_HZ if top_hz == PASS_HZ[1] else 2 * top_hz + 2
        size = min(segments.shape[-1], round(SEGMENT_S * rate_hz))
        return burg_spectrum(resampled(segments, size), self.settings.burg_order, size / SEGMENT_S, SPACING_HZ, top_hz)

    def fit(self, examples: Sequence[Examples]) -> Fit:
        settings = self.settings
        rows = LabelledRows.gather(examples, self.name).balanced(settings.max_rows, settings.seed)
        rows, centre, scale = rows.standardised()
        selected = self._select(rows)
        rows = replace(rows, features=rows.features[:, selected])
        classifier = _fit_lda(rows) if settings.classifier == "lda" else self._fit_network(rows)
        return Fit({"centre": centre, "scale": scale, "selected": np.array(selected), **classifier}, threshold=0.0)

    def _select(self, rows: LabelledRows) -> list[int]:
        settings = self.settings
        if settings.selection == "none":
            return list(range(rows.features.shape[1]))
        selected = stepwise_wilks(
            rows.features, rows.drowsy, most=settings.max_features, f_enter=settings.f_enter, f_remove=settings.f_remove
        )
        if not selected:
            raise InputError(f"{self.name} cannot be trained: no feature varies. Check that the channel holds EEG.")
        return selected

    def _fit_network(self, rows: LabelledRows) -> Parameters:
        settings = self.settings
        folds = rows.folds(settings.folds, self.memory_s + self.window_s)
        if folds:
            units, steps = search_size(rows, folds, settings.hidden, settings.max_steps, settings.seed)
        else:
            units = min(settings.hidden)
            steps = min(_UNSEARCHED_STEPS, settings.max_steps)
        network = fit_network(rows, units, steps, settings.seed)
        return {
            "steps": np.array(steps),
            "folds": np.array(len(folds)),
            "hidden": network.hidden,
            "output": network.output,
        }

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        inputs = ((features - parameters["centre"]) / parameters["scale"])[:, parameters["selected"]]
        if self.settings.classifier == "lda":
            log_odds: Floats = inputs @ parameters["weights"] + parameters["bias"]
            return log_odds
        return Perceptron(parameters["hidden"], parameters["output"])(inputs)


def _fit_lda(rows: LabelledRows) -> Parameters:
    weights, bias = fit_discriminant(rows.features, rows.drowsy)
    return {"weights": weights, "bias": np.array(bias)}


def _is_noise_source(label: str) -> bool:
    return any(source.search(label) for source in _NOISE_SOURCES)


def _in_time(segments: Floats) -> list[Floats]:
    return [segments.max(axis=-1), segments.min(axis=-1), segments.std(axis=-1)]


def _in_wavelets(segments: Floats) -> list[Floats]:
    details = stationary_details(segments, "db2", max(LEVELS))
    crossings = [np.diff(details[level] < 0, axis=-1).sum(axis=-1, dtype=float) for level in LEVELS]
    magnitudes = [np.abs(details[level]).sum(axis=-1) for level in LEVELS]
    return [*crossings, *magnitudes]
