"""The public functions. Each does what the command of the same name does."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from acquisition.errors import InputError
from acquisition.read_options import READ_OPTIONS
from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from detectors.core.model import Model
from experiments.evaluation import schemes
from experiments.session.detection import with_baseline
from experiments.session.replay import choose_models
from experiments.session.replay import replay as replay_session
from experiments.training import model_fitting as training
from experiments.training import targets
from experiments.training.detector_choice import DetectorLike, ModelLike, detector_to_train
from experiments.training.study_runs import runs_to_train_on
from wakelane._study import Study, warn

if TYPE_CHECKING:
    import pandas as pd

PathName = str | PathLike[str]
SessionLike = PathName | Session
Sessions = Study | SessionLike | Sequence[SessionLike]


def _reads_recordings[F: Callable[..., Any]](function: F) -> F:
    """Show the read options, which `**reading` takes, in the function's signature, and refuse any other keyword."""
    signature = inspect.signature(function)
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in READ_OPTIONS]
    signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        signature.bind(*arguments, **keywords)
        return function(*arguments, **keywords)

    checked.__dict__["__signature__"] = signature
    return cast(F, checked)


@_reads_recordings
def read_session(path: str | PathLike[str], **reading: Any) -> Session:
    """Open any supported recording, with the options of `wakelane import`.

    Times are seconds from the first EEG sample, and EEG is in µV.
    """
    return read_recording(Path(path), ReadOptions.of(**reading))


@_reads_recordings
def read_study(paths: PathName | Sequence[PathName], *, keep_artifacts: bool = False, **reading: Any) -> Study:
    """Open a folder of recordings, or several files and folders, with their `sessions.tsv` and `participants.tsv`."""
    several: list[PathName] = _several(paths)
    study = Study([Path(path) for path in several], ReadOptions.of(**reading), keep_artifacts)
    warn(study._study.warnings)
    return study


def simulate(
    protocol: PathName | None = None,
    *,
    subject: str,
    out: PathName | None = None,
    condition: str | None = None,
    group: str | None = None,
    seed: int | None = None,
    minutes: float | None = None,
    models: ModelLike | Sequence[ModelLike] = (),
    detectors: str | Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    baseline: PathName | None = None,
    follow: str | None = None,
    headset: bool = False,
    ignore_alerts: bool = False,
    yes: bool = False,
) -> Session:
    """Record a virtual participant at full speed. In a design, it is the session that the subject is due."""
    from experiments.session import scheduled, simulation
    from experiments.session.setup import Virtual

    named: list[str] = _several(detectors)
    if not all(isinstance(detector, str) for detector in named):
        raise InputError('A session records where its detectors come from, so give each as a name or "file.py:Class".')
    setup, visit = scheduled.set_up_visit(
        fspath(protocol or scheduled.default_protocol()),
        str(subject),
        seed,
        Path(out) if out else None,
        condition=condition,
        group=group,
        changes={"alerts": {"follow": follow}},
        minutes=minutes,
        virtual=Virtual(responds_to_alerts=not ignore_alerts, headset=headset),
        models=_several(models),
        detectors=named,
        settings=_by_detector(settings, None),
        baseline=None if baseline is None else fspath(baseline),
    )
    if not yes and any(doubt.grave for doubt in visit.doubts):
        raise InputError(f"{' '.join(doubt.text for doubt in visit.doubts)} To go on all the same, give yes=True.")
    said = [*simulation.simulate(setup), *visit.enter(setup.out, synthetic=True)]
    warn([*(doubt.text for doubt in visit.doubts), *said])
    return read_recording(setup.out.absolute())


@_reads_recordings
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
    """Write a session's or a study's page, with its tables and figures beside it. Returns the page."""
    from experiments.reports.study.write import check_destination, write_report
    from experiments.study.study import open_study

    given, options, keep_artifacts = _sources(sessions, reading, keep_artifacts)
    if foreign := [item for item in given if isinstance(item, Session) and "format_version" not in item.metadata]:
        raise InputError(f"A report reads {foreign[0].path.name} itself, so give its path and its read options.")
    paths = [item.path if isinstance(item, Session) else item for item in given]
    reference = None if reference is None else str(reference)
    check_destination(Path(out), refresh=refresh)
    written = write_report(
        open_study(paths, options),
        Path(out),
        by=by,
        reference=reference,
        refresh=refresh,
        keep_artifacts=keep_artifacts,
    )
    warn(written.warnings)
    return written.page


@_reads_recordings
def train(
    sessions: Sessions,
    *,
    detector: DetectorLike | None = None,
    start: ModelLike | None = None,
    channels: str | Sequence[str] | None = None,
    target: str = targets.DEFAULT,
    settings: Mapping[str, object] | None = None,
    baseline: PathName | Sequence[PathName] = (),
    keep_artifacts: bool = False,
    **reading: Any,
) -> Model:
    """Fit a detector. The result goes to `replay`, or to a file with its `save(path)`.

    The detector is `spectral-regression` unless one is named, or `start` gives a cohort's model to adapt.
    """
    chosen, cohort = detector_to_train(detector, start, _by_detector(settings, channels))
    given, options, keep_artifacts = _sources(sessions, reading, keep_artifacts)
    opened = [item for item in given if isinstance(item, Session)]
    if paths := [item for item in given if isinstance(item, Path)]:
        runs, notes = runs_to_train_on(paths, options, targets.Target(target))
        opened += runs
        warn(notes)
    said: list[str] = []
    model = training.train(
        opened,
        chosen,
        targets.Target(target),
        keep_artifacts=keep_artifacts,
        start=cohort,
        baselines=_names(baseline),
        options=options,
        warn=said.extend,
    )
    warn(said)
    return model


@_reads_recordings
def evaluate(
    sessions: Sessions,
    *,
    scheme: str,
    detectors: DetectorLike | Sequence[DetectorLike] = (),
    channels: str | Sequence[str] | None = None,
    target: str = targets.DEFAULT,
    settings: Mapping[str, object] | None = None,
    baseline: PathName | Sequence[PathName] = (),
    keep_artifacts: bool = False,
    rules: str | Sequence[str] = (),
    blocks: int = schemes.BLOCKS,
    train_hours: float = schemes.TRAIN_HOURS,
    out: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    network: Literal["local", "lab"] = "local",
    fresh: bool = False,
    **reading: Any,
) -> dict[str, Any]:
    """Compare detectors on held-out data. Returns what `--json` prints: `folds` and `summary` are lists of rows.

    A key of `settings` is `KEY` or `DETECTOR.KEY`.
    """
    from experiments.evaluation.cross_validation import EvaluationPlan
    from experiments.reports.comparison import compare

    given, options, keep_artifacts = _sources(sessions, reading, keep_artifacts)
    return compare(
        given,
        EvaluationPlan(scheme, targets.Target(target), keep_artifacts, _several(rules), blocks, train_hours, fresh),
        _several(detectors),
        _by_detector(settings, channels),
        options=options,
        baselines=_names(baseline),
        out=Path(out) if out else None,
        jobs=jobs,
        scheduler=scheduler,
        network=network,
    ).to_document()


@_reads_recordings
def replay(
    session: SessionLike,
    models: ModelLike | Sequence[ModelLike] = (),
    *,
    detectors: DetectorLike | Sequence[DetectorLike] = (),
    baseline: PathName | None = None,
    keep_artifacts: bool = False,
    **reading: Any,
) -> "pd.DataFrame":
    """A row a decision: `time`, `detector`, `score`, `state`. With nothing named, the session's own models run."""
    opened = session if isinstance(session, Session) else read_session(session, **reading)
    deployed = choose_models(opened, _several(models), _several(detectors))
    spec, options = None if baseline is None else fspath(baseline), ReadOptions.of(**reading)
    deployed = with_baseline(deployed, spec, opened.subject, keep_artifacts=keep_artifacts, options=options)
    result = replay_session(opened, deployed, keep_artifacts=keep_artifacts)
    warn(result.warnings)
    return result.to_frame()


def _sources(
    sessions: Sessions, reading: Mapping[str, Any], keep_artifacts: bool
) -> tuple[list[Path | Session], ReadOptions, bool]:
    """A study brings the options that it was read with."""
    if isinstance(sessions, Study):
        if given := [name for name, value in reading.items() if value is not None]:
            raise InputError(f"A study keeps the options that it was read with, so give {given[0]} to read_study.")
        return [*sessions._paths], sessions._options, keep_artifacts or sessions._keep_artifacts
    several: list[SessionLike] = _several(sessions)
    items = [session if isinstance(session, Session) else Path(session) for session in several]
    return items, ReadOptions.of(**reading), keep_artifacts


def _by_detector(
    settings: Mapping[str, object] | None, channels: str | Sequence[str] | None
) -> dict[str, dict[str, object]]:
    grouped: dict[str, dict[str, object]] = {"": {"channels": channels} if channels else {}}
    for path, value in (settings or {}).items():
        name, _, key = path.rpartition(".")
        grouped.setdefault(name, {})[key] = value
    return grouped


def _names(paths: PathName | Sequence[PathName]) -> list[str]:
    several: list[PathName] = _several(paths)
    return [fspath(path) for path in several]


def _several[T](items: T | Sequence[T]) -> list[T]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]
