"""TOML as people type it, within limits that keep a damaged file from exhausting the parser."""

import re
import tomllib
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.text import open_text

LARGEST_BYTES = 2**20
DEEPEST = 20
LONGEST_WORD = 100
"""No protocol comes near these limits. Far beyond them, the parser overflows its stack or takes minutes."""
_LONGEST_PATH = 1000

# A token is a string or a comment ("text"), a bare key or a number ("word"), or any other single character.
_TEXT_PATTERNS = (
    r'"{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)',  # a multi-line string
    r"'{3}.*?(?:'{3,5}|\Z)",  # a multi-line literal string
    r'"(?:\\[^\n]|[^"\\\n])*"?',  # a string
    r"'[^'\n]*'?",  # a literal string
    r"#[^\n]*",  # a comment
)
_TOKEN = re.compile(rf"(?P<text>{'|'.join(_TEXT_PATTERNS)})|(?P<word>[\w+-]+)|.", re.DOTALL)
_DEPTH_CHANGES = {"[": 1, "{": 1, "]": -1, "}": -1}
_ENDS_OF_A_KEY = ("\n", "=", ",")
# Word processors and web pages leave no-break spaces, which TOML allows only inside strings and comments.
_PASTED_SPACES = ("\xa0", "\u202f")
# "models\new.json" is valid TOML, and holds a line break.
_WINDOWS_PATH = re.compile(r'"[^"]*(?<!\\)\\[^"\\\s]+\.(?:json|model|py:\w+|csv|tsv|txt|xlsx|edf)"')
_BACKSLASHES = "Between double quotes a backslash is an escape: write a path in single quotes, or with /"
_UNICODE_ESCAPE = re.compile(r"\\(?:u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")


def read_toml(path: Path) -> dict[str, Any]:
    text = "".join(open_text(path, largest_bytes=LARGEST_BYTES).lines())
    try:
        return tomllib.loads(_checked(path, text))
    except tomllib.TOMLDecodeError as error:
        message = f"{path} is not valid TOML: {str(error)[:200]}."
        if re.search(r"hex value|escape", str(error)):
            message += f" {_BACKSLASHES}."
        raise InputError(message) from error


def _checked(path: Path, text: str) -> str:
    """Return the text with plain spaces in place of pasted ones. Fail unless it is within the limits."""
    tokens = []
    open_brackets = 0
    dots_in_key = 0
    for match in _TOKEN.finditer(text):
        token = " " if match[0] in _PASTED_SPACES else match[0]
        open_brackets += _DEPTH_CHANGES.get(token, 0)
        if token == ".":
            dots_in_key += 1
        elif token in _ENDS_OF_A_KEY:
            dots_in_key = 0
        problem = _problem_with(match, depth=max(open_brackets, dots_in_key))
        if problem:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: {problem}.")
        tokens.append(token)
    return "".join(tokens)


def _problem_with(token: re.Match[str], *, depth: int) -> str | None:
    if depth > DEEPEST:
        return f"it is nested more than {DEEPEST} deep, which is the limit. Check that it is the right file"
    if token["word"] and len(token["word"]) > LONGEST_WORD:
        return f"a number or key has more than {LONGEST_WORD} characters, which is the limit. Shorten it"
    if token["text"] and _is_path_with_escapes(token["text"]):
        return f"{token['text']} is not the path that it seems. {_BACKSLASHES}"
    return None


def _is_path_with_escapes(text: str) -> bool:
    return len(text) < _LONGEST_PATH and bool(_WINDOWS_PATH.match(_UNICODE_ESCAPE.sub("x", text)))
