"""What a cell under `exclude` means."""

from experiments.study.tables import EXCLUDE, Row, Table

_NO = ("", "no", "n", "false", "0", "falsch", "faux", "falso", "-", "na", "none")
"""These include what a spreadsheet writes for an unticked box in several languages."""
_NO_IN_OTHER_LANGUAGES = (
    *("nein", "non", "nee", "nej", "nei", "nie", "ne", "nem", "nu", "ei", "não", "nao", "onwaar", "falskt", "fałsz"),
    *("hayır", "όχι", "нет", "ні", "ложь", "否", "不", "いいえ", "아니요", "아니오"),  # noqa: RUF001
)
_YES = ("yes", "y", "true", "1", "x", "wahr", "vrai", "verdadero", "ja", "oui", "sí", "sì", "si", "sim")
_UNLIKE_A_REASON = ("ok", "okay", "good", "fine", "keep", "in", "include", "included", "use", "f", "nope", "?", "maybe")


def exclusion(row: Row | None) -> str:
    """Return why a row is excluded, or empty text if it is not."""
    if row is None:
        return ""
    word = _word(row)
    if word in _NO or word in _NO_IN_OTHER_LANGUAGES:
        return ""
    if word in _YES:
        return f"excluded in {row.path.name}"
    return row.get(EXCLUDE)


def unclear_exclusions(table: Table) -> list[str]:
    """Warn once of each word under `exclude` that might have been meant the other way."""
    warnings: dict[str, str] = {}
    for row in table.rows:
        typed = f"{row.place(EXCLUDE)}: {row.get(EXCLUDE)!r}"
        word = _word(row)
        if word in _NO_IN_OTHER_LANGUAGES:
            warnings.setdefault(word, f"{typed} is taken to mean no, so the row counts. If so, empty the cell.")
        elif word in _UNLIKE_A_REASON:
            warnings.setdefault(word, f"{typed} is taken for a reason to exclude. To keep the row, empty the cell.")
    return list(warnings.values())


def _word(row: Row) -> str:
    typed = row.get(EXCLUDE).casefold()
    return typed.rstrip(".!") or typed
