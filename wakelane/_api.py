"""The public functions. Each does what the command of the same name does."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from detectors.core.model import Model
from detectors.registry import DEFAULT
from experiments.analysis import targets, training
from experiments.lineup import DetectorLike, ModelLike, make_detectors
from experiments.playback.replay import choose_postings
from experiments.playback.replay import replay as replay_session

if TYPE_CHECKING:
    import pandas as pd

SessionLike = str | PathLike[str] | Session
_T = TypeVar("_T")


def read_session(
    path: str | PathLike[str],
    *,
    events: str | PathLike[str] | None = None,
    rate: float | None = None,
    unit: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> Session:
    """Open any supported recording. Times are seconds from the first EEG sample, and EEG is in µV."""
    return read_recording(Path(path), ReadOptions(Path(events) if events else None, rate, unit, rename or {}))


def train(
    sessions: SessionLike | Sequence[SessionLike],
    *,
    detector: DetectorLike = DEFAULT,
    channels: str | Sequence[str] | None = None,
    target: str = targets.DEFAULT,
    settings: Mapping[str, object] | None = None,
    keep_artifacts: bool = False,
) -> Model:
    """Fit a detector. The result goes to `replay`, or to a file with its `save(path)`."""
    chosen = make_detectors([detector], {"": {**(settings or {}), **({"channels": channels} if channels else {})}})[0]
    opened = _open_all(sessions)
    return training.train(opened, chosen, targets.Target(target), keep_artifacts=keep_artifacts)


def replay(
    session: SessionLike,
    models: ModelLike | Sequence[ModelLike] = (),
    *,
    detectors: DetectorLike | Sequence[DetectorLike] = (),
    keep_artifacts: bool = False,
) -> "pd.DataFrame":
    """A row a decision: `time`, `detector`, `score`, `state`. With nothing named, the session's own models run."""
    opened = _open(session)
    postings = choose_postings(opened, _several(models), _several(detectors))
    result = replay_session(opened, postings, keep_artifacts=keep_artifacts)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result.to_frame()


def _open(session: SessionLike) -> Session:
    return session if isinstance(session, Session) else read_session(session)


def _open_all(sessions: SessionLike | Sequence[SessionLike]) -> list[Session]:
    several: list[SessionLike] = _several(sessions)
    return [_open(session) for session in several]


def _several(items: _T | Sequence[_T]) -> list[_T]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]
