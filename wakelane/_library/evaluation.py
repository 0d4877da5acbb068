"""Comparing detectors on held-out data."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from experiments.evaluation import schemes
from experiments.evaluation.line_up import line_up
from experiments.evaluation.plan import EvaluationPlan
from experiments.reports.comparison import compare
from experiments.training.detector_choice import DetectorLike, ModelLike
from wakelane._library.arguments import PathName, as_list, path_names, settings_by_detector, takes_read_options
from wakelane._library.messages import errors_in_python_terms
from wakelane._library.study import Sessions, study_of


@takes_read_options
@errors_in_python_terms
def evaluate(
    sessions: Sessions,
    *,
    scheme: str | None = None,
    models: ModelLike | Sequence[ModelLike] = (),
    detectors: DetectorLike | Sequence[DetectorLike] = (),
    channels: str | Sequence[str] | None = None,
    target: str | None = None,
    settings: Mapping[str, object] | None = None,
    baseline: PathName | Sequence[PathName] = (),
    keep_artifacts: bool = False,
    rules: str | Sequence[str] = (),
    blocks: int = schemes.BLOCKS,
    train_hours: float = schemes.TRAIN_HOURS,
    out: PathName | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    network: Literal["local", "lab"] = "local",
    fresh: bool = False,
    **reading: Any,
) -> dict[str, Any]:
    """Compare detectors on held-out data, each score with its chance level.

    Parameters
    ----------
    sessions : Study, Session or path-like, or a list of sessions and paths
        The recordings. A path may be a folder.
    scheme : {"cross-session", "earlier-visits", "leave-subject-out", "within-session"}, optional
        Test on one session and train on that subject's others, or on their earlier ones only; test on one subject and
        train on the others; or test on one block of a session and train on the rest of it. ``models`` need none.
    models : Model or path-like, or a list of them
        Stored models, which are scored as they are. A fold's ``trained_on_test`` says if one was trained on it.
    detectors : str, Detector or a subclass of it, or a list of them
        Names, ``"file.py:Class"``, or your own classes or instances. Left out, every built-in detector, unless
        ``models`` are given.
    channels : str or list of str, optional
        The EEG channels, such as ``["Cz", "Pz"]``. ``"O1-O2"`` is a bipolar pair, and ``"auto"`` lets each fold choose.
    target : str, optional
        What the detectors are scored against, such as ``"pvt"`` or ``"events:NAME"``. Left out, what the ``models``
        were trained for, or else ``"deviation"``, the driving error.
    settings : dict, optional
        Detectors' settings. A key is ``"KEY"`` for all of them, or ``"DETECTOR.KEY"`` for one.
    baseline : path-like or list of path-like
        Each subject's alert recording, in place of a session's first minutes; or ``"COLUMN=VALUE"``, which picks it
        from the study.
    keep_artifacts : bool
        Use clipped, large or humming signal too.
    rules : str or list of str
        Also score as a paper did: ``"lin"``, ``"picot"``, ``"garces"``, ``"dreams"``, ``"gyro"`` or ``"all"``.
    blocks : int
        How many blocks ``"within-session"`` cuts a session into.
    train_hours : float
        The most data that one fit uses, in hours. 0 uses all.
    out : path-like, optional
        A folder in which to write the results as JSON, CSV and a web page.
    jobs : int
        The number of processes.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    network : {"local", "lab"}
        ``"lab"`` allows a scheduler on another machine.
    fresh : bool
        Take nothing from the cache of earlier evaluations.
    **reading
        The read options of :func:`read_session`, for every recording.

    Returns
    -------
    dict
        What ``wakelane evaluate --json`` prints. ``summary`` has a row for each detector, best first, and ``folds`` one
        for each detector and test; each goes into ``pandas.DataFrame`` as it is. A row holds Pearson's ``r`` and
        ``roc_area``, with their chance levels ``r_chance`` and ``roc_area_chance``, and ``false_alerts_per_hour``. A
        figure that does not exist is None. ``warnings`` and ``notes`` say what was left out and how to read the rest.

    Examples
    --------
    >>> import wakelane
    >>> days = [wakelane.simulate(subject="V1", seed=day, minutes=8, out=f"day-{day}.xdf") for day in (1, 2)]
    >>> result = wakelane.evaluate(days, scheme="cross-session", detectors="spectral-regression")
    >>> [(fold["train"], fold["test"]) for fold in result["folds"]]
    [(['day-2.xdf'], 'day-1.xdf'), (['day-1.xdf'], 'day-2.xdf')]
    >>> best = result["summary"][0]
    >>> -1 <= best["r"] <= 1 and best["r_chance"] > 0
    True
    """
    study = study_of(sessions, reading, keep_artifacts)
    chosen = line_up(as_list(detectors), as_list(models), settings_by_detector(settings, channels), scheme, target)
    results = compare(
        study._catalogue,
        EvaluationPlan(chosen.scheme, chosen.target, study._keep_artifacts, as_list(rules), blocks, train_hours, fresh),
        chosen.detectors,
        chosen.models,
        options=study._options,
        baselines=path_names(baseline),
        out=Path(out) if out else None,
        jobs=jobs,
        scheduler=scheduler,
        network=network,
    )
    return results.to_document()
