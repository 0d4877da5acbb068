"""Asking the operator, where there is one."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from acquisition.errors import InputError
from wakelane.cli import terminal

if TYPE_CHECKING:
    from experiments.study.schedule.questions import Question


def at_a_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def confirm(question: str) -> bool:
    terminal.tell("info", f"{question} Type y, then Enter; anything else calls it off.")
    return sys.stdin.readline().strip().casefold() in ("y", "yes")


def settle(questions: Sequence[Question], *, ask: bool, yes: bool) -> bool:
    """Show the questions, and return whether to go on. Where nobody can be asked, a grave one is an error."""
    texts = [question.text for question in questions]
    can_ask = ask and at_a_terminal()
    if not (yes or can_ask) and any(question.grave for question in questions):
        raise InputError(f"{' '.join(texts)} To go on all the same, add --yes.")
    terminal.warn(texts)
    if questions and can_ask and not yes:
        return confirm("Start a new session all the same?")
    return True
