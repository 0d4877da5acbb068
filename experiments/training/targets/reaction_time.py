"""Reaction times to lane departures, against the driver's alert reaction time in the same session."""

from dataclasses import replace

import numpy as np

from acquisition.session import Session
from acquisition.streams import VEHICLE, Floats
from experiments.events import lane_trials
from experiments.training.labels import Label, LabelledIntervals, require_labels
from experiments.training.targets.definition import BETWEEN_CLASSES, SMOOTH_S, TargetDefinition, where_smoothed

_JUST_BEFORE_S = 1e-6
"""Subtracted from a trial's onset, so that the mean of the trials before it leaves the trial itself out."""


class ReactionTimeIndex(TargetDefinition):
    spelling = "reaction-time"
    title = "Reaction-time index (0–1)"
    unit = "0–1"
    definition = "The mean of max(0, tanh((RT − baseline) / 2)) over the lane-departure trials of the last 90 s."
    read_from = "Lane-departure trials"
    memory_s = SMOOTH_S
    source_stream = VEHICLE

    def labels(self, session: Session) -> LabelledIntervals:
        return _reactions(session)

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        return where_smoothed(self.unsmoothed(labels, times, SMOOTH_S), labels, times)

    def unsmoothed(self, labels: LabelledIntervals, times: Floats, step_s: float) -> Floats:
        """Each trial's index counts at the moment of its drift."""
        indices = lane_trials.drowsiness_index(labels.values, lane_trials.baseline_s(labels.values))
        return replace(labels, stops=labels.starts, values=indices).trailing_mean(times, step_s)


class ReactionTimeClasses(TargetDefinition):
    spelling = "reaction-time:classes"
    title = "Slow (1) or quick (0)"
    unit = "0–1"
    definition = (
        "0 if the latest reaction time and the mean of the 90 s before it are both under 1.5 baselines, "
        "and 1 if both are over 2.5."
    )
    read_from = "Lane-departure trials"
    memory_s = SMOOTH_S
    drowsy_above = BETWEEN_CLASSES
    source_stream = VEHICLE

    def labels(self, session: Session) -> LabelledIntervals:
        return _reactions(session)

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        at_onsets = replace(labels, stops=labels.starts)
        mean_before_s = at_onsets.trailing_mean(labels.starts - _JUST_BEFORE_S, SMOOTH_S)
        ratios = np.stack([labels.values, mean_before_s]) / lane_trials.baseline_s(labels.values)
        quick = (ratios < lane_trials.AWAKE_BELOW).all(axis=0)
        slow = (ratios > lane_trials.DROWSY_ABOVE).all(axis=0)
        classes = replace(labels, stops=labels.starts + SMOOTH_S, values=np.where(quick | slow, slow, np.nan))
        return where_smoothed(classes.held(times), labels, times)


def _reactions(session: Session) -> LabelledIntervals:
    """Each plausible reaction, from the drift to the response, with its length in seconds as the value."""
    reactions = [
        Label(trial.onset_s, trial.onset_s + trial.reaction_s, trial.reaction_s)
        for trial in lane_trials.find_trials(session.events)
        if trial.reaction_s >= lane_trials.FASTEST_S
    ]
    return require_labels(session, reactions, "answered lane-departure trials (markers 251 or 252, then 253)")
