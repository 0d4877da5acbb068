"""Tables as the page shows them: headings in words, and numbers to a sensible precision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from experiments.events.lane_trials import PERCENTILES
from experiments.measures.comparing.alert_measures import ALERT_MEASURES
from experiments.measures.registry import all_columns

HEADINGS = {
    "onset_s": "Time",
    "duration_min": "Length (min)",
    "reaction_from_trigger_s": "Reaction from the trigger (s)",
    "next_reaction_s": "Next trial’s reaction (s)",
    "longest_gap_s": "Longest gap (s)",
    "rate_hz": "Declared rate (Hz)",
    "true_rate_hz": "True rate (Hz)",
    "low": "95% from",
    "high": "to",
    "p_value": "p alone",
    "p_adjusted": "p adjusted",
}
HEADINGS |= {f"p{share}_s": "Median" if share == 50 else f"{share}%" for share in PERCENTILES}
_UNITS = {"_db": " (dB)", "_percent": " (%)"}
ABSENT = "–"


@dataclass(frozen=True)
class TextTable:
    """`numeric` says which columns are set to the right, and `strong` which rows stand out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool] = ()
    strong: Sequence[bool] = ()


def heading(column: str) -> str:
    if declared := all_columns([column]).get(column):
        return declared.heading
    if measure := ALERT_MEASURES.get(column):
        drift, words = "drift " * (measure.kind == "drift"), heading(measure.outcome.name)
        words = words[0].lower() + words[1:]
        if measure.controlled:
            return f"{drift}alert effect on ".capitalize() + words.replace("(s)", "(log ratio)")
        return f"After a {drift}trigger: {words}"
    words = column.capitalize()
    for suffix, unit in _UNITS.items():
        words = words.replace(suffix, unit)
    return HEADINGS.get(column, words.replace("_", " "))


def cell(column: str, value: object) -> str:
    if not isinstance(value, Real):
        text = ABSENT if value is None else str(value)
        return heading(text) if column in ("measure", "outcome") else text
    number = float(value)
    if math.isnan(number):
        return ABSENT
    if column == "onset_s":
        return "{}{}:{:02}".format("−" * (number < 0), *divmod(int(abs(number)), 60))
    if column.startswith("p_"):
        return "< 0.0001" if number < 1e-4 else f"{number:.4f}" if number < 0.01 else f"{number:.3f}"
    if column.endswith("rate_hz"):
        return f"{number:,.3f}"
    if column.startswith("pvt_") and column.endswith("_s") and not column.endswith("_per_s"):
        return f"{number:.3f}".replace("-", "−")  # sleep loss moves these by hundredths
    whole = isinstance(value, int) or number == 0 or (number.is_integer() and _is_count(column))
    size = abs(number)
    decimals = 0 if whole or size >= 100 else 1 if size >= 10 else 2 if size >= 0.5 or column.endswith("_s") else 3
    return (f"{number:.2g}" if size >= 1e9 else f"{number:,.{decimals}f}").replace("-", "−")


def table(title: str, frame: pd.DataFrame | None, keys: Sequence[str], columns: Sequence[str]) -> TextTable | None:
    """Columns and rows that hold nothing besides their `keys` are left out; None if nothing is left."""
    if frame is None:
        return None
    filled = [column for column in columns if column in frame and frame[column].notna().any()]
    if not filled:
        return None
    shown = frame.dropna(subset=filled, how="all")[[*keys, *filled]]
    return TextTable(
        title,
        tuple(map(heading, shown.columns)),
        tuple(tuple(map(cell, shown.columns, row, strict=False)) for row in shown.itertuples(index=False)),
        tuple(pd.api.types.is_numeric_dtype(shown[column]) for column in shown.columns),
    )


def listing(title: str, row: Mapping[str, object], columns: Sequence[str]) -> TextTable | None:
    """One row, turned on its side."""
    cells = [(heading(column), cell(column, row[column])) for column in columns]
    known = tuple(pair for pair in cells if pair[1] != ABSENT)
    return TextTable(title, (), known, (False, True)) if known else None


def _is_count(column: str) -> bool:
    return column == "value" or any(own.count for name, own in all_columns().items() if name == column)
