"""Errors and warnings in Python's terms.

The other packages write their messages once, for the command line: "Give --rate 256". Here the flags become the
keywords of the public functions: "Give rate=256".
"""

import re
import warnings
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path

from acquisition.errors import InputError
from acquisition.read_options import READ_OPTIONS
from wakelane._library.warning_classes import WakelaneWarning

_SAME_NAMES = (
    "baseline blocks by change_from channels condition follow group jobs minutes network out reference scheduler "
    "scheme seed subject target train_hours"
)
_KEYWORDS_BY_FLAG = {
    **{option.flag: option.name for option in READ_OPTIONS.values()},
    **{"--" + name.replace("_", "-"): name for name in _SAME_NAMES.split()},
    "--detector": "detectors",
    "--from": "start",
    "--labels": "events",
    "--model": "models",
    "--rule": "rules",
    "--set": "settings",
}
_SWITCHES = ("--all-pairs", "--fresh", "--headset", "--ignore-alerts", "--keep-artifacts", "--refresh", "--yes")
_COMMANDS_WITH_A_FUNCTION = re.compile(r"`wakelane (train|replay|evaluate|report|simulate)\b[^`]*`")

# What follows a flag is either its value or the rest of the sentence. A value is quoted, or is a decimal mark, or holds
# a digit, a capital or a sign that prose does not, or is one of the few plain words that options take.
_PLAIN_WORDS = (
    "adaptive clock condition cross-session deviation earlier-visits epochs lab leave-subject-out observer perclos pvt "
    "reaction-time samples sleepiness stages within-session"
)
_VALUE = rf"""
    "[^"]*" | '[^']*'
    | (?<=--decimal\ )[.,]
    | [^\s(]*[0-9A-Z=:][^\s]*?(?=[.,;:)]*(?:\s|$))(?<![:,;])
    | (?:{"|".join(_PLAIN_WORDS.split())})\b
"""
_FLAG = re.compile(rf"(?<![^\s(`])(?P<flag>--[a-z]+(?:-[a-z]+)*)(?:\ (?P<value>{_VALUE}))?", re.VERBOSE)
_NUMBER_OR_PLACEHOLDER = re.compile(r"-?\d+(\.\d+)?|[A-Z]{2,}")
_COMMAND = re.compile(r"(`wakelane [^`]*`)")
_OUR_FOLDER = str(Path(__file__).parent)


def in_python_terms(message: str) -> str:
    """Return the message with each flag spelt as a keyword argument. A command that Python lacks stays as it is."""
    message = _COMMANDS_WITH_A_FUNCTION.sub(r"`wakelane.\1()`", message)
    parts = []
    for part in _COMMAND.split(message):
        if _COMMAND.fullmatch(part):
            parts.append(part)
        else:
            parts.append(_FLAG.sub(_as_keyword, part))
    return "".join(parts)


def _as_keyword(match: re.Match[str]) -> str:
    flag, value = match["flag"], match["value"]
    if flag in _SWITCHES:
        keyword = flag.removeprefix("--").replace("-", "_")
        return match[0].replace(flag, f"{keyword}=True")
    if flag not in _KEYWORDS_BY_FLAG:
        return match[0]
    keyword = _KEYWORDS_BY_FLAG[flag]
    if value is None:
        return f"`{keyword}`"
    return f"{keyword}={_as_literal(keyword, value)}"


def _as_literal(keyword: str, value: str) -> str:
    if keyword == "settings" and "=" in value:
        key, _, setting = value.partition("=")
        return f'{{"{key}": "{setting}"}}'
    if value[0] in "\"'" or _NUMBER_OR_PLACEHOLDER.fullmatch(value):
        return value
    return f'"{value}"'


def errors_in_python_terms[**Arguments, Result](function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a public function, so that an `InputError` from within names keywords and no flags."""

    @wraps(function)
    def reworded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **keywords)
        except InputError as error:
            message = in_python_terms(str(error))
            if function.__name__ == "train":  # the one function that takes a single detector
                message = message.replace("detectors=", "detector=").replace("`detectors`", "`detector`")
            error.args = (message,)
            raise

    return reworded


def warn(messages: Iterable[str], category: type[WakelaneWarning]) -> None:
    """Give each message as a warning that points at the user's own line."""
    for message in messages:
        warnings.warn(in_python_terms(message), category, skip_file_prefixes=(_OUR_FOLDER,))
