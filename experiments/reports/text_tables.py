"""Tables as the page shows them: headings in words, and numbers to a sensible precision."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from experiments.events.lane_trials import PERCENTILES
from experiments.measures.comparing.alert_measures import ALERT_MEASURES, AlertMeasure
from experiments.measures.registry import all_columns

ABSENT = "–"
_HEADINGS = {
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
    **{f"p{share}_s": f"{share}%" for share in PERCENTILES},
    "p50_s": "Median",
}
_WITH_THREE_DECIMALS = ("rate_hz", "true_rate_hz", "pvt_median_s", "pvt_mean_s", "pvt_fastest_tenth_s")
"""A clock's error shows in a rate's third decimal, and lost sleep moves the PVT's times by hundredths."""
_UNITS = {"_db": " (dB)", "_percent": " (%)"}


@dataclass(frozen=True)
class TextTable:
    """`numeric` says which columns are set to the right, and `strong` which rows stand out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool] = ()
    strong: Sequence[bool] = ()


def heading(column: str) -> str:
    """A column's name in words, with its unit."""
    declared = all_columns([column])
    if column in declared:
        return declared[column].heading
    if column in ALERT_MEASURES:
        return _alert_heading(ALERT_MEASURES[column])
    if column in _HEADINGS:
        return _HEADINGS[column]
    words = column.capitalize()
    for suffix, unit in _UNITS.items():
        words = words.replace(suffix, unit)
    return words.replace("_", " ")


def cell(column: str, value: object) -> str:
    """A value as text, in the form that suits its column."""
    if value is None:
        return ABSENT
    if not isinstance(value, Real):
        return heading(str(value)) if column in ("measure", "outcome") else str(value)
    number = float(value)
    if math.isnan(number):
        return ABSENT
    if column == "onset_s":
        return _minutes_and_seconds(number)
    if column.startswith("p_"):
        return _p_value(number)
    if abs(number) >= 1e9:
        return f"{number:.2g}".replace("-", "−")
    return fixed(number, _decimals(column, number, is_integer=isinstance(value, int)))


def fixed(value: float, decimals: int) -> str:
    """With thousands set apart, and a true minus sign."""
    return ABSENT if pd.isna(value) else f"{value:,.{decimals}f}".replace("-", "−")


def table(title: str, frame: pd.DataFrame | None, keys: Sequence[str], columns: Sequence[str]) -> TextTable | None:
    """Columns and rows that hold nothing besides their `keys` are left out; None if nothing is left."""
    if frame is None:
        return None
    filled = [column for column in columns if column in frame and frame[column].notna().any()]
    if not filled:
        return None
    names = [*keys, *filled]
    shown = frame.dropna(subset=filled, how="all")[names]
    return TextTable(
        title,
        header=[heading(name) for name in names],
        rows=[list(map(cell, names, row, strict=True)) for row in shown.itertuples(index=False)],
        numeric=[pd.api.types.is_numeric_dtype(shown[name]) for name in names],
    )


def listing(title: str, row: Mapping[str, object], columns: Sequence[str]) -> TextTable | None:
    """One row, turned on its side."""
    lines = []
    for column in columns:
        text = cell(column, row[column])
        if text != ABSENT:
            lines.append((heading(column), text))
    return TextTable(title, (), lines, (False, True)) if lines else None


def _alert_heading(measure: AlertMeasure) -> str:
    outcome = heading(measure.outcome.name)
    outcome = outcome[0].lower() + outcome[1:]
    if measure.controlled:
        effect = "Drift alert effect" if measure.kind == "drift" else "Alert effect"
        return f"{effect} on {outcome.replace('(s)', '(log ratio)')}"
    trigger = "drift trigger" if measure.kind == "drift" else "trigger"
    return f"After a {trigger}: {outcome}"


def _minutes_and_seconds(seconds: float) -> str:
    sign = "−" if seconds < 0 else ""
    minutes, rest = divmod(int(abs(seconds)), 60)
    return f"{sign}{minutes}:{rest:02}"


def _p_value(p_value: float) -> str:
    if p_value < 1e-4:
        return "< 0.0001"
    return f"{p_value:.4f}" if p_value < 0.01 else f"{p_value:.3f}"


def _decimals(column: str, number: float, *, is_integer: bool) -> int:
    """As many as give about three digits."""
    if column in _WITH_THREE_DECIMALS:
        return 3
    if is_integer or number == 0 or abs(number) >= 100 or (number.is_integer() and _is_count(column)):
        return 0
    if abs(number) >= 10:
        return 1
    return 2 if abs(number) >= 0.5 or column.endswith("_s") else 3


def _is_count(column: str) -> bool:
    declared = all_columns().get(column)
    return declared.count if declared else column == "value"
