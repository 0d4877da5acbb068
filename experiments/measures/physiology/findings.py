"""What was found in a channel, and when it could have been."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.streams import Floats
from experiments.events.periods import Span, inside
from experiments.measures.physiology.trace import seconds_within

LEAST_WATCHED_S = 20.0


@dataclass(frozen=True, eq=False)
class Findings:
    """`values` has an array a property, as long as `onsets_s`, which rise. `watched` is (n, 2) starts and stops.

    Nothing was looked for outside `watched`, so that time is no part of a rate.
    """

    channels: tuple[str, ...] = ()
    watched: Floats = field(default_factory=lambda: np.empty((0, 2)))
    onsets_s: Floats = field(default_factory=lambda: np.empty(0))
    values: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence[Findings]) -> Findings:
        if not (parts := [part for part in parts if part.channels]):
            return cls()
        return cls(
            tuple(dict.fromkeys(label for part in parts for label in part.channels)),
            np.vstack([part.watched for part in parts]),
            np.concatenate([part.onsets_s for part in parts]),
            {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values},
        )

    def __len__(self) -> int:
        return len(self.onsets_s)

    def watched_s(self, spans: Sequence[Span]) -> float:
        return seconds_within(self.watched, spans)

    def within(self, spans: Sequence[Span]) -> dict[str, Floats]:
        rows = inside(self.onsets_s, spans)
        return {name: own[rows] for name, own in self.values.items()}

    def per_minute(self, spans: Sequence[Span]) -> float:
        """NaN where too little was watched."""
        watched_s = self.watched_s(spans)
        return 60 * int(inside(self.onsets_s, spans).sum()) / watched_s if watched_s >= LEAST_WATCHED_S else np.nan
