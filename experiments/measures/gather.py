"""Read and measure the sessions of a study. A process holds one session's signals at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from acquisition.errors import InputError
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from experiments.measures.alert_effect import AlertCase
from experiments.measures.joined_session import JoinedSession, join_runs
from experiments.measures.session_tables import MeasuredSession, measure_session
from experiments.study.study import Study, StudySession, open_study
from experiments.study.tables import SESSION
from experiments.workers import open_workers

_MANY_SESSIONS = 12


@dataclass(frozen=True, eq=False)
class MeasuredSessions:
    """`sessions` are by a name that tells them apart. `single` is kept only if there is just one."""

    sessions: dict[str, MeasuredSession]
    single: JoinedSession | None
    unread: tuple[StudySession, ...]
    study: Study
    keep_artifacts: bool

    @property
    def synthetic(self) -> bool:
        return any(session.synthetic for session in self.sessions.values())

    @property
    def subjects(self) -> list[str]:
        return sorted({session.subject for session in self.sessions.values()})

    @property
    def cases(self) -> list[AlertCase]:
        return [AlertCase(s.subject, name, response) for name, s in self.sessions.items() for response in s.responses]


def gather(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    *,
    keep_artifacts: bool = False,
    progress: Progress = silent,
) -> MeasuredSessions:
    return measure_study(open_study(paths, options), keep_artifacts=keep_artifacts, progress=progress)


def measure_study(
    study: Study, *, keep_artifacts: bool = False, jobs: int | None = 1, progress: Progress = silent
) -> MeasuredSessions:
    """A named file that cannot be read is an error; one in a folder is listed in `unread`.

    `jobs` of None is several processes where the study is large enough to pay for their start.
    """
    measure = partial(_measure, keep_artifacts=keep_artifacts, keep_signals=len(study) == 1)
    with open_workers(1 if jobs is None and len(study) < _MANY_SESSIONS else jobs, None, "local", progress) as workers:
        results = workers.run("Measuring", [partial(measure, session) for session in study.sessions])
    unread = [result for result in results if isinstance(result, StudySession)]
    read = [result for result in results if isinstance(result, _Result)]
    measured = {result.session.name: result.measured for result in read}
    if not measured:
        reason = next(iter([*(session.exclude for session in unread), *study.notes]), "Check the path.")
        raise InputError(f"There is no readable recording in {study.folder}. {reason}")
    ordered = sorted(measured.items(), key=lambda item: (item[1].subject, item[1].path))
    single = read[0].signals
    if len(read) == 1 and single is None:
        single = join_runs(read_runs(read[0].session)[0], keep_artifacts=keep_artifacts)
    return MeasuredSessions(dict(ordered), single, tuple(unread), study, keep_artifacts)


class _Result(NamedTuple):
    session: StudySession
    measured: MeasuredSession
    signals: JoinedSession | None


def _measure(session: StudySession, *, keep_artifacts: bool, keep_signals: bool) -> _Result | StudySession:
    """One that cannot be read comes back excluded, with the reason."""
    try:
        runs, remarks = read_runs(session)
    except InputError as error:
        if session.named:
            raise
        return replace(session, name=session.files[0].name, exclude=str(error))
    joined = join_runs(runs, keep_artifacts=keep_artifacts)
    columns = {**session.columns, **({SESSION: session.session} if session.session else {})}
    return _Result(session, measure_session(joined, remarks, columns), joined if keep_signals else None)


def read_runs(session: StudySession) -> tuple[list[Session], list[str]]:
    """One damaged run does not cost the others."""
    runs, errors = [], []
    for number in range(len(session.files)):
        try:
            runs.append(session.read_run(number))
        except InputError as error:
            errors.append(error)
    if not runs:
        raise errors[0]
    return runs, [f"A run of this session is left out: {error}" for error in errors]
