"""The runs of a study that a model is fitted to."""

from collections.abc import Sequence

from acquisition.errors import InputError
from acquisition.session import Session
from experiments.study.study import Study, reading_warnings
from experiments.training.targets import Target


def runs_to_train_on(study: Study, target: Target) -> tuple[list[Session], list[str]]:
    """The runs that have the target, and the notes and warnings that the user should see.

    Every session must have the target, though each of its runs need not. A target that selects sessions, as a column
    of the study's tables does, leaves out those that lack it.
    """
    study, runs_by_session = study.read_each(with_columns=True)
    chosen: list[Session] = []
    left_out: list[str] = []
    for runs in runs_by_session.values():
        labelled, reasons = _labelled_runs(runs, target)
        if not labelled and not target.definition.selects_sessions:
            raise InputError(reasons[0])
        chosen += labelled
        left_out += reasons
    if not chosen:
        raise InputError(left_out[0])
    notes = study.notes + reading_warnings(runs_by_session)
    return chosen, notes + [f"Left out: {reason}" for reason in left_out]


def _labelled_runs(runs: Sequence[Session], target: Target) -> tuple[list[Session], list[str]]:
    """Those of a session's runs that have the target, and why each of the others does not."""
    if len(runs) == 1 and not target.definition.selects_sessions:
        return list(runs), []  # training reads its labels anyway, and raises the same error if it has none
    labelled = []
    reasons = []
    for run in runs:
        try:
            target.labels(run)
        except InputError as error:
            reasons.append(str(error))
        else:
            labelled.append(run)
    return labelled, reasons
