"""What detectors are trained on and scored against, and the one way between values and classes.

A value above `Target.cut` is drowsy. The way back, from any detector's score to a value, is `calibration`.
Both are given training data alone.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.errors import InputError, suggest
from acquisition.session import Session
from acquisition.streams import Floats
from experiments.events import lane_trials
from experiments.training import labels as read
from experiments.training.column_labels import column_label
from experiments.training.eye_closure import shut_shares
from experiments.training.labels import LabelledIntervals
from simulator.road import METRES_PER_UNIT

DEFAULT = "deviation"
SMOOTH_S = 90.0
STEP_S = 2.0
DROWSY_SHARE = 0.25
EDGE_S = 60.0
FEWEST_MARKS = 10
PVT_S = 60.0
FEWEST_PVT_TRIALS = 3
PERCLOS_S = 60.0

_TITLES = {
    "deviation": "Driving error (m)",
    "column:NAME": "The session's label",
    "column:NAME=DROWSY/AWAKE": "Drowsy (1) or awake (0)",
    "events:NAME": "Marks in 2 s",
    "stages": "Stage 1 (1) or wake (0)",
    "stages:onset": "Stage 1 (1) or wake (0)",
    "intervals:DROWSY/AWAKE": "Drowsy (1) or awake (0)",
    "observer": "Observer's score (0–4)",
    "observer:NAME": "Observer's score (0–4)",
    "reaction-time": "Reaction-time index (0–1)",
    "reaction-time:classes": "Slow (1) or quick (0)",
    "sleepiness": "Sleepiness rating (1–9)",
    "pvt": "Minus the PVT response speed (1/s)",
    "perclos": "PERCLOS (%)",
}
_UNITS = {"events:NAME": "marks", "column:NAME": ""}
"""Where the title does not end in one."""
_FORMS_WITH_NAMES = {"events": "events:NAME", "intervals": "intervals:DROWSY/AWAKE", "observer": "observer:NAME"}
_OBSERVER_CUT = 1 - 1e-9
"""A score of 1 or more is drowsy (Picot, Charbonnier and Caplier)."""


@dataclass(frozen=True)
class Target:
    """One of the forms that docs/training.md lists, such as `deviation` or `events:NAME`."""

    spec: str = DEFAULT

    def __post_init__(self) -> None:
        if self._form not in _TITLES or (self._has_classes and not self._interval_names[0]):
            raise InputError(f"Unknown target {self.spec!r}. {suggest(self.spec, _TITLES)}")
        if self._has_classes and (both := set.intersection(*map(set, self._interval_names))):
            raise InputError(f"The target {self.spec} names {both.pop()} as both drowsy and awake. Name it once.")

    @property
    def kind(self) -> str:
        return self.spec.partition(":")[0]

    @property
    def title(self) -> str:
        """With the unit that values are shown in."""
        return _TITLES[self._form]

    @property
    def unit(self) -> str:
        """Of its values, as models and JSON hold them."""
        return "road units" if self.kind == "deviation" else self.shown_unit

    @property
    def shown_unit(self) -> str:
        return found[1] if (found := re.search(r"\(([^()]{2,}|\D)\)$", self.title)) else _UNITS.get(self._form, "0–1")

    @property
    def shown_scale(self) -> float:
        """From `unit` to `shown_unit`."""
        return METRES_PER_UNIT if self.kind == "deviation" else 1.0

    @property
    def memory_s(self) -> float:
        """How far back a value reaches."""
        if self.kind == "pvt":
            return PVT_S
        if self.kind == "perclos":
            return PERCLOS_S
        return SMOOTH_S if self.kind in ("deviation", "events", "reaction-time") else 0.0

    def horizon_s(self, *, sees_car: bool) -> float:
        """A detector that watches the car is held to what the car does next, never to its own input."""
        return SMOOTH_S if sees_car and self.kind in ("deviation", "reaction-time") else 0.0

    def labels(self, session: Session) -> LabelledIntervals:
        match self.kind:
            case "deviation":
                return read.driving_error(session)
            case "column":
                return column_label(session, self._detail.partition("=")[0].strip(), *self._interval_names)
            case "events":
                return read.marks(session, self._detail)
            case "stages":
                return read.stages(session)
            case "intervals":
                return read.intervals(session, *self._interval_names)
            case "observer":
                return read.observer_scores(session, self._detail)
            case "reaction-time":
                return read.reactions(session)
            case "pvt":
                return read.response_speeds(session)
            case "perclos":
                return shut_shares(session)
            case _:
                return read.sleepiness_ratings(session)

    def at(self, session: Session, times: Floats) -> Floats:
        return self.values(self.labels(session), times)

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        """The target at each of the ascending times; NaN where there is none."""
        if self.spec == "stages:onset":
            labels = read.wake_before_stage_one(labels)
        if not self.memory_s:
            return labels.held(times)
        if self.kind == "pvt":
            enough = labels.trailing(times, PVT_S, np.ones(len(labels.values))) >= FEWEST_PVT_TRIALS
            return np.where(enough, _trailing_mean(labels, times, PVT_S), np.nan)
        if self.kind == "perclos":
            return _share_of_time(labels, times, PERCLOS_S)
        if self.kind == "deviation":
            driven_s = labels.trailing(times, SMOOTH_S, labels.stops - labels.starts)
            values = np.where(driven_s > SMOOTH_S / 2, _trailing_mean(labels, times), np.nan)
        elif self.kind == "events":
            values = labels.trailing(times, SMOOTH_S, labels.values) * STEP_S / SMOOTH_S
        elif self._detail:
            values = _reaction_classes(labels, times)
        else:
            values = _trailing_mean(_reaction_indices(labels), times)
        return np.where((times >= SMOOTH_S) & (times <= labels.session_s + STEP_S), values, np.nan)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats | None:
        """As `values`, from the last `step_s` alone. None for a target that is no trailing mean."""
        if self.kind == "events":
            return labels.trailing(times, step_s, labels.values) * STEP_S / step_s
        if self.kind == "pvt":
            return _trailing_mean(labels, times, step_s)
        if self.kind == "perclos":
            return _share_of_time(labels, times, step_s)
        if self.spec in ("deviation", "reaction-time"):
            return _trailing_mean(labels if self.kind == "deviation" else _reaction_indices(labels), times, step_s)
        return None

    def hide(self, labels: LabelledIntervals, start_s: float, stop_s: float) -> LabelledIntervals:
        """Without all that the values from `start_s` to `stop_s` are made from. A rating goes whole."""
        return labels.without(start_s - self.memory_s, stop_s, cropping=self.kind in ("stages", "intervals", "column"))

    def check_enough(self, labels: Sequence[LabelledIntervals], names: str, purpose: str = "train on") -> None:
        """Refuse data that could only give an arbitrary model or score."""
        if self.kind != "events":
            return
        inner = sum(int(((own.starts > EDGE_S) & (own.starts < own.session_s - EDGE_S)).sum()) for own in labels)
        if inner < FEWEST_MARKS:
            raise InputError(
                f"Too few marks to {purpose}: {names} has {inner} for {self.spec} outside the first and last minute, "
                f"and at least {FEWEST_MARKS} are needed. Add sessions with more."
            )

    def cut(self, training_values: Floats) -> float:
        """The value above which the target counts as drowsy: its scale's own, or else the top quarter's edge."""
        if self.kind == "stages" or self._has_classes or self.spec == "reaction-time:classes":
            return 0.5
        if self.kind == "observer":
            return _OBSERVER_CUT
        known = training_values[np.isfinite(training_values)]
        cut = float(np.quantile(known, 1 - DROWSY_SHARE))
        return cut if (known > cut).any() else float(known[known < cut].max(initial=known.min()))

    @property
    def _detail(self) -> str:
        return self.spec.partition(":")[2]

    @property
    def _has_classes(self) -> bool:
        return self._form.endswith("DROWSY/AWAKE")

    @property
    def _form(self) -> str:
        if self.kind == "column" and self._detail:
            return "column:NAME" + "=DROWSY/AWAKE" * ("=" in self._detail)
        return _FORMS_WITH_NAMES.get(self.kind, self.spec) if self._detail else self.spec

    @property
    def _interval_names(self) -> tuple[list[str], list[str]]:
        drowsy, _, awake = (self._detail.partition("=")[2] if self.kind == "column" else self._detail).partition("/")
        return _names(drowsy), _names(awake)


def classes(values: Floats, cut: float) -> Floats:
    """1 for drowsy, 0 for awake and NaN for no label. It serves for scores and their threshold too."""
    return np.where(np.isnan(values), np.nan, values > cut)


def calibration(scores: Floats, values: Floats) -> tuple[float, float]:
    """The slope and intercept of the least-squares line from a detector's scores to the target's values."""
    slope = float(np.cov(scores, values, bias=True)[0, 1] / scores.var()) if np.ptp(scores) > 0 else 0.0
    return slope, float(values.mean() - slope * scores.mean())


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _trailing_mean(labels: LabelledIntervals, times: Floats, span_s: float = SMOOTH_S) -> Floats:
    count = labels.trailing(times, span_s, np.ones(len(labels.values)))
    return np.where(count > 0, labels.trailing(times, span_s, labels.values) / np.maximum(1, count), np.nan)


def _share_of_time(labels: LabelledIntervals, times: Floats, span_s: float) -> Floats:
    """The mean by length, where the labels cover over half of the span."""
    lengths_s = labels.stops - labels.starts
    known_s, total = (labels.trailing(times, span_s, weights) for weights in (lengths_s, lengths_s * labels.values))
    return np.where(known_s > span_s / 2, total / np.maximum(known_s, 1e-9), np.nan)


def _reaction_indices(labels: LabelledIntervals) -> LabelledIntervals:
    """Each trial's index, at the moment of its drift."""
    index = lane_trials.drowsiness_index(labels.values, lane_trials.baseline_s(labels.values))
    return replace(labels, stops=labels.starts, values=index)


def _reaction_classes(labels: LabelledIntervals, times: Floats) -> Floats:
    """The latest trial has a class if both it and the mean of the 90 s before it are quick, or both slow."""
    onsets = replace(labels, stops=labels.starts)
    before_s = _trailing_mean(onsets, labels.starts - 1e-6)
    ratios = np.stack([labels.values, before_s]) / lane_trials.baseline_s(labels.values)
    quick, slow = (ratios < lane_trials.AWAKE_BELOW).all(axis=0), (ratios > lane_trials.DROWSY_ABOVE).all(axis=0)
    found = np.where(quick | slow, slow, np.nan)
    return LabelledIntervals(labels.starts, labels.starts + SMOOTH_S, found, labels.session_s).held(times)
