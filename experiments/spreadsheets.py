"""Tables for spreadsheets, in which users' text stays text."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.files import write_text

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def as_text(value: object) -> object:
    """Return a value for a cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, dict | list):
        return json.dumps(value)
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def write_table(frame: pd.DataFrame, path: Path, *, tabs: bool = False) -> None:
    """Write CSV or, with `tabs`, TSV with `n/a` for what is missing, as BIDS has it."""
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]).columns:
        safe[name] = safe[name].map(as_text)
    safe.columns = [str(as_text(name)) for name in safe.columns]
    separator = "\t" if tabs else ","
    missing = "n/a" if tabs else ""
    write_text(
        path,
        safe.to_csv(sep=separator, na_rep=missing, index=False, float_format="%.12g", lineterminator="\n"),
    )
