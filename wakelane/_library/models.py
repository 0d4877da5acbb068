"""Training a detector, opening its model, and running it over a recording."""

from collections.abc import Mapping, Sequence
from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from detectors.core import model as model_files
from detectors.core.model import Model
from experiments.session import replay as replaying
from experiments.session.detection import with_baseline
from experiments.training import targets
from experiments.training.detector_choice import DetectorLike, ModelLike, make_detectors
from experiments.training.study_training import train_on_study
from wakelane._library.arguments import PathName, as_list, path_names, settings_by_detector, takes_read_options
from wakelane._library.messages import errors_in_python_terms, warn
from wakelane._library.study import SessionLike, Sessions, as_source, study_of
from wakelane._library.warning_classes import DetectorWarning, StudyWarning

if TYPE_CHECKING:
    import pandas as pd


@takes_read_options
@errors_in_python_terms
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
    """Fit a detector to one or several sessions.

    A model's fit to its own training data means nothing, so none is given. Test it with :func:`replay` on another
    session, or use :func:`evaluate`.

    Parameters
    ----------
    sessions : Study, Session or path-like, or a list of sessions and paths
        What to train on. A path may be a folder.
    detector : str, Detector or a subclass of it, optional
        A built-in detector's name, ``"file.py:Class"``, or your own class or instance. Left out, the one that the
        sessions' protocol names for training, which is ``"adaptive"`` in a study from ``wakelane init``; else
        ``"spectral-regression"``.
    start : Model or path-like, optional
        A cohort's ``adaptive`` model, to adapt to this driver.
    channels : str or list of str, optional
        The EEG channels, such as ``["Cz", "Pz"]``. ``"O1-O2"`` is a bipolar pair, and ``"auto"`` lets training choose.
    target : str
        What the detector is to estimate, such as ``"deviation"`` (the driving error), ``"pvt"`` or ``"events:NAME"``.
    settings : dict, optional
        The detector's settings, by key.
    baseline : path-like or list of path-like
        Each subject's alert recording, in place of a session's first minutes.
    keep_artifacts : bool
        Use clipped, large or humming signal too.
    **reading
        The read options of :func:`read_session`, for every recording.

    Returns
    -------
    Model
        Give it to :func:`replay`, or write it to a file with :meth:`Model.save`.

    Warns
    -----
    StudyWarning
        Where a session is left out.
    DetectorWarning
        Where the detector had less to learn from than it asks for.

    Examples
    --------
    >>> import wakelane
    >>> day_one = wakelane.simulate(subject="V1", minutes=8, out="day-1.xdf")
    >>> model = wakelane.train(day_one, detector="spectral-regression", channels=["Cz", "Pz"])
    >>> model
    <Model spectral-regression: threshold ...; trained for deviation on 1 recording...; SYNTHETIC>
    """
    study = study_of(sessions, reading, keep_artifacts)
    study_warnings: list[str] = []
    detector_warnings: list[str] = []
    try:
        return train_on_study(
            study._catalogue,
            targets.Target(target),
            detector=detector,
            start=start,
            settings=settings_by_detector(settings, channels),
            baselines=path_names(baseline),
            options=study._options,
            keep_artifacts=study._keep_artifacts,
            warn_of_study=study_warnings.extend,
            warn_of_detector=detector_warnings.extend,
        )
    finally:
        # They are given from here, so that they point at the user's line.
        warn(study_warnings, StudyWarning)
        warn(detector_warnings, DetectorWarning)


@errors_in_python_terms
def load_model(path: PathName, *, detectors: DetectorLike | Sequence[DetectorLike] = ()) -> Model:
    """Open a model's file. It is JSON, and opening it runs no code.

    Parameters
    ----------
    path : path-like
        A file from :meth:`Model.save` or ``wakelane train``, of this or any earlier release.
    detectors : str or subclass of Detector, or a list of them
        For the model of a plug-in, its class or ``"file.py:Class"``.

    Returns
    -------
    Model
        It decides as it did when it was saved.

    Examples
    --------
    >>> import wakelane
    >>> model = wakelane.train(wakelane.simulate(subject="V1", minutes=8, out="day-1.xdf"))
    >>> model.save("V1.json")
    >>> wakelane.load_model("V1.json").threshold == model.threshold
    True
    """
    plugins = [type(detector) for detector in make_detectors(as_list(detectors))]
    return model_files.load_model(Path(path), plugins)


@takes_read_options
@errors_in_python_terms
def replay(
    session: SessionLike,
    models: ModelLike | Sequence[ModelLike] = (),
    *,
    detectors: DetectorLike | Sequence[DetectorLike] = (),
    baseline: PathName | None = None,
    keep_artifacts: bool = False,
    **reading: Any,
) -> "pd.DataFrame":
    """Run detectors over a recording, exactly as they would have run live.

    Parameters
    ----------
    session : Session or path-like
        The recording.
    models : Model or path-like, or a list of them
        Trained detectors. With no model and no detector named, those that ran in the session run again.
    detectors : str, Detector or a subclass of it, or a list of them
        Detectors that need no training, and the classes of plug-ins whose models are given.
    baseline : path-like, optional
        An alert recording of this person, in place of the session's first minutes.
    keep_artifacts : bool
        Use clipped, large or humming signal too.
    **reading
        The read options of :func:`read_session`.

    Returns
    -------
    pandas.DataFrame
        A row for each decision. ``time`` is in seconds from the first EEG sample; ``detector`` is its name; ``score``
        is higher for drowsier, in the detector's own unit, and NaN while unknown; ``state`` is ``"awake"``,
        ``"drowsy"`` or ``"unknown"``. ``uncertainty`` is there if a detector gives one, and ``synthetic`` if that is
        true.

    Warns
    -----
    DetectorWarning
        Where a detector ran on other channels or less signal than it asks for.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=3, out="drive.xdf")
    >>> decisions = wakelane.replay(session, detectors="alpha-shift")
    >>> decisions.columns.tolist()
    ['time', 'detector', 'score', 'state', 'synthetic']
    """
    options = ReadOptions.of(**reading)
    source = as_source(session)
    recording = source if isinstance(source, Session) else read_recording(source, options)
    deployed = replaying.choose_models(recording, as_list(models), as_list(detectors))
    baseline_name = None if baseline is None else fspath(baseline)
    deployed = with_baseline(deployed, baseline_name, recording.subject, keep_artifacts=keep_artifacts, options=options)
    result = replaying.replay(recording, deployed, keep_artifacts=keep_artifacts)
    warn(result.warnings, DetectorWarning)
    return result.to_frame()
