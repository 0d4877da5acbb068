"""Read and measure the sessions of a study. A process holds one session's signals at a time."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from acquisition.progress import Progress, silent
from acquisition.runs import join_runs
from acquisition.session import Session
from experiments.measures.comparing.scales import keep_scales_apart
from experiments.measures.options import DEFAULT_OPTIONS, MeasureOptions
from experiments.measures.session_tables import measure_session
from experiments.measures.tables import Tables
from experiments.study.entry import StudyEntry
from experiments.study.study import Study
from experiments.study.tables import SESSION
from experiments.workers import open_workers

_MANY_SESSIONS = 12
"""From so many sessions on, further processes save more time than their start takes."""


def measure_study(
    catalogue: Study, options: MeasureOptions = DEFAULT_OPTIONS, *, jobs: int | None = 1, progress: Progress = silent
) -> tuple[Study, Tables]:
    """The study as it turned out once its files were read, and the tables of its sessions, ordered by subject.

    `jobs` of None is several processes for a large study, and one for a small one.
    """
    if jobs is None and len(catalogue) < _MANY_SESSIONS:
        jobs = 1
    work = partial(_measure_runs, options=options)
    with open_workers(jobs, None, "local", progress) as workers:
        study, by_entry = catalogue.read_each(work, run_tasks=partial(workers.run, "Measuring"))
    in_order = [tables.named(entry.name) for entry, tables in by_entry.items()]
    in_order.sort(key=_subject_and_file)
    return study, keep_scales_apart(Tables.join(in_order))


def measure_entry(entry: StudyEntry, session: Session, options: MeasureOptions = DEFAULT_OPTIONS) -> Tables:
    """The tables of one of a study's sessions, with the name, the subject and the columns that the study gives it."""
    factors = dict(entry.columns)
    if entry.session:
        factors[SESSION] = entry.session
    return measure_session(session, factors, subject=entry.subject, options=options).named(entry.name)


def _measure_runs(entry: StudyEntry, runs: Sequence[Session], *, options: MeasureOptions) -> Tables:
    return measure_entry(entry, join_runs(runs), options=options)


def _subject_and_file(tables: Tables) -> tuple[str, Path]:
    (row,) = tables.rows["sessions"]
    return row["subject"], Path(row["file"])
