"""Which data train and which test. A scheme is a function from the recordings to splits, and a line in `SCHEMES`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, groupby, pairwise, zip_longest

import numpy as np

from acquisition.errors import InputError
from experiments.evaluation.inputs.cohort import RunSummary
from experiments.study.tables import PERIOD

CROSS_SESSION = "cross-session"
LEAVE_SUBJECT_OUT = "leave-subject-out"
WITHIN_SESSION = "within-session"
EARLIER_VISITS = "earlier-visits"
AS_STORED = "as-stored"
"""Nothing is fitted: stored models are tested on every session. It is the scheme of `--model` without `--scheme`."""
BLOCKS = 5
TRAIN_HOURS = 16.0
"""The most data that one fit uses by default, so that an evaluation's time grows only in step with the cohort."""


@dataclass(frozen=True)
class Split:
    """One fit, scored on each of `test`. With `block_s`, that span of the one recording is the test.

    `cohort` is other subjects' recordings, for a detector that adapts to start from.
    """

    train: tuple[RunSummary, ...]
    test: tuple[RunSummary, ...]
    block_s: tuple[float, float] | None = None
    cohort: tuple[RunSummary, ...] = ()


def _cross_session(recordings: Sequence[RunSummary], blocks: int) -> list[Split]:
    """Test on each session, after training on that subject's others."""
    subjects = _by_subject(recordings)
    if len(subjects) == len(recordings):
        names = ", ".join(recording.subject for recording in recordings[:10])
        raise InputError(
            f"cross-session needs two different sessions of one subject, and there is one each of {names}. "
            "The runs of a resumed drive are one session. Add sessions, or choose another --scheme."
        )
    found = []
    for sessions in subjects:
        for test in sessions:
            found.append(Split(train=tuple(other for other in sessions if other is not test), test=(test,)))
    return found


def _leave_subject_out(recordings: Sequence[RunSummary], blocks: int) -> list[Split]:
    """Test on each subject's sessions, after training on everybody else's."""
    subjects = _by_subject(recordings)
    if len(subjects) < 2:
        raise InputError(
            f"leave-subject-out needs two subjects, and there is only {recordings[0].subject}. "
            "Add another's sessions, or choose another --scheme."
        )
    found = []
    for sessions in subjects:
        found.append(Split(train=tuple(other for other in recordings if other not in sessions), test=sessions))
    return found


def _within_session(recordings: Sequence[RunSummary], blocks: int) -> list[Split]:
    """Test on each of several equal blocks of a session, after training on the rest of it."""
    found = []
    for recording in recordings:
        edges_s = np.linspace(0, recording.end_s, blocks + 1).tolist()
        for block_s in pairwise(edges_s):
            found.append(Split(train=(recording,), test=(recording,), block_s=block_s))
    return found


def _earlier_visits(recordings: Sequence[RunSummary], blocks: int) -> list[Split]:
    """Test on each visit but a subject's first, after training on the visits before it, as a study would have to."""
    found = []
    for sessions in _by_subject(recordings):
        visits = _in_order_of_visit(sessions)
        for count in range(1, len(visits)):
            found.append(Split(train=tuple(visits[:count]), test=(visits[count],)))
    if not found:
        raise InputError(
            "earlier-visits needs two sessions of one subject, and nobody has more than one. "
            "Add sessions, or choose another --scheme."
        )
    return found


def _in_order_of_visit(sessions: Sequence[RunSummary]) -> list[RunSummary]:
    """Sort by the first thing that tells all of them apart: the session's number, its period, or when it began."""
    if len(sessions) == 1:
        return list(sessions)
    for place_of in (_session_number, _period, _start_time):
        by_place = {place_of(session): session for session in sessions}
        if len(by_place) == len(sessions) and -math.inf not in by_place:
            return [by_place[place] for place in sorted(by_place)]
    raise InputError(
        f"Nothing says in which order {sessions[0].subject}'s sessions were recorded. "
        "Number them under `session` in sessions.tsv, or choose another --scheme."
    )


def _session_number(recording: RunSummary) -> float:
    return _as_number(recording.source.entry.session)


def _period(recording: RunSummary) -> float:
    return _as_number(recording.source.entry.value(PERIOD))


def _as_number(text: str) -> float:
    return int(text) if text.isdecimal() else -math.inf


def _start_time(recording: RunSummary) -> float:
    try:
        return datetime.fromisoformat(str(recording.source.entry.metadata.get("started"))).timestamp()
    except ValueError:
        return -math.inf


def _as_stored(recordings: Sequence[RunSummary], blocks: int) -> list[Split]:
    return [Split(train=(), test=sessions) for sessions in _by_subject(recordings)]


SCHEMES: dict[str, Callable[[Sequence[RunSummary], int], list[Split]]] = {
    CROSS_SESSION: _cross_session,
    LEAVE_SUBJECT_OUT: _leave_subject_out,
    WITHIN_SESSION: _within_session,
    EARLIER_VISITS: _earlier_visits,
    AS_STORED: _as_stored,
}


def splits(scheme: str, recordings: Sequence[RunSummary], blocks: int = BLOCKS) -> list[Split]:
    """Return a scheme's splits. The `recordings` must be in order of subject."""
    return SCHEMES[scheme](recordings, blocks)


def within_budget(train: Sequence[RunSummary], hours: float, after_subject: str) -> list[RunSummary]:
    """Choose whole sessions up to `hours`, or all for 0. The choice never looks at a label.

    Every subject gives one session before any gives two. The turn starts after the held-out subject, so that the folds
    between them use everybody.
    """
    subjects = sorted(_by_subject(train), key=lambda sessions: sessions[0].subject <= after_subject)
    left_s = hours * 3600 if hours else math.inf
    chosen = set()
    for recording in chain.from_iterable(zip_longest(*subjects)):
        if recording is not None and left_s > 0:
            chosen.add(recording)
            left_s -= recording.end_s
    return [recording for recording in train if recording in chosen]


def _by_subject(recordings: Sequence[RunSummary]) -> list[tuple[RunSummary, ...]]:
    return [tuple(sessions) for _, sessions in groupby(recordings, lambda recording: recording.subject)]
