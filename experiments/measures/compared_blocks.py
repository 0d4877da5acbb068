"""Measure some of a session's blocks: those of one condition, or those that were chosen for a contrast.

A block is known here by its position in `periods_of(session)`, from 0.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from acquisition.session import Session
from experiments.events.periods import Period, Span
from experiments.measures.derived.conditions import BlockConditions
from experiments.measures.derived.planned_drives import planned_drives
from experiments.measures.derived.timeline import periods_of
from experiments.measures.measure import Row, Scope
from experiments.measures.options import BlockChoice, MeasureOptions
from experiments.measures.registry import MEASURES, averaged_columns
from experiments.study.tables import CONDITION, PERIOD

_KINDS_OF_TEST = ("rating", "questionnaire", "pvt", "rest")
"""These show the state in which a drive left the subject, so they go with the drive before them."""


@dataclass(frozen=True)
class Selection:
    """The positions of the blocks that were `chosen`, and of the `tests` that follow a chosen drive."""

    chosen: Sequence[int] = ()
    tests: Sequence[int] = ()

    @property
    def positions(self) -> list[int]:
        return sorted({*self.chosen, *self.tests})

    def without(self, other: Selection) -> Selection:
        taken = other.positions
        return Selection(
            chosen=[position for position in self.chosen if position not in taken],
            tests=[position for position in self.tests if position not in taken],
        )


def condition_rows(session: Session, by_block: BlockConditions, options: MeasureOptions) -> list[Row]:
    """For each condition of a session that has several, the measures as if only its blocks had been run."""
    periods = periods_of(session)
    rows = []
    for number, condition in enumerate(by_block.order, 1):
        positions = by_block.positions_of(condition)
        duration_min = sum(periods[position].stop_s - periods[position].start_s for position in positions) / 60
        values = _measure(session, Selection(_without_practice(periods, positions)), options)
        rows.append({CONDITION: condition, PERIOD: number, "duration_min": duration_min, **values})
    return rows


def compared_rows(session: Session, by_block: BlockConditions, options: MeasureOptions) -> tuple[list[Row], list[Span]]:
    """The values of the chosen blocks, and the spans that those blocks cover.

    There is a row for the session, or for each of its conditions. There is none if whole sessions are compared.
    """
    if options.blocks.is_whole_session:
        return [], []
    periods = periods_of(session)
    positions_by_condition = {condition: by_block.positions_of(condition) for condition in by_block.order}
    if not (options.blocks.by_condition and by_block.order):
        positions_by_condition = {"": list(range(len(periods)))}
    rows = []
    spans: list[Span] = []
    for number, (condition, among) in enumerate(positions_by_condition.items(), 1):
        baseline = _find_baseline(periods, among, options.blocks.change_from)
        if not baseline.chosen:  # the conditions of a session may share one
            baseline = _find_baseline(periods, by_block.positions_of(""), options.blocks.change_from)
        compared = _find_compared(session, among, options.blocks, baseline)
        row: Row = {CONDITION: condition, PERIOD: number} if condition else {}
        row["blocks"] = _in_words(periods, among, compared)
        row["change_from"] = _in_words(periods, sorted({*among, *baseline.positions}), baseline)
        rows.append(row | _values(session, compared, baseline, options))
        spans += [periods[position].span for position in compared.positions]
    return rows, spans


def _find_compared(session: Session, among: Sequence[int], choice: BlockChoice, baseline: Selection) -> Selection:
    periods = periods_of(session)
    if choice.names:
        chosen = [position for position in among if _is_called(periods[position], choice.names)]
    elif choice.alert_drives:
        numbers: set[int] = set()
        for drive in planned_drives(session.metadata):
            if drive.planned in choice.alert_drives:
                numbers.update(drive.numbers)
        chosen = [position for position in among if periods[position].number in numbers and periods[position].driving]
    else:
        last_of_baseline = max(baseline.positions, default=-1)
        chosen = [position for position in _without_practice(periods, among) if position > last_of_baseline]
    return _with_tests(periods, among, chosen).without(baseline)


def _find_baseline(periods: Sequence[Period], among: Sequence[int], names: Sequence[str]) -> Selection:
    """The first block of each name or kind, so that `pvt` is the test before the drive and not the one after it."""
    chosen = []
    for name in names:
        matches = [position for position in among if _is_called(periods[position], [name])]
        if matches:
            chosen += _pieces_of_block(periods, among, matches[0])
    return _with_tests(periods, among, chosen)


def _pieces_of_block(periods: Sequence[Period], among: Sequence[int], first: int) -> list[int]:
    """A block goes on, under its name, after a rating and after a session was resumed."""
    pieces = []
    for position in among[among.index(first) :]:
        if periods[position].name == periods[first].name:
            pieces.append(position)
        elif not (periods[first].driving and periods[position].kind == "rating"):
            break
    return pieces


def _with_tests(periods: Sequence[Period], among: Sequence[int], chosen: Collection[int]) -> Selection:
    """Add the tests between each chosen drive and the next drive."""
    tests = []
    follows_a_chosen_drive = False
    for position in among:
        if periods[position].driving:
            follows_a_chosen_drive = position in chosen
        elif follows_a_chosen_drive and periods[position].kind in _KINDS_OF_TEST:
            tests.append(position)
    return Selection(sorted(set(chosen)), tests)


def _is_called(period: Period, names: Sequence[str]) -> bool:
    return any(name.casefold() in (period.name.casefold(), period.kind.casefold()) for name in names)


def _without_practice(periods: Sequence[Period], positions: Sequence[int]) -> list[int]:
    return [position for position in positions if periods[position].kind != "practice"]


def _values(session: Session, compared: Selection, baseline: Selection, options: MeasureOptions) -> Row:
    """The columns that have a contrast: their values in the compared blocks, less any in the baseline."""
    measured = _measure(session, compared, options)
    values = {name: measured.get(name, math.nan) for name in averaged_columns(measured)}
    if not options.blocks.change_from:
        return values
    in_baseline = _measure(session, baseline, options)
    return {name: value - in_baseline.get(name, math.nan) for name, value in values.items()}


def _measure(session: Session, selection: Selection, options: MeasureOptions) -> Row:
    """The measures that can be compared, as if only these blocks had been run."""
    periods = periods_of(session)
    row: Row = {}
    for measure in MEASURES.values():
        if not measure.compared:
            continue
        positions = selection.positions if measure.between_drives else selection.chosen
        spans = [periods[position].span for position in positions if measure.applies(periods[position])]
        outcome = measure.apply(session, Scope([spans], positions, options.keep_artifacts, options.channels))
        if outcome.by_part:
            row |= outcome.by_part[0]
        row |= outcome.overall
    return row


def _in_words(periods: Sequence[Period], among: Sequence[int], selection: Selection) -> str | None:
    """Such as "drive, rating no. 2", which says that the first of the ratings is not selected. None if no block is."""
    selected = selection.positions
    words = []
    for name in dict.fromkeys(periods[position].name for position in selected):
        # A block that was resumed has two positions, but one number.
        all_numbers = sorted({periods[position].number for position in among if periods[position].name == name})
        numbers = sorted({periods[position].number for position in selected if periods[position].name == name})
        if numbers == all_numbers:
            words.append(name)
        else:
            words.append(f"{name} no. {_as_range([all_numbers.index(number) + 1 for number in numbers])}")
    return ", ".join(words) or None


def _as_range(places: Sequence[int]) -> str:
    if len(places) > 2 and places[-1] - places[0] == len(places) - 1:
        return f"{places[0]}–{places[-1]}"
    return " and ".join(map(str, places))
