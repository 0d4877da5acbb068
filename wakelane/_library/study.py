"""A study in a notebook: its sessions, and the tables that `wakelane report` writes, as DataFrames."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.errors import InputError, suggest
from acquisition.readers import ReadOptions
from acquisition.session import Session
from experiments.measures.options import BlockChoice, MeasureOptions, split_names
from experiments.study import study as studies
from experiments.study.entry import StudyEntry
from experiments.study.tables import CONDITION
from wakelane._library.arguments import PathName, as_list, takes_read_options
from wakelane._library.messages import errors_in_python_terms, warn
from wakelane._library.warning_classes import MeasureWarning, StudyWarning

if TYPE_CHECKING:
    import pandas as pd

    from experiments.measures.analysis import Analysis
    from experiments.measures.tables import Tables

type SessionLike = PathName | Session
type Sessions = Study | SessionLike | Sequence[SessionLike]


class Study:
    """The sessions of a study, with their measures and contrasts.

    Get one from :func:`read_study`. It is the folder as it was then: after a new session, or an edit to its tables,
    read it again. The sessions are measured when a measure is first asked for, and again only for a contrast of other
    blocks. ``len(study)`` is the number of sessions that count.

    Examples
    --------
    >>> import wakelane
    >>> for subject in ("V1", "V2"):
    ...     session = wakelane.simulate(subject=subject, minutes=1, out=f"pilot/{subject}.xdf")
    >>> study = wakelane.read_study("pilot")
    >>> isinstance(study, wakelane.Study), len(study)
    (True, 2)
    """

    def __init__(
        self,
        _catalogue: studies.Study,
        _options: ReadOptions,
        _keep_artifacts: bool,
        _channels: tuple[str, ...] = (),
        /,
    ) -> None:
        self._catalogue = _catalogue
        self._options = _options
        self._keep_artifacts = _keep_artifacts
        self._channels = _channels
        self._measured_by_blocks: dict[BlockChoice, tuple[studies.Study, Tables]] = {}
        self._analysis: Analysis | None = None

    def __repr__(self) -> str:
        return repr(self._catalogue)

    def __len__(self) -> int:
        return len(self._catalogue)

    @property
    def sessions(self) -> "pd.DataFrame":
        """A row for each session that counts.

        The columns are ``session`` (its name), ``subject``, the columns of the study's own tables as text, and
        ``files``.

        Examples
        --------
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="pilot/first.xdf")
        >>> wakelane.read_study("pilot").sessions[["session", "subject"]]
          session subject
        0   first      V1
        """
        return self._as_frame(self._catalogue.sessions)

    @property
    def excluded(self) -> "pd.DataFrame":
        """A row for each session that does not count, with the reason under ``exclude``.

        Examples
        --------
        >>> import shutil
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="pilot/first.xdf")
        >>> backup = shutil.copy("pilot/first.xdf", "pilot/first backup.xdf")
        >>> wakelane.read_study("pilot").excluded["exclude"][0]
        'a copy of ...first.xdf'
        """
        entries = self._catalogue.excluded
        return self._as_frame(entries).assign(exclude=[entry.exclude for entry in entries])

    @errors_in_python_terms
    def read(self, session: str) -> list[Session]:
        """Open one session of the study.

        Parameters
        ----------
        session : str
            Its name, as in the column ``session`` of :attr:`sessions` or :attr:`excluded`.

        Returns
        -------
        list of Session
            Its runs: one, unless it was interrupted and resumed. They carry the subject as the study corrects it.

        Examples
        --------
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="pilot/first.xdf")
        >>> (run,) = wakelane.read_study("pilot").read("first")
        >>> run.subject
        'V1'
        """
        entries = {entry.name: entry for entry in (*self._catalogue.excluded, *self._catalogue.sessions)}
        if session not in entries:
            raise InputError(f"The study has no session {session!r}. {suggest(str(session), entries)}")
        return entries[session].read_runs()

    @errors_in_python_terms
    def measures(self, table: str = "sessions") -> "pd.DataFrame":
        """Return one of the report's tables of measures.

        Parameters
        ----------
        table : str
            The name of the report's CSV file: ``"sessions"``, ``"blocks"``, ``"minutes"``, ``"subjects"`` and so on.
            ``"measures"`` is the long table, with a row for each value, as statsmodels and R take it.
            ``"trials"``, ``"pvt_trials"`` and ``"epochs"`` (of 30 s) have covariates for a mixed model, such as time on
            task and the last rating. ``"columns"`` says what each column of those tables is.

        Returns
        -------
        pandas.DataFrame
            A column's name ends in its unit: ``lane_sd_m`` is SDLP in metres. A measure that could not be computed is
            NaN.

        Examples
        --------
        >>> import wakelane
        >>> session = wakelane.simulate(subject="V1", minutes=1, out="pilot/first.xdf")
        >>> table = wakelane.read_study("pilot").measures()
        >>> bool(0 < table["lane_sd_m"][0] < 1)
        True
        """
        from experiments.measures.analysis import analyse

        if self._analysis is None:
            self._analysis = analyse(*self._measured(self._usual_blocks()))
            warn(self._analysis.withheld, MeasureWarning)
        tables = self._analysis.tables | {"columns": self._analysis.descriptions}
        if table not in tables:
            raise InputError(f"This study has no table {table!r}. It has {', '.join(sorted(tables))}.")
        return tables[table].copy()

    @errors_in_python_terms
    def contrasts(
        self,
        by: str = "condition",
        *,
        reference: str | None = None,
        all_pairs: bool = False,
        blocks: str | Sequence[str] | None = None,
        change_from: str | Sequence[str] | None = None,
    ) -> "pd.DataFrame":
        """Compare the levels of a column on every measure.

        Parameters
        ----------
        by : str
            ``"condition"``, or another column of ``sessions.tsv`` or ``participants.tsv``.
        reference : str, optional
            The level that the others are compared with. Left out, the first in the table.
        all_pairs : bool
            Compare every level with every other, and adjust for all those tests.
        blocks : str or list of str, optional
            The blocks to compare, by name or kind, or ``"all"``. A drive brings the ratings and tests that follow it.
            Left out, levels that differ only in their alerts or detectors are compared over the drives with alerts,
            and any others over whole sessions.
        change_from : str or list of str, optional
            Compare the change from the first block of this name or kind, such as ``"baseline"``.

        Returns
        -------
        pandas.DataFrame
            A row for each measure and level, as in the report's ``contrasts.csv``. ``difference`` is the level minus
            the reference, in the measure's unit; ``low`` and ``high`` are its 95% interval; ``p_adjusted`` allows for
            the number of tests. ``blocks`` names the blocks that were compared.

        Examples
        --------
        >>> from pathlib import Path
        >>> import wakelane
        >>> size = Path("protocol.toml").write_text('''
        ... [conditions.rested]
        ... [conditions.deprived]
        ... virtual.sleep_deprivation = 1
        ... [[blocks]]
        ... kind = "drive"
        ... minutes = 1
        ... ''')
        >>> for subject in ["V1", "V2", "V3"] * 2:
        ...     session = wakelane.simulate("protocol.toml", subject=subject)
        >>> contrasts = wakelane.read_study(".").contrasts("condition", reference="rested")
        >>> contrasts.set_index("measure").loc["lane_sd_m", ["level", "reference"]].tolist()
        ['deprived', 'rested']
        """
        from experiments.measures.analysis import analyse
        from experiments.measures.comparing.request import ContrastRequest

        request = ContrastRequest.of(by, reference, all_pairs, blocks, change_from)
        request.check(self._catalogue)
        study, tables = self._measured(request.block_choice(self._catalogue))
        analysis = analyse(study, tables, by, request.reference, all_pairs=all_pairs)
        assert analysis.comparison is not None
        warn([*analysis.withheld, *analysis.comparison.warnings], MeasureWarning)
        return analysis.comparison.contrasts

    def _usual_blocks(self) -> BlockChoice:
        """Those of a contrast by condition, so that `measures()` and `contrasts()` share one pass over the files."""
        from experiments.measures.comparing.block_choice import choose_blocks

        return choose_blocks(self._catalogue, CONDITION)

    def _measured(self, blocks: BlockChoice) -> "tuple[studies.Study, Tables]":
        from experiments.measures.study_tables import measure_study

        if blocks.is_whole_session and self._measured_by_blocks:  # every pass measures the whole sessions too
            study, tables = next(iter(self._measured_by_blocks.values()))
            return study, tables.of_whole_sessions()
        if blocks not in self._measured_by_blocks:
            options = MeasureOptions(self._keep_artifacts, self._channels, blocks)
            self._measured_by_blocks[blocks] = measure_study(self._catalogue, options)
        return self._measured_by_blocks[blocks]

    def _as_frame(self, entries: Sequence[StudyEntry]) -> "pd.DataFrame":
        import pandas as pd

        rows = []
        for entry in entries:
            rows.append({**entry.columns, "session": entry.name, "subject": entry.subject, "files": entry.files})
        study_columns = [name for name in self._catalogue.columns if name != "files"]
        return pd.DataFrame(rows, columns=["session", "subject", *study_columns, "files"])


@takes_read_options
@errors_in_python_terms
def read_study(
    paths: SessionLike | Sequence[SessionLike],
    *,
    channels: str | Sequence[str] | None = None,
    keep_artifacts: bool = False,
    **reading: Any,
) -> Study:
    """Open a study: a folder of recordings, with its ``sessions.tsv`` and ``participants.tsv``.

    Parameters
    ----------
    paths : path-like or Session, or a list of them
        Folders, files, and sessions that are open already, such as those of :meth:`Session.with_eeg`.
    channels : str or list of str, optional
        The EEG channels of band power in the study's measures, such as ``["O1", "O2"]``; ``"O1-O2"`` is a bipolar
        pair. Left out, the nearest to Cz and Pz. Detectors have their own.
    keep_artifacts : bool
        Use clipped, large or humming signal too.
    **reading
        The read options of :func:`read_session`, for every recording.

    Returns
    -------
    Study
        It counts the same sessions as every command does. Copies, exports and excluded sessions are in its
        ``excluded``.

    Warns
    -----
    StudyWarning
        Where the study's records look wrong, or a file is left out as unreadable or as the same signal as another.

    Examples
    --------
    >>> import wakelane
    >>> for subject in ("V1", "V2"):
    ...     session = wakelane.simulate(subject=subject, minutes=1, out=f"pilot/{subject}.xdf")
    >>> wakelane.read_study("pilot").sessions["subject"].tolist()
    ['V1', 'V2']
    """
    options = ReadOptions.of(**reading)
    catalogue = studies.open_study(_as_sources(paths), options).checked()
    # The user did not ask for these to be left out, as they do by a row in a table or by making a backup.
    unexpected = [entry for entry in catalogue.excluded if entry.is_unreadable or entry.has_same_signal]
    warn([f"{entry.name} is left out: {entry.exclude}" for entry in unexpected], StudyWarning)
    warn(catalogue.warnings, StudyWarning)
    return Study(catalogue, options, keep_artifacts, split_names("--channels", channels))


def study_of(sessions: Sessions, reading: Mapping[str, Any], keep_artifacts: bool) -> Study:
    """Return what a function was given as `sessions` as a study. One that is a study brings its own read options."""
    if not isinstance(sessions, Study):
        options = ReadOptions.of(**reading)
        return Study(studies.open_study(_as_sources(sessions), options), options, keep_artifacts)
    for name, value in reading.items():
        if value is not None:
            raise InputError(f"A study keeps the options that it was read with, so give {name} to read_study.")
    return Study(sessions._catalogue, sessions._options, keep_artifacts or sessions._keep_artifacts, sessions._channels)


def _as_sources(sessions: SessionLike | Sequence[SessionLike]) -> list[Path | Session]:
    """Paths are made absolute, since a notebook may change its folder before the sessions are read."""
    listed: list[SessionLike] = as_list(sessions)
    sources = [as_source(session) for session in listed]
    return [source.absolute() if isinstance(source, Path) else source for source in sources]


def as_source(session: SessionLike) -> Path | Session:
    """Return an open session as it is and a path as a `Path`, and refuse anything else."""
    if isinstance(session, Session):
        return session
    try:
        return Path(session)
    except TypeError:
        raise InputError(
            f"A session is a path or a wakelane.Session, not a {type(session).__name__}. "
            "For an MNE Raw, give wakelane.from_mne(raw)."
        ) from None
