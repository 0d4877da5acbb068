"""One label for a whole session, from a column of the study's tables: `column:condition=deprived/rested`."""

import math
from collections.abc import Sequence

from acquisition.errors import InputError
from acquisition.session import Session
from experiments.study.entry import COLUMNS
from experiments.training.labels import Label, LabelledIntervals
from experiments.training.targets.definition import BETWEEN_CLASSES, TargetDefinition
from experiments.training.targets.intervals import ClassNames


class ColumnNumber(TargetDefinition):
    spelling = "column:NAME"
    title = "The session's label"
    unit = ""
    definition = "For the whole session, its number in that column, as in `column:kss`."
    read_from = "That column of the study's tables"
    labels_can_be_cropped = True
    selects_sessions = True

    @classmethod
    def matches(cls, spec: str) -> bool:
        return super().matches(spec) and "=" not in spec

    def labels(self, session: Session) -> LabelledIntervals:
        column = self.argument.strip()
        cell = _cell(session, column)
        number = _plain_number(cell)
        if not math.isfinite(number):
            raise InputError(
                f"{session.path.name}: its {column}, {cell}, is no plain number. For levels, say which are drowsy and "
                f"which awake: --target column:{column}=DROWSY/AWAKE."
            )
        return _whole_session(session, number)


class ColumnLevels(TargetDefinition):
    spelling = "column:NAME=DROWSY/AWAKE"
    title = "Drowsy (1) or awake (0)"
    unit = "0–1"
    definition = (
        "For the whole session, 1 at the levels named before the slash, as in `column:condition=deprived/rested`, "
        "and 0 at those named after it or, without a slash, at all others."
    )
    read_from = "That column of the study's tables. A session at another level is left out"
    drowsy_above = BETWEEN_CLASSES
    labels_can_be_cropped = True
    selects_sessions = True

    def __init__(self, spec: str) -> None:
        super().__init__(spec)
        column, _, levels = self.argument.partition("=")
        self._column = column.strip()
        self._levels = ClassNames.parse(levels)
        self._levels.refuse_overlap(spec)

    @classmethod
    def matches(cls, spec: str) -> bool:
        return super().matches(spec) and bool(ClassNames.parse(spec.partition("=")[2]).drowsy)

    def labels(self, session: Session) -> LabelledIntervals:
        cell = _cell(session, self._column)
        levels = self._levels
        if _is_among(cell, levels.drowsy):
            return _whole_session(session, 1.0)
        if not levels.awake or _is_among(cell, levels.awake):
            return _whole_session(session, 0.0)
        raise InputError(
            f"{session.path.name}: its {self._column}, {cell}, is none of {', '.join(levels.drowsy + levels.awake)}. "
            "Name it in --target to use such sessions."
        )


def _cell(session: Session, column: str) -> str:
    """The session's text in that column of the study's tables, or else under that key of its own metadata."""
    cells = {name.casefold(): cell for name, cell in session.metadata.get(COLUMNS, {}).items()}
    cell = cells.get(column.casefold()) or session.metadata.get(column.casefold())
    if not cell:
        remedy = f"It has {', '.join(cells)}." if cells else "Give it one in sessions.tsv."
        raise InputError(f"{session.path.name} has no value under {column} in the study's tables. {remedy}")
    return str(cell)


def _plain_number(cell: str) -> float:
    """The number, with a decimal point or comma. NaN for words, and for 1,000, whose comma may part thousands."""
    if len(cell.partition(",")[2]) == 3:
        return math.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _is_among(cell: str, levels: Sequence[str]) -> bool:
    return cell.casefold() in [level.casefold() for level in levels]


def _whole_session(session: Session, value: float) -> LabelledIntervals:
    return LabelledIntervals.of([Label(-math.inf, math.inf, value)], session.duration_s)
