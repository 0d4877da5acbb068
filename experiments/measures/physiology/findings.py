"""The blinks, spindles or beats that were found in a channel, and the time in which they could have been."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.streams import Floats
from experiments.events.periods import Span, inside

LEAST_WATCHED_S = 20.0
"""The least readable signal that gives a rate: time for about five blinks, or twenty beats."""


@dataclass(frozen=True, eq=False)
class Findings:
    """Events at the rising times `onsets_s`. `values` has an array of that length for each of their properties.

    `watched` is the (n, 2) starts and stops of the readable signal. Nothing was looked for outside it, so other time
    is no part of a rate. `channels` is empty if no channel showed any, and `why_not` then says why. For beats,
    `sources` are the types of signal that gave them.
    """

    channels: tuple[str, ...] = ()
    watched: Floats = field(default_factory=lambda: np.empty((0, 2)))
    onsets_s: Floats = field(default_factory=lambda: np.empty(0))
    values: Mapping[str, Floats] = field(default_factory=dict)
    why_not: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()

    @classmethod
    def join(cls, runs: Sequence[Findings]) -> Findings:
        """The findings of a session's runs together."""
        channels: list[str] = []
        why_not: list[str] = []
        sources: list[str] = []
        for run in runs:
            channels += run.channels
            why_not += run.why_not
            sources += run.sources
        filled = [run for run in runs if run.channels]
        if not filled:
            return cls(why_not=tuple(why_not))
        values = {}
        for name in filled[0].values:
            values[name] = np.concatenate([run.values[name] for run in filled])
        return cls(
            channels=tuple(dict.fromkeys(channels)),
            watched=np.vstack([run.watched for run in filled]),
            onsets_s=np.concatenate([run.onsets_s for run in filled]),
            values=values,
            why_not=tuple(why_not),
            sources=tuple(dict.fromkeys(sources)),
        )

    def __len__(self) -> int:
        return len(self.onsets_s)

    def watched_s(self, spans: Sequence[Span]) -> float:
        """The seconds of readable signal in the spans."""
        return float(sum(np.diff(np.clip(self.watched, *span)).sum() for span in spans))

    def within(self, spans: Sequence[Span]) -> dict[str, Floats]:
        """The properties of the events that begin in the spans."""
        rows = inside(self.onsets_s, spans)
        return {name: values[rows] for name, values in self.values.items()}

    def per_minute(self, spans: Sequence[Span]) -> float:
        """Events a minute of readable signal; NaN with less than `LEAST_WATCHED_S` of it."""
        watched_s = self.watched_s(spans)
        if watched_s < LEAST_WATCHED_S:
            return np.nan
        return 60 * int(inside(self.onsets_s, spans).sum()) / watched_s
