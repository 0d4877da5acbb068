"""The share of time in which the eyelids were half shut, on the person's own scale."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from acquisition.channels.kinds import columns_of, part_columns
from acquisition.streams import EYELID, Floats, StreamInfo
from detectors.core.detector import Detector, Examples, Fit, Parameters, Stage, Windows, pooled
from detectors.core.frames import IRREGULAR_HOLD_S
from detectors.core.settings import VersionedSettings
from detectors.signal import eyelids_version_1
from detectors.signal.baseline import TrailingMeans
from detectors.signal.eyelids import Eyelids
from detectors.signal.stages import TrailingStatistic

HALF_SHUT = 0.5
"""Against reaction times, the share of time half shut did better than the share 80% shut (`benchmarks/eyes.py`)."""
_LONGEST_FRAME_S = 0.25
"""From a camera that declares no rate, a frame lasts this long at most. After that the eye counts as lost."""
_DECIMALS = 10
"""Running sums leave a share of zero a hair off it, and the score's square root would magnify that."""


class Eyes(Detector):
    name = "eyes"
    default_channels = ()
    window_s = 1.0
    step_s = 1.0
    reads_signal = False  # a second with a few lost frames still counts
    feature_names = ("half shut, lately", "half shut, for longer")

    class Settings(VersionedSettings):
        recent_s: int = Field(
            60, ge=2, le=600, description="The shorter span, in seconds. The first score comes when it has filled."
        )
        longer_s: int = Field(300, ge=2, le=3600, description="The longer span, in seconds.")
        share: float = Field(0.15, gt=0, lt=1, description="The threshold without training, as a share of time.")
        version: int = Field(
            2,
            ge=1,
            le=2,
            description="Version 2 takes the shut end of the scale from the person's blinks. Version 1, which a model "
            "without this setting has, takes it to be at most 40% of open.",
        )

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.memory_s = max(self.settings.recent_s, self.settings.longer_s)
        self.fixed_threshold = math.sqrt(self.settings.share)
        self.irregular_hold_s = IRREGULAR_HOLD_S if self.settings.version == 1 else _LONGEST_FRAME_S

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        if EYELID not in streams:
            return {EYELID: ()}
        info = streams[EYELID]
        columns = _columns_of_version_1(info) if self.settings.version == 1 else part_columns(info, EYELID)
        return {EYELID: tuple(info.channels[column] for column in columns)}

    def features(self, windows: Windows) -> Floats:
        """The samples themselves, since the scale that they are judged on has a memory."""
        lids = windows.signals[EYELID]
        return lids.reshape(len(lids), -1)

    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage:
        labels = inputs[EYELID]
        lids = eyelids_version_1.EyelidsVersion1(labels) if self.settings.version == 1 else Eyelids(labels)
        return _HalfShutShares(lids, len(labels), self.settings.recent_s, self.settings.longer_s)

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """Only the threshold is learnt: that which flags as much of the training data as was drowsy."""
        features, _, drowsy = pooled(examples)
        return Fit(threshold=float(np.quantile(self.score(features, {}), 1 - drowsy.mean())))

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        """Roots, so that a few minutes of sleep do not dwarf the difference between alert and tired."""
        scores: Floats = np.sqrt(features).mean(axis=1)
        return scores


class _HalfShutShares:
    """A stage from rows of one second's samples to the share of time half shut, over a shorter and a longer span."""

    def __init__(
        self, lids: Eyelids | eyelids_version_1.EyelidsVersion1, channels: int, recent_s: int, longer_s: int
    ) -> None:
        self._lids = lids
        self._channels = channels
        self._recent = TrailingStatistic(recent_s)
        self._longer = TrailingMeans([longer_s], 1)

    @property
    def warnings(self) -> list[str]:
        if isinstance(self._lids, Eyelids) and self._lids.seems_stuck:
            return ["The eyelids never move, or are flags, so there is no score. Check the tracker and its channels."]
        return []

    def __call__(self, seconds: Floats) -> Floats:
        shares = np.array([self._share_of(second) for second in seconds]).reshape(-1, 1)
        return np.hstack([self._recent(shares), self._longer(shares)[:, 0].round(_DECIMALS).clip(0)])

    def _share_of(self, second: Floats) -> float:
        """NaN if no eye was found for over half of the second."""
        closure = self._lids.push(second.reshape(self._channels, -1).T)
        tracked = closure[~np.isnan(closure)]
        if 2 * len(tracked) < len(closure):
            return math.nan
        return float(np.mean(tracked >= HALF_SHUT))


def _columns_of_version_1(info: StreamInfo) -> list[int]:
    lids = columns_of(info, "eyelid")
    if not lids:
        return []
    confidences = [column for column, label in enumerate(info.channels) if eyelids_version_1.is_confidence(label)]
    return sorted({*lids, *confidences})
