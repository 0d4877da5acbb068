"""Which data train and which test. A scheme is a function from the recordings to splits, and a line in `SCHEMES`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, pairwise, zip_longest

import numpy as np

from acquisition.errors import InputError
from experiments.evaluation.inputs.cohort import RunSummary

CROSS_SESSION = "cross-session"
LEAVE_SUBJECT_OUT = "leave-subject-out"
WITHIN_SESSION = "within-session"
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


SCHEMES: dict[str, Callable[[Sequence[RunSummary], int], list[Split]]] = {
    CROSS_SESSION: _cross_session,
    LEAVE_SUBJECT_OUT: _leave_subject_out,
    WITHIN_SESSION: _within_session,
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
