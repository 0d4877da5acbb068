"""The detectors `adaptive` and `adaptive-fast`: their inputs, their training and their scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from acquisition.channels.kinds import eeg_channels, labels_of
from acquisition.channels.names import position
from acquisition.errors import InputError
from acquisition.streams import EEG, GYRO, Floats, StreamInfo
from detectors.core.detector import Detector, Examples, Fit, Parameters, Stage, Windows
from detectors.learning.alert_budget import threshold_for
from detectors.learning.labelled import LEAST_GAP_S, Mask
from detectors.learning.lapse_rate import LAGGED_STEPS, LapseRate, UnsmoothedSteps, fit_lapse_rate
from detectors.learning.shrinkage import COHORT_POINTS, Regression, RidgeRows, regress, validation_folds
from detectors.methods.adaptive import indicators
from detectors.methods.adaptive.averages import FIRST_SCORE_S, Averages, FeatureLayout, Mean
from detectors.methods.adaptive.baseline_check import BaselineCheck
from detectors.methods.adaptive.settings import AUTO, AdaptiveSettings
from detectors.methods.adaptive.version_1 import ValidatedRidge
from detectors.methods.adaptive.version_2 import FixedShares
from detectors.signal.stages import Chain

_FEWEST_GYRO_SAMPLES = 2
"""A window needs this many to have a variance."""
_BURST_STEPS = 2
"""A burst stays in the indicators for this many steps after it has ended."""


@dataclass(frozen=True)
class Cohort:
    """What the model that training starts from has learnt."""

    regression: Regression
    rate: LapseRate


@dataclass(frozen=True)
class LabelledPart:
    """A session's examples, and the `rows` of them that have both signal and a label."""

    examples: Examples
    rows: Mask


class Adaptive(Detector):
    name = "adaptive"
    Settings = AdaptiveSettings
    default_channels = ()
    min_rate_hz = 50.0
    masks_channels = True
    optional_streams = (GYRO,)
    parameter_shapes = ({**Regression.SHAPES, **LapseRate.SHAPES},)

    span_sets_s: ClassVar[tuple[tuple[int, ...], ...]] = ((90, 300), (30, 8))
    """Sets of averaging times: a trend and its history; and short ones, for labels of 0 and 1, which end at once.

    The very first time is the one that is used without training, and half of it has to be good signal.
    """
    untrained_threshold: ClassVar[float] = 0.55
    """It was set on synthetic noise (`benchmarks/adaptive_synthetic.py`)."""

    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self._without = self.settings.without
        self._layout = FeatureLayout(np.concatenate(self.span_sets_s).tolist())
        self._span_rows = [round(span_s / self.step_s) for span_s in self._layout.spans_s]
        self._combination: ValidatedRidge | FixedShares
        if self.settings.version == 1:
            self._combination = ValidatedRidge(self.span_sets_s, self._without)
        else:
            self._combination = FixedShares(self.span_sets_s, self._without)
        self.feature_names = self._layout.names
        self.memory_s = max(self._layout.spans_s) + LAGGED_STEPS * self.step_s
        self.fixed_threshold = self.settings.untrained_threshold or self.untrained_threshold
        self.adapts = "cohort" not in self._without

    # From signals to feature rows

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        inputs = {EEG: self._eeg_channels(streams)}
        axes = self._gyro_axes(streams)
        if axes:
            inputs[GYRO] = axes
        return inputs

    def _eeg_channels(self, streams: Mapping[str, StreamInfo]) -> tuple[str, ...]:
        named: tuple[str, ...] = self.settings.channels or AUTO
        if named != AUTO or EEG not in streams:
            return named
        channels = tuple(dict.fromkeys(eeg_channels(streams[EEG])))
        if streams[EEG].kinds:
            return channels
        # Sessions of format 1 store no kinds, and were decided on the channels that have a position.
        return tuple(label for label in channels if position(label)) or channels

    def _gyro_axes(self, streams: Mapping[str, StreamInfo]) -> tuple[str, ...]:
        if GYRO not in streams or "gyro" in self._without:
            return ()
        gyro = streams[GYRO]
        if gyro.rate_hz * self.window_s < _FEWEST_GYRO_SAMPLES:
            return ()
        return labels_of(gyro, "gyro") if gyro.kinds else gyro.channels

    def features(self, windows: Windows) -> Floats:
        """Step 1: each channel's band powers, and the head's movement."""
        powers = indicators.band_powers(windows.eeg, windows.rate_hz).reshape(len(windows.eeg), -1)
        movement = np.full(len(powers), np.nan)
        if GYRO in windows.signals:
            movement = indicators.movement_power(windows.gyro)
        return np.column_stack([powers, movement])

    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage:
        """Steps 2 to 4, which give the indicators, and step 6 for them."""
        channels = inputs[EEG]
        baseline_rows = round(self.settings.baseline_s / self.step_s)
        relative = "baseline" not in self._without
        limited = "limits" not in self._without
        return Chain(
            BaselineCheck(channels, baseline_rows),
            indicators.Indicators(channels, baseline_rows, relative=relative, limited=limited),
            Averages(self._span_rows, baseline_rows, self.step_s),
        )

    # Training

    def fit(self, examples: Sequence[Examples]) -> Fit:
        return self.adapt(examples, Fit())

    def adapt(self, examples: Sequence[Examples], start: Fit) -> Fit:
        """Steps 5 to 8, pooled with what a cohort taught if `start` holds that."""
        parts = self._labelled_parts(examples)
        cohort = self._open_cohort(start.parameters) if start.parameters else None
        table = self._ridge_rows(parts)
        rate, rate_means = self._fit_rate(parts, table, cohort)
        table = replace(table, features=np.hstack([table.features, rate_means]))
        regression, held_out_scores = self._fit_regression(table, cohort)
        drowsy = np.concatenate([part.examples.drowsy[part.rows] for part in parts])
        threshold = self._threshold(held_out_scores, drowsy, table, two_valued=bool(regression.two_valued))
        if cohort and start.threshold is not None:
            trust = self._trust_in_threshold(drowsy)
            threshold = trust * threshold + (1 - trust) * start.threshold
        return Fit({**regression.parameters, **rate.parameters}, threshold, calibrated=True)

    def _labelled_parts(self, examples: Sequence[Examples]) -> list[LabelledPart]:
        parts = []
        for session in examples:
            rows = self._layout.has_signal(session.features) & np.isfinite(session.target)
            if rows.any():
                parts.append(LabelledPart(session, rows))
        if not parts:
            raise InputError(f"{self.name} has no labelled signal to train on after the first {FIRST_SCORE_S:.0f} s.")
        return parts

    def _open_cohort(self, parameters: Parameters) -> Cohort:
        """The parameters of the model to start from, after a trial run that shows whether they are whole."""
        try:
            cohort = Cohort(Regression.of(parameters), LapseRate.of(parameters))
            same_settings = self._was_fitted_alike(cohort.regression)
            if same_settings:
                self.scorer(parameters)(np.ones((1, len(self.feature_names))))
            cohort.rate.updated(np.ones((1, len(cohort.rate.centre))), np.ones(1))
        except (KeyError, ValueError, IndexError, TypeError) as error:
            raise InputError(f"The model to start from is damaged ({error!r}). Train it again.") from error
        if not same_settings:
            raise InputError(
                "The model to start from was trained with another `version` or `without`. Leave those as they are."
            )
        return cohort

    def _was_fitted_alike(self, regression: Regression) -> bool:
        return regression.merits.shape == (len(self._combination.ridge_options(two_valued=False)),)

    def _ridge_rows(self, parts: Sequence[LabelledPart]) -> RidgeRows:
        """The labelled rows of all sessions, as yet without the rate's means."""
        features = np.concatenate([part.examples.features[part.rows] for part in parts])
        sessions = np.repeat(np.arange(len(parts)), [part.rows.sum() for part in parts])
        _, subject_of_session = np.unique([part.examples.subject for part in parts], return_inverse=True)
        return RidgeRows(
            features=self._layout.take_means(features, self._combination.indicator_means),
            target=np.concatenate([part.examples.target[part.rows] for part in parts]),
            times=np.concatenate([part.examples.times[part.rows] for part in parts]),
            sessions=sessions,
            subjects=subject_of_session[sessions],
            memory=LEAST_GAP_S,
        )

    def _fit_rate(
        self, parts: Sequence[LabelledPart], table: RidgeRows, cohort: Cohort | None
    ) -> tuple[LapseRate, Floats]:
        """Step 5, and step 6 for the rate: its means at each row, from fits that did not see that row."""
        return fit_lapse_rate(
            [self._unsmoothed_steps(part) for part in parts],
            used=np.isin(indicators.NAMES, indicators.indicators_in_use(self._without)),
            folds=validation_folds(table),
            lengths=self._span_rows,
            cohort=cohort.rate if cohort else None,
            cohort_rows=COHORT_POINTS * LEAST_GAP_S / self.step_s,
        )

    def _unsmoothed_steps(self, part: LabelledPart) -> UnsmoothedSteps:
        session = part.examples
        labels = session.target if session.unsmoothed is None else session.unsmoothed
        return UnsmoothedSteps(self._layout.take_now(session.features), labels, part.rows)

    def _fit_regression(self, table: RidgeRows, cohort: Cohort | None) -> tuple[Regression, Floats]:
        """Step 7, with the scale and uncertainty of step 8; and each row's score from a fit that did not see it."""
        two_valued = bool(np.isin(table.target, (0, 1)).all())
        if cohort is None:
            return regress(table, self._combination.ridge_options(two_valued=two_valued))
        options = self._combination.ridge_options(two_valued=two_valued and bool(cohort.regression.two_valued))
        return regress(table, options, cohort.regression)

    def _threshold(self, scores: Floats, drowsy: Floats, table: RidgeRows, *, two_valued: bool) -> float:
        """Step 8: the level at which the held-out scores give the chosen number of false alerts."""
        linger_s = 0.0
        if two_valued:  # such labels end at once, and no trailing mean can
            linger_s = self.span_sets_s[-1][0] + _BURST_STEPS * self.step_s
        per_hour = self.settings.false_alerts_per_hour
        return threshold_for(per_hour, scores, drowsy > 0, table.times, table.sessions, self.step_s, linger_s)

    def _trust_in_threshold(self, drowsy: Floats) -> float:
        """From 0 to 1. A drive too short to expect one false alert in cannot place the threshold by itself."""
        expected_false_alerts = self.settings.false_alerts_per_hour * (drowsy == 0).sum() * self.step_s / 3600
        return min(1.0, float(expected_false_alerts))

    # Scoring

    def scorer(self, parameters: Parameters) -> Stage:
        if not parameters:
            return self._untrained_scores
        regression = Regression.of(parameters)
        if not self._was_fitted_alike(regression):
            raise ValueError("its merits do not fit the settings `version` and `without`")
        rate = LapseRate.of(parameters)
        return _TrainedScorer(self._layout, self._combination.indicator_means, regression, rate, self._span_rows)

    def _untrained_scores(self, features: Floats) -> Floats:
        """The larger burst mean. Alpha bursts mark a drowsy driver, and at sleep onset they give way to slow ones."""
        trend_s = self.span_sets_s[0][0]
        bursts = self._layout.take_means(features, [Mean(name, trend_s) for name in indicators.BURSTS])
        scores: Floats = bursts.max(axis=1)
        return scores


class AdaptiveFast(Adaptive):
    """The same over the last eight seconds alone, with weights and a threshold of its own."""

    name = "adaptive-fast"
    span_sets_s = ((8,),)
    untrained_threshold = 1.2


class _TrainedScorer:
    """A stage from one session's feature rows to (rows, 2): the estimate of the target, and its uncertainty."""

    def __init__(
        self,
        layout: FeatureLayout,
        indicator_means: Sequence[Mean],
        regression: Regression,
        rate: LapseRate,
        span_rows: Sequence[int],
    ) -> None:
        self._layout = layout
        self._indicator_means = indicator_means
        self._regression = regression
        self._rate = rate
        self._rate_means = rate.means_stage(span_rows)

    def __call__(self, features: Floats) -> Floats:
        now = self._layout.take_now(features)
        columns = np.hstack([self._layout.take_means(features, self._indicator_means), self._rate_means(now)])
        has_signal = self._layout.has_signal(features)
        scores = np.full((len(features), 2), np.nan)
        scores[has_signal] = self._regression.predict(columns[has_signal])
        if not self._indicator_means:
            # The regression sees only the rate, so it does not know of a lost sensor.
            lost_variance = self._rate.lost_share(now) * self._regression.explained_variance
            scores[:, 1] = np.sqrt(scores[:, 1] ** 2 + lost_variance)
        return scores
