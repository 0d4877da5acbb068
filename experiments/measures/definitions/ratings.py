"""Sleepiness as the driver (KSS) and an observer rated it, and the operator's notes."""

from dataclasses import asdict, dataclass

import numpy as np

from experiments.events.markers import NOTE
from experiments.events.periods import find_ratings
from experiments.measures.joined_session import JoinedSession
from experiments.measures.measure import Measure, Measured, Parts, column
from experiments.stats.intervals import mean_of_known


@dataclass(frozen=True)
class MeanRatings:
    sleepiness: float = column("Sleepiness", "1–9", averaged=True)
    observer_rating: float = column("Observer rating", averaged=True)


def measure(session: JoinedSession, parts: Parts) -> Measured:
    ratings = find_ratings(session.events)
    values = [np.array([r.value for r in ratings if r.rater == rater], float) for rater in ("driver", "observer")]
    notes = [{"onset_s": e.onset_s, "text": str(e.details.get("text", ""))} for e in session.events if e.name == NOTE]
    means = MeanRatings(*(float(mean_of_known(own)) for own in values))
    return Measured(overall=[means], tables={"ratings": [asdict(rating) for rating in ratings], "notes": notes})


MEASURE = Measure("Mean ratings", measure, [MeanRatings])
