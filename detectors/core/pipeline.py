"""Chunks in, decisions out: the path that live sessions, replay and evaluation all take."""

from collections.abc import Mapping

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Chunk, Decision, Floats, State, StreamInfo
from detectors.core.detector import Stage
from detectors.core.extractor import Extractor, FeatureRows
from detectors.core.model import Model
from detectors.core.shapes import check_shapes


def scores_and_uncertainty(scorer: Stage, features: Floats) -> tuple[Floats, Floats]:
    """Run a detector's scorer. A score that is not finite becomes NaN, as does an uncertainty that it does not give."""
    if not len(features):
        return np.empty(0), np.empty(0)
    output = np.asarray(scorer(features), float).reshape(len(features), -1)
    scores = np.where(np.isfinite(output[:, 0]), output[:, 0], np.nan)
    if output.shape[1] == 1:
        return scores, np.full(len(scores), np.nan)
    return scores, output[:, 1]


class Pipeline:
    """Runs one model over the streams of one run. Its decisions carry `label`."""

    def __init__(
        self, label: str, model: Model, streams: Mapping[str, StreamInfo], *, keep_artifacts: bool = False
    ) -> None:
        self.label = label
        self.model = model
        self.extractor = Extractor(model.detector, streams, keep_artifacts=keep_artifacts)
        self._try_the_model()
        self._scorer = model.detector.scorer(model.parameters)

    def push(self, stream_type: str, chunk: Chunk) -> list[Decision]:
        """The decisions that this chunk completes, which are often none."""
        return self._decide(self.extractor.push(stream_type, chunk))

    def flush(self) -> list[Decision]:
        """Every decision that the chunks so far complete."""
        return self._decide(self.extractor.flush())

    def _try_the_model(self) -> None:
        """Run a spare scorer on rows of ones, so that a model that does not fit shows before the drive."""
        detector = self.model.detector
        try:
            width = self.extractor.flush().features.shape[1]
            check_shapes(detector, self.model.parameters, width)
            detector.scorer(self.model.parameters)(np.ones((2, width)))
        except (KeyError, ValueError, IndexError, TypeError) as error:
            raise InputError(
                f"The model {self.label} does not fit this data, or is damaged ({error}). Train it again."
            ) from error

    def _decide(self, rows: FeatureRows) -> list[Decision]:
        if not len(rows.times):
            return []
        scores, uncertainties = scores_and_uncertainty(self._scorer, rows.features)
        decisions = []
        for time_s, score, uncertainty in np.column_stack([rows.times, scores, uncertainties]).tolist():
            decisions.append(Decision(time_s, self.label, score, self._state(score), uncertainty))
        return decisions

    def _state(self, score: float) -> State:
        if np.isnan(score):
            return "unknown"
        return "drowsy" if score > self.model.threshold else "awake"
