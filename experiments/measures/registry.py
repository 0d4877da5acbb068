"""Every measure, in the order of its columns. A line here puts one in the tables and on the page."""

from collections.abc import Iterable
from typing import NamedTuple

from experiments.measures.definitions import (
    alert_responses,
    alpha_spindles,
    answers,
    band_power,
    blinks,
    data_quality,
    delays,
    eyelids,
    heart,
    lane_keeping,
    ratings,
    reactions,
    resting_eeg,
    vigilance,
)
from experiments.measures.measure import MeasureColumn

MEASURES = {
    "driving": lane_keeping.MEASURE,
    "reactions": reactions.MEASURE,
    "vigilance": vigilance.MEASURE,
    "eyelids": eyelids.MEASURE,
    "ratings": ratings.MEASURE,
    "answers": answers.MEASURE,
    "alerts": alert_responses.MEASURE,
    "spectrum": band_power.MEASURE,
    "rest": resting_eeg.MEASURE,
    "spindles": alpha_spindles.MEASURE,
    "blinks": blinks.MEASURE,
    "heart": heart.MEASURE,
    "delays": delays.MEASURE,
    "quality": data_quality.MEASURE,
}


class ColumnDefinition(NamedTuple):
    """A row of the manual's table of measures. `measure` is its measure's title, and `column` its name in the CSV."""

    measure: str
    column: str
    name: str
    unit: str
    definition: str
    source: str


def measure_definitions() -> list[ColumnDefinition]:
    """Every column of every measure, in the order of the tables."""
    rows = []
    for measure in MEASURES.values():
        for name, declared in {**measure.columns, **measure.further_columns}.items():
            unit = "count" if declared.count else declared.unit
            rows.append(
                ColumnDefinition(measure.title, name, declared.name, unit, declared.definition, declared.source)
            )
    return rows


def all_columns(present: Iterable[str] = ()) -> dict[str, MeasureColumn]:
    """The declared columns, and those among a table's `present` columns that no measure can declare beforehand."""
    present = list(present)
    columns: dict[str, MeasureColumn] = {}
    for measure in MEASURES.values():
        columns |= measure.columns_with(present)
    return columns


def averaged_columns(present: Iterable[str] = ()) -> list[str]:
    return [name for name, declared in all_columns(present).items() if declared.averaged]
