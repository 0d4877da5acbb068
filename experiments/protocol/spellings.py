"""Subjects' IDs and conditions' names as people type them, and as spreadsheets change them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_BIDS_PREFIX = re.compile(r"^sub-", re.IGNORECASE)
_NUMBERS_WORDS_AND_SIGNS = re.compile(r"\d+|[^\W\d_]+|[+<>=]")
_NUMBER = re.compile(r"(?P<digits>[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,3})?) ?(?P<percent>%)?")


def without_prefix(subject: str) -> str:
    """Remove the `sub-` that BIDS writes before an ID."""
    return _BIDS_PREFIX.sub("", subject)


def without_zeros(number: str) -> str:
    """Remove leading zeros, as a spreadsheet does: `007` gives `7`, and `00` gives `0`."""
    return number.lstrip("0") or "0"


def loosely(text: str) -> str:
    """Return a key that is the same for `S01`, `s01`, `S1`, `S-01` and `sub-S01`."""
    plain = without_prefix(unicodedata.normalize("NFKC", text)).casefold()
    parts = _NUMBERS_WORDS_AND_SIGNS.findall(plain)
    return " ".join(without_zeros(part) for part in parts) or text


def near_matches(names: Iterable[str]) -> list[list[str]]:
    """Return the groups of different spellings that may stand for one thing."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(loosely(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def with_zeros(typed: str, known: Iterable[str]) -> str:
    """Put back the leading zeros that a spreadsheet took from an ID, if just one known ID can have been meant."""
    padded = {name for name in known if name != typed and without_zeros(name) == typed}
    if typed.isdecimal() and len(padded) == 1:
        return padded.pop()
    return typed


def as_declared(typed: str, declared: Iterable[str]) -> str | None:
    """Return the declared name that a cell or an option stands for, or None if there is not exactly one.

    A spreadsheet saves `0.0` as `0`, `0.5` as `0,5`, `50%` as `0.5` and `true` as `TRUE`. So neither case nor the way
    in which a number is written matters.
    """
    names = set(declared)
    if typed in names:
        return typed
    meant = [name for name in names if spreadsheet_value(name) == spreadsheet_value(typed)]
    if len(meant) == 1:
        return meant[0]
    return None


def spreadsheet_value(text: str) -> Decimal | str:
    """Return what is left of a name once a spreadsheet has saved it: its number, or else its text without case."""
    number = _NUMBER.fullmatch(text.strip())
    if number is None:
        return text.strip().casefold()
    value = Decimal(number["digits"].replace(",", "."))
    if number["percent"]:
        return value / 100
    return value
