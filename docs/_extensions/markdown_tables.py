"""Writing Markdown from the texts that the code holds."""

import inspect
import json
import re
from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [_row(headings), "|---" * len(headings) + "|"]
    for row in rows:
        lines.append(_row(row))
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    escaped = [" ".join(cell.split()).replace("|", "\\|") for cell in cells]
    return "| " + " | ".join(escaped) + " |"


def code(text: object) -> str:
    return f"`{text}`"


def codes(texts: Iterable[object]) -> str:
    return ", ".join(code(text) for text in texts)


def prose(text: str | None) -> str:
    """Plain text in which only backticks are markup, so that `*` or `<` in a help text is shown as it is."""
    pieces = re.split(r"(`+[^`]+`+)", text or "")
    for outside in range(0, len(pieces), 2):
        pieces[outside] = re.sub(r"([*<\[\]])", r"\\\1", pieces[outside])
    return "".join(pieces)


def summary(described: type) -> str:
    """The first paragraph of a class's own docstring."""
    return prose(inspect.cleandoc(described.__doc__ or "").partition("\n\n")[0])


def toml_value(value: object) -> str:
    """A string, number, boolean or list of them. JSON and TOML write these alike."""
    return code(json.dumps(value, ensure_ascii=False))
