"""Asking the operator, where there is one."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from acquisition.errors import InputError
from wakelane.cli import terminal

if TYPE_CHECKING:
    from experiments.study.design.doubts import Doubt


def at_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def confirm(question: str) -> bool:
    terminal.tell("info", f"{question} Type y, then Enter; anything else calls it off.")
    return sys.stdin.readline().strip().casefold() in ("y", "yes")


def settle(doubts: Sequence[Doubt], *, ask: bool, yes: bool) -> bool:
    """Whether to go on. Where nobody can be asked, a grave doubt is an error."""
    asking = bool(doubts) and ask and at_a_terminal() and not yes
    if not (asking or yes) and any(doubt.grave for doubt in doubts):
        raise InputError(f"{' '.join(doubt.text for doubt in doubts)} To go on all the same, add --yes.")
    terminal.warn(doubt.text for doubt in doubts)
    return not asking or confirm("Start a new session all the same?")
