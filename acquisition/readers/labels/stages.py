"""Sleep stages, named as Sleep-EDF names them."""

import re
from collections.abc import Iterable
from dataclasses import replace

from acquisition.streams import Event

_PREFIX = "Sleep stage "
_UNSCORED = "?"
_SPELLINGS = {
    "W": re.compile(r"w|wake|awake|wach|s0"),
    "1": re.compile(r"(n|s|nrem ?|nonrem)?1"),
    "2": re.compile(r"(n|s|nrem ?|nonrem)?2"),
    "3": re.compile(r"(n|s|nrem ?|nonrem)?3"),
    "4": re.compile(r"(n|s|nrem ?|nonrem)?4"),
    "R": re.compile(r"r|rem"),
    _UNSCORED: re.compile(r"\?|u|uns|unscored|unknown|m|mt|movement( time)?|a|art|art[ei]fact"),
}
_LEADING_WORDS = re.compile(r"^(sleep[ _-]?)?stage[ _-]*|^sleep-")
_SAYS_SLEEP_STAGE = re.compile(r"sleep[ _-]?stage", re.IGNORECASE)
_ROUNDING_S = 1e-6
"""Epochs adjoin if they do so but for the rounding of their times."""


def stage_name(text: str) -> str | None:
    """Give the standard name for any common spelling of a stage, or None. A bare digit is taken as the depth."""
    bare = _LEADING_WORDS.sub("", text.strip().casefold())
    for stage, spellings in _SPELLINGS.items():
        if spellings.fullmatch(bare):
            return _PREFIX + stage
    return None


def is_surely_stage(text: str) -> bool:
    """Whether the text can only be a sleep stage. A digit, or a mark for no stage, could be anything's code."""
    return stage_name(text) not in (None, _PREFIX + _UNSCORED) and not text.strip().isdigit()


def merge_epochs(epochs: Iterable[Event]) -> list[Event]:
    """Make one event of each run of adjoining epochs in the same stage."""
    runs: list[Event] = []
    for epoch in epochs:
        if runs and _continues(runs[-1], epoch):
            runs[-1] = replace(runs[-1], duration_s=runs[-1].duration_s + epoch.duration_s)
        else:
            runs.append(epoch)
    return runs


def _continues(run: Event, epoch: Event) -> bool:
    return run.name == epoch.name and abs(run.onset_s + run.duration_s - epoch.onset_s) < _ROUNDING_S


def with_standard_stages(events: Iterable[Event]) -> tuple[Event, ...]:
    """Give the standard names to stages in a file's own annotations, such as `Sleep stage N1` and `sleep_stage_w`."""
    renamed = []
    for event in events:
        if _SAYS_SLEEP_STAGE.match(event.name):
            event = replace(event, name=stage_name(event.name) or event.name)
        renamed.append(event)
    return tuple(renamed)
