"""The runs of a study that a model is fitted to."""

from acquisition.errors import InputError
from acquisition.session import Session
from experiments.study.study import Study, reading_warnings
from experiments.training.targets import Target


def runs_to_train_on(study: Study, target: Target) -> tuple[list[Session], list[str]]:
    """And warnings. A session must have the target, but each of its runs need not, and a column may pick sessions."""
    study, sessions = study.read_each(with_columns=True)
    warnings = study.notes + reading_warnings(sessions)
    chosen: list[Session] = []
    lacks: list[str] = []
    for runs in sessions.values():
        if len(runs) == 1 and not target.definition.selects_sessions:
            chosen += runs
            continue
        reasons = [_lack(run, target) for run in runs]
        if all(reasons) and not target.definition.selects_sessions:
            raise InputError(reasons[0])
        chosen += [run for run, reason in zip(runs, reasons, strict=True) if not reason]
        lacks += filter(None, reasons)
    if not chosen:
        raise InputError(lacks[0])
    return chosen, warnings + [f"Left out: {reason}" for reason in lacks]


def _lack(run: Session, target: Target) -> str:
    try:
        target.labels(run)
    except InputError as error:
        return str(error)
    return ""
