"""What a detector sees of a session, and what it is trained to estimate, for a model of the user's own."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from acquisition.readers import read_recording
from acquisition.session import Session
from experiments.training import targets
from experiments.training.detector_choice import DetectorLike, make_detectors
from experiments.training.features import extract, feature_names
from wakelane._library.arguments import settings_by_detector
from wakelane._library.messages import errors_in_python_terms, warn
from wakelane._library.study import SessionLike, as_source
from wakelane._library.warning_classes import DetectorWarning

if TYPE_CHECKING:
    import pandas as pd


@errors_in_python_terms
def detector_features(
    session: SessionLike,
    detector: DetectorLike,
    *,
    channels: str | Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    keep_artifacts: bool = False,
) -> "pd.DataFrame":
    """Return the features that a detector computes from a session, as it would live.

    Parameters
    ----------
    session : Session or path-like
        The recording.
    detector : str, Detector or a subclass of it
        A built-in detector's name, ``"file.py:Class"``, or your own class or instance. It need not be trained.
    channels : str or list of str, optional
        The EEG channels, in place of the detector's own.
    settings : dict, optional
        The detector's settings, by key.
    keep_artifacts : bool
        Use clipped, large or humming signal too.

    Returns
    -------
    pandas.DataFrame
        A row for each decision, indexed by ``time`` in seconds, and a column for each smoothed feature, in the
        detector's own units. Features that it does not name are numbered from 1. A row is NaN while the detector has
        no usable signal.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=3, out="drive.xdf")
    >>> wakelane.detector_features(session, "spectral-regression", channels=["Cz", "Pz"]).shape
    (89, 80)
    """
    import pandas as pd

    (chosen,) = make_detectors([detector], settings_by_detector(settings, channels))
    table = extract(_opened(session), chosen, keep_artifacts=keep_artifacts)
    warn(table.warnings, DetectorWarning)
    names = feature_names(chosen, table.features.shape[1])
    return pd.DataFrame(table.features, pd.Index(table.times, name="time"), names)


@errors_in_python_terms
def target_series(
    session: SessionLike, target: str = targets.DEFAULT, *, times: "Sequence[float] | pd.Index[float] | None" = None
) -> "pd.Series[float]":
    """Return a target over time, as :func:`train` and :func:`evaluate` use it.

    Parameters
    ----------
    session : Session or path-like
        The recording.
    target : str
        Such as ``"deviation"`` (the driving error), ``"pvt"``, ``"perclos"`` or ``"events:NAME"``.
    times : array-like, optional
        Seconds from the first EEG sample, such as the index of :func:`detector_features`. Left out, every 2 s.

    Returns
    -------
    pandas.Series
        Indexed by ``time``, and NaN where the session has no label. Its name gives its unit; the driving error is in
        metres.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=3, out="drive.xdf")
    >>> features = wakelane.detector_features(session, "spectral-regression")
    >>> error = wakelane.target_series(session, "deviation", times=features.index)
    >>> error.name, len(error) == len(features)
    ('Driving error (m)', True)
    """
    import pandas as pd

    recording = _opened(session)
    wanted = targets.Target(target)
    if times is None:
        times_s = np.arange(targets.STEP_S, recording.duration_s, targets.STEP_S)
    else:
        times_s = np.asarray(times, float)
    order = np.argsort(times_s)
    values = np.empty(len(times_s))
    values[order] = wanted.at(recording, times_s[order]) * wanted.shown_scale
    return pd.Series(values, pd.Index(times_s, name="time"), name=wanted.title)


def _opened(session: SessionLike) -> Session:
    source = as_source(session)
    return source if isinstance(source, Session) else read_recording(source)
