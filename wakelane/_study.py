"""A study as tables: what `wakelane report` writes as CSV, measured once and kept."""

import inspect
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import InputError, suggest
from acquisition.readers import ReadOptions
from acquisition.session import Session
from experiments.study.study import StudySession, open_study

if TYPE_CHECKING:
    import pandas as pd

    from experiments.measures.analysis import Analysis
    from experiments.measures.tables import Tables
    from experiments.study.study import Study as MeasuredStudy


class Study:
    """What `read_study` returns. It is the folder as it was then: after a new session or an edit, read it again."""

    def __init__(self, paths: Sequence[Path], options: ReadOptions, keep_artifacts: bool) -> None:
        self._paths = [path.absolute() for path in paths]
        self._options, self._keep_artifacts = options, keep_artifacts
        self._study = open_study(self._paths, options)
        self._study.require_sessions()

    def __repr__(self) -> str:
        return repr(self._study)

    def __len__(self) -> int:
        return len(self._study)

    @property
    def sessions(self) -> "pd.DataFrame":
        """A row for each session that counts: `session`, `subject`, the study's own columns as text, and `files`."""
        return self._listed(self._study.sessions)

    @property
    def excluded(self) -> "pd.DataFrame":
        """Those that do not, with the reason under `exclude`."""
        return self._listed(self._study.excluded).assign(exclude=[s.exclude for s in self._study.excluded])

    def read(self, session: str) -> list[Session]:
        """The runs of the session of that name: one, unless it was resumed."""
        by_name = {own.name: own for own in (*self._study.excluded, *self._study.sessions)}
        if session not in by_name:
            raise InputError(f"The study has no session {session!r}. {suggest(str(session), by_name)}")
        return by_name[session].read_runs()

    def measures(self, table: str = "sessions") -> "pd.DataFrame":
        """One of the report's tables, by the name of its CSV file."""
        tables = self._analysis.tables
        if table not in tables:
            raise InputError(f"This study has no table {table!r}. It has {', '.join(sorted(tables))}.")
        return tables[table].copy()

    def contrasts(self, by: str = "condition", *, reference: str | None = None) -> "pd.DataFrame":
        """Each level of a column against the reference, on every measure, as in `contrasts.csv`."""
        from experiments.measures.analysis import check_comparable
        from experiments.measures.comparing.contrasts import compare

        reference = None if reference is None else str(reference)
        check_comparable(self._study, by, reference)
        comparison = compare(*self._measured, by, reference)
        warn(comparison.warnings)
        return comparison.contrasts

    @cached_property
    def _measured(self) -> tuple[MeasuredStudy, Tables]:
        from experiments.measures.study_tables import measure_study

        study, tables = measure_study(self._study, keep_artifacts=self._keep_artifacts)
        warn(f"{entry.name} is left out: {entry.exclude}" for entry in study.excluded if entry.is_unreadable)
        return study, tables

    @cached_property
    def _analysis(self) -> Analysis:
        from experiments.measures.analysis import analyse

        analysis = analyse(*self._measured)
        warn(analysis.withheld)
        return analysis

    def _listed(self, sessions: Sequence[StudySession]) -> "pd.DataFrame":
        import pandas as pd

        rows = [{**own.columns, "session": own.name, "subject": own.subject, "files": own.files} for own in sessions]
        theirs = [name for name in self._study.columns if name != "files"]
        return pd.DataFrame(rows, columns=["session", "subject", *theirs, "files"])


def warn(texts: Iterable[str]) -> None:
    """As from the user's own line, which is the first one outside this package and its decorators."""
    depth, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("wakelane", "functools"):
        depth, frame = depth + 1, frame.f_back
    for text in texts:
        warnings.warn(text, stacklevel=depth)
