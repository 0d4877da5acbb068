"""The driver's own rating on the Karolinska Sleepiness Scale (KSS)."""

import math

from acquisition.session import Session
from experiments.events.markers import RATING
from experiments.training.labels import (
    RATING_REACH_S,
    Label,
    LabelledIntervals,
    events_named,
    ratings_on_scale,
    require_labels,
)
from experiments.training.targets.definition import TargetDefinition


class Sleepiness(TargetDefinition):
    spelling = "sleepiness"
    title = "Sleepiness rating (1–9)"
    unit = "1–9"
    definition = "A sleepiness rating (KSS) from 1 to 9, which covers the time since the one before, 5 min at most."
    read_from = "`sleepiness_rating` markers"

    def labels(self, session: Session) -> LabelledIntervals:
        """A rating looks back, as its question does."""
        labels = []
        previous_onset_s = -math.inf
        for event, rating in ratings_on_scale(session, events_named(session, [RATING]), lowest=1, highest=9):
            labels.append(Label(max(previous_onset_s, event.onset_s - RATING_REACH_S), event.onset_s, rating))
            previous_onset_s = event.onset_s
        return require_labels(session, labels, f"{RATING} markers")
