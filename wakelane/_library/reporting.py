"""Writing a session's or a study's report."""

from pathlib import Path
from typing import Any

from wakelane._library.arguments import PathName, takes_read_options
from wakelane._library.messages import errors_in_python_terms, warn
from wakelane._library.study import Sessions, study_of
from wakelane._library.warning_classes import MeasureWarning, StudyWarning


@takes_read_options
@errors_in_python_terms
def report(
    sessions: Sessions,
    out: PathName = "report.html",
    *,
    by: str | None = None,
    reference: str | None = None,
    refresh: bool = False,
    keep_artifacts: bool = False,
    **reading: Any,
) -> Path:
    """Write a session's or a study's report: one web page, with its tables and figures beside it.

    Parameters
    ----------
    sessions : Study, Session or path-like, or a list of sessions and paths
        What to report on. A path may be a folder.
    out : path-like
        A new ``.html`` file. For ``NAME.html``, the tables go into ``NAME_tables`` and the figures into
        ``NAME_figures``.
    by : str, optional
        Compare the levels of ``"condition"``, or of another column of ``sessions.tsv`` or ``participants.tsv``.
    reference : str, optional
        The level that the others are compared with. Left out, the first in the table.
    refresh : bool
        Replace an earlier report's files. Nothing else is ever overwritten.
    keep_artifacts : bool
        Use clipped, large or humming signal too.
    **reading
        The read options of :func:`read_session`, for every recording.

    Returns
    -------
    pathlib.Path
        The page.

    Warns
    -----
    StudyWarning
        Where a session is left out.
    MeasureWarning
        Where a measure has no value, or a contrast needs care.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    >>> page = wakelane.report(session, "drive.html")
    >>> (page.parent / "drive_tables" / "sessions.csv").exists()
    True
    """
    from experiments.reports.study.write import check_destination, write_report

    check_destination(Path(out), refresh=refresh)
    study = study_of(sessions, reading, keep_artifacts)
    written = write_report(
        study._catalogue,
        Path(out),
        by=by,
        reference=None if reference is None else str(reference),
        refresh=refresh,
        keep_artifacts=study._keep_artifacts,
    )
    for message in written.warnings:
        warn([message], StudyWarning if message in study._catalogue.notes else MeasureWarning)
    return written.page
