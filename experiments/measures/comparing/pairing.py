"""Whether two levels are compared within subjects or between them, and over whom."""

from collections.abc import Sequence
from dataclasses import dataclass

from experiments.measures.comparing.levels import Observation


@dataclass(frozen=True)
class Pairing:
    """Subjects, by the levels at which they were recorded. Settled once for all measures, and never by their values."""

    level: str
    reference: str
    both: tuple[str, ...]
    level_only: tuple[str, ...]
    reference_only: tuple[str, ...]

    @classmethod
    def of(cls, observations: Sequence[Observation], level: str, reference: str) -> Pairing:
        at, base = ({o.subject for o in observations if o.level == name} for name in (level, reference))
        return cls(level, reference, tuple(sorted(at & base)), tuple(sorted(at - base)), tuple(sorted(base - at)))

    @property
    def paired(self) -> bool:
        """Unless two separate groups would each be larger than the number of pairs."""
        return len(self.both) >= min(len(self.level_only), len(self.reference_only))

    @property
    def used(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """At the level, and at the reference."""
        return (self.both, self.both) if self.paired else (self.level_only, self.reference_only)

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(sorted(self.level_only + self.reference_only)) if self.paired else self.both
