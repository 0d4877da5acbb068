"""Numbers as spreadsheets and people write them."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = re.compile(
    r"|-?nan|n/?a|null|none|-|\."
    r"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"  # a spreadsheet's errors
    r"|-?nan\(ind\)|-?1\.#(ind|qnan|inf)0*",  # as C programs print NaN on Windows
    re.IGNORECASE,
)
"""The ways in which a cell says that it has no value."""
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
PADDED_CODE = re.compile(r"0\d+")
_SIMPLE = re.compile(r"[-+.,0-9]*")
_SPACES = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d+)?"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole_part = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole_part}(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}")


_FORMS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
"""How a number looks with each decimal mark."""


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell.strip()))


def is_truth_value(cell: str) -> bool:
    return cell.strip().casefold() in TRUTH_VALUES


def filled_cells(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if not is_missing(cell)]


def _plain(cell: str) -> str:
    """The cell with ASCII digits and signs, and no spaces or apostrophes between its thousands."""
    if _SIMPLE.fullmatch(cell):
        return cell
    return _SPACES.sub("", unicodedata.normalize("NFKC", cell).strip().replace("−", "-"))


def is_number(cell: str) -> bool:
    return any(form.fullmatch(_plain(cell)) for form in _FORMS.values())


def to_number(cell: str, mark: str) -> float:
    """NaN for a cell that says it has no value; ValueError for anything else that is no number."""
    text = _plain(cell)
    if MISSING.fullmatch(text) or text.casefold().lstrip("+-") in ("inf", "infinity"):
        return float("nan")
    if not _FORMS[mark].fullmatch(text):
        raise ValueError(cell)
    thousands = "," if mark == "." else "."
    return float(text.replace(thousands, "").replace(",", "."))


def number_or_nan(cell: str, mark: str) -> float:
    try:
        return to_number(cell, mark)
    except ValueError:
        return float("nan")


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way, unlike `1,234` and `12`."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(_plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return None
