"""An observer's score of drowsiness, from 0 to 4."""

import math

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.markers import OBSERVER_RATING
from experiments.training.labels import (
    RATING_REACH_S,
    Label,
    LabelledIntervals,
    events_named,
    ratings_on_scale,
    require_labels,
)
from experiments.training.targets.definition import TargetDefinition
from experiments.training.targets.stages import is_sleep_stage


class ObserverScore(TargetDefinition):
    spelling = "observer"
    title = "Observer's score (0–4)"
    unit = "0–4"
    definition = "An observer's score from 0 to 4, which holds for its duration or else until the next, 5 min at most."
    read_from = "`observer_rating` markers, or else intervals with values"
    drowsy_above = 1 - 1e-9  # a score of 1 or more is drowsy (Picot, Charbonnier and Caplier)

    @classmethod
    def drowsy_rule(cls) -> str:
        return "1 or more"

    def labels(self, session: Session) -> LabelledIntervals:
        scores = ratings_on_scale(session, self._events(session), lowest=0, highest=4)
        labels = []
        next_onset_s = math.inf
        for event, score in reversed(scores):
            if event.duration_s:
                labels.append(Label.over(event, score))
            else:
                labels.append(Label(event.onset_s, min(next_onset_s, event.onset_s + RATING_REACH_S), score))
            next_onset_s = event.onset_s
        name = self.argument or OBSERVER_RATING
        return require_labels(session, labels, f"observer scores ({name}, or intervals with values)")

    def _events(self, session: Session) -> list[Event]:
        ratings = events_named(session, [OBSERVER_RATING])
        if ratings:
            return ratings
        return [event for event in session.events if event.duration_s > 0 and not is_sleep_stage(event)]


class NamedObserverScore(ObserverScore):
    spelling = "observer:NAME"
    definition = "An observer's score from 0 to 4, as for `observer`, taken from the events of that name."
    read_from = "Events of that name, with values"

    def _events(self, session: Session) -> list[Event]:
        return events_named(session, [self.argument])
