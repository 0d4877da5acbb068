"""Training as the command and the Python function ask for it: from a study and a detector's name to a model."""

from collections.abc import Callable, Sequence

from acquisition.errors import InputError
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from detectors.core.model import Model
from experiments.protocol.detector_to_train import detector_to_train as detector_in_protocols
from experiments.study.study import Study, reading_warnings
from experiments.training.detector_choice import DetectorLike, ModelLike, SettingsByDetector, detector_to_train
from experiments.training.model_fitting import train
from experiments.training.targets import Target


def train_on_study(
    study: Study,
    target: Target,
    *,
    detector: DetectorLike | None,
    start: ModelLike | None,
    settings: SettingsByDetector,
    baselines: Sequence[str],
    options: ReadOptions,
    keep_artifacts: bool,
    warn_of_study: Callable[[list[str]], None],
    warn_of_detector: Callable[[list[str]], None],
    progress: Progress = silent,
) -> Model:
    """Fit a detector to the study's sessions.

    If the user names neither a detector nor a model to start from, it is the one that the sessions' protocol names.
    Failing that it is the default, which scripts written for earlier releases rely on.
    """
    runs, notes = runs_to_train_on(study, target)
    warn_of_study(notes)
    if detector is None and start is None:
        detector = detector_in_protocols(runs)
    chosen, cohort_model = detector_to_train(detector, start, settings)
    warnings: list[str] = []
    model = train(
        runs,
        chosen,
        target,
        keep_artifacts=keep_artifacts,
        progress=progress,
        start=cohort_model,
        baselines=baselines,
        options=options,
        warn=warnings.extend,
    )
    warn_of_detector(warnings)
    return model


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
