"""A comparison's tables and findings, as the page shows them."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from experiments.measures.comparing.contrasts import Comparison
from experiments.measures.comparing.levels import Pairing
from experiments.reports.text_tables import ABSENT, TextTable, cell, fixed, heading

_MOST_DECIMALS = 4


def contrast_tables(comparison: Comparison) -> list[TextTable]:
    """A table for each pair of levels."""
    return [_contrast_table(comparison, pairing) for pairing in comparison.pairings]


def compared_blocks(comparison: Comparison) -> str:
    """A sentence or two on which blocks were compared, and why."""
    choice = comparison.choice
    if choice.is_whole_session:
        return "The contrasts cover all blocks but practice."
    text = f"The contrasts cover these blocks: {comparison.blocks}."
    if choice.alert_drives:
        text = f"The contrasts cover the drives in which alerts act, and any tests after them: {comparison.blocks}."
    if choice.change_from:
        text += f" Each value is the change from: {comparison.change_from}."
    return text


def findings(comparison: Comparison) -> list[str]:
    """A sentence for each pair of levels."""
    return [
        f"{pairing.level} against {pairing.reference}: {_finding(pairing.rows_of(comparison.contrasts))}."
        for pairing in comparison.pairings
    ]


def levels_table(means: pd.DataFrame) -> TextTable:
    """A row a measure, and a column a level."""
    levels = list(dict.fromkeys(means["level"]))
    cells: dict[str, dict[str, str]] = {}
    for row in means.to_dict("records"):
        mean, sd = _with_equal_decimals(row["mean"], row["sd"])
        of_this_measure = cells.setdefault(row["measure"], dict.fromkeys(levels, ABSENT))
        of_this_measure[row["level"]] = f"{mean} ± {sd} ({row['subjects']})"
    return TextTable(
        title=f"By {means['by'].iloc[0]}: mean ± SD (subjects)",
        header=["Measure", *levels],
        rows=[[heading(measure), *by_level.values()] for measure, by_level in cells.items()],
        numeric=[False] + [True] * len(levels),
    )


def _contrast_table(comparison: Comparison, pairing: Pairing) -> TextTable:
    contrasts = pairing.rows_of(comparison.contrasts)
    change = f", as the change from {comparison.change_from}" if comparison.change_from else ""
    tests = "paired t-tests" if pairing.paired else "Welch’s t-tests"
    effect_size = "dz" if pairing.paired else "g"
    header = ["Measure", "Subjects", pairing.level, pairing.reference, "Difference", "95% interval", effect_size]
    header += [heading("p_value"), heading("p_adjusted")]
    return TextTable(
        title=f"{pairing.level} − {pairing.reference}{change}: {tests}",
        header=header,
        rows=[_contrast_row(pairing, row) for row in contrasts.to_dict("records")],
        numeric=[False] + [True] * (len(header) - 1),
        strong=contrasts["found"].tolist(),
    )


def _contrast_row(pairing: Pairing, row: Mapping[Hashable, Any]) -> list[str]:
    difference, low, high = _with_equal_decimals(row["difference"], row["low"], row["high"])
    return [
        heading(row["measure"]),
        str(row["subjects"]) if pairing.paired else f"{row['level_subjects']} + {row['reference_subjects']}",
        *_with_equal_decimals(row["level_mean"], row["reference_mean"]),
        difference,
        f"{low} to {high}" if row["low"] <= row["high"] else ABSENT,
        fixed(row["effect_size"], 2),
        cell("p_value", row["p_value"]),
        cell("p_adjusted", row["p_adjusted"]),
    ]


def _finding(contrasts: pd.DataFrame) -> str:
    found = contrasts[contrasts["found"]]
    directions = []
    for word, rows in (("higher", found[found["difference"] > 0]), ("lower", found[found["difference"] < 0])):
        if len(rows):
            directions.append(f"{word} in {', '.join(map(heading, rows['measure']))}")
    if directions:
        return "; ".join(directions)
    return "no difference was found" if contrasts["p_value"].notna().any() else "nothing could be tested"


def _with_equal_decimals(*values: float) -> list[str]:
    """With the decimals that give the largest of them three digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    decimals = min(_MOST_DECIMALS, max(0, 2 - math.floor(math.log10(largest)))) if largest else 0
    return [fixed(value, decimals) for value in values]
