"""Writing a session's or a study's report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from experiments.measures.options import split_names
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
    all_pairs: bool = False,
    blocks: str | Sequence[str] | None = None,
    change_from: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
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
    all_pairs : bool
        Compare every level with every other, and adjust for all those tests.
    blocks : str or list of str, optional
        The blocks to compare, by name or kind, or ``"all"``. A drive brings the ratings and tests that follow it. Left
        out, levels that differ only in their alerts or detectors are compared over the drives with alerts, and any
        others over whole sessions.
    change_from : str or list of str, optional
        Compare the change from the first block of this name or kind, such as ``"baseline"``.
    channels : str or list of str, optional
        The EEG channels of band power, such as ``["O1", "O2"]``; ``"O1-O2"`` is a bipolar pair. Left out, those
        that the study was read with, or else the nearest to Cz and Pz.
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
    from experiments.measures.comparing.request import ContrastRequest
    from experiments.reports.study.write import check_destination, write_report

    check_destination(Path(out), refresh=refresh)
    study = study_of(sessions, reading, keep_artifacts)
    written = write_report(
        study._catalogue,
        Path(out),
        contrast=ContrastRequest.of(by, reference, all_pairs, blocks, change_from),
        channels=split_names("--channels", channels) or study._channels,
        refresh=refresh,
        keep_artifacts=study._keep_artifacts,
    )
    for message in written.warnings:
        warn([message], StudyWarning if message in study._catalogue.notes else MeasureWarning)
    return written.page
