"""Every measure, in the order of its columns. A line here puts one in the tables and on the page."""

from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

from experiments.measures.measure import Measure, MeasureColumn


def _from_file(name: str) -> Measure:
    """Return the `MEASURE` of a file in `definitions`."""
    measure: Measure = import_module(f"experiments.measures.definitions.{name}").MEASURE
    return measure


MEASURES = {
    "driving": _from_file("lane_keeping"),
    "reactions": _from_file("reactions"),
    "vigilance": _from_file("vigilance"),
    "eyelids": _from_file("eyelids"),
    "ratings": _from_file("ratings"),
    "answers": _from_file("answers"),
    "alerts": _from_file("alert_responses"),
    "spectrum": _from_file("band_power"),
    "rest": _from_file("resting_eeg"),
    "spindles": _from_file("alpha_spindles"),
    "blinks": _from_file("blinks"),
    "heart": _from_file("heart"),
    "models": _from_file("models"),
    "delays": _from_file("delays"),
    "quality": _from_file("data_quality"),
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
