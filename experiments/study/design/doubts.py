"""What the operator is asked about before a drive."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from acquisition.errors import some
from experiments.protocol.design.design import decides_the_schedule
from experiments.protocol.spellings import loosely
from experiments.study.design.record import design_record, is_unfinished
from experiments.study.design.roster import Roster, Subject
from experiments.study.folder import quoted
from experiments.study.tables import EXCLUDE, GROUP, PARTICIPANTS_TABLE, SESSIONS_TABLE

_LOOK_ALIKES = str.maketrans("oOlI", "0011")
_NUMBERED = re.compile(r"(\D*)(\d+)")
_LONGEST_SKIP = 5
"""Swapping two digits moves a number by as little as 9."""


@dataclass(frozen=True)
class Doubt:
    """Where nobody can be asked, a `grave` one stops the command, and any other is a warning."""

    text: str
    grave: bool = False
    of_an_interruption: bool = False


def about_new_id(roster: Roster, typed: str) -> Iterator[Doubt]:
    known, remedy = list(roster.subjects), "If that is who drives, give that ID."
    if alike := [name for name in known if _plain(name) == _plain(typed)]:
        yield Doubt(f"{typed} is new, but nearly matches {alike[0]}. {remedy}", grave=bool(roster.design))
    elif slips := [name for name in known if _could_be_a_slip(typed, name, known)]:
        yield Doubt(f"{typed} is new, but nearly matches {slips[0]}. {remedy}")
    elif roster.participants:
        yield Doubt(f"{typed} is new, and is not in {PARTICIPANTS_TABLE}. Check the ID, or add a row.")


def about_subject(roster: Roster, subject: Subject) -> Iterator[Doubt]:
    design = roster.design
    if subject.exclude:
        yield Doubt(f"{subject.id} is excluded ({subject.exclude}), so this session would not count.", bool(design))
    if subject.sessions and is_unfinished(last := subject.sessions[-1]):
        yield Doubt(
            f"{subject.id}'s last session was interrupted. To finish it: wakelane run --resume "
            f"{quoted(last.files[-1])}. To repeat it, give a reason under {EXCLUDE} in {SESSIONS_TABLE}.",
            grave=bool(design),
            of_an_interruption=True,
        )
    if not design:
        return
    for session in subject.sessions:
        if not session.files[0].exists():
            yield Doubt(f"{session.files[0]} is missing, and counts as done. To repeat it, {EXCLUDE} its row.")
    given = roster.given_group(subject.row)
    had = [str(session.recordings[0].metadata.get(GROUP, given)) for session in subject.sessions[-1:]]
    if given and had and had[0] != given:
        yield Doubt(
            f"{PARTICIPANTS_TABLE} puts {subject.id} in group {design.shown(given)}, but their last session was run "
            f"in {design.shown(had[0])}."
        )
    if not (given or had) and any(map(roster.given_group, roster.participants.values())):
        yield Doubt(f"{PARTICIPANTS_TABLE} gives others a group, but not {subject.id}, whose group is drawn by lot.")


def about_changes(roster: Roster) -> Iterator[Doubt]:
    """Against the latest session alone, so that a change which was meant is asked about once."""
    recorded = [(session, record) for session in roster.history if (record := design_record(session))]
    if not recorded:
        return
    session, record = recorded[-1]
    if not (design := roster.design):
        yield Doubt(f"This protocol has no conditions or groups, unlike that of {session.files[0].name}.")
    elif keys := design.changes_since(record.fingerprint):
        grave = any(map(decides_the_schedule, keys))
        yield Doubt(
            f"{design.source} has changed since {session.files[0].name} was recorded: {some(keys)}. "
            + "Those who have begun keep their order, so the study may end unbalanced. " * grave
            + "Undo that, unless it is meant.",
            grave,
        )


def _plain(subject: str) -> str:
    """`SO7`, with a letter for the zero, is `S07`."""
    return loosely(re.sub(r"(?<=[^\W_])[oOlI](?=\d)|(?<=\d)[oOlI]", lambda c: c[0].translate(_LOOK_ALIKES), subject))


def _could_be_a_slip(typed: str, name: str, known: list[str]) -> bool:
    """S08 after S07 is the next subject. S70, S077 and D07 are more likely slips, unless the study has such IDs."""
    new, old = _NUMBERED.fullmatch(typed), _NUMBERED.fullmatch(name)
    if not (new and old):
        return len(name) > 3 and (sorted(typed) == sorted(name) or _one_more(typed, name) or _one_more(name, typed))
    series = [int(found[2]) for other in known if (found := _NUMBERED.fullmatch(other)) and found[1] == new[1]]
    if not series:
        return new[2] == old[2]
    swapped_or_doubled = sorted(new[2]) == sorted(old[2]) or _one_more(new[2], old[2])
    return new[1] == old[1] and swapped_or_doubled and int(new[2]) > max(series) + _LONGEST_SKIP


def _one_more(longer: str, shorter: str) -> bool:
    return any(longer[:at] + longer[at + 1 :] == shorter for at in range(len(longer)))
