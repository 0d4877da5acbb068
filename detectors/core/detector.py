"""What a detector is: a few causal steps that the pipeline calls in the same way live, in replay and in training."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from acquisition.channels.kinds import eeg_channels
from acquisition.channels.names import derive, nearest
from acquisition.errors import InputError, explain
from acquisition.streams import EEG, GYRO, Floats, StreamInfo

Stage = Callable[[Floats], Floats]
"""Turns rows in time order into as many rows. It may keep state, but how the rows are split must not matter."""
Parameters = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Windows:
    """A batch of windows that end at the same moments. By stream type, `signals` are (windows, channels, samples)."""

    signals: Mapping[str, Floats]
    rates_hz: Mapping[str, float]

    @property
    def eeg(self) -> Floats:
        return self.signals[EEG]

    @property
    def gyro(self) -> Floats:
        return self.signals[GYRO]

    @property
    def rate_hz(self) -> float:
        """The rate of the first input."""
        return next(iter(self.rates_hz.values()))


@dataclass(frozen=True)
class Examples:
    """One session's training rows, in time order and unbroken.

    `features` (rows, features) is NaN where the signal was bad. `target` is continuous and `drowsy` is 0 or 1;
    both are NaN where there is no label, or where the row is held out. Where the target is a trailing mean,
    `unsmoothed` is what each row's own step adds to it.
    """

    times: Floats
    features: Floats
    target: Floats
    drowsy: Floats
    channels: tuple[str, ...] = ()
    subject: str = ""
    unsmoothed: Floats | None = None

    @property
    def usable(self) -> NDArray[np.bool_]:
        usable: NDArray[np.bool_] = np.isfinite(self.features).all(axis=1) & np.isfinite(self.target)
        return usable


def pooled(examples: Sequence[Examples]) -> tuple[Floats, Floats, Floats]:
    """Features, target and classes of all usable rows."""
    return (
        np.concatenate([e.features[e.usable] for e in examples]),
        np.concatenate([e.target[e.usable] for e in examples]),
        np.concatenate([e.drowsy[e.usable] for e in examples]),
    )


@dataclass(frozen=True)
class Fit:
    """What training found. Without a `threshold`, the one that flags the training data's drowsy share is used.

    Scores that are `calibrated` are in the target's units already, and get no line fitted to the training data.
    """

    parameters: Parameters = field(default_factory=dict)
    threshold: float | None = None
    calibrated: bool = False


class DetectorSettings(BaseModel):
    """A detector's options. `channels` may hold bipolar pairs (`O1-O2`); `reference` is channels or `average`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    channels: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()

    @field_validator("channels", "reference", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class Detector(ABC):
    """Give it a `name` and `features`. To learn from sessions, add `fit` and `score`. All else has a default.

    Each `step_s`, the last `window_s` of signal pass through `prefilter`, `features`, `smoother` and `scorer`.
    A window with bad signal becomes a row of NaN, and a NaN score is the state `unknown`.
    """

    name: ClassVar[str]

    @abstractmethod
    def features(self, windows: Windows) -> Floats:
        """(windows, features). It keeps no state, and a row depends on its own window alone."""

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """What `score` needs, from the labelled rows of each session."""
        return Fit()

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        """(rows,) from rows without NaN. Higher is drowsier."""
        return features[:, 0]

    Settings: ClassVar[type[DetectorSettings]] = DetectorSettings
    default_channels: tuple[str, ...] = ("Cz",)
    window_s: float = 2.0
    step_s: float = 2.0
    min_rate_hz: float = 0.0
    settle_s: float = 0.0
    """How long after bad signal the windows stay bad, because a filter still rings."""
    memory_s: float = 0.0
    """How far before its window a score still reaches. Evaluation keeps training and test rows this far apart."""
    fixed_threshold: float | None = None
    """With one, the detector runs without training."""
    masks_channels: bool = False
    """If true, `features` also gets windows in which some EEG channels are bad, with those set to NaN."""
    reads_signal: bool = True
    """If false, the input only keeps time, and its quality is not judged."""
    optional_streams: tuple[str, ...] = ()
    """Inputs after the first whose loss spoils no row: `features` gets NaN for their missing samples."""
    adapts: bool = False
    """If true, training can start from another model of this detector, through `adapt`."""
    feature_names: tuple[str, ...] = ()

    def __init__(self, **settings: object) -> None:
        try:
            self.settings: Any = self.Settings.model_validate(settings)
        except ValidationError as error:
            raise InputError(f"{self.name}: {explain(error, self.Settings)}") from error

    def with_settings(self, **changes: object) -> Detector:
        return type(self)(**{**self.settings.model_dump(), **changes})

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        """The channels to take, by stream type or name. The first stream sets the time of each decision."""
        return {EEG: self.eeg_inputs(streams)}

    def eeg_inputs(self, streams: Mapping[str, StreamInfo]) -> tuple[str, ...]:
        """The channels in the settings, or else the default ones, each replaced by its nearest if it is absent."""
        if self.settings.channels or EEG not in streams:
            return tuple(self.settings.channels or self.default_channels)
        labels, scalp = streams[EEG].channels, eeg_channels(streams[EEG])
        return tuple(n if derive(n, labels) or not scalp else nearest(n, scalp) for n in self.default_channels)

    def noise_inputs(self, info: StreamInfo) -> tuple[str, ...]:
        """Further channels of an input stream, such as ECG, for `prefilter` alone. They come last, as recorded."""
        return ()

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage | None:
        """A filter for the continuous (samples, channels) signal. It starts from zero and never sees NaN."""
        return None

    def smoother(self) -> Stage | None:
        """A fresh stage for the feature rows of one session. It uses nothing learnt in training."""
        return None

    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage | None:
        """In place of `smoother`, for a stage that has to know which channels the features came from."""
        return self.smoother()

    def narrowed(self, examples: Sequence[Examples]) -> Detector:
        """Before fitting, choose among the inputs: the returned detector is the one that is fitted and stored."""
        return self

    def adapt(self, examples: Sequence[Examples], start: Fit) -> Fit:
        """Where `adapts` is true: fit to one driver's sessions, starting from what a cohort's training found."""
        return self.fit(examples)

    def scorer(self, parameters: Parameters) -> Stage:
        """A fresh stage from feature rows to scores; or to (rows, 2), a score and its uncertainty."""

        def score_good_rows(features: Floats) -> Floats:
            scores = np.full(len(features), np.nan)
            if (good := np.isfinite(features).all(axis=1)).any():
                scores[good] = self.score(features[good], parameters)
            return scores

        return score_good_rows
