"""What the operator is asked about before a drive."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from acquisition.errors import some
from experiments.protocol.design.design import Design, decides_the_schedule
from experiments.protocol.spellings import loosely
from experiments.study.folder import quoted
from experiments.study.schedule.allocation import allocation_of
from experiments.study.schedule.claims import Claim
from experiments.study.schedule.progress import StudyProgress, Subject, declared_condition
from experiments.study.tables import CONDITION, EXCLUDE, GROUP, PARTICIPANTS_TABLE, SESSIONS_TABLE

_LOOK_ALIKES = str.maketrans("oOlI", "0011")
_LETTER_AMONG_DIGITS = re.compile(r"(?<=[^\W_])[oOlI](?=\d)|(?<=\d)[oOlI]")
_NUMBERED = re.compile(r"(?P<prefix>\D*)(?P<number>\d+)")
_LONGEST_SKIP = 5
"""A new number may be this far beyond the last without being a slip. Swapping two digits moves it by 9 or more."""
_SHORTEST_WORD = 4
"""Shorter IDs are initials, which often differ by one letter."""


@dataclass(frozen=True)
class Question:
    """A reason to think twice. Where nobody can be asked, a `grave` one stops the command, and any other warns."""

    text: str
    grave: bool = False
    of_an_interruption: bool = False


def about_new_id(progress: StudyProgress, typed: str) -> list[Question]:
    """Question an ID that is new to the study, if it looks like a typing mistake."""
    known = list(progress.subjects)
    respelt = [name for name in known if _without_look_alikes(name) == _without_look_alikes(typed)]
    near = respelt or [name for name in known if _could_be_a_slip(typed, name, known)]
    if near:
        text = f"{typed} is new, but nearly matches {near[0]}. If that is who drives, give that ID."
        return [Question(text, grave=bool(respelt and progress.design))]
    if progress.participants:
        return [Question(f"{typed} is new, and is not in {PARTICIPANTS_TABLE}. Check the ID, or add a row.")]
    return []


def about_subject(progress: StudyProgress, subject: Subject) -> Iterator[Question]:
    """Question whatever is amiss with the subject's row or their earlier sessions."""
    design = progress.design
    if subject.exclude:
        text = f"{subject.id} is excluded ({subject.exclude}), so this session would not count."
        yield Question(text, grave=bool(design))
    if subject.sessions and subject.sessions[-1].was_interrupted:
        yield Question(
            f"{subject.id}'s last session was interrupted. To finish it: wakelane run --resume "
            f"{quoted(subject.sessions[-1].files[-1])}. To repeat it, give a reason under {EXCLUDE} in "
            f"{SESSIONS_TABLE}.",
            grave=bool(design),
            of_an_interruption=True,
        )
    if design:
        yield from _about_lost_files(progress, subject)
        yield from _about_rewritten_conditions(design, subject)
        yield from _about_group(progress, design, subject)


def about_changes(progress: StudyProgress) -> list[Question]:
    """Compare the protocol with that of the latest session alone, so that a deliberate change is asked about once."""
    for entry in reversed(progress.history):
        allocation = allocation_of(entry)
        if allocation:
            return _about_changes_since(progress.design, entry.files[0].name, allocation.fingerprint)
    return []


def about_claims(claims: Sequence[Claim], subject: str, *, designed: bool) -> list[Question]:
    """Question a subject whom another command is starting, since both sessions would get the same condition."""
    return [
        Question(f"Another command is starting a session of {subject}, to {claim.file}. Let it end first.", designed)
        for claim in claims
        if claim.subject == subject
    ]


def _about_lost_files(progress: StudyProgress, subject: Subject) -> Iterator[Question]:
    for entry in progress.history:
        file = entry.files[0]
        if entry.subject == subject.id and entry.is_unreadable:
            yield Question(
                f"{file} cannot be read, so it does not count. Put a sound copy in its place, or {EXCLUDE} its row.",
                grave=True,
            )
        elif entry in subject.sessions and entry.recordings[0].is_missing:
            yield Question(f"{file} is missing, and counts as done. To repeat it, {EXCLUDE} its row.")


def _about_rewritten_conditions(design: Design, subject: Subject) -> Iterator[Question]:
    """A spreadsheet may have made a date of a condition's name, and that condition would then be run again."""
    if design.by_block or not design.conditions:
        return
    for entry in subject.sessions:
        typed = entry.value(CONDITION)
        if typed not in ("", entry.metadata.get(CONDITION)) and not declared_condition(design, entry):
            yield Question(
                f"{SESSIONS_TABLE} gives {entry.files[0].name} the condition {typed}, which {design.source} does not "
                "declare, so its own is due again. Correct the cell.",
                grave=True,
            )


def _about_group(progress: StudyProgress, design: Design, subject: Subject) -> Iterator[Question]:
    given = progress.given_group(subject.row)
    if subject.sessions:
        last = str(subject.sessions[-1].metadata.get(GROUP, given))
        if given and last != given:
            yield Question(
                f"{PARTICIPANTS_TABLE} puts {subject.id} in group {design.shown(given)}, but their last session was "
                f"run in {design.shown(last)}."
            )
    elif not given and any(progress.given_group(row) for row in progress.participants.values()):
        yield Question(f"{PARTICIPANTS_TABLE} gives others a group, but not {subject.id}, whose group is drawn by lot.")


def _about_changes_since(design: Design | None, file_name: str, fingerprint: dict[str, str]) -> list[Question]:
    if design is None:
        return [Question(f"This protocol has no conditions or groups, unlike that of {file_name}.")]
    keys = design.changes_since(fingerprint)
    if not keys:
        return []
    grave = any(decides_the_schedule(key) for key in keys)
    text = f"{design.source} has changed since {file_name} was recorded: {some(keys)}. "
    if grave:
        text += "Those who have begun keep their order, so the study may end unbalanced. "
    return [Question(text + "Undo that, unless it is meant.", grave)]


def _without_look_alikes(subject: str) -> str:
    """Return a key that is the same for `S07` and for `SO7`, which has a letter for the zero."""
    return loosely(_LETTER_AMONG_DIGITS.sub(lambda letter: letter[0].translate(_LOOK_ALIKES), subject))


def _could_be_a_slip(typed: str, name: str, known: list[str]) -> bool:
    """S08 after S07 is the next subject. S70, S077 and D07 are more likely slips, unless the study has such IDs."""
    new = _NUMBERED.fullmatch(typed)
    old = _NUMBERED.fullmatch(name)
    if not (new and old):
        return len(name) >= _SHORTEST_WORD and (_swapped_or_added(typed, name) or _swapped_or_added(name, typed))
    series = _numbers_with_prefix(new["prefix"], known)
    if not series:
        return new["number"] == old["number"]
    is_far_ahead = int(new["number"]) > max(series) + _LONGEST_SKIP
    return new["prefix"] == old["prefix"] and is_far_ahead and _swapped_or_added(new["number"], old["number"])


def _numbers_with_prefix(prefix: str, names: list[str]) -> list[int]:
    matches = [_NUMBERED.fullmatch(name) for name in names]
    return [int(match["number"]) for match in matches if match and match["prefix"] == prefix]


def _swapped_or_added(typed: str, meant: str) -> bool:
    """Whether what was typed has the same characters in another order, or one too many."""
    if sorted(typed) == sorted(meant):
        return True
    return any(typed[:at] + typed[at + 1 :] == meant for at in range(len(typed)))
