"""What a measure is: its columns, a check of its input, and a function from a session to rows."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from acquisition.session import Session
from experiments.events.periods import ALWAYS, Period, Span
from experiments.measures.derived.timeline import is_driving

Row = dict[str, Any]

OURS = "ours"
"""The source of a definition that follows no publication."""


@dataclass(frozen=True)
class MeasureColumn:
    """A column of the report's tables. `name` is the field's word for it, and `source` a publication or `OURS`.

    An `averaged` column is compared over subjects, and a `plotted` one is drawn against time on task. A `count` is
    shown as a whole number. One that is `csv_only` is left off the page.
    """

    name: str
    unit: str
    definition: str
    source: str
    averaged: bool = False
    plotted: bool = False
    count: bool = False
    csv_only: bool = False

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def column(name: str, unit: str, definition: str, source: str, **uses: bool) -> Any:
    """Declare a field of a measure's row, which is NaN unless given. `uses` are the flags of `MeasureColumn`."""
    return field(default=math.nan, metadata={"column": MeasureColumn(name, unit, definition, source, **uses)})


def columns_of_rows(*row_types: type) -> dict[str, MeasureColumn]:
    """The columns that these dataclasses declare, by their names in the tables."""
    columns = {}
    for row_type in row_types:
        for declared in fields(row_type):
            columns[declared.name] = declared.metadata["column"]
    return columns


@dataclass(frozen=True)
class Scope:
    """What to measure of a session.

    Each of the `parts` becomes a row: first the whole, then each block and each minute. A part is a list of spans
    that do not overlap, and may be empty. With `blocks`, the whole is only the blocks at those positions, from 0.
    `channels` are those of band power, where the user chose them.
    """

    parts: Sequence[Sequence[Span]] = ((ALWAYS,),)
    blocks: Sequence[int] | None = None
    keep_artifacts: bool = False
    channels: tuple[str, ...] = ()

    @property
    def whole(self) -> Sequence[Span]:
        return self.parts[0]


@dataclass(frozen=True)
class InputProblem:
    """Why a recording cannot bear a measure, in whole sentences that name the remedy if there is one.

    The columns and the further tables that are named in `empties` get no value. If the signal is `absent`, the report
    only notes that; of any other problem it warns.
    """

    reason: str
    empties: Sequence[str] = ()
    absent: bool = False


@dataclass(frozen=True)
class Measured:
    """A row for each part of the scope, rows of what only the whole has, and further tables by the name of their CSV.

    A row of the first two is a dataclass whose fields were made by `column`, or a dictionary.
    """

    by_part: Sequence[object] = ()
    overall: Sequence[object] = ()
    tables: Mapping[str, list[Row]] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """A measure's rows as dictionaries, without the values that its `problems` rule out."""

    by_part: list[Row]
    overall: Row
    tables: dict[str, list[Row]]
    problems: list[InputProblem]


def nothing_to_check(session: Session, scope: Scope) -> list[InputProblem]:
    """The check of a measure that any input can bear, such as a count of markers."""
    return []


@dataclass(frozen=True)
class Measure:
    """`check` and `compute` are called for every session, even one that lacks the signal.

    The scope covers the blocks to which the measure `applies`. Columns that the recordings name, such as a lab's own
    items, begin with `prefix` and are all averaged. `further_columns` defines those, and the columns of its own tables.
    A measure that is taken `between_drives`, as a rating is, counts in a contrast with the drive before it.
    """

    title: str
    compute: Callable[[Session, Scope], Measured]
    row_types: Sequence[type]
    check: Callable[[Session, Scope], list[InputProblem]]
    applies: Callable[[Period], bool] = is_driving
    prefix: str = ""
    further_columns: Mapping[str, MeasureColumn] = field(default_factory=dict)
    between_drives: bool = False

    @property
    def columns(self) -> dict[str, MeasureColumn]:
        return columns_of_rows(*self.row_types)

    @property
    def compared(self) -> bool:
        """Whether any of its columns is compared between conditions."""
        return bool(self.prefix) or any(declared.averaged for declared in self.columns.values())

    def columns_with(self, present: Iterable[str]) -> dict[str, MeasureColumn]:
        """The declared columns, and those among `present` that have this measure's prefix."""
        columns = self.columns
        for name in present:
            if self.prefix and name.startswith(self.prefix):
                pattern = self.further_columns[f"{self.prefix}ITEM"]
                columns[name] = replace(pattern, name=name.removeprefix(self.prefix))
        return columns

    def apply(self, session: Session, scope: Scope) -> Outcome:
        """Check the input, compute, and empty whatever the input cannot bear."""
        problems = self.check(session, scope)
        emptied = emptied_by(problems)
        measured = self.compute(session, scope)
        overall: Row = {}
        for row in measured.overall:
            overall |= _as_row(row, emptied)
        return Outcome(
            by_part=[_as_row(row, emptied) for row in measured.by_part],
            overall=overall,
            tables={name: rows for name, rows in measured.tables.items() if name not in emptied},
            problems=problems,
        )


def emptied_by(problems: Iterable[InputProblem]) -> set[str]:
    """The columns and tables that get no value."""
    names: set[str] = set()
    for problem in problems:
        names.update(problem.empties)
    return names


def _as_row(values: object, emptied: set[str]) -> Row:
    row = dict(values) if isinstance(values, dict) else dict(vars(values))
    for name in emptied & row.keys():
        row[name] = math.nan
    return row
