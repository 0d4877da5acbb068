"""What a measure is: a function from a session to rows, which are dataclasses whose fields are made by `column`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from experiments.events.periods import Period, Span
from experiments.measures.joined_session import JoinedSession

Row = dict[str, Any]
Parts = Sequence[Sequence[Span]]
"""The whole session, each block and each minute, as spans that do not overlap. A part may have none."""


@dataclass(frozen=True)
class MeasureColumn:
    """An `averaged` one is compared over subjects, and one that is `plotted` is drawn against time on task."""

    heading: str
    averaged: bool = False
    plotted: bool = False
    count: bool = False
    csv_only: bool = False


def column(heading: str, unit: str = "", **uses: bool) -> Any:
    """A field that is NaN unless given. `uses` are those of `MeasureColumn`."""
    declared = MeasureColumn(f"{heading} ({unit})" if unit else heading, **uses)
    return field(default=math.nan, metadata={"column": declared})


@dataclass(frozen=True)
class Measured:
    """A row for each part, rows of what only a whole session has, and further tables by the name of their CSV."""

    by_part: Sequence[object] = ()
    overall: Sequence[object] = ()
    tables: Mapping[str, list[Row]] = field(default_factory=dict)


@dataclass(frozen=True)
class Measure:
    """`compute` is called once a session, even if that lacks the signal. The parts cover the blocks it `applies` to.

    Columns that the recordings name, such as a lab's own items, begin with `prefix` and are all averaged.
    """

    title: str
    compute: Callable[[JoinedSession, Parts], Measured]
    row_types: Sequence[type]
    applies: Callable[[Period], bool] = lambda period: period.driving
    prefix: str = ""

    @property
    def columns(self) -> dict[str, MeasureColumn]:
        return {own.name: own.metadata["column"] for row_type in self.row_types for own in fields(row_type)}

    def columns_with(self, present: Iterable[str]) -> dict[str, MeasureColumn]:
        """The declared ones, and those among `present` that have its prefix."""
        own = [name for name in present if self.prefix and name.startswith(self.prefix)]
        return self.columns | {name: MeasureColumn(name.removeprefix(self.prefix), averaged=True) for name in own}
